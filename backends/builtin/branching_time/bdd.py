"""Symbolic model checking of CTL and knowledge with binary decision diagrams (OxiDD).

It is used for a model with too many states to enumerate.
"""

import operator
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

from oxidd.bcdd import BCDDFunction, BCDDManager
from oxidd.util import BooleanOperator, DDMemoryError

from bpelc.backends.engine import (
    OUT_OF_MEMORY,
    OUT_OF_TIME,
    CheckerError,
    CtlAnswer,
    IndistinguishableRun,
    Lasso,
    Limits,
    Trace,
)
from bpelc.compiler.analysis.ranges import Ranges
from bpelc.compiler.ir.expressions import Const, Expr, Location, Named, Op, Thread, Variable
from bpelc.compiler.ir.network import Transition
from bpelc.compiler.ir.values import OPERATORS
from bpelc.compiler.passes.encodings.ctl import CtlQuestion, in_order_of_use
from bpelc.compiler.passes.encodings.ltl import fairness_classes
from bpelc.compiler.passes.encodings.pctl import DEADLOCK
from bpelc.compiler.passes.observations import View
from bpelc.compiler.syntax.formulas import Formula

from .knowledge import group_knows, views_of

Set = BCDDFunction
_StateVariable = Thread | Variable
_NODE_SIZE, _MOST_NODES = 48, 1 << 26


def check_symbolically(question: CtlQuestion, limits: Limits) -> CtlAnswer:
    """Evaluates the formulas with BDDs. If time or memory runs out, the answer says so."""
    try:
        return _Checker(question, limits).answer()
    except DDMemoryError:
        return CtlAnswer(cut_short=OUT_OF_MEMORY)
    except CheckerError as failure:
        return CtlAnswer(cut_short=str(failure))


@dataclass(frozen=True)
class _Step:
    """A transition as BDDs.

    `relation`: relates the current values of all bits to the next values of just the bits that the transition writes.
    `written`, `written_next`: the cubes of those bits' current and next variables.
    `to_next`, `to_now`: the substitutions between the two.
    """

    transition: Transition
    enabled: Set
    relation: Set
    written: Set
    written_next: Set
    to_next: Any
    to_now: Any


class _Checker:
    def __init__(self, question: CtlQuestion, limits: Limits) -> None:
        self._question, self._limits = question, limits
        network, high = question.network, Ranges(question.network).high
        nodes = min(max(limits.memory // _NODE_SIZE, 1024), _MOST_NODES)
        self._manager = BCDDManager(nodes, max(nodes >> 4, 1024), 1)
        self._true, self._false = self._manager.true(), self._manager.false()
        self._sizes: dict[_StateVariable, int] = {thread: len(places) for thread, places in network.threads.items()}
        self._sizes |= {each: high.get(each, 1) + 1 for each in network.variables}
        order = in_order_of_use(network)
        # Each bit is followed by its next value.
        self._bits = {each: self._manager.add_vars(2 * (self._sizes[each] - 1).bit_length())[::2] for each in order}
        self._values = cache(self._evaluate)
        self.holds = cache(self._holds)
        self._steps = list(map(self._step, network.transitions))
        self._deadlocked = ~self._any(each.enabled for each in self._steps)
        self._initial = self._all(
            self._is(each, 0 if isinstance(each, Thread) else int(each.initial.value)) for each in order
        )
        self._history: list[tuple[_Step, Set]] = []
        self._reached = self._explore()

    def _all(self, sets: Iterable[Set]) -> Set:
        return reduce(operator.and_, sets, self._true)

    def _any(self, sets: Iterable[Set]) -> Set:
        return reduce(operator.or_, sets, self._false)

    def _check_deadline(self) -> None:
        if time.monotonic() > self._limits.deadline:
            raise CheckerError(OUT_OF_TIME)

    # The model

    def _is(self, thing: _StateVariable, value: int, shift: int = 0) -> Set:
        """Returns the states in which a thread or variable has this value. A `shift` of 1 selects the next state."""
        bits = (self._manager.var(bit + shift) for bit in self._bits[thing])
        return self._all(bit if value >> n & 1 else ~bit for n, bit in enumerate(bits))

    def _cube(self, things: Iterable[_StateVariable], shift: int = 0) -> Set:
        return self._all(self._manager.var(bit + shift) for each in things for bit in self._bits[each])

    def _where(self, condition: Expr) -> Set:
        return self._values(condition).get(1, self._false)

    def _evaluate(self, expr: Expr) -> dict[int, Set]:
        """Maps each value of an expression to the states in which it has that value. True is 1."""
        if isinstance(expr, Const):
            return {int(expr.value): self._true}
        if isinstance(expr, Variable):
            return {value: self._is(expr, value) for value in range(self._sizes[expr])}
        if isinstance(expr, Location):
            there = self._is(expr.thread, self._question.network.threads[expr.thread].index(expr))
            return {1: there, 0: ~there}
        if isinstance(expr, Named):
            return self._values(expr.body)
        assert isinstance(expr, Op)
        if expr.operator in ("not", "and", "or"):
            parts = list(map(self._where, expr.operands))
            true = (
                ~parts[0]
                if expr.operator == "not"
                else self._all(parts)
                if expr.operator == "and"
                else self._any(parts)
            )
            return {1: true, 0: ~true}
        found: dict[int, Set] = defaultdict(lambda: self._false)
        left, right = (self._values(each).items() for each in expr.operands[-2:])
        if expr.operator == "ite":
            test = self._where(expr.operands[0])
            cases = [*((value, test & own) for value, own in left), *((value, ~test & own) for value, own in right)]
        else:
            cases = [(int(OPERATORS[expr.operator][1](a, b)), one & other) for a, one in left for b, other in right]
        for value, states in cases:
            found[value] |= states
        return dict(found)

    def _step(self, transition: Transition) -> _Step:
        self._check_deadline()
        threads = self._question.network.threads
        writes: dict[_StateVariable, dict[int, Set]] = {
            move.target.thread: {threads[move.target.thread].index(move.target): self._true}
            for move in transition.moves
        }
        writes.update((variable, self._values(value)) for variable, value in transition.updates.items())
        enabled = self._where(transition.enabled)
        relation = enabled & self._all(
            self._any(
                states & self._is(each, value, 1) for value, states in cases.items() if 0 <= value < self._sizes[each]
            )
            for each, cases in writes.items()
        )
        bits = [bit for each in writes for bit in self._bits[each]]
        to_next = Set.make_substitution([(bit, self._manager.var(bit + 1)) for bit in bits])
        to_now = Set.make_substitution([(bit + 1, self._manager.var(bit)) for bit in bits])
        return _Step(transition, enabled, relation, self._cube(writes), self._cube(writes, 1), to_next, to_now)

    def _preimage(self, step: _Step, states: Set) -> Set:
        return states.substitute(step.to_next).apply_exists(BooleanOperator.AND, step.relation, step.written_next)

    def _explore(self) -> Set:
        """Returns the reachable states.

        Each transition is applied to all the states found so far (chaining), which takes far fewer rounds than
        breadth-first search.
        """
        reached, earlier = self._initial, self._false
        while reached != earlier:
            earlier = reached
            for step in self._steps:
                self._check_deadline()
                after = reached.apply_exists(BooleanOperator.AND, step.relation, step.written).substitute(step.to_now)
                if (more := reached | after) != reached:
                    self._history.append((step, reached))
                    reached = more
        return reached

    # Formulas

    def _next(self, states: Set, steps: Sequence[_Step]) -> Set:
        return self._any(self._preimage(each, states) for each in steps)

    def _until(self, hold: Set, goal: Set) -> Set:
        earlier = self._false
        while goal != earlier:
            earlier = goal
            for step in reversed(self._steps):
                self._check_deadline()
                goal |= hold & self._preimage(step, goal)
        return goal

    def _exists_always(self, hold: Set) -> Set:
        """Computes `EG hold`, over fair runs if the question asks for fairness."""
        classes: dict[object, list[_Step]] = defaultdict(list)
        for step, fairness_class in zip(self._steps, fairness_classes(self._question.network), strict=True):
            classes[fairness_class].append(step)
        if not self._question.network.has_loops:
            return self._until(hold, hold & self._deadlocked)
        earlier = self._false
        while hold != earlier:
            self._check_deadline()
            earlier, going_on = hold, hold & (self._deadlocked | self._next(hold, self._steps))
            hold = going_on
            for own in classes.values() if self._question.fair else ():
                served = self._next(hold, own) | ~self._any(each.enabled for each in own)
                hold = self._until(hold, hold & served)
        return hold

    def _knows(self, view: View, fact: Set) -> Set:
        return self._reached & ~(self._reached & ~fact).exists(self._cube(self._sizes.keys() - view.finite))

    def _holds(self, goal: Formula) -> Set:
        everywhere = self._reached
        if goal.operator == "atom":
            return everywhere & (
                self._deadlocked if goal == DEADLOCK else self._where(self._question.network.propositions[goal.text])
            )
        if goal.operator not in ("A", "E"):
            parts = list(map(self.holds, goal.operands))
            if goal.operator == "K":
                return group_knows(goal, self._question.views, parts[0], self._knows, operator.and_)
            if goal.operator == "not":
                return everywhere & ~parts[0]
            return everywhere & (self._all(parts) if goal.operator in ("and", "true") else self._any(parts))
        path, every = goal.operands[0], goal.operator == "A"
        parts = [everywhere & ~each if every else each for each in map(self.holds, path.operands)]
        if path.operator == "X":
            found = self._next(parts[0], self._steps) | (self._deadlocked & parts[0])
        elif (path.operator == "U") != every:
            found = self._until(*parts)
        else:
            found = self._until(parts[1], parts[0] & parts[1]) | self._exists_always(parts[1])
        return everywhere & (~found if every else found)

    # Answers

    def _one_of(self, states: Set) -> Set:
        cube = states.pick_cube()
        assert cube
        bits = ((self._manager.var(bit), cube[bit]) for own in self._bits.values() for bit in own)
        return self._all(bit if value else ~bit for bit, value in bits)

    def _run_to(self, targets: Set) -> tuple[Set, Trace]:
        """Returns one of the `targets` that the exploration found first, and a run to it."""
        found = next((each & targets for _, each in self._history if (each & targets).satisfiable()), targets)
        end = state = self._one_of(found)
        steps = []
        for step, earlier in reversed(self._history):
            if not (state & earlier).satisfiable():
                state = self._one_of(self._preimage(step, state) & earlier)
                steps.append(step.transition)
        return end, tuple(reversed(steps))

    def answer(self) -> CtlAnswer:
        """Evaluates all formulas. If the first is a false `AG f`, the answer has a counterexample."""
        values = tuple((self._initial & self.holds(each)).satisfiable() for each in self._question.formulas)
        bits = sum(map(len, self._bits.values()))
        states, goal = self._reached.sat_count(2 * bits) >> bits, self._question.formulas[0]
        if values[0] or goal.operator != "A" or goal.operands[0].operands[0].operator != "false":
            return CtlAnswer(values, states)
        inner = goal.operands[0].operands[-1]
        state, run = self._run_to(self._reached & ~self.holds(inner))
        for part in (each for each in inner.walk() if each.operator == "K"):
            fact = self.holds(part.operands[0])
            false_here = not (state & fact).satisfiable()
            for view in views_of(part, self._question.views):
                alike = state.exists(self._cube(self._sizes.keys() - view.finite)) & self._reached
                if (others := alike & (fact if false_here else ~fact)).satisfiable():
                    other = IndistinguishableRun(view, self._run_to(others)[1], false_here)
                    return CtlAnswer(values, states, lasso=Lasso(run, None), lookalike=other)
        return CtlAnswer(values, states, lasso=Lasso(run, None))
