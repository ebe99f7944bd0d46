"""A state graph as a Markov decision process (MDP), and the graph algorithms on it: reachability, end components."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from bpelc.backends.builtin.fair_cycles import STAY
from bpelc.backends.builtin.graph import StateGraph, components


class Outcome(NamedTuple):
    """One branch of an MDP action: its probability, the transition's index, and the state that it leads to."""

    probability: Fraction | int
    step: int
    target: int


Choice = tuple[Outcome, ...]
Choices = Mapping[int, Sequence[Choice]]
"""An MDP: for each state, the actions that a scheduler may pick. A run ends in a state that is not listed."""
Run = tuple[Outcome, ...]


def choices_of(graph: StateGraph) -> dict[int, list[Choice]]:
    """Returns the MDP of a completely explored graph. A state with no enabled transition gets a self-loop."""
    chances = [each.chance for each in graph.program.network.transitions]
    choices: dict[int, list[Choice]] = {}
    for state in range(len(graph.states)):
        grouped: dict[object, list[Outcome]] = defaultdict(list)
        for step, to in graph.edges(state):
            chance = chances[step]
            grouped[chance.draw if chance else step].append(Outcome(chance.probability if chance else 1, step, to))
        choices[state] = list(map(tuple, grouped.values())) or [(Outcome(1, STAY, state),)]
    return choices


def targets(choices: Iterable[Choice]) -> Iterator[int]:
    return (outcome.target for choice in choices for outcome in choice)


def within(choices: Choices, states: Collection[int]) -> dict[int, list[Choice]]:
    """Restricts an MDP to these states, and to the actions whose outcomes all stay among them."""
    return {s: [each for each in choices.get(s, ()) if all(o.target in states for o in each)] for s in states}


def breadth_first(start: Iterable[int], neighbours: Callable[[int], Iterable[int]]) -> dict[int, int]:
    """Maps each state that is reachable from `start` to its predecessor, in breadth-first order.

    A start state is its own predecessor.
    """
    found = {state: state for state in start}
    pending = list(found)
    for state in pending:  # The list grows.
        for other in neighbours(state):
            if other not in found:
                found[other] = state
                pending.append(other)
    return found


def reaching(choices: Choices, goal: Iterable[int]) -> set[int]:
    """Returns the states from which some path leads to the goal."""
    before: dict[int, list[int]] = defaultdict(list)
    for state, own in choices.items():
        for target in targets(own):
            before[target].append(state)
    return set(breadth_first(goal, before.__getitem__))


def surely_reaching(choices: Choices, goal: set[int]) -> set[int]:
    """Returns the states from which some scheduler reaches the goal with probability 1."""
    states = set(choices) | goal
    while (fewer := reaching(within(choices, states), goal)) != states:
        states = fewer
    return states


def end_components(choices: Choices, states: Collection[int]) -> Iterator[dict[int, list[Choice]]]:
    """Yields the maximal end components among these states, each with the actions that stay inside it.

    An end component is a set of states in which a scheduler can keep a run for ever.
    """
    pending = [states]
    while pending:
        inside = within(choices, pending.pop())
        successors = {state: list(targets(own)) for state, own in inside.items()}
        for members in components(inside, successors.__getitem__):
            part = within(inside, set(members))
            if all(len(own) == len(inside[state]) > 0 for state, own in part.items()):
                yield part
            elif rest := {state for state, own in part.items() if own}:
                pending.append(rest)


def likeliest_runs(choices: Choices, ends: Collection[int], most: int = 1) -> Iterator[tuple[Fraction, Run]]:
    """Yields up to `most` runs from the initial state to one of the `ends`, each with its probability.

    The most probable run comes first, and among equals the shortest.
    """
    visits: Counter[int] = Counter()
    order = count()
    heap: list[tuple[Fraction, int, int, int, Run]] = [(Fraction(-1), 0, next(order), 0, ())]
    found = 0
    while heap and found < most:
        weight, length, _, state, run = heappop(heap)
        visits[state] += 1
        if state in ends:
            found += 1
            yield -weight, run
        elif visits[state] <= most:
            for each in (outcome for choice in choices.get(state, ()) for outcome in choice):
                heappush(heap, (weight * each.probability, length + 1, next(order), each.target, (*run, each)))
