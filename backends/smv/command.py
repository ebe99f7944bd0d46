"""Runs NuSMV and reads its output.

In batch mode NuSMV may print its verdicts in another order, so a script asks for each formula in turn.
"""

import re

from bpelc.backends.engine import OUT_OF_MEMORY, CheckerError, Limits
from bpelc.backends.runners.runner import Runner, Workspace, ask

from .engine import MODEL, Steps
from .model import Dialect

_SCRIPT = "script.txt"
_VERDICT = re.compile(r"^-- specification .* is (true|false)$", re.M)


class NuSmv:
    """NuSMV as a `Checker` for `SmvEngine`."""

    name = "nusmv"
    title = "NuSMV"
    dialect: Dialect = "smv"

    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    def missing(self) -> str | None:
        return (
            None
            if self._runner.find("NuSMV")
            else "NuSMV was not found; get it from nusmv.fbk.eu, and put it on the PATH"
        )

    def describe(self) -> str:
        version = re.search(r"NuSMV \d[\w.]*", ask(self._runner, "NuSMV", "-h"))
        return f"{version[0] if version else 'NuSMV'} at {self._runner.find('NuSMV')}"

    def check(self, workspace: Workspace, count: int, limits: Limits) -> tuple[list[bool], Steps | None]:
        checks = [f"check_ctlspec -n {number}" for number in range(count)]
        checks.insert(count <= 2, "unset counter_examples")
        workspace.write(_SCRIPT, "\n".join(["set on_failure_script_quits", "go", *checks, "quit", ""]))
        return read_answers(*workspace.run(["NuSMV", "-source", _SCRIPT, MODEL], limits.seconds_left))


def read_answers(status: int, output: str) -> tuple[list[bool], Steps | None]:
    """Returns the truth of each formula, and the counterexample to the first if NuSMV printed one."""
    if "out of memory" in output.lower():
        raise CheckerError(OUT_OF_MEMORY)
    if status != 0 or "aborting" in output or "empty" in output.partition("-- specification")[0]:
        lines = [each for each in output.split("\n") if each.strip() and not each.startswith("***")]
        raise CheckerError(
            f"NuSMV failed ({lines[0][:200] if lines else f'status {status}'}); look at its output with --keep"
        )
    first = [*output.split("-- specification"), ""][1]
    steps: list[int] = []
    start = None
    for line in map(str.strip, first.split("\n")):
        if line.startswith("-> Input:"):
            steps.append(steps[-1] if steps else 0)  # NuSMV prints only the values that have changed.
        elif line.startswith("step = ") and steps:
            steps[-1] = int(line.removeprefix("step = "))
        elif line == "-- Loop starts here":
            start = len(steps)
    return [each == "true" for each in _VERDICT.findall(output)], (steps, start) if "-> State:" in first else None
