"""`bpelc lint`: checks the static analysis rules of the WS-BPEL standard."""

import sys
from typing import Annotated

from typer import Argument, BadParameter

import bpelc

from . import options
from .options import option
from .output.streams import write_failure
from .output.terminal import JobPrinter

_Files = Annotated[
    list[str],
    Argument(metavar="FILE", help="A BPEL process, or a project file or deployment descriptor that lists processes."),
]
_Ignore = Annotated[
    list[str] | None,
    option("Rules", "--ignore", "CODE", "Do not report the rule with this code, such as SA00060. Repeatable."),
]


def lint_command(
    files: _Files,
    import_path: options.ImportPath = None,
    ignore: _Ignore = None,
    output_format: options.Format = "text",
) -> None:
    """Check processes against the static analysis rules of WS-BPEL 2.0.

    Each file is checked separately, as its own job. No model checker is needed.

    \b
      bpelc lint *.bpel --ignore SA00060
      bpelc lint deploy.xml --format junit > lint.xml
    """
    printer = JobPrinter(output_format)
    for file in files:
        try:
            printer.add(bpelc.lint(file, ignore=ignore or (), import_path=import_path or ()))
        except ValueError as error:
            raise BadParameter(str(error), param_hint="--ignore") from None
        if write_failure():
            break
    sys.exit(printer.finish())
