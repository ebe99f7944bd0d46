"""Scopes and their handlers (section 12).

    at --> body --> completing --install the compensation handler--> to
             `--> stopped --fault--> fault handler --> to, or with a fault to the outer unwind
                         `--terminated--> termination handler --> outer unwind

A fault or termination handler runs sheltered: once it has begun, a fault outside no longer stops it (section 12.6).
"""

from collections.abc import Iterable

from bpelc.compiler.ir import trees
from bpelc.compiler.ir.expressions import FALSE, TRUE, Expr, Location, Variable, and_, eq, ite, ne, not_, or_
from bpelc.compiler.ir.network import Move
from bpelc.compiler.lowering.builder import NONE, reset
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.lowering.data.assignment import run_copy
from bpelc.compiler.lowering.data.evaluation import Evaluation, declare
from bpelc.compiler.lowering.declarations import CorrelationSet, Home, MessageExchange, Names, PartnerLink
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
    """`own_exchange` is for the scopes that have a default message exchange of their own (section 10.4.1)."""

    def __init__(self, scope: bpel.Scope, outer: Context, own_exchange: bool = False) -> None:
        self._scope = scope
        self._outer = outer = replace(outer, activity=outer.process.activities[scope])
        self._home = home = Home(outer.home.depth + 1, outer.store.flag(f"orphans in {scope.label}"))
        outer.instance.orphans.append(home.orphans)
        self._installed = InstalledHandlers(scope, home, outer.thread)
        self._isolation = isolate(scope, outer) if scope.isolated and outer.isolation is None else None
        self._stopped = outer.sheltered(f"{scope.label} stopped")
        catchers = (scope, *outer.region.catchers) if scope.catches else outer.region.catchers
        region = new_region(outer, scope.label, scope.exit_on_standard_fault, catchers)
        home.transient += [
            home.orphans,
            region.fault,
            region.data,
            *([self._isolation.active] if self._isolation else []),
        ]
        self.ctx = replace(
            outer,
            unwind=self._stopped,
            region=region,
            names=Names(outer.names.for_call(scope.arguments) if scope.arguments else outer.names),
            home=home,
            installed=self._installed,
            loop=None,
            isolation=outer.isolation or self._isolation,
        )
        self.declare(scope.variables)
        self._declare_links_and_sets(own_exchange)

    def declare(self, variables: Iterable[bpel.Variable]) -> None:
        for variable in variables:
            storage = self.ctx.names.variables[variable.name] = declare(
                self.ctx, variable.name, variable.type, variable
            )
            self._home.kept += storage.variables

    def _declare_links_and_sets(self, own_exchange: bool) -> None:
        names, store, home = self.ctx.names, self.ctx.store, self._home
        for link in self._scope.partner_links:
            names.partner_links[link.name] = PartnerLink(link, home, store.enumeration(f"peer of {link.name}"))
            home.kept.append(names.partner_links[link.name].peer)
        for each in self._scope.correlation_sets:
            found = CorrelationSet(each, home, store.flag(f"initiated {each.name}"), store.tree(each.name))
            names.correlation_sets[each.name] = found
            home.kept += [found.initiated, found.values]
        for name in (*self._scope.exchanges, *([None] if own_exchange else [])):
            names.exchanges[name] = MessageExchange(home)

    def lower(self, at: Location, to: Location) -> None:
        """Until its first step the scope has not begun, and a fault elsewhere runs none of its handlers."""
        if self._outer.stop == FALSE and not self._needs_setting_up:
            self._lower_inside(at, to, to)
        else:
            self._lower_inside(self._set_up(self._outer, at), to, to)

    def lower_opened(self, begin: Location, to: Location, handled: Location | None = None) -> None:
        """For a scope whose first step, to `begin`, its construct has made. `handled` is where a fault handler ends."""
        _, end = self.ctx.enter(self._scope, begin, to)
        self._lower_inside(self._set_up(self.ctx, begin) if self._needs_setting_up else begin, end, handled or end)

    @property
    def _needs_setting_up(self) -> bool:
        return bool(self._isolation or bpel.copies(self._scope))

    def _set_up(self, ctx: Context, at: Location) -> Location:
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
            handler = add_handler(outer.installed, scope, outer, list(self._home.kept))
            self._lower_compensation(handler, outer.installed)
        self._lower_fault_handlers(handled)
        if outer.stop != FALSE:
            self._lower_termination()
        ctx.net.later(lambda: self._complete(completing, to, handler))

    # Leaving the scope. What is open, and what has to be cleared, is only known once everything is lowered.

    @property
    def _unanswered(self) -> Expr:
        home = self._home
        open_ = [and_(ne(each.caller, NONE), not_(each.reported)) for each in home.exchanges.values()]
        return or_(*open_, home.orphans if home.may_have_orphans else FALSE)

    @property
    def _missing_reply(self) -> str:
        operations = " or ".join(dict.fromkeys(each.label for each in self._home.exchanges.values()))
        whole = "the process" if self._scope.tag == "process" else f"the {self.ctx.activity}"
        return f"{whole} ends while the request {operations} is unanswered".replace("request  is", "request in it is")

    def _cleared(self) -> dict[Variable, Expr]:
        return reset([*self._home.kept, *self._home.transient])

    def _abandoned(self) -> dict[Variable, Expr]:
        """After an abnormal end, the requests that are still open become the enclosing scope's worry."""
        updates, parent = self._cleared(), self._outer.home
        if self._unanswered != FALSE:
            parent.may_have_orphans = True
            updates[parent.orphans] = or_(parent.orphans, self._unanswered)
        return updates

    def _unused_handler_links(self, running: bpel.AnyActivity | None) -> dict[Variable, Expr]:
        bodies = [*(catch.body for catch in self._scope.catches), self._scope.termination]
        unused = [body for body in bodies if body and body is not running]
        return {link: value for body in unused for link, value in links.kill(self.ctx, body).items()}

    def _complete(self, at: Location, to: Location, handler: Handler | None) -> None:
        ctx, home = self.ctx, self._home
        reported = {each.reported: ne(each.caller, NONE) for each in home.exchanges.values()}
        ctx.fail(at, "missingReply", self._missing_reply, self._unanswered, reported | {home.orphans: FALSE})
        lasting = self._unused_handler_links(None) | (handler.install() if handler else {})
        cleared = reset(home.transient) if handler else self._cleared()
        if lasting or home.kept or self._isolation or self._unanswered != FALSE or ctx.stop != FALSE:
            ctx.step("completes", at, to, not_(self._unanswered), cleared | lasting)
        else:
            ctx.net.merge(at, to)

    def _handler_context(self, label: str, catchers: tuple[bpel.Scope, ...]) -> Context:
        region = new_region(self.ctx, label, self._outer.region.exits_on_standard_fault, catchers)
        self._home.transient += [region.fault, region.data]
        ctx = replace(self.ctx, stop=FALSE, region=region, installed=None, compensable=self._installed, caught=None)
        return replace(ctx, unwind=ctx.sheltered(f"{label} failed"))

    def _escalate(self, at: Location, region: Region, guard: Expr, note: str) -> None:
        """Hands a fault to the enclosing scope. If that is already stopping, the fault is lost (section 12.6)."""
        outer, updates = self._outer, self._abandoned()
        outer.pass_on(at, region.fault, region.data, note, guard, updates | self._spoilt_links())
        outer.force("is terminated", [Move(at, outer.unwind)], and_(outer.stop, guard), updates | self._spoilt_links())

    def _spoilt_links(self) -> dict[Variable, Expr]:
        """The links that leave an isolated scope are false if it fails, whatever their sources said."""
        return links.kill(self.ctx, self._scope.body, overrule=True) if self._isolation else {}

    # The handlers.

    def _lower_fault_handlers(self, to: Location) -> None:
        scope, ctx, outer, stopped = self._scope, self.ctx, self._outer, self._stopped
        inside = replace(self._handler_context(f"handler of {scope.label}", outer.region.catchers), caught=ctx.region)
        handled = inside.sheltered(f"{scope.label} handled")
        entries = {catch: self._lower_catch(catch, inside, handled) for catch in scope.catches}
        default = stopped
        if self._installed.handlers:
            default, compensating = inside.sheltered(f"{scope.label} compensated"), inside.place("default handler")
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
                inside.force("has no handler for the fault", [Move(stopped, compensating)], unhandled)
            self._escalate(default, ctx.region, unhandled if default is stopped else TRUE, "passes the fault on")

        def leave() -> None:
            self._escalate(inside.unwind, inside.region, TRUE, "its fault handler has failed")
            outer.fail(handled, "missingReply", self._missing_reply, self._unanswered, self._cleared())
            outer.step("its fault handler is done", handled, to, not_(self._unanswered), self._cleared())
            outer.force("is terminated", [Move(handled, outer.unwind)], outer.stop, self._abandoned())

        ctx.net.later(leave)
        ctx.net.last(dispatch)

    def _lower_catch(self, catch: bpel.Catch, ctx: Context, to: Location) -> tuple[Location, Context]:
        if catch.variable and (catch.type or ctx.names.variable(catch.variable) is None):
            storage = declare(ctx, catch.variable, catch.type)
            self._home.transient += storage.variables
            ctx = replace(ctx, names=Names(ctx.names, variables={catch.variable: storage}))
        return ctx.run(catch.body, to), ctx

    def _enter_catch(self, catch: bpel.Catch, ctx: Context, entry: Location, guard: Expr, faults: list[Fault]) -> None:
        region, evaluation = self.ctx.region, Evaluation(ctx)
        if storage := ctx.names.variable(catch.variable or ""):
            data: Expr = region.data
            for fault in faults if not storage.is_message else ():
                if fault.data != storage.type and (sole := sole_element(fault.data, ctx.process.interfaces)):
                    data = ite(eq(region.fault, ctx.lowering.faults[fault]), trees.select(region.data, sole[:1]), data)
            evaluation.write(storage, None, data)
        dead = links.kill(ctx, self._scope.body) | self._spoilt_links() | self._unused_handler_links(catch.body)
        what = "catchAll" if catch.catches_all else f"the handler for {catch.fault or catch.variable}"
        event = ctx.event("handles", str(catch.fault or "any"), f"{what} takes the fault", catch.position)
        ctx.tell(event, self._stopped, entry, guard, evaluation.updates | dead)

    def _termination_handler(self) -> bpel.AnyActivity | None:
        """In 1.1, termination is a fault that goes to the fault handlers (its section 13.4.2)."""
        if self.ctx.process.tree.dialect != "1.1":
            return self._scope.termination
        types = dict.fromkeys(self._scope.catches, None)
        catch = select_handler(standard("forcedTermination"), dict(types), self.ctx.process.interfaces)
        return catch.body if catch else None

    def _lower_termination(self) -> None:
        """A fault in a termination handler ends the handler and goes no further."""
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
            ctx.tell(ctx.event("handles", "termination", "is terminated"), stopped, entry, terminated)

        def leave() -> None:
            guard = terminated if ends is stopped else TRUE
            outer.force("is terminated", [Move(ends, outer.unwind)], guard, self._abandoned() | self._spoilt_links())

        outer.net.later(leave)

    def _lower_compensation(self, handler: Handler, installed: InstalledHandlers) -> None:
        scope, label, isolation = self._scope, f"compensation of {self._scope.label}", self._isolation
        region = new_region(self.ctx, label, False, self._outer.region.catchers)
        self._home.transient += [region.fault, region.data]
        ctx = replace(
            self.ctx.on(handler.idle),
            stop=handler.cancelled,
            region=region,
            installed=None,
            compensable=self._installed,
        )
        ctx = replace(ctx, unwind=ctx.sheltered(f"{label} stopped"), caught=None)
        entry, done = ctx.place(label), ctx.place(f"{label} done")
        if scope.compensation:
            ctx.lower(scope.compensation, entry, done)
        else:
            compensate(self._installed, ctx, None, entry, done)

        def leave() -> None:
            ctx.fail(done, "missingReply", self._missing_reply, self._unanswered, reset(self._home.transient))
            ctx.step("is compensated", done, handler.idle, not_(self._unanswered), self._cleared())
            failed = self._abandoned() | handler.failed(region.fault, region.data)
            ctx.force("its compensation has stopped", [Move(ctx.unwind, handler.idle)], TRUE, failed)

        def launch() -> None:
            event = ctx.event("compensates", scope.label, "is compensated")
            for guard, updates in installed.launches(handler):
                free = may_enter(isolation, ctx, with_links=False) if isolation else TRUE
                ctx.tell(
                    event,
                    handler.idle,
                    entry,
                    and_(guard, free),
                    updates | ({isolation.active: TRUE} if isolation else {}),
                )

        ctx.net.later(leave)
        ctx.net.last(launch)
