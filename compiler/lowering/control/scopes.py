"""Lowers scopes with their fault, termination and compensation handlers (section 12).

    at --> body --> completing --install the compensation handler--> to
             `--> stopped --fault--> fault handler --> to, or with a fault to the outer unwind
                         `--terminated--> termination handler --> outer unwind

Once a fault handler or a termination handler has begun, a fault outside it no longer stops it (section 12.6).
"""

from collections.abc import Iterable

from bpelc.compiler.ir import trees
from bpelc.compiler.ir.expressions import FALSE, TRUE, Expr, Location, Variable, and_, eq, ite, ne, not_, or_
from bpelc.compiler.ir.network import Move
from bpelc.compiler.ir.paths import path_of
from bpelc.compiler.lowering.builder import NONE, reset
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.lowering.data.assignment import run_copy
from bpelc.compiler.lowering.data.evaluation import Evaluation, declare
from bpelc.compiler.lowering.declarations import CorrelationSet, MessageExchange, Names, PartnerLink, ScopeState
from bpelc.compiler.lowering.faults import Fault, Region, select_handler, sole_element, standard
from bpelc.compiler.lowering.installed_handlers import Handler, InstalledHandlers
from bpelc.compiler.records import replace
from bpelc.compiler.syntax import bpel

from . import links
from .compensation import add_handler, compensate, fix_default_order
from .event_handlers import lower_with_events
from .isolation import isolate, may_enter


def new_region(ctx: Context, label: str, exits: bool, catchers: tuple[bpel.Scope, ...]) -> Region:
    return Region(ctx.store.enumeration(f"fault in {label}"), ctx.store.tree(f"fault data in {label}"), exits, catchers)


class ScopeLowering:
    """Lowers one scope. The constructor makes its declarations, and `ctx` is the context inside it.

    `own_exchange`: the scope has a default message exchange of its own (section 10.4.1).
    """

    def __init__(self, scope: bpel.Scope, outer: Context, own_exchange: bool = False) -> None:
        self._scope = scope
        self._outer = outer = replace(outer, activity=outer.process.activities[scope])
        self._state = scope_state = ScopeState(
            outer.scope_state.depth + 1, outer.store.flag(f"orphans in {scope.label}")
        )
        outer.instance.orphans.append(scope_state.orphans)
        self._installed = InstalledHandlers(scope, scope_state, outer.thread)
        self._isolation = isolate(scope, outer) if scope.isolated and outer.isolation is None else None
        self._stopped = outer.unstoppable_place(f"{scope.label} stopped")
        catchers = (scope, *outer.region.catchers) if scope.catches else outer.region.catchers
        region = new_region(outer, scope.label, scope.exit_on_standard_fault, catchers)
        scope_state.transient += [
            scope_state.orphans,
            region.fault,
            region.data,
            *([self._isolation.active] if self._isolation else []),
        ]
        self.ctx = replace(
            outer,
            unwind=self._stopped,
            region=region,
            names=Names(outer.names.for_call(scope.arguments) if scope.arguments else outer.names),
            scope_state=scope_state,
            installed=self._installed,
            loop=None,
            isolation=outer.isolation or self._isolation,
        )
        self.declare(scope.variables)
        self._declare_links_and_sets(own_exchange)

    def declare(self, variables: Iterable[bpel.Variable]) -> None:
        for variable in variables:
            storage = declare(self.ctx, variable)
            self._state.kept += storage.variables

    def _declare_links_and_sets(self, own_exchange: bool) -> None:
        names, store, scope_state = self.ctx.names, self.ctx.store, self._state
        for link in self._scope.partner_links:
            names.partner_links[link.name] = PartnerLink(link, scope_state, store.enumeration(f"peer of {link.name}"))
            scope_state.kept.append(names.partner_links[link.name].peer)
        for each in self._scope.correlation_sets:
            found = CorrelationSet(each, scope_state, store.flag(f"initiated {each.name}"), store.tree(each.name))
            names.correlation_sets[each.name] = found
            scope_state.kept += [found.initiated, found.values]
        for name in (*self._scope.exchanges, *([None] if own_exchange else [])):
            names.exchanges[name] = MessageExchange(scope_state)

    def lower(self, at: Location, to: Location) -> None:
        """Lowers the scope. Until its first step it has not begun, so a fault elsewhere runs none of its handlers."""
        if self._outer.stop == FALSE and not self._needs_setting_up:
            self._lower_inside(at, to, to)
        else:
            self._lower_inside(self._set_up(self._outer, at), to, to)

    def lower_entered(self, begin: Location, to: Location, handled: Location | None = None) -> None:
        """Lowers a scope whose first step, to `begin`, the caller (a forEach or an event handler) has added.

        `handled`: where to go after a fault handler completes, if that is not `to`.
        """
        _, end = self.ctx.enter(self._scope, begin, to)
        self._lower_inside(self._set_up(self.ctx, begin) if self._needs_setting_up else begin, end, handled or end)

    @property
    def _needs_setting_up(self) -> bool:
        return bool(self._isolation or bpel.copies(self._scope))

    def _set_up(self, ctx: Context, at: Location) -> Location:
        """Adds the step that initialises variables and enters isolation, and returns where the body begins."""
        begin, isolation = self.ctx.place(self._scope.body.label), self._isolation
        evaluation = Evaluation(replace(ctx, names=self.ctx.names, isolation=self.ctx.isolation, initializing=True))
        for copy in bpel.copies(self._scope):
            run_copy(evaluation, copy)

        def build() -> None:
            succeeds = evaluation.raise_faults(at, may_enter(isolation, ctx) if isolation else TRUE)
            ctx.step(
                "begins", at, begin, succeeds, evaluation.updates | ({isolation.active: TRUE} if isolation else {})
            )

        if isolation:
            ctx.net.waits[at] = "another isolated scope to end"
        (ctx.net.last if isolation else ctx.net.later)(build)
        return begin

    def _lower_inside(self, begin: Location, to: Location, handled: Location) -> None:
        scope, ctx, outer = self._scope, self.ctx, self._outer
        completing = ctx.place(f"{scope.label} completing")
        if scope.events:
            lower_with_events(scope, ctx, begin, completing, ScopeLowering)
        else:
            ctx.lower(scope.body, begin, completing)
        fix_default_order(self._installed, ctx)
        handler = None
        if outer.installed and (scope.compensation or self._installed.handlers):
            handler = add_handler(outer.installed, scope, outer, list(self._state.kept))
            self._lower_compensation(handler, outer.installed)
        self._lower_fault_handlers(handled)
        if outer.stop != FALSE:
            self._lower_termination()
        ctx.net.later(lambda: self._complete(completing, to, handler))

    # Leaving the scope. Its open requests and the variables to reset are only known once everything is lowered.

    @property
    def _has_open_request(self) -> Expr:
        scope_state = self._state
        open_ = [and_(ne(each.caller, NONE), not_(each.reported)) for each in scope_state.exchanges.values()]
        return or_(*open_, scope_state.orphans if scope_state.may_have_orphans else FALSE)

    @property
    def _missing_reply(self) -> str:
        operations = " or ".join(dict.fromkeys(each.label for each in self._state.exchanges.values()))
        whole = "the process" if self._scope.tag == "process" else f"the {self.ctx.activity}"
        return f"{whole} ends while the request {operations} is unanswered".replace("request  is", "request in it is")

    def _cleared(self) -> dict[Variable, Expr]:
        return reset([*self._state.kept, *self._state.transient])

    def _abnormal_end_updates(self) -> dict[Variable, Expr]:
        """Returns the updates that reset the scope and hand its open requests to the enclosing scope as orphans."""
        updates, parent = self._cleared(), self._outer.scope_state
        if self._has_open_request != FALSE:
            parent.may_have_orphans = True
            updates[parent.orphans] = or_(parent.orphans, self._has_open_request)
        return updates

    def _unused_handler_links(self, running: bpel.AnyActivity | None) -> dict[Variable, Expr]:
        bodies = [*(catch.body for catch in self._scope.catches), self._scope.termination]
        unused = [body for body in bodies if body and body is not running]
        return {link: value for body in unused for link, value in links.dead_path_updates(self.ctx, body).items()}

    def _complete(self, at: Location, to: Location, handler: Handler | None) -> None:
        ctx, scope_state = self.ctx, self._state
        reported = {each.reported: ne(each.caller, NONE) for each in scope_state.exchanges.values()}
        ctx.fail(
            at, "missingReply", self._missing_reply, self._has_open_request, reported | {scope_state.orphans: FALSE}
        )
        lasting = self._unused_handler_links(None) | (handler.install() if handler else {})
        cleared = reset(scope_state.transient) if handler else self._cleared()
        if lasting or scope_state.kept or self._isolation or self._has_open_request != FALSE or ctx.stop != FALSE:
            ctx.step("completes", at, to, not_(self._has_open_request), cleared | lasting)
        else:
            ctx.net.merge(at, to)

    def _handler_context(self, label: str, catchers: tuple[bpel.Scope, ...]) -> Context:
        region = new_region(self.ctx, label, self._outer.region.exits_on_standard_fault, catchers)
        self._state.transient += [region.fault, region.data]
        ctx = replace(self.ctx, stop=FALSE, region=region, installed=None, compensable=self._installed, caught=None)
        return replace(ctx, unwind=ctx.unstoppable_place(f"{label} failed"))

    def _escalate(self, at: Location, region: Region, guard: Expr, note: str) -> None:
        """Propagates a fault to the enclosing scope. If that is already stopping, the fault is lost (section 12.6)."""
        outer, updates = self._outer, self._abnormal_end_updates()
        outer.propagate_fault(at, region.fault, region.data, note, guard, updates | self._isolation_failure_links())
        outer.add_transition(
            "is terminated",
            [Move(at, outer.unwind)],
            and_(outer.stop, guard),
            updates | self._isolation_failure_links(),
        )

    def _isolation_failure_links(self) -> dict[Variable, Expr]:
        """Returns the updates that make the links that leave a failed isolated scope false, even if already set."""
        return links.dead_path_updates(self.ctx, self._scope.body, overrule=True) if self._isolation else {}

    # The handlers.

    def _lower_fault_handlers(self, to: Location) -> None:
        scope, ctx, outer, stopped = self._scope, self.ctx, self._outer, self._stopped
        inside = replace(self._handler_context(f"handler of {scope.label}", outer.region.catchers), caught=ctx.region)
        handled = inside.unstoppable_place(f"{scope.label} handled")
        entries = {catch: self._lower_catch(catch, inside, handled) for catch in scope.catches}
        default = stopped
        if self._installed.handlers:
            default, compensating = (
                inside.unstoppable_place(f"{scope.label} compensated"),
                inside.place("default handler"),
            )
            compensate(self._installed, inside, None, compensating, default)

        def dispatch() -> None:
            codes, fault = ctx.lowering.faults, ctx.region.fault
            types = {catch: ctx.process.caught_type(catch) for catch in scope.catches}
            chosen: dict[bpel.Catch | None, list[Fault]] = {}
            for each in codes.codes if types else ():
                chosen.setdefault(select_handler(each, types, ctx.process.interfaces), []).append(each)
            specific = codes.among(
                fault, [f for c, faults in chosen.items() if c and not c.catches_all for f in faults]
            )
            rest = and_(ctx.region.faulted, not_(specific))
            for catch, (entry, inner) in entries.items():
                if catch in chosen:
                    guard = rest if catch.catches_all else codes.among(fault, chosen[catch])
                    self._enter_catch(catch, inner, entry, guard, chosen[catch])
            unhandled = FALSE if any(catch.catches_all for catch in scope.catches) else rest
            if default is not stopped:
                inside.add_transition("has no handler for the fault", [Move(stopped, compensating)], unhandled)
            self._escalate(default, ctx.region, unhandled if default is stopped else TRUE, "passes the fault on")

        def leave() -> None:
            self._escalate(inside.unwind, inside.region, TRUE, "its fault handler has failed")
            outer.fail(handled, "missingReply", self._missing_reply, self._has_open_request, self._cleared())
            outer.step("its fault handler is done", handled, to, not_(self._has_open_request), self._cleared())
            outer.add_transition(
                "is terminated", [Move(handled, outer.unwind)], outer.stop, self._abnormal_end_updates()
            )

        ctx.net.later(leave)
        ctx.net.last(dispatch)

    def _lower_catch(self, catch: bpel.Catch, ctx: Context, to: Location) -> tuple[Location, Context]:
        if catch.variable and (catch.type or ctx.names.variable(catch.variable) is None):
            ctx = replace(ctx, names=Names(ctx.names))
            storage = declare(ctx, bpel.Variable(position=catch.position, name=catch.variable, type=catch.type))
            self._state.transient += storage.variables
        return ctx.run(catch.body, to), ctx

    def _enter_catch(self, catch: bpel.Catch, ctx: Context, entry: Location, guard: Expr, faults: list[Fault]) -> None:
        region, evaluation = self.ctx.region, Evaluation(ctx)
        if storage := ctx.names.variable(catch.variable or ""):
            data: Expr = region.data
            for fault in faults if not storage.is_message else ():
                if fault.data != storage.type and (sole := sole_element(fault.data, ctx.process.interfaces)):
                    data = ite(
                        eq(region.fault, ctx.lowering.faults[fault]), trees.select(region.data, path_of(sole[0])), data
                    )
            evaluation.write(storage, None, data)
        dead = (
            links.dead_path_updates(ctx, self._scope.body)
            | self._isolation_failure_links()
            | self._unused_handler_links(catch.body)
        )
        what = "catchAll" if catch.catches_all else f"the handler for {catch.fault or catch.variable}"
        event = ctx.event("handles", str(catch.fault or "any"), f"{what} takes the fault", catch.position)
        ctx.event_step(event, self._stopped, entry, guard, evaluation.updates | dead)

    def _termination_handler(self) -> bpel.AnyActivity | None:
        """Returns the termination handler. In BPEL 1.1 it is the catch for `forcedTermination` (its section 13.4.2)."""
        if self.ctx.process.tree.dialect != "1.1":
            return self._scope.termination
        types = dict.fromkeys(self._scope.catches, None)
        catch = select_handler(standard("forcedTermination"), dict(types), self.ctx.process.interfaces)
        return catch.body if catch else None

    def _lower_termination(self) -> None:
        """Lowers the scope's termination. A fault in a termination handler ends the handler and goes no further."""
        outer, body, stopped = self._outer, self._termination_handler(), self._stopped
        terminated, ends = not_(self.ctx.region.faulted), stopped
        if body or self._installed.handlers:
            ctx = self._handler_context(f"termination of {self._scope.label}", ())
            ctx = replace(ctx, region=replace(ctx.region, exits_on_standard_fault=False))
            entry, ends = ctx.place(f"{self._scope.label} terminating"), ctx.unwind
            if body:
                ctx.lower(body, entry, ends)
            else:
                compensate(self._installed, ctx, None, entry, ends)
            ctx.event_step(ctx.event("handles", "termination", "is terminated"), stopped, entry, terminated)

        def leave() -> None:
            guard = terminated if ends is stopped else TRUE
            outer.add_transition(
                "is terminated",
                [Move(ends, outer.unwind)],
                guard,
                self._abnormal_end_updates() | self._isolation_failure_links(),
            )

        outer.net.later(leave)

    def _lower_compensation(self, handler: Handler, installed: InstalledHandlers) -> None:
        scope, label, isolation = self._scope, f"compensation of {self._scope.label}", self._isolation
        region = new_region(self.ctx, label, False, self._outer.region.catchers)
        self._state.transient += [region.fault, region.data]
        ctx = replace(
            self.ctx.on(handler.idle),
            stop=handler.cancelled,
            region=region,
            installed=None,
            compensable=self._installed,
        )
        ctx = replace(ctx, unwind=ctx.unstoppable_place(f"{label} stopped"), caught=None)
        entry, done = ctx.place(label), ctx.place(f"{label} done")
        if scope.compensation:
            ctx.lower(scope.compensation, entry, done)
        else:
            compensate(self._installed, ctx, None, entry, done)

        def leave() -> None:
            ctx.fail(done, "missingReply", self._missing_reply, self._has_open_request, reset(self._state.transient))
            ctx.step("is compensated", done, handler.idle, not_(self._has_open_request), self._cleared())
            failed = self._abnormal_end_updates() | handler.failed(region.fault, region.data)
            ctx.add_transition("its compensation has stopped", [Move(ctx.unwind, handler.idle)], TRUE, failed)

        def launch() -> None:
            event = ctx.event("compensates", scope.label, "is compensated")
            for guard in installed.launches(handler):
                free = may_enter(isolation, ctx, with_links=False) if isolation else TRUE
                ctx.event_step(
                    event,
                    handler.idle,
                    entry,
                    and_(guard, free),
                    handler.pop() | ({isolation.active: TRUE} if isolation else {}),
                )

        ctx.net.later(leave)
        ctx.net.last(launch)
