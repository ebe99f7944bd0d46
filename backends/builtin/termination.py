"""Termination analysis for `can-finish`: proves that the loops of an abstract state graph can be left for all data.

An abstraction may offer an exit that some values never take. So suppose that a run cannot finish, and that it takes
each of its must-transitions (`must_transitions.py`) again and again. The states that it visits for ever then form a
strongly connected set in which every must-transition has an outcome inside the set. This module looks for those sets,
which it calls traps, and rules one out when
- a ranking function decreases on every round and is bounded below, or
- from one of its states, partners can always send values that lead out.
"""

import time
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import replace

from bpelc.backends.engine import Limits
from bpelc.compiler.abstraction.atoms import atoms, data_variables
from bpelc.compiler.abstraction.predicate_abstraction import Abstraction
from bpelc.compiler.abstraction.ranking import Ranking, candidates
from bpelc.compiler.abstraction.theory import Theory
from bpelc.compiler.ir.expressions import (
    TRUE,
    Expr,
    Fresh,
    Rewriter,
    Variable,
    and_,
    const,
    has_data,
    leaves,
    lt,
    substitution,
)
from bpelc.compiler.ir.network import Transition

from .fair_cycles import cyclic_components
from .graph import Edge, StateGraph
from .must_transitions import must_groups

Edges = dict[int, list[Edge]]
_MOST_TRIES = 60
_LONGEST_ESCAPE = 200


class Termination:
    """Searches a state graph for traps. `hints` collects predicates that might rule out the remaining ones."""

    def __init__(self, graph: StateGraph, abstraction: Abstraction, theory: Theory, limits: Limits) -> None:
        self._graph, self._facts, self._theory, self._limits = graph, abstraction.facts, theory, limits
        self._steps = [each.origin or each for each in abstraction.network.transitions]
        # An exit does not count if it needs a fault that may never occur.
        self._choice = [
            None if step.assumption else each
            for step, each in zip(self._steps, must_groups(abstraction.network), strict=True)
        ]
        self._examined: set[object] = set()
        self.hints: list[Expr] = []

    def doubtful_step(self) -> Transition | None:
        """Returns a transition of a loop that may be a trap for some values, or None if there is no such loop."""
        graph, steps = self._graph, self._steps
        edges = {
            state: [(step, to) for step, to in graph.edges(state) if not steps[step].is_observer]
            for state in range(graph.expanded)
            if not graph.program.finished(graph.states[state])
        }
        for trap in self._traps(edges):
            inside = [steps[step] for outgoing in trap.values() for step, _ in outgoing]
            return next((step for step in inside if data_variables(step.guard)), inside[0])
        return None

    def _traps(self, edges: Edges) -> Iterator[Edges]:
        for part in cyclic_components(edges):
            kept = {state: outgoing for state, outgoing in part.items() if self._can_stay(state, outgoing)}
            key = tuple((state, *outgoing) for state, outgoing in part.items())
            if key in self._examined:
                continue
            if len(kept) < len(part):
                yield from self._traps(kept)
            elif time.monotonic() > self._limits.deadline:
                yield part
            elif ranked := self._ranking(part):
                for steps in ranked:
                    yield from self._traps(_without(part, steps))
            elif (state := self._state_with_exit(part)) is not None:
                yield from self._traps({other: outgoing for other, outgoing in part.items() if other != state})
            else:
                yield part
            self._examined.add(key)

    def _can_stay(self, state: int, inside: list[Edge]) -> bool:
        """Tells whether each must-transition of the state has an outcome among the edges `inside`."""
        offered = {self._choice[step] for step, _ in self._graph.edges(state)} - {None}
        return offered <= {self._choice[step] for step, _ in inside}

    def _shared_facts(self, states: list[int], about: frozenset[Variable]) -> Expr:
        """Returns the facts about some variables, and those related to them, that hold in all these states."""
        program, all_states = self._graph.program, self._graph.states
        codes = {
            f: {program.value(f.variable, all_states[state]) for state in states} for f in self._facts.related(about)
        }
        return and_(*(fact.meaning(found.pop()) for fact, found in codes.items() if len(found) == 1))

    def _ranking(self, part: Edges) -> tuple[set[int], set[int]] | None:
        """Returns two sets of transitions such that no run that stays in the component takes both infinitely often.

        Some ranking function never increases in the component, decreases in the first set, and is not negative in the
        second. The result is None if no candidate does that.
        """
        sources: dict[int, list[int]] = defaultdict(list)
        for state, outgoing in part.items():
            for step, _ in outgoing:
                sources[step].append(state)
        ranked = (self._ranks(each, sources) for each in candidates([self._steps[n] for n in sources], self._theory))
        return next(filter(None, ranked), None)

    def _ranks(self, ranking: Ranking, sources: dict[int, list[int]]) -> tuple[set[int], set[int]] | None:
        quantity, falling, bounded = ranking.quantity, set(), set()
        for number, states in sources.items():
            step = self._steps[number]
            after = ranking.after(step)
            if after != quantity or data_variables(step.guard) & data_variables(quantity):
                known = self._shared_facts(states, data_variables(after) | data_variables(quantity))
                self.hints += atoms(lt(after, quantity))
                if ranking.may_rise(step, known):
                    return None
                falling |= {number} if ranking.falls(step, known) else set()
                bounded |= {number} if ranking.is_bounded(step, known) else set()
        self.hints += atoms(lt(quantity, const(0))) if falling else ()
        return (falling, bounded) if falling and bounded else None

    def _state_with_exit(self, part: Edges) -> int | None:
        """Returns a state from which some inputs always lead out of the component, searching back from its exits."""
        arriving: dict[int, list[Edge]] = defaultdict(list)
        pending: deque[tuple[int, int, Expr, int]] = deque()
        for state in part:
            for step, to in self._graph.edges(state):
                if to in part:
                    arriving[to].append((step, state))
                elif not self._steps[step].assumption:
                    pending.append((state, step, TRUE, 0))
        seen, tries = set[tuple[int, Expr]](), 0
        while pending and tries < _MOST_TRIES and time.monotonic() < self._limits.deadline:
            state, number, goal, length = pending.popleft()
            needed = self._precondition(self._steps[number], goal, state)
            if (state, needed) in seen or length > _LONGEST_ESCAPE:
                continue
            seen.add((state, needed))
            if needed != goal:
                tries += 1
                if self._theory.solver.always_possible(self._shared_facts([state], data_variables(needed)), needed):
                    return state
            pending += ((earlier, by, needed, length + 1) for by, earlier in arriving[state])
        return None

    def _precondition(self, step: Transition, goal: Expr, state: int) -> Expr:
        """Returns the condition on data and inputs under which `step` fires in `state` and then `goal` holds."""
        if not has_data(step.guard) and leaves(goal).isdisjoint(step.updates):
            return goal
        program = self._graph.program

        def resolved(expr: Expr) -> Expr | None:
            if isinstance(expr, Fresh):
                return replace(expr)
            return None if has_data(expr) else const(program.function(expr)(self._graph.states[state]))

        here = step.rewritten(Rewriter(resolved))
        return and_(here.guard, substitution(here.updates)(goal))


def _without(part: Edges, steps: set[int]) -> Edges:
    return {state: [(step, to) for step, to in outgoing if step not in steps] for state, outgoing in part.items()}
