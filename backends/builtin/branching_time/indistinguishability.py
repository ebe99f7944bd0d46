"""Decides by symbolic execution which abstract states a process surely can, or surely cannot, tell apart by their data.

The abstraction has dropped that data. So each state is explored once for each way in which its data can have come
about: as terms over the inputs, with a path condition. Two states are indistinguishable for all inputs if the process
sees the same terms in both, and the second puts no more conditions on the inputs in those terms than the first.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from functools import cache
from typing import Any, NamedTuple

from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.program import State
from bpelc.backends.engine import Limits
from bpelc.compiler.abstraction.atoms import data_variables, split_conjunction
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
_MAX_TERM_DEPTH = 10
Conditions = frozenset[Expr]


class _Node(NamedTuple):
    """An abstract state with symbolic data.

    `terms`: the value of each data variable as a term over the inputs, or None where it is not known.
    `conditions`: the path condition, as far as it concerns those terms.
    `feasible`: some inputs are known to lead to this node.
    """

    state: int
    terms: tuple[Expr | None, ...]
    conditions: Conditions
    feasible: bool


def _inputs(terms: Iterable[Expr | None]) -> set[Leaf]:
    return {leaf for term in terms if term is not None for leaf in leaves(term)}


def _relevant_conditions(inputs: set[Leaf], conditions: Conditions) -> Conditions:
    """Returns the conditions that mention these inputs, directly or through other conditions."""
    while True:
        found = frozenset(each for each in conditions if not inputs.isdisjoint(leaves(each)))
        if _inputs(found) <= inputs:
            return found
        inputs = inputs | _inputs(found)


class Indistinguishability:
    """Executes a state graph symbolically. If that takes too many nodes or too long, it proves nothing."""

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
        # An input that is read again has a new value, so the terms and conditions on its old one are dropped.
        again: set[Leaf] = {each for each in _inputs(step.expressions) if isinstance(each, Fresh)}
        stale = _relevant_conditions(again, node.conditions)
        again |= _inputs(stale)
        terms = [None if each is None or leaves(each) & again else each for each in node.terms]

        def here(expr: Expr) -> Expr | None:
            if not has_data(expr):
                return const(self._function(expr)(self._graph.states[node.state]))
            return terms[self._slot[expr]] if isinstance(expr, Variable) else None

        evaluate = Rewriter(here)
        tests = split_conjunction(evaluate(step.guard))
        new = frozenset(each for each in tests if not data_variables(each))
        conditions = (node.conditions - stale) | new
        solvable = FALSE not in new and (
            new <= node.conditions or self._solvable(_relevant_conditions(_inputs(new), conditions))
        )
        if solvable is False:
            return None
        after = list(terms)
        for variable, value in writes.items():
            term = evaluate(value)
            after[self._slot[variable]] = (
                None if data_variables(term) or (isinstance(term, Op) and term.depth > _MAX_TERM_DEPTH) else term
            )
        feasible = node.feasible and solvable is True and len(new) == len(set(tests))
        return _Node(to, tuple(after), _relevant_conditions(_inputs(after), conditions), feasible)

    def indistinguishable_from(
        self, targets: set[int], look: Callable[[int], Hashable], data: Iterable[Variable]
    ) -> set[int]:
        """Returns the states that, whatever their data, are indistinguishable from one of the `targets`.

        `look`: gives the finite part of what the process observes in a state.
        `data`: the data variables that it observes.
        """
        slots = [self._slot[each] for each in data]
        views = []
        for node in self._nodes:
            terms = tuple(node.terms[each] for each in slots)
            views.append(
                ((look(node.state), terms), None not in terms, _relevant_conditions(_inputs(terms), node.conditions))
            )
        offered: dict[Hashable, set[Conditions]] = defaultdict(set)
        for node, (view, known, conditions) in zip(self._nodes, views, strict=True):
            offered[view] |= {conditions} if node.feasible and known and node.state in targets else set()
        unmatched = {
            node.state
            for node, (view, _, conditions) in zip(self._nodes, views, strict=True)
            if not any(each <= conditions for each in offered[view])
        }
        return targets | (set(range(len(self._graph.states))) - unmatched if self._nodes else set())

    def constants(self, data: Iterable[Variable]) -> dict[int, tuple[Expr | None, ...]] | None:
        """Maps each possibly reachable state to the values of `data` that are the same constant on all paths to it.

        The other values are None. The whole result is None if the symbolic execution was given up.
        """
        slots = [self._slot[each] for each in data]
        found: dict[int, tuple[Expr | None, ...]] = {}
        for node in self._nodes:
            terms = tuple(term if isinstance(term := node.terms[each], Const) else None for each in slots)
            found[node.state] = tuple(
                a if a == b else None for a, b in zip(terms, found.get(node.state, terms), strict=True)
            )
        return found or None
