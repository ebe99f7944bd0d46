"""The functions that programs call. The command line is a thin layer on them.

Throughout the package, a module that only some runs need is imported where it is used, so that the others start sooner.
"""

import os
import shutil
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from inspect import signature
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from bpelc.backends.engine import OUT_OF_TIME, Limits
from bpelc.compiler.diagnostics import Diagnostic, Position, fatal
from bpelc.compiler.ir.network import Check, Network
from bpelc.compiler.linking.sources import read_sources
from bpelc.compiler.options import Bounds, Options
from bpelc.compiler.pipeline import Compilation

from .acceptance import accepting, checked_codes
from .arguments import checked_count, checked_memory, checked_options, checked_timeout
from .batch.time_limit import OutOfTimeError, time_limit
from .gc_pause import gc_paused
from .model import File, Model, paths_of
from .results import SEVERITIES, Job, Severity
from .targets import Emitted, Target, for_reading, print_target, sizes_of
from .verification.engines import EngineName, RunnerName, check_names
from .verification.findings.of_job import with_findings
from .verification.job import run_job
from .verification.questions import Questions, parse_properties, select_questions
from .verification.settings import Settings

if TYPE_CHECKING:
    from .scanning.scan import Scan
    from .verification.saved_report import SavedReport


TIMEOUT = 300.0
SCAN_TIMEOUT = 60.0
MEMORY = 2 << 30
REFINEMENTS = Settings.refinements


@gc_paused()
def load(*files: File, import_path: Iterable[File] = ()) -> Model:
    """Reads, checks and wires the files of one job. `import_path` has folders to look for imports in.

    Raises `CompileError` if the files have an error that leaves no model to build.
    """
    names = paths_of(files)
    return Model(names, read_sources(names, paths_of(import_path)))


def lint(file: File, *, ignore: Iterable[str] = (), import_path: Iterable[File] = ()) -> Job:
    """Checks a process, or those of a project file or deployment, against the standard's static rules.

    Raises `ValueError` if a code to `ignore` looks like one of the standard's, and is none.
    """
    from bpelc.compiler.checks.static_rules.catalogue import RULES
    from bpelc.compiler.checks.static_rules.linter import lint_file

    ignored = {each.upper() if each.upper().startswith("SA") else each for each in ignore}
    for code in (each for each in ignored if each.startswith("SA") and each not in RULES):
        raise ValueError(f"there is no rule {code}; they run from SA00001 to SA00095, without SA00049")
    found = lint_file(os.fspath(file), paths_of(import_path))
    return Job((os.fspath(file),), tuple(each for each in found if each.code not in ignored), linted=True)


def compile(model: Model, target: Target, **details: Any) -> str:
    """Returns the model for a target as text. It takes the same arguments as `emit`."""
    return emit(model, target, **details).text


@gc_paused()
def emit(
    model: Model,
    target: Target,
    *,
    checks: Iterable[str] = (),
    ltl: Iterable[str] = (),
    ctl: Iterable[str] = (),
    pctl: Iterable[str] = (),
    patterns: Iterable[str] = (),
    scenarios: Iterable[Sequence[File]] = (),
    predicates: Iterable[str] = (),
    options: Options | None = None,
    fairness: bool = True,
    timed: bool = False,
) -> Emitted:
    """Prints the model with the given checks and properties, or else the standard checks and the project file's.

    A scenario is its kind and its diagrams, such as `("forward", "a.puml", "b.puml")`. `timed` is for the target `cpn`.
    """
    given = parse_properties(ltl, ctl, pctl, patterns, scenarios)
    questions = select_questions(model.sources.project.properties, checks, given)
    compilation = replace(_compilation(model, questions, options, predicates), properties=questions.properties)
    return print_target(target, compilation, questions.checks, Position(model.files[0]), fairness, timed)


@gc_paused()
def verify(
    model: Model,
    *,
    checks: Iterable[str] = (),
    ltl: Iterable[str] = (),
    ctl: Iterable[str] = (),
    pctl: Iterable[str] = (),
    patterns: Iterable[str] = (),
    scenarios: Iterable[Sequence[File]] = (),
    predicates: Iterable[str] = (),
    engine: EngineName = "auto",
    runner: RunnerName = "auto",
    options: Options | None = None,
    fairness: bool = True,
    compositional: bool = False,
    assume: Iterable[str] = (),
    sweep: str | None = None,
    from_report: File | None = None,
    stats: bool = False,
    bitstate: bool = False,
    timeout: float = TIMEOUT,
    memory: int = MEMORY,
    refinements: int = REFINEMENTS,
    keep: File | None = None,
    exhibits: bool = False,
    jobs: int = 1,
    progress: Callable[[str], None] = lambda _: None,
    ignore: Iterable[str] = (),
) -> Job:
    """Decides the given checks and properties, or else the standard checks and the project file's properties.

    `scenarios`: each is its kind and its diagrams, such as `("forward", "a.puml", "b.puml")`.
    `compositional`: decides PCTL by assume-guarantee, with an assumption about the processes named in `assume`.
    `sweep`: `NAME=FROM:TO:STEP`. With this or `compositional`, the default is the project file's PCTL alone.
    `from_report`: a state space report of CPN Tools to take the verdicts from.
    `stats`: gives the job the `sizes` of the model for the checks.
    `bitstate`: lets SPIN store a few bits per state. It may then miss states, so it can only find violations.
    `timeout` is in seconds, and `memory` in bytes.
    `keep`: a folder for the models, the commands and the tools' output.
    `exhibits`: gives the job the drawings, sources and models that `html` shows.
    `jobs`: how many properties are decided at a time.
    `ignore`: the codes of findings to accept, besides those in the project file.

    Raises `CompileError` for a property that cannot be understood, and `ValueError` for a number out of range.
    """
    check_names(engine, runner)
    ignored = checked_codes(ignore) | _ignored_by_project(model)
    timeout, memory = checked_timeout(timeout), checked_memory(memory)
    refinements = checked_count("refinements", refinements, 0)
    assumed = tuple(assume)
    compositional = compositional or bool(assumed)
    pctl_option = "--sweep" if sweep is not None else "--compositional" if compositional else None
    given = parse_properties(ltl, ctl, pctl, patterns, scenarios)
    questions = select_questions(model.sources.project.properties, checks, given, pctl_option)
    settings = Settings(engine, runner, refinements, fairness, assumed if compositional else None, jobs, progress)
    deadline = time.monotonic() + timeout
    progress("compiling")
    compilation = _compilation(model, questions, options, predicates)
    report = None if from_report is None else _saved_report(from_report, compilation, questions)
    with _folder_for_files(keep, exhibits) as folder:
        limits = Limits(deadline, memory, folder, bitstate)
        if sweep is None:
            results, warnings, findings = run_job(compilation, questions, settings, limits, report)
            sizes, table = sizes_of(compilation) if stats else (), None
        else:
            from .reports.sweep_plot import plot
            from .verification.sweep import run_sweep

            table, warnings = run_sweep(sweep, compilation, questions, settings, limits)
            results, sizes = [each for column in table.results.values() for each in column], ()
            findings = []
            if folder:
                folder.mkdir(parents=True, exist_ok=True)
                (folder / "sweep.svg").write_text(plot(table), encoding="utf-8")
        job = Job(model.files, tuple(dict.fromkeys(warnings)), tuple(results), model.wires, sweep=table, sizes=sizes)
        job = accepting(with_findings(job, findings, questions.traps), lambda each: each.code in ignored)
        if folder and exhibits:
            from .reports.page_data import collect_report_data

            job = replace(job, exhibits=collect_report_data(model.sources, questions.properties, folder))
    return job


def verify_each(
    files: Iterable[File | Sequence[File]],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    import_path: Iterable[File] = (),
    overrides: Mapping[str, Any] | None = None,
    keep: File | None = None,
    **details: Any,
) -> Generator[Job, None, None]:
    """Yields a job for each file, or each list of files, in their order. A job that cannot be compiled has no results.

    `jobs`: how many run at a time on this machine.
    `scheduler`: the address of a Dask cluster to run them on. `ConnectionError` is raised if it does not answer.
    `overrides`: arguments of `Model.options_with`.
    `details`: arguments of `verify`.
    """
    from .batch.job_runner import run_jobs
    from .batch.job_spec import JobSpec

    _check_batch(jobs, overrides or {}, details)
    if scheduler and keep:
        raise ValueError("a cluster's files cannot be kept")
    folders, specs = paths_of(import_path), []
    diagrams = paths_of(each for _, *own in details.get("scenarios", ()) for each in own)
    for number, group in enumerate(files, 1):
        names = paths_of([group] if isinstance(group, str | os.PathLike) else group)
        own = {"keep": Path(keep, f"{number}-{Path(names[0]).stem}")} if keep else {}
        specs.append(JobSpec(names, folders, partial(_verify_with, overrides or {}, details | own), diagrams))
    yield from run_jobs(specs, jobs, scheduler)


def scan(
    *paths: File,
    import_path: Iterable[File] = (),
    ignore: Iterable[str] = (),
    fail_on: Severity = "error",
    overrides: Mapping[str, Any] | None = None,
    engine: EngineName = "auto",
    runner: RunnerName = "auto",
    timeout: float = SCAN_TIMEOUT,
    memory: int = MEMORY,
    exhibits: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    cache: bool = True,
) -> "Scan":
    """Finds each project file, deployment and loose process below the paths. The result yields a job for each.

    `fail_on`: the least severity of a finding that gives its job the exit status 1.
    `cache`: skips a job if all that it reads, the options and bpelc are the same as when it last ran.

    The other arguments are those of `verify_each` and `verify`. Raises `CompileError` if a path does not exist.
    """
    from .scanning.discovery import discover
    from .scanning.result_cache import ResultCache
    from .scanning.scan import plan_scan

    if fail_on not in SEVERITIES:
        raise ValueError(f"fail_on must be one of {', '.join(SEVERITIES)}")
    ignored, folders, overrides = checked_codes(ignore), paths_of(import_path), overrides or {}
    details = {"engine": engine, "runner": runner, "timeout": timeout, "memory": memory, "exhibits": exhibits}
    _check_batch(jobs, overrides, details)

    def finish(job: Job) -> Job:
        return accepting(replace(job, fail_on=fail_on), lambda each: each.code in ignored)

    found, work = discover(paths_of(paths) or (".",), folders), partial(_verify_with, overrides, details)
    earlier = ResultCache(repr((folders, overrides, details))) if cache else None
    return plan_scan(found, folders, work, finish, earlier, jobs, scheduler)


@gc_paused()
def run(
    model: Model,
    requests: Iterable[tuple[str, Any]],
    *,
    options: Options | None = None,
    timeout: float = TIMEOUT,
    memory: int = MEMORY,
) -> Job:
    """Lists every outcome of sending these requests in order.

    Each is an operation and its message: JSON data, an lxml element, or the `Path` of an XML file.
    """
    from bpelc.compiler.lowering.client import request

    from .simulation import Outcomes, explore

    sources, at = model.sources, Position(model.files[0])
    if sources.nets:
        raise fatal("not-bpel", "only a BPEL process can be sent requests", at)
    sent = [request(sources.processes, sources.wiring, operation, value) for operation, value in requests]
    if not sent:
        raise ValueError("there is no request to send")
    limits = Limits.of(checked_timeout(timeout), checked_memory(memory))
    try:
        with time_limit(limits):
            found = explore(sources, sent, checked_options(options or model.options), limits)
    except OutOfTimeError:
        found = Outcomes([], (), OUT_OF_TIME)
    notes = [("incomplete-run", f"there may be more outcomes: {found.cut_short}")] if found.cut_short else []
    notes += [("bound-met", f"only runs within the bound {bound} were explored") for bound in found.bounds]
    warnings = (Diagnostic(code, "warning", message, at) for code, message in notes)
    return Job(model.files, (*model.diagnostics, *warnings), wires=model.wires, outcomes=tuple(found.outcomes))


def _check_batch(jobs: int, overrides: Mapping[str, Any], details: Mapping[str, Any]) -> None:
    """Raises here what would otherwise fail each job."""
    checked_count("jobs", jobs, 1)
    checked_timeout(details.get("timeout", TIMEOUT))
    checked_memory(details.get("memory", MEMORY))
    checked_count("refinements", details.get("refinements", REFINEMENTS), 0)
    checked_options(details.get("options") or Options(bounds=Bounds(**overrides.get("bounds") or {})))
    checked_codes(details.get("ignore", ()))
    signature(verify).bind(None, **details)
    check_names(details.get("engine", "auto"), details.get("runner", "auto"))


def _ignored_by_project(model: Model) -> frozenset[str]:
    project = model.sources.project
    try:
        return checked_codes(project.ignore)
    except ValueError as error:
        raise fatal("bad-project", str(error), project.ignore_position) from None


def _verify_with(overrides: Mapping[str, Any], details: Mapping[str, Any], model: Model) -> Job:
    return verify(model, **{"options": model.options_with(**overrides), **details})


def _compilation(model: Model, questions: Questions, options: Options | None, predicates: Iterable[str]) -> Compilation:
    """The compilation for the checks among the questions."""
    return Compilation(
        model.sources,
        checked_options(options or model.options),
        predicates=tuple(predicates),
        preserve=questions.needed_by_checks,
    )


def _saved_report(file: File, compilation: Compilation, questions: Questions) -> "SavedReport":
    """The user compiled the net either for the same questions, or for the default ones."""
    from .verification.saved_report import SavedReport

    def compiled(asked: Questions) -> tuple[Network, Sequence[Check]]:
        own = replace(compilation, properties=asked.properties, preserve=asked.needed_by_checks)
        return for_reading(own, asked.checks), asked.checks

    default = select_questions(compilation.sources.project.properties, (), ())
    return SavedReport(os.fspath(file), map(compiled, (questions, default)))


@contextmanager
def _folder_for_files(keep: File | None, for_page: bool) -> Iterator[Path | None]:
    """The page's models come from a new folder, since the user's may hold the files of an earlier run."""
    if not for_page:
        yield Path(keep) if keep else None
        return
    with TemporaryDirectory(prefix="bpelc-") as folder:
        yield Path(folder)
        if keep:
            shutil.copytree(folder, keep, dirs_exist_ok=True)
