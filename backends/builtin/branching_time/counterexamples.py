"""Counterexamples for CTL: a run that shows why a formula is false, as far as a single run can."""

from collections.abc import Iterator
from itertools import product

from bpelc.backends.builtin.fair_cycles import STAY, path_to
from bpelc.backends.builtin.graph import Edge, StateGraph
from bpelc.backends.engine import IndistinguishableRun, Lasso, Trace
from bpelc.compiler.syntax.formulas import Formula

from .ctl import Ctl
from .knowledge import Knowledge, views_of

_MAX_RUNS_PER_AGENT = 20


def refute(ctl: Ctl, graph: StateGraph, goal: Formula) -> tuple[Lasso, int, Formula | None]:
    """Builds a counterexample to a false formula in negation normal form.

    Returns the run, the state in which its stem ends, and a knowledge subformula that is false in that state, if any.
    """
    stem: list[Edge] = []
    loop: list[Edge] | None = None
    everywhere = set(range(len(graph.states)))

    def failing(part: Formula) -> set[int]:
        return everywhere - ctl.states(part, surely=False)

    def go(through: set[int], targets: set[int]) -> int | None:
        edges = {each: ctl.edges[each] if each in through else [] for each in everywhere}
        try:
            stem.extend([] if state in targets else path_to(edges, state, lambda _, to: to in targets))
        except IndexError:  # There is no such path.
            return None
        return stem[-1][1] if stem else 0

    state, part = 0, goal
    while part.operator in ("and", "or", "A") and loop is None:
        if part.operator != "A":
            false = [each for each in part.operands if state in failing(each)] or [part.operands[0]]
            part = max(false, key=lambda each: (each.has("K"), each.operator != "not" and each.has("A")))
            continue
        kind, first, last = part.operands[0].operator, part.operands[0].operands[0], part.operands[0].operands[-1]
        reached = None
        if kind == "X":
            stem += [edge for edge in ctl.edges[state] if edge[1] in failing(last)][:1]
            reached = stem[-1][1] if stem else 0
        elif kind == "R":
            reached = go(failing(first), failing(last))
        elif (reached := go(failing(last), failing(last) & failing(first))) is None:
            cycles = {each: own for own in ctl.fair_components(failing(last), surely=False) for each in own}
            if (reached := go(failing(last), set(cycles))) is not None:
                loop = ctl.fair_cycle(cycles[reached], reached)
        if reached is None:
            break
        state, part = reached, last
    lacking = next((each for each in part.walk() if each.operator == "K" and state in failing(each)), None)

    def trace(edges: list[Edge]) -> Trace:
        return tuple(graph.program.network.transitions[step] for step, _ in edges if step != STAY)

    return Lasso(trace(stem), None if loop is None else trace(loop)), state, None if part.operator == "not" else lacking


def indistinguishable_runs(
    ctl: Ctl, graph: StateGraph, knowledge: Knowledge, lacking: Formula, state: int
) -> Iterator[IndistinguishableRun]:
    """Yields runs to states that an agent cannot tell from `state`, but that differ in the fact to be known.

    `lacking` is the knowledge formula that is false in `state`. Each agent gets the shortest few runs.
    """
    fact, everywhere = lacking.operands[0], set(range(len(graph.states)))
    false_here = state not in ctl.states(fact, surely=False)
    groups = [ctl.states(fact, surely=True) if false_here else everywhere - ctl.states(fact, surely=False)]
    if lacking.text == "common" and not false_here:  # Perhaps all agents know it, but one does not know that.
        groups.append(everywhere - ctl.states(lacking, surely=False))
    for others, view in product(groups, views_of(lacking, knowledge.views)):
        looks = knowledge.looks(view)
        alike = sorted(each for each in others if looks[each] == looks[state] and each != state)
        yield from (
            IndistinguishableRun(view, graph.trace_to(each), false_here) for each in alike[:_MAX_RUNS_PER_AGENT]
        )
