"""`bpelc verify`: compiles the processes, runs a model checker, and reports the verdicts."""

import shlex
import sys
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import BadParameter, Context

import bpelc
from bpelc.api import MEMORY, REFINEMENTS, TIMEOUT
from bpelc.batch.processes import parallel_capacity
from bpelc.reports.lines import Line, styled
from bpelc.reports.text import job_lines
from bpelc.verification.engines import Engines, RunnerName

from . import accepting, options
from .command_class import expand_wildcards
from .loading import with_model
from .options import CHECKER, INPUT, LIMITS, OUTPUT, PARALLEL, option
from .output.files import check_output_path, write_atomically
from .output.streams import write_failure
from .output.terminal import JobPrinter, progress_spinner, show
from .tools import installation_advice

_PROBABILITIES = "Probabilistic analysis"

_Each = Annotated[
    bool, option(INPUT, "--each", None, "Verify each file separately, as its own job, instead of composing the files.")
]
_Bitstate = Annotated[
    bool,
    option(
        CHECKER,
        "--bitstate",
        None,
        "Use SPIN's bitstate hashing, for a state space that does not fit in memory. The search may miss states, so "
        "it can find a violation but cannot prove a property.",
    ),
]
_FromReport = Annotated[
    Path | None,
    option(
        CHECKER,
        "--from-report",
        "FILE",
        "Read the verdicts from a state space report that CPN Tools saved for the net from --target cpn.",
    ),
]
_Compositional = Annotated[
    bool,
    option(
        _PROBABILITIES,
        "--compositional",
        None,
        "Prove PCTL safety properties by assume-guarantee reasoning, without building the whole composition.",
    ),
]
_Assume = Annotated[
    list[str] | None,
    option(
        _PROBABILITIES,
        "--assume",
        "PROCESS",
        "Put this process in the part of the composition that the learned assumption stands for. "
        "Implies --compositional. Repeatable.",
    ),
]
_Assumption = Annotated[
    Path | None,
    option(_PROBABILITIES, "--assumption", "FILE.dot", "Save the automata that --compositional learned, for Graphviz."),
]
_Sweep = Annotated[
    str | None,
    option(
        _PROBABILITIES,
        "--sweep",
        "NAME=FROM:TO:STEP",
        "Evaluate the PCTL properties for a range of probabilities of the choice or outcome NAME, and print a table.",
    ),
]
_Plot = Annotated[Path | None, option(_PROBABILITIES, "--plot", "FILE.svg", "Save the results of --sweep as a chart.")]
_Refinements = Annotated[
    int,
    option(
        LIMITS,
        "--refinements",
        "N",
        "Refine the data abstraction at most N times to rule out spurious counterexamples, then report unknown.",
        min=0,
    ),
]
_Jobs = Annotated[
    int | None,
    option(
        PARALLEL,
        "--jobs",
        "N",
        "Check up to N properties at a time, or N files with --each.  "
        "[default: the number of cores, or fewer if the machine lacks --memory for each]",
        min=1,
    ),
]
_Diagram = Annotated[
    Path | None,
    option(
        OUTPUT,
        "--diagram",
        "FILE.puml|.mmd",
        "Save the first counterexample as a sequence diagram, in PlantUML (.puml) or Mermaid (.mmd).",
    ),
]
_Keep = Annotated[
    Path | None,
    option(OUTPUT, "--keep", "DIR", "Save the generated models, the checker's output and its commands in this folder."),
]


def verify_command(
    context: Context,
    files: options.Files,
    each: _Each = False,
    import_path: options.ImportPath = None,
    # From here to `bounds`, the options are read from `context.params`.
    checks: options.Checks = None,
    ltl: options.Ltl = None,
    ctl: options.Ctl = None,
    pctl: options.Pctl = None,
    patterns: options.Patterns = None,
    forbidden: options.Forbidden = None,
    forward: options.Forward = None,
    backward: options.Backward = None,
    between: options.Between = None,
    fairness: options.Fairness = True,
    predicates: options.Predicates = None,
    reduce: options.Reduce = "all",
    messaging: options.Messaging = None,
    partner_faults: options.PartnerFaults = None,
    bounds: options.Bounds = None,
    ignore: accepting.Ignore = None,
    baseline: accepting.BaselineFile = None,
    write_baseline: accepting.WriteBaseline = None,
    all_steps: accepting.AllSteps = False,
    engine: options.Engine = "auto",
    runner: options.Runner = "auto",
    bitstate: _Bitstate = False,
    from_report: _FromReport = None,
    compositional: _Compositional = False,
    assume: _Assume = None,
    assumption: _Assumption = None,
    sweep: _Sweep = None,
    plot: _Plot = None,
    timeout: options.Timeout = TIMEOUT,
    memory: options.Memory = MEMORY,
    refinements: _Refinements = REFINEMENTS,
    jobs: _Jobs = None,
    scheduler: options.Scheduler = None,
    output_format: options.Format = "text",
    report: options.Report = None,
    diagram: _Diagram = None,
    keep: _Keep = None,
    stats: options.Stats = False,
) -> None:
    """Check properties of processes with a model checker.

    Each property holds, is violated, or is unknown. Each mistake behind a violation is shown once, at the line to mend,
    with a run that leads to it. The files form one job, unless --each is given.

    \b
      bpelc verify order.bpel --report order.html
      bpelc verify order.bpel --ltl 'G (receives(buy) -> F replies(buy))'
      bpelc verify shop.bpel bank.bpel --check deadlock-free
      bpelc verify --each *.bpel --format sarif > bpelc.sarif
    """
    _reject_conflicting_options(context.params)
    for flag, path in (("--plot", plot), ("--assumption", assumption), ("--diagram", diagram), ("--report", report)):
        check_output_path(path, files, flag)
    acceptance = accepting.Acceptance(ignore, baseline, write_baseline, files)
    if engine == "auto" and runner != "docker" and not (from_report or scheduler) and output_format == "text":
        _warn_if_spin_is_missing(runner)

    overrides = options.model_overrides(context.params)
    arguments = options.property_arguments(context.params) | {
        "engine": engine,
        "runner": runner,
        "bitstate": bitstate,
        "from_report": from_report,
        "compositional": compositional,
        "assume": tuple(assume or ()),
        "sweep": sweep,
        "timeout": timeout,
        "memory": memory,
        "refinements": refinements,
        "jobs": jobs or parallel_capacity(memory),
        "keep": keep,
        "stats": stats,
        "exhibits": report is not None,
        "ignore": acceptance.ignore,
    }
    printer = JobPrinter(output_format, keep_jobs=report is not None)
    with ExitStack() as running:
        finished: Iterable[bpelc.Job]
        if each or scheduler:
            groups = [[file] for file in files] if each else [files]
            batch = _verify_batch(groups, import_path, overrides, arguments | {"scheduler": scheduler})
            finished = running.enter_context(closing(batch))
        else:
            finished = [_verify_composition(files, import_path, overrides, arguments)]
        for index, job in enumerate(map(acceptance.apply, finished)):
            separator = [Line()] if index and job.results else []
            printer.add(job, [*separator, *job_lines(job, all_steps)])
            if plot and job.sweep:
                write_atomically(plot, bpelc.plot(job.sweep))
            if assumption and (automata := [result.proof.dot for result in job.results if result.proof]):
                write_atomically(assumption, "".join(automata))
            if diagram:
                _save_counterexample(job, diagram)
            if write_failure() and not (report or write_baseline):  # Nobody would see the other jobs.
                break
    if report:
        write_atomically(report, bpelc.html(printer.jobs, partial(_command_to_reproduce, files)))
        if sys.stderr.isatty():
            show([Line(), styled(f"The report is in {report}.", "dim")], stderr=True)
    acceptance.finish()
    sys.exit(printer.finish())


def _reject_conflicting_options(parsed: Mapping[str, Any]) -> None:
    """Raises a usage error for an option that the other options leave without meaning."""
    one_job, local = not parsed["each"], not parsed["scheduler"]
    if parsed["diagram"]:
        _diagram_notation(parsed["diagram"])
    for name, allowed, reason in (
        ("plot", parsed["sweep"] and one_job, "it needs --sweep, and cannot be used with --each"),
        (
            "assumption",
            (parsed["compositional"] or parsed["assume"]) and one_job,
            "it needs --compositional, and cannot be used with --each",
        ),
        ("diagram", one_job, "it cannot be used with --each; try --report"),
        (
            "from_report",
            parsed["engine"] in ("auto", "cpn") and one_job and local and not parsed["sweep"],
            "it needs the engine cpn or auto, and cannot be used with --each, --sweep or --scheduler",
        ),
        ("keep", local, "a cluster's files cannot be kept; --report has the models"),
        ("bitstate", parsed["engine"] in ("auto", "spin"), "only SPIN has bitstate hashing; use --engine spin"),
    ):
        if parsed[name] and not allowed:
            raise BadParameter(reason, param_hint=f"--{name.replace('_', '-')}")


def _warn_if_spin_is_missing(runner: RunnerName) -> None:
    with Engines(runner) as engines:
        if advice := installation_advice(engines["spin"]):
            show([styled(f"Using another engine. {advice}.", "yellow")], stderr=True)


def _verify_composition(
    files: Sequence[str], import_path: Sequence[str] | None, overrides: Mapping[str, Any], arguments: Mapping[str, Any]
) -> bpelc.Job:
    """Verifies the files as one job, in this process."""
    with progress_spinner(" ".join(files)) as progress:
        return with_model(
            files,
            import_path,
            lambda model: bpelc.verify(model, options=model.options_with(**overrides), progress=progress, **arguments),
        )


def _verify_batch(
    groups: Sequence[Sequence[str]],
    import_path: Sequence[str] | None,
    overrides: Mapping[str, Any],
    arguments: Mapping[str, Any],
) -> Generator[bpelc.Job, None, None]:
    """Verifies each group of files as a job, in worker processes or on a cluster, and yields the jobs in order."""
    with closing(bpelc.verify_each(groups, import_path=import_path or (), overrides=overrides, **arguments)) as jobs:
        for number, group in enumerate(groups, 1):
            with progress_spinner(f"[{number}/{len(groups)}] {' '.join(group)}"):
                job = next(jobs)
            yield job


def _diagram_notation(path: Path) -> Literal["plantuml", "mermaid"]:
    match path.suffix.lower():
        case ".puml" | ".plantuml":
            return "plantuml"
        case ".mmd" | ".mermaid":
            return "mermaid"
        case _:
            raise BadParameter("its name must end in .puml for PlantUML, or .mmd for Mermaid", param_hint="--diagram")


def _save_counterexample(job: bpelc.Job, path: Path) -> None:
    """Writes the job's first counterexample as a sequence diagram, or says that it has none."""
    violation = next((result for result in job.results if result.verdict == "violated" and result.trace), None)
    if violation:
        write_atomically(path, bpelc.diagram(violation, _diagram_notation(path)))
        message = f"{path} has the run that violates {violation.name}."
    else:
        message = f"{path} was not written: there is no counterexample."
    show([styled(message, "dim")], stderr=True)


def _command_to_reproduce(files: Sequence[str], job: bpelc.Job) -> str:
    """The command line that verifies only this job, which the HTML report shows."""
    dropped_with_value = ("--report", "--format", "--jobs", "--scheduler", "--write-baseline")
    kept: list[str] = []
    words = iter(sys.argv[2:])
    for word in words:
        if word in dropped_with_value:
            next(words, None)
        elif set(named := expand_wildcards([word])) <= set(files):
            kept += (each for each in named if each in job.files)
        elif word.partition("=")[0] not in ("--each", *dropped_with_value):
            kept.append(word)
    return shlex.join(["bpelc", "verify", *kept])
