"""The options that several commands share, and what their texts stand for."""

import json
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import fields
from fractions import Fraction
from functools import reduce
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

import click

from bpelc.api import TIMEOUT
from bpelc.compiler.options import Bounds, Messaging, PartnerFaults, Reduce
from bpelc.compiler.syntax.scenarios import DIAGRAMS
from bpelc.verification.job import CHECK_NAMES

F = TypeVar("F", bound=Callable[..., Any])
FormatName = Literal["text", "json", "sarif", "junit"]
OUTPUT = click.Path(path_type=Path)
_INPUT = click.Path()  # For the shell to complete. Whoever reads it says if it is missing, with the other errors.
_BOUNDS = [each.name for each in fields(Bounds)]
_SCENARIOS = {
    "forbidden": "The sequence diagram D1 never occurs.",
    "forward": "Whenever D1 occurs, D2 comes next.",
    "backward": "Whenever D1 occurs, D2 came just before.",
    "between": "Between D1 and a later D2 there is a D3.",
}


def _together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    return lambda command: reduce(lambda inner, option: option(inner), reversed(options), command)


def choice(flag: str, kind: object, default: str | None, told: str, name: str | None = None) -> Callable[[F], F]:
    names = (flag, name) if name else (flag,)
    return click.option(*names, type=click.Choice(get_args(kind)), default=default, show_default=True, help=told)


def many(flag: str, name: str, metavar: str, told: str, **more: Any) -> Callable[[F], F]:
    return click.option(flag, name, metavar=metavar, multiple=True, help=f"{told} Repeatable.", **more)


def _bounds(_context: object, _option: object, settings: Sequence[str]) -> dict[str, int]:
    values = {}
    for setting in settings:
        name, _, number = setting.partition("=")
        if name not in _BOUNDS or not number.isdecimal() or int(number) < 1:
            raise click.BadParameter(
                f"'{setting}' is not NAME=N, with N from 1 up and NAME one of {', '.join(_BOUNDS)}"
            )
        values[name] = int(number)
    return values


def _bytes(_context: object, _option: object, size: str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([KMGT]?)(?:I?B)?", size.strip().upper())
    if match is None:
        raise click.BadParameter(f"'{size}' is not a size such as 500M or 4G")
    return int(float(match[1]) * 1024 ** " KMGT".index(match[2] or " "))


inputs = _together(
    click.argument("files", nargs=-1, required=True, type=_INPUT, metavar="FILE..."),
    many("--import-path", "import_path", "DIR", "Where to look for imports, such as those at oramds:.", type=_INPUT),
)
partners = choice(
    "--partner-faults",
    PartnerFaults,
    None,
    "What unwired partners raise.  [default: what they declare, and what a handler would catch]",
)
limits = _together(
    click.option(
        "--timeout", type=click.FloatRange(0), default=TIMEOUT, metavar="SECONDS", show_default=True, help="Per job."
    ),
    click.option("--memory", default="2G", metavar="SIZE", callback=_bytes, show_default=True, help="Per search."),
)
output_format = choice("--format", FormatName, "text", "JSON is one object per job and line.", "output_format")
goals = _together(
    many("--check", "checks", "NAME", f"One of {', '.join(CHECK_NAMES)}, or a property of the project file."),
    many("--ltl", "ltl", "FORMULA", "Such as 'G (receives(buy) -> F replies(buy))'."),
    many("--ctl", "ctl", "FORMULA", "Such as 'AG EF done'."),
    many("--pctl", "pctl", "FORMULA", "Such as 'Pmin=? [ G !faulted(full) ]'."),
    many("--pattern", "patterns", "PATTERN", "stuck(A), invocation-error(A, B), race(A, B) or loop(A, B)."),
    *(
        many(f"--{kind}", kind, " ".join(("D1", "D2", "D3")[:count]), _SCENARIOS[kind], nargs=count, type=_INPUT)
        for kind, count in DIAGRAMS.items()
    ),
    click.option("--fairness/--no-fairness", default=True, help="Whether a thread that can always move does move."),
    many("--predicate", "predicates", "XPATH", "A condition for the abstraction to keep track of."),
    choice("--reduce", Reduce, "all", "Whether to shrink the model before a checker gets it."),
    choice("--messaging", Messaging, None, "Wired processes talk through queues, or by rendezvous.  [default: async]"),
    partners,
    many("--bound", "bounds", "NAME=N", f"For {', '.join(_BOUNDS)}.", callback=_bounds),
    click.option("--stats", is_flag=True, help="Show the model's size before and after each reduction."),
)


def parted(given: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Of the options with `goals` among them: the arguments of `Model.options_with`, and all others."""
    rest = dict(given)
    overrides = {name: rest.pop(name) for name in ("bounds", "partner_faults", "messaging", "reduce")}
    scenarios = [(kind, *([each] if isinstance(each, str) else each)) for kind in DIAGRAMS for each in rest.pop(kind)]
    return overrides, rest | {"scenarios": scenarios}


def check_output(output: Path | None, files: Sequence[str], option: str) -> None:
    """What is wrong with it is said now, and not after the search."""
    if output is None:
        return
    for wrong, why in (
        (
            output.exists() and any(os.path.exists(each) and output.samefile(each) for each in files),
            "one of the input files",
        ),
        (output.is_dir(), "a folder"),
        (not output.parent.is_dir(), "not in a folder that exists"),
    ):
        if wrong:
            raise click.BadParameter(f"{output} is {why}", param_hint=option)


def notation_of(diagram: Path) -> Literal["plantuml", "mermaid"]:
    if diagram.suffix.lower() not in (".puml", ".plantuml", ".mmd", ".mermaid"):
        raise click.BadParameter("its name must end in .puml for PlantUML, or .mmd for Mermaid", param_hint="--diagram")
    return "plantuml" if diagram.suffix.lower().startswith(".p") else "mermaid"


def request_of(send: str) -> tuple[str, Any]:
    operation, _, text = send.partition("=")
    try:
        value = json.loads(text or "{}", parse_constant=str, parse_float=Fraction)
    except ValueError as error:
        if text.lstrip()[:1] in '{["':
            raise click.BadParameter(f"the value of {operation} is not JSON: {error}", param_hint="--send") from None
        value = text  # A bare word is a string.
    return operation, value
