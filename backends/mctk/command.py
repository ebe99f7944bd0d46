"""Runs `Launcher.java` against the user's installation of MCTK 3. MCTK draws its counterexamples, so none is read."""

import re
from importlib.resources import files

from bpelc.backends.engine import OUT_OF_MEMORY, FailedError, Limits
from bpelc.backends.runners.runner import Runner, Workspace
from bpelc.backends.smv.engine import MODEL, Steps
from bpelc.backends.smv.model import Dialect

_LAUNCHER = "Launcher.java"
_HOME = "MCTK_HOME"
_PLACES = ("out/production/MCTK3", "lib/*", "*", "out/artifacts/MCTK3_jar/*")
_TABLES = ("-Dbdd_table_size=1000000", "-Dbdd_cache_size=250000")  # Its own cache has 10,000 entries, and never grows.
_VERDICT = re.compile(r"^\*\*\* Property is (NOT )?VALID \*\*\*$", re.M)


def _class_path(home: str) -> str:
    """`home` is its jar, or a folder with that or with its classes. Java passes over what is not there."""
    return (":" if home.startswith("/") else ";").join([*(f"{home}/{each}" for each in _PLACES), home])


class Mctk:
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
    """Its parser goes on after an error, with what is left of the model."""
    if "OutOfMemoryError" in output:
        raise FailedError(OUT_OF_MEMORY)
    trouble = re.search(r"^(line \d+:\d+ |BR\.recover|Error|Exception|\S+Exception\b).*", output, re.M)
    if status != 0 or trouble or not output.rstrip().endswith("Done."):
        raise FailedError(
            f"MCTK failed ({trouble[0][:200] if trouble else f'status {status}'}); look at its output with --keep"
        )
    return [not each for each in _VERDICT.findall(output)]
