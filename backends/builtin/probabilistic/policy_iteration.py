"""Policy iteration for MDPs, in exact arithmetic, on one strongly connected component at a time.

A policy (a scheduler) must eventually stop. The iteration starts from a policy that does, and changes an action only
for a strictly better one. As no cycle has a positive reward, that never leads to a policy that goes on for ever.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from bpelc.backends.builtin.graph import components

from .mdp import Choice, Choices, breadth_first, targets

Worth = Fraction | int
Stop = Callable[[int], Worth | None]
Gain = Callable[[Choice], Worth]


@dataclass(frozen=True)
class Policy:
    """A memoryless scheduler: each state's value, and the action `chosen` there. It stops where none is chosen."""

    values: dict[int, Worth] = field(default_factory=dict)
    chosen: dict[int, Choice] = field(default_factory=dict)

    @property
    def choices(self) -> dict[int, list[Choice]]:
        """The chosen actions in the states that a run from the initial state can reach."""
        met = breadth_first([0], lambda state: targets([self.chosen.get(state, ())]))
        return {state: [self.chosen[state]] for state in met if state in self.chosen}


def best_policy(choices: Choices, stop: Stop, gain: Gain = lambda _: 0) -> Policy:
    """Returns a policy that maximises the expected sum of the rewards on the way and the reward for stopping.

    The policy covers the initial state, the states that have actions, and all their successors.

    `stop`: the reward for stopping in a state, or None if a run cannot stop there.
    `gain`: the reward of an action.
    """
    search = _PolicyIteration(choices, stop, gain)
    for part in components([0, *choices], lambda state: targets(choices.get(state, ()))):
        if part[1:] or part[0] in targets(choices.get(part[0], ())):
            search.iterate(part)
        else:
            search.solve_acyclic(part[0])
    return search.policy


class _PolicyIteration:
    def __init__(self, choices: Choices, stop: Stop, gain: Gain) -> None:
        self._choices, self._stop, self._gain = choices, stop, gain
        self.policy = Policy()
        self._values, self._chosen = self.policy.values, self.policy.chosen
        self._length: dict[int, int] = defaultdict(int)

    def _expected_value(self, choice: Choice) -> Worth:
        return self._gain(choice) + sum(each.probability * self._values[each.target] for each in choice)

    def solve_acyclic(self, state: int) -> None:
        """Solves a state that is on no cycle.

        Of equally good actions it takes the one with the shortest runs, so that traces have no needless steps.
        """
        options: list[tuple[Worth, int, Choice]] = [
            (self._expected_value(each), -1 - max(self._length[outcome.target] for outcome in each), each)
            for each in self._choices.get(state, ())
        ]
        options += [] if (stopping := self._stop(state)) is None else [(stopping, 0, ())]
        self._values[state], length, choice = max(options, key=lambda option: option[:2])
        self._length[state] = -length
        self._choose(state, choice)

    def _choose(self, state: int, choice: Choice) -> None:
        if choice:
            self._chosen[state] = choice
        else:
            self._chosen.pop(state, None)

    def iterate(self, part: list[int]) -> None:
        """Solves a strongly connected component by policy iteration."""
        self._set_initial_policy(part)
        improved = True
        while improved:
            self._evaluate(part)
            improved = False
            for state in part:
                options = [(self._expected_value(each), each) for each in self._choices[state]]
                options += [] if (stopping := self._stop(state)) is None else [(stopping, ())]
                worth, choice = max(options, key=lambda option: option[0])
                if worth > self._values[state]:
                    self._choose(state, choice)
                    improved = True
        for state in part:
            if self._stop(state) == self._values[state]:
                self._choose(state, ())

    def _set_initial_policy(self, part: list[int]) -> None:
        """Sets the initial policy: from every state, head for the component's most promising exit."""
        inside = set(part)
        arriving: dict[int, dict[int, Choice]] = defaultdict(dict)
        exits: list[tuple[Worth, int, Choice]] = []
        for state in part:
            exits += [] if (stopping := self._stop(state)) is None else [(stopping, state, ())]
            for choice in self._choices[state]:
                for target in targets([choice]):
                    if target in inside:
                        arriving[target].setdefault(state, choice)
                    else:
                        exits.append((self._values[target], state, choice))
        _, first, choice = max(exits, key=lambda option: option[0])
        for state, onward in breadth_first([first], arriving.__getitem__).items():
            self._choose(state, choice if state == first else arriving[onward][state])

    def _evaluate(self, part: list[int]) -> None:
        inside, chosen = set(part), self._chosen
        for members in components(part, lambda s: (to for to in targets([chosen.get(s, ())]) if to in inside)):
            if members[0] in chosen:
                self._eliminate(members)
            else:
                self._values[members[0]] = self._stop(members[0]) or 0

    def _eliminate(self, members: list[int]) -> None:
        """Solves `value = constant + row * values` for a strongly connected set, by Gaussian elimination."""
        rows: dict[int, dict[int, Worth]] = {state: defaultdict(int) for state in members}
        constants = {state: self._gain(self._chosen[state]) for state in members}
        users: dict[int, set[int]] = defaultdict(set)
        for state, row in rows.items():
            for probability, _, target in self._chosen[state]:
                if target in rows:
                    row[target] += probability
                    users[target].add(state)
                else:
                    constants[state] += probability * self._values[target]
        remaining = set(members)
        for state in reversed(members):
            row = rows[state]
            remaining.remove(state)
            if again := row.pop(state, 0):
                scale = 1 / Fraction(1 - again)
                row = rows[state] = {other: weight * scale for other, weight in row.items()}
                constants[state] *= scale
            for user in users[state] & remaining:
                share = rows[user].pop(state)
                constants[user] += share * constants[state]
                for other, weight in row.items():
                    rows[user][other] += share * weight
                    users[other].add(user)
        for state in members:
            self._values[state] = constants[state] + sum(w * self._values[other] for other, w in rows[state].items())
