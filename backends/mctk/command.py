"""Runs `Launcher.java` against the user's installation of MCTK 3. MCTK draws its counterexamples, so none is read."""

import os
import re
from importlib.resources import files
from pathlib import Path

from ..engine import OUT_OF_MEMORY, FailedError, Limits
from ..runners.local import LocalRunner, Workspace
from ..smv.engine import MODEL, Steps
from ..smv.model import Dialect

_LAUNCHER = "Launcher.java"
_CLASSES = "out/production/MCTK3"
_TABLES = ("-Dbdd_table_size=1000000", "-Dbdd_cache_size=250000")  # Its own cache has 10,000 entries, and never grows.
_VERDICT = re.compile(r"^\*\*\* Property is (NOT )?VALID \*\*\*$", re.M)


def _class_path() -> str | None:
    """`MCTK_HOME` is its jar, or a folder with that or with its classes."""
    if not os.environ.get("MCTK_HOME"):
        return None
    home = Path(os.environ["MCTK_HOME"]).absolute()
    if (home / _CLASSES / "edu").is_dir():
        return os.pathsep.join(map(str, (home / _CLASSES, *sorted(home.glob("lib/*.jar")))))
    jars = (home, home / "MCTK3.jar", home / "out/artifacts/MCTK3_jar/MCTK3.jar")
    return next((str(each) for each in jars if each.is_file()), None)


class Mctk:
    name = "mctk"
    title = "MCTK"
    dialect: Dialect = "mctk"

    def __init__(self, runner: LocalRunner) -> None:
        self._runner = runner

    def missing(self) -> str | None:
        if _class_path() is None:
            return "MCTK was not found; set MCTK_HOME to the folder or the jar of MCTK 3"
        return (
            None
            if self._runner.find("javac") and self._runner.find("java")
            else "MCTK needs a JDK, version 11 or newer"
        )

    def describe(self) -> str:
        return f"MCTK 3 at {os.environ['MCTK_HOME']}, run by {self._runner.find('java')}"

    def check(self, workspace: Workspace, count: int, limits: Limits) -> tuple[list[bool], Steps | None]:
        workspace.write(_LAUNCHER, files(__package__).joinpath(_LAUNCHER).read_text(encoding="utf-8"))
        java = ["java", f"-Xmx{max(limits.memory >> 20, 64)}m", "-Xss64m", "-Djava.awt.headless=true", *_TABLES]
        return read_answers(
            *workspace.run([*java, "-cp", _class_path() or "", _LAUNCHER, MODEL], limits.seconds_left)
        ), None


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
