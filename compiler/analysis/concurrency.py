"""May-happen-in-parallel analysis: which other threads can run while one thread is at a location.

It works from the tree that `Thread.parent` defines. The dataflow analyses that use it represent facts as bit masks.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from operator import or_

from bpelc.compiler.ir.expressions import Location, Thread
from bpelc.compiler.ir.network import Network, Transition

_CACHE_SIZE = 256  # Caching a mask for every thread would take memory quadratic in the size of the model.


class Concurrency:
    def __init__(self, network: Network) -> None:
        self._threads = network.threads
        self._anchors = {places[0]: thread.parent for thread, places in network.threads.items() if thread.parent}

    def is_idle(self, location: Location) -> bool:
        """Whether the location is the first one of a thread that has a parent."""
        return location in self._anchors

    def anchor(self, location: Location) -> Location:
        """Returns the thread's parent location if this location is idle, and otherwise the location itself."""
        return self._anchors.get(location, location)

    def controlling_location(self, transition: Transition) -> Location | None:
        """Returns a location that is occupied whenever the transition fires: the anchor of its first source."""
        for move in transition.moves:
            if move.source:
                return self.anchor(move.source)
        return None

    def occupied(self, transition: Transition) -> list[Location]:
        """Returns the transition's leader, followed by its other sources that are not idle."""
        leader = self.controlling_location(transition)
        if leader is None or len(transition.moves) == 1:
            return [leader] if leader else []
        return [leader, *(each for each in transition.sources[1:] if not self.is_idle(each))]

    def concurrent_masks(
        self, of_thread: Mapping[Thread, int], of_parent: Mapping[Location, int], always: int
    ) -> Callable[[Location], int]:
        """Returns a function from a location to the union of the masks of all that can run while a thread is there.

        `of_thread`: the mask of each thread. The location's own thread and its ancestors never count as concurrent.
        `of_parent`: the mask of each parent location. It counts for the locations at which those ancestors wait.
        `always`: a mask that counts everywhere.
        """
        subtree: dict[Thread, int] = {}
        below: dict[Location, int] = defaultdict(int)
        for thread in reversed(list(self._threads)):
            under = (below[each] for each in self._threads[thread] if each in below)
            subtree[thread] = reduce(or_, under, of_thread.get(thread, 0))
            if thread.parent:
                below[thread.parent] |= subtree[thread]
        # A thread's siblings have the bits that at least two of the group have, and those that only another has.
        once: dict[Location | None, int] = defaultdict(int)
        twice: dict[Location | None, int] = defaultdict(int)
        for thread, mask in subtree.items():
            twice[thread.parent] |= once[thread.parent] & mask
            once[thread.parent] |= mask
        outside: dict[Location | None, int] = {None: always | twice[None]}

        @lru_cache(maxsize=_CACHE_SIZE)
        def around(thread: Thread) -> int:
            return outside[thread.parent] | once[thread.parent] ^ subtree[thread]

        for parent in dict.fromkeys(self._anchors.values()):  # A parent is declared before its children.
            outside[parent] = around(parent.thread) | of_parent.get(parent, 0) | twice[parent]
        return lambda place: around(place.thread) | below[place] if place in below else around(place.thread)
