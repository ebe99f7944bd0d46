"""Event handlers (section 12.7). The scope's body runs in one thread, and each instance of a handler in another."""

from collections.abc import Callable, Iterable
from typing import Protocol

from bpelc.compiler.ir.expressions import TRUE, Expr, Location, and_, not_
from bpelc.compiler.lowering.builder import reset
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.lowering.messaging.inbound import Reception
from bpelc.compiler.syntax import bpel

from .threads import branch, fork, join
from .timers import alarm, arm


class HandlerScope(Protocol):
    """The lowering of the scope in an event handler. Scopes and event handlers nest, so the scope passes its own."""

    ctx: Context

    def declare(self, variables: Iterable[bpel.Variable]) -> None: ...

    def lower_opened(self, begin: Location, to: Location) -> None: ...


def lower_with_events(
    scope: bpel.Scope,
    ctx: Context,
    at: Location,
    to: Location,
    nested: Callable[[bpel.Scope, Context, bool], HandlerScope],
) -> None:
    waiting = ctx.sheltered(f"{scope.label} running")
    side = ctx.alongside()
    body = branch(scope.body, side, waiting)
    fork(ctx, at, waiting, [body])
    # Handlers are armed once the instance exists, and until the body is over; those that run may then finish.
    listening = and_(waiting, not_(body.idle), not_(body.done), ctx.instance.running)
    threads: list[Location] = []
    fired = []
    for event in scope.events:
        once = isinstance(event, bpel.OnAlarm) and event.timer.interval is None
        flags = [ctx.store.flag(f"fired {event.body.label}")] if once else []
        armed = and_(listening, *map(not_, flags))
        copies = 1 if once else ctx.lowering.options.bounds.handlers
        idle = [side.spawn(f"{event.body.label} {number + 1}", waiting) for number in range(copies)]
        wanted: Expr = TRUE
        for number, place in enumerate(idle):
            outer = side.on(place) if once else side.on(place).in_loop(event.body, number)
            free = and_(*map(not_, idle[:number]))
            handler = nested(event.body, outer, isinstance(event, bpel.OnEvent))
            begin = handler.ctx.place(event.body.label)
            if isinstance(event, bpel.OnEvent):
                handler.declare(event.variables)
                wanted = Reception(
                    handler.ctx, event.port, place, begin, listening=armed, free=free, group=idle
                ).can_arrive
            else:
                fires = arm(outer, event.timer, place, and_(armed, free))
                rings = alarm(outer, event.timer, "onAlarm", "an alarm goes off", event.position)
                outer.tell(rings, place, begin, fires, dict.fromkeys(flags, TRUE))
            handler.lower_opened(begin, place)
        if not once:
            side.meet_bound("handlers", copies, None, and_(armed, wanted, *map(not_, idle)), blocks=False)
        threads += idle
        fired += flags
    join(side, waiting, to, [body], threads, reset(fired))
