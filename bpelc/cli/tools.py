"""`bpelc tools`: lists the installed model checkers, and builds Docker images of them."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, BadParameter, Context, Option

from bpelc.backends.engine import CheckerError, Engine
from bpelc.reports.lines import Line
from bpelc.verification.engines import ENGINES, Engines

from .output.terminal import exit_with_error, show

_Checker = Annotated[
    Literal["spin", "storm", "prism", "nusmv", "mctk", "cpn"],
    Argument(metavar="NAME", help="The model checker: spin, storm, prism, nusmv, mctk or cpn."),
]
_Base = Annotated[
    str | None,
    Option(
        "--base",
        metavar="IMAGE",
        help="The base image, which must be Debian 12 or newer.  [default: debian:bookworm-slim]",
    ),
]
_Installation = Annotated[
    Path | None,
    Option(
        "--from",
        metavar="PATH",
        help="Take the checker from this path: a release archive of PRISM, or an installation of NuSMV or MCTK.",
    ),
]


def tools_command(context: Context) -> None:
    """Show which model checkers are installed, and how to get the others.

    \b
      bpelc tools
      bpelc tools build spin
    """
    if context.invoked_subcommand is None:
        show(_status_lines())


def build_command(name: _Checker, base: _Base = None, installation: _Installation = None) -> None:
    """Build a Docker image that contains a model checker.

    `bpelc verify` uses the image if the checker is not installed locally, or with --runner docker.

    \b
      bpelc tools build spin
      bpelc tools build nusmv --from ~/NuSMV
    """
    from bpelc.backends.runners.images import build_image

    try:
        image = build_image(name, base, installation, lambda text: print(text, end="", file=sys.stderr, flush=True))
    except ValueError as error:
        raise BadParameter(str(error), param_hint="--from") from None
    except CheckerError as failure:
        exit_with_error(f"{failure}.", 3)
    print(f"Built the image {image}.")


def installation_advice(engine: Engine) -> str | None:
    """Says what the engine lacks and how to install it, or returns None if it can run."""
    missing = engine.missing()
    with_docker = f"; or with Docker: bpelc tools build {engine.name}" if engine.runner == "local" else ""
    return missing and missing + with_docker


def _status_lines() -> Iterator[Line]:
    """One line per engine: whether it was found, where it runs, and its version or how to install it."""
    with Engines("auto") as engines:
        for name in ENGINES:
            engine = engines[name]
            try:
                advice = installation_advice(engine)
                status, details = ("missing", advice) if advice else ("found", engine.describe())
            except CheckerError as failure:
                status, details = "broken", str(failure)
            style = "green" if status == "found" else "yellow"
            yield Line(f"{name:8} ", (f"{status:7}", style), f"  {engine.runner:6}  {details}")
