"""Parses the output and the trails of SPIN's verifier `pan`.

Its exit status says nothing, and it prints `errors: 0` after an incomplete search too.
"""

import re
from dataclasses import dataclass
from typing import Literal

Cut = Literal["depth", "memory", "vector", "lossy", "unclear"]

CYCLE = -1
_SIGNS: tuple[tuple[str, Cut], ...] = (
    ("VECTORSZ", "vector"),
    ("reached -DMEMLIM bound", "memory"),
    ("out of memory", "memory"),
    ("max search depth too small", "depth"),
)
_SUMMARY = re.compile(
    r"^State-vector (\d+) byte, depth reached \d+, errors: (\d+)\n(?:M.*\n)*\s*(\d[\d.e+]*) states, stored", re.M
)
_ERROR = re.compile(r"^pan:\d+: (.*)", re.M)
_PEG = re.compile(r"^\s*\d+\ttrans\s+(\d+) ", re.M)
_TABLE_ROW = re.compile(r"state\s+(\d+) -\(tr\s+(\d+)\)-> state\s+\d+\s+\[id\s+(\d+) ")
_VIOLATIONS = ("invalid end state", "assertion violated", "acceptance cycle", "end state in claim reached")


@dataclass(frozen=True)
class Report:
    """The summary of one run of `pan`.

    `cut_short`: why the search was incomplete, if it met a limit or its output was not understood.
    `exhaustive`: every state was visited.
    `executed`: the case numbers of the statements that ran (from `-DPEG`).
    `vector`: the size of the state vector in bytes.
    """

    states: int | None
    errors: int
    cut_short: Cut | None
    exhaustive: bool
    executed: frozenset[int]
    vector: int | None = None


def read_report(output: str) -> Report:
    summary = _SUMMARY.search(output)
    cut = next((kind for sign, kind in _SIGNS if sign in output), None)
    strange = any(not message.startswith(_VIOLATIONS) for message in _ERROR.findall(output))
    if cut is None and (summary is None or strange or "pan: elapsed time" not in output):
        cut = "unclear"
    exhaustive = cut is None and "Search not completed" not in output and "Full statespace search" in output
    errors = int(summary[2]) if summary and cut not in ("vector", "unclear") else 0
    executed = frozenset(map(int, _PEG.findall(output)))
    states, vector = (int(float(summary[3])), int(summary[1])) if summary else (None, None)
    return Report(states, errors, cut, exhaustive, executed, vector)


def read_table(output: str, process: str) -> list[tuple[int, int]]:
    """Parses `pan -d`. Returns the case number and the number in trails of each option of a process's loop.

    The table has line numbers too, but they are often those of another option.
    """
    own = re.split(r"\n(?:claim|proctype) ", output.partition(f"proctype {process}\n")[2], maxsplit=1)[0]
    rows = _TABLE_ROW.findall(own)
    return [(int(case), int(number)) for state, case, number in rows if state == rows[0][0]]


def read_trail(trail: str) -> list[int] | None:
    """Returns a trail's transition numbers, with `CYCLE` where a loop starts, or None if the trail is empty."""
    rows = [row.split(":") for row in trail.split()]
    steps = [int(row[2]) for row in rows if len(row) == 3 and (row[0].isdecimal() or row[0] == str(CYCLE))]
    return steps if rows else None
