"""One atomic access to data: what it writes, and the faults that it may raise instead."""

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
from bpelc.compiler.lowering.builder import Access, Updates
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.lowering.declarations import Storage
from bpelc.compiler.lowering.faults import Fault, standard
from bpelc.compiler.syntax import bpel
from bpelc.compiler.syntax.bpel import DataType


@dataclass(frozen=True)
class _Hazard:
    guard: Expr
    fault: str
    cause: str
    position: Position


def declare(ctx: Context, name: str, data: DataType | None, declaration: bpel.Variable | None = None) -> Storage:
    parts, known = ctx.process.parts(data) if data and data.kind == "message" else ([], False)
    keys: list[str | None] = [*parts] if parts or known else [None]
    flags = {part: ctx.store.flag(f"initialized {name}.{part}" if part else f"initialized {name}") for part in keys}
    storage = Storage(name, data, ctx.process.shape(data), ctx.store.tree(name), flags, known, declaration)
    ctx.net.parts |= {flag: f"{name}.{part}" if part else name for part, flag in flags.items()}
    ctx.instance.storages.setdefault(name, storage)
    return storage


class Evaluation:
    """Reads see the writes made before them, and nothing is written if a fault is raised (section 8.4.4).

    `reached` is the condition under which the part of an expression at hand is evaluated at all.
    """

    def __init__(self, ctx: Context) -> None:
        self.ctx = ctx
        self.updates: dict[Variable, Expr] = {}
        self.written: dict[Storage, None] = {}
        self.guessed = False
        self.reached: Expr = TRUE
        self.position = ctx.activity.position
        self._touched: dict[Storage, bool] = {}
        self._hazards: list[_Hazard] = []
        self._doubts: dict[Fault, tuple[str, Position]] = {}

    def current(self, variable: Variable) -> Expr:
        return self.updates.get(variable, variable)

    def hazard(self, guard: Expr, fault: str, cause: str) -> None:
        """The standard fault is raised exactly when the guard holds."""
        if (guard := and_(self.reached, guard)) != FALSE:
            self._hazards.append(_Hazard(guard, fault, cause, self.position))

    def doubt(self, thing: str, *faults: str, named_only: bool = False) -> None:
        """Something that the model cannot see into may raise one of these standard faults, or one of unknown name.

        That is explored where a handler would catch it, and otherwise assumed away. With `named_only`, the model does
        see into it, and the doubt only serves a handler that asks for one of these very faults.
        """
        self.guessed |= not named_only
        catches = self.ctx.region.catches
        explored = [standard(name) for name in faults if any(catch.fault == standard(name).name for catch in catches)]
        if not named_only:
            if self.ctx.lowering.explore_doubts or any(catch.catches_all for catch in catches):
                explored.append(Fault(None))
            else:
                self.ctx.net.assumptions[f"{thing} raises no fault"] = None
        for fault in explored:
            self._doubts.setdefault(fault, (thing, self.position))

    def unknown(self, what: str) -> Fresh:
        return Fresh(f"{what} (line {self.position.line})", "tree", "unknown")

    def touch(self, thing: object, writes: bool) -> None:
        if isinstance(thing, Storage):
            self._touched[thing] = writes or self._touched.get(thing, False)
        if self.ctx.isolation:
            (self.ctx.isolation.writes if writes else self.ctx.isolation.reads).add(thing)

    def initialized(self, storage: Storage, part: str | None, whole: bool = True) -> Expr:
        """Whether a part has a value. With no part: whether all parts have or, unless `whole`, any."""
        if storage.is_external:
            return TRUE
        if part in storage.flags:
            return self.current(storage.flags[part])
        flags = [self.current(flag) for flag in storage.flags.values()]
        return and_(*flags) if (whole and part is None and storage.all_parts_known) or not flags else or_(*flags)

    def read(self, storage: Storage, part: str | None = None, whole: bool = True) -> Expr:
        """The variable's value, once it is known that the part is initialised."""
        self.touch(storage, writes=False)
        if storage.is_external:
            return self.unknown(f"what the engine supplies for {storage.name}")
        if not self.ctx.process.tree.abstract:  # An abstract process may leave initialisation out (section 13.1.3).
            name = f"{storage.name}.{part}" if part else storage.name
            partly = ", or a part of it," if part is None and whole and len(storage.flags) > 1 else ""
            cause = f"the variable {name}{partly} is read before it has a value"
            self.hazard(not_(self.initialized(storage, part, whole)), "uninitializedVariable", cause)
            return self.current(storage.value)
        return self.content(storage, part)

    def content(self, storage: Storage, part: str | None) -> Expr:
        """The variable's value, where a part that is not initialised holds what an engine may have put there."""
        if storage.is_external:
            return self.read(storage)
        value, path = self.current(storage.value), (part,) if part else ()
        blank = trees.store(value, path, self.unknown(f"the unassigned content of {storage.name}"))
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
        return and_(*(not_(hazard.guard) for hazard in self._hazards))

    def raise_faults(
        self, at: Location, guard: Expr = TRUE, updates: Updates | None = None, before: tuple[Event, ...] = ()
    ) -> Expr:
        """Adds the transitions for all that can go wrong, and returns the guard for nothing going wrong."""
        if self.ctx.net.accesses is not None:
            ready = and_(not_(self.ctx.stop), *(each for each in conjuncts(guard) if not has_data(each)))
            touched = self._touched.items()
            self.ctx.net.accesses += (Access(s, s.name, writes, at, ready, self.ctx.activity) for s, writes in touched)
        if not (self._hazards or self._doubts):
            return guard
        earlier: dict[str, Expr] = {}
        seen = set()
        for hazard in self._hazards:
            if (hazard.guard, hazard.fault) not in seen:
                seen.add((hazard.guard, hazard.fault))
                first = [not_(other) for fault, other in earlier.items() if fault != hazard.fault]
                raised = and_(guard, *first, hazard.guard)
                self.ctx.fail(at, hazard.fault, hazard.cause, raised, updates, position=hazard.position, before=before)
                earlier[hazard.fault] = or_(earlier.get(hazard.fault, FALSE), and_(*first, hazard.guard))
        succeeds = and_(guard, self.succeeds)
        for fault, (thing, position) in self._doubts.items():
            assumption = f"{thing} can fail (line {position.line})"
            story = f"raises {fault.phrase}, from {thing}"
            self.ctx.throw(at, fault, story, succeeds, updates, position=position, before=before, assumption=assumption)
        return succeeds
