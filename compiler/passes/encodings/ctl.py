"""A question in CTL for a checker that knows only true and false, and when its answer counts for the real model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bpelc.compiler.ir.expressions import FALSE, Thread, Variable
from bpelc.compiler.ir.network import Network
from bpelc.compiler.passes.observations import View
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.formulas import Formula, formula, normal_form

from .pctl import HELD_UP, watch_bounds


@dataclass(frozen=True)
class CtlQuestion:
    """The formulas are in normal form. A state with no step has one to itself. With `fair`, no thread is starved."""

    network: Network
    formulas: Sequence[Formula]
    views: Mapping[str, View]
    fair: bool


def ctl_question(network: Network, goals: Sequence[Formula], views: Mapping[str, View], fair: bool) -> CtlQuestion:
    network = watch_bounds(network)
    blocks = network.propositions[HELD_UP.text] != FALSE

    def lenient(part: Formula) -> Formula:
        """What a bound keeps from happening is not held against the process."""
        operands = tuple(map(lenient, part.operands))
        if part.operator == "U" and blocks:
            operands = (operands[0], formula("or", operands[1], formula("and", HELD_UP, operands[0])))
        return replace(part, operands=operands)

    fair = fair and network.has_loops and any(map(needs_fairness, goals))
    return CtlQuestion(network, [lenient(normal_form(each)) for each in goals], views, fair)


def needs_fairness(goal: Formula) -> bool:
    """Each finite run is the start of a fair one, so only a claim about runs without end can tell the difference."""
    parts = normal_form(goal).walk()
    return any(part.operator + part.operands[0].operator in ("AU", "ER") for part in parts if part.operands)


def in_order_of_use(network: Network) -> list[Thread | Variable]:
    """For decision diagrams, which stay small where what one step touches lies close together."""
    order: dict[Thread | Variable, None] = {}
    for step in network.transitions:
        order.update((move.target.thread, None) for move in step.moves)
        order.update((each, None) for each in step.updates)
    order.update((each, None) for each in network.threads)
    order.update((each, None) for each in network.variables)
    return list(order)


def carries_over(true: Formula, symbolic: Network, views: Mapping[str, View]) -> bool:
    """Whether a formula that is true of the abstraction is so of the model, which has fewer runs and finer views."""
    normal = normal_form(true)
    ignorance = any(part.operator == "not" and part.operands[0].operator == "K" for part in normal.walk())
    if ignorance and any(views[agent].data for part in normal.walk() for agent in part.agents):
        return False
    return not symbolic.reads_data or not (ignorance or normal.has("E"))
