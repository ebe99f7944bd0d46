"""Cycle detection in a directed graph, by depth-first search."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

N = TypeVar("N", bound=Hashable)


def back_edges(nodes: Iterable[N], edges: Sequence[tuple[N, N]]) -> set[tuple[N, N]]:
    """Returns the edges that close a cycle in a depth-first search that takes its roots from `nodes` in order."""
    after: dict[N, list[N]] = defaultdict(list)
    for source, target in edges:
        after[source].append(target)
    on_path: dict[N, bool] = {}
    found = set()
    for root in (each for each in nodes if each not in on_path):
        on_path[root], path = True, [(root, iter(after[root]))]
        while path:
            node, rest = path[-1]
            for other in rest:
                if other not in on_path:
                    on_path[other] = True
                    path.append((other, iter(after[other])))
                    break
                if on_path[other]:
                    found.add((node, other))
            else:
                on_path[path.pop()[0]] = False
    return found
