"""The definition of the IR: a network of concurrent threads with shared variables and guarded transitions.

The lowering turns BPEL into a `Network`, passes transform it, and each backend translates it for one model checker.
Think of Promela processes with global variables, where one transition can move several processes at once.

State. A state gives each thread a location and each variable a value. In the initial state each thread is at its first
location, and each variable has its initial value. `expressions` defines these three classes.

Transitions. A transition has moves (each takes one thread from a source to a target location), a guard and updates. It
is enabled when its threads are at the sources of its moves and its guard is true. Firing it moves those threads and
makes all updates simultaneously. A run fires one enabled transition at a time. For example, a flow with two branches
starts by one transition with three moves:

    main: flow -> running,  branch 1: idle -> entry,  branch 2: idle -> entry

Transitions that only report a `Violation` or a `Bound` are observers, and are not steps of a process. A state where no
step is enabled is a deadlock, unless `Network.finished` holds or a bound of the model is what blocks it.

Components. Threads and variables belong to components: a process instance, a channel, the monitor. A transition that
writes to several components is an action that they share.

Control and data. Locations and finite variables are the control state. Data variables (XML trees, numbers, text) are
unbounded. Slicing and predicate abstraction remove them, which leaves a finite network for the model checker.

Guards on data are exhaustive. Where guards read data, the transitions that ask the same of the control state together
cover all data values. So whether any transition is enabled depends on the control state alone, and an abstraction hides
no deadlock.

Probabilities. The outcomes of a probabilistic choice are separate transitions with the same source and guard, each with
a `Chance`. A checker without probabilities treats them as a nondeterministic choice.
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
from .messages import SuppliedMessage

EventKind = Literal[
    "receives", "sends", "replies", "answered", "faulted", "ran", "chooses", "draws", "alarm", "handles", "compensates",
    "ends",
]  # fmt: skip

LOOPS = ("while", "repeatUntil", "forEach")  # Kinds of activity.


class Check(StrEnum):
    """The built-in properties, by the names that users give them."""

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
    """A BPEL activity, as reports name it. All the copies that the lowering makes of an activity share this object.

    `kind`: the element's tag, such as "invoke".
    `parent`: the enclosing activity.
    `original`: identifies the source element. Copies in different calls of one subprocess have different parents, so
        they are different objects and share only this.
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

    def with_ancestors(self) -> Iterator["Activity"]:
        """Yields this activity and then its ancestors, innermost first."""
        current: Activity | None = self
        while current:
            yield current
            current = current.parent


@dataclass(frozen=True)
class Envelope:
    """Describes a message, but not its data, from the side of its sender or its receiver.

    `link`: the partner link. It is empty for an interface place of an open net.
    `port_type`: the WSDL port type, or None if it is not known.
    `content`: the name of the WSDL message, or None if it is not known.
    `is_answer`: the message is the response of a request-response operation.
    `fault`: the name of the fault, if the response is one. It is empty if the name is known only at run time.
    `peers`: the processes at the other end. If there are none, the other end is the environment.
    `supplied`: the layout of the data, if the environment supplies it.
    """

    link: str
    operation: str
    port_type: str | None = None
    content: str | None = None
    is_answer: bool = False
    fault: str | None = None
    peers: tuple[str, ...] = ()
    supplied: SuppliedMessage | None = field(default=None, compare=False, repr=False)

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
    """A Petri net place that stands for a token counter, or for a condition that says that a token is present.

    `shared`: the place lies between two processes.
    """

    name: str
    shared: bool = True


@dataclass(frozen=True)
class Event:
    """Something observable that a transition does. Traces show events, and properties refer to them.

    `subject`: the operation, fault or activity.
    `description`: the text that a trace shows.
    `expects_reply`: the request that is received needs a reply.
    `message`: the message that is sent or received. A fault from an unwired partner is a "faulted" event with one.
    `fault`: for a fault from a wired partner, the variable that holds which fault it is.
    `delay`: the duration of a timer in seconds, if that is a literal.
    `writes`: the BPEL variables or parts that are written.
    `creates_instance`: the message is received by a start activity.
    """

    kind: EventKind
    subject: str
    description: str
    activity: Activity
    position: Position
    expects_reply: bool = False
    message: Envelope | None = None
    fault: Variable | None = None
    delay: Fraction | None = None
    writes: tuple[str, ...] = ()
    creates_instance: bool = False

    @property
    def is_inbound(self) -> bool:
        return self.kind not in ("sends", "replies")


@dataclass(frozen=True)
class Violation:
    """Marks a transition whose firing violates a check, like a failed assertion.

    `cause`: the explanation for the user.
    `unread`: the operation of the message that was never received, if that is the cause.
    `other_activity`: the other activity, if two race for a variable or wait for one message.
    `variable`: the variable that they race for.
    `needed`: the variable or parts that must have a value, if the cause is that one has none.
    """

    check: Check
    cause: str
    unread: str | None = None
    other_activity: Activity | None = None
    variable: str = ""
    needed: tuple[str, ...] = ()


@dataclass(frozen=True)
class Bound:
    """Marks a transition that is enabled where a bound of the model, such as a queue's capacity, is reached.

    The transition changes nothing. It shows that a model with a larger bound could do more.

    `blocks`: the bound can block a run. Such a run is not a deadlock of the process.
    `by_environment`: the lowering knows that only the environment can keep meeting the bound here.
    `needed`: the limit that would be enough here, if literals say so.
    """

    name: str
    limit: int
    blocks: bool = True
    by_environment: bool = field(default=False, compare=False)
    needed: int | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return f"{self.name} = {self.limit}"


class ProbabilisticChoice:
    """Identifies one probabilistic choice. All of its outcomes refer to the same object."""


@dataclass(frozen=True)
class Chance:
    """Marks a transition as an outcome of the probabilistic choice `draw`.

    Such a transition moves one thread, reads no data and writes nothing.
    """

    draw: ProbabilisticChoice
    probability: Fraction


@dataclass(frozen=True)
class Move:
    """Moves one thread. Without a `source`, the thread is moved from wherever it is; only `exit` needs that."""

    source: Location | None
    target: Location


@dataclass(frozen=True, eq=False)
class Transition:
    """A guarded transition. Only `moves`, `guard`, `updates` and `chance` affect how the state changes.

    `note`: a short description for people.
    `activity`, `position`: where in the source it comes from.
    `moves`: the first move, if there is one, belongs to the thread that takes the step.
    `updates`: the new values of variables, all evaluated in the state before the transition.
    `events`: what a trace shows of it.
    `violations`: the checks that firing it violates.
    `bound`: the bound that is reached where it is enabled.
    `starts`, `completes`: the activities that begin and end with it.
    `assumption`: what must be true, of something that the model does not know, for it to happen.
    `chance`: its probability, if it is an outcome of a probabilistic choice.
    `stops`: it only takes its thread out of a scope or handler that is being terminated. Its guard stays true until the
        thread has left.
    `rejection`: why it leaves a message in its queue, if that does not correlate.
    `origin`: the transition that a pass made this one from.
    `effects`: its updates as the lowering made them, before any pass dropped or sliced them, and those of each
        transition that was fused into it. Counterexamples use them to tell what no guard reads.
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
    rejection: str | None = None
    origin: "Transition | None" = None
    effects: tuple[Mapping[Variable, Expr], ...] = ()

    @cached_property
    def sources(self) -> tuple[Location, ...]:
        return tuple([move.source for move in self.moves if move.source])

    @property
    def is_observer(self) -> bool:
        """Whether the transition only reports a bound or a violation, and is not a step of a process."""
        return self.bound is not None or not (self.moves or self.updates)

    @property
    def enabled(self) -> Expr:
        """The condition under which the transition can fire: its source locations and its guard."""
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
    """A whole model. The module's docstring gives its semantics.

    `threads`: the locations of each thread, the initial one first.
    `finished`: true where nothing is under way, so that having no enabled transition is not a deadlock.
    `activities`: the activities of the source.
    `places`: the activity that each location lies in.
    `waits`: what a thread at a location is waiting for, in words.
    `has_loops`: runs may be infinite. If false, every run is finite.
    `propositions`: named state predicates that properties use. Passes preserve their meaning.
    `assumptions`: what the lowering assumed about things that it cannot model, in words.
    `owners`: the process of each component that is not named after its process.
    `costs`: for each named cost, what each activity costs. It is paid when the activity starts.
    `token_places`: the counters and conditions that a Petri net shows as places of their own.
    `hosts`: a thread listed here leaves its first location, and stays away from it, only while one of these locations
        is occupied. The hosts of a compensation handler are where the activities that run it wait.
    `start_bounds`: the bounds on how the environment starts processes, where these matter. No transition marks them.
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
    start_bounds: tuple[Bound, ...] = ()

    def cost(self, name: str, transition: Transition) -> Fraction:
        return Fraction(sum(self.costs[name].get(activity, 0) for activity in transition.starts))

    @property
    def actions(self) -> list[list[Transition]]:
        """The actions that a scheduler chooses between, as in a Markov decision process.

        The outcomes of one probabilistic choice form one action. Every other transition is an action by itself.
        """
        found: dict[object, list[Transition]] = {}
        for each in self.transitions:
            found.setdefault(each.chance.draw if each.chance else each, []).append(each)
        return list(found.values())

    @cached_property
    def reads_data(self) -> bool:
        """Whether any guard reads data."""
        return any(has_data(transition.guard) for transition in self.transitions)

    @property
    def predicates(self) -> tuple[Expr, ...]:
        """The state predicates: `finished` and the propositions."""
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
        """Returns the network with every expression rewritten, less the transitions whose guard becomes false."""
        transitions = (transition.rewritten(rewrite) for transition in self.transitions)
        return replace(
            self,
            transitions=tuple(transition for transition in transitions if transition.guard != FALSE),
            finished=rewrite(self.finished),
            propositions={name: rewrite(predicate) for name, predicate in self.propositions.items()},
        )
