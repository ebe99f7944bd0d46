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
from .declarations import Home

ACTIVE = const(1, "compensating")
CANCELLED = const(2, "cancelled")


@dataclass(frozen=True)
class Group:
    """The handlers that one `compensate` or `compensateScope` runs, and the first fault that comes out of one."""

    state: Variable
    fault: Variable
    data: Variable

    @property
    def active(self) -> Expr:
        return eq(self.state, ACTIVE)


@dataclass(eq=False)
class Unit:
    """One scope, or all the scopes in one loop, which are compensated in reverse order of completion.

    Their stamps say in which order they were installed, and `top` is the latest stamp.
    """

    node: bpel.AnyActivity
    overflow: Variable
    handlers: list["Handler"] = field(default_factory=list)
    top: Variable | None = None

    @property
    def quiet(self) -> Expr:
        return and_(*(handler.idle for handler in self.handlers))

    @property
    def spent(self) -> Expr:
        return and_(self.quiet, not_(self.overflow), *(not_(handler.installed) for handler in self.handlers))


@dataclass(eq=False)
class Handler:
    """`stack` has a row for each instance that can be installed, the latest first: its stamp, then its snapshot."""

    name: str | None
    unit: Unit
    groups: list[Group]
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
        """When there is no room, that is only noted: the bound is met if compensation ever gets that far."""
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
        updates = reset(self.stack[-1])
        for row, older in zip(self.stack, self.stack[1:], strict=False):
            updates |= dict(zip(row, older, strict=True))
        return updates | (dict(zip(self.live, self.stack[0][1:], strict=True)) if self.repeated else {})

    def failed(self, fault: Variable, data: Variable) -> dict[Variable, Expr]:
        """A fault cancels the rest of the group and goes to whoever started it (section 12.4.4.1)."""
        updates: dict[Variable, Expr] = {}
        for group in self.groups:
            reported: dict[Variable, Expr] = {group.state: CANCELLED, group.fault: fault, group.data: data}
            updates |= when(and_(group.active, ne(fault, NONE)), reported)
        return updates


@dataclass(eq=False)
class InstalledHandlers:
    """The compensation handlers of the scopes that the scope `owner` immediately encloses.

    `later` gives the units that complete after a unit, and are thus compensated before it. `compensated` holds once
    nothing of a unit is left to compensate.
    """

    owner: bpel.Scope
    home: Home
    thread: Thread
    handlers: list[Handler] = field(default_factory=list)
    units: dict[object, Unit] = field(default_factory=dict)
    groups: dict[str | None, Group] = field(default_factory=dict)
    later: dict[Unit, list[Unit]] = field(default_factory=dict)
    compensated: dict[Unit, Expr] = field(default_factory=dict)

    def turn(self, unit: Unit) -> Expr:
        """Whether default compensation is under way, and has got to this unit."""
        return and_(self.groups[None].active, *(self.compensated[other] for other in self.later[unit]))

    def launches(self, handler: Handler) -> list[tuple[Expr, dict[Variable, Expr]]]:
        """The guards under which a handler starts, each with its updates. The default order must be fixed first."""
        unit, top = handler.unit, handler.unit.top
        ready = and_(handler.installed, not_(unit.overflow), not_(handler.cancelled))
        in_order = and_(self.turn(unit), unit.quiet, eq(handler.stack[0][0], top) if top else TRUE)
        by_default = (and_(ready, in_order), handler.pop() | ({top: plus(top, -1)} if top else {}))
        return [by_default, *((and_(ready, group.active), handler.pop()) for group in handler.groups[1:])]
