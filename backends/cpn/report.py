"""Reads the state space report that CPN Tools saves. In a section that a verdict rests on, each line must be known."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from bpelc.compiler.diagnostics import CompileError, Position, fatal
from bpelc.compiler.reading.files.xml import read_text

_DEAD, _LIVE = "Dead Transition Instances", "Live Transition Instances"
_INSTANCE = r"(\w+'\w+) 1"  # Each page of a compiled net has one instance.
_INSTANCES = rf"All|None|{_INSTANCE}"
_MARKINGS = r"All|None|(?:\d+ )?\[[\d,. ]+\]"
# The lines that may stand under each heading. No verdict rests on a section that takes any line.
_SECTIONS = {
    "Statistics": "",
    "State Space": r"(?:Nodes|Arcs|Secs): ?\d{1,18}|Status: ?(?:Full|Partial)",
    "Scc Graph": r"(?:Nodes|Arcs|Secs): ?\d+",
    "Boundedness Properties": "",
    "Best Integer Bounds": rf"Upper Lower|{_INSTANCE}(?: \d+ \d+)?|\d+ \d+",
    "Best Upper Multi-set Bounds": ".*",
    "Best Lower Multi-set Bounds": ".*",
    "Home Properties": "",
    "Home Markings": rf"{_MARKINGS}|(?i:Initial Marking is (?:not )?a home marking)",
    "Liveness Properties": "",
    "Dead Markings": _MARKINGS,
    _DEAD: _INSTANCES,
    _LIVE: _INSTANCES,
    "Fairness Properties": rf"No infinite occurrence sequences\.|{_INSTANCE} (?:Impartial|Fair|Just|No Fairness)",
    "Impartial Transition Instances": _INSTANCES,
    "Fair Transition Instances": _INSTANCES,
    "Just Transition Instances": _INSTANCES,
    "Transition Instances with No Fairness": _INSTANCES,
}


@dataclass(frozen=True)
class Instances:
    """A set of transition instances in a report: those in `names`, or all of them if `every` is true."""

    names: frozenset[str]
    every: bool

    def __contains__(self, name: str) -> bool:
        return self.every or name in self.names


@dataclass(frozen=True)
class Report:
    """The contents of a state space report.

    `nodes`: the number of markings.
    `full`: the state space is complete. A partial report says nothing of the markings that were not explored.
    `places`: the places whose bounds it lists.
    `dead`, `live`: the dead and the live transition instances.
    `transitions`: a line for each transition that the report names.
    """

    nodes: int
    full: bool
    places: frozenset[str]
    has_dead_markings: bool
    dead: Instances
    live: Instances
    transitions: Mapping[str, int]


def read_report(file: str) -> Report:
    return _Reader(file).report()


class _Reader:
    """Sorts the lines under their headings. What stands before the first heading only names the net and the date."""

    def __init__(self, file: str) -> None:
        self._file, self._last = file, 1
        self._headings: dict[str, int] = {}
        self._rows: dict[str, list[tuple[int, str]]] = {}
        heading = None
        for number, written in enumerate(read_text(file).split("\n"), 1):
            line = " ".join(written.split())
            self._last = number if line else self._last
            if line in self._headings:
                raise self._error(f"'{line}' occurs twice; a file holds one report", number)
            if line in _SECTIONS:
                heading, self._headings[line], self._rows[line] = line, number, []
            elif heading and line.strip("-"):
                self._rows[heading].append((number, line))

    def _error(self, message: str, line: int) -> CompileError:
        return fatal("bad-report", message, Position(self._file, line))

    def _one(self, heading: str, start: str = "") -> str:
        """Returns the rest of the only line under a heading that has this start."""
        rows = [(number, line) for number, line in self._rows[heading] if line.startswith(start)]
        if len(rows) != 1:
            what = f"one line with '{start}'" if start else "one line"
            raise self._error(f"'{heading}' must have {what}", rows[1][0] if rows else self._headings[heading])
        return rows[0][1].removeprefix(start).strip()

    def _names(self, heading: str) -> dict[str, int]:
        return {match[1]: number for number, line in self._rows[heading] if (match := re.match(_INSTANCE, line))}

    def _instances(self, heading: str) -> Instances:
        rows = self._rows[heading]
        if rows and all(line not in ("All", "None") for _, line in rows):
            return Instances(frozenset(self._names(heading)), every=False)
        return Instances(frozenset(), every=self._one(heading) == "All")

    def report(self) -> Report:
        # The last is needed so that a file that was cut short in a list is noticed.
        for heading in ("State Space", "Best Integer Bounds", "Dead Markings", _DEAD, _LIVE, "Fairness Properties"):
            if heading not in self._headings:
                message = f"'{heading}' is missing; save the state space report in CPN Tools with all its sections"
                raise self._error(message, self._last)
        for heading, rows in self._rows.items():
            for number, line in rows:
                if not re.fullmatch(_SECTIONS[heading], line):
                    raise self._error(f"this line under '{heading}' is not understood: {line[:60]}", number)
        return Report(
            nodes=int(self._one("State Space", "Nodes:")),
            full=self._one("State Space", "Status:") == "Full",
            places=frozenset(self._names("Best Integer Bounds")),
            has_dead_markings=self._one("Dead Markings") != "None",
            dead=self._instances(_DEAD),
            live=self._instances(_LIVE),
            transitions={
                name: line for each in self._rows if "Instances" in each for name, line in self._names(each).items()
            },
        )
