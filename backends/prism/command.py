"""Runs PRISM and reads its output. PRISM exits with 0 after most errors, so the exit status is ignored."""

import math
import re

from bpelc.backends.engine import OUT_OF_MEMORY, CheckerError, Limits
from bpelc.backends.runners.runner import Runner, Workspace, ask
from bpelc.compiler.syntax.formulas import Number
from bpelc.compiler.syntax.quantities import long_fraction

from .engine import LABELS, MODEL, PROPERTIES, TRANSITIONS, Answers, Mode

# PRISM's default, symbolic engine is slow on thousands of commands, but no other answers a multi-objective query.
_FLAGS = {
    "graph": ["-explicit", "-exportmodel", f"{TRANSITIONS},{LABELS[-3:]}"],
    "exact": ["-exact"],
    "approximate": [],
}
_UNCLEAR = "PRISM's output was not understood; look at it with --keep"
_EXACT = re.compile(r"(true|false|Inf|\d+(?:/[1-9]\d*)?) \(exact\)")
_APPROXIMATE = re.compile(r"(true|false|Infinity|\d+\.\d+(?:E-?\d+)?)(?: \(|$)")


class Prism:
    """PRISM as a `Checker` for `MdpEngine`."""

    name = "prism"
    title = "PRISM"

    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    def missing(self) -> str | None:
        if self._runner.find("prism"):
            return None
        return "PRISM was not found; install a release from prismmodelchecker.org, and put its bin folder on the PATH"

    def describe(self) -> str:
        version = ask(self._runner, "prism", "-version").partition("\n")[0]
        return f"{version} at {self._runner.find('prism')}"

    def check(self, workspace: Workspace, mode: Mode, limits: Limits) -> Answers:
        # The symbolic engine keeps its decision diagrams in CUDD, outside Java's heap. The others leave CUDD empty.
        half = max(limits.memory >> 21, 16)
        heap = half if mode == "approximate" else max(limits.memory >> 20, 16)
        room = ["-javamaxmem", f"{heap}m", "-cuddmaxmem", f"{half}m", "-javastack", "64m"]
        output = workspace.run(["prism", MODEL, PROPERTIES, *_FLAGS[mode], *room], limits.seconds_left)[1]
        return read_answers(output, exact=mode == "exact")


def read_answers(output: str, exact: bool) -> Answers:
    """Reads PRISM's results. With `exact`, a value that is not marked "(exact)" raises `CheckerError`."""
    if "OutOfMemoryError" in output or re.search(r"^Error: (Out of memory|.*CUDD)", output, re.M):
        raise CheckerError(OUT_OF_MEMORY)
    if error := re.search(r"^Error: (.*)", output, re.M):
        raise CheckerError(f"PRISM failed ({error[1].rstrip('.')[:200]}); look at its output with --keep")
    states = re.search(r"^States: +(\d+) \(1 initial\)", output, re.M)
    results = [re.findall(r"^Result: (.*)", each, re.M) for each in output.split("\nModel checking: ")[1:]]
    values = [(_EXACT if exact else _APPROXIMATE).match(each[0]) if len(each) == 1 else None for each in results]
    if states is None or None in values:
        raise CheckerError(_UNCLEAR)
    return Answers(int(states[1]), tuple(value_of(each[1]) for each in values if each))


def value_of(text: str) -> Number | bool:
    word = text.lower()
    return word == "true" if word in ("true", "false") else math.inf if word.startswith("inf") else long_fraction(text)
