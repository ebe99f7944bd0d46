"""The worklist of a fixed-point dataflow analysis: the transitions that it has to visit again."""

from collections import deque
from collections.abc import Iterable, Iterator

from bpelc.compiler.ir.network import Transition

_WIDE = 16


class Worklist:
    """A queue of transitions without duplicates, which may be extended during iteration.

    A wide transition, one that touches many threads or variables, waits until all narrow ones are done. Otherwise a
    change to each of those threads or variables would cause another visit.
    """

    def __init__(self, transitions: Iterable[Transition]) -> None:
        self._waiting: set[Transition] = set()
        self._narrow, self._wide = deque[Transition](), deque[Transition]()
        self.extend(transitions)

    def extend(self, transitions: Iterable[Transition]) -> None:
        for each in transitions:
            if each not in self._waiting:
                self._waiting.add(each)
                is_wide = len(each.moves) + len(each.updates) + len(each.guard.leaves) > _WIDE
                (self._wide if is_wide else self._narrow).append(each)

    def __iter__(self) -> Iterator[Transition]:
        while queue := self._narrow or self._wide:
            self._waiting.remove(transition := queue.popleft())
            yield transition
