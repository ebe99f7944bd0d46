"""Installing and running compensation handlers (sections 12.4 and 12.5.2).

Each scope's handler is lowered once, in a thread of its own. A `compensate` switches a group of handlers on and waits;
each handler then starts by itself when its turn has come. A scope that completes only once keeps its variables for its
handler where they are. One in a loop pushes a copy of them, which includes the handlers installed inside it.
"""

from bpelc.compiler.ir.expressions import (
    TRUE,
    ZERO,
    Location,
    Variable,
    and_,
    eq,
    lt,
    ne,
    not_,
    or_,
    plus,
)
from bpelc.compiler.ir.network import Move
from bpelc.compiler.lowering.builder import NONE, reset
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.lowering.installed_handlers import ACTIVE, CANCELLED, Group, Handler, InstalledHandlers, Unit
from bpelc.compiler.records import grouped
from bpelc.compiler.syntax import bpel


def add_handler(installed: InstalledHandlers, scope: bpel.Scope, ctx: Context, live: list[Variable]) -> Handler:
    """`ctx` is the context around the scope, and `live` the variables that its handler is to see."""
    store, label, units = ctx.store, scope.label, installed.units
    key = ctx.loop or scope
    if key not in units:
        node = ctx.loop[0] if ctx.loop else scope
        units[key] = Unit(node, store.flag(f"overflow {node.label}"))
        installed.home.kept.append(units[key].overflow)
    stack = []
    for number in range(1, ctx.lowering.options.bounds.compensations + 1) if ctx.loop else ():
        snapshot = [store.like(variable, f"{variable.name} saved {number}") for variable in live]
        stack.append([store.enumeration(f"installed {label} {number}", ZERO), *snapshot])
    names = [None, scope.name] if scope.name and scope.name in ctx.process.compensation_targets else [None]
    groups = [_group(installed, name, ctx) for name in names]
    idle = ctx.spawn(f"compensation of {label}", None, takes_turns=ctx.thread is installed.thread)
    stack = stack or [[store.enumeration(f"installed {label}", ZERO)]]
    handler = Handler(scope.name, units[key], groups, idle, live, stack, repeated=ctx.loop is not None)
    handler.unit.handlers.append(handler)
    installed.handlers.append(handler)
    installed.home.kept += handler.state
    return handler


def _group(installed: InstalledHandlers, name: str | None, ctx: Context) -> Group:
    if name not in installed.groups:
        label, store = f"compensation {name or f'in {installed.owner.label}'}", ctx.store
        group = Group(store.enumeration(label), store.enumeration(f"fault {label}"), store.tree(label))
        installed.groups[name] = group
        ctx.instance.switches.append(group.state)
    return installed.groups[name]


def fix_default_order(installed: InstalledHandlers, ctx: Context) -> None:
    """To be called once the handlers of all the enclosed scopes have been added."""
    units = list(installed.units.values())
    later = ctx.process.graph.later_peers(installed.owner, list(dict.fromkeys(unit.node for unit in units)))
    of_node = grouped(units, lambda unit: unit.node)
    installed.later = {unit: [other for node in later[unit.node] for other in of_node[node]] for unit in units}
    awaited = {other for others in installed.later.values() for other in others}
    flags = {u: ctx.store.flag(f"compensated {u.node.label}") for u in units if u in awaited and installed.later[u]}
    installed.home.kept += flags.values()
    installed.compensated = {unit: flags.get(unit, unit.spent) for unit in units}
    for unit in units:
        if unit in flags:
            guard = and_(installed.turn(unit), unit.spent, not_(flags[unit]))
            ctx.force(f"nothing of {unit.node.label} is left to compensate", [], guard, {flags[unit]: TRUE})
        if len(unit.handlers) > 1:
            _count_stamps(installed, unit, ctx)
        named = or_(*(group.active for handler in unit.handlers for group in handler.groups[1:]))
        limit = ctx.lowering.options.bounds.compensations
        ctx.meet_bound("compensations", limit, None, and_(unit.overflow, or_(installed.turn(unit), named)))


def _count_stamps(installed: InstalledHandlers, unit: Unit, ctx: Context) -> None:
    top = unit.top = ctx.store.counter(f"latest {unit.node.label}", sum(len(each.stack) for each in unit.handlers))
    installed.home.kept.append(top)
    if any(handler.groups[1:] for handler in unit.handlers):  # A compensateScope leaves gaps among the stamps.
        gap = and_(installed.turn(unit), lt(ZERO, top), *(ne(handler.stack[0][0], top) for handler in unit.handlers))
        ctx.force("passes a scope that is compensated already", [], gap, {top: plus(top, -1)})


def compensate(installed: InstalledHandlers, ctx: Context, name: str | None, at: Location, to: Location) -> None:
    """at --switch the group on--> waiting --nothing left--> to, or after a fault or `stop`, to unwind."""
    group = installed.groups.get(name)
    if group is None:
        ctx.step("has nothing to compensate", at, to)
        return
    handlers = [handler for handler in installed.handlers if group in handler.groups]
    units = list(dict.fromkeys(handler.unit for handler in handlers))
    waiting = ctx.sheltered("compensating")
    for handler in handlers:
        ctx.net.hosts.setdefault(handler.idle.thread, []).append(waiting)
    ctx.step("starts to compensate", at, waiting, eq(group.state, NONE), {group.state: ACTIVE})
    quiet = and_(*(handler.idle for handler in handlers))
    empty = and_(*(not_(handler.installed) for handler in handlers), *(not_(unit.overflow) for unit in units))
    ctx.step("has compensated", waiting, to, and_(group.active, quiet, empty), {group.state: NONE})
    cancelled = and_(eq(group.state, CANCELLED), quiet)
    dropped = [variable for handler in handlers for variable in handler.state] + [unit.overflow for unit in units]
    uninstall = reset([*dropped, group.state, group.fault, group.data])
    ctx.force("is terminated", [Move(waiting, waiting)], and_(ctx.stop, group.active), {group.state: CANCELLED})
    ctx.force("has stopped compensating", [Move(waiting, ctx.unwind)], and_(ctx.stop, cancelled), uninstall)
    ctx.pass_on(waiting, group.fault, group.data, "a compensation handler has failed", cancelled, uninstall)
