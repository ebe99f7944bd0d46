"""Removes what can never happen and what nothing reads. It preserves every logic, so it always runs.

    at A, fault == none, initialized x: x.copy := 1     ->     at A

where no transition sets `fault`, every path to A sets `initialized x`, and nothing reads `x.copy`.
"""

from collections import defaultdict
from dataclasses import replace

from ..ir.concurrency import Concurrency
from ..ir.expressions import (
    FALSE,
    TRUE,
    Const,
    Expr,
    Leaf,
    Location,
    Named,
    Rewriter,
    Thread,
    Variable,
    conjuncts,
    has_data,
    leaves,
    operands_of,
)
from ..ir.network import Move, Network, Transition
from ..ir.value_sets import ValueSets


def prune(network: Network) -> Network:
    while True:
        size = len(network.transitions)
        network = drop_unread(_drop_impossible(_KnownValues(network).propagate()))
        if len(network.transitions) == size:
            return network


def _drop_impossible(network: Network) -> Network:
    sets = ValueSets(network)
    threads = {t: tuple(each for each in places if each in sets.reached) for t, places in network.threads.items()}
    parents = {thread.parent for thread, places in threads.items() if places[1:]}
    still = {thread for thread, places in threads.items() if not places[1:] and places[0] not in parents}

    def constant(expr: Expr) -> Expr | None:
        if isinstance(expr, Location) and expr.thread in still and expr in sets.reached:
            return TRUE
        values = () if has_data(expr) else sets.evaluate(expr)
        return next(iter(values)) if len(values) == 1 else None

    def trimmed(transition: Transition) -> Transition:
        moves = tuple(move for move in transition.moves if move.target.thread not in still or move.source)
        return transition if moves == transition.moves else replace(transition, moves=moves)

    transitions = tuple(trimmed(each) for each in network.transitions if each in sets.possible)
    moving = {move.target.thread for transition in transitions for move in transition.moves}
    kept = {thread: places for thread, places in threads.items() if thread not in still or thread in moving}
    return replace(network, threads=kept, transitions=transitions).rewritten(Rewriter(constant))


def drop_unread(network: Network) -> Network:
    written: dict[Leaf, list[Expr]] = defaultdict(list)
    for transition in network.transitions:
        for variable, value in transition.updates.items():
            written[variable].append(value)
    needed: set[Leaf] = set()
    pending = [*network.predicates, *(transition.guard for transition in network.transitions)]
    while pending:
        for leaf in leaves(pending.pop()) - needed:
            needed.add(leaf)
            pending += written[leaf]
    transitions = (
        replace(each, updates={v: value for v, value in each.updates.items() if v in needed and value is not v})
        for each in network.transitions
    )
    return replace(
        network, variables=tuple(v for v in network.variables if v in needed), transitions=tuple(transitions)
    )


class _KnownValues:
    """Finds the equations `variable == constant` that hold whenever a thread is at a location."""

    def __init__(self, network: Network) -> None:
        self._network, self._concurrency = network, Concurrency(network)
        self._bits: dict[Variable, dict[Const, int]] = {v: {} for v in network.variables if not v.data}
        self._count = 0
        initial = sum(self._bit(variable, variable.initial) for variable in self._bits)
        self._effects = {each: self._effect(each) for each in network.transitions}
        self._spoilt = {each: self._spoils(each) for each in network.transitions}
        self._elsewhere = self._interference()
        firsts = [places[0] for thread, places in network.threads.items() if thread.parent is None]
        self._known: dict[Location, int] = {first: initial & ~self._elsewhere[first] for first in firsts}
        self._solve()

    def _bit(self, variable: Variable, value: Const) -> int:
        if value not in self._bits[variable]:
            self._bits[variable][value] = 1 << self._count
            self._count += 1
        return self._bits[variable][value]

    def _effect(self, transition: Transition) -> tuple[int, int]:
        """The equations that its guard asserts, and those that its updates establish."""
        asserted = 0
        for conjunct in conjuncts(transition.guard):
            negated = operands_of(conjunct, "not")
            left, right = operands_of(conjunct, "==") or ((negated[0], FALSE) if negated else (conjunct, TRUE))
            if isinstance(left, Variable) and not left.data and isinstance(right, Const):
                asserted |= self._bit(left, right)
        constants = ((v, value) for v, value in transition.updates.items() if not v.data and isinstance(value, Const))
        return asserted, sum(self._bit(variable, value) for variable, value in constants)

    def _spoils(self, transition: Transition) -> int:
        touched = sum(bit for variable in transition.updates for bit in self._bits.get(variable, {}).values())
        return touched & ~self._effects[transition][1]

    def _interference(self) -> dict[Location, int]:
        of_thread: dict[Thread, int] = defaultdict(int)
        of_parent: dict[Location, int] = defaultdict(int)
        always = 0
        for transition, spoilt in self._spoilt.items():
            first: Move | None = next(iter(transition.moves), None)
            if first is None:
                always |= spoilt
            else:
                of_thread[first.target.thread] |= spoilt
                if first.source is first.target:
                    of_parent[first.target] |= spoilt
        return self._concurrency.elsewhere(of_thread, of_parent, always)

    def _before(self, transition: Transition) -> int | None:
        """None as long as the analysis has not reached all of its sources."""
        known = 0
        for source in self._concurrency.occupied(transition):
            if source not in self._known:
                return None
            known |= self._known[source]
        return known

    def _solve(self) -> None:
        leaving: dict[Location, list[Transition]] = defaultdict(list)
        for transition in self._network.transitions:
            for source in self._concurrency.occupied(transition):
                leaving[source].append(transition)
        pending = dict.fromkeys(each for first in self._known for each in leaving[first])
        while pending:
            del pending[transition := next(iter(pending))]
            if (before := self._before(transition)) is None:
                continue
            asserted, established = self._effects[transition]
            after = (before | asserted) & ~self._spoilt[transition] | established
            for target in (move.target for move in transition.moves if not self._concurrency.is_idle(move.target)):
                known = after & ~self._elsewhere[target] & self._known.get(target, -1)
                if self._known.get(target) != known:
                    self._known[target] = known
                    pending.update(dict.fromkeys(leaving[target]))

    def propagate(self) -> Network:
        rewritten = (
            self._rewritten(each, known) for each in self._effects if (known := self._before(each)) is not None
        )
        return replace(self._network, transitions=tuple(each for each in rewritten if each.guard != FALSE))

    def _rewritten(self, transition: Transition, known: int) -> Transition:
        def value_of(expr: Expr) -> Expr | None:
            if isinstance(expr, Variable):
                return next((value for value, bit in self._bits.get(expr, {}).items() if bit & known), None)
            if isinstance(expr, Named):  # It stays shared, unless it turns out to be constant here.
                body = rewrite(expr.body)
                return body if isinstance(body, Const) else expr
            return None

        rewrite = Rewriter(value_of)
        updates = {variable: rewrite(value) for variable, value in transition.updates.items()}
        changes = {variable: value for variable, value in updates.items() if value != value_of(variable)}
        return replace(transition, guard=rewrite(transition.guard), updates=changes)
