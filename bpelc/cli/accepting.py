"""The options of `verify` and `scan` that accept findings, and what they do."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import BadParameter

import bpelc
from bpelc.acceptance import Baseline, checked_codes
from bpelc.backends.rendering import one_line
from bpelc.reports.lines import Line, counted, styled
from bpelc.reports.text import diagnostic_lines

from .options import option
from .output.files import check_output_path, write_atomically
from .output.terminal import show

FINDINGS = "Findings"
_MOST_LISTED = 10

Ignore = Annotated[
    list[str] | None,
    option(FINDINGS, "--ignore", "CODE", "Accept the findings with this code, such as data-race. Repeatable."),
]
BaselineFile = Annotated[
    Path | None,
    option(FINDINGS, "--baseline", "FILE", "Accept the findings in this file, so that only new ones are reported."),
]
WriteBaseline = Annotated[
    Path | None,
    option(FINDINGS, "--write-baseline", "FILE", "Accept all the present findings, and save them for --baseline."),
]
AllSteps = Annotated[
    bool, option(FINDINGS, "--all-steps", None, "Show the whole run of each finding, not only the steps that matter.")
]


class Acceptance:
    """Checks the options before any time is spent on a job. `ignore` has the codes for the job itself."""

    def __init__(
        self, ignore: Sequence[str] | None, read: Path | None, write: Path | None, files: Sequence[str]
    ) -> None:
        try:
            self.ignore = checked_codes(ignore or ())
        except ValueError as error:
            raise BadParameter(str(error), param_hint="--ignore") from None
        check_output_path(write, files, "--write-baseline")
        self._write, self._jobs = write, list[bpelc.Job]()
        try:
            self._baseline = Baseline.read(read) if read and not write else None
        except bpelc.CompileError as error:
            show((line for each in error.diagnostics for line in diagnostic_lines(each)), stderr=True)
            raise SystemExit(2) from None

    def apply(self, job: bpelc.Job) -> bpelc.Job:
        self._jobs += [job] if self._write or self._baseline else []
        baseline = Baseline.of([job], self._write) if self._write else self._baseline
        return baseline.accept(job) if baseline else job

    def finish(self) -> None:
        """Saves the new baseline, or names the entries of the old one that match nothing."""
        lines: list[Line] = []
        if self._write:
            baseline = Baseline.of(self._jobs, self._write)
            write_atomically(self._write, baseline.text)
            lines = [styled(f"{self._write} has {counted(len(baseline.entries), 'finding')}.", "dim")]
        elif self._baseline and (gone := self._baseline.unmatched(self._jobs)):
            many = counted(len(gone), "entry", "entries")
            lines = [styled(f"{self._baseline.file}: {many} matched nothing; --write-baseline drops these:", "yellow")]
            lines += (styled(f"  {e.job}: {one_line(e.message)} [{e.code}]", "dim") for e in gone[:_MOST_LISTED])
            lines += [styled(f"  and {len(gone) - _MOST_LISTED} more", "dim")] if gone[_MOST_LISTED:] else []
        show(lines, stderr=True)
