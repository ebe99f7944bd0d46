"""The concrete semantics of the IR's operators. Numbers are exact rationals; text follows XPath 1.0."""

import math
import operator
import re
from collections.abc import Callable
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any, Literal

from bpelc.compiler.syntax.patterns import matches

Sort = Literal["bool", "number", "text", "tree"]
Number = int | Fraction
Value = bool | Number | str

_NUMERAL = re.compile(r"[ \t\r\n]*[-+]?([0-9]{1,400}(\.[0-9]{0,400})?|\.[0-9]{1,400})[ \t\r\n]*")


def exact(number: Number) -> Number:
    """Returns a whole number as an `int`, and any other unchanged."""
    return number.numerator if number.denominator == 1 else number


def size_of(value: Value) -> int:
    """Returns a value's size in characters or bits, so that a loop that keeps doubling it can be cut off."""
    return len(value) if isinstance(value, str) else value.numerator.bit_length() + value.denominator.bit_length()


def is_numeral(text: str) -> bool:
    return _NUMERAL.fullmatch(text) is not None


def parse_number(text: str) -> Number:
    """Parses a number, or returns 0 if the text is not one. `is_numeral` detects that case, so no NaN is needed."""
    return exact(Fraction(text.strip())) if is_numeral(text) else 0


def format_number(number: Number) -> str:
    if number.denominator == 1:
        return str(number.numerator)
    with localcontext(prec=16):
        return format(Decimal(number.numerator) / number.denominator, "f")


def _divide(left: Number, right: Number) -> Number:
    """Divides exactly. Division by zero gives 0; the lowering handles that case before it divides."""
    return Fraction(left, right) if right else 0


def _substring(text: str, start: Number, end: Number) -> str:
    return text[max(int(start) - 1, 0) : max(int(end) - 1, 0)]


def _translate(text: str, old: str, new: str) -> str:
    return "".join(new[old.index(each) : old.index(each) + 1] if each in old else each for each in text)


OPERATORS: dict[str, tuple[Sort, Callable[..., Any]]] = {
    "==": ("bool", operator.eq),
    "<": ("bool", operator.lt),
    "+": ("number", operator.add),
    "-": ("number", operator.sub),
    "*": ("number", operator.mul),
    "/": ("number", _divide),
    "mod": ("number", lambda left, right: left - right * math.trunc(_divide(left, right))),
    "floor": ("number", math.floor),
    "format": ("text", format_number),
    "parse": ("number", parse_number),
    "numeral": ("bool", is_numeral),
    "fits-pattern": ("bool", matches),
    "concat": ("text", operator.add),
    "contains": ("bool", operator.contains),
    "starts-with": ("bool", str.startswith),
    "ends-with": ("bool", str.endswith),
    "string-length": ("number", len),
    "substring": ("text", _substring),
    "substring-before": ("text", lambda text, mark: text[: max(text.find(mark), 0)]),
    "substring-after": ("text", lambda text, mark: text[text.find(mark) + len(mark) :] if mark in text else ""),
    "normalize-space": ("text", lambda text: " ".join(filter(None, re.split(r"[ \t\r\n]+", text)))),
    "translate": ("text", _translate),
    "upper-case": ("text", str.upper),
    "lower-case": ("text", str.lower),
}
