"""Lowers Oracle BPEL's signals between a master process and the detail processes that it starts.

A master's signal is a flag that stays set, so it also reaches a detail that starts later. For each signal that it
awaits, a master counts the details that have yet to send it. A side that is not wired is assumed to cooperate.
"""

from bpelc.compiler.ir.expressions import TRUE, ZERO, Expr, Location, Variable, const, eq, ite, lt, not_, or_, plus
from bpelc.compiler.linking.wiring import End
from bpelc.compiler.lowering.builder import Store
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.syntax import bpel


def _details(ctx: Context, master: str, node: bpel.Activity) -> set[str]:
    if not (isinstance(node, bpel.Signal) and node.partner_link):
        return set()
    return {each.process for each in ctx.lowering.channels.wiring.providers(End(master, node.partner_link))}


def _masters(ctx: Context) -> list[str]:
    processes = ctx.lowering.processes.items()
    return [name for name, each in processes if any(ctx.process.name in _details(ctx, name, n) for n in each.nodes)]


def _variable(ctx: Context, master: str, signal: str, owed: bool) -> Variable:
    known, name = ctx.lowering.channels.signals, f"{master} signals"
    if (master, signal, owed) not in known:
        store, bounds = Store(ctx.net, name), ctx.lowering.options.bounds
        ctx.net.owners[name] = master
        known[master, signal, owed] = (
            store.counter(f"owing {signal}", bounds.queue + bounds.instances) if owed else store.flag(f"given {signal}")
        )
    return known[master, signal, owed]


def lower_signal(node: bpel.Signal, ctx: Context, at: Location, to: Location) -> None:
    own, masters = ctx.process.name, _masters(ctx)
    guard: Expr = TRUE
    updates: dict[Variable, Expr] = {}
    match node.role:
        case "expects":
            if _details(ctx, own, node):
                owing = _variable(ctx, own, node.signal, owed=True)
                guard, updates = lt(owing, const(owing.high or 0)), {owing: plus(owing, 1)}
                ctx.meet_bound("queue", ctx.lowering.options.bounds.queue, at, not_(guard))
            ctx.step("counts a detail", at, to, guard, updates)
            return
        case "tells details":
            updates = {_variable(ctx, own, node.signal, owed=False): TRUE}
        case "tells master":
            counters = (_variable(ctx, each, node.signal, owed=True) for each in masters)
            updates = {each: ite(eq(each, ZERO), ZERO, plus(each, -1)) for each in counters}
        case "awaits details":
            guard = eq(_variable(ctx, own, node.signal, owed=True), ZERO)
        case "awaits master":
            guard = or_(*(_variable(ctx, each, node.signal, owed=False) for each in masters)) if masters else TRUE
    if masters:
        ctx.net.assumptions["all instances of a master and of its details share their signals"] = None
    verb, _, other = node.role.partition(" ")
    if verb == "awaits":
        ctx.net.waits[at] = f"the signal {node.signal} from its {other}"
    description = f"{'gets' if verb == 'awaits' else 'gives'} the signal {node.signal}"
    ctx.event_step(ctx.event("ran", node.label, description), at, to, guard, updates)
