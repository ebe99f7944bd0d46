"""Prepares CTL formulas for an ordinary two-valued checker, and tells when its answer holds for the model with data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bpelc.compiler.ir.expressions import FALSE, Thread, Variable
from bpelc.compiler.ir.network import Network
from bpelc.compiler.passes.observations import View
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.formulas import Formula, formula, negation_normal_form

from .pctl import BLOCKED_BY_BOUND, bounds_to_propositions


@dataclass(frozen=True)
class CtlQuestion:
    """The input of a CTL checker.

    `network`: a finite network. A state with no enabled transition is taken to have a self-loop.
    `formulas`: the formulas, in negation normal form.
    `views`: what each agent observes, for the knowledge operators.
    `fair`: only weakly fair runs count, on which no thread is starved.
    """

    network: Network
    formulas: Sequence[Formula]
    views: Mapping[str, View]
    fair: bool


def ctl_question(network: Network, goals: Sequence[Formula], views: Mapping[str, View], fair: bool) -> CtlQuestion:
    """Builds a checker's input: turns bounds into propositions, and keeps fairness only if it can matter."""
    network = bounds_to_propositions(network)
    blocks = network.propositions[BLOCKED_BY_BOUND.text] != FALSE

    def lenient(part: Formula) -> Formula:
        """Weakens each `U`, so that a run that a bound blocks does not count as missing the goal."""
        operands = tuple(map(lenient, part.operands))
        if part.operator == "U" and blocks:
            operands = (operands[0], formula("or", operands[1], formula("and", BLOCKED_BY_BOUND, operands[0])))
        return replace(part, operands=operands)

    fair = fair and network.has_loops and any(map(needs_fairness, goals))
    return CtlQuestion(network, [lenient(negation_normal_form(each)) for each in goals], views, fair)


def needs_fairness(goal: Formula) -> bool:
    """Tells whether fairness can change a formula's truth.

    Each finite run is a prefix of a fair one, so only the operators about infinite runs, `AU` and `ER`, are affected.
    """
    parts = negation_normal_form(goal).walk()
    return any(part.operator + part.operands[0].operator in ("AU", "ER") for part in parts if part.operands)


def in_order_of_use(network: Network) -> list[Thread | Variable]:
    """Returns a variable order for BDDs, which stay small if what one transition writes lies close together."""
    order: dict[Thread | Variable, None] = {}
    for step in network.transitions:
        order.update((move.target.thread, None) for move in step.moves)
        order.update((each, None) for each in step.updates)
    order.update((each, None) for each in network.threads)
    order.update((each, None) for each in network.variables)
    return list(order)


def carries_over(true: Formula, symbolic: Network, views: Mapping[str, View]) -> bool:
    """Tells whether a formula that is true of the abstraction is also true of the `symbolic` network with data.

    That network has fewer runs, and its agents can tell more states apart.
    """
    normal = negation_normal_form(true)
    ignorance = any(part.operator == "not" and part.operands[0].operator == "K" for part in normal.walk())
    if ignorance and any(views[agent].data for part in normal.walk() for agent in part.agents):
        return False
    return not symbolic.reads_data or not (ignorance or normal.has("E"))
