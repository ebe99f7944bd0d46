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
from fractions import Fraction

from bpelc.compiler.ir.concurrency import Concurrency
from bpelc.compiler.ir.expressions import (
    TRUE,
    Expr,
    Fresh,
    Rewriter,
    Variable,
    and_,
    apply,
    const,
    has_data,
    le,
    leaves,
    lt,
    operands_of,
    substitution,
)
from bpelc.compiler.ir.network import Transition
from bpelc.compiler.logic.atoms import atoms, cells, only_cells
from bpelc.compiler.logic.theory import Theory
from bpelc.compiler.passes.abstraction import Abstraction

from ..engine import Limits
from .graph import Edge, StateGraph, components

Edges = dict[int, list[Edge]]
_LEAST_FALL = const(Fraction(1, 10**6))
_MOST_TRIES = 60
_LONGEST_ESCAPE = 200


class Progress:
    """`hints` collects predicates that might settle the loops that remain in doubt."""

    def __init__(self, graph: StateGraph, abstraction: Abstraction, theory: Theory, limits: Limits) -> None:
        self._graph, self._facts, self._theory, self._limits = graph, abstraction.facts, theory, limits
        self._steps = [each.origin or each for each in abstraction.network.transitions]
        concurrency = Concurrency(abstraction.network)
        self._choice = [self._choice_of(number, step, concurrency) for number, step in enumerate(self._steps)]
        self._examined: set[object] = set()
        self.hints: list[Expr] = []

    def _choice_of(self, number: int, step: Transition, concurrency: Concurrency) -> object:
        """Steps that data chooses between are one choice. None for a step that no run has to take."""
        if step.leans or (step.only_observes and not (step.bound and step.bound.blocks)):
            return None
        return (concurrency.leader(step) or step.activity) if cells(step.guard) else number

    def doubtful_step(self) -> Transition | None:
        """A step in a loop that may be a trap for some values, or None if there is no such loop."""
        graph, steps = self._graph, self._steps
        edges = {
            state: [(step, to) for step, to in graph.edges(state) if not steps[step].only_observes]
            for state in range(graph.expanded)
            if not graph.program.finished(graph.states[state])
        }
        for trap in self._traps(edges):
            inside = [steps[step] for outgoing in trap.values() for step, _ in outgoing]
            return next((step for step in inside if cells(step.guard)), inside[0])
        return None

    def _traps(self, edges: Edges) -> Iterator[Edges]:
        for part in cycles(edges):
            kept = {state: outgoing for state, outgoing in part.items() if self._can_stay(state, outgoing)}
            key = tuple((state, *outgoing) for state, outgoing in part.items())
            if key in self._examined:
                continue
            if len(kept) < len(part):
                yield from self._traps(kept)
            elif time.monotonic() > self._limits.deadline:
                yield part
            elif ranked := self.ranking(part):
                for steps in ranked:
                    yield from self._traps(without(part, steps))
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

    def ranking(self, part: Edges) -> tuple[set[int], set[int]] | None:
        """Two sets of steps such that no run that stays in the part takes both for ever.

        Some quantity never rises in the part, falls in the first steps, and is not negative in the second.
        """
        sources: dict[int, list[int]] = defaultdict(list)
        for state, outgoing in part.items():
            for step, _ in outgoing:
                sources[step].append(state)
        compared = (
            operands_of(atom, "<") or operands_of(atom, "==") for n in sources for atom in atoms(self._steps[n].guard)
        )
        sides = dict.fromkeys(pair for pair in compared if pair and pair[0].sort == "number")
        for quantity in (apply("-", *pair[::way]) for pair in sides for way in (1, -1)):
            if only_cells(quantity) and (ranked := self._ranks(quantity, sources)):
                return ranked
        return None

    def _ranks(self, quantity: Expr, sources: dict[int, list[int]]) -> tuple[set[int], set[int]] | None:
        implies, falling, bounded = self._theory.solver.implies, set(), set()
        for number, states in sources.items():
            step = self._steps[number]
            after = substitution(step.updates)(quantity)
            if after == quantity and not cells(step.guard) & cells(quantity):
                continue
            premise = and_(self._known(states, cells(after) | cells(quantity)), step.guard)
            if after != quantity:
                self.hints += atoms(lt(after, quantity))
                if not implies(premise, le(after, quantity)):
                    return None
                if implies(premise, le(apply("+", after, _LEAST_FALL), quantity)):
                    falling.add(number)
            if implies(premise, le(const(0), quantity)):
                bounded.add(number)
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
                elif not self._steps[step].leans:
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


def cycles(edges: Edges) -> Iterator[Edges]:
    """The strongly connected parts that have an edge, each with the edges inside it."""
    for members in components(edges, lambda state: (to for _, to in edges[state] if to in edges)):
        inside = set(members)
        part = {state: [(step, to) for step, to in edges[state] if to in inside] for state in sorted(members)}
        if any(part.values()):
            yield part


def without(part: Edges, steps: set[int]) -> Edges:
    return {state: [(step, to) for step, to in outgoing if step not in steps] for state, outgoing in part.items()}
