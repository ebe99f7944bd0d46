"""Whether a run that ends in a loop can go round it for ever."""

from collections.abc import Iterable, Iterator, Sequence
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
    operands_of,
    substitution,
)
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.records import replace

from .atoms import atoms, cells, only_cells
from .replay import FeasibleRun, Replay, check_feasibility
from .theory import Theory

_LEAST_FALL = const(Fraction(1, 10**6))


@dataclass(frozen=True)
class Ranking:
    """A quantity. No run lets it fall for ever, never rise, and yet be seen again and again not to be negative.

    A `premise` is what is known of the data before a step.
    """

    quantity: Expr
    theory: Theory

    def after(self, step: Transition) -> Expr:
        return substitution(step.updates)(self.quantity)

    def may_rise(self, step: Transition, premise: Expr = TRUE) -> bool:
        after = self.after(step)
        return after != self.quantity and not self.theory.solver.implies(
            and_(premise, step.guard), le(after, self.quantity)
        )

    def falls(self, step: Transition, premise: Expr = TRUE) -> bool:
        after = self.after(step)
        fall = le(apply("+", after, _LEAST_FALL), self.quantity)
        return after != self.quantity and self.theory.solver.implies(and_(premise, step.guard), fall)

    def is_bounded(self, step: Transition, premise: Expr = TRUE) -> bool:
        touches = cells(step.guard) & cells(self.quantity) or self.after(step) != self.quantity
        return bool(touches) and self.theory.solver.implies(and_(premise, step.guard), le(ZERO, self.quantity))


def candidates(steps: Iterable[Transition], theory: Theory) -> Iterator[Ranking]:
    """The differences between what the guards compare."""
    compared = (operands_of(atom, "<") or operands_of(atom, "==") for step in steps for atom in atoms(step.guard))
    for pair in dict.fromkeys(pair for pair in compared if pair and pair[0].sort == "number"):
        yield from (Ranking(each, theory) for each in (apply("-", *pair), apply("-", *pair[::-1])) if only_cells(each))


def ranking_for(loop: Sequence[Transition], theory: Theory) -> Ranking | None:
    """One that shows that the loop cannot go on for ever."""
    return next(
        (
            each
            for each in candidates(loop, theory)
            if not any(map(each.may_rise, loop)) and any(map(each.falls, loop)) and any(map(each.is_bounded, loop))
        ),
        None,
    )


def endless_run(
    network: Network, stem: Sequence[Transition], loop: Sequence[Transition], theory: Theory
) -> FeasibleRun | None:
    """Inputs for the stem and one round of a loop that can then go on for ever, if that can be shown.

    It can if a round leaves the data that it tests as it was, or if any round that can be made allows another.
    """
    replay = Replay(network, stem)
    before = dict(replay.values)
    replay.extend(loop)
    condition, effect = _one_round(replay.steps[len(stem) :])
    tested = set(cells(condition))
    while more := {cell for each in tested for cell in cells(effect.get(each, each))} - tested:
        tested |= more
    verdict = check_feasibility(
        replay, theory, [eq(replay.values[cell], before[cell]) for cell in network.variables if cell in tested]
    )
    if isinstance(verdict, FeasibleRun):
        return verdict
    again = substitution(effect)(Rewriter(lambda expr: replace(expr) if isinstance(expr, Fresh) else None)(condition))
    first = check_feasibility(replay, theory)
    if isinstance(first, FeasibleRun) and not any(
        isinstance(leaf, Fresh) for cell in tested for leaf in _read(effect, cell)
    ):
        return first if theory.solver.always_possible(condition, again) else None
    return None


def _read(effect: dict[Variable, Expr], cell: Variable) -> frozenset[Expr]:
    return leaves(effect.get(cell, cell))


def _one_round(steps: Sequence[Transition]) -> tuple[Expr, dict[Variable, Expr]]:
    """What a round asks of the data before it and of its inputs, and what it leaves behind."""
    condition: Expr = TRUE
    effect: dict[Variable, Expr] = {}
    for step in steps:
        own = step.rewritten(Rewriter(lambda expr: replace(expr) if isinstance(expr, Fresh) else None))
        current = substitution(dict(effect))
        condition = and_(condition, current(own.guard))
        effect |= {cell: current(value) for cell, value in own.updates.items() if cell.data}
    return condition, effect
