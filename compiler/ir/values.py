"""The concrete semantics of the IR's operators. They follow XPath 1.0.

A number is a double, kept as the fraction that its shortest decimal form denotes, so that 0.1 is 1/10. That keeps the
order of doubles, and the solver can take it as it is. Arithmetic rounds as IEEE 754 does. NaN is a separate flag.
"""

import math
import operator
import re
from collections.abc import Callable
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any, Literal

from bpelc.compiler.syntax.patterns import matches

Sort = Literal["bool", "number", "text", "tree"]
_SCALARS: tuple[Sort, ...] = ("bool", "number", "text")
Number = int | Fraction
Value = bool | Number | str

INFINITY = 10**400  # Beyond every double.
_EXACT = 2**53  # Up to here, every integer is a double.
_NUMERAL = re.compile(r"[ \t\r\n]*[-+]?([0-9]{1,400}(\.[0-9]{0,400})?|\.[0-9]{1,400})[ \t\r\n]*")


def exact(number: Number) -> Number:
    """Returns a whole number as an `int`, and any other unchanged."""
    return number.numerator if number.denominator == 1 else number


def from_double(number: float) -> Number:
    """Returns the number for a double. NaN gives 0, and whoever may get one has to flag it."""
    if math.isfinite(number):
        return exact(Fraction(repr(number)))
    return 0 if math.isnan(number) else INFINITY if number > 0 else -INFINITY


def to_double(number: Number) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def rounded(number: Number) -> Number:
    """Returns the nearest double."""
    return number if type(number) is int and abs(number) <= _EXACT else from_double(to_double(number))


def _as_doubles(function: Callable[[Any, Any], Any]) -> Callable[[Number, Number], Number]:
    def compute(left: Number, right: Number) -> Number:
        if type(left) is int and type(right) is int and abs(left) <= _EXACT and abs(right) <= _EXACT:
            return rounded(function(left, right))
        return from_double(function(to_double(left), to_double(right)))

    return compute


def size_of(value: Value) -> int:
    """Returns a value's size in characters or bits, so that a loop that keeps doubling it can be cut off."""
    return len(value) if isinstance(value, str) else value.numerator.bit_length() + value.denominator.bit_length()


def is_numeral(text: str) -> bool:
    return _NUMERAL.fullmatch(text) is not None


def parse_number(text: str) -> Number:
    """Parses a number, or returns 0 if the text is not one. `is_numeral` detects that case, so no NaN is needed."""
    return rounded(exact(Fraction(text.strip()))) if is_numeral(text) else 0


def format_number(number: Number) -> str:
    if number.denominator == 1:
        return str(number.numerator) if abs(number) != INFINITY else "-Infinity" if number < 0 else "Infinity"
    with localcontext(prec=17):
        return format(Decimal(number.numerator) / number.denominator, "f")


def is_canonical(text: str) -> bool:
    """Whether a text is a number, written as XPath writes it."""
    return is_numeral(text) and format_number(parse_number(text)) == text


def _divide(left: Number, right: Number) -> Number:
    """Division by zero gives 0; the lowering handles that case before it divides."""
    return from_double(to_double(left) / to_double(right)) if to_double(right) else 0


def _remainder(left: Number, right: Number) -> Number:
    if not to_double(right) or left in (INFINITY, -INFINITY):
        return left
    return from_double(math.fmod(to_double(left), to_double(right)))


def _call(function: Any, *arguments: Value) -> Any:
    """Runs a function of `functions`."""
    return function.run(*arguments)


def _substring(text: str, start: Number, end: Number) -> str:
    return text[max(int(start) - 1, 0) : max(int(end) - 1, 0)]


def _translate(text: str, old: str, new: str) -> str:
    return "".join(new[old.index(each) : old.index(each) + 1] if each in old else each for each in text)


OPERATORS: dict[str, tuple[Sort, Callable[..., Any]]] = {
    "==": ("bool", operator.eq),
    "<": ("bool", operator.lt),
    "+": ("number", _as_doubles(operator.add)),
    "-": ("number", _as_doubles(operator.sub)),
    "*": ("number", _as_doubles(operator.mul)),
    "/": ("number", _divide),
    "mod": ("number", _remainder),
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
    **{f"{kind}-{sort}": (sort, _call) for kind in ("call", "lookup") for sort in _SCALARS},
}
