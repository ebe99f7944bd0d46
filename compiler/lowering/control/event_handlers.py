"""Lowers event handlers (section 12.7). The scope's body runs in one thread, and each handler instance in another."""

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
    """The part of `ScopeLowering` that lowers the scope in an event handler.

    Scopes and event handlers contain each other, so `scopes` passes its class in to avoid an import cycle.
    """

    ctx: Context

    def declare(self, variables: Iterable[bpel.Variable]) -> None: ...

    def lower_entered(self, begin: Location, to: Location) -> None: ...


def lower_with_events(
    scope: bpel.Scope,
    ctx: Context,
    at: Location,
    to: Location,
    nested: Callable[[bpel.Scope, Context, bool], HandlerScope],
) -> None:
    """Lowers a scope's body together with its event handlers. `nested` creates the lowering of a handler's scope."""
    waiting = ctx.unstoppable_place(f"{scope.label} running")
    branch_ctx = ctx.for_branches()
    body = branch(scope.body, branch_ctx, waiting)
    fork(ctx, at, waiting, [body])
    # Handlers are enabled from when the instance exists until the body ends. Running ones may then still finish.
    listening = and_(waiting, not_(body.idle), not_(body.done), ctx.instance.running)
    threads: list[Location] = []
    fired = []
    for event in scope.events:
        once = isinstance(event, bpel.OnAlarm) and event.timer.interval is None
        flags = [ctx.store.flag(f"fired {event.body.label}")] if once else []
        armed = and_(listening, *map(not_, flags))
        copies = 1 if once else int(ctx.lowering.options.bounds.handlers)
        idle = [branch_ctx.spawn(f"{event.body.label} {number + 1}", waiting) for number in range(copies)]
        wanted: Expr = TRUE
        for number, place in enumerate(idle):
            outer = branch_ctx.on(place) if once else branch_ctx.on(place).in_loop(event.body, number)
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
                outer.event_step(rings, place, begin, fires, dict.fromkeys(flags, TRUE))
            handler.lower_entered(begin, place)
        if not once:
            busy = and_(armed, wanted, *map(not_, idle))
            branch_ctx.meet_bound("handlers", copies, None, busy, blocks=False, by_environment=wanted == TRUE)
        threads += idle
        fired += flags
    join(branch_ctx, waiting, to, [body], threads, reset(fired))
