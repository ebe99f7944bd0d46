"""The lowering context: the instance, thread, scope and handler in which an activity is being lowered.

Every activity is lowered from a location `at`, where it is about to run, to a location `to`, where it is done.

Faults propagate as follows. The thread that raises a fault records it in its region (`faults.Region`) and jumps to the
location `unwind`. That makes the condition `stop` true for every other thread of the region, and each of those jumps to
its own `unwind` from wherever it is.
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
from .declarations import CorrelationSet, DeclaredVariable, Exchange, Isolation, Names, PartnerLink, ScopeState
from .faults import CHECK_OF_FAULT, Fault, FaultCodes, Region, standard
from .installed_handlers import InstalledHandlers, Repetition, Rounds
from .quantities import ChoiceProbabilities

AT_REST = const(0, "at rest")
RUNNING = const(1, "running")
ENDED = const(2, "ended")


@dataclass(frozen=True)
class Lowering:
    """The state that the lowerings of all processes share.

    `lower`: the function that lowers any activity, `control.activities.lower`.
    `explore_all_faults`: never assume that a construct outside the model raises no fault. Set for `bpelc run`.
    `probabilities`: those that the project file gives to each activity.
    `repeated`: the keys that siblings in a literal or a given request share, with how many do at most.
    `listeners`: the activities that receive each operation on each partner link.
    """

    net: Builder
    options: Options
    log: Log
    faults: FaultCodes
    channels: Channels
    lower: Callable[[bpel.AnyActivity, "Context", Location, Location], None]
    processes: dict[str, ProcessIndex]
    explore_all_faults: bool
    probabilities: Mapping[Activity, ChoiceProbabilities]
    repeated: Mapping[str, int]
    listeners: dict[tuple[End, str], list["Listener"]] = field(default_factory=lambda: defaultdict(list))


@dataclass(eq=False)
class Instance:
    """One instance of a process.

    `code`: identifies the instance in `Call.status`.
    `phase`: `AT_REST`, `RUNNING` or `ENDED`.
    `ending`: where the main thread goes when the process completes or exits.
    `unanswerable`: set when the instance takes a request that no reply can reach.
    `may_start`: holds when this instance is the next to be started.
    `starts_left`: how often the environment may still start the process, if that needs counting.
    `identity`: the engine's instance id, if the process reads it.
    `is_reused`: the instance can be started again after it has ended.
    `storages`: every BPEL variable, for the conditions in properties.
    `idle`: the first locations of the threads other than the main one.
    `exchanges`, `orphans`, `isolations`: those of all its scopes.
    `compensation_states`: the variables that let compensation handlers start. An `exit` has to reset them.
    `offers`: for each message offered in a rendezvous, the condition that it is queued and the updates that withdraw
        it. It would otherwise outlast an `exit`.
    """

    process: ProcessIndex
    code: Const
    store: Store
    phase: Variable
    ending: Location
    unanswerable: Variable
    may_start: Expr
    starts_left: Variable | None
    is_reused: bool
    identity: Variable | None = None
    storages: list[DeclaredVariable] = field(default_factory=list)
    idle: list[Location] = field(default_factory=list)
    exchanges: list[Exchange] = field(default_factory=list)
    orphans: list[Variable] = field(default_factory=list)
    isolations: list[Isolation] = field(default_factory=list)
    compensation_states: list[Variable] = field(default_factory=list)
    offers: list[tuple[Expr, Updates]] = field(default_factory=list)
    can_exit: bool = False

    @property
    def running(self) -> Expr:
        return eq(self.phase, RUNNING)


@dataclass(frozen=True, eq=False)
class Listener:
    """An activity that waits for a request. Listeners for one operation are compared to find conflicting receives.

    `group`: equal for listeners that stand for the same activity. Those never conflict.
    `enabled`: holds while the activity is waiting.
    `rejects_first`: holds when it leaves the first queued message to others, because the message does not correlate.
    `matches`: returns the condition that a message agrees with `correlation_sets`.
    """

    instance: Instance
    activity: Activity
    link: PartnerLink
    group: object
    at: Location
    enabled: Expr
    rejects_first: Expr
    port: bpel.Port
    correlation_sets: frozenset[CorrelationSet]
    matches: Callable[[Message], Expr]


@dataclass(frozen=True)
class Context:
    """The surroundings of the activity being lowered, with the methods that add its locations and transitions.

    `stop`: holds when this thread must abandon its work, for example after a fault in another thread.
    `unwind`: where the thread goes after a fault, or when `stop` holds.
    `region`: where a fault raised here is recorded.
    `names`: the declarations in scope.
    `scope_state`: the variables of the enclosing scope.
    `installed`: collects the compensation handlers of the scopes lowered here.
    `compensable`: the handlers that a `compensate` here runs.
    `caught`: the region whose fault a `rethrow` here raises.
    `loop`: the constructs within the enclosing scope that can run this code again.
    `isolation`: the enclosing isolated scope.
    `initializing`: the code initialises a scope's variables.
    """

    lowering: Lowering
    instance: Instance
    activity: Activity
    thread: Thread
    stop: Expr
    unwind: Location
    region: Region
    names: Names
    scope_state: ScopeState
    installed: InstalledHandlers | None = None
    compensable: InstalledHandlers | None = None
    caught: Region | None = None
    loop: Repetition | None = None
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
    def probabilities(self) -> ChoiceProbabilities | None:
        return self.lowering.probabilities.get(self.activity)

    def lower(self, activity: bpel.AnyActivity, at: Location, to: Location) -> None:
        self.lowering.lower(activity, self, at, to)

    def run(self, activity: bpel.AnyActivity, to: Location) -> Location:
        """Lowers an activity from a new location, and returns that location."""
        at = self.place(activity.label)
        self.lower(activity, at, to)
        return at

    def enter(self, node: bpel.Activity, at: Location, to: Location) -> tuple["Context", Location]:
        """Returns the context inside an activity that begins at `at`, and the location at which it completes."""
        activity = self.process.activities[node]
        end = self.net.location("end", to.thread)
        self.net.merge(end, to, None if node.implied else activity)
        if not node.implied:
            self.net.begins[at].append(activity)
            self.net.places[at] = activity
        return replace(self, activity=activity), end

    def in_loop(self, construct: bpel.AnyActivity, copy: int = 0, count: int | None = None) -> "Context":
        """Returns the context for code that `construct` can run repeatedly: `count` times, if that is known."""
        self.net.has_loops = True
        loop = self.loop or Repetition(construct, copy, count)
        if isinstance(construct, bpel.While | bpel.RepeatUntil):
            loop = replace(loop, loops=(*loop.loops, Rounds(construct)))
        return replace(self, loop=loop)

    def room(self, bound: str, count: int | None, most: int) -> int:
        """Returns how many copies of a thing to make, of which `count` are needed if that is known.

        A count up to `most` gets exactly its copies, unless the user has set the bound lower.
        """
        bounds = self.lowering.options.bounds
        limit = int(getattr(bounds, bound))
        if count is not None and (count <= limit or (count <= most and not bounds.is_set(bound))):
            return max(count, 1)
        return limit

    def unstoppable_place(self, name: str) -> Location:
        """Adds a location with no transition for `stop`. The caller must add the way out for that case."""
        location = self.net.location(name, self.thread)
        self.net.places[location] = self.activity
        return location

    def place(self, name: str) -> Location:
        """Adds a location, with the transition that takes the thread from it to `unwind` when `stop` holds."""
        location = self.unstoppable_place(name)
        if self.stop is not FALSE:
            self.add_transition("is terminated", [Move(location, self.unwind)], self.stop, stops=True)
        return location

    def spawn(self, name: str, parent: Location | None, mostly_sequential: bool = False) -> Location:
        """Adds a thread to this instance, and returns its idle location."""
        self.instance.idle.append(self.net.thread(name, self.store.component, parent, mostly_sequential))
        return self.instance.idle[-1]

    def for_branches(self, *more: Expr) -> "Context":
        """Returns the context for concurrent branches, which also stop on a fault in the region or on any of `more`."""
        stop = or_(self.stop, self.region.faulted, *more)
        return replace(self, stop=named(f"stopping {self.activity.label}", stop))

    def on(self, idle: Location) -> "Context":
        """Returns the context for the thread with this idle location. That thread unwinds to its idle location."""
        return replace(self, thread=idle.thread, unwind=idle)

    def event(self, kind: EventKind, subject: str, description: str, position: Position | None = None) -> Event:
        return Event(kind, subject, description, self.activity, position or self.activity.position)

    def envelope(self, port: bpel.Port, inbound: bool, is_answer: bool = False, fault: Fault | None = None) -> Envelope:
        """Describes a message on the port. `inbound` says that this process offers the operation."""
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

    def add_transition(
        self, note: str, moves: Iterable[Move], guard: Expr = TRUE, updates: Updates | None = None, **details: Any
    ) -> None:
        """Adds a transition that can fire even when `stop` holds. `details` are further fields of `Transition`."""
        if guard is FALSE:
            return
        events: tuple[Event, ...] = details.get("events", ())
        position = events[0].position if events else self.activity.position
        details["effects"] = (updates,) if updates else ()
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
        """Adds a transition from `at` to `to` that is disabled when `stop` holds. `also` moves other threads."""
        starts = tuple(self.net.begins.get(at, ()))
        self.add_transition(
            note, [Move(at, to), *also], and_(not_(self.stop), guard), updates, starts=starts, **details
        )

    def event_step(
        self, event: Event, at: Location, to: Location, guard: Expr = TRUE, updates: Updates | None = None
    ) -> None:
        """Adds a step with an event, so that traces show it."""
        parts = self.net.parts
        writes = tuple(parts[each] for each, value in (updates or {}).items() if each in parts and value != FALSE)
        self.step(
            event.description, at, to, guard, updates, events=(replace(event, writes=writes) if writes else event,)
        )

    def meet_bound(self, name: str, limit: int, at: Location | None, guard: Expr, **details: Any) -> None:
        """Adds the observer transition that reports that the bound `name` is reached where the guard holds.

        `details` are further fields of `Bound`.
        """
        moves = [Move(at, at)] if at else []
        self.add_transition(
            f"meets the bound {name} = {limit}",
            moves,
            and_(not_(self.stop), guard),
            bound=Bound(name, limit, **details),
        )

    def fail(
        self, at: Location, name: str, cause: str, guard: Expr, updates: Updates | None = None, **details: Any
    ) -> None:
        """Adds a step that raises a standard fault on the engine's behalf. Some of these faults violate a check.

        While a scope's variables are being initialised, any fault becomes `scopeInitializationFailure`.
        `details` are further arguments of `throw`, and the `other_activity` and `needed` of the `Violation`.
        """
        about = {key: details.pop(key) for key in ("other_activity", "needed") if key in details}
        check = CHECK_OF_FAULT.get(name)
        violations = (Violation(check, f"{cause}, so {name} is raised", **about),) if check else ()
        name = "scopeInitializationFailure" if self.initializing else name
        description = f"raises {name}: {cause}"
        self.throw(at, standard(name), description, guard, updates, violations=violations, **details)

    def throw(
        self,
        at: Location,
        fault: Fault,
        description: str,
        guard: Expr = TRUE,
        updates: Updates | None = None,
        data: Expr | None = None,
        position: Position | None = None,
        before: tuple[Event, ...] = (),
        message: Envelope | None = None,
        **details: Any,
    ) -> None:
        """Adds a step that raises the fault, or that exits if `exitOnStandardFault` applies.

        `before`: events earlier in the same step, such as the arrival of the message that causes the fault.
        """
        raised = replace(self.event("faulted", str(fault), description, position), message=message)
        details["events"] = (*before, raised)
        if fault.can_exit and self.region.exits_on_standard_fault:
            self.exit(at, description, guard, updates, by_fault=True, **details)
        else:
            recorded = {self.region.fault: self.lowering.faults[fault], **({self.region.data: data} if data else {})}
            self.step(description, at, self.unwind, guard, {**(updates or {}), **recorded}, **details)

    def propagate_fault(
        self, at: Location, fault: Expr, data: Expr, note: str, guard: Expr, updates: Updates, **details: Any
    ) -> None:
        """Adds the steps that raise the fault whose code `fault` holds at run time."""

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
        """Adds the steps that end the instance at once, with no handler (section 10.10). Open requests get no reply."""
        instance = self.instance
        violations: tuple[Violation, ...] = details.pop("violations", ())
        if by_fault:
            violations += (
                Violation(Check.NO_UNCAUGHT_FAULT, "a standard fault ends the process, by exitOnStandardFault"),
            )

        def build() -> None:
            end_locations = {place.thread: place for place in (*instance.idle, instance.ending)}
            own = end_locations.pop(at.thread)
            others = [Move(None, place) for place in end_locations.values()]
            callers = (ne((updates or {}).get(each.caller, each.caller), NONE) for each in instance.exchanges)
            waiting = named("caller waiting", or_(*callers, *instance.orphans, instance.unanswerable))
            lost = Violation(Check.REQUESTS_ANSWERED, "the process exits while a caller still waits for its reply")
            changes = {**(updates or {}), **reset(instance.compensation_states)}
            for condition, more in ((not_(waiting), ()), (waiting, (lost,))):
                self.step(
                    note, at, own, and_(guard, condition), changes, others, violations=violations + more, **details
                )

        if guard != FALSE:
            instance.can_exit = True
            self.net.last(build)
