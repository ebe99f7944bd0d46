"""The probabilities and costs of a project file, as it gives them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from bpelc.compiler.diagnostics import Position

_MOST_DIGITS = 60


@dataclass(frozen=True)
class Setting:
    """`name` is an activity's, or that and one of its outcomes after a dot. A tuple has one number per outcome."""

    name: str
    value: Fraction | tuple[Fraction, ...]
    position: Position


@dataclass(frozen=True)
class Quantities:
    """`swept` overrules the `probabilities`."""

    probabilities: tuple[Setting, ...] = ()
    costs: Mapping[str, tuple[Setting, ...]] = field(default_factory=dict)
    swept: Setting | None = None


def fraction(text: str) -> Fraction | None:
    """A decimal or a quotient. None for anything else, and for a number so long that exact arithmetic would stall."""
    exponent = text.lower().partition("e")[2].lstrip("+-")
    if len(text) > _MOST_DIGITS or (exponent.isdecimal() and int(exponent) > _MOST_DIGITS):
        return None
    try:
        return Fraction(text.replace(" ", ""))
    except (ValueError, ZeroDivisionError):
        return None
