"""PCTL on a complete state graph, exactly, with the scheduler that attains each optimum."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from bpelc.backends.builtin.fair_cycles import STAY, Fairness
from bpelc.backends.builtin.graph import StateGraph
from bpelc.compiler.passes.encodings.pctl import STILL, Objective, objective_of
from bpelc.compiler.syntax.formulas import Direction, Formula, Number

from .mdp import Choice, Choices, choices_of, end_components, reaching, spread, surely_reaching, targets, within
from .policy_iteration import Worth, best_policy

States = set[int]


@dataclass(frozen=True)
class Optimum:
    """`strategy` has the choices that attain the first state's value, as far as they matter to it.

    The scheduler makes for the `ends`. At some of them it then has to keep the run going round the `lasting` choices.
    """

    values: Mapping[int, Number | int]
    strategy: Choices
    ends: States
    lasting: Choices = field(default_factory=dict)

    @property
    def value(self) -> Number:
        return self.values[0] if self.values[0] == math.inf else Fraction(self.values[0])

    @property
    def taken(self) -> Choices:
        """All the choices that its runs can meet."""
        both = {**self.strategy, **self.lasting}
        return {state: both[state] for state in spread([0], lambda s: targets(both.get(s, ()))) if state in both}


class Pctl:
    """With `fair`, a scheduler may not starve a thread for ever."""

    def __init__(self, graph: StateGraph, fair: bool) -> None:
        self.graph, self.fair = graph, fair
        self._network, self._fairness = graph.program.network, Fairness(graph, fair)
        self._choices = choices_of(graph)
        self._all = set(self._choices)
        self._optima: dict[Formula, Optimum] = {}

    def states(self, goal: Formula) -> States:
        if goal == STILL:
            return {state for state, own in self._choices.items() if own[0][0].step == STAY}
        if goal.operator == "atom":
            holds = self.graph.program.function(self._network.propositions[goal.text])
            return {number for number, state in enumerate(self.graph.states) if holds(state)}
        if goal.query:
            objective = objective_of(goal, self._network)
            values = self.optimum(objective.question(objective.facing(goal.query.directions[0]))).values
            return {s for s in self._all if goal.query.admits(1 - values[s] if objective.complement else values[s])}
        parts = [self.states(each) for each in goal.operands]
        if goal.operator in ("not", "->"):
            return (self._all - parts[0]).union(*parts[1:])
        return self._all.intersection(*parts) if goal.operator in ("and", "true") else set().union(*parts)

    def optimum(self, question: Formula) -> Optimum:
        """For a question that an `Objective` has made."""
        assert question.query
        if question not in self._optima:
            self._optima[question] = self._solve(objective_of(question, self._network), question.query.directions[0])
        return self._optima[question]

    def _solve(self, objective: Objective, direction: Direction) -> Optimum:
        goal = self.states(objective.goal)
        going = self.states(objective.hold) - goal
        if objective.cost is not None:
            costs = [self._network.cost(objective.cost, each) for each in self._network.transitions]
            solve = self._dearest if direction == "max" else self._cheapest
            return solve(goal, lambda choice: 0 if choice[0].step == STAY else costs[choice[0].step])
        if direction == "max":
            return self._likeliest(going, goal, {})
        lasting = self._lasting(going, lambda _: False)
        missing = self._likeliest(going, self._all - going - goal, lasting)
        values = {state: 1 - value for state, value in missing.values.items()}
        return Optimum(values, missing.strategy, missing.ends, lasting)

    def _only(self, states: Iterable[int]) -> dict[int, list[Choice]]:
        return {state: self._choices[state] for state in states}

    def _likeliest(self, going: States, goal: States, lasting: Choices) -> Optimum:
        ends = goal | set(lasting)
        policy = best_policy(self._only(going - ends), lambda state: int(state in ends))
        return Optimum({s: policy.values.get(s, int(s in ends)) for s in self._all}, policy.choices, ends, lasting)

    def _lasting(self, states: States, pays: Callable[[Choice], object]) -> Choices:
        """Where a fair scheduler can stay for ever, or one can stay as long as it likes while the cost grows."""
        found: dict[int, list[Choice]] = {}
        for part in end_components(self._choices, states):
            inside = [choice for own in part.values() for choice in own]
            if self._fairness.is_fair(part, (choice[0].step for choice in inside)) or any(map(pays, inside)):
                found |= part
        return found

    def _dearest(self, goal: States, cost: Callable[[Choice], Worth]) -> Optimum:
        """As in PRISM, the cost is infinite if the goal may be missed."""
        lasting = self._lasting(self._all - goal, cost)
        endless = reaching(self._only(self._all - goal), lasting)
        finite = self._only(self._all - goal - endless)
        policy = best_policy(finite, lambda state: None if state in finite else 0, cost)
        values = {state: math.inf if state in endless else policy.values.get(state, 0) for state in self._all}
        if 0 in endless:
            missing = self._likeliest(self._all - goal, set(), lasting)
            return Optimum(values, missing.strategy, missing.ends, lasting)
        return Optimum(values, policy.choices, goal)

    def _cheapest(self, goal: States, cost: Callable[[Choice], Worth]) -> Optimum:
        sure = surely_reaching(self._only(self._all - goal), goal)
        allowed = {state: own for state, own in within(self._choices, sure).items() if state not in goal}
        policy = best_policy(allowed, lambda state: None if state in allowed else 0, lambda choice: -cost(choice))
        values = {state: -policy.values.get(state, 0) if state in sure else math.inf for state in self._all}
        return Optimum(values, policy.choices, goal)
