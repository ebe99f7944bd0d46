"""The data that the HTML report shows besides results: process diagrams, sources and generated models.

It is plain data, so a cluster worker can send it back.
"""

from collections.abc import Mapping
from dataclasses import dataclass

Point = tuple[float, float]


@dataclass(frozen=True)
class Box:
    """A rectangle in a process diagram.

    `shape`: `activity`, a `frame` around other boxes, the `head` of a branch or a handler, or a `place` of a net.
    `kind`: what the box stands for, such as `invoke`. It selects the icon.
    `activity`: the name by which results refer to the activity.
    `x`, `y`: the top left corner. The y axis points down.
    """

    shape: str
    kind: str
    title: str
    detail: str
    activity: str
    file: str
    line: int
    x: float
    y: float
    width: float
    height: float


@dataclass(frozen=True)
class Wire:
    """A line in a process diagram. `kind` is `arrow`, `plain`, or `link`, whose four points are a Bézier curve."""

    kind: str
    points: tuple[Point, ...]
    title: str = ""


@dataclass(frozen=True)
class Picture:
    """The diagram of one process or net."""

    process: str
    width: float
    height: float
    boxes: tuple[Box, ...]
    wires: tuple[Wire, ...]


@dataclass(frozen=True)
class ReportData:
    """The report data of one job.

    `sources`, `models`: the text of each input file and each generated model, by file name.
    `thresholds`: the bound of each PCTL property that has one, by the property's name.
    """

    pictures: tuple[Picture, ...]
    sources: Mapping[str, str]
    models: Mapping[str, str]
    thresholds: Mapping[str, float]
