"""Where an activity is being lowered: in which instance, thread, scope and handler.

Every activity is lowered from a location `at`, where it is about to run, to a location `to`, where it is done.
A fault is wound down like this: the thread that raises it records it in its region and jumps to `unwind`; every other
thread of the region sees `stop` and does the same from wherever it is.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bpelc.compiler.diagnostics import Log, Position
from bpelc.compiler.ir.expressions import (
    FALSE,
    TRUE,
    Const,
    Expr,
    Location,
    Thread,
    Variable,
    and_,
    const,
    eq,
    named,
    ne,
    not_,
    or_,
)
from bpelc.compiler.ir.network import Activity, Bound, Check, Envelope, Event, EventKind, Move, Transition, Violation
from bpelc.compiler.linking.process_index import ProcessIndex
from bpelc.compiler.linking.wiring import End
from bpelc.compiler.options import Options
from bpelc.compiler.records import replace
from bpelc.compiler.syntax import bpel

from .builder import NONE, Builder, Store, Updates, reset
from .channels import Channels, Message
from .declarations import CorrelationSet, Exchange, Home, Isolation, Names, PartnerLink, Storage
from .faults import CHECK_OF_FAULT, Fault, FaultCodes, Region, standard
from .installed_handlers import InstalledHandlers
from .quantities import Odds

AT_REST = const(0, "at rest")
RUNNING = const(1, "running")
ENDED = const(2, "ended")


@dataclass(frozen=True)
class Lowering:
    """What the lowerings of all processes share. `explore_doubts` is for `run`, which leaves out no possible fault."""

    net: Builder
    options: Options
    log: Log
    faults: FaultCodes
    channels: Channels
    lower: Callable[[bpel.AnyActivity, "Context", Location, Location], None]
    processes: dict[str, ProcessIndex]
    explore_doubts: bool
    odds: Mapping[Activity, Odds]
    listeners: dict[tuple[End, str], list["Listener"]] = field(default_factory=lambda: defaultdict(list))


@dataclass(eq=False)
class Instance:
    """One instance of a process. Its first thread goes to `ending` when all is over.

    `unanswerable` is set when it takes a request that no reply can reach. `may_start` holds when it is the next to
    be started, and `starts_left` counts how often the environment may still do that, if that needs counting.
    `identity` is the engine's id for it, if the process reads that. What would outlast an `exit` is listed: the
    `switches` that let compensation handlers start, and the `offers` of a rendezvous, each with how it is withdrawn.
    """

    process: ProcessIndex
    code: Const
    store: Store
    phase: Variable
    ending: Location
    unanswerable: Variable
    may_start: Expr
    starts_left: Variable | None
    identity: Variable | None = None
    storages: dict[str, Storage] = field(default_factory=dict)
    idle: list[Location] = field(default_factory=list)
    exchanges: list[Exchange] = field(default_factory=list)
    orphans: list[Variable] = field(default_factory=list)
    isolations: list[Isolation] = field(default_factory=list)
    switches: list[Variable] = field(default_factory=list)
    offers: list[tuple[Expr, Updates]] = field(default_factory=list)
    can_exit: bool = False

    @property
    def running(self) -> Expr:
        return eq(self.phase, RUNNING)


@dataclass(frozen=True, eq=False)
class Listener:
    """A place where an instance waits for a request. Activities that wait for the same operation are compared by it.

    Listeners of one `group` stand for one activity, and never conflict. `passes` holds where it leaves the first
    waiting message to others. `matches` gives the condition that a message agrees with its `correlation_sets`.
    """

    instance: Instance
    link: PartnerLink
    group: object
    at: Location
    enabled: Expr
    passes: Expr
    port: bpel.Port
    correlation_sets: frozenset[CorrelationSet]
    matches: Callable[[Message], Expr]


@dataclass(frozen=True)
class Context:
    """`installed` collects the compensation handlers of the scopes here, and `compensable` holds those that a
    `compensate` here runs. `caught` is the region whose fault a `rethrow` here raises. `loop` is the outermost
    construct since the enclosing scope that can run this code again, and which of its copies this is.
    """

    lowering: Lowering
    instance: Instance
    activity: Activity
    thread: Thread
    stop: Expr
    unwind: Location
    region: Region
    names: Names
    home: Home
    installed: InstalledHandlers | None = None
    compensable: InstalledHandlers | None = None
    caught: Region | None = None
    loop: tuple[bpel.AnyActivity, int] | None = None
    isolation: Isolation | None = None
    initializing: bool = False

    @property
    def net(self) -> Builder:
        return self.lowering.net

    @property
    def store(self) -> Store:
        return self.instance.store

    @property
    def process(self) -> ProcessIndex:
        return self.instance.process

    @property
    def odds(self) -> Odds | None:
        return self.lowering.odds.get(self.activity)

    def lower(self, activity: bpel.AnyActivity, at: Location, to: Location) -> None:
        self.lowering.lower(activity, self, at, to)

    def run(self, activity: bpel.AnyActivity, to: Location) -> Location:
        """Lowers an activity from a new location, and returns that."""
        at = self.place(activity.label)
        self.lower(activity, at, to)
        return at

    def enter(self, node: bpel.Activity, at: Location, to: Location) -> tuple["Context", Location]:
        """The context inside an activity that begins at `at`, and a location to lead to when it completes."""
        activity = self.process.activities[node]
        end = self.net.location("end", to.thread)
        self.net.merge(end, to, None if node.implied else activity)
        if not node.implied:
            self.net.begins[at].append(activity)
            self.net.places[at] = activity
        return replace(self, activity=activity), end

    def in_loop(self, construct: bpel.AnyActivity, copy: int = 0) -> "Context":
        self.net.has_loops = True
        return replace(self, loop=self.loop or (construct, copy))

    def sheltered(self, name: str) -> Location:
        """A location that `stop` does not empty: whoever makes it says how to leave it then."""
        location = self.net.location(name, self.thread)
        self.net.places[location] = self.activity
        return location

    def place(self, name: str) -> Location:
        location = self.sheltered(name)
        if self.stop is not FALSE:
            self.force("is terminated", [Move(location, self.unwind)], self.stop, stops=True)
        return location

    def spawn(self, name: str, parent: Location | None, takes_turns: bool = False) -> Location:
        """A new thread of this instance, given as its idle location."""
        self.instance.idle.append(self.net.thread(name, self.store.component, parent, takes_turns))
        return self.instance.idle[-1]

    def alongside(self, *more: Expr) -> "Context":
        """The context for threads that run side by side here: a fault in one of them stops the others."""
        stop = or_(self.stop, self.region.faulted, *more)
        return replace(self, stop=named(f"stopping {self.activity.label}", stop))

    def on(self, idle: Location) -> "Context":
        return replace(self, thread=idle.thread, unwind=idle)

    def event(self, kind: EventKind, subject: str, story: str, position: Position | None = None) -> Event:
        return Event(kind, subject, story, self.activity, position or self.activity.position)

    def envelope(self, port: bpel.Port, inbound: bool, is_answer: bool = False, fault: Fault | None = None) -> Envelope:
        """`inbound` says that the operation is one that this process offers."""
        link, wiring = self.names.partner_link(port.partner_link).declaration, self.lowering.channels.wiring
        port_type = self.process.port_type(link, inbound) or port.port_type
        operation, end = self.process.operation(port, link, inbound), End(self.process.name, port.partner_link)
        declared = (operation.output if is_answer else operation.input) if operation else None
        content = (fault.data.name if fault.data else None) if fault else declared
        return Envelope(
            link=port.partner_link,
            operation=port.operation,
            port_type=port_type.local if port_type else None,
            content=content.local if content else None,
            is_answer=is_answer,
            fault=str(fault) if fault else None,
            peers=tuple(each.process for each in (wiring.clients(end) if inbound else wiring.providers(end))),
        )

    def force(
        self, note: str, moves: Iterable[Move], guard: Expr = TRUE, updates: Updates | None = None, **details: Any
    ) -> None:
        """A transition that does not ask about `stop`. `details` are further fields of `Transition`."""
        if guard is FALSE:
            return
        events: tuple[Event, ...] = details.get("events", ())
        position = events[0].position if events else self.activity.position
        self.net.add(Transition(note, self.activity, position, tuple(moves), guard, updates or {}, **details))

    def step(
        self,
        note: str,
        at: Location,
        to: Location,
        guard: Expr = TRUE,
        updates: Updates | None = None,
        also: Iterable[Move] = (),
        **details: Any,
    ) -> None:
        starts = tuple(self.net.begins.get(at, ()))
        self.force(note, [Move(at, to), *also], and_(not_(self.stop), guard), updates, starts=starts, **details)

    def tell(
        self, event: Event, at: Location, to: Location, guard: Expr = TRUE, updates: Updates | None = None
    ) -> None:
        """A step that a trace shows."""
        parts = self.net.parts
        writes = tuple(parts[each] for each, value in (updates or {}).items() if each in parts and value != FALSE)
        self.step(event.story, at, to, guard, updates, events=(replace(event, writes=writes) if writes else event,))

    def meet_bound(self, name: str, limit: int, at: Location | None, guard: Expr, blocks: bool = True) -> None:
        moves = [Move(at, at)] if at else []
        self.force(
            f"meets the bound {name} = {limit}", moves, and_(not_(self.stop), guard), bound=Bound(name, limit, blocks)
        )

    def fail(
        self, at: Location, name: str, cause: str, guard: Expr, updates: Updates | None = None, **details: Any
    ) -> None:
        """Raises a standard fault on the engine's behalf, which may violate a check.

        While a scope's variables are being initialised, any fault becomes `scopeInitializationFailure`.
        """
        violations = (
            (Violation(CHECK_OF_FAULT[name], f"{cause}, so {name} is raised"),) if name in CHECK_OF_FAULT else ()
        )
        name = "scopeInitializationFailure" if self.initializing else name
        story = f"raises {name}: {cause}"
        self.throw(at, standard(name), story, guard, updates, violations=violations, **details)

    def throw(
        self,
        at: Location,
        fault: Fault,
        story: str,
        guard: Expr = TRUE,
        updates: Updates | None = None,
        data: Expr | None = None,
        position: Position | None = None,
        before: tuple[Event, ...] = (),
        message: Envelope | None = None,
        **details: Any,
    ) -> None:
        """`before` are events that happen in the same step, such as the arrival of the message that is at fault."""
        raised = replace(self.event("faulted", str(fault), story, position), message=message)
        details["events"] = (*before, raised)
        if fault.can_exit and self.region.exits_on_standard_fault:
            self.exit(at, story, guard, updates, by_fault=True, **details)
        else:
            recorded = {self.region.fault: self.lowering.faults[fault], **({self.region.data: data} if data else {})}
            self.step(story, at, self.unwind, guard, {**(updates or {}), **recorded}, **details)

    def pass_on(
        self, at: Location, fault: Expr, data: Expr, note: str, guard: Expr, updates: Updates, **details: Any
    ) -> None:
        """Raises whichever fault a variable holds."""

        def build() -> None:
            codes = self.lowering.faults
            fatal = [each for each in codes.codes if each.can_exit and self.region.exits_on_standard_fault]
            exits = codes.among(fault, fatal)
            recorded = {**updates, self.region.fault: fault, self.region.data: data}
            self.step(note, at, self.unwind, and_(guard, not_(exits)), recorded, **details)
            self.exit(at, note, and_(guard, exits), by_fault=True, **details)

        self.net.last(build)

    def exit(
        self,
        at: Location,
        note: str,
        guard: Expr = TRUE,
        updates: Updates | None = None,
        by_fault: bool = False,
        **details: Any,
    ) -> None:
        """Ends the instance at once, with no handler (section 10.10). Whoever waits for a reply gets none."""
        instance = self.instance
        violations: tuple[Violation, ...] = details.pop("violations", ())
        if by_fault:
            violations += (
                Violation(Check.NO_UNCAUGHT_FAULT, "a standard fault ends the process, by exitOnStandardFault"),
            )

        def build() -> None:
            homes = {place.thread: place for place in (*instance.idle, instance.ending)}
            own = homes.pop(at.thread)
            others = [Move(None, place) for place in homes.values()]
            callers = (ne((updates or {}).get(each.caller, each.caller), NONE) for each in instance.exchanges)
            waiting = named("caller waiting", or_(*callers, *instance.orphans, instance.unanswerable))
            lost = Violation(Check.REQUESTS_ANSWERED, "the process exits while a caller still waits for its reply")
            changes = {**(updates or {}), **reset(instance.switches)}
            for condition, more in ((not_(waiting), ()), (waiting, (lost,))):
                self.step(
                    note, at, own, and_(guard, condition), changes, others, violations=violations + more, **details
                )

        if guard != FALSE:
            instance.can_exit = True
            self.net.last(build)
