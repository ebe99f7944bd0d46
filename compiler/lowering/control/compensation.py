"""Lowers the installation and execution of compensation handlers (sections 12.4 and 12.5.2).

Each scope's handler is lowered once, in a thread of its own. A `compensate` activates a group of handlers and waits;
each handler then starts by itself when its turn comes. A scope that completes only once leaves its variables in place
for its handler. A scope in a loop pushes a snapshot of them, which includes the handlers installed inside it.
"""

from functools import cache

from bpelc.compiler.ir.expressions import (
    FALSE,
    TRUE,
    ZERO,
    Expr,
    Location,
    Variable,
    and_,
    eq,
    lt,
    named,
    not_,
    or_,
    plus,
)
from bpelc.compiler.ir.network import Move
from bpelc.compiler.lowering.builder import NONE, reset, when
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.lowering.installed_handlers import (
    ACTIVE,
    CANCELLED,
    CompensationGroup,
    CompensationUnit,
    Handler,
    InstalledHandlers,
    Rounds,
)
from bpelc.compiler.records import grouped, replace
from bpelc.compiler.syntax import bpel

_MOST_LITERAL_ROUNDS = 16


def add_handler(installed: InstalledHandlers, scope: bpel.Scope, ctx: Context, live: list[Variable]) -> Handler:
    """Declares the thread and the variables of a scope's compensation handler, and adds it to `installed`.

    `ctx`: the context around the scope.
    `live`: the variables that the handler is to see.
    """
    store, label, loop = ctx.store, scope.label, ctx.loop
    key = (loop.outermost, loop.copy) if loop else scope
    unit = installed.units.setdefault(key, CompensationUnit(loop.outermost if loop else scope))
    depth = ctx.room("compensations", loop.count, _MOST_LITERAL_ROUNDS) if loop else 0
    overflow = store.flag(f"overflow {label}") if loop and (loop.count is None or depth < loop.count) else None
    stack = []
    for number in range(1, depth + 1):
        snapshot = [store.like(variable, f"{variable.name} saved {number}") for variable in live]
        stack.append([store.enumeration(f"installed {label} {number}", ZERO), *snapshot])
    names = [None, scope.name] if scope.name and scope.name in ctx.process.compensation_targets else [None]
    groups = [_group(installed, name, ctx) for name in names]
    idle = ctx.spawn(f"compensation of {label}", None, mostly_sequential=ctx.thread is installed.thread)
    stack = stack or [[store.enumeration(f"installed {label}", ZERO)]]
    handler = Handler(scope, unit, groups, idle, live, stack, loop, overflow)
    for handlers in (unit.handlers, installed.handlers, *(each.handlers for each in (loop.loops if loop else ()))):
        handlers.append(handler)
    installed.scope_state.kept += handler.state
    return handler


def next_round(ctx: Context) -> dict[Variable, Expr]:
    """Returns the updates that begin another round of a loop. `ctx` is that of its body, which is lowered already."""
    assert ctx.loop
    loop, installed = ctx.loop.loops[-1], ctx.installed
    if installed is None or len(loop.handlers) < 2:
        return {}
    capacity = sum(len(each.stack) for each in loop.handlers)
    current = loop.current = ctx.store.counter(f"round {loop.node.label}", capacity)
    for handler in loop.handlers:
        names = (f"round {loop.node.label} of {handler.scope.label} {n + 1}" for n in range(len(handler.stack)))
        handler.rounds[loop] = [ctx.store.counter(name, capacity) for name in names]
    installed.scope_state.kept += [current, *(each for handler in loop.handlers for each in handler.rounds[loop])]
    return when(or_(*map(loop.has_instance, loop.handlers)), {current: plus(current, 1)})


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
        for loop in dict.fromkeys(each for handler in unit.handlers for each in handler.rounds):
            _order_rounds(loop, installed.turn(unit), ctx)
        for handler in unit.handlers:
            wanted = or_(installed.turn(unit), *(group.active for group in handler.groups[1:]))
            own = replace(ctx, activity=ctx.process.activities[handler.scope])
            own.meet_bound("compensations", len(handler.stack), None, and_(handler.overflow or FALSE, wanted))


def _order_rounds(loop: Rounds, turn: Expr, ctx: Context) -> None:
    """Orders the handlers within a round of the loop, and adds the step back to the round before."""
    assert loop.current

    def part(handler: Handler) -> bpel.AnyActivity:
        """The handler's scope, or the inner loop that has it."""
        assert handler.repetition
        inner = handler.repetition.loops[handler.repetition.loops.index(loop) + 1 :]
        return inner[0].node if inner else handler.scope

    parts = grouped(loop.handlers, part)
    later = ctx.process.graph.later_peers(loop.node, list(parts))

    @cache
    def is_done(node: bpel.AnyActivity) -> Expr:
        """Whether this part, and all that depend on it, have been compensated in the current round."""
        return named(f"compensated {node.label}", and_(*map(loop.is_done, parts[node]), *map(is_done, later[node])))

    loop.first = {handler: and_(*map(is_done, later[part(handler)])) for handler in loop.handlers}
    more = and_(lt(ZERO, loop.current), or_(*(handler.installed for handler in loop.handlers)))
    guard = and_(turn, more, *map(loop.is_done, loop.handlers))
    ctx.add_transition(f"goes back a round of {loop.node.label}", [], guard, {loop.current: plus(loop.current, -1)})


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
    waiting = ctx.unstoppable_place("compensating")
    for handler in handlers:
        ctx.net.hosts.setdefault(handler.idle.thread, []).append(waiting)
    ctx.step("starts to compensate", at, waiting, eq(group.state, NONE), {group.state: ACTIVE})
    quiet = and_(*(handler.idle for handler in handlers))
    empty = and_(
        *(not_(handler.installed) for handler in handlers), *(not_(each.overflow or FALSE) for each in handlers)
    )
    ctx.step("has compensated", waiting, to, and_(group.active, quiet, empty), {group.state: NONE})
    cancelled = and_(eq(group.state, CANCELLED), quiet)
    dropped = [variable for handler in handlers for variable in handler.state]
    uninstall = reset([*dropped, group.state, group.fault, group.data])
    ctx.add_transition(
        "is terminated", [Move(waiting, waiting)], and_(ctx.stop, group.active), {group.state: CANCELLED}
    )
    ctx.add_transition("has stopped compensating", [Move(waiting, ctx.unwind)], and_(ctx.stop, cancelled), uninstall)
    ctx.propagate_fault(waiting, group.fault, group.data, "a compensation handler has failed", cancelled, uninstall)
