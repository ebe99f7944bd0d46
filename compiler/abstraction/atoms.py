"""Splits conditions into atomic predicates, in a normal form so that equivalent comparisons are equal."""

from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache, reduce
from math import prod

from bpelc.compiler.ir.expressions import (
    Const,
    Expr,
    Leaf,
    Named,
    Op,
    Rewriter,
    Variable,
    apply,
    const,
    eq,
    has_data,
    leaves,
    lt,
    not_,
    operands_of,
)
from bpelc.compiler.ir.printer import show

_MOST_CASES = 16  # A comparison with more is one atom.
_Linear = dict[Expr | None, Fraction]


def data_variables(expr: Expr) -> frozenset[Variable]:
    """Returns the data variables in an expression."""
    return _data_variables_among(leaves(expr))


@lru_cache(maxsize=1024)
def _data_variables_among(read: frozenset[Leaf]) -> frozenset[Variable]:
    return frozenset(leaf for leaf in read if isinstance(leaf, Variable) and leaf.data)


def reads_only_data(expr: Expr) -> bool:
    """Tells whether an expression reads some data variable, and no input, location or finite variable."""
    return bool(leaves(expr)) and data_variables(expr) == leaves(expr)


def atoms(condition: Expr) -> Iterator[Expr]:
    """Yields the atomic predicates on data in a condition: its parts that no Boolean connective splits further."""
    pending, seen = [condition], set()
    while pending:
        part = pending.pop()
        if part in seen or not has_data(part):
            continue
        seen.add(part)
        if isinstance(part, Named):
            pending.append(part.body)
        elif isinstance(part, Op) and part.operator in ("not", "and", "or", "ite"):
            pending += reversed(part.operands)
        elif 1 < _cases(part) <= _MOST_CASES:
            choice = _first_choice(part)
            test, *branches = choice.operands
            pending += (Rewriter({choice: each}.get)(part) for each in reversed(branches))  # type: ignore[arg-type]
            pending.append(test)
        elif not isinstance(normal := normalised(part), Const):
            yield (operands_of(normal, "not") or (normal,))[0]


def _first_choice(term: Expr) -> Op:
    """Returns the outermost choice in a term that has one."""
    if isinstance(term, Named):
        return _first_choice(term.body)
    assert isinstance(term, Op)
    return term if term.operator == "ite" else _first_choice(next(e for e in term.operands if _cases(e) > 1))


@lru_cache(maxsize=4096)
def _cases(term: Expr) -> int:
    """Counts the ways in which the choices inside a term can go. Those in the operands of a sum multiply."""
    if choice := operands_of(term, "ite"):
        return _cases(choice[1]) + _cases(choice[2])
    if isinstance(term, Named):
        return _cases(term.body)
    return prod(map(_cases, term.operands)) if isinstance(term, Op) else 1


@lru_cache(maxsize=1024)
def normalised(atom: Expr) -> Expr:
    """Returns a comparison in normal form. A linear one has its terms collected and sorted by name."""
    if not (isinstance(atom, Op) and atom.operator in ("<", "==")):
        return atom
    left, right = atom.operands
    if left.sort != "number":
        return atom if isinstance(right, Const) else eq(*sorted(atom.operands, key=show))
    terms = _linear(apply("-", left, right))
    offset = terms.pop(None, Fraction(0))
    named = sorted(
        ((term, factor) for term, factor in terms.items() if term and factor), key=lambda pair: show(pair[0])
    )
    if not named:
        return apply(atom.operator, const(offset), const(0))
    scale = named[0][1]
    first = _sum([(term, factor / scale) for term, factor in named if factor / scale > 0], Fraction(0))
    second = _sum([(term, -factor / scale) for term, factor in named if factor / scale < 0], -offset / scale)
    if atom.operator == "==":
        return eq(first, second)
    return lt(first, second) if scale > 0 else lt(second, first)


def collected(number: Expr) -> Expr:
    """Returns a sum with its like terms collected, so that those which cancel are gone."""
    terms = _linear(number)
    offset = terms.pop(None, Fraction(0))
    return _sum([(term, factor) for term, factor in terms.items() if term and factor], offset)


def _linear(expr: Expr) -> _Linear:
    """Returns the coefficient of each term of a sum. The constant is under the key None."""
    if isinstance(expr, Const):
        return {None: Fraction(expr.value)}
    if isinstance(expr, Op) and expr.operator in ("+", "-"):
        total = _linear(expr.operands[0])
        for term, factor in _linear(expr.operands[1]).items():
            total[term] = total.get(term, Fraction(0)) + (factor if expr.operator == "+" else -factor)
        return total
    if factors := operands_of(expr, "*"):
        for number, other in (factors, factors[::-1]):
            if isinstance(number, Const):
                return {term: factor * Fraction(number.value) for term, factor in _linear(other).items()}
    return {expr: Fraction(1)}


def _sum(terms: list[tuple[Expr, Fraction]], offset: Fraction) -> Expr:
    parts = [term if factor == 1 else apply("*", const(factor), term) for term, factor in terms]
    if not parts:
        return const(offset)
    return apply("+" if offset >= 0 else "-", reduce(lambda a, b: apply("+", a, b), parts), const(abs(offset)))


def split_conjunction(condition: Expr) -> list[Expr]:
    """Returns the conjuncts of a condition, including those of a negated disjunction."""
    if parts := operands_of(condition, "and"):
        return [each for part in parts for each in split_conjunction(part)]
    negated = operands_of(condition, "not")
    if negated and (parts := operands_of(negated[0], "or")):
        return [each for part in parts for each in split_conjunction(not_(part))]
    return [] if condition == const(True) else [condition]
