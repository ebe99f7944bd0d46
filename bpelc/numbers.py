"""Probabilities and costs as text: exact fractions for results, and decimals for people."""

import math
from dataclasses import replace
from fractions import Fraction

from bpelc.compiler.syntax.formulas import Number

from .results import Result

INFINITY = "infinity"
_DIGITS = 6
_LONGEST_FRACTION = 24


def exact(value: Number) -> str:
    return INFINITY if value == math.inf else str(value)


def from_exact(text: str) -> Number:
    return math.inf if text == INFINITY else Fraction(text)


def readable(value: Number) -> str:
    """A decimal with enough digits to tell it from 1. If it had to be rounded, it says "about"."""
    if value == math.inf:
        return INFINITY
    nines = max(0, -math.floor(math.log10(float(1 - value) or 1e-9)) - 1) if 0 < value < 1 else 0
    decimal = f"{float(value):.{min(_DIGITS + nines, 15)}g}"
    if Fraction(decimal) == value:
        return decimal
    return f"{value} (about {decimal})" if len(str(value)) <= _LONGEST_FRACTION else f"about {decimal}"


def with_number(result: Result, low: Number, high: Number) -> Result:
    if low != high:
        return replace(result, range=(exact(low), exact(high)))
    return replace(result, value=None if low == math.inf else float(low), exact=exact(low))


def number_of(result: Result) -> str | None:
    if result.range:
        return " to ".join(readable(from_exact(each)) for each in result.range)
    return result.exact and readable(from_exact(result.exact))
