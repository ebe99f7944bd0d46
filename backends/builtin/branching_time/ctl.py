"""Three-valued CTL model checking on an abstract state graph: a formula surely holds, surely fails, or is undecided.

A transition that data may or may not allow (a may-transition) counts against whatever is to be shown. A branch on data
can be relied on only if all of its outcomes will do.
"""

from collections import defaultdict
from functools import cache, cached_property, partial

from bpelc.backends.builtin.fair_cycles import STAY, Fairness, cyclic_components, path_to
from bpelc.backends.builtin.graph import Edge, StateGraph
from bpelc.backends.builtin.must_transitions import must_groups
from bpelc.compiler.syntax.formulas import Formula

from .knowledge import Knowledge

States = set[int]


class Ctl:
    """Evaluates CTL formulas on a completely explored graph.

    `states(formula, surely)` returns the states in which a formula surely holds, or in which it may hold.
    """

    def __init__(self, graph: StateGraph, fair: bool, knowledge: Knowledge) -> None:
        self._graph, self._fairness, self._knowledge = graph, Fairness(graph, fair), knowledge
        self.states = cache(self._states)
        self._all = set(range(len(graph.states)))
        self.edges = [self._fairness.edges(state) for state in self._all]
        steps = graph.program.network.transitions
        blocking = {number for number, step in enumerate(steps) if step.bound and step.bound.blocks}
        self._blocked_by_bound = {
            state for state in self._all if any(step in blocking for step, _ in graph.edges(state))
        }

    @cached_property
    def _must_transitions(self) -> list[list[list[tuple[int, int]]]]:
        """Lists each state's must-transitions, each as the group of edges of which data picks one."""
        choice = must_groups(self._graph.program.network)
        options = []
        for edges in self.edges:
            groups = defaultdict(list)
            for step, to in edges:
                groups[STAY if step == STAY else choice[step]].append((step, to))
            options.append([group for key, group in groups.items() if key is not None])
        return options

    @cached_property
    def _predecessors(self) -> list[list[int]]:
        before: list[list[int]] = [[] for _ in self.edges]
        for state, edges in enumerate(self.edges):
            for _, to in edges:
                before[to].append(state)
        return before

    def _can_step(self, state: int, goal: States, surely: bool) -> bool:
        if surely:
            return any(all(to in goal for _, to in option) for option in self._must_transitions[state])
        return any(to in goal for _, to in self.edges[state])

    def _until(self, hold: States, goal: States, surely: bool) -> States:
        found, pending = set(goal), list(goal)
        while pending:
            for state in self._predecessors[pending.pop()]:
                if state in hold and state not in found and self._can_step(state, found, surely):
                    found.add(state)
                    pending.append(state)
        return found

    def fair_components(self, hold: States, surely: bool) -> list[dict[int, list[Edge]]]:
        """Returns the strongly connected components within `hold` that have a fair cycle."""
        edges = {
            state: [option[0] for option in self._must_transitions[state] if len(option) == 1]
            if surely
            else self.edges[state]
            for state in hold
        }
        parts = cyclic_components(edges)
        return [p for p in parts if self._fairness.is_fair(p, (step for each in p.values() for step, _ in each))]

    def fair_cycle(self, part: dict[int, list[Edge]], start: int) -> list[Edge]:
        """Returns a cycle from `start` in a fair component, on which each thread moves or is at some point disabled."""
        fairness, path = self._fairness, list[Edge]()
        for fairness_class in dict.fromkeys(
            filter(None, (fairness.fairness_class(step) for step, _ in self.edges[start]))
        ):
            serves = partial(fairness.serves, fairness_class)
            path += [] if any(serves(*edge) for edge in path) else path_to(part, path[-1][1] if path else start, serves)
        if not path or path[-1][1] != start:
            path += path_to(part, path[-1][1] if path else start, lambda _, state: state == start)
        return path

    def _exists_always(self, hold: States, surely: bool) -> States:
        return self._until(hold, {state for part in self.fair_components(hold, surely) for state in part}, surely)

    def _states(self, goal: Formula, surely: bool) -> States:
        """Returns the states where a formula in negation normal form holds `surely`, or else possibly."""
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
        if operator.endswith("U"):  # A run that a bound blocks does not count as missing the goal.
            last = last | (self._blocked_by_bound & first)
        match operator:
            case "EX":
                return {state for state in everywhere if self._can_step(state, first, surely)}
            case "AX":
                failing = everywhere - first
                return {state for state in everywhere if not self._can_step(state, failing, not surely)}
            case "EU":
                return self._until(first, last, surely)
            case "ER":
                return self._until(last, first & last, surely) | self._exists_always(last, surely)
            case "AU":
                waiting = everywhere - last
                return (
                    everywhere
                    - self._until(waiting, waiting - first, not surely)
                    - self._exists_always(waiting, not surely)
                )
            case _:
                return everywhere - self._until(everywhere - first, everywhere - last, not surely)
