"""The explicit state graph of a network, built by breadth-first search so that each trace is a shortest one."""

import math
import time
from array import array
from collections.abc import Callable, Container, Iterable, Iterator

from bpelc.backends.engine import OUT_OF_MEMORY, OUT_OF_TIME, Limits, Trace

from .program import Program, State

Edge = tuple[int, int]  # A transition's index, and the state that it leads to.
Successors = Callable[[State], Iterator[tuple[int, State]]]


class StateGraph:
    """The reachable states of a program, and the edges between them.

    `states`: the states in the order in which they were found. Their indices are their numbers; 0 is the initial state.
    `cut_short`: why the search stopped early, or None if the graph is complete.
    `failed`: the graph was to come from an external tool, and that failed.
    `expanded`: the number of states, from the first on, whose edges are known.
    """

    def __init__(self, program: Program, limits: Limits, successors: Successors | None = None) -> None:
        self.program = program
        self.states: list[State] = [program.initial]
        self.cut_short: str | None = None
        self.failed = False
        self._came_by, self._came_from = array("i", [-1]), array("i", [-1])
        self._first_edge, self._transitions, self._targets = array("q", [0]), array("i"), array("i")
        self._explore(limits, successors or program.successors)
        self.expanded = len(self._first_edge) - 1

    def _explore(self, limits: Limits, successors: Successors) -> None:
        states, transitions, targets = self.states, self._transitions, self._targets
        numbers = {states[0]: 0}
        state_size = 180 + 8 * len(states[0])
        most = limits.states or math.inf
        for number, state in enumerate(states):  # The list grows.
            if number % 256 == 0:
                if time.monotonic() > limits.deadline:
                    self.cut_short = OUT_OF_TIME
                elif len(states) * state_size + 8 * len(targets) > limits.memory or len(states) > most:
                    self.cut_short = OUT_OF_MEMORY
                if self.cut_short:
                    return
            for transition, after in successors(state):
                target = numbers.setdefault(after, len(states))
                if target == len(states):
                    states.append(after)
                    self._came_by.append(transition)
                    self._came_from.append(number)
                transitions.append(transition)
                targets.append(target)
            self._first_edge.append(len(targets))

    def edges(self, state: int) -> Iterator[Edge]:
        start, end = self._first_edge[state], self._first_edge[state + 1]
        return zip(self._transitions[start:end], self._targets[start:end], strict=True)

    def targets(self, state: int) -> Iterable[int]:
        return self._targets[self._first_edge[state] : self._first_edge[state + 1]]

    @property
    def arcs(self) -> int:
        """The number of edges."""
        return len(self._targets)

    @property
    def fired(self) -> set[int]:
        """The indices of the transitions that label some edge."""
        return set(self._transitions)

    @property
    def can_block_at_bound(self) -> bool:
        """Whether in some state only a bound keeps the run from going on. True if the graph is incomplete."""
        transitions = self.program.network.transitions
        bounds = ([transitions[step].bound for step, _ in self.edges(state)] for state in range(self.expanded))
        return self.cut_short is not None or any(all(each) and any(b and b.blocks for b in each) for each in bounds)

    def trace_to(self, state: int) -> Trace:
        steps = []
        while state:
            steps.append(self.program.network.transitions[self._came_by[state]])
            state = self._came_from[state]
        return tuple(reversed(steps))

    def trace_through(self, wanted: Container[int]) -> Trace | None:
        """Returns a shortest trace that ends with one of the `wanted` transitions, or None."""
        for state in range(self.expanded):
            for transition, _ in self.edges(state):
                if transition in wanted:
                    return (*self.trace_to(state), self.program.network.transitions[transition])
        return None


def components(nodes: Iterable[int], successors: Callable[[int], Iterable[int]]) -> Iterator[list[int]]:
    """Yields the strongly connected components in reverse topological order (Tarjan's algorithm, iterative)."""
    order: dict[int, int] = {}
    low: dict[int, int] = {}
    stack: list[int] = []
    for root in nodes:
        work: list[tuple[int, Iterator[int], int]] = []
        entering: int | None = None if root in order else root
        while work or entering is not None:
            if entering is not None:
                order[entering] = low[entering] = len(order)
                work.append((entering, iter(successors(entering)), len(stack)))
                stack.append(entering)
            node, rest, height = work[-1]
            entering = None
            for other in rest:
                if other not in order:
                    entering = other
                    break
                if other in low:
                    low[node] = min(low[node], order[other])
            if entering is None:
                work.pop()
                if work:
                    low[work[-1][0]] = min(low[work[-1][0]], low[node])
                if low[node] == order[node]:
                    component = stack[height:]
                    del stack[height:]
                    for member in component:
                        del low[member]
                    yield component
