"""Guesses the invariants of a counting loop, to be tracked as predicates. A wrong guess costs only time.

i := 0; j := 0; (i < 1000; i := i + 1; j := j + 2)     ->     i < 1001,  j == 2 * i,  j mod 2 == 0
"""

from collections.abc import Iterator
from itertools import combinations

from bpelc.compiler.ir.expressions import ZERO, Const, Expr, Fresh, Op, Variable, apply, const, eq, lt, substitution

from .acceleration import CountingLoop
from .atoms import atoms, data_variables

_MOST_COUNTERS = 3


def equalities(loop: CountingLoop) -> Iterator[Expr]:
    """Yields how far the counters can overshoot the loop's guards, their strides, and the ratios between them."""
    steps, progress = _steps(loop), _progress(loop)
    earlier = substitution({counter: apply("-", counter, step) for counter, step in steps.items()})
    tested = [atom for each in loop.body for atom in atoms(each.guard) if data_variables(atom) & steps.keys()]
    for atom in tested[:1]:
        yield from _copies(loop, data_variables(atom) - steps.keys())
        match atom:
            case Op(operator="<"):
                yield from atoms(earlier(atom))
            case Op(operator="==", operands=(left, right)) if left.sort == "number":
                yield from (*atoms(lt(left, right)), *atoms(lt(right, left)))
    for left, right in _ratios(loop):
        yield from _throughout(loop, eq(left, right))
    for counter, step in steps.items():
        if isinstance(step.value, int) and abs(step.value) > 1 and any(counter in data_variables(e) for e in tested):
            yield from atoms(eq(apply("mod", progress[counter], const(abs(step.value))), ZERO))


def inequalities(loop: CountingLoop) -> Iterator[Expr]:
    """Yields that one counter keeps behind another, which is all that holds if some rounds skip one of them."""
    for left, right in _ratios(loop):
        yield from (*_throughout(loop, lt(left, right)), *_throughout(loop, lt(right, left)))


def _copies(loop: CountingLoop, limits: frozenset[Variable]) -> Iterator[Expr]:
    """Yields that a variable which limits the loop equals each other variable that holds the same input."""
    holders = [(v, value) for v, value in loop.entry.items() if isinstance(value, Fresh) and v not in loop.increments]
    for (one, value), (other, other_value) in combinations(holders, 2):
        if value is other_value and limits & {one, other}:
            yield from atoms(eq(one, other))


def _steps(loop: CountingLoop) -> dict[Variable, Const]:
    fixed = [(counter, step) for counter, step in loop.increments.items() if isinstance(step, Const)]
    return dict(fixed[:_MOST_COUNTERS])


def _progress(loop: CountingLoop) -> dict[Variable, Expr]:
    """Returns how far each counter has come. A start that is an input is named by a variable that still holds it."""
    written = {variable for step in loop.body for variable in step.updates}
    holders = {value: v for v, value in loop.entry.items() if isinstance(value, Fresh) and v not in written}
    return {counter: apply("-", counter, substitution(holders)(loop.entry[counter])) for counter in loop.increments}


def _ratios(loop: CountingLoop) -> Iterator[tuple[Expr, Expr]]:
    """Yields, for each pair of counters, two terms that grow alike."""
    steps, progress = _steps(loop), _progress(loop)
    for one, other in combinations(steps, 2):
        yield apply("*", steps[other], progress[one]), apply("*", steps[one], progress[other])


def _throughout(loop: CountingLoop, invariant: Expr) -> Iterator[Expr]:
    """Yields the invariant, and the forms that it takes within a round, when only some counters have advanced."""
    yield from atoms(invariant)
    for step in reversed(loop.body):
        invariant = substitution(step.updates)(invariant)
        yield from atoms(invariant)
