"""Installing and running compensation handlers (sections 12.4 and 12.5.2).

Each scope's handler is lowered once, in a thread of its own. A `compensate` switches a group of handlers on and waits;
each handler then starts by itself when its turn has come. A scope that completes only once keeps its variables for its
handler where they are. One in a loop pushes a copy of them, which includes the handlers installed inside it.
"""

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
    lt,
    ne,
    not_,
    or_,
    plus,
)
from bpelc.compiler.ir.network import Move
from bpelc.compiler.lowering.builder import NONE, reset, when
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.lowering.declarations import Home
from bpelc.compiler.syntax import bpel

_ACTIVE = const(1, "compensating")
_CANCELLED = const(2, "cancelled")


@dataclass(frozen=True)
class _Group:
    """The handlers that one `compensate` or `compensateScope` runs, and the first fault that comes out of one."""

    state: Variable
    fault: Variable
    data: Variable

    @property
    def active(self) -> Expr:
        return eq(self.state, _ACTIVE)


@dataclass(eq=False)
class _Unit:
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
    unit: _Unit
    groups: list[_Group]
    idle: Location
    live: list[Variable]
    stack: list[list[Variable]]
    repeated: bool

    @property
    def installed(self) -> Expr:
        return ne(self.stack[0][0], ZERO)

    @property
    def cancelled(self) -> Expr:
        return or_(*(eq(group.state, _CANCELLED) for group in self.groups))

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
            reported: dict[Variable, Expr] = {group.state: _CANCELLED, group.fault: fault, group.data: data}
            updates |= when(and_(group.active, ne(fault, NONE)), reported)
        return updates


class Installed:
    """The compensation handlers of the scopes that one scope immediately encloses."""

    def __init__(self, owner: bpel.Scope, home: Home, thread: Thread) -> None:
        self._owner, self._home, self._thread = owner, home, thread
        self._units: dict[object, _Unit] = {}
        self._groups: dict[str | None, _Group] = {}
        self._later: dict[_Unit, list[_Unit]] = {}
        self._passed: dict[_Unit, Expr] = {}
        self.handlers: list[Handler] = []

    def add(self, scope: bpel.Scope, ctx: Context, live: list[Variable]) -> Handler:
        """`ctx` is the context around the scope, and `live` what its handler is to see."""
        store, label = ctx.store, scope.label
        key = ctx.loop or scope
        if key not in self._units:
            node = ctx.loop[0] if ctx.loop else scope
            self._units[key] = _Unit(node, store.flag(f"overflow {node.label}"))
            self._home.kept.append(self._units[key].overflow)
        stack = []
        for number in range(1, ctx.lowering.options.bounds.compensations + 1) if ctx.loop else ():
            snapshot = [store.like(variable, f"{variable.name} saved {number}") for variable in live]
            stack.append([store.enumeration(f"installed {label} {number}", ZERO), *snapshot])
        names = [None, scope.name] if scope.name and scope.name in ctx.survey.compensation_targets else [None]
        groups = [self._group(name, ctx) for name in names]
        idle = ctx.spawn(f"compensation of {label}", None, takes_turns=ctx.thread is self._thread)
        stack = stack or [[store.enumeration(f"installed {label}", ZERO)]]
        handler = Handler(scope.name, self._units[key], groups, idle, live, stack, repeated=ctx.loop is not None)
        handler.unit.handlers.append(handler)
        self.handlers.append(handler)
        self._home.kept += handler.state
        return handler

    def _group(self, name: str | None, ctx: Context) -> _Group:
        if name not in self._groups:
            label, store = f"compensation {name or f'in {self._owner.label}'}", ctx.store
            self._groups[name] = _Group(
                store.enumeration(label), store.enumeration(f"fault {label}"), store.tree(label)
            )
            ctx.instance.switches.append(self._groups[name].state)
        return self._groups[name]

    def close(self, ctx: Context) -> None:
        """Fixes the default order, once all the enclosed scopes are there."""
        units = list(self._units.values())
        later = ctx.survey.graph.later_peers(self._owner, list(dict.fromkeys(unit.node for unit in units)))
        of_node: dict[bpel.AnyActivity, list[_Unit]] = {}
        for unit in units:
            of_node.setdefault(unit.node, []).append(unit)
        self._later = {unit: [other for node in later[unit.node] for other in of_node[node]] for unit in units}
        awaited = {other for others in self._later.values() for other in others}
        flags = {u: ctx.store.flag(f"compensated {u.node.label}") for u in units if u in awaited and self._later[u]}
        self._home.kept += flags.values()
        self._passed = {unit: flags.get(unit, unit.spent) for unit in units}
        for unit in units:
            if unit in flags:
                guard = and_(self._turn(unit), unit.spent, not_(flags[unit]))
                ctx.force(f"nothing of {unit.node.label} is left to compensate", [], guard, {flags[unit]: TRUE})
            if len(unit.handlers) > 1:
                self._count(unit, ctx)
            named = or_(*(group.active for handler in unit.handlers for group in handler.groups[1:]))
            limit = ctx.lowering.options.bounds.compensations
            ctx.meet_bound("compensations", limit, None, and_(unit.overflow, or_(self._turn(unit), named)))

    def _turn(self, unit: _Unit) -> Expr:
        return and_(self._groups[None].active, *(self._passed[other] for other in self._later[unit]))

    def _count(self, unit: _Unit, ctx: Context) -> None:
        top = unit.top = ctx.store.counter(f"latest {unit.node.label}", sum(len(each.stack) for each in unit.handlers))
        self._home.kept.append(top)
        if any(handler.groups[1:] for handler in unit.handlers):  # A compensateScope leaves gaps among the stamps.
            gap = and_(lt(ZERO, top), *(ne(handler.stack[0][0], top) for handler in unit.handlers))
            ctx.force(
                "passes a scope that is compensated already", [], and_(self._turn(unit), gap), {top: plus(top, -1)}
            )

    def launches(self, handler: Handler) -> list[tuple[Expr, dict[Variable, Expr]]]:
        """The guards under which a handler starts, each with its updates. To be asked after `close`."""
        unit, top = handler.unit, handler.unit.top
        ready = and_(handler.installed, not_(unit.overflow), not_(handler.cancelled))
        in_order = and_(self._turn(unit), unit.quiet, eq(handler.stack[0][0], top) if top else TRUE)
        by_default = (and_(ready, in_order), handler.pop() | ({top: plus(top, -1)} if top else {}))
        return [by_default, *((and_(ready, group.active), handler.pop()) for group in handler.groups[1:])]

    def compensate(self, ctx: Context, name: str | None, at: Location, to: Location) -> None:
        """at --switch the group on--> waiting --nothing left--> to, or after a fault or `stop`, to unwind."""
        group = self._groups.get(name)
        if group is None:
            ctx.step("has nothing to compensate", at, to)
            return
        handlers = [handler for handler in self.handlers if group in handler.groups]
        units = list(dict.fromkeys(handler.unit for handler in handlers))
        waiting = ctx.sheltered("compensating")
        for handler in handlers:
            ctx.net.hosts.setdefault(handler.idle.thread, []).append(waiting)
        ctx.step("starts to compensate", at, waiting, eq(group.state, NONE), {group.state: _ACTIVE})
        quiet = and_(*(handler.idle for handler in handlers))
        empty = and_(*(not_(handler.installed) for handler in handlers), *(not_(unit.overflow) for unit in units))
        ctx.step("has compensated", waiting, to, and_(group.active, quiet, empty), {group.state: NONE})

        cancelled = and_(eq(group.state, _CANCELLED), quiet)
        dropped = [variable for handler in handlers for variable in handler.state] + [unit.overflow for unit in units]
        uninstall = reset([*dropped, group.state, group.fault, group.data])
        ctx.force("is terminated", [Move(waiting, waiting)], and_(ctx.stop, group.active), {group.state: _CANCELLED})
        ctx.force("has stopped compensating", [Move(waiting, ctx.unwind)], and_(ctx.stop, cancelled), uninstall)
        ctx.pass_on(waiting, group.fault, group.data, "a compensation handler has failed", cancelled, uninstall)
