"""The command line."""

import shlex
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from io import TextIOWrapper
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from bpelc.backends.engine import FailedError
from bpelc.backends.runners.images import Tool, build_image
from bpelc.compiler.diagnostics import CompileError

from . import api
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
    notation_of,
    request_of,
    scenarios_of,
    spare_inputs,
    with_diagrams_joined,
)
from .forking import room_for
from .orders import Order
from .reports.text import Line, job_lines, outcome_lines, styled
from .results import Job
from .targets import Target
from .terminal import Output, progress_of, show
from .tools import advice, tool_lines
from .version import version

_HELP = """Compiles WS-BPEL for real model checkers, and reports their verdicts on the BPEL source.

\b
  bpelc verify loan.bpel --report loan.html
  bpelc --target promela -o loan.pml loan.bpel
  bpelc run loan.bpel --send request=500
  bpelc lint loan.bpel

Exit status: 0 all hold, 1 violated, 2 bad input or usage, 3 unknown or a tool is missing.
"""
_COMMANDS = ("compile", "verify", "run", "lint", "tools")
_NOT_FOR_ONE_JOB = {"--each": 0, "--report": 1, "--format": 1, "--jobs": 1, "--scheduler": 1}  # And their values.
app = typer.Typer(
    help=_HELP,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"bpelc {version()}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _job(files: list[str], import_path: list[str] | None, work: Callable[[api.Model], Job]) -> Job:
    try:
        return work(api.load(*files, import_path=import_path or ()))
    except CompileError as error:
        return Job(tuple(files), error.diagnostics)


def _finish(output: Output, job: Job, lines: Iterable[Line] = ()) -> None:
    output.add(job, lines)
    raise typer.Exit(output.close())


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
    """Print the model for a checker. The word `compile` can be left out.

    \b
      bpelc --target promela -o loan.pml loan.bpel
      bpelc --target dot loan.bpel | dot -Tsvg > loan.svg
    """
    bounds = bounds_of(bound)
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
            options=model.options_with(bounds, partner_faults=partner_faults, messaging=messaging, reduce=reduce),
            fairness=fairness,
            timed=timed,
        )
        write_with_companions(output, emitted.text, emitted.beside) if output else sys.stdout.write(emitted.text)
        return Job(model.files, model.diagnostics, sizes=emitted.sizes if stats else ())

    _finish(Output("text"), _job(files, import_path, work))


def _command_for(files: list[str], job: Job) -> str:
    """The command line, for this job alone."""
    words, rest = [], iter(sys.argv[2:])
    for word in rest:
        if word.partition("=")[0] in _NOT_FOR_ONE_JOB:
            list(islice(rest, _NOT_FOR_ONE_JOB.get(word, 0)))
        elif word not in files or word in job.files:
            words.append(word)
    return shlex.join(["bpelc", "verify", *words])


def _verified(order: Order, each: bool, jobs: int, scheduler: str | None) -> Iterator[Job]:
    if not (each or scheduler):
        with progress_of(" ".join(order.files)) as progress:
            job = replace(order, details={**order.details, "jobs": jobs, "progress": progress}).carry_out()
        yield job
        return
    from .batch import verify_each

    groups = [(file,) for file in order.files] if each else [order.files]
    given = {"import_path": order.import_path, "overrides": order.overrides, **order.details}
    with closing(verify_each(groups, jobs=jobs, scheduler=scheduler, **given)) as found:
        for number, group in enumerate(groups, 1):
            with progress_of(f"[{number}/{len(groups)}] {' '.join(group)}"):
                job = next(found)
            yield job


def _save_beside(job: Job, plot: Path | None, assumption: Path | None, diagram: Path | None) -> None:
    if job.sweep and plot:
        from .sweeps import plot as plotted

        write_whole(plot, plotted(job.sweep))
    if assumption and (drawings := [result.proof.dot for result in job.results if result.proof]):
        write_whole(assumption, "".join(drawings))
    if diagram:
        from .reports.diagrams import diagram as drawn

        first = next((each for each in job.results if each.verdict == "violated" and each.trace), None)
        if first:
            write_whole(diagram, drawn(first, notation_of(diagram)))
        told = f"has the run that violates {first.name}" if first else "was not written: there is no counterexample"
        show([styled(f"{diagram} {told}.", "dim")], stderr=True)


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
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Save a page that shows it all.")] = None,
    diagram: Annotated[
        Path | None, typer.Option(metavar="FILE.puml|.mmd", help="Save the first counterexample as a sequence diagram.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Files or properties at a time. [default: one per core]")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Send the jobs to a Dask cluster.")] = None,
) -> None:
    """Compile, run a checker, and report.

    \b
      bpelc verify order.bpel --report order.html
      bpelc verify order.bpel --ltl 'G (receives(buy) -> F replies(buy))'
      bpelc verify shop.bpel bank.bpel --check deadlock-free
      bpelc verify --each *.bpel --format sarif > bpelc.sarif
    """
    overrides = {"bounds": bounds_of(bound), "partner_faults": partner_faults, "messaging": messaging, "reduce": reduce}
    outputs = {"--plot": plot, "--assumption": assumption, "--diagram": diagram, "--report": report}
    for option, path in outputs.items():
        spare_inputs(path, files, option)
    for wrong, option, why in (
        (plot and (each or not sweep), "--plot", "it needs --sweep, and one job"),
        (
            assumption and (each or not (compositional or assume)),
            "--assumption",
            "it needs --compositional, and one job",
        ),
        (diagram and notation_of(diagram) and each, "--diagram", "it needs one job; --report has the runs of many"),
        (scheduler and (keep or from_report), "--scheduler", "it cannot go with --keep or --from-report"),
        (
            from_report and (engine not in ("auto", "cpn") or each or sweep),
            "--from-report",
            "it stands for one job of the engine cpn",
        ),
    ):
        if wrong:
            raise typer.BadParameter(why, param_hint=option)
    if engine == "auto" and runner != "docker" and not (from_report or scheduler) and output_format == "text":
        with Engines(runner) as engines:
            if missing := advice(engines["spin"]):
                show([styled(f"Using another engine. {missing}.", "yellow")], stderr=True)
    details: dict[str, Any] = {
        "checks": check or (),
        "ltl": ltl or (),
        "ctl": ctl or (),
        "pctl": pctl or (),
        "patterns": pattern or (),
        "scenarios": scenarios_of(forbidden=forbidden, forward=forward, backward=backward, between=between),
        "predicates": predicate or (),
        "engine": engine,
        "runner": runner,
        "fairness": fairness,
        "compositional": compositional,
        "assume": assume or (),
        "sweep": sweep,
        "from_report": from_report,
        "stats": stats,
        "timeout": timeout,
        "memory": bytes_of(memory),
        "refinements": refinements,
        "keep": keep,
        "exhibits": report is not None,
    }
    order, output = (
        Order(tuple(files), tuple(import_path or ()), overrides, details),
        Output(output_format, bool(report)),
    )
    for number, job in enumerate(_verified(order, each, jobs or room_for(details["memory"]), scheduler)):
        output.add(job, [*([Line()] if number and job.results else []), *job_lines(job)])
        _save_beside(job, plot, assumption, diagram)
    status = output.close()
    if report:
        from .reports.page import html

        write_whole(report, html(output.jobs, partial(_command_for, files)))
    raise typer.Exit(status)


@app.command()
def run(
    files: Files,
    send: Annotated[
        list[str], typer.Option(metavar="OP=VALUE", help="A request, with its content as JSON. Repeatable.")
    ],
    output_format: Annotated[Literal["text", "json"], typer.Option("--format")] = "text",
    partner_faults: Faults = None,
    import_path: ImportPath = None,
    timeout: Timeout = api.TIMEOUT,
    memory: Memory = "2G",
) -> None:
    """List every answer that some requests can get.

    \b
      bpelc run loan.bpel --send 'request={"applicant": "A", "amount": 500}'
    """
    requests, limit = [request_of(each) for each in send], bytes_of(memory)

    def work(model: api.Model) -> Job:
        options = model.options_with(partner_faults=partner_faults)
        return api.run(model, requests, options=options, timeout=timeout, memory=limit)

    with progress_of(" ".join(files)):
        job = _job(files, import_path, work)
    _finish(Output(output_format), job, outcome_lines(job, send))


@app.command()
def lint(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Each is a job of its own.")],
    ignore: Annotated[list[str] | None, typer.Option(metavar="CODE", help="Repeatable: a rule to leave out.")] = None,
    import_path: ImportPath = None,
    output_format: Format = "text",
) -> None:
    """Check the static rules of WS-BPEL.

    \b
      bpelc lint *.bpel --ignore SA00060
      bpelc lint deploy.xml --format junit > lint.xml
    """
    output = Output(output_format)
    for file in files:
        try:
            output.add(api.lint(file, ignore=ignore or (), import_path=import_path or ()))
        except ValueError as error:
            raise typer.BadParameter(str(error), param_hint="--ignore") from None
    raise typer.Exit(output.close())


tools_app = typer.Typer(rich_markup_mode=None)
app.add_typer(tools_app, name="tools")


@tools_app.callback(invoke_without_command=True)
def tools(context: typer.Context) -> None:
    """Show which checkers were found, and how to get the others.

    \b
      bpelc tools
      bpelc tools build spin
    """
    if context.invoked_subcommand is None:
        show(tool_lines())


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
        show([Line(f"bpelc: {failure}.")], stderr=True)
        raise typer.Exit(3) from None
    print(f"Built the image {image}.")


def _interrupt(_signal: int, _frame: object) -> None:
    raise KeyboardInterrupt


def main() -> None:
    arguments = sys.argv[1:]
    if arguments and arguments[0] not in _COMMANDS and any(each.startswith("--target") for each in arguments):
        arguments = ["compile", *arguments]
    if isinstance(sys.stdout, TextIOWrapper):  # A name in another script is not to end in an error.
        sys.stdout.reconfigure(errors="backslashreplace")
    for name in ("SIGTERM", "SIGHUP"):  # So that checkers are killed and their folders removed, as after Ctrl-C.
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), _interrupt)
    try:
        app(list(with_diagrams_joined(arguments)), prog_name="bpelc")
    except ConnectionError as error:
        show([Line(f"bpelc: {error}.")], stderr=True)
        sys.exit(3)
    except OSError as error:
        show([Line(f"bpelc: {error.filename or 'error'}: {error.strerror}")], stderr=True)
        sys.exit(2)
