"""The variables that record which compensation handlers are installed. `control.compensation` adds the transitions."""

from dataclasses import dataclass, field
from itertools import pairwise

from bpelc.compiler.ir.expressions import (
    FALSE,
    ONE,
    ZERO,
    Expr,
    Location,
    Thread,
    Variable,
    and_,
    const,
    eq,
    ne,
    not_,
    or_,
)
from bpelc.compiler.syntax import bpel

from .builder import NONE, reset, when
from .declarations import ScopeState

ACTIVE = const(1, "compensating")
CANCELLED = const(2, "cancelled")


@dataclass(frozen=True)
class CompensationGroup:
    """The state of the handlers that one `compensate` or `compensateScope` runs.

    `state`: `NONE`, `ACTIVE` or `CANCELLED`.
    `fault`, `data`: the first fault that one of the handlers raises.
    """

    state: Variable
    fault: Variable
    data: Variable

    @property
    def active(self) -> Expr:
        return eq(self.state, ACTIVE)


@dataclass(eq=False)
class Rounds:
    """The rounds of a `while` or `repeatUntil` that has compensable scopes in it.

    Rounds are compensated from the last to the first, and the scopes of one round in the default order. So if the loop
    has several `handlers`, each installed instance records its round.

    `current`: counts up the rounds that have installed something, and counts them down during compensation.
    `first`: for each handler, the condition that those which depend on it are done with the current round.
    """

    node: bpel.AnyActivity
    handlers: list["Handler"] = field(default_factory=list)
    current: Variable | None = None
    first: dict["Handler", Expr] = field(default_factory=dict)

    def has_instance(self, handler: "Handler") -> Expr:
        """Returns the condition that the handler's latest instance is of the current round."""
        assert self.current
        return and_(handler.installed, eq(handler.rounds[self][0], self.current))

    def is_done(self, handler: "Handler") -> Expr:
        """Returns the condition that the handler has nothing running or left to run in the current round."""
        return and_(handler.idle, not_(self.has_instance(handler)))


@dataclass(frozen=True)
class Repetition:
    """The constructs that can run some code again, within the scope around it.

    `outermost`, `copy`: the outermost of them, and which of its parallel copies the code is in.
    `count`: how often the code runs at most, if literals say so.
    `loops`: the `while` and `repeatUntil` among them, from the outside in.
    """

    outermost: bpel.AnyActivity
    copy: int = 0
    count: int | None = None
    loops: tuple[Rounds, ...] = ()


@dataclass(eq=False)
class CompensationUnit:
    """A unit of the default compensation order: one scope, or all the scopes in one loop."""

    node: bpel.AnyActivity
    handlers: list["Handler"] = field(default_factory=list)

    @property
    def overflow(self) -> Expr:
        return or_(*(handler.overflow or FALSE for handler in self.handlers))

    @property
    def exhausted(self) -> Expr:
        """The condition that none of the unit's handlers is running or left to run."""
        idle = (handler.idle for handler in self.handlers)
        return and_(*idle, not_(self.overflow), *(not_(handler.installed) for handler in self.handlers))


@dataclass(eq=False)
class Handler:
    """The compensation handler of one scope, with its installed instances.

    `groups`: the groups that can run it, the default one first.
    `idle`: the first location of its thread.
    `live`: the scope's variables, which the handler sees.
    `stack`: a row for each instance that can be installed, the latest first. A row is a mark that it is in use,
        followed by a snapshot of `live`.
    `repetition`: the loops around the scope. Without any, the stack has one row and no snapshot.
    `overflow`: set when an instance could not be installed. It is None if the stack has room for all.
    `rounds`: for each loop that counts its rounds, the round of each row.
    """

    scope: bpel.Scope
    unit: CompensationUnit
    groups: list[CompensationGroup]
    idle: Location
    live: list[Variable]
    stack: list[list[Variable]]
    repetition: Repetition | None
    overflow: Variable | None
    rounds: dict[Rounds, list[Variable]] = field(default_factory=dict)

    @property
    def installed(self) -> Expr:
        return ne(self.stack[0][0], ZERO)

    @property
    def cancelled(self) -> Expr:
        return or_(*(eq(group.state, CANCELLED) for group in self.groups))

    @property
    def _rows(self) -> list[list[Variable]]:
        return [[*row, *(column[index] for column in self.rounds.values())] for index, row in enumerate(self.stack)]

    @property
    def state(self) -> list[Variable]:
        own = [*(variable for row in self._rows for variable in row), *filter(None, [self.overflow])]
        return own if self.repetition else [*own, *self.live]

    def install(self) -> dict[Variable, Expr]:
        """Returns the updates that install an instance of the handler.

        If the stack is full they only set `overflow`, and the bound is reported if compensation ever gets that far.
        """
        if not self.repetition:
            return {self.stack[0][0]: ONE}
        latest: list[Expr] = [ONE, *self.live, *(loop.current for loop in self.rounds if loop.current)]
        shifted = zip(self._rows, [latest, *map(list[Expr], self._rows)], strict=False)
        pushed: dict[Variable, Expr] = {new: old for row, above in shifted for new, old in zip(row, above, strict=True)}
        if self.overflow is None:
            return pushed | reset(self.live)
        full = ne(self.stack[-1][0], ZERO)
        return when(not_(full), pushed) | reset(self.live) | {self.overflow: or_(self.overflow, full)}

    def pop(self) -> dict[Variable, Expr]:
        """Returns the updates that uninstall the latest instance and restore its snapshot."""
        updates = reset(self._rows[-1])
        for row, older in pairwise(self._rows):
            updates |= dict(zip(row, older, strict=True))
        return updates | (dict(zip(self.live, self.stack[0][1:], strict=True)) if self.repetition else {})

    def failed(self, fault: Variable, data: Variable) -> dict[Variable, Expr]:
        """Returns the updates by which a fault cancels the group and goes to whoever started it (section 12.4.4.1)."""
        updates: dict[Variable, Expr] = {}
        for group in self.groups:
            reported: dict[Variable, Expr] = {group.state: CANCELLED, group.fault: fault, group.data: data}
            updates |= when(and_(group.active, ne(fault, NONE)), reported)
        return updates


@dataclass(eq=False)
class InstalledHandlers:
    """The compensation handlers of the scopes that the scope `owner` immediately encloses.

    `groups`: by the target of `compensateScope`, with None for default compensation.
    `later`: for each unit, the units that complete after it, and are thus compensated before it.
    `compensated`: for each unit, the condition that nothing of it is left to compensate.
    """

    owner: bpel.Scope
    scope_state: ScopeState
    thread: Thread
    handlers: list[Handler] = field(default_factory=list)
    units: dict[object, CompensationUnit] = field(default_factory=dict)
    groups: dict[str | None, CompensationGroup] = field(default_factory=dict)
    later: dict[CompensationUnit, list[CompensationUnit]] = field(default_factory=dict)
    compensated: dict[CompensationUnit, Expr] = field(default_factory=dict)

    def turn(self, unit: CompensationUnit) -> Expr:
        """Returns the condition that default compensation is under way and has reached this unit."""
        return and_(self.groups[None].active, *(self.compensated[other] for other in self.later[unit]))

    def launches(self, handler: Handler) -> list[Expr]:
        """Returns a guard for each way to start the handler. Call `fix_default_order` first."""
        ready = and_(handler.installed, not_(handler.overflow or FALSE), not_(handler.cancelled))
        in_round = (and_(loop.has_instance(handler), loop.first[handler]) for loop in handler.rounds)
        by_default = and_(not_(handler.unit.overflow), self.turn(handler.unit), *in_round)
        return [and_(ready, each) for each in (by_default, *(group.active for group in handler.groups[1:]))]
