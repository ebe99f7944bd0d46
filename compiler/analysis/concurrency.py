"""What other threads can be doing while one is at a location. Analyses carry their facts as bit masks."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from operator import or_

from bpelc.compiler.ir.expressions import Location, Thread
from bpelc.compiler.ir.network import Network, Transition

_LATEST = 256  # To keep a mask for each thread would take room that grows with the square of the model.


class Concurrency:
    def __init__(self, network: Network) -> None:
        self._threads = network.threads
        self._anchors = {places[0]: thread.parent for thread, places in network.threads.items() if thread.parent}

    def is_idle(self, location: Location) -> bool:
        """Whether it is the first location of a thread that has a parent."""
        return location in self._anchors

    def anchor(self, location: Location) -> Location:
        """The location itself or, for an idle thread, where its parent waits."""
        return self._anchors.get(location, location)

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
        # What the siblings of a thread have: all that two of the group have, and what one has that is not itself.
        once: dict[Location | None, int] = defaultdict(int)
        twice: dict[Location | None, int] = defaultdict(int)
        for thread, mask in subtree.items():
            twice[thread.parent] |= once[thread.parent] & mask
            once[thread.parent] |= mask
        outside: dict[Location | None, int] = {None: always | twice[None]}

        @lru_cache(maxsize=_LATEST)
        def around(thread: Thread) -> int:
            return outside[thread.parent] | once[thread.parent] ^ subtree[thread]

        for parent in dict.fromkeys(self._anchors.values()):  # A parent is declared before its children.
            outside[parent] = around(parent.thread) | of_parent.get(parent, 0) | twice[parent]
        return lambda place: around(place.thread) | below[place] if place in below else around(place.thread)
