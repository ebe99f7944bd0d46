"""Probabilities and costs as text: exact fractions for results, and decimals for people."""

import math
import sys
from dataclasses import replace
from decimal import MAX_EMAX, MIN_EMIN, Context
from fractions import Fraction

from bpelc.compiler.syntax.formulas import Number
from bpelc.compiler.syntax.quantities import fraction_text, long_fraction

from .results import Result

INFINITY = "infinity"
_DIGITS = 6
_LONGEST_FRACTION = 24
_LARGE = 1e300


def exact(value: Number) -> str:
    return INFINITY if value == math.inf else fraction_text(Fraction(value))


def from_exact(text: str) -> Number:
    return math.inf if text == INFINITY else long_fraction(text)


def for_drawing(text: str) -> float:
    """Returns an exact number as a float, kept far enough from the limits of floats to lay out an axis."""
    value = from_exact(text)
    return math.inf if value == math.inf else 0.0 if value < 1 / _LARGE else float(min(value, _LARGE))


def readable(value: Number) -> str:
    """A decimal with enough digits to tell it from 1. If it had to be rounded, it says "about"."""
    if value == math.inf:
        return INFINITY
    value = Fraction(value)
    if value == 0 or 1 / _LARGE < value < _LARGE:
        nines = max(0, -math.floor(math.log10(float(1 - value) or 1 / _LARGE)) - 1) if 0 < value < 1 else 0
        decimal = f"{float(value):.{min(_DIGITS + nines, 15)}g}"
    else:
        rounding = Context(_DIGITS, Emin=MIN_EMIN, Emax=MAX_EMAX)
        decimal = f"{rounding.divide(value.numerator, value.denominator).normalize(rounding):g}"
    if long_fraction(decimal) == value:
        return decimal
    return f"{text} (about {decimal})" if len(text := exact(value)) <= _LONGEST_FRACTION else f"about {decimal}"


def with_number(result: Result, low: Number, high: Number) -> Result:
    if low != high:
        return replace(result, range=(exact(low), exact(high)))
    return replace(result, value=None if low > sys.float_info.max else float(low), exact=exact(low))


def number_of(result: Result) -> str | None:
    if result.range:
        return " to ".join(readable(from_exact(each)) for each in result.range)
    return result.exact and readable(from_exact(result.exact))
