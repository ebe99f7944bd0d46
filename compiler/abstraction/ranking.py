"""Termination and non-termination of the loop of a lasso: ranking functions, and inputs that repeat it for ever."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from bpelc.compiler.ir.expressions import (
    TRUE,
    ZERO,
    Expr,
    Fresh,
    Rewriter,
    Variable,
    and_,
    apply,
    const,
    eq,
    le,
    leaves,
    lt,
    operands_of,
    substitution,
)
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.records import replace

from .atoms import atoms, data_variables, reads_only_data
from .replay import FeasibleRun, Replay, check_feasibility
from .smt.string_lemmas import length
from .theory import Theory

_LEAST_FALL = const(Fraction(1, 10**6))


@dataclass(frozen=True)
class Ranking:
    """A candidate ranking function, `quantity`, over the data.

    No run can decrease it infinitely often, never increase it, and yet find it non-negative infinitely often. In the
    methods, `premise` is what is known of the data before the transition.
    """

    quantity: Expr
    theory: Theory

    def after(self, step: Transition) -> Expr:
        """Returns the quantity after a transition, in terms of the values before it."""
        return substitution(step.updates)(self.quantity)

    def may_rise(self, step: Transition, premise: Expr = TRUE) -> bool:
        """Tells whether the solver fails to prove that the transition never increases the quantity."""
        after = self.after(step)
        return after != self.quantity and not self.theory.solver.implies(
            and_(premise, step.guard), le(after, self.quantity)
        )

    def falls(self, step: Transition, premise: Expr = TRUE) -> bool:
        """Tells whether the transition surely decreases the quantity by at least a fixed amount."""
        after = self.after(step)
        fall = le(apply("+", after, _LEAST_FALL), self.quantity)
        return after != self.quantity and self.theory.solver.implies(and_(premise, step.guard), fall)

    def is_bounded(self, step: Transition, premise: Expr = TRUE) -> bool:
        """Tells whether the transition tests or changes the quantity, and fires only where that is not negative."""
        touches = data_variables(step.guard) & data_variables(self.quantity) or self.after(step) != self.quantity
        return bool(touches) and self.theory.solver.implies(and_(premise, step.guard), le(ZERO, self.quantity))


def candidates(steps: Sequence[Transition], theory: Theory) -> Iterator[Ranking]:
    """Yields candidate ranking functions: differences of numbers that the guards compare, and lengths of strings."""
    compared = (operands_of(atom, "<") or operands_of(atom, "==") for step in steps for atom in atoms(step.guard))
    for pair in dict.fromkeys(pair for pair in compared if pair and pair[0].sort == "number"):
        yield from (
            Ranking(each, theory) for each in (apply("-", *pair), apply("-", *pair[::-1])) if reads_only_data(each)
        )
    written = dict.fromkeys(variable for step in steps for variable in step.updates)
    tested = {variable for step in steps for variable in data_variables(step.guard)}
    yield from (Ranking(length(each), theory) for each in written if each in tested and each.sort == "text")


def ranking_for(loop: Sequence[Transition], theory: Theory) -> Ranking | None:
    """Returns a ranking function that proves that the loop terminates, or None if no candidate does."""
    return next(
        (
            each
            for each in candidates(loop, theory)
            if not any(map(each.may_rise, loop)) and any(map(each.falls, loop)) and any(map(each.is_bounded, loop))
        ),
        None,
    )


def case_splits(loop: Sequence[Transition], theory: Theory, guess_bound: bool) -> list[Expr]:
    """Returns predicates to split the loop's transitions on, so that `ranking_for` may succeed.

    A round as a whole can decrease a quantity although no transition does so for all data: one tests that a string
    has a comma, and a later one cuts it there.

    `guess_bound`: accept a quantity that the guards do not bound. Where the loop starts may bound it.
    """
    if not loop:
        return []
    condition, effect = _one_round(loop)
    whole = replace(loop[0], guard=condition, updates=effect)
    for ranking in candidates(loop, theory):
        if ranking.falls(whole) and (guess_bound or ranking.is_bounded(whole)):
            tests = (atom for step in loop for atom in atoms(step.guard) if reads_only_data(atom))
            related = [atom for atom in tests if data_variables(atom) & data_variables(ranking.quantity)]
            stepwise = any(map(ranking.falls, loop)) and not any(map(ranking.may_rise, loop))
            bound = [] if any(map(ranking.is_bounded, loop)) else atoms(lt(ranking.quantity, ZERO))
            return [*([] if stepwise else related), *bound]
    return []


def nontermination_witness(
    network: Network, stem: Sequence[Transition], loop: Sequence[Transition], theory: Theory
) -> FeasibleRun | None:
    """Returns inputs for the stem and one round of the loop, if the loop can then provably repeat for ever.

    It can if a round leaves the data that it tests unchanged, or if every feasible round allows another.
    """
    replay = Replay(network, stem)
    before = dict(replay.values)
    replay.extend(loop)
    condition, effect = _one_round(replay.steps[len(stem) :])
    tested = set(data_variables(condition))
    while more := {variable for each in tested for variable in data_variables(effect.get(each, each))} - tested:
        tested |= more
    verdict = check_feasibility(
        replay,
        theory,
        [eq(replay.values[variable], before[variable]) for variable in network.variables if variable in tested],
    )
    if isinstance(verdict, FeasibleRun):
        return verdict
    again = substitution(effect)(Rewriter(lambda expr: replace(expr) if isinstance(expr, Fresh) else None)(condition))
    first = check_feasibility(replay, theory)
    if isinstance(first, FeasibleRun) and not any(
        isinstance(leaf, Fresh) for variable in tested for leaf in _read(effect, variable)
    ):
        return first if theory.solver.always_possible(condition, again) else None
    return None


def _read(effect: dict[Variable, Expr], variable: Variable) -> frozenset[Expr]:
    return leaves(effect.get(variable, variable))


def _one_round(steps: Sequence[Transition]) -> tuple[Expr, dict[Variable, Expr]]:
    """Returns a round's precondition on the data and the inputs, and the values that it assigns."""
    condition: Expr = TRUE
    effect: dict[Variable, Expr] = {}
    for step in steps:
        own = step.rewritten(Rewriter(lambda expr: replace(expr) if isinstance(expr, Fresh) else None))
        current = substitution(dict(effect))
        condition = and_(condition, current(own.guard))
        effect |= {variable: current(value) for variable, value in own.updates.items() if variable.data}
    return condition, effect
