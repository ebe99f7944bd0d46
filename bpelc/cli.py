"""The command line."""

import json
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.text import Text

from bpelc.backends.engine import FailedError
from bpelc.backends.runners.images import Tool, build_image
from bpelc.compiler.diagnostics import CompileError

from . import api, sweeps
from .engines import EngineName, Engines, RunnerName
from .files import write_whole, write_with_companions
from .flags import (
    Backward,
    Between,
    BoundOptions,
    Checks,
    Ctl,
    Fairness,
    Faults,
    Files,
    Forbidden,
    Format,
    Forward,
    ImportPath,
    Ltl,
    Memory,
    MessagingOption,
    Patterns,
    Pctl,
    Predicates,
    ReduceOption,
    Stats,
    Timeout,
    bounds_of,
    bytes_of,
    options_of,
    request_of,
    scenarios_of,
    spare_inputs,
    with_diagrams_joined,
)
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


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, highlight=False, soft_wrap=True)


def _print(lines: Iterable[Text], stderr: bool = False) -> None:
    if text := Text("\n").join(lines):
        _console(stderr).print(text)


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


def _job(files: list[str], import_path: list[str] | None, work: Callable[[api.Model], Job]) -> Job:
    try:
        return work(api.load(*files, import_path=import_path or ()))
    except CompileError as error:
        return Job(tuple(files), error.diagnostics)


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
    import_path: ImportPath = None,
    timed: Annotated[bool, typer.Option("--timed", help="For cpn: write literal durations as delays.")] = False,
    stats: Stats = False,
) -> None:
    """Print the model for a checker. The word `compile` can be left out."""
    options = partial(
        options_of, bounds=bounds_of(bound), partner_faults=partner_faults, messaging=messaging, reduce=reduce
    )
    spare_inputs(output, files, "-o")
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
            scenarios=scenarios_of(forbidden=forbidden, forward=forward, backward=backward, between=between),
            predicates=predicate or (),
            options=options(model),
            fairness=fairness,
            timed=timed,
        )
        write_with_companions(output, emitted.text, emitted.beside) if output else sys.stdout.write(emitted.text)
        return Job(model.files, model.diagnostics, sizes=emitted.sizes if stats else ())

    job = _job(files, import_path, work)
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
    import_path: ImportPath = None,
    refinements: Annotated[int, typer.Option(min=0, help="The most rounds of refinement.")] = api.REFINEMENTS,
    timeout: Timeout = api.TIMEOUT,
    memory: Memory = "2G",
    keep: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the models, tool output and commands.")] = None,
) -> None:
    """Compile, run a checker, and report."""
    options = partial(
        options_of, bounds=bounds_of(bound), partner_faults=partner_faults, messaging=messaging, reduce=reduce
    )
    limit = bytes_of(memory)
    groups = [[file] for file in files] if each else [files]
    for path, option, needed, given in (
        (plot, "--plot", "--sweep", sweep),
        (assumption, "--assumption", "--compositional", compositional or assume),
    ):
        spare_inputs(path, files, option)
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
            scenarios=scenarios_of(forbidden=forbidden, forward=forward, backward=backward, between=between),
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
            job = _job(group, import_path, partial(work, folder, progress))
        _report(job, output_format, [*([Text()] if number > 1 and job.results else []), *job_lines(job)])
        if job.sweep and (path := plot or (folder and folder / "sweep.svg")):
            write_whole(path, sweeps.plot(job.sweep))
        if assumption and (drawings := [result.proof.dot for result in job.results if result.proof]):
            write_whole(assumption, "".join(drawings))
        statuses.add(job.exit_status)
    raise typer.Exit(next(status for status in (2, 1, 3, 0) if status in statuses))


@app.command()
def run(
    files: Files,
    send: Annotated[
        list[str], typer.Option(metavar="OP=VALUE", help="A request, with its content as JSON. Repeatable.")
    ],
    output_format: Format = "text",
    partner_faults: Faults = None,
    import_path: ImportPath = None,
    timeout: Timeout = api.TIMEOUT,
    memory: Memory = "2G",
) -> None:
    """List every answer that some requests can get."""
    requests, limit = [request_of(each) for each in send], bytes_of(memory)

    def work(model: api.Model) -> Job:
        return api.run(
            model, requests, options=options_of(model, {}, partner_faults=partner_faults), timeout=timeout, memory=limit
        )

    with _progress(" ".join(files)):
        job = _job(files, import_path, work)
    _report(job, output_format, outcome_lines(job, send))
    raise typer.Exit(job.exit_status)


@app.command()
def lint(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Each is a job of its own.")],
    ignore: Annotated[list[str] | None, typer.Option(metavar="CODE", help="Repeatable: a rule to leave out.")] = None,
    import_path: ImportPath = None,
    output_format: Format = "text",
) -> None:
    """Check the static rules of WS-BPEL."""
    statuses = set()
    for file in files:
        try:
            job = api.lint(file, ignore=ignore or (), import_path=import_path or ())
        except ValueError as error:
            raise typer.BadParameter(str(error), param_hint="--ignore") from None
        if output_format == "json":
            _report(job, output_format, ())
        else:
            _print(line for each in job.diagnostics for line in diagnostic_lines(each))
        statuses.add(job.exit_status)
    raise typer.Exit(max(statuses))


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
    if arguments and arguments[0] not in ("compile", "verify", "run", "lint", "tools", "--help"):
        arguments = ["compile", *arguments] if any(each.startswith("--target") for each in arguments) else arguments
    for name in ("SIGTERM", "SIGHUP"):  # So that checkers are killed and their folders removed, as after Ctrl-C.
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), _interrupt)
    try:
        app(list(with_diagrams_joined(arguments)), prog_name="bpelc")
    except OSError as error:
        _print([Text(f"bpelc: {error.filename or 'error'}: {error.strerror}")], stderr=True)
        sys.exit(2)
