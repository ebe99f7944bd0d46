"""Static partial order reduction: a thread whose next step is independent of all other threads goes first.

    A --x--> B  ||  C --y--> D     ->     A --x--> B  ||  C --y, unless a thread is at A--> D

A thread is urgent at a location if it can move, no other thread can affect its steps from there before it does, and
those steps are invisible to the properties. They are then an ample set, and other threads wait. Of several urgent
threads the first declared never waits, so it is enough that a thread gives way to a few others, and the guards stay
small. Each cycle has a location that is not urgent (the cycle proviso), so no thread waits for ever.

Every run is thus kept in some order of its independent steps. That preserves the standard checks, the bounds that are
met, and LTL without X as long as no fairness is asked for. It preserves neither CTL, PCTL nor knowledge.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import chain, islice

from bpelc.compiler.analysis.cycles import back_edges
from bpelc.compiler.analysis.dependence import Dependence, control_conjuncts
from bpelc.compiler.ir.expressions import (
    TRUE,
    Expr,
    Location,
    Thread,
    Variable,
    and_,
    conjuncts,
    const,
    named,
    not_,
    or_,
)
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.records import replace

_WIDEST_FORK = 16
_MOST_CONDITIONS = 8  # In one thread.
_LONGEST_LIST = 4  # Locations listed in a guard. A flag stands for a longer list.
_MOST_WAITED_FOR = 12  # With more concurrent threads than this, each gives way to its neighbours alone.
_NEIGHBOURS = 1
_FARTHEST = 48

Urgency = dict[Transition, Expr]  # The steps of a location that go first, each with the condition for that.


def order_independent_steps(network: Network) -> Network:
    if not (threads := _concurrent_threads(network)):
        return network
    dependence = Dependence(network)
    places = (place for thread in threads for place in network.threads[thread])
    urgent = {place: found for place in places if (found := _urgency(place, dependence))}
    edges = [(place, move.target) for place, steps in urgent.items() for step in steps for move in step.moves]
    for place, _ in back_edges(urgent, edges):
        urgent.pop(place, None)
    conditions = {thread: own for thread in threads if (own := _conditions(network.threads[thread], urgent))}
    return _Order(network, dependence, urgent, conditions).applied()


def _concurrent_threads(network: Network) -> list[Thread]:
    """Returns the threads that run concurrently with others. Ordering the rest would only lengthen the guards."""
    siblings = Counter(each.parent for each in network.threads if not each.mostly_sequential)
    found: dict[Thread, None] = {}
    for each in network.threads:
        if not each.mostly_sequential and (siblings[each.parent] > 1 or (each.parent and each.parent.thread in found)):
            found[each] = None
    return list(found)


def _urgency(place: Location, dependence: Dependence) -> Urgency:
    """Returns the urgent steps of a location, each with the condition under which it is urgent."""
    steps = dependence.leaving[place]
    if not steps or dependence.concurrency.is_idle(place):
        return {}
    stop = dependence.termination_at(place)
    others = [each for each in steps if each is not stop]
    plain = all(_is_local_and_invisible(each, place, dependence) for each in others)
    if stop is None:
        return _urgent_if_independent(others, (), place, dependence) if plain else {}
    own_rivals = chain(dependence.conflicts_on_locations(stop), dependence.conflicts_on_data((), stop.updates))
    if dependence.is_visible(stop) or not dependence.none_interferes(own_rivals, place):
        return {}
    not_stopped = conjuncts(not_(stop.guard))
    stoppers = dependence.conflicts_on_data([stop.guard], {})
    goes = plain and (
        all(map(dependence.commutes_with_termination, others)) or dependence.none_interferes(stoppers, place)
    )
    found = _urgent_if_independent(others, not_stopped, place, dependence) if goes else {}
    return found | {stop: stop.guard}


def _is_local_and_invisible(step: Transition, place: Location, dependence: Dependence) -> bool:
    """Tells whether a step is invisible, moves the thread at `place`, and at most starts a few child threads."""
    if step.moves[0].source is not place or step.bound or step.moves[_WIDEST_FORK:] or dependence.is_visible(step):
        return False
    return all(move.source and dependence.concurrency.is_idle(move.source) for move in step.moves[1:])


def _urgent_if_independent(
    steps: list[Transition], not_stopped: tuple[Expr, ...], place: Location, dependence: Dependence
) -> Urgency:
    """Returns the steps as urgent if no other thread interferes with any of them, and otherwise none.

    Guards on data are exhaustive, so one of the steps is enabled as soon as the finite part of one's guard holds.
    """
    ready = {each: and_(*each.sources[1:], *control_conjuncts(each, not_stopped)) for each in steps}
    for step in steps:
        read = (*(each for each in conjuncts(step.guard) if each not in not_stopped), *step.updates.values())
        rivals = chain(dependence.conflicts_on_locations(step), dependence.conflicts_on_data(read, step.updates))
        if not dependence.none_interferes(rivals, place, list(ready.values())):
            return {}
    cases = [conjuncts(each) for each in ready.values()]
    shared = [each for case in cases[:1] for each in case if all(each in other for other in cases)]
    either = or_(*(and_(*(each for each in case if each not in shared)) for case in cases))
    return dict.fromkeys(steps, and_(*shared, either))


def _conditions(places: tuple[Location, ...], urgent: dict[Location, Urgency]) -> dict[Expr, list[Location]]:
    """Maps each condition to the locations at which it makes the thread urgent.

    A location that would need too many further conditions is removed from `urgent`.
    """
    found: dict[Expr, list[Location]] = defaultdict(list)
    for place in filter(urgent.__contains__, places):
        own = dict.fromkeys(urgent[place].values())
        own = {TRUE: None} if TRUE in own else own
        if len(found.keys() | own.keys()) > _MOST_CONDITIONS:
            del urgent[place]
        for condition in own if place in urgent else ():
            found[condition].append(place)
    return found


class _Order:
    """Adds the guards by which threads wait for urgent ones."""

    def __init__(
        self,
        network: Network,
        dependence: Dependence,
        urgent: Mapping[Location, Urgency],
        conditions: Mapping[Thread, Mapping[Expr, list[Location]]],
    ) -> None:
        self._network, self._dependence, self._urgent, self._conditions = network, dependence, urgent, conditions
        self._rank = {thread: number for number, thread in enumerate(network.threads)}
        self._threads = list(conditions)
        self._not_urgent_cache: dict[Thread, Expr] = {}
        self._flags: dict[Thread, dict[Variable, set[Location]]] = defaultdict(dict)
        self._turns: dict[Thread, tuple[Expr, Expr]] = {}

    def _not_urgent(self, thread: Thread) -> Expr:
        if thread not in self._not_urgent_cache:
            cases = (and_(self._at_one_of(places), condition) for condition, places in self._conditions[thread].items())
            self._not_urgent_cache[thread] = not_(named(f"urgent {thread.name}", or_(*cases)))
        return self._not_urgent_cache[thread]

    def _at_one_of(self, places: list[Location]) -> Expr:
        if not places[_LONGEST_LIST:]:
            return or_(*places)
        thread = places[0].thread
        at_first = const(self._network.threads[thread][0] in places)
        flag = Variable(
            f"independent {thread.name}", thread.component, at_first, about="follows from where that thread is"
        )
        self._flags[thread][flag] = set(places)
        return flag

    def _concurrent_with(self, thread: Thread, span: range) -> Iterator[Thread]:
        return (self._threads[n] for n in span[:_FARTHEST] if self._dependence.run_together(thread, self._threads[n]))

    def _turn(self, thread: Thread) -> tuple[Expr, Expr]:
        """Returns the conditions under which a thread may take an urgent step, and any other step."""
        if thread not in self._turns:
            at = bisect_left(self._threads, self._rank[thread], key=self._rank.__getitem__)
            spans = (range(at - 1, -1, -1), range(at, len(self._threads)))
            before, after = (list(islice(self._concurrent_with(thread, each), _MOST_WAITED_FOR + 1)) for each in spans)
            if len(before) + len(after) > _MOST_WAITED_FOR:
                before, after = before[:_NEIGHBOURS], after[:_NEIGHBOURS]
            first, any_ = (and_(*map(self._not_urgent, each)) for each in (before[::-1], (*before[::-1], *after)))
            self._turns[thread] = first, any_
        return self._turns[thread]

    def _guarded(self, step: Transition) -> Transition:
        if step.is_observer or not step.sources or step.sources[0].thread.mostly_sequential:
            return step
        place = step.sources[0]
        turn = self._turn(place.thread)[step not in self._urgent.get(place, ())]
        return step if turn == TRUE else replace(step, guard=and_(step.guard, turn))

    def _flagged(self, step: Transition) -> Transition:
        changes: dict[Variable, Expr] = {
            flag: const(move.target in places)
            for move in step.moves
            for flag, places in self._flags.get(move.target.thread, {}).items()
            if move.source is None or (move.source in places) != (move.target in places)
        }
        return replace(step, updates={**step.updates, **changes}) if changes else step

    def applied(self) -> Network:
        steps = [self._guarded(each) for each in self._network.transitions]
        flags = [flag for own in self._flags.values() for flag in own]
        transitions = tuple(map(self._flagged, steps) if flags else steps)
        return replace(self._network, variables=(*self._network.variables, *flags), transitions=transitions)
