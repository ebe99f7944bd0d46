"""Reads place/transition nets in PNML."""

from dataclasses import dataclass, field
from pathlib import PurePath

from bpelc.compiler.diagnostics import Position, fatal

from .files.xml import Element, read_xml


@dataclass(eq=False)
class Place:
    """A place with its initial `tokens`. `role` is `input` or `output` if the file marks it as an interface place."""

    name: str
    position: Position
    tokens: int
    role: str | None


@dataclass(eq=False)
class NetTransition:
    """A transition, with the weights of its input arcs (`takes`) and its output arcs (`gives`)."""

    name: str
    position: Position
    takes: dict[Place, int] = field(default_factory=dict)
    gives: dict[Place, int] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class OpenNet:
    """A Petri net that may have interface places. `final` is its final marking, or None if the file has none."""

    name: str
    position: Position
    places: list[Place]
    transitions: list[NetTransition]
    final: dict[Place, int] | None


def read_nets(file: str) -> list[OpenNet]:
    root = read_xml(file)
    nets = root.all("net", "module") if root.tag == "pnml" else []
    if not nets:
        raise fatal("not-pnml", "this is not PNML: there is no <net> inside a <pnml>", root.position)
    return [_net(net.first("net") or net) for net in nets]


def _label(element: Element, tag: str) -> str | None:
    texts = (text.text.strip() for text in element.within(tag, "text", "value"))
    return next(filter(None, texts), None)


def _toolspecific_role(place: Element) -> str | None:
    """Returns the role that `--target pnml` wrote in the place's `toolspecific`, since PNML has no label for it."""
    ours = (each for each in place.all("toolspecific") if each.get("tool") == "bpelc")
    return next((role.text.strip() for each in ours for role in each.all("role")), None)


def _number(element: Element, text: str | None, default: int) -> int:
    digits = (text or str(default)).removeprefix("Default,")
    if not digits.isdecimal() or len(digits) > 4:
        raise fatal("bad-net", f"'{text}' is not a number of tokens from 0 to 9999", element.position)
    return int(digits)


def _objects(page: Element) -> list[Element]:
    own = page.all("place", "transition", "arc", "referencePlace", "referenceTransition")
    return [*own, *(each for inner in page.all("page") for each in _objects(inner))]


def _net(net: Element) -> OpenNet:
    objects = _objects(net)
    nodes: dict[str | None, Place | NetTransition] = {}
    for element in (each for each in objects if each.tag in ("place", "transition")):
        key = element.get("id")
        if key is None or key in nodes or element.first("hlinitialMarking"):
            problem = (
                "is coloured, and only place/transition nets are read"
                if element.first("hlinitialMarking")
                else "needs an id of its own"
            )
            raise fatal("bad-net", f"this {element.tag} {problem}", element.position)
        name = _label(element, "name") or key
        if element.tag == "transition":
            nodes[key] = NetTransition(name, element.position)
        else:
            role, tokens = (
                element.get("type") or _label(element, "type") or _toolspecific_role(element),
                _number(element, _label(element, "initialMarking"), 0),
            )
            nodes[key] = Place(name, element.position, tokens, role if role in ("input", "output") else None)
    references = {each.get("id"): each.get("ref") for each in objects if each.tag.startswith("reference")}

    def node(element: Element, attribute: str) -> Place | NetTransition:
        key = element.get(attribute)
        for _ in references:
            key = references.get(key, key)
        if key not in nodes:
            raise fatal("bad-net", f"there is no place or transition '{element.get(attribute)}'", element.position)
        return nodes[key]

    for arc in (each for each in objects if each.tag == "arc"):
        kinds = {_label(arc, "arctype"), arc.get("type"), *(each.get("value") for each in arc.all("type"))} - {
            None,
            "normal",
        }
        if kinds or arc.first("hlinscription"):
            raise fatal(
                "bad-net",
                f"this arc is {kinds.pop() if kinds else 'coloured'}, and only plain arcs are read",
                arc.position,
            )
        match node(arc, "source"), node(arc, "target"):
            case Place() as place, NetTransition(takes=weights):
                pass
            case NetTransition(gives=weights), Place() as place:
                pass
            case _:
                raise fatal("bad-net", "an arc must join a place and a transition", arc.position)
        weights[place] = weights.get(place, 0) + _number(arc, _label(arc, "inscription"), 1)
    markings = net.within("finalmarkings", "marking")
    if markings[1:]:
        raise fatal("bad-net", "a workflow net has one final marking", markings[1].position)
    final = {
        marked: tokens
        for entry in (markings[0].all("place") if markings else ())
        if isinstance(marked := node(entry, "idref"), Place)
        and (tokens := _number(entry, "".join(text.text.strip() for text in entry.all("text")), 1))
    }
    ends = (nodes[each.get("id")] for each in objects if each.tag == "place" and _toolspecific_role(each) == "final")
    final = final or {place: 1 for place in ends if isinstance(place, Place)}
    name = _label(net, "name") or net.get("id") or PurePath(net.file).stem
    places = [each for each in nodes.values() if isinstance(each, Place)]
    return OpenNet(
        name, net.position, places, [each for each in nodes.values() if isinstance(each, NetTransition)], final or None
    )
