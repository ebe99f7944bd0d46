"""Decides simple conditions without the solver, by trying one value from each interval between their constants.

This works for conditions in which variables and inputs are only compared with constants.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise, product

from bpelc.compiler.ir.domains import fits, fraction_digits, has_finite_digits
from bpelc.compiler.ir.expressions import (
    TRUE,
    Const,
    Expr,
    Fresh,
    Leaf,
    Op,
    Variable,
    and_,
    const,
    leaves,
    subexpressions,
    substitution,
)
from bpelc.compiler.ir.sample_values import sample_texts
from bpelc.compiler.ir.values import Value, parse_number
from bpelc.compiler.syntax.schema import SimpleType

from .atoms import split_conjunction

_MOST_SAMPLES = 200


def samples(
    conditions: Sequence[Expr], integers: frozenset[Variable], numbers: Sequence[int] = ()
) -> list[dict[Leaf, Const]] | None:
    """Returns valuations that give the conditions every possible combination of truth values.

    The result is None if the conditions need the solver.

    `integers`: the variables that hold only integers.
    `numbers`: further numbers to include among the samples.
    """
    constants: dict[Leaf, set[Value]] = {}
    for each in subexpressions(conditions):
        if isinstance(each, Leaf):
            constants[each] = set(numbers if each.sort == "number" else ())
        elif isinstance(each, Op) and each.operator not in ("not", "and", "or"):
            match each.operator, each.operands:
                case "==" | "<", (Variable() | Fresh() as leaf, Const() as constant) | (
                    Const() as constant,
                    Variable() | Fresh() as leaf,
                ):
                    constants[leaf].add(constant.value)
                case _:
                    return None
    tried = (_samples_of(leaf, found, leaf in integers) for leaf, found in constants.items())
    choices = [each for each in tried if each is not None]
    if len(choices) < len(constants) or math.prod(map(len, choices)) > _MOST_SAMPLES:
        return None
    return [dict(zip(constants, row, strict=True)) for row in product(*choices)]


def sampled_solution(conditions: Sequence[Expr]) -> dict[Expr, Const] | None:
    """Returns simple input values that satisfy all conditions, or None if there are none or it takes a solver."""
    about: dict[Leaf, list[Expr]] = defaultdict(list)
    for condition in (part for each in conditions for part in split_conjunction(each)):
        if len(leaves(condition)) != 1:
            return None
        about[next(iter(leaves(condition)))].append(condition)
    found: dict[Expr, Const] = {}
    for leaf, own in about.items():
        tried = sorted(samples(own, frozenset(), [0]) or (), key=lambda each: _simplest_first(each[leaf].value))
        fitting = next((each for each in tried if substitution(each)(and_(*own)) == TRUE), None)
        if fitting is None:
            return None
        found.update(fitting.items())
    return found


def _simplest_first(value: Value) -> tuple[bool, Fraction, bool]:
    """Returns a sort key that prefers integers, then small numbers, then positive ones."""
    number = Fraction(0 if isinstance(value, str) else value)
    return number.denominator != 1, abs(number), number < 0


def _samples_of(leaf: Leaf, constants: set[Value], is_integer: bool) -> list[Const] | None:
    """Returns a value for each way in which the leaf can compare with the constants, or None if one may be lacking."""
    domain = leaf.domain if isinstance(leaf, Fresh) else None
    listed = (domain.values or (("true", "false") if domain.kind == "boolean" else ())) if domain else ()
    found: list[Value]
    if leaf.sort == "bool":
        found = [True, False]
    elif leaf.sort == "text" and listed and not (domain and domain.numeric):
        found = [*listed]
    elif leaf.sort == "text":
        texts = sorted(map(str, constants))
        if (other := _other_text(texts, domain)) is None:
            return None
        found = [*texts, other]
    elif listed:
        found = [*map(parse_number, listed)]
    else:
        ends = (end for end in (domain.low, domain.high) if end is not None) if domain else ()
        points = sorted({*(Fraction(constant) for constant in constants), *ends} or {Fraction(0)})
        if is_integer or (domain and domain.kind == "integer"):
            found = [*sorted({math.floor(point) + step for point in points for step in (-1, 0, 1)})]
        else:
            between = (_between(low, high) for low, high in pairwise(points))
            found = [math.ceil(points[0]) - 1, *points, *between, math.floor(points[-1]) + 1]
            if has_finite_digits(domain):
                found = [each for each in found if fraction_digits(Fraction(each)) is not None]
    return [each for each in map(const, found) if not domain or fits(each, domain) == TRUE]


def _other_text(texts: list[str], domain: SimpleType | None) -> str | None:
    """Returns a text of the type that is none of these, or None if none is found."""
    plain = "other" if "other" not in texts else "".join(texts) + "?"
    if domain is None or fits(const(plain), domain) == TRUE:
        return plain
    return next((each for each in sample_texts(domain, len(texts) + 1) if each not in texts), None)


def _between(low: Fraction, high: Fraction) -> Fraction:
    """Returns a number between the two with the fewest digits, which fits the facets on digits if any does."""
    scale = 1
    while True:
        first, last = math.floor(low * scale) + 1, math.ceil(high * scale) - 1
        if first <= last:
            return Fraction(min(max(first, 0), last), scale)
        scale *= 10
