"""Which transitions can get in each other's way: they share something, and can be enabled side by side."""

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

_MOST_RIVALS = 300  # For one question. With more, the answer is that there may be a conflict.
_MOST_EXCUSES = 24


def control_of(step: Transition, but: Iterable[Expr] = ()) -> list[Expr]:
    """What its guard asks of the finite state."""
    return [each for each in conjuncts(step.guard) if not has_data(each) and each not in but]


class Dependence:
    def __init__(self, network: Network) -> None:
        self._network, self.concurrency = network, Concurrency(network)
        self.leaving: dict[Location, list[Transition]] = defaultdict(list)
        self.arriving: dict[Location, list[Transition]] = defaultdict(list)
        self.resetting: dict[Thread, list[Transition]] = defaultdict(list)
        self.reading: dict[object, list[Transition]] = defaultdict(list)
        self._writing: dict[Variable, dict[Const | None, list[Transition]]] = defaultdict(lambda: defaultdict(list))
        self._required: dict[Transition, dict[Thread, Location]] = {}
        self._lineages: dict[Thread, dict[Thread, Location]] = {}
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

    def lineage(self, thread: Thread) -> Mapping[Thread, Location]:
        """Where its ancestors are while it is at work."""
        if thread not in self._lineages:
            parent = thread.parent
            self._lineages[thread] = {**self.lineage(parent.thread), parent.thread: parent} if parent else {}
        return self._lineages[thread]

    def run_together(self, one: Thread, other: Thread) -> bool:
        if one.parent is other.parent:
            return one is not other
        mine, theirs = self.lineage(one), self.lineage(other)
        apart = one is other or one in theirs or other in mine
        return not apart and all(theirs.get(thread, place) is place for thread, place in mine.items())

    def requires(self, step: Transition) -> Mapping[Thread, Location]:
        """Where threads are whenever it fires."""
        if step not in self._required:
            leader = self.concurrency.leader(step)
            asked = (each for each in conjuncts(step.guard) if isinstance(each, Location))
            places = (*self.lineage(leader.thread).values(), leader) if leader else ()
            self._required[step] = {each.thread: each for each in (*places, *step.sources, *asked)}
        return self._required[step]

    def stop_at(self, place: Location) -> Transition | None:
        """The step that ends its thread's work there, if all its others give way to that."""
        if (stop := next((each for each in self.leaving[place] if each.stops), None)) is None:
            return None
        going = set(conjuncts(not_(stop.guard)))
        own = (each for each in self.leaving[place] if each is not stop)
        return stop if all(going.issubset(conjuncts(each.guard)) for each in own) else None

    def halt_of(self, thread: Thread) -> Transition | None:
        """The step by which its parent leaves when all the branches have stopped."""
        steps = self.leaving[thread.parent] if thread.parent else []
        idle = self._network.threads[thread][0]
        found = [
            each for each in steps[:_MOST_EXCUSES] if self.requires(each).get(thread) is idle and not each.moves[1:]
        ]
        return found[0] if len(found) == 1 and not steps[_MOST_EXCUSES:] else None

    def leaves_no_mark(self, step: Transition) -> bool:
        """Whether it makes no difference to a thread that is stopped afterwards that it took this step."""
        place, target = step.sources[0], step.moves[0].target
        before, after = self.stop_at(place), self.stop_at(target)
        if not (before and after) or step.moves[1:] or step.violations:
            return False
        way_out = before.moves[0].target
        if (before.guard, way_out) != (after.guard, after.moves[0].target):
            return False
        halt = self.halt_of(place.thread) if step.updates and self.concurrency.is_idle(way_out) else None
        return all(
            halt and halt not in self.reading[each] and not self._liveness.survive(halt, [each])
            for each in step.updates
        )

    def is_visible(self, step: Transition) -> bool:
        places = (place for move in step.moves for place in (move.source, move.target))
        return not self.propositions.isdisjoint((*step.updates, *places))

    def rivals_by_data(self, read: Iterable[Expr], written: Mapping[Variable, Expr]) -> Iterator[Transition]:
        """Two steps that write one constant do not mind their order."""
        for leaf in dict.fromkeys(leaf for expr in read for leaf in leaves(expr)):
            if isinstance(leaf, Location):
                yield from (*self.leaving[leaf], *self.arriving[leaf], *self.resetting[leaf.thread])
            elif isinstance(leaf, Variable):
                yield from (each for group in self._writing[leaf].values() for each in group)
        for variable, value in written.items():
            yield from self.reading[variable]
            yield from (each for other, group in self._writing[variable].items() if other != value for each in group)

    def rivals_by_moves(self, step: Transition) -> Iterator[Transition]:
        for move in step.moves:
            yield from (*self.reading[move.source], *self.reading[move.target], *self.resetting[move.target.thread])
        for move in step.moves[1:]:
            yield from self.leaving[move.source] if move.source else ()

    def none_interferes(self, rivals: Iterable[Transition], place: Location, ready: Sequence[Expr] = ()) -> bool:
        """Whether none of them can fire while a thread is at the place, from the time that one of `ready` holds.

        The thread's own steps aside. `ready` has to be among what the rivals were found for.
        """
        here, excuses = {**self.lineage(place.thread), place.thread: place}, 0
        seen = set(self.leaving[place])
        for count, rival in enumerate(rivals):
            theirs = self.requires(rival)
            if count > _MOST_RIVALS:
                return False
            if rival in seen or any(theirs.get(thread, at) is not at for thread, at in here.items()):
                continue
            seen.add(rival)
            excuses += 1
            if excuses > _MOST_EXCUSES or not self._cannot_meet(rival, place, ready):
                return False
        return True

    def _cannot_meet(self, rival: Transition, place: Location, ready: Sequence[Expr]) -> bool:
        if len(leaves(rival.guard)) > _MOST_RIVALS:
            return False
        known = self._known.at(place)
        if any(known(each) == FALSE for each in control_of(rival)):
            return True
        given = self._known.before(rival)
        return bool(ready) and all(given(each) == FALSE for each in ready)
