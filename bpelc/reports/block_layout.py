"""Layout of block-structured diagrams: figures are stacked in columns, set side by side, and nested in frames.

Control flow enters a figure at the top of its vertical axis, and leaves at the bottom.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from bpelc.report_data import Box, Point, Wire

GAP, PAD, HEADING = 18, 10, 24
_MAX_LABEL_LENGTH = 30
_MAX_ROW_WIDTH = 900


def shortened(text: str, longest: int = _MAX_LABEL_LENGTH) -> str:
    """Shortens a text by cutting out its middle, since similar conditions often differ only at the end."""
    return text if len(text) <= longest else f"{text[: longest // 3]}…{text[1 - 2 * longest // 3 :]}"


@dataclass
class Figure:
    """A laid-out rectangle of a diagram.

    `axis`: the x coordinate at which control flow enters and leaves.
    `parts`: the nested figures, each with the offset of its top left corner.
    `stops`: no control flow leaves the figure, as after a throw.
    `shows`: the activity that the figure stands for, or None.
    """

    width: float
    height: float
    axis: float
    parts: list[tuple[float, float, "Figure"]] = field(default_factory=list)
    wires: list[Wire] = field(default_factory=list)
    box: Box | None = None
    stops: bool = False
    shows: object = None

    def placed(self) -> Iterator[tuple[float, float, "Figure"]]:
        """Yields this figure and all figures inside it with their offsets from it, outer ones first."""
        pending = [(0.0, 0.0, self)]
        while pending:
            yield (found := pending.pop())
            pending += ((found[0] + x, found[1] + y, part) for x, y, part in reversed(found[2].parts))


def moved(points: Sequence[Point], right: float, down: float) -> tuple[Point, ...]:
    return tuple((x + right, y + down) for x, y in points)


def single(box: Box) -> Figure:
    """Returns a figure of one box, sized to fit its text."""
    width = max(7.8 * len(shortened(box.title)) + 40, 6.0 * len(shortened(box.detail)) + 40, 70)
    height = 38 if box.detail else 24
    return Figure(width, height, width / 2, box=replace(box, width=width, height=height))


def column(figures: Sequence[Figure]) -> Figure:
    """Stacks figures on a common axis, joined by arrows."""
    axis = max((each.axis for each in figures), default=PAD)
    whole = Figure(axis + max((each.width - each.axis for each in figures), default=PAD), 0, axis)
    for each in figures:
        if whole.parts:
            whole.wires += [] if whole.stops else [Wire("arrow", ((axis, whole.height), (axis, whole.height + GAP)))]
            whole.height += GAP
        whole.parts.append((axis - each.axis, whole.height, each))
        whole.height, whole.stops = whole.height + each.height, each.stops
    return whole


def rows(lines: Sequence[Sequence[Figure]], between: float = GAP) -> Figure:
    """Stacks rows of figures, each row centred, with no connecting lines."""
    widths = [sum(each.width for each in line) + GAP * (len(line) - 1) for line in lines]
    whole = Figure(max(widths, default=PAD), 0, max(widths, default=PAD) / 2)
    for line, width in zip(lines, widths, strict=True):
        left, top = (whole.width - width) / 2, whole.height + (between if whole.parts else 0)
        for each in line:
            whole.parts.append((left, top, each))
            left += each.width + GAP
        whole.height = top + max((each.height for each in line), default=0)
    return whole


def wrapped(figures: Sequence[Figure]) -> list[list[Figure]]:
    """Breaks a row of figures into rows that are narrow enough to read."""
    lines: list[list[Figure]] = [[]]
    for each in figures:
        lines += (
            [[]] if lines[-1] and sum(other.width + GAP for other in lines[-1]) + each.width > _MAX_ROW_WIDTH else []
        )
        lines[-1].append(each)
    return lines


def fork_join(branches: Sequence[Figure]) -> Figure:
    """Sets branches side by side, with a fork above them and a join below."""
    row = rows([branches])
    axes = [left + each.axis for left, _, each in row.parts] or [row.axis]
    axis, bottom = (axes[0] + axes[-1]) / 2, row.height + GAP + PAD
    whole = Figure(row.width, bottom, axis, [(0, GAP, row)], stops=all(each.stops for each in branches))
    for x, each in zip(axes, branches, strict=False):
        whole.wires.append(Wire("arrow", ((axis, 0), (axis, 4), (x, 4), (x, GAP))))
        whole.wires += [] if each.stops else [Wire("plain", ((x, GAP + each.height), (x, bottom), (axis, bottom)))]
    return whole


def looped(body: Figure) -> Figure:
    """Adds a back edge from the bottom of the body to its top."""
    axis, bottom = body.axis + GAP, body.height + GAP + PAD
    back = ((axis, bottom), (0, bottom), (0, 4), (axis, 4))
    wires = [
        Wire("arrow", ((axis, 0), (axis, GAP))),
        Wire("plain", ((axis, bottom - PAD), back[0])),
        Wire("arrow", back),
    ]
    return Figure(body.width + GAP, bottom, axis, [(GAP, GAP, body)], wires)


def framed(box: Box, body: Figure, beside: Sequence[Figure] = (), joined: bool = True) -> Figure:
    """Puts a titled frame around the body, with the figures `beside` stacked to its right.

    `joined`: draw lines from the frame to the top and the bottom of the body.
    """
    side = rows([[each] for each in beside]) if beside else None
    inner = body.width + (GAP + side.width if side else 0)
    width = max(inner + 2 * PAD, 7.8 * len(shortened(box.title)) + 6.0 * len(shortened(box.detail)) + 46)
    left, top = (width - inner) / 2, HEADING + PAD
    height, axis = top + max(body.height, side.height if side else 0) + PAD, left + body.axis
    whole = Figure(width, height, axis, [(left, top, body)], box=replace(box, width=width, height=height))
    whole.parts += [(left + body.width + GAP, top, side)] if side else []
    if joined:
        whole.wires.append(Wire("plain", ((axis, HEADING), (axis, top))))
        whole.wires += [] if body.stops else [Wire("plain", ((axis, top + body.height), (axis, height)))]
    return whole
