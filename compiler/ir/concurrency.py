"""What other threads can be doing while one is at a location. Analyses carry their facts as bit masks."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import accumulate
from operator import or_

from .expressions import Location, Thread
from .network import Network, Transition


class Concurrency:
    def __init__(self, network: Network) -> None:
        self._threads = network.threads
        self._children: dict[Location | None, list[Thread]] = defaultdict(list)
        for thread in network.threads:  # A parent is declared before its children.
            self._children[thread.parent].append(thread)

    def is_idle(self, location: Location) -> bool:
        """Whether it is the first location of a thread that has a parent."""
        return location.thread.parent is not None and self._threads[location.thread][0] is location

    def anchor(self, location: Location) -> Location:
        """The location itself or, for an idle thread, where its parent waits."""
        return location.thread.parent or location if self.is_idle(location) else location

    def leader(self, transition: Transition) -> Location | None:
        """A location that is occupied whenever the transition fires."""
        for move in transition.moves:
            if move.source:
                return self.anchor(move.source)
        return None

    def occupied(self, transition: Transition) -> list[Location]:
        """The leader, and the other sources at which a thread has been at work."""
        leader = self.leader(transition)
        if leader is None or len(transition.moves) == 1:
            return [leader] if leader else []
        return [leader, *(each for each in transition.sources[1:] if not self.is_idle(each))]

    def elsewhere(
        self, of_thread: Mapping[Thread, int], of_parent: Mapping[Location, int], always: int
    ) -> Callable[[Location], int]:
        """For each location, the union of the masks of all that can be active while its thread stays there.

        That is every thread but its own and its ancestors, and for the ancestors the locations at which they wait.
        """
        subtree: dict[Thread, int] = {}
        below: dict[Location, int] = defaultdict(int)
        for thread in reversed(list(self._threads)):
            under = (below[each] for each in self._threads[thread] if each in below)
            subtree[thread] = reduce(or_, under, of_thread.get(thread, 0))
            if thread.parent:
                below[thread.parent] |= subtree[thread]
        siblings: dict[Thread, int] = {}
        for group in self._children.values():
            masks = [subtree[thread] for thread in group]
            before, after = [0, *accumulate(masks, or_)], [0, *accumulate(reversed(masks), or_)]
            siblings |= {thread: before[i] | after[len(group) - 1 - i] for i, thread in enumerate(group)}
        around: dict[Thread, int] = {}
        for thread in self._threads:
            outer = around[thread.parent.thread] | of_parent.get(thread.parent, 0) if thread.parent else always
            around[thread] = outer | siblings[thread]
        return lambda place: around[place.thread] | below[place] if place in below else around[place.thread]
