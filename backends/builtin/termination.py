"""Whether the loops of an abstract state graph can really be left, whatever the data is.

An abstraction may offer a way out that some values never take. So suppose that a run cannot finish, and let it try each
choice that is its own again and again. The states that it then visits for ever form a strongly connected set, in which
every such choice has an outcome inside the set. This module looks for those sets, and rules one out when

- some quantity falls on every round and is bounded below, or
- from one of its states, partners can always send values that lead out.
"""

import time
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import replace

from bpelc.backends.engine import Limits
from bpelc.compiler.abstraction.atoms import atoms, cells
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

from .fair_cycles import cyclic_parts
from .graph import Edge, StateGraph
from .must_transitions import choices

Edges = dict[int, list[Edge]]
_MOST_TRIES = 60
_LONGEST_ESCAPE = 200


class Termination:
    """`hints` collects predicates that might settle the loops that remain in doubt."""

    def __init__(self, graph: StateGraph, abstraction: Abstraction, theory: Theory, limits: Limits) -> None:
        self._graph, self._facts, self._theory, self._limits = graph, abstraction.facts, theory, limits
        self._steps = [each.origin or each for each in abstraction.network.transitions]
        # A way out that needs a fault which may never occur is none.
        self._choice = [
            None if step.assumption else each
            for step, each in zip(self._steps, choices(abstraction.network), strict=True)
        ]
        self._examined: set[object] = set()
        self.hints: list[Expr] = []

    def doubtful_step(self) -> Transition | None:
        """A step in a loop that may be a trap for some values, or None if there is no such loop."""
        graph, steps = self._graph, self._steps
        edges = {
            state: [(step, to) for step, to in graph.edges(state) if not steps[step].is_observer]
            for state in range(graph.expanded)
            if not graph.program.finished(graph.states[state])
        }
        for trap in self._traps(edges):
            inside = [steps[step] for outgoing in trap.values() for step, _ in outgoing]
            return next((step for step in inside if cells(step.guard)), inside[0])
        return None

    def _traps(self, edges: Edges) -> Iterator[Edges]:
        for part in cyclic_parts(edges):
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
            elif (state := self._escape(part)) is not None:
                yield from self._traps({other: outgoing for other, outgoing in part.items() if other != state})
            else:
                yield part
            self._examined.add(key)

    def _can_stay(self, state: int, inside: list[Edge]) -> bool:
        offered = {self._choice[step] for step, _ in self._graph.edges(state)} - {None}
        return offered <= {self._choice[step] for step, _ in inside}

    def _known(self, states: list[int], about: frozenset[Variable]) -> Expr:
        """What all these states say of the data around some variables."""
        program, all_states = self._graph.program, self._graph.states
        codes = {
            f: {program.value(f.variable, all_states[state]) for state in states} for f in self._facts.related(about)
        }
        return and_(*(fact.meaning(found.pop()) for fact, found in codes.items() if len(found) == 1))

    def _ranking(self, part: Edges) -> tuple[set[int], set[int]] | None:
        """Two sets of steps such that no run that stays in the part takes both for ever.

        Some quantity never rises in the part, falls in the first steps, and is not negative in the second.
        """
        sources: dict[int, list[int]] = defaultdict(list)
        for state, outgoing in part.items():
            for step, _ in outgoing:
                sources[step].append(state)
        ranked = (self._ranks(each, sources) for each in candidates((self._steps[n] for n in sources), self._theory))
        return next(filter(None, ranked), None)

    def _ranks(self, ranking: Ranking, sources: dict[int, list[int]]) -> tuple[set[int], set[int]] | None:
        quantity, falling, bounded = ranking.quantity, set(), set()
        for number, states in sources.items():
            step = self._steps[number]
            after = ranking.after(step)
            if after != quantity or cells(step.guard) & cells(quantity):
                known = self._known(states, cells(after) | cells(quantity))
                self.hints += atoms(lt(after, quantity))
                if ranking.may_rise(step, known):
                    return None
                falling |= {number} if ranking.falls(step, known) else set()
                bounded |= {number} if ranking.is_bounded(step, known) else set()
        self.hints += atoms(lt(quantity, const(0))) if falling else ()
        return (falling, bounded) if falling and bounded else None

    def _escape(self, part: Edges) -> int | None:
        """A state from which some inputs always lead out of the part, found backwards from the steps that leave it."""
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
            needed = self._before(self._steps[number], goal, state)
            if (state, needed) in seen or length > _LONGEST_ESCAPE:
                continue
            seen.add((state, needed))
            if needed != goal:
                tries += 1
                if self._theory.solver.always_possible(self._known([state], cells(needed)), needed):
                    return state
            pending += ((earlier, by, needed, length + 1) for by, earlier in arriving[state])
        return None

    def _before(self, step: Transition, goal: Expr, state: int) -> Expr:
        """What the data and the inputs must be like for the step to be taken here, and the goal to hold after it."""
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
