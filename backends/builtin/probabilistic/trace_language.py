"""The trace language of a state graph as a minimal DFA, by subset construction and minimisation."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import TypeVar

from bpelc.backends.builtin.graph import StateGraph

from .mdp import breadth_first

T = TypeVar("T", bound=Hashable)


def language(graph: StateGraph, letters: Sequence[T | None], most: int) -> list[dict[T, int]] | None:
    """Returns the minimal DFA of the graph's traces, as each state's map from letters to successors.

    `letters`: each transition's letter, or None if it is silent.
    `most`: the result is None if the subset construction needs more states than this.
    """

    def closure(states: set[int]) -> frozenset[int]:
        return frozenset(breadth_first(states, lambda s: (to for step, to in graph.edges(s) if letters[step] is None)))

    subsets, moves = [closure({0})], list[dict[T, int]]()
    numbers = {subsets[0]: 0}
    for subset in subsets:  # The list grows.
        after: dict[T, set[int]] = defaultdict(set)
        for step, to in sorted(edge for state in subset for edge in graph.edges(state)):
            if (letter := letters[step]) is not None:
                after[letter].add(to)
        moves.append({})
        for letter, reached in after.items():
            moves[-1][letter] = numbers.setdefault(following := closure(reached), len(subsets))
            subsets += [following] if moves[-1][letter] == len(subsets) else []
        if len(subsets) > most:
            return None
    return _minimal(moves)


def _minimal(moves: list[dict[T, int]]) -> list[dict[T, int]]:
    """Minimises a DFA by Moore's partition refinement."""
    blocks = [0] * len(moves)
    while True:
        kinds: dict[frozenset[tuple[T, int]], int] = {}
        finer = [kinds.setdefault(frozenset((x, blocks[to]) for x, to in own.items()), len(kinds)) for own in moves]
        if finer == blocks:
            return [{x: blocks[to] for x, to in moves[blocks.index(each)].items()} for each in range(len(kinds))]
        blocks = finer
