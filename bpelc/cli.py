"""The command line."""

import json
import os
import re
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from fractions import Fraction
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from rich.console import Console
from rich.text import Text

from bpelc.backends.engine import FailedError
from bpelc.backends.runners.images import Tool, build_image
from bpelc.compiler.diagnostics import CompileError
from bpelc.compiler.options import Bounds, Messaging, Options, PartnerFaults, Reduce
from bpelc.compiler.scenarios import DIAGRAMS

from . import api, sweeps
from .engines import EngineName, Engines, RunnerName
from .files import write_whole, write_with_companions
from .jobs import CHECK_NAMES
from .results import Job
from .targets import Target
from .text_report import diagnostic_lines, job_lines, outcome_lines, size_lines
from .tools import advice, tool_lines

_HELP = """Compiles WS-BPEL for real model checkers, and reports their verdicts on the BPEL source.

\b
  bpelc verify loan.bpel
  bpelc --target promela -o loan.pml loan.bpel
  bpelc run loan.bpel --send request=500

Exit status: 0 all hold, 1 violated, 2 bad input or usage, 3 unknown or a tool is missing.
"""
app = typer.Typer(
    help=_HELP, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

_JOINT = "\0"  # No path holds it.
_BOUNDS = [each.name for each in fields(Bounds)]
Format = Annotated[Literal["text", "json"], typer.Option("--format", help="JSON is one object per job and line.")]
Files = Annotated[
    list[str],
    typer.Argument(metavar="FILE...", help="BPEL, PNML, a project file or a deployment. Several are one composition."),
]
Checks = Annotated[
    list[str] | None,
    typer.Option(
        "--check", metavar="NAME", help=f"Repeatable: {', '.join(CHECK_NAMES)}, or a property of the project file."
    ),
]
Ltl = Annotated[
    list[str] | None, typer.Option(metavar="FORMULA", help="Such as 'G (receives(buy) -> F replies(buy))'.")
]
Ctl = Annotated[list[str] | None, typer.Option(metavar="FORMULA", help="Such as 'AG EF done'.")]
Pctl = Annotated[list[str] | None, typer.Option(metavar="FORMULA", help="Such as 'Pmin=? [ G !faulted(full) ]'.")]
Patterns = Annotated[
    list[str] | None,
    typer.Option("--pattern", metavar="PATTERN", help="stuck(A), invocation-error(A, B), race(A, B) or loop(A, B)."),
]
Forbidden = Annotated[list[str] | None, typer.Option(metavar="D", help="The sequence diagram D never occurs.")]
Forward = Annotated[list[str] | None, typer.Option(metavar="D1 D2", help="Whenever D1 occurs, D2 comes next.")]
Backward = Annotated[list[str] | None, typer.Option(metavar="D1 D2", help="Whenever D1 occurs, D2 came just before.")]
Between = Annotated[list[str] | None, typer.Option(metavar="D1 D2 D3", help="Between D1 and a later D2 there is a D3.")]
Stats = Annotated[bool, typer.Option("--stats", help="Show the model's size before and after each reduction.")]
Fairness = Annotated[bool, typer.Option(help="Whether a thread that can always move is taken to move.")]
Predicates = Annotated[
    list[str] | None,
    typer.Option("--predicate", metavar="XPATH", help="A condition for the abstraction to keep track of."),
]
ReduceOption = Annotated[Reduce, typer.Option(help="Whether to shrink the model before a checker gets it.")]
MessagingOption = Annotated[
    Messaging | None, typer.Option(help="Wired processes talk through queues, or by rendezvous. [default: async]")
]
Faults = Annotated[
    PartnerFaults | None,
    typer.Option(help="What unwired partners raise. [default: what they declare, and what a handler would catch]"),
]
BoundOptions = Annotated[
    list[str] | None, typer.Option("--bound", metavar="NAME=N", help=f"Repeatable: {', '.join(_BOUNDS)}.")
]
Timeout = Annotated[float, typer.Option(min=0, metavar="SECONDS", help="Per job.")]
Memory = Annotated[str, typer.Option(metavar="SIZE", help="Per search, such as 500M or 4G.")]


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, highlight=False, soft_wrap=True)


def _print(lines: Iterable[Text], stderr: bool = False) -> None:
    if text := Text("\n").join(lines):
        _console(stderr).print(text)


def _bounds(settings: list[str] | None) -> dict[str, int]:
    values = {}
    for setting in settings or ():
        name, _, number = setting.partition("=")
        if name not in _BOUNDS or not number.isdecimal() or int(number) < 1:
            raise typer.BadParameter(
                f"'{setting}' is not NAME=N, with N from 1 up and NAME one of {', '.join(_BOUNDS)}",
                param_hint="--bound",
            )
        values[name] = int(number)
    return values


def _options(model: api.Model, bounds: dict[str, int], **flags: Any) -> Options:
    """A flag that is given overrules the project file."""
    given = {name: value for name, value in flags.items() if value is not None}
    return replace(model.options, bounds=replace(model.options.bounds, **bounds), **given)


def _scenarios(**kinds: list[str] | None) -> list[tuple[str, ...]]:
    return [(kind, *each.split(_JOINT)) for kind, given in kinds.items() for each in given or ()]


def _with_diagrams_joined(arguments: list[str]) -> Iterator[str]:
    """Typer has no option that is repeatable and takes several values."""
    rest, counts = iter(arguments), {f"--{kind}": count for kind, count in DIAGRAMS.items()}
    for argument in rest:
        yield argument
        if files := list(islice(rest, counts.get(argument, 0))):
            yield _JOINT.join(files)


def _bytes(size: str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([KMGT]?)(?:I?B)?", size.strip().upper())
    if match is None:
        raise typer.BadParameter(f"'{size}' is not a size such as 500M or 4G", param_hint="--memory")
    return int(float(match[1]) * 1024 ** " KMGT".index(match[2] or " "))


@contextmanager
def _progress(subject: str) -> Iterator[Callable[[str], None]]:
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn())
    with Progress(*columns, console=_console(stderr=True), transient=True) as display:
        task = display.add_task(subject)
        yield lambda stage: display.update(task, description=f"{subject}: {stage}")


def _job(files: list[str], work: Callable[[api.Model], Job]) -> Job:
    try:
        return work(api.load(*files))
    except CompileError as error:
        return Job(tuple(files), error.diagnostics)


def _spare_inputs(output: Path | None, files: list[str], option: str) -> None:
    if output and any(output.exists() and os.path.exists(file) and output.samefile(file) for file in files):
        raise typer.BadParameter(f"{output} is one of the input files", param_hint=option)


def _report(job: Job, output_format: str, lines: Iterable[Text]) -> None:
    if output_format == "json":
        print(json.dumps(job.to_json()), flush=True)
    else:
        _print((line for each in job.diagnostics for line in diagnostic_lines(each)), stderr=True)
        _print(size_lines(job.sizes), stderr=True)
        _print(lines)


@app.command("compile")
def compile_command(
    files: Files,
    target: Annotated[Target, typer.Option(help="What to print.")],
    output: Annotated[Path | None, typer.Option("-o", "--output", help="[default: standard output]")] = None,
    check: Checks = None,
    ltl: Ltl = None,
    ctl: Ctl = None,
    pctl: Pctl = None,
    pattern: Patterns = None,
    forbidden: Forbidden = None,
    forward: Forward = None,
    backward: Backward = None,
    between: Between = None,
    fairness: Fairness = True,
    predicate: Predicates = None,
    reduce: ReduceOption = "all",
    messaging: MessagingOption = None,
    partner_faults: Faults = None,
    bound: BoundOptions = None,
    timed: Annotated[bool, typer.Option("--timed", help="For cpn: write literal durations as delays.")] = False,
    stats: Stats = False,
) -> None:
    """Print the model for a checker. The word `compile` can be left out."""
    options = partial(
        _options, bounds=_bounds(bound), partner_faults=partner_faults, messaging=messaging, reduce=reduce
    )
    _spare_inputs(output, files, "-o")
    if timed and target != "cpn":
        raise typer.BadParameter("only the target cpn has time", param_hint="--timed")

    def work(model: api.Model) -> Job:
        emitted = api.emit(
            model,
            target,
            checks=check or (),
            ltl=ltl or (),
            ctl=ctl or (),
            pctl=pctl or (),
            patterns=pattern or (),
            scenarios=_scenarios(forbidden=forbidden, forward=forward, backward=backward, between=between),
            predicates=predicate or (),
            options=options(model),
            fairness=fairness,
            timed=timed,
        )
        write_with_companions(output, emitted.text, emitted.beside) if output else sys.stdout.write(emitted.text)
        return Job(model.files, model.diagnostics, sizes=emitted.sizes if stats else ())

    job = _job(files, work)
    _report(job, "text", ())
    raise typer.Exit(job.exit_status)


@app.command()
def verify(
    files: Files,
    engine: Annotated[EngineName, typer.Option(help="auto takes a real checker where one is at hand.")] = "auto",
    runner: Annotated[RunnerName, typer.Option(help="auto prefers a local checker, then a built image.")] = "auto",
    check: Checks = None,
    ltl: Ltl = None,
    ctl: Ctl = None,
    pctl: Pctl = None,
    pattern: Patterns = None,
    forbidden: Forbidden = None,
    forward: Forward = None,
    backward: Backward = None,
    between: Between = None,
    fairness: Fairness = True,
    predicate: Predicates = None,
    compositional: Annotated[
        bool, typer.Option("--compositional", help="Prove probabilistic safety by assume-guarantee.")
    ] = False,
    assume: Annotated[
        list[str] | None, typer.Option(metavar="PROCESS", help="Repeatable: whom the assumption is to be about.")
    ] = None,
    assumption: Annotated[Path | None, typer.Option(metavar="FILE.dot", help="Save the assumptions learnt.")] = None,
    sweep: Annotated[str | None, typer.Option(metavar="NAME=FROM:TO:STEP", help="Vary one probability.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.svg", help="Save a plot of the sweep.")] = None,
    from_report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the verdicts from a state space report of CPN Tools.")
    ] = None,
    stats: Stats = False,
    each: Annotated[bool, typer.Option("--each", help="Make each file a job of its own.")] = False,
    output_format: Format = "text",
    reduce: ReduceOption = "all",
    messaging: MessagingOption = None,
    partner_faults: Faults = None,
    bound: BoundOptions = None,
    refinements: Annotated[int, typer.Option(min=0, help="The most rounds of refinement.")] = api.REFINEMENTS,
    timeout: Timeout = api.TIMEOUT,
    memory: Memory = "2G",
    keep: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the models, tool output and commands.")] = None,
) -> None:
    """Compile, run a checker, and report."""
    options = partial(
        _options, bounds=_bounds(bound), partner_faults=partner_faults, messaging=messaging, reduce=reduce
    )
    limit = _bytes(memory)
    groups = [[file] for file in files] if each else [files]
    for path, option, needed, given in (
        (plot, "--plot", "--sweep", sweep),
        (assumption, "--assumption", "--compositional", compositional or assume),
    ):
        _spare_inputs(path, files, option)
        if path and (each or not given):
            raise typer.BadParameter(f"it needs {needed}, and one job", param_hint=option)
    if from_report and (engine not in ("auto", "cpn") or each or sweep):
        raise typer.BadParameter("it stands for one job of the engine cpn", param_hint="--from-report")
    if engine == "auto" and runner != "docker" and not from_report and output_format == "text":
        with Engines(runner) as engines:
            if missing := advice(engines["spin"]):
                _print([Text(f"Using another engine. {missing}.", "yellow")], stderr=True)

    def work(folder: Path | None, progress: Callable[[str], None], model: api.Model) -> Job:
        return api.verify(
            model,
            checks=check or (),
            ltl=ltl or (),
            ctl=ctl or (),
            pctl=pctl or (),
            patterns=pattern or (),
            scenarios=_scenarios(forbidden=forbidden, forward=forward, backward=backward, between=between),
            predicates=predicate or (),
            engine=engine,
            runner=runner,
            options=options(model),
            fairness=fairness,
            compositional=compositional,
            assume=assume or (),
            sweep=sweep,
            from_report=from_report,
            stats=stats,
            timeout=timeout,
            memory=limit,
            refinements=refinements,
            keep=folder,
            progress=progress,
        )

    statuses = set()
    for number, group in enumerate(groups, 1):
        folder = keep / f"{number}-{Path(group[0]).stem}" if keep and each else keep
        with _progress(f"[{number}/{len(groups)}] {group[0]}" if each else " ".join(group)) as progress:
            job = _job(group, partial(work, folder, progress))
        _report(job, output_format, [*([Text()] if number > 1 and job.results else []), *job_lines(job)])
        if job.sweep and (path := plot or (folder and folder / "sweep.svg")):
            write_whole(path, sweeps.plot(job.sweep))
        if assumption and (drawings := [result.proof.dot for result in job.results if result.proof]):
            write_whole(assumption, "".join(drawings))
        statuses.add(job.exit_status)
    raise typer.Exit(next(status for status in (2, 1, 3, 0) if status in statuses))


def _request(send: str) -> tuple[str, Any]:
    operation, _, text = send.partition("=")
    try:
        value = json.loads(text or "{}", parse_constant=str, parse_float=Fraction)
    except ValueError as error:
        if text.lstrip()[:1] in '{["':
            raise typer.BadParameter(f"the value of {operation} is not JSON: {error}", param_hint="--send") from None
        value = text  # A bare word is a string.
    return operation, value


@app.command()
def run(
    files: Files,
    send: Annotated[
        list[str], typer.Option(metavar="OP=VALUE", help="A request, with its content as JSON. Repeatable.")
    ],
    output_format: Format = "text",
    partner_faults: Faults = None,
    timeout: Timeout = api.TIMEOUT,
    memory: Memory = "2G",
) -> None:
    """List every answer that some requests can get."""
    requests, limit = [_request(each) for each in send], _bytes(memory)

    def work(model: api.Model) -> Job:
        return api.run(
            model, requests, options=_options(model, {}, partner_faults=partner_faults), timeout=timeout, memory=limit
        )

    with _progress(" ".join(files)):
        job = _job(files, work)
    _report(job, output_format, outcome_lines(job, send))
    raise typer.Exit(job.exit_status)


tools_app = typer.Typer(rich_markup_mode=None)
app.add_typer(tools_app, name="tools")


@tools_app.callback(invoke_without_command=True)
def tools(context: typer.Context) -> None:
    """Show which checkers were found, and how to get the others."""
    if context.invoked_subcommand is None:
        _print(tool_lines())


@tools_app.command()
def build(
    name: Annotated[Tool, typer.Argument(help="The checker.")],
    base: Annotated[
        str | None, typer.Option(metavar="IMAGE", help="Debian 12 or newer. [default: debian:bookworm-slim]")
    ] = None,
    given: Annotated[
        Path | None,
        typer.Option("--from", metavar="PATH", help="A release archive of PRISM, or an installation of NuSMV or MCTK."),
    ] = None,
) -> None:
    """Build a checker's Docker image."""
    try:
        image = build_image(name, base, given, lambda text: print(text, end="", file=sys.stderr, flush=True))
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--from") from None
    except FailedError as failure:
        _print([Text(f"bpelc: {failure}.")], stderr=True)
        raise typer.Exit(3) from None
    print(f"Built the image {image}.")


def _interrupt(_signal: int, _frame: object) -> None:
    raise KeyboardInterrupt


def main() -> None:
    arguments = sys.argv[1:]
    if arguments == ["--version"]:
        from importlib.metadata import version

        print(f"bpelc {version('bpelc')}")
        return
    if arguments and arguments[0] not in ("compile", "verify", "run", "tools", "--help"):
        arguments = ["compile", *arguments] if any(each.startswith("--target") for each in arguments) else arguments
    for name in ("SIGTERM", "SIGHUP"):  # So that checkers are killed and their folders removed, as after Ctrl-C.
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), _interrupt)
    try:
        app(list(_with_diagrams_joined(arguments)), prog_name="bpelc")
    except OSError as error:
        _print([Text(f"bpelc: {error.filename or 'error'}: {error.strerror}")], stderr=True)
        sys.exit(2)
