"""Checks whether a scheduler of the abstraction is feasible: whether inputs can drive all of its runs at once.

It is not enough that each run is feasible. The abstraction decides a predicate when a guard tests it, which may be
after a probabilistic choice, while the input that it is about had to be chosen before. So each guard is propagated back
through the scheduler's transitions to the inputs, each of which has one value for all the runs through that transition,
and all these conditions are solved together.
"""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

from bpelc.backends.builtin.fair_cycles import STAY
from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.program import State
from bpelc.compiler.abstraction.atoms import data_variables, split_conjunction
from bpelc.compiler.abstraction.facts import TRUTH, YES, Facts
from bpelc.compiler.abstraction.theory import Theory
from bpelc.compiler.ir.expressions import TRUE, Expr, Fresh, Rewriter, Variable, const, has_data, leaves, substitution
from bpelc.compiler.ir.network import Transition

from .mdp import Choices, Outcome, breadth_first, targets

_MOST_CONDITIONS = 200  # Per state. A loop that changes the data can make new conditions without end.
_Path = tuple[Outcome, ...]


class SchedulerFeasibility:
    """The feasibility check for one scheduler, whose actions are in `strategy`."""

    def __init__(self, graph: StateGraph, strategy: Choices, facts: Facts, theory: Theory) -> None:
        self._graph, self._strategy, self._facts, self._theory = graph, strategy, facts, theory
        self._steps = [each.origin or each for each in graph.program.network.transitions]
        self._function: Callable[[Expr], Callable[[State], Any]] = cache(graph.program.function)
        self._resolved = cache(self._resolve)

    def infeasible_runs(self) -> list[list[Transition]]:
        """Returns runs that are infeasible, alone or together; none if the scheduler is feasible."""
        arriving: dict[int, list[tuple[int, Outcome]]] = defaultdict(list)
        pending: deque[tuple[int, Expr, _Path]] = deque()
        for state, own in self._strategy.items():
            for outcome in (each for choice in own for each in choice if each.step != STAY):
                arriving[outcome.target].append((state, outcome))
                if not self._surely_passes(state, self._steps[outcome.step]):
                    guard = self._resolved(state, outcome.step).guard
                    pending += ((state, each, (outcome,)) for each in split_conjunction(guard))
        on_inputs: dict[Expr, tuple[int, _Path]] = {}
        seen: dict[int, set[Expr]] = defaultdict(set)
        initially = substitution({each: each.initial for each in self._theory.network.variables})
        while pending:
            state, condition, path = pending.popleft()
            if condition == TRUE or condition in seen[state]:
                continue
            seen[state].add(condition)
            if len(seen[state]) > _MOST_CONDITIONS:
                return [self._run(state, path)]
            if state == 0 or not data_variables(condition):
                on_inputs.setdefault(initially(condition), (state, path))
            for earlier, outcome in arriving[state] if data_variables(condition) else ():
                pending.append((earlier, self._precondition(earlier, outcome.step, condition), (outcome, *path)))
        conditions = list(on_inputs)
        answer = self._theory.solver.solve(conditions) if conditions else {}
        return [self._run(*on_inputs[conditions[index]]) for index in answer] if isinstance(answer, list) else []

    def _surely_passes(self, state: int, step: Transition) -> bool:
        tests = [each for each in split_conjunction(step.guard) if has_data(each)] if has_data(step.guard) else []
        known = self._graph.states[state]
        return all(
            data_variables(each) and self._function(self._facts.code(each, TRUTH))(known) == YES.value for each in tests
        )

    def _precondition(self, state: int, step: int, condition: Expr) -> Expr:
        """Returns the weakest precondition of `condition` under a transition's updates."""
        if leaves(condition).isdisjoint(self._steps[step].updates):
            return condition
        return substitution(self._resolved(state, step).updates)(condition)

    def _resolve(self, number: int, step: int) -> Transition:
        """Specialises a transition to a state: fills in control and exact values, and renames its inputs apart."""
        state = self._graph.states[number]

        def here(expr: Expr) -> Expr | None:
            if isinstance(expr, Fresh):
                return replace(expr)
            if not has_data(expr):
                return const(self._function(expr)(state))
            fact = self._facts.exact.get(expr) if isinstance(expr, Variable) else None
            code: int = self._graph.program.value(fact.variable, state) if fact else 0
            return fact.values[code - 1] if fact and code else None

        return self._steps[step].rewritten(Rewriter(here))

    def _run(self, state: int, path: _Path) -> list[Transition]:
        came = breadth_first([0], lambda each: targets(self._strategy.get(each, ())))
        while state:
            own = self._strategy[came[state]]
            path = (next(each for choice in own for each in choice if each.target == state), *path)
            state = came[state]
        return [self._steps[outcome.step] for outcome in path]
