"""Whether inputs can drive a scheduler of the abstraction along all of its runs at once.

It is not enough that each run is real. The abstraction settles a predicate when a guard asks about it, which may be
after a draw, while the input that it is about had to be chosen before. So each guard is followed back through the
scheduler's steps to the inputs, each of which has one value for all the runs through that step, and all these
conditions are solved together.
"""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

from bpelc.backends.builtin.fair_cycles import STAY
from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.program import State
from bpelc.compiler.abstraction.atoms import cells, split_conjunction
from bpelc.compiler.abstraction.facts import TRUTH, YES, Facts
from bpelc.compiler.abstraction.theory import Theory
from bpelc.compiler.ir.expressions import TRUE, Expr, Fresh, Rewriter, Variable, const, has_data, leaves, substitution
from bpelc.compiler.ir.network import Transition

from .mdp import Choices, Outcome, spread, targets

_MOST_CONDITIONS = 200  # In one state. A loop that changes the data can make ever new ones.
_Way = tuple[Outcome, ...]


class SchedulerFeasibility:
    def __init__(self, graph: StateGraph, strategy: Choices, facts: Facts, theory: Theory) -> None:
        self._graph, self._strategy, self._facts, self._theory = graph, strategy, facts, theory
        self._steps = [each.origin or each for each in graph.program.network.transitions]
        self._function: Callable[[Expr], Callable[[State], Any]] = cache(graph.program.function)
        self._resolved = cache(self._resolve)

    def obstacles(self) -> list[list[Transition]]:
        """Runs that stand in the way, alone or together. There are none if the scheduler is real."""
        arriving: dict[int, list[tuple[int, Outcome]]] = defaultdict(list)
        pending: deque[tuple[int, Expr, _Way]] = deque()
        for state, own in self._strategy.items():
            for outcome in (each for choice in own for each in choice if each.step != STAY):
                arriving[outcome.target].append((state, outcome))
                if not self._surely_passes(state, self._steps[outcome.step]):
                    guard = self._resolved(state, outcome.step).guard
                    pending += ((state, each, (outcome,)) for each in split_conjunction(guard))
        on_inputs: dict[Expr, tuple[int, _Way]] = {}
        seen: dict[int, set[Expr]] = defaultdict(set)
        initially = substitution({each: each.initial for each in self._theory.network.variables})
        while pending:
            state, condition, way = pending.popleft()
            if condition == TRUE or condition in seen[state]:
                continue
            seen[state].add(condition)
            if len(seen[state]) > _MOST_CONDITIONS:
                return [self._run(state, way)]
            if state == 0 or not cells(condition):
                on_inputs.setdefault(initially(condition), (state, way))
            for earlier, outcome in arriving[state] if cells(condition) else ():
                pending.append((earlier, self._before(earlier, outcome.step, condition), (outcome, *way)))
        conditions = list(on_inputs)
        answer = self._theory.solver.solve(conditions) if conditions else {}
        return [self._run(*on_inputs[conditions[index]]) for index in answer] if isinstance(answer, list) else []

    def _surely_passes(self, state: int, step: Transition) -> bool:
        tests = [each for each in split_conjunction(step.guard) if has_data(each)] if has_data(step.guard) else []
        known = self._graph.states[state]
        return all(cells(each) and self._function(self._facts.code(each, TRUTH))(known) == YES.value for each in tests)

    def _before(self, state: int, step: int, condition: Expr) -> Expr:
        if leaves(condition).isdisjoint(self._steps[step].updates):
            return condition
        return substitution(self._resolved(state, step).updates)(condition)

    def _resolve(self, number: int, step: int) -> Transition:
        """The step as it is in this state: with its control and its exact values filled in, and inputs of its own."""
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

    def _run(self, state: int, way: _Way) -> list[Transition]:
        came = spread([0], lambda each: targets(self._strategy.get(each, ())))
        while state:
            own = self._strategy[came[state]]
            way = (next(each for choice in own for each in choice if each.target == state), *way)
            state = came[state]
        return [self._steps[outcome.step] for outcome in way]
