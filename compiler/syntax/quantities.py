"""The probabilities and costs of a project file, before their names are resolved to activities."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from bpelc.compiler.diagnostics import Position

MAX_DIGITS = 100


@dataclass(frozen=True)
class Setting:
    """One probability or cost.

    `name`: an activity, or `activity.outcome`.
    `value`: a number, or a tuple with one number per outcome.
    """

    name: str
    value: Fraction | tuple[Fraction, ...]
    position: Position


@dataclass(frozen=True)
class Quantities:
    """All the probabilities and costs of a job.

    `costs`: the settings of each kind of cost, by its name.
    `swept`: the probability that a parameter sweep varies. It overrides `probabilities`.
    """

    probabilities: tuple[Setting, ...] = ()
    costs: Mapping[str, tuple[Setting, ...]] = field(default_factory=dict)
    swept: Setting | None = None


def fraction(text: str) -> Fraction | None:
    """Parses a decimal or a quotient such as 1/3.

    Returns None for any other text, and for a number so long that exact arithmetic would stall.
    """
    exponent = text.lower().partition("e")[2].replace("_", "").replace(" ", "").strip().lstrip("+-")
    if len(text) > MAX_DIGITS or (exponent.isdecimal() and int(exponent) > MAX_DIGITS):
        return None
    try:
        return Fraction(text.replace(" ", ""))
    except (ValueError, ZeroDivisionError):
        return None
