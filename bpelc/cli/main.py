"""The command line. What a command alone needs is imported in it, since every run waits for the imports up here."""

import shlex
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from io import TextIOWrapper
from itertools import islice
from pathlib import Path
from typing import Any, Literal, NoReturn, get_args

import click

from bpelc import api
from bpelc.backends.engine import FailedError
from bpelc.batch.job_spec import Order
from bpelc.batch.processes import parallel_capacity
from bpelc.compiler.diagnostics import CompileError
from bpelc.reports.text import Line, job_lines, outcome_lines, styled
from bpelc.results import Job
from bpelc.targets import Target
from bpelc.verification.engines import ENGINES, EngineName, Engines, RunnerName

from . import options
from .options import OUTPUT, FormatName, check_output, choice, many, notation_of
from .output_files import write_whole, write_with_companions
from .terminal import Output, progress_of, show
from .tools import advice, tool_lines

_NOT_FOR_ONE_JOB = {"--each": 0, "--report": 1, "--format": 1, "--jobs": 1, "--scheduler": 1}  # And their values.


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="bpelc", message="bpelc %(version)s")
def app() -> None:
    """Compiles WS-BPEL for real model checkers, and reports their verdicts on the BPEL source.

    \b
      bpelc verify loan.bpel --report loan.html
      bpelc --target promela -o loan.pml loan.bpel
      bpelc run loan.bpel --send request=500
      bpelc lint loan.bpel

    A FILE is BPEL, PNML, a project file or a deployment. Several are one composition.

    Exit status: 0 all hold, 1 violated, 2 bad input or usage, 3 unknown or a tool is missing.
    """


def _job(files: Sequence[str], import_path: Sequence[str], work: Callable[[api.Model], Job]) -> Job:
    try:
        return work(api.load(*files, import_path=import_path))
    except CompileError as error:
        return Job(tuple(files), error.diagnostics)


def _finish(output: Output, job: Job, lines: Iterable[Line] = ()) -> NoReturn:
    output.add(job, lines)
    sys.exit(output.close())


@app.command("compile")
@click.option("--target", type=click.Choice(get_args(Target)), required=True, help="What to print.")
@click.option("-o", "--output", type=OUTPUT, help="[default: standard output]")
@click.option("--timed", is_flag=True, help="For cpn: write literal durations as delays.")
@options.goals
@options.inputs
def compile_(files: Sequence[str], import_path: Sequence[str], output: Path | None, stats: bool, **given: Any) -> None:
    """Print the model for a checker. The word `compile` can be left out.

    \b
      bpelc --target promela -o loan.pml loan.bpel
      bpelc --target dot loan.bpel | dot -Tsvg > loan.svg
    """
    overrides, details = options.parted(given)
    check_output(output, files, "-o")
    if details["timed"] and details["target"] != "cpn":
        raise click.BadParameter("only the target cpn has time", param_hint="--timed")

    def work(model: api.Model) -> Job:
        emitted = api.emit(model, options=model.options_with(**overrides), **details)
        write_with_companions(output, emitted.text, emitted.beside) if output else sys.stdout.write(emitted.text)
        return Job(model.files, model.diagnostics, sizes=emitted.sizes if stats else ())

    _finish(Output("text"), _job(files, import_path, work))


def _command_for(files: Sequence[str], job: Job) -> str:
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
    from bpelc.batch.job_runner import verify_each

    groups = [(file,) for file in order.files] if each else [order.files]
    given = {"import_path": order.import_path, "overrides": order.overrides, **order.details}
    with closing(verify_each(groups, jobs=jobs, scheduler=scheduler, **given)) as found:
        for number, group in enumerate(groups, 1):
            with progress_of(f"[{number}/{len(groups)}] {' '.join(group)}"):
                job = next(found)
            yield job


def _save_beside(job: Job, outputs: dict[str, Path | None]) -> None:
    if job.sweep and (file := outputs["plot"]):
        from bpelc.reports.sweep_plot import plot

        write_whole(file, plot(job.sweep))
    if (file := outputs["assumption"]) and (drawings := [each.proof.dot for each in job.results if each.proof]):
        write_whole(file, "".join(drawings))
    if file := outputs["diagram"]:
        from bpelc.reports.diagrams import diagram

        first = next((each for each in job.results if each.verdict == "violated" and each.trace), None)
        if first:
            write_whole(file, diagram(first, notation_of(file)))
        told = f"has the run that violates {first.name}" if first else "was not written: there is no counterexample"
        show([styled(f"{file} {told}.", "dim")], stderr=True)


def _check_together(given: dict[str, Any], each: bool, scheduler: str | None) -> None:
    one_search = given["engine"] in ("auto", "cpn") and not (each or given["sweep"])
    for option, fits, why in (
        ("plot", given["sweep"] and not each, "it needs --sweep, and one job"),
        (
            "assumption",
            (given["compositional"] or given["assume"]) and not each,
            "it needs --compositional, and one job",
        ),
        ("diagram", given["diagram"] and notation_of(given["diagram"]) and not each, "it needs one job; try --report"),
        ("from_report", one_search and not scheduler, "it stands for one job of the engine cpn, on this machine"),
        ("keep", not scheduler, "a cluster's files cannot be kept; --report has the models"),
        ("bitstate", given["engine"] in ("auto", "spin"), "it is a way in which SPIN searches"),
    ):
        if given[option] and not fits:
            raise click.BadParameter(why, param_hint=f"--{option.replace('_', '-')}")


@app.command()
@choice("--engine", EngineName, "auto", "auto takes a real checker where one is at hand.")
@choice("--runner", RunnerName, "auto", "auto prefers a local checker, then a built image.")
@click.option("--each", is_flag=True, help="Make each file a job of its own.")
@options.output_format
@click.option("--report", type=OUTPUT, metavar="FILE.html", help="Save a page that shows it all.")
@click.option("--diagram", type=OUTPUT, metavar="FILE.puml|.mmd", help="Save the first counterexample as a diagram.")
@options.goals
@click.option("--compositional", is_flag=True, help="Prove probabilistic safety by assume-guarantee.")
@many("--assume", "assume", "PROCESS", "Whom the assumption is to be about.")
@click.option("--assumption", type=OUTPUT, metavar="FILE.dot", help="Save the assumptions learnt.")
@click.option("--sweep", metavar="NAME=FROM:TO:STEP", help="Vary one probability.")
@click.option("--plot", type=OUTPUT, metavar="FILE.svg", help="Save a plot of the sweep.")
@click.option("--from-report", type=OUTPUT, metavar="FILE", help="Take the verdicts from a report of CPN Tools.")
@click.option("--refinements", type=click.IntRange(0), default=api.REFINEMENTS, metavar="N", help="The most rounds.")
@click.option("--bitstate", is_flag=True, help="Let SPIN search a model that is too large. It then proves nothing.")
@options.limits
@click.option(
    "--jobs", type=click.IntRange(1), metavar="N", help="Files or properties at a time.  [default: the cores]"
)
@click.option("--scheduler", metavar="ADDRESS", help="Send the jobs to a Dask cluster.")
@click.option("--keep", type=OUTPUT, metavar="DIR", help="Keep the models, tool output and commands.")
@options.inputs
def verify(
    files: tuple[str, ...],
    import_path: tuple[str, ...],
    each: bool,
    output_format: FormatName,
    jobs: int | None,
    scheduler: str | None,
    **given: Any,
) -> None:
    """Compile, run a checker, and report.

    \b
      bpelc verify order.bpel --report order.html
      bpelc verify order.bpel --ltl 'G (receives(buy) -> F replies(buy))'
      bpelc verify shop.bpel bank.bpel --check deadlock-free
      bpelc verify --each *.bpel --format sarif > bpelc.sarif
    """
    _check_together(given, each, scheduler)
    outputs = {name: given.pop(name) for name in ("plot", "assumption", "diagram", "report")}
    for name, path in outputs.items():
        check_output(path, files, f"--{name}")
    chooses = given["engine"] == "auto" and given["runner"] != "docker" and not (given["from_report"] or scheduler)
    if chooses and output_format == "text":
        with Engines(given["runner"]) as engines:
            if missing := advice(engines["spin"]):
                show([styled(f"Using another engine. {missing}.", "yellow")], stderr=True)
    report = outputs["report"]
    order = Order(files, import_path, *options.parted(given | {"exhibits": report is not None}))
    output = Output(output_format, keeps_jobs=report is not None)
    for number, job in enumerate(_verified(order, each, jobs or parallel_capacity(given["memory"]), scheduler)):
        output.add(job, [*([Line()] if number and job.results else []), *job_lines(job)])
        _save_beside(job, outputs)
    if report:
        from bpelc.reports.page import html

        write_whole(report, html(output.jobs, partial(_command_for, files)))
        show([Line(), styled(f"The report is in {report}.", "dim")] if sys.stderr.isatty() else (), stderr=True)
    sys.exit(output.close())


@app.command()
@many("--send", "send", "OP=VALUE", "A request, with its content as JSON.", required=True)
@choice("--format", Literal["text", "json"], "text", "How to print the outcomes.", "output_format")
@options.partners
@options.limits
@options.inputs
def run(
    files: Sequence[str],
    import_path: Sequence[str],
    send: Sequence[str],
    output_format: FormatName,
    partner_faults: str | None,
    **limits: Any,
) -> None:
    """List every answer that some requests can get.

    \b
      bpelc run loan.bpel --send 'request={"applicant": "A", "amount": 500}'
    """
    requests = [options.request_of(each) for each in send]

    def work(model: api.Model) -> Job:
        return api.run(model, requests, options=model.options_with(partner_faults=partner_faults), **limits)

    with progress_of(" ".join(files)):
        job = _job(files, import_path, work)
    _finish(Output(output_format), job, outcome_lines(job, list(send)))


@app.command()
@many("--ignore", "ignore", "CODE", "A rule to leave out.")
@options.output_format
@options.inputs
def lint(files: Sequence[str], output_format: FormatName, **details: Any) -> None:
    """Check the static rules of WS-BPEL. Each file is a job of its own.

    \b
      bpelc lint *.bpel --ignore SA00060
      bpelc lint deploy.xml --format junit > lint.xml
    """
    output = Output(output_format)
    for file in files:
        try:
            output.add(api.lint(file, **details))
        except ValueError as error:
            raise click.BadParameter(str(error), param_hint="--ignore") from None
    sys.exit(output.close())


@app.group(invoke_without_command=True)
@click.pass_context
def tools(context: click.Context) -> None:
    """Show which checkers were found, and how to get the others.

    \b
      bpelc tools
      bpelc tools build spin
    """
    if context.invoked_subcommand is None:
        show(tool_lines())


@tools.command()
@click.argument("name", type=click.Choice([each for each in ENGINES if each != "builtin"]))
@click.option("--base", metavar="IMAGE", help="Debian 12 or newer.  [default: debian:bookworm-slim]")
@click.option("--from", "given", type=OUTPUT, help="A release archive of PRISM, or an installation of NuSMV or MCTK.")
def build(name: Any, base: str | None, given: Path | None) -> None:
    """Build a checker's Docker image."""
    from bpelc.backends.runners.images import build_image

    try:
        image = build_image(name, base, given, lambda text: print(text, end="", file=sys.stderr, flush=True))
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--from") from None
    except FailedError as failure:
        _fail(f"{failure}.", 3)
    print(f"Built the image {image}.")


@app.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script for a shell's completion.

    \b
      bpelc completion bash >> ~/.bashrc
    """
    from click.shell_completion import shell_complete

    shell_complete(app, {}, "bpelc", "_BPELC_COMPLETE", f"{shell}_source")


def _fail(message: str, status: int) -> NoReturn:
    show([Line(f"bpelc: {message}")], stderr=True)
    sys.exit(status)


def _interrupt(_signal: int, _frame: object) -> None:
    raise KeyboardInterrupt


def main() -> None:
    arguments = sys.argv[1:]
    if arguments and arguments[0] not in app.commands and any(each.startswith("--target") for each in arguments):
        arguments = ["compile", *arguments]
    if arguments and arguments[0] not in app.commands and Path(arguments[0]).suffix and Path(arguments[0]).is_file():
        _fail(f"say what to do with the file, as in: bpelc verify {shlex.join(arguments)}", 2)
    if isinstance(sys.stdout, TextIOWrapper):  # A name in another script is not to end in an error.
        sys.stdout.reconfigure(errors="backslashreplace")
    for name in ("SIGTERM", "SIGHUP"):  # So that checkers are killed and their folders removed, as after Ctrl-C.
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), _interrupt)
    try:
        sys.exit(app.main(arguments, "bpelc", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(2)
    except click.Abort:  # Click would end with 1, which says that something is violated.
        sys.exit(130)
    except ConnectionError as error:
        _fail(f"{error}.", 3)
    except OSError as error:
        _fail(f"{error.filename or 'error'}: {error.strerror}", 2)
