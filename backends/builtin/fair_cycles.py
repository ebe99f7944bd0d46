"""Weak fairness on a state graph: finds the cycles on which no thread is starved.

A state in which no transition is enabled gets a self-loop, whose transition number is `STAY`.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from bpelc.compiler.passes.encodings.ltl import fairness_classes

from .graph import Edge, StateGraph, components

STAY = -1


class Fairness:
    """The weak fairness constraints of a graph, one per class of `fairness_classes`; none unless `fair`."""

    def __init__(self, graph: StateGraph, fair: bool) -> None:
        self._graph = graph
        self._classes = fairness_classes(graph.program.network) if fair else None
        self._real = [not each.is_observer for each in graph.program.network.transitions]

    def edges(self, state: int) -> list[Edge]:
        """Returns a state's edges, without those that only mark a bound. An unexpanded state has none."""
        if state >= self._graph.expanded:
            return []
        return [(step, to) for step, to in self._graph.edges(state) if self._real[step]] or [(STAY, state)]

    def ready(self, state: int) -> set[object]:
        """Returns the fairness classes that have an enabled transition in this state."""
        return {self.fairness_class(step) for step, _ in self.edges(state)} - {None}

    def fairness_class(self, step: int) -> object:
        """Returns a transition's fairness class, which is usually its thread, or None if it has none."""
        return self._classes[step] if self._classes and step != STAY else None

    def serves(self, fairness_class: object, step: int, state: int) -> bool:
        """Tells whether an edge is fair to a class: the class takes it, or is disabled in its target `state`."""
        return self.fairness_class(step) is fairness_class or fairness_class not in self.ready(state)

    def is_fair(self, states: Iterable[int], steps: Iterable[int]) -> bool:
        """Tells whether each class that is enabled in all the `states` of a cycle takes one of its `steps`."""
        always = set.intersection(*map(self.ready, states))
        return always <= set(map(self.fairness_class, steps))


def cyclic_components(edges: Mapping[int, Sequence[Edge]]) -> Iterator[dict[int, list[Edge]]]:
    """Yields the strongly connected components that contain a cycle, each with the edges inside it."""
    for members in components(edges, lambda state: (to for _, to in edges[state] if to in edges)):
        inside = set(members)
        part = {state: [(step, to) for step, to in edges[state] if to in inside] for state in sorted(members)}
        if any(part.values()):
            yield part


def path_to(edges: Mapping[int, Sequence[Edge]], start: int, wanted: Callable[[int, int], bool]) -> list[Edge]:
    """Returns a shortest path from `start` whose last edge is `wanted`. Raises `IndexError` if there is none."""
    came: dict[int, tuple[int, Edge] | None] = {start: None}
    pending = deque([start])
    while True:
        node = pending.popleft()
        for edge in edges[node]:
            if wanted(*edge):
                path, back = [edge], came[node]
                while back:
                    path.append(back[1])
                    back = came[back[0]]
                return path[::-1]
            if edge[1] not in came:
                came[edge[1]] = (node, edge)
                pending.append(edge[1])
