"""The variables that record which compensation handlers are installed. `control.compensation` adds the transitions."""

from dataclasses import dataclass, field

from bpelc.compiler.ir.expressions import (
    ONE,
    TRUE,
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
    plus,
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
class CompensationUnit:
    """A unit of the default compensation order: one scope, or all the scopes in one loop.

    The scopes in a loop are compensated in reverse order of completion. Each installed handler has a stamp, a sequence
    number that records this order.

    `overflow`: set when a handler could not be installed because its stack was full.
    `top`: the latest stamp. Only a unit with several handlers needs it.
    """

    node: bpel.AnyActivity
    overflow: Variable
    handlers: list["Handler"] = field(default_factory=list)
    top: Variable | None = None

    @property
    def quiet(self) -> Expr:
        """The condition that none of the unit's handlers is running."""
        return and_(*(handler.idle for handler in self.handlers))

    @property
    def exhausted(self) -> Expr:
        """The condition that none of the unit's handlers is running or left to run."""
        return and_(self.quiet, not_(self.overflow), *(not_(handler.installed) for handler in self.handlers))


@dataclass(eq=False)
class Handler:
    """The compensation handler of one scope, with its installed instances.

    `groups`: the groups that can run it, the default one first.
    `idle`: the first location of its thread.
    `live`: the scope's variables, which the handler sees.
    `stack`: a row for each instance that can be installed, the latest first. A row is a stamp followed by a snapshot of
        `live`.
    `repeated`: the scope is in a loop. Otherwise the stack has one row and no snapshot.
    """

    name: str | None
    unit: CompensationUnit
    groups: list[CompensationGroup]
    idle: Location
    live: list[Variable]
    stack: list[list[Variable]]
    repeated: bool

    @property
    def installed(self) -> Expr:
        return ne(self.stack[0][0], ZERO)

    @property
    def cancelled(self) -> Expr:
        return or_(*(eq(group.state, CANCELLED) for group in self.groups))

    @property
    def state(self) -> list[Variable]:
        return [*(variable for row in self.stack for variable in row), *([] if self.repeated else self.live)]

    def install(self) -> dict[Variable, Expr]:
        """Returns the updates that install an instance of the handler.

        If the stack is full they only set `overflow`, and the bound is reported if compensation ever gets that far.
        """
        if not self.repeated:
            return {self.stack[0][0]: ONE}
        top = self.unit.top
        stamp = plus(top, 1) if top else ONE
        rows: list[list[Expr]] = [[stamp, *self.live], *map(list[Expr], self.stack)]
        pushed: dict[Variable, Expr] = {
            new: old for row, older in zip(self.stack, rows, strict=False) for new, old in zip(row, older, strict=True)
        }
        full = ne(self.stack[-1][0], ZERO)
        if top:
            pushed[top] = stamp
        updates = when(not_(full), pushed)
        return updates | reset(self.live) | {self.unit.overflow: or_(self.unit.overflow, full)}

    def pop(self) -> dict[Variable, Expr]:
        """Returns the updates that uninstall the latest instance and restore its snapshot."""
        updates = reset(self.stack[-1])
        for row, older in zip(self.stack, self.stack[1:], strict=False):
            updates |= dict(zip(row, older, strict=True))
        return updates | (dict(zip(self.live, self.stack[0][1:], strict=True)) if self.repeated else {})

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

    def launches(self, handler: Handler) -> list[tuple[Expr, dict[Variable, Expr]]]:
        """Returns a guard and updates for each way to start the handler. Call `fix_default_order` first."""
        unit, top = handler.unit, handler.unit.top
        ready = and_(handler.installed, not_(unit.overflow), not_(handler.cancelled))
        in_order = and_(self.turn(unit), unit.quiet, eq(handler.stack[0][0], top) if top else TRUE)
        by_default = (and_(ready, in_order), handler.pop() | ({top: plus(top, -1)} if top else {}))
        return [by_default, *((and_(ready, group.active), handler.pop()) for group in handler.groups[1:])]
