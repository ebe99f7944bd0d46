"""LTL model checking by the tableau method.

Each state is paired with the obligations that the negated formula still has. A counterexample is a fair cycle of this
product on which no eventuality (an `U` formula) is postponed for ever.
"""

import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

from bpelc.backends.engine import OUT_OF_MEMORY, OUT_OF_TIME, Lasso, LassoSearch, Limits, Trace
from bpelc.compiler.passes.encodings.ltl import Claim
from bpelc.compiler.syntax.formulas import Formula, negation_normal_form, written

from .fair_cycles import STAY, Fairness, cyclic_components, path_to
from .graph import Edge, StateGraph

_NODE_SIZE = 600


class _Obligations(NamedTuple):
    """A state of the tableau.

    `later`: the formulas that must hold from the next state on.
    `postponed`: the eventualities among them that were just postponed.
    """

    later: frozenset[Formula]
    postponed: frozenset[Formula]


def _expand(now: tuple[Formula, ...], true: frozenset[str], so_far: _Obligations) -> Iterator[_Obligations]:
    """Yields each way to satisfy the formulas `now` in a state where the atoms in `true` hold."""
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
                yield from _expand(rest, true, so_far)
        case "and", both:
            yield from _expand((*both, *rest), true, so_far)
        case "or", either:
            for each in either:
                yield from _expand((each, *rest), true, so_far)
        case "X", inner:
            yield from _expand(rest, true, so_far._replace(later=so_far.later | set(inner)))
        case "U", (hold, reach):
            yield from _expand((reach, *rest), true, so_far)
            yield from _expand((hold, *rest), true, again._replace(postponed=so_far.postponed | {first}))
        case _, (release, hold):
            yield from _expand((release, hold, *rest), true, so_far)
            yield from _expand((hold, *rest), true, again)
        case _:
            raise AssertionError(first)


@cache
def _minimal_expansions(required: frozenset[Formula], true: frozenset[str]) -> list[_Obligations]:
    """Returns the tableau's successors, without those that have more obligations than another."""
    found = list(
        dict.fromkeys(_expand(tuple(sorted(required, key=written)), true, _Obligations(frozenset(), frozenset())))
    )
    return [a for a in found if not any(a != b and b.later <= a.later and b.postponed <= a.postponed for b in found)]


class _Product:
    """The product of the state graph and the tableau. A node is a state and the obligations that remain."""

    def __init__(self, graph: StateGraph, claim: Claim) -> None:
        self._graph, self._fairness = graph, Fairness(graph, claim.fair)
        self._atoms = {name: graph.program.function(claim.network.propositions[name]) for name in claim.formula.atoms}
        self._numbers: dict[tuple[int, _Obligations], int] = {}
        self._came: list[tuple[int, int] | None] = []
        self.nodes: list[tuple[int, _Obligations]] = []
        self.edges: dict[int, list[Edge]] = {}
        self._reach(0, frozenset([negation_normal_form(claim.formula, negated=True)]), None)

    def _reach(self, state: int, required: frozenset[Formula], came: tuple[int, int] | None) -> list[int]:
        true = frozenset(name for name, holds in self._atoms.items() if holds(self._graph.states[state]))
        numbers = []
        for obligations in _minimal_expansions(required, true):
            numbers.append(self._numbers.setdefault((state, obligations), len(self.nodes)))
            if numbers[-1] == len(self.nodes):
                self.nodes.append((state, obligations))
                self._came.append(came)
        return numbers

    def search(self, limits: Limits) -> LassoSearch:
        cut = self._graph.cut_short
        for number, (state, obligations) in enumerate(self.nodes):  # The list grows.
            if not obligations.later:
                return LassoSearch(len(self.nodes), lasso=Lasso(self._stem(number), None))
            if len(self.nodes) * _NODE_SIZE > limits.memory or (not cut and time.monotonic() > limits.deadline):
                cut = OUT_OF_MEMORY if time.monotonic() <= limits.deadline else OUT_OF_TIME
                break
            following = self._fairness.edges(state)
            self.edges[number] = [
                (step, n) for step, to in following for n in self._reach(to, obligations.later, (number, step))
            ]
        part = min(filter(self._accepts, cyclic_components(self.edges)), key=min, default=None)
        if part is None:
            return LassoSearch(len(self.nodes), cut)
        return LassoSearch(len(self.nodes), lasso=Lasso(self._stem(min(part)), self._loop(part)))

    def _accepts(self, part: dict[int, list[Edge]]) -> bool:
        always_postponed = frozenset.intersection(*(self.nodes[node][1].postponed for node in part))
        steps = (step for edges in part.values() for step, _ in edges)
        return not always_postponed and self._fairness.is_fair({self.nodes[node][0] for node in part}, steps)

    def _trace(self, steps: list[int]) -> Trace:
        return tuple(self._graph.program.network.transitions[step] for step in steps if step != STAY)

    def _stem(self, node: int) -> Trace:
        steps = []
        while came := self._came[node]:
            node, step = came
            steps.append(step)
        return self._trace(steps[::-1])

    def _loop(self, part: dict[int, list[Edge]]) -> Trace:
        """Returns a cycle in an accepting component that fulfils each eventuality and is fair to each thread."""
        start, fairness = min(part), self._fairness

        def fulfils(eventuality: Formula, _step: int, node: int) -> bool:
            return eventuality not in self.nodes[node][1].postponed

        def serves(fairness_class: object, step: int, node: int) -> bool:
            return fairness.serves(fairness_class, step, self.nodes[node][0])

        state, obligations = self.nodes[start]
        classes = dict.fromkeys(fairness.fairness_class(step) for step, _ in fairness.edges(state))
        requirements: list[Callable[[int, int], bool]] = [
            partial(fulfils, each) for each in sorted(obligations.postponed, key=written)
        ]
        requirements += [partial(serves, fairness_class) for fairness_class in classes if fairness_class]
        path: list[Edge] = []
        for requirement in requirements:
            if not any(requirement(*edge) for edge in path):
                path += path_to(part, path[-1][1] if path else start, requirement)
        if not path or path[-1][1] != start:
            path += path_to(part, path[-1][1] if path else start, lambda _, node: node == start)
        return self._trace([step for step, _ in path])


def search_ltl(graph: StateGraph, claim: Claim, limits: Limits) -> LassoSearch:
    """Searches the graph for a run that violates the claim."""
    return _Product(graph, claim).search(limits)
