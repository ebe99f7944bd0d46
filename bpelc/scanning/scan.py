"""Runs the jobs of a scan, and yields them in order."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from bpelc.batch.job_runner import run_jobs
from bpelc.compiler.diagnostics import Diagnostic, Position
from bpelc.model import Model
from bpelc.results import Job

from .discovery import Discovery
from .result_cache import ResultCache
from .scan_job import ScanSpec, with_diagnostics_as_findings


@dataclass(frozen=True)
class Scan:
    """The jobs that were found below some paths. Iterating over it runs them, and yields each `Job` in order.

    `files`: the file of each job.
    `passed_over`: the build output, copies and hidden processes that get no job, each with the reason.
    `unchanged`: the files whose jobs are taken from an earlier scan.
    """

    files: tuple[str, ...]
    passed_over: Mapping[str, str]
    unchanged: frozenset[str]
    _run: Callable[[], Iterator[Job]]

    def __iter__(self) -> Iterator[Job]:
        return self._run()


def plan_scan(
    found: Discovery,
    import_path: tuple[str, ...],
    work: Callable[[Model], Job],
    finish: Callable[[Job], Job],
    cache: ResultCache | None,
    jobs: int,
    scheduler: str | None,
) -> Scan:
    """`work` verifies a model, and is kept in the cache. `finish` does to each job what is not."""
    known = {file: job for file in found.jobs if cache and (job := cache.get(file))}
    known |= {path: _unread(path, reason) for path, reason in found.unread.items()}
    files: Sequence[str] = sorted({*found.jobs, *found.unread})

    def run() -> Iterator[Job]:
        specs = [ScanSpec((file,), import_path, work) for file in files if file not in known]
        with closing(run_jobs(specs, jobs, scheduler)) as fresh:
            for file in files:
                job = known.get(file) or next(fresh)
                if cache and file not in known:
                    cache.put(job)
                yield finish(replace(job, reads=None) if job.reads else with_diagnostics_as_findings(job))

    return Scan(tuple(files), found.passed_over, frozenset(known.keys() - found.unread.keys()), run)


def _unread(path: str, reason: str) -> Job:
    return Job((path,), (Diagnostic("unreadable", "error", reason, Position(path)),))
