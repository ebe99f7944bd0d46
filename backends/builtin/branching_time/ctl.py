"""CTL on an abstract state graph, with three values: a formula surely holds, surely fails, or the graph cannot tell.

A step that data may or may not allow counts against whatever is to be shown. A choice that data makes can be relied on
only if all of its outcomes will do.
"""

from collections import defaultdict
from functools import cache, cached_property, partial

from bpelc.backends.builtin.fair_cycles import STAY, Fairness, cyclic_parts, path_to
from bpelc.backends.builtin.graph import Edge, StateGraph
from bpelc.backends.builtin.must_transitions import choices
from bpelc.compiler.syntax.formulas import Formula

from .knowledge import Knowledge

States = set[int]


class Ctl:
    """For a complete graph."""

    def __init__(self, graph: StateGraph, fair: bool, knowledge: Knowledge) -> None:
        self._graph, self._fairness, self._knowledge = graph, Fairness(graph, fair), knowledge
        self.states = cache(self._states)
        self._all = set(range(len(graph.states)))
        self.edges = [self._fairness.edges(state) for state in self._all]
        steps = graph.program.network.transitions
        blocking = {number for number, step in enumerate(steps) if step.bound and step.bound.blocks}
        self._held_up = {state for state in self._all if any(step in blocking for step, _ in graph.edges(state))}

    @cached_property
    def _options(self) -> list[list[list[tuple[int, int]]]]:
        """For each state, its choices, each with the edges that it may take."""
        choice = choices(self._graph.program.network)
        options = []
        for edges in self.edges:
            groups = defaultdict(list)
            for step, to in edges:
                groups[STAY if step == STAY else choice[step]].append((step, to))
            options.append([group for key, group in groups.items() if key is not None])
        return options

    @cached_property
    def _before(self) -> list[list[int]]:
        before: list[list[int]] = [[] for _ in self.edges]
        for state, edges in enumerate(self.edges):
            for _, to in edges:
                before[to].append(state)
        return before

    def _can_step(self, state: int, goal: States, surely: bool) -> bool:
        if surely:
            return any(all(to in goal for _, to in option) for option in self._options[state])
        return any(to in goal for _, to in self.edges[state])

    def _until(self, hold: States, goal: States, surely: bool) -> States:
        found, pending = set(goal), list(goal)
        while pending:
            for state in self._before[pending.pop()]:
                if state in hold and state not in found and self._can_step(state, found, surely):
                    found.add(state)
                    pending.append(state)
        return found

    def fair_parts(self, hold: States, surely: bool) -> list[dict[int, list[Edge]]]:
        edges = {
            state: [option[0] for option in self._options[state] if len(option) == 1] if surely else self.edges[state]
            for state in hold
        }
        parts = cyclic_parts(edges)
        return [p for p in parts if self._fairness.is_fair(p, (step for each in p.values() for step, _ in each))]

    def tour(self, part: dict[int, list[Edge]], start: int) -> list[Edge]:
        """A cycle in a fair part on which each thread moves, or at some point cannot."""
        fairness, path = self._fairness, list[Edge]()
        for taker in dict.fromkeys(filter(None, (fairness.taker(step) for step, _ in self.edges[start]))):
            serves = partial(fairness.serves, taker)
            path += [] if any(serves(*edge) for edge in path) else path_to(part, path[-1][1] if path else start, serves)
        if not path or path[-1][1] != start:
            path += path_to(part, path[-1][1] if path else start, lambda _, state: state == start)
        return path

    def _for_ever(self, hold: States, surely: bool) -> States:
        return self._until(hold, {state for part in self.fair_parts(hold, surely) for state in part}, surely)

    def _states(self, goal: Formula, surely: bool) -> States:
        """Where a formula in normal form surely holds or, if not `surely`, where it may hold."""
        if goal.operator == "atom":
            holds = self._graph.program.function(self._graph.program.network.propositions[goal.text])
            return {number for number, state in enumerate(self._graph.states) if holds(state)}
        if goal.operator in ("A", "E"):
            path = goal.operands[0]
            return self._quantified(
                goal.operator + path.operator, [self.states(each, surely) for each in path.operands], surely
            )
        if goal.operator == "not":
            return self._all - self.states(goal.operands[0], not surely)
        parts = [self.states(each, surely) for each in goal.operands]
        if goal.operator == "K":
            return self._knowledge.states(goal, parts[0], surely)
        return self._all.intersection(*parts) if goal.operator in ("and", "true") else set().union(*parts)

    def _quantified(self, operator: str, parts: list[States], surely: bool) -> States:
        everywhere, first, last = self._all, parts[0], parts[-1]
        if operator.endswith("U"):  # What a bound keeps from happening is not held against the process.
            last = last | (self._held_up & first)
        match operator:
            case "EX":
                return {state for state in everywhere if self._can_step(state, first, surely)}
            case "AX":
                failing = everywhere - first
                return {state for state in everywhere if not self._can_step(state, failing, not surely)}
            case "EU":
                return self._until(first, last, surely)
            case "ER":
                return self._until(last, first & last, surely) | self._for_ever(last, surely)
            case "AU":
                waiting = everywhere - last
                return (
                    everywhere - self._until(waiting, waiting - first, not surely) - self._for_ever(waiting, not surely)
                )
            case _:
                return everywhere - self._until(everywhere - first, everywhere - last, not surely)
