"""Cycles on which no thread is starved. A state in which nothing can move has a step to itself, numbered `STAY`."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from bpelc.compiler.passes.encodings.ltl import fairness_classes

from .graph import Edge, StateGraph, components

STAY = -1


class Fairness:
    def __init__(self, graph: StateGraph, fair: bool) -> None:
        self._graph = graph
        self._takers = fairness_classes(graph.program.network) if fair else None
        self._real = [not each.is_observer for each in graph.program.network.transitions]

    def edges(self, state: int) -> list[Edge]:
        """Without the steps that only mark a bound. A state that a cut search has not expanded has none."""
        if state >= self._graph.expanded:
            return []
        return [(step, to) for step, to in self._graph.edges(state) if self._real[step]] or [(STAY, state)]

    def ready(self, state: int) -> set[object]:
        """Who can move here, as far as fairness cares."""
        return {self.taker(step) for step, _ in self.edges(state)} - {None}

    def taker(self, step: int) -> object:
        return self._takers[step] if self._takers and step != STAY else None

    def serves(self, taker: object, step: int, state: int) -> bool:
        """Whether a step into a state gives the taker its due."""
        return self.taker(step) is taker or taker not in self.ready(state)

    def is_fair(self, states: Iterable[int], steps: Iterable[int]) -> bool:
        """Whether a run that visits all these for ever moves everyone who is ready in all the states."""
        always = set.intersection(*map(self.ready, states))
        return always <= set(map(self.taker, steps))


def cyclic_parts(edges: Mapping[int, Sequence[Edge]]) -> Iterator[dict[int, list[Edge]]]:
    """The strongly connected parts that have an edge, each with the edges inside it."""
    for members in components(edges, lambda state: (to for _, to in edges[state] if to in edges)):
        inside = set(members)
        part = {state: [(step, to) for step, to in edges[state] if to in inside] for state in sorted(members)}
        if any(part.values()):
            yield part


def path_to(edges: Mapping[int, Sequence[Edge]], start: int, wanted: Callable[[int, int], bool]) -> list[Edge]:
    """A shortest path whose last edge is wanted. There must be one."""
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
