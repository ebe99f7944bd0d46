"""The dependence relation between transitions, for partial order reduction.

Two transitions are dependent if they share a variable or a location and can be enabled at the same time. A transition's
rivals are those that share something with it; `none_interferes` tries to show that they cannot fire.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from bpelc.compiler.ir.expressions import (
    FALSE,
    Const,
    Expr,
    Location,
    Thread,
    Variable,
    conjuncts,
    has_data,
    leaves,
    not_,
)
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.records import cached_property

from .concurrency import Concurrency
from .constant_propagation import ConstantPropagation
from .liveness import Liveness

_MOST_RIVALS = 300  # Per query. With more, the answer is that there may be a conflict.
_MOST_EXAMINED = 24


def control_conjuncts(step: Transition, but: Iterable[Expr] = ()) -> list[Expr]:
    """Returns the conjuncts of the step's guard that read no data, except those in `but`."""
    return [each for each in conjuncts(step.guard) if not has_data(each) and each not in but]


class Dependence:
    """Indexes a network's transitions by what they touch, and answers dependence queries.

    `leaving`, `arriving`: the transitions out of and into each location.
    `resetting`: the transitions that move each thread from wherever it is.
    `reading`: the transitions that read each variable or location.
    `propositions`: the variables and locations that the network's propositions read.
    """

    def __init__(self, network: Network) -> None:
        self._network, self.concurrency = network, Concurrency(network)
        self.leaving: dict[Location, list[Transition]] = defaultdict(list)
        self.arriving: dict[Location, list[Transition]] = defaultdict(list)
        self.resetting: dict[Thread, list[Transition]] = defaultdict(list)
        self.reading: dict[object, list[Transition]] = defaultdict(list)
        self._writing: dict[Variable, dict[Const | None, list[Transition]]] = defaultdict(lambda: defaultdict(list))
        self._required: dict[Transition, dict[Thread, Location]] = {}
        self._ancestor_locations: dict[Thread, dict[Thread, Location]] = {}
        self.propositions = frozenset().union(*map(leaves, network.propositions.values()))
        for step in network.transitions:
            for move in step.moves:
                (self.leaving[move.source] if move.source else self.resetting[move.target.thread]).append(step)
                self.arriving[move.target].append(step)
            for leaf in leaves(step.guard).union(*map(leaves, step.updates.values())):
                self.reading[leaf].append(step)
            for variable, value in step.updates.items():
                self._writing[variable][value if isinstance(value, Const) else None].append(step)

    @cached_property
    def _known(self) -> ConstantPropagation:
        return ConstantPropagation(self._network)

    @cached_property
    def _liveness(self) -> Liveness:
        return Liveness(self._network)

    def ancestor_locations(self, thread: Thread) -> Mapping[Thread, Location]:
        """Returns the location of each of the thread's ancestors while the thread runs."""
        if thread not in self._ancestor_locations:
            parent = thread.parent
            self._ancestor_locations[thread] = (
                {**self.ancestor_locations(parent.thread), parent.thread: parent} if parent else {}
            )
        return self._ancestor_locations[thread]

    def run_together(self, one: Thread, other: Thread) -> bool:
        """Whether the two threads can run concurrently."""
        if one.parent is other.parent:
            return one is not other
        mine, theirs = self.ancestor_locations(one), self.ancestor_locations(other)
        apart = one is other or one in theirs or other in mine
        return not apart and all(theirs.get(thread, place) is place for thread, place in mine.items())

    def requires(self, step: Transition) -> Mapping[Thread, Location]:
        """Returns the locations that threads must be at for the step to fire."""
        if step not in self._required:
            leader = self.concurrency.controlling_location(step)
            asked = (each for each in conjuncts(step.guard) if isinstance(each, Location))
            places = (*self.ancestor_locations(leader.thread).values(), leader) if leader else ()
            self._required[step] = {each.thread: each for each in (*places, *step.sources, *asked)}
        return self._required[step]

    def termination_at(self, place: Location) -> Transition | None:
        """Returns the transition that terminates the thread at this location (see `Transition.stops`).

        The result is None if there is none, or if another transition from there may be enabled together with it.
        """
        if (stop := next((each for each in self.leaving[place] if each.stops), None)) is None:
            return None
        going = set(conjuncts(not_(stop.guard)))
        own = (each for each in self.leaving[place] if each is not stop)
        return stop if all(going.issubset(conjuncts(each.guard)) for each in own) else None

    def abort_join_of(self, thread: Thread) -> Transition | None:
        """Returns the transition by which the thread's parent leaves once all branches have stopped, if unique."""
        steps = self.leaving[thread.parent] if thread.parent else []
        idle = self._network.threads[thread][0]
        found = [
            each for each in steps[:_MOST_EXAMINED] if self.requires(each).get(thread) is idle and not each.moves[1:]
        ]
        return found[0] if len(found) == 1 and not steps[_MOST_EXAMINED:] else None

    def commutes_with_termination(self, step: Transition) -> bool:
        """Whether terminating the thread just after this step has the same effect as terminating it just before."""
        place, target = step.sources[0], step.moves[0].target
        before, after = self.termination_at(place), self.termination_at(target)
        if not (before and after) or step.moves[1:] or step.violations:
            return False
        way_out = before.moves[0].target
        if (before.guard, way_out) != (after.guard, after.moves[0].target):
            return False
        halt = self.abort_join_of(place.thread) if step.updates and self.concurrency.is_idle(way_out) else None
        return all(
            halt and halt not in self.reading[each] and not self._liveness.live_after(halt, [each])
            for each in step.updates
        )

    def is_visible(self, step: Transition) -> bool:
        """Whether the step touches a variable or a location that a proposition reads."""
        places = (place for move in step.moves for place in (move.source, move.target))
        return not self.propositions.isdisjoint((*step.updates, *places))

    def conflicts_on_data(self, read: Iterable[Expr], written: Mapping[Variable, Expr]) -> Iterator[Transition]:
        """Yields the transitions that write what is `read`, or that read or write what is `written`.

        Two writes of the same constant commute, so they do not count.
        """
        for leaf in dict.fromkeys(leaf for expr in read for leaf in leaves(expr)):
            if isinstance(leaf, Location):
                yield from (*self.leaving[leaf], *self.arriving[leaf], *self.resetting[leaf.thread])
            elif isinstance(leaf, Variable):
                yield from (each for group in self._writing[leaf].values() for each in group)
        for variable, value in written.items():
            yield from self.reading[variable]
            yield from (each for other, group in self._writing[variable].items() if other != value for each in group)

    def conflicts_on_locations(self, step: Transition) -> Iterator[Transition]:
        """Yields the transitions that test the step's locations, reset its threads, or move its other threads."""
        for move in step.moves:
            yield from (*self.reading[move.source], *self.reading[move.target], *self.resetting[move.target.thread])
        for move in step.moves[1:]:
            yield from self.leaving[move.source] if move.source else ()

    def none_interferes(self, rivals: Iterable[Transition], place: Location, ready: Sequence[Expr] = ()) -> bool:
        """Whether no rival can fire while a thread is at `place`, from the time that one of `ready` holds.

        The thread's own steps from `place` are ignored. `rivals` must include the rivals of the conditions in `ready`.
        """
        here, examined = {**self.ancestor_locations(place.thread), place.thread: place}, 0
        seen = set(self.leaving[place])
        for count, rival in enumerate(rivals):
            theirs = self.requires(rival)
            if count > _MOST_RIVALS:
                return False
            if rival in seen or any(theirs.get(thread, at) is not at for thread, at in here.items()):
                continue
            seen.add(rival)
            examined += 1
            if examined > _MOST_EXAMINED or not self._cannot_meet(rival, place, ready):
                return False
        return True

    def _cannot_meet(self, rival: Transition, place: Location, ready: Sequence[Expr]) -> bool:
        """Whether constant propagation shows the rival disabled at `place`, or all of `ready` false when it fires."""
        if len(leaves(rival.guard)) > _MOST_RIVALS:
            return False
        known = self._known.at(place)
        if any(known(each) == FALSE for each in control_conjuncts(rival)):
            return True
        given = self._known.before(rival)
        return bool(ready) and all(given(each) == FALSE for each in ready)
