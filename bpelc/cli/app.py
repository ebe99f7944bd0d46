"""The Typer application: registers the commands, and runs the one that the arguments name.

Every run imports all of the command modules, so they import slow libraries only in the functions that need them.
"""

import os
import shlex
from io import StringIO
from pathlib import Path
from typing import Annotated

import typer
from typer.main import get_command

from .command_class import HELP_DEFAULT, Command
from .compile import compile_command
from .completion import REQUEST_VARIABLE, answer_shell, completion_command
from .lint import lint_command
from .output.streams import print_error
from .output.terminal import exit_with_error
from .run import run_command
from .scan import scan_command
from .tools import build_command, tools_command
from .verify import verify_command

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110, **HELP_DEFAULT},
)
app.command("compile", cls=Command)(compile_command)
app.command("verify", cls=Command)(verify_command)
app.command("scan", cls=Command)(scan_command)
app.command("run", cls=Command)(run_command)
app.command("lint", cls=Command)(lint_command)
app.command("completion", cls=Command)(completion_command)

_tools = typer.Typer(callback=tools_command, invoke_without_command=True, subcommand_metavar="[COMMAND [ARGS]...]")
_tools.command("build", cls=Command)(build_command)
app.add_typer(_tools, name="tools")


def _print_version(context: typer.Context, requested: bool) -> None:
    if requested and not context.resilient_parsing:
        from importlib.metadata import version

        print(f"bpelc {version('bpelc')}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Verify WS-BPEL processes with model checkers such as SPIN, PRISM and NuSMV.

    bpelc translates the processes into a checker's input language, runs the checker, and shows its verdicts and
    counterexamples in terms of the BPEL source.

    \b
      bpelc verify loan.bpel --report loan.html
      bpelc scan .
      bpelc --target promela -o loan.pml loan.bpel
      bpelc run loan.bpel --send request=500
      bpelc lint loan.bpel

    \b
    Exit status:
      0  Every property holds.
      1  A property is violated, or scan or lint found an error.
      2  The input or the command line is wrong, or a write failed.
      3  A result is unknown, or a tool is missing.
    """


def _with_default_command(arguments: list[str]) -> list[str]:
    """Reads `bpelc --target T FILE` as `bpelc compile --target T FILE`. For `bpelc FILE`, suggests `verify`."""
    commands = [each.name for each in app.registered_commands] + [each.name for each in app.registered_groups]
    if not arguments or arguments[0] in commands:
        return arguments
    if any(each.startswith("--target") for each in arguments):
        return ["compile", *arguments]
    if Path(arguments[0]).suffix and Path(arguments[0]).is_file():
        exit_with_error(f"say what to do with the file, as in: bpelc verify {shlex.join(arguments)}", 2)
    return arguments


def run_app(arguments: list[str]) -> int:
    """Runs a command, and returns its exit status unless it exits by itself."""
    if request := os.environ.get(REQUEST_VARIABLE):
        answer_shell(app, request)
        return 0
    command = get_command(app)
    try:
        # Typer's own main function exits with 1 on some errors, and 1 means that a property is violated.
        with command.make_context("bpelc", _with_default_command(arguments)) as context:
            command.invoke(context)
    except typer.Exit as end:
        return end.exit_code
    except typer.TyperException as error:
        error.show(message := StringIO())  # type: ignore[attr-defined]  # Usage errors have it; their class is private.
        print_error(message.getvalue())
        return 2
    return 0
