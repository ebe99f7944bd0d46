"""The options that several commands share, and what their texts stand for."""

import json
import os
import re
from collections.abc import Iterator
from dataclasses import fields
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from bpelc.compiler.options import Bounds, Messaging, PartnerFaults, Reduce
from bpelc.compiler.scenarios import DIAGRAMS

from .jobs import CHECK_NAMES

_JOINT = "\0"  # No path holds it.
_BOUNDS = [each.name for each in fields(Bounds)]
FormatName = Literal["text", "json", "sarif", "junit"]
Format = Annotated[FormatName, typer.Option("--format", help="JSON is one object per job and line.")]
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
ImportPath = Annotated[
    list[str] | None,
    typer.Option(metavar="DIR", help="Repeatable: where to look for imports, such as those at oramds: or http:."),
]
Timeout = Annotated[float, typer.Option(min=0, metavar="SECONDS", help="Per job.")]
Memory = Annotated[str, typer.Option(metavar="SIZE", help="Per search, such as 500M or 4G.")]


def bounds_of(settings: list[str] | None) -> dict[str, int]:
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


def scenarios_of(**kinds: list[str] | None) -> list[tuple[str, ...]]:
    return [(kind, *each.split(_JOINT)) for kind, given in kinds.items() for each in given or ()]


def with_diagrams_joined(arguments: list[str]) -> Iterator[str]:
    """Typer has no option that is repeatable and takes several values."""
    rest, counts = iter(arguments), {f"--{kind}": count for kind, count in DIAGRAMS.items()}
    for argument in rest:
        yield argument
        if files := list(islice(rest, counts.get(argument, 0))):
            yield _JOINT.join(files)


def bytes_of(size: str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([KMGT]?)(?:I?B)?", size.strip().upper())
    if match is None:
        raise typer.BadParameter(f"'{size}' is not a size such as 500M or 4G", param_hint="--memory")
    return int(float(match[1]) * 1024 ** " KMGT".index(match[2] or " "))


def spare_inputs(output: Path | None, files: list[str], option: str) -> None:
    if output and any(output.exists() and os.path.exists(file) and output.samefile(file) for file in files):
        raise typer.BadParameter(f"{output} is one of the input files", param_hint=option)
    if output and (output.is_dir() or not output.parent.is_dir()):  # Said now, and not after the search.
        why = "is a folder" if output.is_dir() else "is not in a folder that exists"
        raise typer.BadParameter(f"{output} {why}", param_hint=option)


def notation_of(diagram: Path) -> Literal["plantuml", "mermaid"]:
    if diagram.suffix.lower() not in (".puml", ".plantuml", ".mmd", ".mermaid"):
        raise typer.BadParameter("its name must end in .puml for PlantUML, or .mmd for Mermaid", param_hint="--diagram")
    return "plantuml" if diagram.suffix.lower().startswith(".p") else "mermaid"


def request_of(send: str) -> tuple[str, Any]:
    operation, _, text = send.partition("=")
    try:
        value = json.loads(text or "{}", parse_constant=str, parse_float=Fraction)
    except ValueError as error:
        if text.lstrip()[:1] in '{["':
            raise typer.BadParameter(f"the value of {operation} is not JSON: {error}", param_hint="--send") from None
        value = text  # A bare word is a string.
    return operation, value
