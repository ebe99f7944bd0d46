"""Lowers the installation and execution of compensation handlers (sections 12.4 and 12.5.2).

Each scope's handler is lowered once, in a thread of its own. A `compensate` activates a group of handlers and waits;
each handler then starts by itself when its turn comes. A scope that completes only once leaves its variables in place
for its handler. A scope in a loop pushes a snapshot of them, which includes the handlers installed inside it.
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
from bpelc.compiler.lowering.installed_handlers import (
    ACTIVE,
    CANCELLED,
    CompensationGroup,
    CompensationUnit,
    Handler,
    InstalledHandlers,
)
from bpelc.compiler.records import grouped
from bpelc.compiler.syntax import bpel


def add_handler(installed: InstalledHandlers, scope: bpel.Scope, ctx: Context, live: list[Variable]) -> Handler:
    """Declares the thread and the variables of a scope's compensation handler, and adds it to `installed`.

    `ctx`: the context around the scope.
    `live`: the variables that the handler is to see.
    """
    store, label, units = ctx.store, scope.label, installed.units
    key = ctx.loop or scope
    if key not in units:
        node = ctx.loop[0] if ctx.loop else scope
        units[key] = CompensationUnit(node, store.flag(f"overflow {node.label}"))
        installed.scope_state.kept.append(units[key].overflow)
    stack = []
    for number in range(1, ctx.lowering.options.bounds.compensations + 1) if ctx.loop else ():
        snapshot = [store.like(variable, f"{variable.name} saved {number}") for variable in live]
        stack.append([store.enumeration(f"installed {label} {number}", ZERO), *snapshot])
    names = [None, scope.name] if scope.name and scope.name in ctx.process.compensation_targets else [None]
    groups = [_group(installed, name, ctx) for name in names]
    idle = ctx.spawn(f"compensation of {label}", None, mostly_sequential=ctx.thread is installed.thread)
    stack = stack or [[store.enumeration(f"installed {label}", ZERO)]]
    handler = Handler(scope.name, units[key], groups, idle, live, stack, repeated=ctx.loop is not None)
    handler.unit.handlers.append(handler)
    installed.handlers.append(handler)
    installed.scope_state.kept += handler.state
    return handler


def _group(installed: InstalledHandlers, name: str | None, ctx: Context) -> CompensationGroup:
    if name not in installed.groups:
        label, store = f"compensation {name or f'in {installed.owner.label}'}", ctx.store
        group = CompensationGroup(store.enumeration(label), store.enumeration(f"fault {label}"), store.tree(label))
        installed.groups[name] = group
        ctx.instance.compensation_states.append(group.state)
    return installed.groups[name]


def fix_default_order(installed: InstalledHandlers, ctx: Context) -> None:
    """Computes the default compensation order. Call it once the handlers of all enclosed scopes have been added."""
    units = list(installed.units.values())
    later = ctx.process.graph.later_peers(installed.owner, list(dict.fromkeys(unit.node for unit in units)))
    of_node = grouped(units, lambda unit: unit.node)
    installed.later = {unit: [other for node in later[unit.node] for other in of_node[node]] for unit in units}
    awaited = {other for others in installed.later.values() for other in others}
    flags = {u: ctx.store.flag(f"compensated {u.node.label}") for u in units if u in awaited and installed.later[u]}
    installed.scope_state.kept += flags.values()
    installed.compensated = {unit: flags.get(unit, unit.exhausted) for unit in units}
    for unit in units:
        if unit in flags:
            guard = and_(installed.turn(unit), unit.exhausted, not_(flags[unit]))
            ctx.add_transition(f"nothing of {unit.node.label} is left to compensate", [], guard, {flags[unit]: TRUE})
        if len(unit.handlers) > 1:
            _count_stamps(installed, unit, ctx)
        named = or_(*(group.active for handler in unit.handlers for group in handler.groups[1:]))
        limit = ctx.lowering.options.bounds.compensations
        ctx.meet_bound("compensations", limit, None, and_(unit.overflow, or_(installed.turn(unit), named)))


def _count_stamps(installed: InstalledHandlers, unit: CompensationUnit, ctx: Context) -> None:
    top = unit.top = ctx.store.counter(f"latest {unit.node.label}", sum(len(each.stack) for each in unit.handlers))
    installed.scope_state.kept.append(top)
    if any(handler.groups[1:] for handler in unit.handlers):  # A compensateScope leaves gaps among the stamps.
        gap = and_(installed.turn(unit), lt(ZERO, top), *(ne(handler.stack[0][0], top) for handler in unit.handlers))
        ctx.add_transition("passes a scope that is compensated already", [], gap, {top: plus(top, -1)})


def compensate(installed: InstalledHandlers, ctx: Context, name: str | None, at: Location, to: Location) -> None:
    """Lowers a `compensate`, or a `compensateScope` with the target `name`.

    at --activate the group--> waiting --nothing left--> to
                                      `--a fault, or `stop`--> unwind
    """
    group = installed.groups.get(name)
    if group is None:
        ctx.step("has nothing to compensate", at, to)
        return
    handlers = [handler for handler in installed.handlers if group in handler.groups]
    units = list(dict.fromkeys(handler.unit for handler in handlers))
    waiting = ctx.unstoppable_place("compensating")
    for handler in handlers:
        ctx.net.hosts.setdefault(handler.idle.thread, []).append(waiting)
    ctx.step("starts to compensate", at, waiting, eq(group.state, NONE), {group.state: ACTIVE})
    quiet = and_(*(handler.idle for handler in handlers))
    empty = and_(*(not_(handler.installed) for handler in handlers), *(not_(unit.overflow) for unit in units))
    ctx.step("has compensated", waiting, to, and_(group.active, quiet, empty), {group.state: NONE})
    cancelled = and_(eq(group.state, CANCELLED), quiet)
    dropped = [variable for handler in handlers for variable in handler.state] + [unit.overflow for unit in units]
    uninstall = reset([*dropped, group.state, group.fault, group.data])
    ctx.add_transition(
        "is terminated", [Move(waiting, waiting)], and_(ctx.stop, group.active), {group.state: CANCELLED}
    )
    ctx.add_transition("has stopped compensating", [Move(waiting, ctx.unwind)], and_(ctx.stop, cancelled), uninstall)
    ctx.propagate_fault(waiting, group.fault, group.data, "a compensation handler has failed", cancelled, uninstall)
