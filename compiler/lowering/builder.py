"""The IR builder: collects threads, variables and transitions during lowering, and assembles the network."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from bpelc.compiler.ir.expressions import FALSE, ZERO, Const, Expr, Location, Thread, Variable, const, ite
from bpelc.compiler.ir.network import Activity, Move, Network, TokenPlace, Transition
from bpelc.compiler.ir.trees import BLANK
from bpelc.compiler.records import replace

NONE = const(0, "none")
Updates = Mapping[Variable, Expr]


@dataclass(frozen=True)
class Access:
    """A read or write of a BPEL variable, recorded for the data race check.

    `at`: the location that the accessing step starts from.
    `ready`: the condition under which that step can be taken.
    """

    storage: object
    name: str
    writes: bool
    at: Location
    ready: Expr
    activity: Activity


class Builder:
    """A network under construction. Most attributes become the fields of `Network` with the same names.

    `begins`: the activities that start when a thread leaves each location.
    `parts`: for each flag that says whether a BPEL variable or part is initialised, the name of that variable or part.
    `accesses`: the reads and writes of BPEL variables. They are recorded only for `no-data-race`.
    """

    def __init__(self) -> None:
        self.threads: dict[Thread, list[Location]] = {}
        self.variables: list[Variable] = []
        self.activities: list[Activity] = []
        self.places: dict[Location, Activity] = {}
        self.waits: dict[Location, str] = {}
        self.begins: dict[Location, list[Activity]] = defaultdict(list)
        self.assumptions: dict[str, None] = {}
        self.owners: dict[str, str] = {}
        self.costs: Mapping[str, Mapping[Activity, Fraction]] = {}
        self.token_places: dict[Expr, TokenPlace] = {}
        self.hosts: dict[Thread, list[Location]] = {}
        self.parts: dict[Variable, str] = {}
        self.accesses: list[Access] | None = None
        self.has_loops = False
        self._transitions: list[Transition] = []
        self._merged: dict[Location, tuple[Location, Activity | None]] = {}
        self._later: list[Callable[[], None]] = []
        self._last: list[Callable[[], None]] = []

    def thread(
        self, name: str, component: str, parent: Location | None = None, mostly_sequential: bool = False
    ) -> Location:
        """Adds a thread, and returns its first location."""
        thread = Thread(name, component, parent, mostly_sequential)
        self.threads[thread] = []
        return self.location("idle", thread)

    def location(self, name: str, thread: Thread) -> Location:
        location = Location(name, thread)
        self.threads[thread].append(location)
        return location

    def variable(
        self, name: str, component: str, initial: Const, high: int | None = None, data: bool = False
    ) -> Variable:
        self.variables.append(Variable(name, component, initial, high, data))
        return self.variables[-1]

    def add(self, transition: Transition) -> None:
        if transition.guard != FALSE:
            self._transitions.append(transition)

    def merge(self, stand_in: Location, target: Location, completes: Activity | None = None) -> None:
        """Redirects all transitions into `stand_in` to `target`, and marks them as completing `completes`."""
        self._merged[stand_in] = (target, completes)

    def later(self, build: Callable[[], None]) -> None:
        """Defers `build` until the whole source is lowered, for transitions that depend on parts still to come."""
        self._later.append(build)

    def last(self, build: Callable[[], None]) -> None:
        """Defers `build` until after those of `later`, for transitions that need all faults and variables known."""
        self._last.append(build)

    def network(self, name: str, finished: Expr) -> Network:
        """Runs the deferred builds, and returns the network with its transitions in source order."""
        for queue in (self._later, self._last):
            for build in queue:  # A build may append to the queue.
                build()
        transitions = [
            self._resolved(each) for each in self._transitions if self._merged.keys().isdisjoint(each.sources)
        ]
        order = {activity.process: None for activity in self.activities}
        rank = {process: index for index, process in enumerate(order)}
        transitions.sort(
            key=lambda each: (rank.get(each.activity.process, len(rank)), each.position.line, not each.starts)
        )
        return Network(
            name=name,
            threads={t: tuple(each for each in all_ if each not in self._merged) for t, all_ in self.threads.items()},
            variables=tuple(self.variables),
            transitions=tuple(transitions),
            finished=finished,
            activities=tuple(self.activities),
            places=self.places,
            waits=self.waits,
            has_loops=self.has_loops,
            assumptions=tuple(self.assumptions),
            owners=self.owners,
            costs=self.costs,
            token_places=self.token_places,
            hosts=self.hosts,
        )

    def _resolved(self, transition: Transition) -> Transition:
        if not any(move.target in self._merged for move in transition.moves):
            return transition
        moves, completes = [], list(transition.completes)
        for move in transition.moves:
            target = move.target
            while target in self._merged:
                target, activity = self._merged[target]
                completes += [activity] if activity else []
            moves.append(Move(move.source, target))
        return replace(transition, moves=tuple(moves), completes=tuple(completes))


class Store:
    """Declares the IR variables of one component, and lists them in `declared`."""

    def __init__(self, net: Builder, component: str) -> None:
        self._net, self.component = net, component
        self.declared: list[Variable] = []

    def _declare(self, name: str, initial: Const, high: int | None = None, data: bool = False) -> Variable:
        self.declared.append(self._net.variable(name, self.component, initial, high, data))
        return self.declared[-1]

    def flag(self, name: str) -> Variable:
        return self._declare(name, FALSE)

    def counter(self, name: str, high: int) -> Variable:
        return self._declare(name, ZERO, high)

    def enumeration(self, name: str, initial: Const = NONE) -> Variable:
        return self._declare(name, initial)

    def number(self, name: str) -> Variable:
        return self._declare(name, ZERO, data=True)

    def tree(self, name: str) -> Variable:
        return self._declare(name, BLANK, data=True)

    def like(self, variable: Variable, name: str) -> Variable:
        """Declares a variable with the same domain and initial value as `variable`."""
        return self._declare(name, variable.initial, variable.high, variable.data)


def reset(variables: list[Variable]) -> dict[Variable, Expr]:
    """Returns the updates that give the variables their initial values."""
    return {variable: variable.initial for variable in variables}


def when(condition: Expr, updates: Updates) -> dict[Variable, Expr]:
    """Returns the updates, changed so that they take effect only if the condition holds."""
    return {variable: ite(condition, value, variable) for variable, value in updates.items()}
