"""Symbolic evaluation of one atomic step on data: the updates that it makes, and the faults that it may raise."""

from dataclasses import dataclass

from bpelc.compiler.diagnostics import Position
from bpelc.compiler.ir import trees
from bpelc.compiler.ir.expressions import (
    FALSE,
    TRUE,
    Expr,
    Fresh,
    Location,
    Variable,
    and_,
    conjuncts,
    has_data,
    ite,
    not_,
    or_,
)
from bpelc.compiler.ir.network import Event
from bpelc.compiler.ir.paths import path_of
from bpelc.compiler.lowering.builder import Access, Updates
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.lowering.declarations import DeclaredVariable, Storage
from bpelc.compiler.lowering.faults import Fault, standard
from bpelc.compiler.records import replace
from bpelc.compiler.syntax import bpel

from .queries import Query
from .xpath_values import Nodes


@dataclass(frozen=True)
class _Failure:
    """A standard fault, with the exact condition under which it is raised."""

    guard: Expr
    fault: str
    cause: str
    position: Position
    needed: tuple[str, ...]


def declare(ctx: Context, declaration: bpel.Variable) -> Storage:
    """Declares the IR variables for a BPEL variable, and adds it to the context's names."""
    name, data = declaration.name, declaration.type
    parts, known = ctx.process.parts(data) if data and data.kind == "message" else ([], False)
    keys: list[str | None] = [*parts] if parts or known else [None]
    flags = {part: ctx.store.flag(f"initialized {name}.{part}" if part else f"initialized {name}") for part in keys}
    storage = Storage(name, data, ctx.process.shape(data), ctx.store.tree(name), flags, known, declaration)
    ctx.net.parts |= {flag: f"{name}.{part}" if part else name for part, flag in flags.items()}
    ctx.names.variables[name] = storage
    ctx.instance.storages.append(DeclaredVariable(storage, (declaration.position, name), ctx.activity, ctx.names))
    return storage


class Evaluation:
    """Collects the reads, writes and faults of one atomic step. `raise_faults` then adds the fault transitions.

    Reads see the writes made before them, and nothing is written if a fault is raised (section 8.4.4).

    `updates`: the writes so far, for the caller to put on the successful transition.
    `written`: the BPEL variables that have been written.
    `approximated`: the step contains something that the model cannot compute.
    `reached`: the condition under which the current subexpression is evaluated at all, given short-circuiting.
    """

    def __init__(self, ctx: Context) -> None:
        self.ctx = ctx
        self.updates: dict[Variable, Expr] = {}
        self.written: dict[Storage, None] = {}
        self.approximated = False
        self.reached: Expr = TRUE
        self.position = ctx.activity.position
        self._touched: dict[Storage, bool] = {}
        self._failures: list[_Failure] = []
        self._possible_faults: dict[Fault, tuple[str, Position, Expr]] = {}

    def current(self, variable: Variable) -> Expr:
        """Returns the variable's value after the writes so far."""
        return self.updates.get(variable, variable)

    def fault_if(self, guard: Expr, fault: str, cause: str, needed: tuple[str, ...] = ()) -> None:
        """Records that the standard fault is raised exactly when the guard holds. `needed` is for a `Violation`."""
        if (guard := and_(self.reached, guard)) != FALSE:
            self._failures.append(_Failure(guard, fault, cause, self.position, needed))

    def may_fault(self, thing: str, *faults: str, named_only: bool = False, where: Expr = TRUE) -> None:
        """Records that `thing`, which the model cannot compute, may raise one of these standard faults or any other.

        Such a fault gets a transition if a handler would catch it. Otherwise the model assumes that it is not raised.

        `named_only`: the model can compute `thing`, so add the faults only for a handler that catches them by name.
        `where`: the condition under which the model cannot compute it.
        """
        self.approximated |= not named_only
        catches = self.ctx.region.catches
        explored = [standard(name) for name in faults if any(catch.fault == standard(name).name for catch in catches)]
        if not named_only:
            if self.ctx.lowering.explore_all_faults or any(catch.catches_all for catch in catches):
                explored.append(Fault(None))
            else:
                self.ctx.net.assumptions[f"{thing} raises no fault"] = None
        for fault in explored:
            first, position, other = self._possible_faults.get(fault, (thing, self.position, FALSE))
            self._possible_faults[fault] = first, position, or_(other, where)

    def unknown(self, what: str) -> Fresh:
        """Returns a fresh value, for something that the model cannot compute."""
        return Fresh(f"{what} (line {self.position.line})", "tree", "unknown")

    def result_of(self, query: Query | None, what: str) -> Expr:
        """Returns an unknown value for the result of a query. It is the same wherever the query has the same inputs."""
        is_named = query is not None and any(isinstance(value, Nodes) for _, value in query.variables)
        return query.opaque(what) if query and is_named else self.unknown(what)

    def touch(self, thing: object, writes: bool) -> None:
        """Records an access to a variable or a partner link, for isolated scopes and the data race check."""
        if isinstance(thing, Storage):
            self._touched[thing] = writes or self._touched.get(thing, False)
        if self.ctx.isolation:
            (self.ctx.isolation.writes if writes else self.ctx.isolation.reads).add(thing)

    def initialized(self, storage: Storage, part: str | None, whole: bool = True) -> Expr:
        """Returns the condition that the part is initialised.

        Without a part, that means all the parts if `whole`, and any part otherwise.
        """
        if storage.is_external:
            return TRUE
        if part in storage.flags:
            return self.current(storage.flags[part])
        flags = [self.current(flag) for flag in storage.flags.values()]
        return and_(*flags) if (whole and part is None and storage.all_parts_known) or not flags else or_(*flags)

    def read(self, storage: Storage, part: str | None = None, whole: bool = True) -> Expr:
        """Returns the variable's value, and raises `uninitializedVariable` if the part is not initialised."""
        self.touch(storage, writes=False)
        if storage.is_external:
            return self.unknown(f"what the engine supplies for {storage.name}")
        if not self.ctx.process.tree.abstract:  # An abstract process may leave initialisation out (section 13.1.3).
            name = f"{storage.name}.{part}" if part else storage.name
            partly = ", or a part of it," if part is None and whole and len(storage.flags) > 1 else ""
            cause = f"the variable {name}{partly} is read before it has a value"
            needed = tuple(f"{name}.{each}" for each in storage.flags) if partly else (name,)
            self.fault_if(not_(self.initialized(storage, part, whole)), "uninitializedVariable", cause, needed)
            return self.current(storage.value)
        return self.content(storage, part)

    def content(self, storage: Storage, part: str | None) -> Expr:
        """Returns the variable's value without a fault. An uninitialised part has what its schema allows."""
        if storage.is_external:
            return self.read(storage)
        value, process = self.current(storage.value), self.ctx.process
        shape = process.shape(process.part_type(storage.type, part)) if part else storage.shape
        built = replace(self.unknown(f"the unassigned content of {storage.name}"), shape=shape, skeleton=True)
        blank = trees.store(value, path_of(part), built)
        return ite(self.initialized(storage, part, whole=False), value, blank)

    def write(self, storage: Storage, part: str | None, value: Expr) -> None:
        """Gives the variable a new value, in which the part, or else every part, counts as initialised."""
        self.touch(storage, writes=True)
        self.updates[storage.value] = value
        self.written[storage] = None
        for flag in [storage.flags[part]] if part in storage.flags else storage.flags.values():
            self.updates[flag] = TRUE
        key = self.ctx.names.variable(storage.declaration.key or "") if storage.declaration else None
        if key and not key.is_external:
            self.write(key, None, self.unknown(f"the key of {storage.name}"))

    @property
    def succeeds(self) -> Expr:
        """The condition that none of the faults recorded by `fault_if` is raised."""
        return and_(*(not_(failure.guard) for failure in self._failures))

    def raise_faults(
        self, at: Location, guard: Expr = TRUE, updates: Updates | None = None, before: tuple[Event, ...] = ()
    ) -> Expr:
        """Adds a transition from `at` for each recorded fault, and returns the guard of the successful step.

        `guard`: the condition under which the step is attempted.
        `updates`, `before`: the updates and the events that happen even if there is a fault.
        """
        if self.ctx.net.accesses is not None:
            ready = and_(not_(self.ctx.stop), *(each for each in conjuncts(guard) if not has_data(each)))
            touched = self._touched.items()
            self.ctx.net.accesses += (Access(s, s.name, writes, at, ready, self.ctx.activity) for s, writes in touched)
        if not (self._failures or self._possible_faults):
            return guard
        earlier: dict[str, Expr] = {}
        seen = set()
        for failure in self._failures:
            if (failure.guard, failure.fault) not in seen:
                seen.add((failure.guard, failure.fault))
                first = [not_(other) for fault, other in earlier.items() if fault != failure.fault]
                raised = and_(guard, *first, failure.guard)
                self.ctx.fail(
                    at,
                    failure.fault,
                    failure.cause,
                    raised,
                    updates,
                    position=failure.position,
                    before=before,
                    needed=failure.needed,
                )
                earlier[failure.fault] = or_(earlier.get(failure.fault, FALSE), and_(*first, failure.guard))
        succeeds = and_(guard, self.succeeds)
        for fault, (thing, position, where) in self._possible_faults.items():
            assumption = f"{thing} can fail (line {position.line})"
            description = f"raises {fault.phrase}, from {thing}"
            self.ctx.throw(
                at,
                fault,
                description,
                and_(succeeds, where),
                updates,
                position=position,
                before=before,
                assumption=assumption,
            )
        return succeeds
