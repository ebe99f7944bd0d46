"""Reads place/transition nets in PNML, with the pages, capacities and ports that editors add to them."""

import re
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Literal

from bpelc.compiler.diagnostics import Log, Position, fatal

from .files.unread import report_unread, unread_in
from .files.xml import Element, read_xml
from .pnml_labels import TokenCounts, content, ignore_appearance, label, number, report_tool_data

Role = Literal["input", "output", "internal"]
_ROLES: dict[str, Role] = {"input": "input", "output": "output", "internal": "internal"}
# These are matched with the last step of a net's type. Special arcs are refused where they stand.
_PLAIN_TYPE = re.compile(r"(reset)?(inhibitor)?(p?t ?netb?|pnmlcoremodel|basicpnml|workflownet)(\.\w+)?|")
_REFUSED_TYPES = {
    "high-level": re.compile(r"symmetric|high-?level|hlpn|hlcore|hlnet|colou?r|cpn"),
    "timed": re.compile(r"time|tpn|tapn|stochastic|spn"),
    "continuous": re.compile(r"continuous|hybrid"),
}
_HIGH_LEVEL_LABELS = ("hlinitialMarking", "hlinscription", "condition")
_PLAIN_ARCS = ("normal", "regular", "standard", "default", "arc")
_SPECIAL_ARC = re.compile(r"inhibit|reset|\b(?:read|test|transport)(?:\b|_?arc)", re.IGNORECASE)
_NO_CAPACITY = ("-1", "inf", "infinite", "infinity", "unbounded")


@dataclass(eq=False)
class Place:
    """A place with its initial `tokens`.

    `role`: whether it is an interface place, if the file says so.
    `capacity`: the most tokens that it may hold. A transition that would leave more on it is not enabled.
    """

    name: str
    position: Position
    tokens: int
    role: Role | None
    capacity: int | None = None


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


def read_nets(file: str, log: Log) -> list[OpenNet]:
    """Returns the nets in a file, and reports what else is in it."""
    root = read_xml(file)
    parts = root.all("net", "module") if root.tag == "pnml" else []
    if not parts:
        raise fatal("not-pnml", "this is not PNML: there is no <net> inside a <pnml>", root.position)
    ignore_appearance(root)
    nets = [_NetReader(log).read(part) for part in parts]
    report_tool_data(root, log)
    unread = list(unread_in(root))
    for part in (each for each in unread if each.kind == "element"):
        if part.element.get("source") and part.element.get("target"):
            raise fatal(
                "bad-net", f"<{part.name}> joins two nodes, and only plain arcs are read", part.element.position
            )
    report_unread(unread, log)
    return nets


def _refuse_high_level(element: Element) -> None:
    if element.first(*_HIGH_LEVEL_LABELS) or element.unrecorded().within("type", "structure"):
        message = f"this {element.tag} is coloured, and only place/transition nets are read"
        raise fatal("bad-net", message, element.position)


def _refuse_special(arc: Element) -> None:
    """Refuses an arc of any kind but the plain one, also if only a tool's own data names its kind."""
    _refuse_high_level(arc)
    tags = ("type", "arctype", "arcType")
    named = (*map(arc.get, tags), *map(content, arc.all(*tags)))
    kinds = [kind for kind in named if kind and kind.lower() not in _PLAIN_ARCS]
    for part in unread_in(arc):
        inside = list(part.element.node.iter("*")) if part.kind == "element" else []
        pairs = [(part.name, part.element.node.get(part.name))] if part.kind == "attribute" else []
        pairs += [(str(node.tag).rpartition("}")[2], node.text) for node in inside]
        pairs += [(str(name), value) for node in inside for name, value in node.items()]
        words = (f"{name} {value}" for name, value in pairs if (value or "").strip().lower() not in ("false", "0"))
        kinds += [text for text in map(_special_kind, words) if text]
    if kinds:
        raise fatal("bad-net", f"this arc is of the kind '{kinds[0]}', and only plain arcs are read", arc.position)


def _special_kind(text: str) -> str | None:
    found = _SPECIAL_ARC.search(text)
    return found.group().lower().replace("inhibit", "inhibitor") if found else None


class _NetReader:
    """Reads one <net>, or one <module> of the service-technology.org tools, whose channels become interface places."""

    def __init__(self, log: Log) -> None:
        self._log, self._counts = log, TokenCounts()
        self._nodes: dict[str, Place | NetTransition] = {}
        self._references: dict[str, Element] = {}
        self._arcs: list[Element] = []
        self._channels: dict[str, Place | None] = {}  # A synchronous channel has no place.
        self._refined: set[str] = set()  # The transitions that a subnet stands in for.
        self._final: dict[Place, int] = {}
        self._ranks: dict[tuple[bool, str], Position] = {}

    def read(self, part: Element) -> OpenNet:
        nets = part.all("net") if part.tag == "module" else [part]
        if len(nets) != 1:
            raise fatal("bad-net", "a <module> needs exactly one <net>", part.position)
        net, owners = nets[0], list(dict.fromkeys((nets[0], part)))
        self._check_type(net)
        for port in (port for owner in owners for port in owner.within("ports", "port")):
            self._port(port)
        self._page(net, frozenset())
        for arc in self._arcs:
            self._arc(arc)
        markings = [marking for owner in owners for marking in owner.within("finalmarkings", "marking")]
        if markings[1:]:
            raise fatal("bad-net", "a workflow net has one final marking", markings[1].position)
        final = self._marking(markings[0]) if markings else {}
        if len(self._ranks) > 1:
            message = "priorities, and that of immediate over timed transitions, are not modelled"
            assumption = "every enabled transition may fire, whatever its priority"
            self._log.leave_out("unread-element", message, assumption, list(self._ranks.values())[1])
        ignore_appearance(part)
        names = (*(label(owner, "name") for owner in owners), *(owner.get("id") for owner in owners))
        nodes = [node for key, node in self._nodes.items() if key not in self._refined]
        return OpenNet(
            next(filter(None, names), PurePath(net.file).stem),
            net.position,
            [each for each in (*nodes, *self._channels.values()) if isinstance(each, Place)],
            [each for each in nodes if isinstance(each, NetTransition)],
            final or self._final or None,
        )

    def _check_type(self, net: Element) -> None:
        written = net.get("type") or ""
        kind = written.lower().rstrip("/").rpartition("/")[2]
        if _PLAIN_TYPE.fullmatch(kind):
            return
        for what in (what for what, pattern in _REFUSED_TYPES.items() if pattern.search(kind)):
            message = f"this is a {what} net ('{written}'), and only place/transition nets are read"
            raise fatal("bad-net", message, net.position)
        message = f"the net type '{written}' is not known, so this is read as a place/transition net"
        self._log.leave_out("unread-attribute", message, f"'{written}' is a place/transition net", net.position)

    def _port(self, port: Element) -> None:
        port.ignore_attributes("id")
        port.ignore_children("name")
        for channel in port.all("input", "output", "synchronous"):
            key = channel.get("id")
            if key is None or key in self._channels:
                raise fatal("bad-net", "this channel needs an id of its own", channel.position)
            name, role = label(channel, "name") or key, _ROLES.get(channel.tag)
            self._channels[key] = Place(name, channel.position, 0, role) if role else None

    def _page(self, page: Element, outer: frozenset[str]) -> None:
        """Reads the objects on a net or page, and on the pages inside it.

        WoPeD refines a transition by a page with the same id and a <net> of its own, which repeats the places around
        the transition. `outer` has the ids that such a net may repeat.
        """
        ignore_appearance(page)
        page.ignore_children("labels", "token", "definition", "stategroup")  # PIPE's notes, colours and parameters.
        for element in page.all("place", "transition", "referencePlace", "referenceTransition"):
            key = element.get("id")
            if key in outer and element.tag == "place":
                element.ignore()
                continue
            if key is None or key in self._nodes or key in self._references:
                raise fatal("bad-net", f"this {element.tag} needs an id of its own", element.position)
            _refuse_high_level(element)
            ignore_appearance(element)
            name = label(element, "name") or key
            if element.tag == "place":
                self._nodes[key] = self._place(element, name)
            elif element.tag == "transition":
                self._nodes[key] = self._transition(element, name)
            else:
                element.ignore_attributes("ref")
                self._references[key] = element
        self._arcs += page.all("arc")
        for inner in page.all("page"):
            key = inner.get("id") or ""
            inner.ignore_children("name")
            self._page(inner, outer)
            if isinstance(self._nodes.get(key), NetTransition) and (subnet := inner.first("net")):
                subnet.ignore_attributes("id")
                subnet.ignore_children("name")
                self._check_type(subnet)
                self._refined.add(key)
                self._page(subnet, frozenset(k for k, node in self._nodes.items() if isinstance(node, Place)))

    def _place(self, element: Element, name: str) -> Place:
        ours = (each for each in element if each.tag == "toolspecific" and each.get("tool") == "bpelc")
        own_role = next((role.text.strip() for each in ours for role in each.all("role")), None)
        written = label(element, "type")
        if written and written.lower() not in _ROLES:
            message = f"the place type '{written}' is not known, so this is read as a plain place"
            self._log.leave_out("unread-element", message, f"{name} is a plain place", element.position)
        # A net with channels has no other interface.
        role = _ROLES.get((written or own_role or "").lower()) or ("internal" if self._channels else None)
        limit = label(element, "capacity") or "0"
        capacity = 0 if limit.lower() in _NO_CAPACITY else number(element, limit)  # PIPE writes 0 for none.
        place = Place(name, element.position, self._counts.read(element, "initialMarking", 0), role, capacity or None)
        if place.tokens > capacity > 0:
            message = f"this place starts with {place.tokens} tokens, but its capacity is {capacity}"
            raise fatal("bad-net", message, element.position)
        if tokens := self._counts.read(element, "finalMarking", int(own_role == "final")):
            self._final[place] = tokens
        element.ignore_children("tagged")
        return place

    def _transition(self, element: Element, name: str) -> NetTransition:
        transition = NetTransition(name, element.position)
        element.ignore_children("orientation", "rate", "infiniteServer")  # PIPE's drawing and speed.
        timed, priority = (label(element, "timed") or "").lower() == "true", label(element, "priority") or "1"
        self._ranks.setdefault((timed, "" if timed else priority), element.position)
        for use in element.all("receive", "send", "synchronize"):
            if use.tag == "synchronize":
                raise fatal("bad-net", "synchronous channels are not modelled; use <send> and <receive>", use.position)
            role, weights = ("input", transition.takes) if use.tag == "receive" else ("output", transition.gives)
            channel = self._channels.get(use.get("idref") or "")
            if channel is None or channel.role != role:
                raise fatal("bad-net", f"no port has an {role} channel '{use.get('idref')}'", use.position)
            weights[channel] = weights.get(channel, 0) + self._counts.read(use, "weight", 1)
        return transition

    def _node(self, element: Element, attribute: str) -> Place | NetTransition:
        """Returns the node that an attribute names, by way of any reference nodes."""
        key, followed = element.get(attribute) or "", dict[str, Element]()
        while key in self._references:
            if key in followed:
                raise fatal("bad-net", f"the reference '{key}' leads back to itself", followed[key].position)
            element = followed[key] = self._references[key]
            key = element.get("ref") or ""
        if (node := self._nodes.get(key)) is None:
            raise fatal("bad-net", f"there is no place or transition '{key}'", element.position)
        for reference in followed.values():
            if (reference.tag == "referencePlace") != isinstance(node, Place):
                raise fatal("bad-net", f"this {reference.tag} refers to another kind of node", reference.position)
        return node

    def _arc(self, arc: Element) -> None:
        ends = self._node(arc, "source"), self._node(arc, "target")
        arc.ignore_attributes("id")
        arc.ignore_children("name", "arcpath", "tagged")
        ignore_appearance(arc)
        weight = self._counts.read(arc, "inscription", 1)
        _refuse_special(arc)
        match ends:
            case Place() as place, NetTransition(takes=weights):
                pass
            case NetTransition(gives=weights), Place() as place:
                pass
            case _:
                raise fatal("bad-net", "an arc must join a place and a transition", arc.position)
        weights[place] = weights.get(place, 0) + weight

    def _marking(self, marking: Element) -> dict[Place, int]:
        tokens = {}
        for entry in marking.all("place"):
            if not isinstance(place := self._node(entry, "idref"), Place):
                raise fatal("bad-net", f"'{entry.get('idref')}' is a transition, which holds no token", entry.position)
            tokens[place] = number(entry, content(entry) or "1")
        return {place: count for place, count in tokens.items() if count}
