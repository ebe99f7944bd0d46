"""The network: the one model that every checker gets.

A state gives each thread a location and each variable a value; at first each thread is at its first location.
A transition is enabled when its threads are at the sources of its moves and its guard is true. Firing it moves those
threads and makes all its updates at once. Threads and variables belong to components (a process instance, a channel,
the monitor), and a transition that writes to several components is an action that they share.

The outcomes of a draw are transitions with the same source and guard, of which chance picks one. To a checker that
knows no probabilities they are a choice like any other.

Data never blocks: where guards read data, the transitions that are alike in control cover all of its values between
them. So whether a state can move at all depends on its finite part alone, and an abstraction hides no deadlock.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction
from operator import is_
from typing import Literal

from bpelc.compiler.diagnostics import Position
from bpelc.compiler.records import cached_property, replace

from .expressions import FALSE, TRUE, Expr, Location, Thread, Variable, and_, has_data

EventKind = Literal[
    "receives", "sends", "replies", "answered", "faulted", "ran", "chooses", "draws", "alarm", "handles", "compensates",
    "ends",
]  # fmt: skip


class Check(StrEnum):
    DEADLOCK_FREE = "deadlock-free"
    CAN_FINISH = "can-finish"
    PROPER_COMPLETION = "proper-completion"
    NO_DEAD_ACTIVITY = "no-dead-activity"
    REQUESTS_ANSWERED = "requests-answered"
    NO_CONFLICTING_RECEIVE = "no-conflicting-receive"
    VARIABLES_INITIALIZED = "variables-initialized"
    NO_UNCAUGHT_FAULT = "no-uncaught-fault"
    NO_DATA_RACE = "no-data-race"


STANDARD_CHECKS = tuple(each for each in Check if each != Check.NO_DATA_RACE)


@dataclass(frozen=True, eq=False)
class Activity:
    """An activity of the source, as reports name it. Copies that the lowering makes of one share this.

    Those in different calls of one subprocess have other parents, and share just their `original`.
    """

    process: str
    kind: str
    name: str | None
    position: Position
    parent: "Activity | None"
    original: object = None

    @property
    def label(self) -> str:
        return self.name or self.kind

    def __str__(self) -> str:
        return f"{self.kind} {self.name}" if self.name else self.kind

    def outward(self) -> Iterator["Activity"]:
        """This activity, and those around it."""
        current: Activity | None = self
        while current:
            yield current
            current = current.parent


@dataclass(frozen=True)
class Envelope:
    """A message, as one of its ends sees it. Without `peers`, which are processes, the other end is the environment.

    The `port_type` and the `content` (the WSDL's message) are None where they are not known. An answer may be a
    `fault`, whose name is empty if only the run can tell it.
    """

    link: str
    operation: str
    port_type: str | None = None
    content: str | None = None
    is_answer: bool = False
    fault: str | None = None
    peers: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        content = self.content or ("request" if not self.is_answer else "answer" if self.fault is None else None)
        fault = None if self.fault is None else self.fault or "fault"
        return (
            ".".join(filter(None, (self.link, self.port_type, self.operation, fault, content)))
            if self.link
            else self.operation
        )


@dataclass(frozen=True)
class TokenPlace:
    """A counter of tokens, or a condition that says that one is there. A `shared` one lies between two processes."""

    name: str
    shared: bool = True


@dataclass(frozen=True)
class Event:
    """What a reader of a trace sees of a transition. `subject` is the operation, fault or activity.

    An unwired partner's fault is `faulted` with a `message`. For a wired partner's, `fault` holds which it is.
    `delay` is the seconds of a timer whose duration is a literal. It `writes` these variables or parts of the source.
    """

    kind: EventKind
    subject: str
    story: str
    activity: Activity
    position: Position
    expects_reply: bool = False
    message: Envelope | None = None
    fault: Variable | None = None
    delay: Fraction | None = None
    writes: tuple[str, ...] = ()

    @property
    def is_inbound(self) -> bool:
        return self.kind not in ("sends", "replies")


@dataclass(frozen=True)
class Violation:
    """A transition with a breach violates a check by firing.

    `unread` is the message that was left, and `rival` the other activity of a race, if that is it.
    """

    check: Check
    cause: str
    unread: str | None = None
    rival: Activity | None = None


@dataclass(frozen=True)
class Bound:
    """A transition with a bound changes nothing: it is enabled where a larger model could do more.

    If the bound `blocks`, a run may be held up by it, and that is no fault of the process.
    """

    name: str
    limit: int
    blocks: bool = True

    def __str__(self) -> str:
        return f"{self.name} = {self.limit}"


class ProbabilisticChoice:
    """What the outcomes of one choice by chance have in common."""


@dataclass(frozen=True)
class Chance:
    """A transition with a chance moves one thread, reads no data and writes nothing."""

    draw: ProbabilisticChoice
    probability: Fraction


@dataclass(frozen=True)
class Move:
    """Without a source, the thread is taken from wherever it is. Only `exit` needs that."""

    source: Location | None
    target: Location


@dataclass(frozen=True, eq=False)
class Transition:
    """The first move, if there is one, is that of the thread that takes the step.

    `starts` and `completes` list the activities that begin and end with it. `assumption` says what must be so, of a
    thing that the model does not know, for it to happen. `origin` is the transition that a pass made this one from.
    One that `stops` only takes its thread out of a region that is being stopped. Its guard stays true until then.
    """

    note: str
    activity: Activity
    position: Position
    moves: tuple[Move, ...] = ()
    guard: Expr = TRUE
    updates: Mapping[Variable, Expr] = field(default_factory=dict)
    events: tuple[Event, ...] = ()
    violations: tuple[Violation, ...] = ()
    bound: Bound | None = None
    starts: tuple[Activity, ...] = ()
    completes: tuple[Activity, ...] = ()
    assumption: str | None = None
    chance: Chance | None = None
    stops: bool = False
    origin: "Transition | None" = None

    @cached_property
    def sources(self) -> tuple[Location, ...]:
        return tuple([move.source for move in self.moves if move.source])

    @property
    def is_observer(self) -> bool:
        """Whether it is there for a bound or a breach alone, and is no step of a process."""
        return self.bound is not None or not (self.moves or self.updates)

    @property
    def enabled(self) -> Expr:
        return and_(*self.sources, self.guard)

    @property
    def expressions(self) -> tuple[Expr, ...]:
        return (self.guard, *self.updates.values())

    def rewritten(self, rewrite: Callable[[Expr], Expr]) -> "Transition":
        guard, updates = rewrite(self.guard), {variable: rewrite(value) for variable, value in self.updates.items()}
        if guard is self.guard and all(map(is_, updates.values(), self.updates.values())):
            return self
        return replace(self, guard=guard, updates=updates)


@dataclass(frozen=True, eq=False)
class Network:
    """`finished` is true where nothing is under way, so that it is no deadlock to stand still.

    Unless it `has_loops`, every run is finite. `propositions` holds further named state predicates for properties;
    passes keep their meaning.
    `places` tells in which activity a location lies, and `waits` what a thread there needs in order to go on.
    `owners` gives the process of a component that is not named after one. Each of the `costs` is paid when the
    activity starts. `token_places` are what a Petri net shows as tokens on a place of their own.
    A thread that has `hosts` leaves its first location, and stays away from it, only while one of these is occupied.
    """

    name: str
    threads: Mapping[Thread, tuple[Location, ...]]
    variables: tuple[Variable, ...]
    transitions: tuple[Transition, ...]
    finished: Expr
    activities: tuple[Activity, ...]
    places: Mapping[Location, Activity]
    waits: Mapping[Location, str]
    has_loops: bool
    propositions: Mapping[str, Expr] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    owners: Mapping[str, str] = field(default_factory=dict)
    costs: Mapping[str, Mapping[Activity, Fraction]] = field(default_factory=dict)
    token_places: Mapping[Expr, TokenPlace] = field(default_factory=dict)
    hosts: Mapping[Thread, Sequence[Location]] = field(default_factory=dict)

    def cost(self, name: str, transition: Transition) -> Fraction:
        return Fraction(sum(self.costs[name].get(activity, 0) for activity in transition.starts))

    @property
    def actions(self) -> list[list[Transition]]:
        """What a scheduler chooses between: the outcomes of a draw together, and each other transition alone."""
        found: dict[object, list[Transition]] = {}
        for each in self.transitions:
            found.setdefault(each.chance.draw if each.chance else each, []).append(each)
        return list(found.values())

    @cached_property
    def reads_data(self) -> bool:
        return any(has_data(transition.guard) for transition in self.transitions)

    @property
    def predicates(self) -> tuple[Expr, ...]:
        return (self.finished, *self.propositions.values())

    @property
    def expressions(self) -> Iterator[Expr]:
        yield from self.predicates
        for transition in self.transitions:
            yield from transition.expressions

    @property
    def is_finite(self) -> bool:
        return not any(variable.data for variable in self.variables) and not any(map(has_data, self.expressions))

    def rewritten(self, rewrite: Callable[[Expr], Expr]) -> "Network":
        """The network with every expression rewritten, and without the transitions that then can never fire."""
        transitions = (transition.rewritten(rewrite) for transition in self.transitions)
        return replace(
            self,
            transitions=tuple(transition for transition in transitions if transition.guard != FALSE),
            finished=rewrite(self.finished),
            propositions={name: rewrite(predicate) for name, predicate in self.propositions.items()},
        )
