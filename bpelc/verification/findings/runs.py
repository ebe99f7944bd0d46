"""Finds runs of a given form in the state graph of an abstraction. One search of the model serves them all."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from functools import cached_property

from bpelc.backends.builtin.graph import StateGraph, components
from bpelc.backends.engine import Trace
from bpelc.compiler.ir.network import Event, Transition

StepTest = Callable[[Transition], bool]
_Links = dict[int, tuple[int, int] | None]  # For a state, the transition and the state at its other end.


def raised_in(step: Transition) -> Event | None:
    """Returns the event by which a step raises a fault or gets one from a partner."""
    return next((each for each in reversed(step.events) if each.kind == "faulted" or each.fault), None)


class Runs:
    """The transitions in its traces are the abstraction's. Each has an `origin`, which is the same in every round."""

    def __init__(self, graph: StateGraph) -> None:
        self.graph, self.network = graph, graph.program.network
        self._steps = self.network.transitions
        self._first: dict[int, int] = {}
        for state in range(graph.expanded):
            for number, _ in graph.edges(state):
                self._first.setdefault(number, state)
        self.fired = [self._steps[number] for number in self._first]

    def _passing(self, test: StepTest) -> set[int]:
        return {number for number in self._first if test(self._steps[number])}

    def ending_with(self, is_last: StepTest) -> Iterator[Trace]:
        """Yields a shortest run to each transition that passes the test."""
        for number, state in self._first.items():
            if is_last(self._steps[number]):
                yield (*self.graph.trace_to(state), self._steps[number])

    @cached_property
    def _incoming(self) -> dict[int, list[tuple[int, int]]]:
        incoming = defaultdict(list)
        for state in range(self.graph.expanded):
            for number, target in self.graph.edges(state):
                incoming[target].append((number, state))
        return incoming

    def by_last_cause(
        self, is_cause: StepTest, is_goal: StepTest, avoids: StepTest = lambda _: False, throughout: bool = False
    ) -> Iterator[tuple[Transition, Trace]]:
        """Yields each cause that can be the last before a goal, with such a run.

        `avoids`: the transitions that the run must not have after the cause, or with `throughout`, anywhere.
        """
        goals, causes, avoided = self._passing(is_goal), self._passing(is_cause), self._passing(avoids)
        if not (goals and causes):
            return
        to_goal = {
            s: number for s in range(self.graph.expanded) for number, _ in self.graph.edges(s) if number in goals
        }
        onward = _reached(list(to_goal), self._incoming.__getitem__, causes | avoided)
        back = _reached([0], self._edges, avoided if throughout else set())
        for state in back:
            for number, target in self._edges(state):
                if number in causes and number not in avoided and target in onward:
                    causes.remove(number)
                    (before, _), (after, last) = _followed(back, state), _followed(onward, target)
                    numbers = (*reversed(before), number, *after, to_goal[last])
                    yield self._steps[number], tuple(self._steps[each] for each in numbers)

    def _edges(self, state: int) -> list[tuple[int, int]]:
        return list(self.graph.edges(state)) if state < self.graph.expanded else []

    def lassos(self, is_wanted: StepTest, avoids: StepTest) -> Iterator[tuple[Trace, Trace]]:
        """Yields for each wanted transition a run to it, and a cycle that starts with it and starves no thread.

        `avoids`: the transitions that the cycle must not have, and that a fair run need not take.
        """
        wanted, avoided = self._passing(is_wanted), self._passing(lambda step: step.is_observer or avoids(step))

        def edges(state: int) -> list[tuple[int, int]]:
            return [edge for edge in self._edges(state) if edge[0] not in avoided]

        states = range(self.graph.expanded if wanted else 0)
        for inside in sorted(map(set, components(states, lambda state: (to for _, to in edges(state)))), key=min):
            within = [(state, *edge) for state in sorted(inside) for edge in edges(state) if edge[1] in inside]
            moving = {self._thread(number) for _, number, _ in within}
            if not within or set.intersection(*({self._thread(n) for n, _ in edges(s)} for s in inside)) - moving:
                continue
            for state, number, target in within:
                if number in wanted:
                    wanted.remove(number)
                    rest, _ = _followed(_reached([target], edges, set()), state)
                    yield self.graph.trace_to(state), tuple(self._steps[each] for each in (number, *reversed(rest)))

    def _thread(self, number: int) -> object:
        moves = self._steps[number].moves
        return moves[0].target.thread if moves else None


def _reached(start: list[int], neighbours: Callable[[int], list[tuple[int, int]]], barred: set[int]) -> _Links:
    """Searches breadth first, along all transitions but the barred ones."""
    links: _Links = dict.fromkeys(start)
    pending = deque(start)
    while pending:
        state = pending.popleft()
        for number, other in neighbours(state):
            if other not in links and number not in barred:
                links[other] = number, state
                pending.append(other)
    return links


def _followed(links: _Links, state: int) -> tuple[list[int], int]:
    """Returns the transitions from a state to where the search began, and that state."""
    numbers = []
    while link := links[state]:
        number, state = link
        numbers.append(number)
    return numbers, state
