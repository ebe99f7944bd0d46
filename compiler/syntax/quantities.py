"""The probabilities and costs of a project file, before their names are resolved to activities."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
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
    exponent = text.lower().partition("e")[2].replace("_", "").strip().lstrip("+-")
    if len(text) > MAX_DIGITS or (exponent.isdecimal() and int(exponent) > MAX_DIGITS):
        return None
    try:
        return Fraction(re.sub(r"\s*/\s*", "/", text))
    except (ValueError, ZeroDivisionError):
        return None


def fraction_text(value: Fraction | int) -> str:
    """Prints a fraction of any length. Python limits the digits in `str` of an `int`, but not of a `Decimal`."""
    numerator = str(Decimal(value.numerator))
    return numerator if value.denominator == 1 else f"{numerator}/{Decimal(value.denominator)}"


def long_fraction(text: str) -> Fraction:
    """Parses a computed result of any length: a decimal, or a quotient as `fraction_text` prints it."""
    numerator, _, denominator = text.partition("/")
    return Fraction(Decimal(numerator)) / Fraction(Decimal(denominator or 1))
