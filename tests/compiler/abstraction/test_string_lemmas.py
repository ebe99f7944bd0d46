"""What the solver is told about strings is true of all short strings."""

from fractions import Fraction
from itertools import product

import pytest

from bpelc.compiler.abstraction.smt.string_lemmas import lemmas
from bpelc.compiler.ir.expressions import TRUE, Variable, apply, const, substitution

TEXTS = ["".join(each) for size in range(4) for each in product("a ", repeat=size)]
NUMBERS = [-2, Fraction(-1, 2), 0, 1, Fraction(3, 2), 2, 4, 9]


@pytest.mark.parametrize(
    ("operator", "domains"),
    [
        ("substring-before", [TEXTS, TEXTS]),
        ("substring-after", [TEXTS, TEXTS]),
        ("substring", [TEXTS, NUMBERS, NUMBERS]),
        ("normalize-space", [TEXTS]),
        ("translate", [TEXTS, TEXTS, TEXTS[:4]]),
    ],
)
def test_a_lemma_is_true_for_all_operands(operator, domains):
    operands = [Variable("x", "P", const(each[0]), data=True) for each in domains]
    stated = list(lemmas(apply(operator, *operands)))
    rows = (substitution(dict(zip(operands, map(const, row), strict=True))) for row in product(*domains))
    assert {evaluate(lemma) for evaluate in rows for lemma in stated} == {TRUE}
