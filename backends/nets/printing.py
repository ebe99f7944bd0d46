"""Prints a place/transition net as PNML for other tools (`--target pnml`) and for Graphviz (`--target dot`)."""

from html import escape
from textwrap import wrap

from bpelc.backends.listing import dot_string
from bpelc.backends.rendering import one_line, render

from .layout import Extent, Point, lay_out
from .net import Net, NetTransition, Place

_NODE, _LETTER, _MARGIN = 40, 6.5, 60
Node = Place | NetTransition


def _arcs(net: Net) -> list[tuple[Node, Node, int]]:
    arcs: list[tuple[Node, Node, int]] = []
    for transition in net.transitions:
        arcs += ((place, transition, weight) for place, weight in transition.takes.items())
        arcs += ((transition, place, weight) for place, weight in transition.gives.items())
    return arcs


def _ids(net: Net) -> dict[Node, str]:
    places: dict[Node, str] = {each: f"p{number}" for number, each in enumerate(net.places, 1)}
    return places | {each: f"t{number}" for number, each in enumerate(net.transitions, 1)}


def print_pnml(net: Net) -> str:
    """Prints a net as PNML with a layout, in which each name stands to the right of its node."""
    ids, arcs = _ids(net), _arcs(net)
    nodes: list[Node] = [*(each for each in net.places if each.tokens), *ids]
    sizes = {each: Extent(_NODE / 2, _NODE / 2 + 10 + len(each.name) * _LETTER, _NODE) for each in nodes}
    # Of the two arcs of a self-loop, only that from the place counts, so the transition is drawn below it.
    flow = [(a, b) for a, b, _ in arcs if not (isinstance(a, NetTransition) and b in a.takes)]
    drawing = lay_out(sizes, flow)

    def shown(point: Point) -> dict[str, int]:
        return {"x": round(point[0] + _MARGIN), "y": round(point[1] + _MARGIN)}

    def node(each: Node) -> dict[str, object]:
        offset = round((sizes[each].left + sizes[each].right) / 2)
        return {
            "id": ids[each],
            "name": escape(each.name),
            "offset": offset,
            "of": each,
            **shown(drawing.centres[each]),
        }

    return render(
        "pnml/net.jinja",
        name=escape(one_line(net.name)),
        size=_NODE,
        places=list(map(node, net.places)),
        transitions=[node(each) | {"where": escape(one_line(each.where))} for each in net.transitions],
        arcs=[
            {"source": ids[a], "target": ids[b], "weight": n, "bends": list(map(shown, drawing.bends.get((a, b), ())))}
            for a, b, n in arcs
        ],
    )


def print_dot(net: Net) -> str:
    def label(text: str) -> str:
        return dot_string("\n".join(wrap(text, 28, break_long_words=False, break_on_hyphens=False)))

    return render("dot/net.jinja", net=net, ids=_ids(net), arcs=_arcs(net), label=label, quote=dot_string)
