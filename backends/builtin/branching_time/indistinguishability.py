"""Which states surely look alike to a process, and which surely not, by data that the abstraction has dropped.

Each state is explored once for each way in which its data can have come about: as terms over the inputs, with the
conditions that those have met. Two states look alike for all inputs if the process sees the same terms in both, and
the second asks no more of the inputs in those terms than the first.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from functools import cache
from typing import Any, NamedTuple

from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.program import State
from bpelc.backends.engine import Limits
from bpelc.compiler.abstraction.atoms import cells, split_conjunction
from bpelc.compiler.abstraction.errors import UndecidedError
from bpelc.compiler.abstraction.theory import Theory
from bpelc.compiler.ir.expressions import (
    FALSE,
    Const,
    Expr,
    Fresh,
    Leaf,
    Op,
    Rewriter,
    Variable,
    const,
    has_data,
    leaves,
)
from bpelc.compiler.ir.network import Transition

_MOST_NODES = 150_000
_DEEPEST = 10
Conditions = frozenset[Expr]


class _Node(NamedTuple):
    """A term is None where it is not known. A node is `real` if some inputs are known to lead to it."""

    state: int
    terms: tuple[Expr | None, ...]
    conditions: Conditions
    real: bool


def _inputs(terms: Iterable[Expr | None]) -> set[Leaf]:
    return {leaf for term in terms if term is not None for leaf in leaves(term)}


def _bearing_on(inputs: set[Leaf], conditions: Conditions) -> Conditions:
    while True:
        found = frozenset(each for each in conditions if not inputs.isdisjoint(leaves(each)))
        if _inputs(found) <= inputs:
            return found
        inputs = inputs | _inputs(found)


class Indistinguishability:
    def __init__(self, graph: StateGraph, theory: Theory, limits: Limits) -> None:
        self._graph, self._theory = graph, theory
        self._slot = {each: n for n, each in enumerate(v for v in theory.network.variables if v.data)}
        self._steps = [each.origin or each for each in graph.program.network.transitions]
        self._function: Callable[[Expr], Callable[[State], Any]] = cache(graph.program.function)
        self._solvable = cache(self._solve)
        self._nodes = [_Node(0, tuple(each.initial for each in self._slot), frozenset(), True)]
        seen = set(self._nodes)
        for node in self._nodes:  # The list grows.
            if len(seen) > _MOST_NODES or time.monotonic() > limits.deadline:
                self._nodes = []
                return
            for step, to in graph.edges(node.state):
                if (after := self._after(node, self._steps[step], to)) and after not in seen:
                    seen.add(after)
                    self._nodes.append(after)

    def _solve(self, conditions: Conditions) -> bool | None:
        try:
            return not isinstance(self._theory.solver.solve(list(conditions)), list)
        except UndecidedError:
            return None

    def _after(self, node: _Node, step: Transition, to: int) -> _Node | None:
        writes = {variable: value for variable, value in step.updates.items() if variable.data}
        if not writes and not has_data(step.guard):
            return node._replace(state=to)
        # An input that comes again is another value, so what is left of the last one is no longer known.
        again: set[Leaf] = {each for each in _inputs(step.expressions) if isinstance(each, Fresh)}
        stale = _bearing_on(again, node.conditions)
        again |= _inputs(stale)
        terms = [None if each is None or leaves(each) & again else each for each in node.terms]

        def here(expr: Expr) -> Expr | None:
            if not has_data(expr):
                return const(self._function(expr)(self._graph.states[node.state]))
            return terms[self._slot[expr]] if isinstance(expr, Variable) else None

        evaluate = Rewriter(here)
        tests = split_conjunction(evaluate(step.guard))
        new = frozenset(each for each in tests if not cells(each))
        conditions = (node.conditions - stale) | new
        solvable = FALSE not in new and (
            new <= node.conditions or self._solvable(_bearing_on(_inputs(new), conditions))
        )
        if solvable is False:
            return None
        after = list(terms)
        for variable, value in writes.items():
            term = evaluate(value)
            after[self._slot[variable]] = (
                None if cells(term) or (isinstance(term, Op) and term.depth > _DEEPEST) else term
            )
        real = node.real and solvable is True and len(new) == len(set(tests))
        return _Node(to, tuple(after), _bearing_on(_inputs(after), conditions), real)

    def with_one_in(self, targets: set[int], look: Callable[[int], Hashable], data: Iterable[Variable]) -> set[int]:
        """The states that, whatever their data, look like one of the targets. `look` is the finite part of a view."""
        slots = [self._slot[each] for each in data]
        views = []
        for node in self._nodes:
            terms = tuple(node.terms[each] for each in slots)
            views.append(((look(node.state), terms), None not in terms, _bearing_on(_inputs(terms), node.conditions)))
        offered: dict[Hashable, set[Conditions]] = defaultdict(set)
        for node, (view, known, conditions) in zip(self._nodes, views, strict=True):
            offered[view] |= {conditions} if node.real and known and node.state in targets else set()
        lonely = {
            node.state
            for node, (view, _, conditions) in zip(self._nodes, views, strict=True)
            if not any(each <= conditions for each in offered[view])
        }
        return targets | (set(range(len(self._graph.states))) - lonely if self._nodes else set())

    def constants(self, data: Iterable[Variable]) -> dict[int, tuple[Expr | None, ...]] | None:
        """For each state that some input may lead to, the data that is the same constant on all ways there."""
        slots = [self._slot[each] for each in data]
        found: dict[int, tuple[Expr | None, ...]] = {}
        for node in self._nodes:
            terms = tuple(term if isinstance(term := node.terms[each], Const) else None for each in slots)
            found[node.state] = tuple(
                a if a == b else None for a, b in zip(terms, found.get(node.state, terms), strict=True)
            )
        return found or None
