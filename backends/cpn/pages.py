"""The pages of a coloured Petri net, and the layout of their places, transitions and arcs.

Control flows from the top down. The places that a transition only reads or resets stand in a column to its right, each
as a member of a fusion set, so that no arc has to cross the page to get to them.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from textwrap import wrap
from typing import Literal

from bpelc.backends.nets.layout import Extent, Point, lay_out

LETTER, LINE = 6.5, 14  # The width of a character and the height of a line.
_NAME, _TEXT = 18, 26  # Characters per line, in a node's name and in a label.
Direction = Literal["PtoT", "TtoP", "BOTHDIR"]


def _width(lines: list[str]) -> float:
    return max(map(len, lines), default=0) * LETTER


@dataclass(eq=False)
class Label:
    """A text in the drawing. `at` is the position of its centre."""

    text: str
    at: Point = (0, 0)

    @property
    def lines(self) -> list[str]:
        return [
            part
            for line in self.text.split("\n")
            for part in wrap(line, _TEXT, break_long_words=False, break_on_hyphens=False)
        ]

    @property
    def size(self) -> Point:
        return _width(self.lines), len(self.lines) * LINE


@dataclass(eq=False)
class Node:
    """A place or a transition. A long name is broken at its underscores: CPN Tools reads a line break as one."""

    name: str
    at: Point = (0, 0)

    @property
    def lines(self) -> list[str]:
        return [each.replace(" ", "_") for each in wrap(self.name.replace("_", " "), _NAME, break_long_words=False)]

    @property
    def size(self) -> Point:
        return max(_width(self.lines) + 16, 60), max(len(self.lines) * LINE + 10, 30)


@dataclass(eq=False)
class Place(Node):
    """A place as drawn. Places with the same `group` are one place: a fusion set, or a socket and its ports."""

    colours: Label = field(default_factory=lambda: Label(""))
    marking: Label = field(default_factory=lambda: Label(""))
    group: object = None
    is_port: bool = False
    tag: Point = (0, 0)

    @property
    def size(self) -> Point:
        width, height = super().size
        return width * 1.25, height * 1.15

    @property
    def extent(self) -> Extent:
        width, height = self.size
        return Extent(width / 2, width / 2 + max(self.colours.size[0], self.marking.size[0]) + 4, height + LINE + 4)

    def put(self, x: float, y: float) -> None:
        width, height = self.size
        self.at, self.tag = (x, y), (x, y + height / 2 + LINE / 2)
        for label, side in ((self.marking, -1), (self.colours, 1)):
            label.at = (x + width / 2 + label.size[0] / 2, y + side * (height / 2 - 4))


@dataclass(eq=False)
class Arc:
    place: Place
    direction: Direction
    inscription: Label
    bends: list[Point] = field(default_factory=list)


@dataclass(eq=False)
class Transition(Node):
    """A transition as drawn.

    `beside`: the places in the column to its right, which it positions itself.
    `subpage`: the page that it stands for, if it is a substitution transition.
    """

    guard: Label = field(default_factory=lambda: Label(""))
    delay: Label = field(default_factory=lambda: Label(""))
    arcs: list[Arc] = field(default_factory=list)
    beside: list[Place] = field(default_factory=list)
    subpage: "Page | None" = None
    tag: Point = (0, 0)

    def _rows(self) -> Iterator[tuple[Place, list[Arc], float]]:
        for place in self.beside:
            arcs = [each for each in self.arcs if each.place is place]
            yield place, arcs, max(place.extent.height, 2 * max(each.inscription.size[1] for each in arcs) + 16) + 4

    @property
    def _column_offset(self) -> float:
        """The distance from the transition's centre to its column of places."""
        texts = (arc.inscription.size[0] for _, arcs, _ in self._rows() for arc in arcs)
        return self.size[0] / 2 + 44 + max(texts, default=0)

    @property
    def extent(self) -> Extent:
        width, height = self.size
        right = max(
            (self._column_offset + each.extent.left + each.extent.right for each in self.beside), default=width / 2
        )
        left = width / 2 + max(self.guard.size[0], self.delay.size[0]) + 6
        rows = sum(each for _, _, each in self._rows())
        return Extent(
            left, right, max(height + 2 * LINE * bool(self.subpage), rows, self.guard.size[1] + 2 * self.delay.size[1])
        )

    def put(self, x: float, y: float) -> None:
        width, height = self.size
        self.at, self.tag = (x, y), (x, y + height / 2 + LINE / 2)
        self.guard.at = (x - width / 2 - 6 - self.guard.size[0] / 2, y)
        self.delay.at = (
            x - width / 2 - 6 - self.delay.size[0] / 2,
            y + (self.guard.size[1] + LINE) / 2 * bool(self.guard.text),
        )
        rows, start, reach = list(self._rows()), x + width / 2 + 24, self._column_offset
        top = y - sum(each for _, _, each in rows) / 2
        for place, arcs, row in rows:
            middle, top = top + row / 2, top + row
            place.put(x + reach + place.extent.left, middle)
            for arc, side in zip(arcs, (-1, 1), strict=False):
                level = middle + side * 6 * (len(arcs) - 1)
                arc.bends = [(start, level), (x + reach - 10, level)]
                arc.inscription.at = ((start + x + reach - 10) / 2, level + side * (arc.inscription.size[1] / 2 + 1))


@dataclass(eq=False)
class Page:
    name: str
    places: list[Place] = field(default_factory=list)
    transitions: list[Transition] = field(default_factory=list)

    @property
    def start(self) -> Point:
        return self.places[0].at if self.places else (0, 0)

    def arrange(self, upward: frozenset[Arc] = frozenset()) -> None:
        """Lays the page out. A message place goes below its transitions, except along the `upward` arcs."""
        users = Counter(place for each in self.transitions for place in {arc.place for arc in each.arcs})
        for each in self.transitions:
            each.beside = [place for place in each.beside if users[place] == 1]
        aside = {place for each in self.transitions for place in each.beside}
        nodes: list[Place | Transition] = [*(each for each in self.places if each not in aside), *self.transitions]
        flow: dict[Arc, tuple[Place | Transition, Place | Transition]] = {
            arc: (arc.place, each)
            if (arc.direction == "PtoT" and not arc.place.is_port) or arc in upward
            else (each, arc.place)
            for each in self.transitions
            for arc in each.arcs
            if arc.place not in aside
        }
        drawing = lay_out({each: each.extent for each in nodes}, list(flow.values()))
        for node in nodes:
            node.put(*drawing.centres[node])
        for each in self.transitions:
            for arc in (arc for arc in each.arcs if arc.place not in each.beside):
                arc.bends = drawing.bends.get((each, arc.place), [])
                side = math.copysign(1, arc.place.at[1] - each.at[1])
                shift = (arc.inscription.size[0] / 2 + 4) * (1 if arc.direction == "TtoP" else -1)
                arc.inscription.at = (
                    each.at[0] + shift,
                    each.at[1] + side * (each.size[1] / 2 + 12 + LINE * bool(each.subpage)),
                )
