"""Decides conditions on values that are only compared with constants, by trying a sample from each range."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise, product

from ..ir.domains import fits
from ..ir.expressions import TRUE, Const, Expr, Fresh, Leaf, Op, Variable, const, subexpressions
from ..ir.values import Value, parse_number

_MOST_SAMPLES = 200


def samples(conditions: Sequence[Expr], whole: frozenset[Variable]) -> list[dict[Leaf, Const]] | None:
    """Enough values to make the conditions come out in every possible way; None if that takes a solver."""
    marks: dict[Leaf, set[Value]] = {}
    for each in subexpressions(conditions):
        if isinstance(each, Leaf):
            marks[each] = set()
        elif isinstance(each, Op) and each.operator not in ("not", "and", "or"):
            match each.operator, each.operands:
                case "==" | "<", (Variable() | Fresh() as leaf, Const() as mark) | (
                    Const() as mark,
                    Variable() | Fresh() as leaf,
                ):
                    marks[leaf].add(mark.value)
                case _:
                    return None
    choices = [_samples_of(leaf, found, leaf in whole) for leaf, found in marks.items()]
    if math.prod(map(len, choices)) > _MOST_SAMPLES:
        return None
    return [dict(zip(marks, row, strict=True)) for row in product(*choices)]


def _samples_of(leaf: Leaf, marks: set[Value], whole: bool) -> list[Const]:
    domain = leaf.domain if isinstance(leaf, Fresh) else None
    listed = (domain.values or (("true", "false") if domain.kind == "boolean" else ())) if domain else ()
    found: list[Value]
    if leaf.sort == "bool":
        found = [True, False]
    elif leaf.sort == "text":
        texts = sorted(map(str, marks))
        found = [*listed] or [*texts, "".join(texts) + "?"]
    elif listed:
        found = [*map(parse_number, listed)]
    else:
        ends = (end for end in (domain.low, domain.high) if end is not None) if domain else ()
        points = sorted({*(Fraction(mark) for mark in marks), *ends} or {Fraction(0)})
        if whole or (domain and domain.kind == "integer"):
            found = [*sorted({math.floor(point) + step for point in points for step in (-1, 0, 1)})]
        else:
            found = [points[0] - 1, *points, *((low + high) / 2 for low, high in pairwise(points)), points[-1] + 1]
    return [each for each in map(const, found) if not domain or fits(each, domain) == TRUE]
