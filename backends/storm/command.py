"""Runs Storm through `check.py` in a child process, which keeps its crashes, output and licence apart from bpelc."""

import re
from importlib.resources import files

from bpelc.backends.engine import OUT_OF_MEMORY, CheckerError, Limits
from bpelc.backends.prism.command import value_of
from bpelc.backends.prism.engine import LABELS, MODEL, PROPERTIES, TRANSITIONS, Answers, Mode
from bpelc.backends.runners.runner import Runner, Workspace, describe_package

_SCRIPT = "check.py"
_ANSWER = re.compile(r"^answer (True|False|inf|\d+(?:/[1-9]\d*|\.\d+)?(?:e-\d+)?)$", re.M)


class Storm:
    """Storm as a `Checker` for `MdpEngine`."""

    name = "storm"
    title = "Storm"

    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    def missing(self) -> str | None:
        if self._runner.python_with("stormpy"):
            return None
        return "Storm was not found; install bpelc with its extra: pip install '.[storm]'"

    def describe(self) -> str:
        return describe_package(self._runner, "stormpy")

    def check(self, workspace: Workspace, mode: Mode, limits: Limits) -> Answers:
        workspace.write(_SCRIPT, files(__package__).joinpath(_SCRIPT).read_text(encoding="utf-8"))
        export = [TRANSITIONS, LABELS] if mode == "graph" else []
        command = [
            self._runner.python_with("stormpy") or "",
            _SCRIPT,
            mode,
            str(limits.memory),
            MODEL,
            PROPERTIES,
            *export,
        ]
        return read_answers(*workspace.run(command, limits.seconds_left))


def read_answers(status: int, output: str) -> Answers:
    if "MemoryError" in output or "bad_alloc" in output or "Cannot allocate memory" in output:
        raise CheckerError(OUT_OF_MEMORY)
    states = re.search(r"^states (\d+)$", output, re.M)
    if status != 0 or states is None:
        error = re.search(r"^\w*Error: (.{,200})", output, re.M)
        raise CheckerError(
            f"Storm failed ({error[1] if error else f'status {status}'}); look at its output with --keep"
        )
    return Answers(int(states[1]), tuple(map(value_of, _ANSWER.findall(output))))
