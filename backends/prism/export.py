"""Reads the state graph that a checker has exported in PRISM's explicit format: a `.tra` and a `.lab` file."""

import re
from collections import defaultdict
from collections.abc import Iterable

from bpelc.backends.builtin.probabilistic.mdp import breadth_first


class ExportedGraph:
    """An exported state graph. The constructor raises `ValueError` for truncated files.

    `states`: the number of states.
    `actions`: the actions that occur.
    `labelled`: the states that have each label.
    """

    def __init__(self, transitions: str, labels: str) -> None:
        head, *rows = (line.split() for line in transitions.splitlines() if not line.startswith("#"))
        self.states, _, count = map(int, head)
        if count != len(rows):
            raise ValueError(transitions[:80])
        self._after: dict[int, dict[int, str]] = defaultdict(dict)
        self.actions: set[str] = set()
        for source, _, target, _, *action in rows:
            for name in action:  # The self-loop of a deadlock state has no action.
                self._after[int(source)].setdefault(int(target), name)
                self.actions.add(name)
        legend, *marks = (line for line in labels.splitlines() if not line.startswith("#"))
        names = dict(re.findall(r'(\d+)="([^"]*)"', legend))
        self.labelled: dict[str, set[int]] = {name: set() for name in names.values()}
        for state, numbers in (line.split(":") for line in marks):
            for each in numbers.split():
                self.labelled[names[each]].add(int(state))
        self._came = breadth_first(self.labelled["init"], lambda state: self._after[state])

    def reaching(self, goal: Iterable[int]) -> set[int]:
        """Returns the states from which some path leads to the goal."""
        before: dict[int, list[int]] = defaultdict(list)
        for state, targets in self._after.items():
            for target in targets:
                before[target].append(state)
        return set(breadth_first(goal, before.__getitem__))

    def successors(self, state: int) -> Iterable[int]:
        return self._after[state]

    def way_to(self, goal: set[int]) -> list[str] | None:
        """Returns the actions of a shortest run to one of these states, or None if none is reachable."""
        state, actions = next((each for each in self._came if each in goal), None), []
        while state is not None and self._came[state] != state:
            actions.append(self._after[self._came[state]][state])
            state = self._came[state]
        return None if state is None else actions[::-1]
