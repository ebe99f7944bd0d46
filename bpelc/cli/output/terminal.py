"""Prints results, errors and progress.

Only a terminal gets colour and a progress display, so Rich is imported only for one. `NO_COLOR` turns the colour off.
"""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal, NoReturn

from bpelc.backends.encoding import escape_controls
from bpelc.reports.lines import Line
from bpelc.reports.text import diagnostic_lines, size_lines
from bpelc.result_findings import other_diagnostics
from bpelc.results import Job

from .streams import print_document

if TYPE_CHECKING:
    from rich.console import Console

FormatName = Literal["text", "json", "sarif", "junit"]


def _console(stderr: bool) -> "Console":
    from rich.console import Console

    colours = None if os.environ.get("NO_COLOR") else "auto"
    return Console(stderr=stderr, highlight=False, soft_wrap=True, color_system=colours)  # type: ignore[arg-type]


def show(lines: Iterable[Line], stderr: bool = False) -> None:
    """Prints the lines, with their styles if the stream is a terminal or `FORCE_COLOR` is set."""
    stream = sys.stderr if stderr else sys.stdout
    if not (lines := list(lines)):
        return
    if stream.isatty() or os.environ.get("FORCE_COLOR"):
        from rich.text import Text

        _console(stderr).print(Text("\n").join(Text.assemble(*line.parts) for line in lines))
    else:
        print("\n".join(map(str, lines)), file=stream, flush=True)


def exit_with_error(message: str, status: int) -> NoReturn:
    show([Line(f"bpelc: {message}")], stderr=True)
    sys.exit(status)


@contextmanager
def progress_spinner(subject: str) -> Iterator[Callable[[str], None]]:
    """Shows a spinner and the elapsed time on standard error. Yields a function that sets the name of the stage."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn())
    with Progress(
        *columns, console=_console(stderr=True), transient=True, redirect_stderr=False, redirect_stdout=False
    ) as display:
        task = display.add_task(escape_controls(subject))
        yield lambda stage: display.update(task, description=escape_controls(f"{subject}: {stage}"))


class JobPrinter:
    """Prints finished jobs in the chosen format, and computes the exit status from them.

    Text and JSON are printed as each job is added. SARIF and JUnit are one document, which `finish` prints. With
    `keep_jobs`, the jobs stay in `jobs` for the HTML report. Without `diagnostics`, the text leaves those out.
    """

    def __init__(self, output_format: FormatName, keep_jobs: bool = False, diagnostics: bool = True) -> None:
        self._diagnostics = diagnostics
        self._format, self._keep_jobs = output_format, keep_jobs or output_format in ("sarif", "junit")
        self._statuses = {0}
        self.jobs: list[Job] = []

    def add(self, job: Job, lines: Iterable[Line] = ()) -> None:
        """`lines` is the job's result as text. The other formats ignore it."""
        self._statuses.add(job.exit_status)
        self.jobs += [job] if self._keep_jobs else []
        if self._format == "json":
            print_document(json.dumps(job.to_json()) + "\n")
        elif self._format == "text":
            others = other_diagnostics(job) if self._diagnostics else []
            show((line for each in others for line in diagnostic_lines(each)), stderr=not job.linted)
            show(size_lines(job.sizes), stderr=True)
            show(lines)

    def finish(self) -> int:
        """Returns the exit status. Bad input (2) outranks a violation (1), which outranks an unknown result (3)."""
        if self._format in ("sarif", "junit"):
            from bpelc.reports.junit import junit
            from bpelc.reports.sarif import sarif

            print_document((sarif if self._format == "sarif" else junit)(self.jobs))
        return next(status for status in (2, 1, 3, 0) if status in self._statuses)
