"""Places the nodes of a graph in layers from the top down, with fast-sugiyama. The y axis points down."""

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

_ACROSS, _DOWN, _LANE = 24, 44, 14
_MOST_ROUTED = 4000  # Layers crossed, by all edges together. Beyond that, the library can take hours and gigabytes.


class Extent(NamedTuple):
    """The room that a node needs with its labels: to either side of its centre, and in height."""

    left: float
    right: float
    height: float


@dataclass(frozen=True)
class Drawing(Generic[N]):
    """`bends` are the points that an edge passes on its way, in its own direction."""

    centres: dict[N, Point] = field(default_factory=dict)
    bends: dict[tuple[N, N], list[Point]] = field(default_factory=dict)


def lay_out(sizes: Mapping[N, Extent], edges: Sequence[tuple[N, N]]) -> Drawing[N]:
    """The flow starts at the first nodes. No two boxes overlap, and only an edge that closes a cycle points up."""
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
    """For each connected part, its points and edges. A long edge goes through further points, with higher numbers."""
    from fast_sugiyama import from_edges

    before, depth = defaultdict[int, list[int]](list), dict[int, int]()
    for source, target in edges:
        before[target].append(source)
    for node in TopologicalSorter(before).static_order():
        depth[node] = 1 + max((depth[each] for each in before.get(node, ())), default=0)
    if sum(depth[target] - depth[source] for source, target in edges) > _MOST_ROUTED:
        return [(_roughly(before, depth), [])]
    parts: Any = from_edges(edges, vertex_spacing=100, dummy_vertices=True, transpose=True) if edges else []
    return [(dict(points), own or []) for points, _, _, own in parts]


def _roughly(before: Mapping[int, list[int]], depth: Mapping[int, int]) -> dict[int, Point]:
    """Each node near those that lead to it, with straight edges."""
    points: dict[int, Point] = {}
    for level, nodes in sorted(grouped(depth, depth.__getitem__).items()):
        nodes.sort(key=lambda node: (median([points[each][0] for each in before.get(node, ())] or [0]), node))
        points |= {node: (100 * (rank - len(nodes) / 2), -level) for rank, node in enumerate(nodes)}
    return points


def _straightened(points: list[Point]) -> list[Point]:
    """An edge runs straight down through each layer, and across only between two. Its ends are left out."""
    trios = zip(points, points[1:], points[2:], strict=False)
    return [point for before, point, after in trios if not before[0] == point[0] == after[0]]


def _spaced(
    points: Mapping[int, Point], sizes: Mapping[int, Extent], left: float
) -> tuple[dict[int, Point], dict[int, float], float]:
    """The library gives all nodes one size. This keeps its order, and makes room for the real sizes.

    Returns the centres, the height of the layer that each is in, and where the next part can begin.
    """
    layers: dict[float, list[int]] = defaultdict(list)
    for index, (_, y) in sorted(points.items(), key=lambda each: (-each[1][1], each[1][0], each[0])):
        layers[y].append(index)
    widths = sorted(each.left + each.right for each in sizes.values())
    scale = (widths[len(widths) // 4] + _ACROSS) / 100
    room = {index: sizes.get(index, Extent(_LANE - _ACROSS, 0, 0)) for index in points}
    placed, heights, top = dict[int, Point](), dict[int, float](), 0.0
    for layer in layers.values():
        height, edge, xs = max(room[index].height for index in layer), -math.inf, []
        for index in layer:
            xs.append(max(points[index][0] * scale, edge + _ACROSS + room[index].left))
            edge = xs[-1] + room[index].right
        shift = median(x - points[index][0] * scale for x, index in zip(xs, layer, strict=True))
        placed |= {index: (x - shift, top + height / 2) for x, index in zip(xs, layer, strict=True)}
        heights |= dict.fromkeys(layer, height)
        top += height + _DOWN
    shift = left - min(x - room[index].left for index, (x, _) in placed.items())
    moved: dict[int, Point] = {index: (round(x + shift), round(y)) for index, (x, y) in placed.items()}
    return moved, heights, max(x + room[index].right for index, (x, _) in moved.items()) + 2 * _ACROSS
