"""Printing. Colour and progress are for a terminal alone, and `NO_COLOR` turns all styles off."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from bpelc.reports.text import Line, diagnostic_lines, size_lines
from bpelc.results import Job

from .options import FormatName

if TYPE_CHECKING:
    from rich.console import Console


def _console(stderr: bool) -> "Console":
    from rich.console import Console

    colours = None if os.environ.get("NO_COLOR") else "auto"
    return Console(stderr=stderr, highlight=False, soft_wrap=True, color_system=colours)  # type: ignore[arg-type]


def show(lines: Iterable[Line], stderr: bool = False) -> None:
    stream = sys.stderr if stderr else sys.stdout
    if not (lines := list(lines)):
        return
    if stream.isatty() or os.environ.get("FORCE_COLOR"):
        from rich.text import Text

        _console(stderr).print(Text("\n").join(Text.assemble(*line.parts) for line in lines))
    else:
        print("\n".join(map(str, lines)), file=stream, flush=True)


@contextmanager
def progress_of(subject: str) -> Iterator[Callable[[str], None]]:
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn())
    with Progress(
        *columns, console=_console(stderr=True), transient=True, redirect_stderr=False, redirect_stdout=False
    ) as display:
        task = display.add_task(subject)
        yield lambda stage: display.update(task, description=f"{subject}: {stage}")


class Output:
    """Text and JSON are printed job by job. SARIF and JUnit are one document, which `close` prints."""

    def __init__(self, output_format: FormatName, keeps_jobs: bool = False) -> None:
        self._format, self._keeps_jobs = output_format, keeps_jobs or output_format in ("sarif", "junit")
        self._statuses = {0}
        self.jobs: list[Job] = []

    def add(self, job: Job, lines: Iterable[Line] = ()) -> None:
        self._statuses.add(job.exit_status)
        self.jobs += [job] if self._keeps_jobs else []
        try:
            self._print(job, lines)
        except BrokenPipeError:
            if not self._keeps_jobs:
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # The report is still wanted.

    def _print(self, job: Job, lines: Iterable[Line]) -> None:
        if self._format == "json":
            print(json.dumps(job.to_json()), flush=True)
        elif self._format == "text":
            show((line for each in job.diagnostics for line in diagnostic_lines(each)), stderr=not job.linted)
            show(size_lines(job.sizes), stderr=True)
            show(lines)

    def close(self) -> int:
        """Returns the exit status."""
        if self._format in ("sarif", "junit"):
            from bpelc.reports.junit import junit
            from bpelc.reports.sarif import sarif

            sys.stdout.write((sarif if self._format == "sarif" else junit)(self.jobs))
        return next(status for status in (2, 1, 3, 0) if status in self._statuses)
