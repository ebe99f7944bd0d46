"""The arguments and options that several commands share, and their translation into arguments of the Python API."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

import bpelc
from bpelc.api import MEMORY
from bpelc.arguments import checked_memory
from bpelc.compiler import options as model_options
from bpelc.verification.engines import EngineName, RunnerName
from bpelc.verification.questions import CHECK_NAMES

from .output.terminal import FormatName

# Headings in the help.
INPUT = "Input"
PROPERTIES = "Properties (repeatable; by default, the standard checks and the project file's properties)"
MODEL = "Model"
CHECKER = "Model checker"
LIMITS = "Limits"
PARALLEL = "Parallel jobs"
OUTPUT = "Output"

_DEFAULT_BOUNDS = asdict(bpelc.Bounds())
_SCENARIO_KINDS = ("forbidden", "forward", "backward", "between")


def _parse_bound(setting: str) -> tuple[str, int]:
    name, _, number = setting.partition("=")
    if name not in _DEFAULT_BOUNDS or not number.isdecimal() or not 1 <= float(number) <= model_options.MAX_BOUND:
        names = ", ".join(_DEFAULT_BOUNDS)
        raise BadParameter(
            f"'{setting}' is not NAME=N, with N from 1 to {model_options.MAX_BOUND} and NAME one of {names}"
        )
    return name, int(number)


def _parse_size(size: str | int) -> int:
    """The number of bytes in a size such as `500M` or `1.5GiB`."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([KMGT]?)(?:I?B)?", str(size).strip().upper())
    if match is None:
        raise BadParameter(f"'{size}' is not a size such as 500M or 4G")
    try:
        return checked_memory(float(match[1]) * 1024 ** " KMGT".index(match[2] or " "))
    except ValueError as error:
        raise BadParameter(str(error)) from None


def _parse_seconds(seconds: str | float) -> float:
    with suppress(ValueError):
        if float(seconds) >= 0:
            return float(seconds)
    raise BadParameter(f"'{seconds}' is not a number of seconds from 0 up, or inf for no limit")


def option(group: str, flag: str, metavar: str | None, text: str, **settings: Any) -> Any:
    """A Typer option that the help lists under the heading `group`."""
    return Option(*flag.split(), metavar=metavar, help=text, rich_help_panel=group, **settings)


# Input paths stay strings: messages and JSON repeat them as typed, and the reader reports one that is missing.
Files = Annotated[
    list[str],
    Argument(
        metavar="FILE",
        help="A BPEL process, a Petri net in PNML, a project file (.toml) or a deployment descriptor. "
        "Several files are composed into one system.",
    ),
]
ImportPath = Annotated[
    list[str] | None,
    option(
        INPUT,
        "--import-path",
        "DIR",
        "Also search this folder for imported WSDL and XSD files, such as those at oramds: addresses. Repeatable.",
    ),
]

Checks = Annotated[
    list[str] | None,
    option(
        PROPERTIES,
        "--check",
        "NAME",
        f"A property that the project file names, or a built-in check: {', '.join(CHECK_NAMES)}.",
    ),
]
Ltl = Annotated[
    list[str] | None,
    option(PROPERTIES, "--ltl", "FORMULA", "An LTL formula, such as 'G (receives(buy) -> F replies(buy))'."),
]
Ctl = Annotated[list[str] | None, option(PROPERTIES, "--ctl", "FORMULA", "A CTL formula, such as 'AG EF done'.")]
Pctl = Annotated[
    list[str] | None,
    option(PROPERTIES, "--pctl", "FORMULA", "A PCTL formula or query, such as 'Pmin=? [ G !faulted(full) ]'."),
]
Patterns = Annotated[
    list[str] | None,
    option(
        PROPERTIES,
        "--pattern",
        "PATTERN",
        "A feature interaction that must not happen: stuck(A), invocation-error(A, B), race(A, B) or loop(A, B), "
        "where A and B are activities, operations or formulas.",
    ),
]
Forbidden = Annotated[
    list[str] | None,
    option(
        PROPERTIES,
        "--forbidden",
        "D1",
        "The scenario D1 never occurs. A scenario is a sequence diagram in a PlantUML or Mermaid file.",
    ),
]
# In the next three, each item is a tuple of paths; see `Command`.
Forward = Annotated[
    list[Any] | None, option(PROPERTIES, "--forward", "D1 D2", "Whenever the scenario D1 occurs, D2 comes next.")
]
Backward = Annotated[
    list[Any] | None,
    option(PROPERTIES, "--backward", "D1 D2", "Whenever the scenario D1 occurs, D2 came just before it."),
]
Between = Annotated[
    list[Any] | None,
    option(PROPERTIES, "--between", "D1 D2 D3", "The scenario D3 occurs between each D1 and a later D2."),
]

Fairness = Annotated[
    bool,
    option(
        MODEL,
        "--fairness/--no-fairness",
        None,
        "Assume weak fairness: a thread that stays enabled eventually moves. Without it, a run may starve a thread.",
    ),
]
Predicates = Annotated[
    list[str] | None,
    option(
        MODEL,
        "--predicate",
        "XPATH",
        "Add an XPath condition to the predicate abstraction of the data, such as a loop invariant that refinement "
        "does not find. Repeatable.",
    ),
]
Reduce = Annotated[
    model_options.Reduce,
    option(
        MODEL,
        "--reduce",
        None,
        "Turn the state space reductions, such as partial order reduction, on or off. They preserve the verdicts.",
    ),
]
Messaging = Annotated[
    model_options.Messaging | None,
    option(
        MODEL,
        "--messaging",
        None,
        "How composed processes exchange messages: through bounded queues (async) or by rendezvous (sync).  "
        "[default: async, unless the project file sets it]",
    ),
]
PartnerFaults = Annotated[
    model_options.PartnerFaults | None,
    option(
        MODEL,
        "--partner-faults",
        None,
        "The faults that an invoke can get from a partner that is not among the files. By default, these are the "
        "faults that its WSDL declares and those that an enclosing handler catches. 'declared' allows only the "
        "first kind, and 'all' adds a fault of unknown name.",
    ),
]
Bounds = Annotated[
    list[Any] | None,
    option(
        MODEL,
        "--bound",
        "NAME=N",
        "Change a bound that keeps the model finite, such as the capacity of a message queue. Repeatable.  "
        f"[defaults: {', '.join(f'{name}={value}' for name, value in _DEFAULT_BOUNDS.items())}]",
        parser=_parse_bound,
    ),
]

Engine = Annotated[
    EngineName,
    option(
        CHECKER,
        "--engine",
        None,
        "The model checker to run. For each property, auto picks an installed checker that supports it, and falls "
        "back on the built-in engine.",
    ),
]
Runner = Annotated[
    RunnerName,
    option(
        CHECKER,
        "--runner",
        None,
        "Where the checker runs. auto prefers a local installation to a Docker image from 'bpelc tools build'.",
    ),
]
Scheduler = Annotated[
    str | None,
    option(
        PARALLEL,
        "--scheduler",
        "ADDRESS",
        "Run the jobs on the Dask cluster whose scheduler has this address, such as tcp://HOST:8786.",
    ),
]
Report = Annotated[
    Path | None,
    option(
        OUTPUT,
        "--report",
        "FILE.html",
        "Save an HTML report that shows the verdicts and steps through each counterexample in the process.",
    ),
]

Timeout = Annotated[
    float,
    option(
        LIMITS,
        "--timeout",
        "SECONDS",
        "Stop a job after this time, and report what is still undecided as unknown. With inf there is no limit.",
        parser=_parse_seconds,
    ),
]
Memory = Annotated[
    int,
    option(
        LIMITS,
        "--memory",
        "SIZE",
        f"The memory that one state space search may use, such as 500M or 4G.  [default: {MEMORY / 2**30:g}G]",
        parser=_parse_size,
        show_default=False,
    ),
]

Format = Annotated[
    FormatName,
    option(
        OUTPUT,
        "--format",
        None,
        "The format of the results. JSON is one line per job; SARIF and JUnit XML are one document for all jobs.",
    ),
]
Stats = Annotated[
    bool,
    option(OUTPUT, "--stats", None, "Print the model's size before and after each reduction, on standard error."),
]


def property_arguments(parsed: Mapping[str, Any]) -> dict[str, Any]:
    """Picks from a command's parsed options the arguments that both `bpelc.emit` and `bpelc.verify` take."""
    lists = {name: tuple(parsed[name] or ()) for name in ("checks", "ltl", "ctl", "pctl", "patterns", "predicates")}
    scenarios = [
        (kind, diagrams) if isinstance(diagrams, str) else (kind, *diagrams)
        for kind in _SCENARIO_KINDS
        for diagrams in parsed[kind] or ()
    ]
    return {**lists, "scenarios": scenarios, "fairness": parsed["fairness"]}


def model_overrides(parsed: Mapping[str, Any]) -> dict[str, Any]:
    """Picks from a command's parsed options the arguments of `Model.options_with`."""
    choices = {name: parsed[name] for name in ("partner_faults", "messaging", "reduce")}
    return {**choices, "bounds": dict(parsed["bounds"] or ())}
