"""Runs many jobs, in child processes or on a Dask cluster. A job that goes wrong never stops the others."""

from collections.abc import Generator, Sequence
from contextlib import closing
from importlib import import_module

from bpelc.backends.rendering import load_template
from bpelc.compiler.diagnostics import Diagnostic, Position
from bpelc.compiler.reading.files.disk import is_pipe
from bpelc.compiler.reading.grammars.xpath_parser import parse_xpath
from bpelc.results import Job

from .job_spec import JobSpec
from .processes import Failure, run_in_processes


def run_jobs(specs: Sequence[JobSpec], at_a_time: int, scheduler: str | None) -> Generator[Job, None, None]:
    """Yields the jobs in the order of the specs. One whose process failed has an error and no results."""
    # A pipe can be read only once, so that happens here and not in a child process.
    specs = [each.with_snapshot() if any(map(is_pipe, (*each.files, *each.diagrams))) else each for each in specs]
    if scheduler:
        from .cluster import run_on_cluster

        outcomes = run_on_cluster(specs, scheduler)
    else:
        if specs[at_a_time:]:
            _warm_up()
        outcomes = run_in_processes((each.run for each in specs), at_a_time)
    with closing(outcomes):
        for outcome, spec in zip(outcomes, specs, strict=True):
            if isinstance(outcome, Failure):
                error = Diagnostic("job-failed", "error", outcome.reason, Position(spec.files[0]))
                outcome = Job(spec.files, (error,))
            yield outcome


def _warm_up() -> None:
    """Loads what most jobs need before forking, so that each child need not."""
    for module in (
        "compiler.abstraction.smt.solver",
        "verification.findings.presentation",
        "verification.findings.collect",
    ):
        import_module(f"bpelc.{module}")
    parse_xpath("1")
    for name in ("model", "search"):
        load_template(f"promela/{name}.jinja")
