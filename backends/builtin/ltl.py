"""LTL by a tableau: pair each state with what the negated formula still demands, and look for a fair cycle on which no
eventuality is put off for ever.
"""

import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

from bpelc.backends.engine import OUT_OF_MEMORY, OUT_OF_TIME, Lasso, LassoSearch, Limits, Trace
from bpelc.compiler.passes.encodings.ltl import Claim
from bpelc.compiler.syntax.formulas import Formula, normal_form, written

from .fair_cycles import STAY, Fairness, cyclic_parts, path_to
from .graph import Edge, StateGraph

_NODE_SIZE = 600


class _Demands(NamedTuple):
    """What must hold from the next state on, and the eventualities among that which were just put off."""

    later: frozenset[Formula]
    put_off: frozenset[Formula]


def _ways(now: tuple[Formula, ...], true: frozenset[str], so_far: _Demands) -> Iterator[_Demands]:
    """Every way to meet the formulas in a state where these atoms are true."""
    if not now:
        yield so_far
        return
    first, rest = now[0], now[1:]
    again = so_far._replace(later=so_far.later | {first})
    match first.operator, first.operands:
        case "atom" | "not" | "true" | "false", inner:
            if {"atom": first.text in true, "true": True, "false": False}.get(
                first.operator, inner and inner[0].text not in true
            ):
                yield from _ways(rest, true, so_far)
        case "and", both:
            yield from _ways((*both, *rest), true, so_far)
        case "or", either:
            for each in either:
                yield from _ways((each, *rest), true, so_far)
        case "X", inner:
            yield from _ways(rest, true, so_far._replace(later=so_far.later | set(inner)))
        case "U", (hold, reach):
            yield from _ways((reach, *rest), true, so_far)
            yield from _ways((hold, *rest), true, again._replace(put_off=so_far.put_off | {first}))
        case _, (release, hold):
            yield from _ways((release, hold, *rest), true, so_far)
            yield from _ways((hold, *rest), true, again)
        case _:
            raise AssertionError(first)


@cache
def _choices(demanded: frozenset[Formula], true: frozenset[str]) -> list[_Demands]:
    """Without those that demand more than another."""
    found = list(dict.fromkeys(_ways(tuple(sorted(demanded, key=written)), true, _Demands(frozenset(), frozenset()))))
    return [a for a in found if not any(a != b and b.later <= a.later and b.put_off <= a.put_off for b in found)]


class _Product:
    """A node is a state, with the demands that remain after it."""

    def __init__(self, graph: StateGraph, claim: Claim) -> None:
        self._graph, self._fairness = graph, Fairness(graph, claim.fair)
        self._atoms = {name: graph.program.function(claim.network.propositions[name]) for name in claim.formula.atoms}
        self._numbers: dict[tuple[int, _Demands], int] = {}
        self._came: list[tuple[int, int] | None] = []
        self.nodes: list[tuple[int, _Demands]] = []
        self.edges: dict[int, list[Edge]] = {}
        self._reach(0, frozenset([normal_form(claim.formula, negated=True)]), None)

    def _reach(self, state: int, demanded: frozenset[Formula], came: tuple[int, int] | None) -> list[int]:
        true = frozenset(name for name, holds in self._atoms.items() if holds(self._graph.states[state]))
        numbers = []
        for demands in _choices(demanded, true):
            numbers.append(self._numbers.setdefault((state, demands), len(self.nodes)))
            if numbers[-1] == len(self.nodes):
                self.nodes.append((state, demands))
                self._came.append(came)
        return numbers

    def search(self, limits: Limits) -> LassoSearch:
        cut = self._graph.cut_short
        for number, (state, demands) in enumerate(self.nodes):  # The list grows.
            if not demands.later:
                return LassoSearch(len(self.nodes), lasso=Lasso(self._stem(number), None))
            if len(self.nodes) * _NODE_SIZE > limits.memory or (not cut and time.monotonic() > limits.deadline):
                cut = OUT_OF_MEMORY if time.monotonic() <= limits.deadline else OUT_OF_TIME
                break
            following = self._fairness.edges(state)
            self.edges[number] = [
                (step, n) for step, to in following for n in self._reach(to, demands.later, (number, step))
            ]
        part = min(filter(self._accepts, cyclic_parts(self.edges)), key=min, default=None)
        if part is None:
            return LassoSearch(len(self.nodes), cut)
        return LassoSearch(len(self.nodes), lasso=Lasso(self._stem(min(part)), self._loop(part)))

    def _accepts(self, part: dict[int, list[Edge]]) -> bool:
        always_put_off = frozenset.intersection(*(self.nodes[node][1].put_off for node in part))
        steps = (step for edges in part.values() for step, _ in edges)
        return not always_put_off and self._fairness.is_fair({self.nodes[node][0] for node in part}, steps)

    def _trace(self, steps: list[int]) -> Trace:
        return tuple(self._graph.program.network.transitions[step] for step in steps if step != STAY)

    def _stem(self, node: int) -> Trace:
        steps = []
        while came := self._came[node]:
            node, step = came
            steps.append(step)
        return self._trace(steps[::-1])

    def _loop(self, part: dict[int, list[Edge]]) -> Trace:
        start, fairness = min(part), self._fairness

        def keeps(promise: Formula, _step: int, node: int) -> bool:
            return promise not in self.nodes[node][1].put_off

        def serves(taker: object, step: int, node: int) -> bool:
            return fairness.serves(taker, step, self.nodes[node][0])

        state, demands = self.nodes[start]
        takers = dict.fromkeys(fairness.taker(step) for step, _ in fairness.edges(state))
        duties: list[Callable[[int, int], bool]] = [
            partial(keeps, each) for each in sorted(demands.put_off, key=written)
        ]
        duties += [partial(serves, taker) for taker in takers if taker]
        path: list[Edge] = []
        for duty in duties:
            if not any(duty(*edge) for edge in path):
                path += path_to(part, path[-1][1] if path else start, duty)
        if not path or path[-1][1] != start:
            path += path_to(part, path[-1][1] if path else start, lambda _, node: node == start)
        return self._trace([step for step, _ in path])


def search_ltl(graph: StateGraph, claim: Claim, limits: Limits) -> LassoSearch:
    return _Product(graph, claim).search(limits)
