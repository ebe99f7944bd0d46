"""The best that a scheduler can get, in exact arithmetic, by policy iteration on one connected part at a time.

A scheduler has to stop in the end. The iteration starts from a policy that does, and changes a choice only for a
strictly better one. As no cycle gains anything, that never leads to a policy that goes on for ever.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from bpelc.backends.builtin.graph import components

from .mdp import Choice, Choices, spread, targets

Worth = Fraction | int
Stop = Callable[[int], Worth | None]
Gain = Callable[[Choice], Worth]


@dataclass(frozen=True)
class Policy:
    """It stops in the states for which nothing is `chosen`."""

    values: dict[int, Worth] = field(default_factory=dict)
    chosen: dict[int, Choice] = field(default_factory=dict)

    @property
    def choices(self) -> dict[int, list[Choice]]:
        """Those that a run from the first state can meet."""
        met = spread([0], lambda state: targets([self.chosen.get(state, ())]))
        return {state: [self.chosen[state]] for state in met if state in self.chosen}


def best_policy(choices: Choices, stop: Stop, gain: Gain = lambda _: 0) -> Policy:
    """Maximises the gains on the way plus what stopping is worth. Where that is None, a run cannot stop.

    It covers the first state, the states that have choices, and all that those lead to.
    """
    search = _Search(choices, stop, gain)
    for part in components([0, *choices], lambda state: targets(choices.get(state, ()))):
        if part[1:] or part[0] in targets(choices.get(part[0], ())):
            search.iterate(part)
        else:
            search.settle(part[0])
    return search.policy


class _Search:
    def __init__(self, choices: Choices, stop: Stop, gain: Gain) -> None:
        self._choices, self._stop, self._gain = choices, stop, gain
        self.policy = Policy()
        self._values, self._chosen = self.policy.values, self.policy.chosen
        self._length: dict[int, int] = defaultdict(int)

    def _worth(self, choice: Choice) -> Worth:
        return self._gain(choice) + sum(each.probability * self._values[each.target] for each in choice)

    def settle(self, state: int) -> None:
        """Of equally good ways it takes the shortest, so that the runs that are shown have no needless steps."""
        options: list[tuple[Worth, int, Choice]] = [
            (self._worth(each), -1 - max(self._length[outcome.target] for outcome in each), each)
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
        self._head_out(part)
        improved = True
        while improved:
            self._evaluate(part)
            improved = False
            for state in part:
                options = [(self._worth(each), each) for each in self._choices[state]]
                options += [] if (stopping := self._stop(state)) is None else [(stopping, ())]
                worth, choice = max(options, key=lambda option: option[0])
                if worth > self._values[state]:
                    self._choose(state, choice)
                    improved = True
        for state in part:
            if self._stop(state) == self._values[state]:
                self._choose(state, ())

    def _head_out(self, part: list[int]) -> None:
        """The first policy: from everywhere, make for the most promising way out."""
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
        for state, onward in spread([first], arriving.__getitem__).items():
            self._choose(state, choice if state == first else arriving[onward][state])

    def _evaluate(self, part: list[int]) -> None:
        inside, chosen = set(part), self._chosen
        for members in components(part, lambda s: (to for to in targets([chosen.get(s, ())]) if to in inside)):
            if members[0] in chosen:
                self._eliminate(members)
            else:
                self._values[members[0]] = self._stop(members[0]) or 0

    def _eliminate(self, members: list[int]) -> None:
        """Gaussian elimination on `value = constant + row * values`, for states that can each reach the others."""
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
        open_ = set(members)
        for state in reversed(members):
            row = rows[state]
            open_.remove(state)
            if again := row.pop(state, 0):
                scale = 1 / Fraction(1 - again)
                row = rows[state] = {other: weight * scale for other, weight in row.items()}
                constants[state] *= scale
            for user in users[state] & open_:
                share = rows[user].pop(state)
                constants[user] += share * constants[state]
                for other, weight in row.items():
                    rows[user][other] += share * weight
                    users[other].add(user)
        for state in members:
            self._values[state] = constants[state] + sum(w * self._values[other] for other, w in rows[state].items())
