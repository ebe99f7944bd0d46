"""Layered graph layout (Sugiyama's method) from the top down, with fast-sugiyama. The y axis points down."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from statistics import median
from typing import Any, Generic, NamedTuple, TypeVar

from bpelc.compiler.analysis.cycles import back_edges
from bpelc.compiler.records import grouped

N = TypeVar("N", bound=Hashable)
Point = tuple[float, float]

_GAP_X, _GAP_Y, _EDGE_GAP = 24, 44, 14
_MOST_ROUTED = 4000  # Layers crossed, by all edges together. Beyond that, the library can take hours and gigabytes.


class Extent(NamedTuple):
    """The space that a node needs with its labels: to the left and right of its centre, and in height."""

    left: float
    right: float
    height: float


@dataclass(frozen=True)
class Drawing(Generic[N]):
    """A layout: the centre of each node, and the bend points of each edge from its source to its target."""

    centres: dict[N, Point] = field(default_factory=dict)
    bends: dict[tuple[N, N], list[Point]] = field(default_factory=dict)


def lay_out(sizes: Mapping[N, Extent], edges: Sequence[tuple[N, N]]) -> Drawing[N]:
    """Lays out a graph, with the first nodes at the top.

    No two nodes overlap, and only an edge that closes a cycle points up.
    """
    nodes, back = list(sizes), back_edges(sizes, edges)
    number = {node: index for index, node in enumerate(nodes)}
    forward = list(
        dict.fromkeys((number[b], number[a]) if (a, b) in back else (number[a], number[b]) for a, b in edges)
    )
    joined = {each for edge in forward for each in edge}
    parts = sorted(_layered(forward), key=lambda part: min(part[0]))
    parts += (({index: (0, 0)}, []) for index in range(len(nodes)) if index not in joined)
    drawing, left = Drawing[N](), 0.0
    for points, own in parts:
        real = {index: sizes[nodes[index]] for index in points if index in joined or len(points) == 1}
        placed, heights, left = _spaced(points, real, left)
        drawing.centres.update({nodes[index]: placed[index] for index in real})
        onward = {source: target for source, target in own if source not in real}
        for source, target in (edge for edge in own if edge[0] in real):
            way = [source, target]
            while way[-1] not in real:
                way.append(onward[way[-1]])
            bends = _straightened(
                [(placed[i][0], placed[i][1] + side * heights[i] / 2) for i in way for side in (-1, 1)]
            )
            drawing.bends[nodes[source], nodes[way[-1]]] = bends
            drawing.bends[nodes[way[-1]], nodes[source]] = bends[::-1]
    return drawing


def _layered(edges: list[tuple[int, int]]) -> list[tuple[dict[int, Point], list[tuple[int, int]]]]:
    """Returns the positions and edges of each connected component.

    An edge that spans several layers goes through dummy nodes, which have higher numbers than the real ones.
    """
    from fast_sugiyama import from_edges

    before, depth = defaultdict[int, list[int]](list), dict[int, int]()
    for source, target in edges:
        before[target].append(source)
    for node in TopologicalSorter(before).static_order():
        depth[node] = 1 + max((depth[each] for each in before.get(node, ())), default=0)
    if sum(depth[target] - depth[source] for source, target in edges) > _MOST_ROUTED:
        return [(_rough_positions(before, depth), [])]
    parts: Any = from_edges(edges, vertex_spacing=100, dummy_vertices=True, transpose=True) if edges else []
    return [(dict(points), own or []) for points, _, _, own in parts]


def _rough_positions(before: Mapping[int, list[int]], depth: Mapping[int, int]) -> dict[int, Point]:
    """Positions the nodes of a large graph cheaply: each near its predecessors, with straight edges."""
    points: dict[int, Point] = {}
    for level, nodes in sorted(grouped(depth, depth.__getitem__).items()):
        nodes.sort(key=lambda node: (median([points[each][0] for each in before.get(node, ())] or [0]), node))
        points |= {node: (100 * (rank - len(nodes) / 2), -level) for rank, node in enumerate(nodes)}
    return points


def _straightened(points: list[Point]) -> list[Point]:
    """Returns an edge's bend points without its ends. It runs straight down in a layer, and across between two."""
    trios = zip(points, points[1:], points[2:], strict=False)
    return [point for before, point, after in trios if not before[0] == point[0] == after[0]]


def _spaced(
    points: Mapping[int, Point], sizes: Mapping[int, Extent], left: float
) -> tuple[dict[int, Point], dict[int, float], float]:
    """Spreads the nodes out for their real sizes, in the order from the library, which gives all nodes one size.

    Returns the centres, the height of each node's layer, and the x at which the next component can begin.
    """
    layers: dict[float, list[int]] = defaultdict(list)
    for index, (_, y) in sorted(points.items(), key=lambda each: (-each[1][1], each[1][0], each[0])):
        layers[y].append(index)
    widths = sorted(each.left + each.right for each in sizes.values())
    scale = (widths[len(widths) // 4] + _GAP_X) / 100
    room = {index: sizes.get(index, Extent(_EDGE_GAP - _GAP_X, 0, 0)) for index in points}
    placed, heights, top = dict[int, Point](), dict[int, float](), 0.0
    for layer in layers.values():
        height, edge, xs = max(room[index].height for index in layer), -math.inf, []
        for index in layer:
            xs.append(max(points[index][0] * scale, edge + _GAP_X + room[index].left))
            edge = xs[-1] + room[index].right
        shift = median(x - points[index][0] * scale for x, index in zip(xs, layer, strict=True))
        placed |= {index: (x - shift, top + height / 2) for x, index in zip(xs, layer, strict=True)}
        heights |= dict.fromkeys(layer, height)
        top += height + _GAP_Y
    shift = left - min(x - room[index].left for index, (x, _) in placed.items())
    moved: dict[int, Point] = {index: (round(x + shift), round(y)) for index, (x, y) in placed.items()}
    return moved, heights, max(x + room[index].right for index, (x, _) in moved.items()) + 2 * _GAP_X
