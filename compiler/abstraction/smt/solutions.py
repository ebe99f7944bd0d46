"""Holds the values in a solution against their types, and replaces those that do not fit or are hard to read."""

from collections.abc import Sequence
from fractions import Fraction

from bpelc.compiler.ir.domains import fits, fraction_digits, has_finite_digits
from bpelc.compiler.ir.expressions import TRUE, Const, Expr, Op, const, subexpressions, substitution
from bpelc.compiler.ir.functions import Function, domain_of, free_value
from bpelc.compiler.ir.sample_values import sample_texts
from bpelc.compiler.syntax.patterns import matches

Solution = dict[Expr, Const]
"""The value of each variable, input and lookup."""

_XML_TEXT = "[\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]*"


def decimal_inputs(expressions: Sequence[Expr]) -> list[Expr]:
    typed = ((each, domain_of(each)) for each in subexpressions(expressions) if each.sort == "number")
    return [each for each, domain in typed if domain and has_finite_digits(domain) and domain.kind != "integer"]


def texts_in(expressions: Sequence[Expr]) -> list[Const]:
    constants = (each for each in subexpressions(expressions) if isinstance(each, Const) and each.sort == "text")
    return [each for each in constants if not isinstance(each.value, Function)]


def divides(expressions: Sequence[Expr]) -> bool:
    """Tells whether the expressions could force a number to have endless digits."""
    return any(
        (isinstance(each, Op) and each.operator in ("*", "/"))
        or (isinstance(each, Const) and isinstance(each.value, Fraction) and fraction_digits(each.value) is None)
        for each in subexpressions(expressions)
    )


def is_allowed(expr: Expr, value: Const) -> bool:
    """Tells whether an input can have this value: XML can hold it, and it is of the input's type."""
    if (free := free_value(expr)) is None:
        return True
    if isinstance(value.value, str) and free.kind == "input" and not matches(value.value, _XML_TEXT):
        return False
    if value.sort == "number" and has_finite_digits(free.domain) and fraction_digits(Fraction(value.value)) is None:
        return False
    return free.domain is None or fits(value, free.domain) == TRUE


def with_sample_texts(values: Solution) -> Solution:
    """Replaces each text that does not fit its type by a sample that does. Equal texts stay equal."""
    for leaf in list(values):
        if leaf.sort == "text" and (domain := domain_of(leaf)) and not is_allowed(leaf, old := values[leaf]):
            unused = (each for each in map(const, sample_texts(domain)) if each not in values.values())
            new = next(unused, old)
            values = {each: new if value == old else value for each, value in values.items()}
    return values


def with_readable_strings(values: Solution, goal: Expr) -> Solution:
    """Replaces Z3's arbitrary strings by constants from the goal where that stays true, which tells a reader more."""
    texts = dict.fromkeys((*texts_in([goal])[:30], const("other")))
    for leaf in (leaf for leaf in values if leaf.sort == "text" and not isinstance(leaf, Op)):
        trials = (values | {leaf: text} for text in texts if is_allowed(leaf, text))
        values = next((trial for trial in trials if substitution(trial)(goal) == TRUE), values)
    return values
