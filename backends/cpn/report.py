"""Reads the state space report that CPN Tools saves."""

import re
from dataclasses import dataclass

from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.reading.files.access import read_bytes

_INSTANCE = re.compile(r"^\s*(\w+'\w+) 1\b", re.M)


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
    """

    nodes: int
    full: bool
    places: frozenset[str]
    has_dead_markings: bool
    dead: Instances
    live: Instances


def read_report(file: str) -> Report:
    data = read_bytes(file)
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "latin-1", "replace")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")

    def section(heading: str) -> str:
        """Returns the lines under a heading, up to the next blank line or heading."""
        start = next((number for number, line in enumerate(lines) if line.strip() == heading), None)
        if start is None:
            message = f"'{heading}' is missing; save the state space report in CPN Tools with all its sections"
            raise fatal("bad-report", message, Position(file, len(lines) if len(lines) > 1 else 1))
        body: list[str] = []
        for line in lines[start + 1 :]:
            if body and (not line.strip() or re.fullmatch(r"\s*[A-Z][a-z]+( [A-Za-z-]+)+\s*", line)):
                break
            body += [line] if line.strip() else []
        return "\n".join(body)

    def unclear(heading: str) -> Exception:
        line = next(number for number, each in enumerate(lines, 1) if each.strip() == heading)
        return fatal("bad-report", f"what stands under '{heading}' is not understood", Position(file, line))

    def instances(heading: str) -> Instances:
        body = section(heading)
        names = _INSTANCE.findall(body)
        if body.strip() not in ("All", "None") and not 0 < len(names) == len(body.split("\n")):
            raise unclear(heading)
        return Instances(frozenset(names), body.strip() == "All")

    space = re.search(r"Nodes:\s*(\d+).*Status:\s*(Full|Partial)", section("State Space"), re.S)
    if space is None:
        raise unclear("State Space")
    places, markings = frozenset(_INSTANCE.findall(section("Best Integer Bounds"))), section("Dead Markings").strip()
    if not re.fullmatch(r"None|All|(\d+ )?\[[\d,.\s]+\]", markings):
        raise unclear("Dead Markings")
    dead, live = instances("Dead Transition Instances"), instances("Live Transition Instances")
    section("Fairness Properties")  # So that a file that was cut short in a list is noticed.
    return Report(int(space[1]), space[2] == "Full", places, markings != "None", dead, live)
