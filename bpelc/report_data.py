"""What a page shows of a job beyond its results. It is plain data, so it can come from another machine."""

from collections.abc import Mapping
from dataclasses import dataclass

Point = tuple[float, float]


@dataclass(frozen=True)
class Box:
    """An activity, a `frame` around others, the `head` of a branch or a handler, or a `place` of a net.

    `activity` is the name that results have for it. The y axis points down.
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
    """Of the kind `arrow`, `plain`, or `link`, whose four points are a Bézier curve."""

    kind: str
    points: tuple[Point, ...]
    title: str = ""


@dataclass(frozen=True)
class Picture:
    process: str
    width: float
    height: float
    boxes: tuple[Box, ...]
    wires: tuple[Wire, ...]


@dataclass(frozen=True)
class ReportData:
    """`sources` and `models` are texts by file name. `thresholds` are those of the properties in PCTL."""

    pictures: tuple[Picture, ...]
    sources: Mapping[str, str]
    models: Mapping[str, str]
    thresholds: Mapping[str, float]
