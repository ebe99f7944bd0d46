"""PCTL model checking on a complete state graph, in exact arithmetic, with the scheduler that attains each optimum."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from bpelc.backends.builtin.fair_cycles import STAY, Fairness
from bpelc.backends.builtin.graph import StateGraph
from bpelc.compiler.passes.encodings.pctl import DEADLOCK, Objective, objective_of
from bpelc.compiler.syntax.formulas import Direction, Formula, Number

from .mdp import Choice, Choices, breadth_first, choices_of, end_components, reaching, surely_reaching, targets, within
from .policy_iteration import Worth, best_policy

States = set[int]


@dataclass(frozen=True)
class Optimum:
    """The minimum or maximum of a query, and a scheduler that attains it.

    `values`: the optimum from each state.
    `strategy`: the actions that attain the initial state's value, in the states where they matter to it.
    `ends`: the states that the scheduler tries to reach.
    `end_components`: the actions of the end components, among the `ends`, in which it then has to keep the run for
    ever.
    """

    values: Mapping[int, Number | int]
    strategy: Choices
    ends: States
    end_components: Choices = field(default_factory=dict)

    @property
    def value(self) -> Number:
        """The optimum from the initial state."""
        return self.values[0] if self.values[0] == math.inf else Fraction(self.values[0])

    @property
    def taken(self) -> Choices:
        """The scheduler's actions in all the states that its runs can reach."""
        both = {**self.strategy, **self.end_components}
        return {state: both[state] for state in breadth_first([0], lambda s: targets(both.get(s, ()))) if state in both}


class Pctl:
    """Evaluates PCTL formulas on a graph. With `fair`, only schedulers that starve no thread count."""

    def __init__(self, graph: StateGraph, fair: bool) -> None:
        self.graph, self.fair = graph, fair
        self._network, self._fairness = graph.program.network, Fairness(graph, fair)
        self._choices = choices_of(graph)
        self._all = set(self._choices)
        self._optima: dict[Formula, Optimum] = {}

    def states(self, goal: Formula) -> States:
        """Returns the states in which a state formula holds."""
        if goal == DEADLOCK:
            return {state for state, own in self._choices.items() if own[0][0].step == STAY}
        if goal.operator == "atom":
            holds = self.graph.program.function(self._network.propositions[goal.text])
            return {number for number, state in enumerate(self.graph.states) if holds(state)}
        if goal.query:
            objective = objective_of(goal, self._network)
            values = self.optimum(objective.question(objective.inner_direction(goal.query.directions[0]))).values
            return {
                s for s in self._all if goal.query.satisfied_by(1 - values[s] if objective.complement else values[s])
            }
        parts = [self.states(each) for each in goal.operands]
        if goal.operator in ("not", "->"):
            return (self._all - parts[0]).union(*parts[1:])
        return self._all.intersection(*parts) if goal.operator in ("and", "true") else set().union(*parts)

    def optimum(self, question: Formula) -> Optimum:
        """Solves a query that `Objective.question` has made."""
        assert question.query
        if question not in self._optima:
            self._optima[question] = self._solve(objective_of(question, self._network), question.query.directions[0])
        return self._optima[question]

    def _solve(self, objective: Objective, direction: Direction) -> Optimum:
        goal = self.states(objective.goal)
        going = self.states(objective.hold) - goal
        if objective.cost is not None:
            costs = [self._network.cost(objective.cost, each) for each in self._network.transitions]
            solve = self._max_cost if direction == "max" else self._min_cost
            return solve(goal, lambda choice: 0 if choice[0].step == STAY else costs[choice[0].step])
        if direction == "max":
            return self._max_probability(going, goal, {})
        lasting = self._end_components(going, lambda _: False)
        missing = self._max_probability(going, self._all - going - goal, lasting)
        values = {state: 1 - value for state, value in missing.values.items()}
        return Optimum(values, missing.strategy, missing.ends, lasting)

    def _only(self, states: Iterable[int]) -> dict[int, list[Choice]]:
        return {state: self._choices[state] for state in states}

    def _max_probability(self, going: States, goal: States, lasting: Choices) -> Optimum:
        """Maximises the probability of reaching `goal` or one of the `end_components`, through `going`."""
        ends = goal | set(lasting)
        policy = best_policy(self._only(going - ends), lambda state: int(state in ends))
        return Optimum({s: policy.values.get(s, int(s in ends)) for s in self._all}, policy.choices, ends, lasting)

    def _end_components(self, states: States, pays: Callable[[Choice], object]) -> Choices:
        """Returns the end components among `states` that are fair, or in which some action has a cost.

        A scheduler can stay in the first kind for ever, and in the second as long as it likes while the cost grows.
        """
        found: dict[int, list[Choice]] = {}
        for part in end_components(self._choices, states):
            inside = [choice for own in part.values() for choice in own]
            if self._fairness.is_fair(part, (choice[0].step for choice in inside)) or any(map(pays, inside)):
                found |= part
        return found

    def _max_cost(self, goal: States, cost: Callable[[Choice], Worth]) -> Optimum:
        """Maximises the expected cost. As in PRISM, the cost is infinite if the goal may be missed."""
        lasting = self._end_components(self._all - goal, cost)
        endless = reaching(self._only(self._all - goal), lasting)
        finite = self._only(self._all - goal - endless)
        policy = best_policy(finite, lambda state: None if state in finite else 0, cost)
        values = {state: math.inf if state in endless else policy.values.get(state, 0) for state in self._all}
        if 0 in endless:
            missing = self._max_probability(self._all - goal, set(), lasting)
            return Optimum(values, missing.strategy, missing.ends, lasting)
        return Optimum(values, policy.choices, goal)

    def _min_cost(self, goal: States, cost: Callable[[Choice], Worth]) -> Optimum:
        sure = surely_reaching(self._only(self._all - goal), goal)
        allowed = {state: own for state, own in within(self._choices, sure).items() if state not in goal}
        policy = best_policy(allowed, lambda state: None if state in allowed else 0, lambda choice: -cost(choice))
        values = {state: -policy.values.get(state, 0) if state in sure else math.inf for state in self._all}
        return Optimum(values, policy.choices, goal)
