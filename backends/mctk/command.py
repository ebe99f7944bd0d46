"""Runs the user's installation of MCTK 3 through `Launcher.java`.

MCTK shows a counterexample only as a drawing, so none is read.
"""

import re
from importlib.resources import files

from bpelc.backends.engine import OUT_OF_MEMORY, CheckerError, Limits
from bpelc.backends.runners.runner import Runner, Workspace
from bpelc.backends.smv.engine import MODEL, Steps
from bpelc.backends.smv.model import Dialect

_LAUNCHER = "Launcher.java"
_HOME = "MCTK_HOME"
_CLASS_PATH_ENTRIES = ("out/production/MCTK3", "lib/*", "*", "out/artifacts/MCTK3_jar/*")
_TABLES = ("-Dbdd_table_size=1000000", "-Dbdd_cache_size=250000")  # MCTK's default cache is fixed at 10,000 entries.
_VERDICT = re.compile(r"^\*\*\* Property is (NOT )?VALID \*\*\*$", re.M)


def _class_path(home: str) -> str:
    """Returns the class path for `home`: MCTK's jar, or a folder with the jar or the classes.

    Java ignores the entries that do not exist.
    """
    return (":" if home.startswith("/") else ";").join([*(f"{home}/{each}" for each in _CLASS_PATH_ENTRIES), home])


class Mctk:
    """MCTK as a `Checker` for `SmvEngine`."""

    name = "mctk"
    title = "MCTK"
    dialect: Dialect = "mctk"

    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    def missing(self) -> str | None:
        if self._runner.installation(_HOME) is None:
            return "MCTK was not found; set MCTK_HOME to the folder or the jar of MCTK 3"
        return (
            None
            if self._runner.find("javac") and self._runner.find("java")
            else "MCTK needs a JDK, version 11 or newer"
        )

    def describe(self) -> str:
        return f"MCTK 3 at {self._runner.installation(_HOME)}, run by {self._runner.find('java')}"

    def check(self, workspace: Workspace, count: int, limits: Limits) -> tuple[list[bool], Steps | None]:
        workspace.write(_LAUNCHER, files(__package__).joinpath(_LAUNCHER).read_text(encoding="utf-8"))
        java = ["java", f"-Xmx{max(limits.memory >> 20, 64)}m", "-Xss64m", "-Djava.awt.headless=true", *_TABLES]
        command = [*java, "-cp", _class_path(self._runner.installation(_HOME) or ""), _LAUNCHER, MODEL]
        return read_answers(*workspace.run(command, limits.seconds_left)), None


def read_answers(status: int, output: str) -> list[bool]:
    """Returns the truth of each formula from MCTK's output.

    Any error message raises `CheckerError`, because MCTK's parser goes on after an error with what is left of the
    model.
    """
    if "OutOfMemoryError" in output:
        raise CheckerError(OUT_OF_MEMORY)
    trouble = re.search(r"^(line \d+:\d+ |BR\.recover|Error|Exception|\S+Exception\b).*", output, re.M)
    if status != 0 or trouble or not output.rstrip().endswith("Done."):
        raise CheckerError(
            f"MCTK failed ({trouble[0][:200] if trouble else f'status {status}'}); look at its output with --keep"
        )
    return [not each for each in _VERDICT.findall(output)]
