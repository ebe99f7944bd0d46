"""Loop acceleration: solves for how often the loops of a spurious trace would have to repeat for it to be feasible.

    i := 0; (i < 300; i := i + 1); i >= 300     ->     i := 0; (i < 300; i := i + 1) 300 times; i >= 300

After k rounds, a counter has grown by k times its step. Only the guards of the first and the last round are solved
for, and each round gets the same inputs. So the result is a proposal, which counts only once it has been executed.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import chain, groupby

from bpelc.compiler.ir.expressions import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Const,
    Expr,
    Fresh,
    Location,
    Rewriter,
    Thread,
    Variable,
    apply,
    const,
    eq,
    ite,
    le,
    leaves,
    plus,
    substitution,
)
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.records import replace

from .atoms import collected
from .errors import UndecidedError

MOST_STEPS = 600_000

# A transition, and values for the inputs that matter to the run.
DrivenStep = tuple[Transition, Mapping[Fresh, Const]]


@dataclass(frozen=True, eq=False)
class _Step:
    """One step of a trace, with a symbol of its own for each input that it reads."""

    transition: Transition
    symbols: Mapping[Fresh, Fresh]


@dataclass(frozen=True, eq=False)
class _Cycle:
    """A part of a trace that ends at the locations where it began. `rounds` stands for how often it repeats."""

    body: Sequence["_Step | _Cycle"]
    rounds: Variable


@dataclass(frozen=True)
class CountingLoop:
    """A cycle of a trace that adds a fixed amount to some variables.

    `body`: the transitions of one round.
    `entry`: the value of each variable when the trace first reaches the loop, in terms of inputs and earlier rounds.
    `increments`: what a round adds to each counter.
    """

    body: Sequence[Transition]
    entry: Mapping[Variable, Expr]
    increments: Mapping[Variable, Expr]


def _shape(parts: Sequence[_Step | _Cycle]) -> tuple[object, ...]:
    return tuple(each.transition if isinstance(each, _Step) else _shape(each.body) for each in parts)


def _step(transition: Transition) -> _Step:
    read = (leaf for expr in transition.expressions for leaf in leaves(expr))
    return _Step(transition, {leaf: replace(leaf) for leaf in read if isinstance(leaf, Fresh)})


def _folded(network: Network, trace: Sequence[Transition]) -> list[_Step | _Cycle]:
    """Finds the cycles of a trace, inner ones first. Equal rounds that follow each other become one cycle."""
    at = {thread: places[0] for thread, places in network.threads.items()}
    parts: list[_Step | _Cycle] = []
    starts: list[tuple[Location, ...]] = []
    for transition in trace:
        starts.append(tuple(at.values()))
        parts.append(_step(transition))
        at.update({move.target.thread: move.target for move in transition.moves})
        if transition.moves and (here := tuple(at.values())) in starts:
            first = len(starts) - 1 - starts[::-1].index(here)
            cycle = _Cycle(parts[first:], Variable("rounds", "observer", ZERO, data=True))
            del parts[first:], starts[first:]
            if _shape(parts[-1:]) != _shape([cycle]):
                parts.append(cycle)
                starts.append(here)
    return parts


def _by_thread(trace: Sequence[Transition]) -> list[Transition]:
    """Reorders a trace so that between forks and joins, each thread takes all its steps in one go."""
    ordered: list[Transition] = []
    for is_local, steps in groupby(trace, lambda step: len(step.moves) == 1):
        threads: dict[Thread | None, list[Transition]] = {}
        for step in steps:
            threads.setdefault(step.moves[0].target.thread if is_local else None, []).append(step)
        ordered += chain.from_iterable(threads.values())
    return ordered


def _unfolded(parts: Sequence[_Step | _Cycle], answer: Mapping[Expr, Const]) -> Iterator[DrivenStep]:
    for part in parts:
        if isinstance(part, _Step):
            yield part.transition, {fresh: answer[own] for fresh, own in part.symbols.items() if own in answer}
        else:
            yield from list(_unfolded(part.body, answer)) * int(answer.get(part.rounds, ONE).value)


def _length(parts: Sequence[_Step | _Cycle], answer: Mapping[Expr, Const]) -> int:
    return sum(
        1 if isinstance(each, _Step) else _length(each.body, answer) * int(answer.get(each.rounds, ONE).value)
        for each in parts
    )


class _Execution:
    """Executes steps and cycles with symbols for the inputs and for the numbers of rounds."""

    def __init__(self, at: Mapping[Thread, Location], values: Mapping[Variable, Expr]) -> None:
        self._at, self._values = dict(at), dict(values)
        self.conditions: list[Expr] = []
        self.loops: dict[Variable, CountingLoop] = {}
        self._entries: dict[tuple[Location, ...], Mapping[Variable, Expr]] = {}

    def run(self, parts: Sequence[_Step | _Cycle]) -> None:
        for part in parts:
            if isinstance(part, _Step):
                self._fire(part)
            else:
                self._repeat(part)

    def _fire(self, step: _Step) -> None:
        def value(expr: Expr) -> Expr | None:
            if isinstance(expr, Location):
                return const(self._at[expr.thread] is expr)
            if isinstance(expr, Fresh):
                return step.symbols[expr]
            return self._values[expr] if isinstance(expr, Variable) else None

        evaluate, transition = Rewriter(value), step.transition
        self.conditions.append(evaluate(transition.guard))
        self._values |= {variable: evaluate(each) for variable, each in transition.updates.items()}
        self._at |= {move.target.thread: move.target for move in transition.moves}

    def _increments(self, cycle: _Cycle) -> dict[Variable, Expr]:
        """Returns what a round adds to each variable, where that is the same in every round."""
        trial = _Execution(self._at, {v: v if v.data else value for v, value in self._values.items()})
        trial.run(cycle.body)
        changed = {v: value for v, value in trial._values.items() if v.data and value is not v}
        added = {v: collected(apply("-", value, v)) for v, value in changed.items() if v.sort == "number"}
        return {v: amount for v, amount in added.items() if amount != ZERO and leaves(amount).isdisjoint(changed)}

    def _repeat(self, cycle: _Cycle) -> None:
        entry, increments = dict(self._values), self._increments(cycle)
        self.run(cycle.body)
        if not increments:
            return
        body = [transition for transition, _ in _unfolded(cycle.body, {})]
        first_entry = self._entries.setdefault(tuple(self._at.values()), entry)
        self.loops.setdefault(cycle.rounds, CountingLoop(body, first_entry, increments))
        once = eq(cycle.rounds, ONE)
        self._values = {v: ite(once, entry[v], value) for v, value in self._values.items()}
        for counter, amount in increments.items():
            added = apply("*", plus(cycle.rounds, -1), substitution(entry)(amount))
            self._values[counter] = apply("+", entry[counter], added)
        self.run(cycle.body)


class AcceleratedTrace:
    """A trace whose counting loops may repeat any number of times. The steps of `tail` follow it once.

    `loops`: the counting loops, inner ones first.
    `shape`: is the same for traces that differ only in how often their cycles repeat.
    """

    def __init__(self, network: Network, trace: Sequence[Transition], tail: Sequence[Transition] = ()) -> None:
        self._parts = [*_folded(network, trace), *map(_step, tail)]
        at = {thread: places[0] for thread, places in network.threads.items()}
        self._execution = _Execution(at, {variable: variable.initial for variable in network.variables})
        if any(isinstance(each, _Cycle) for each in self._parts):
            self._execution.run(self._parts)
        self.loops = list(self._execution.loops.values())
        self.shape = _shape(self._parts)

    def proposal(self) -> list[DrivenStep] | None:
        """Returns the run with the fewest rounds that may be feasible, or None if there is none or it is too long."""
        rounds = list(self._execution.loops)
        if not rounds or FALSE in self._execution.conditions:
            return None
        from .smt.solver import Solver

        solver, total = Solver(frozenset(rounds)), reduce(partial(apply, "+"), list[Expr](rounds))
        conditions = [each for each in self._execution.conditions if each != TRUE] + [le(ONE, each) for each in rounds]
        best: Mapping[Expr, Const] | None = None
        low, high, limit = len(rounds), MOST_STEPS, MOST_STEPS
        while low <= high:
            try:
                answer = solver.solve([*conditions, le(total, const(limit))])
            except UndecidedError:
                break
            if isinstance(answer, list):
                low = limit + 1
            else:
                best, high = answer, sum(int(answer[each].value) for each in rounds) - 1
            limit = high if limit == MOST_STEPS else (low + high) // 2  # The first answer is often the only one.
        return list(_unfolded(self._parts, best)) if best and _length(self._parts, best) <= MOST_STEPS else None


def accelerations(
    network: Network, trace: Sequence[Transition], tail: Sequence[Transition] = ()
) -> list[AcceleratedTrace]:
    """Accelerates a trace as it is, and with its threads taken apart, since interleaving hides their cycles."""
    orders = dict.fromkeys((tuple(trace), tuple(_by_thread(trace)) if network.has_loops else tuple(trace)))
    return [AcceleratedTrace(network, each, tail) for each in orders]
