"""The equations `variable == constant` that hold whenever a thread is at a location."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from ..records import replace
from .concurrency import Concurrency
from .expressions import FALSE, TRUE, Const, Expr, Location, Named, Rewriter, Thread, Variable, conjuncts, operands_of
from .network import Move, Network, Transition
from .worklist import Worklist


def _mask(bits: Iterable[int]) -> int:
    mask = 0
    for bit in bits:
        mask |= 1 << bit
    return mask


class KnownValues:
    """Each equation is a bit. A mask is as long as the model, so transitions keep just the numbers of their bits."""

    def __init__(self, network: Network) -> None:
        self._network, self._concurrency = network, Concurrency(network)
        self._bits: dict[Variable, dict[Const, int]] = {v: {} for v in network.variables if not v.data}
        self._count = 0
        initial = _mask([self._bit(variable, variable.initial) for variable in self._bits])
        self._effects = {each: self._effect(each) for each in network.transitions}
        self._elsewhere = self._interference()
        firsts = [places[0] for thread, places in network.threads.items() if thread.parent is None]
        self._known: dict[Location, int] = {first: initial & ~self._elsewhere(first) for first in firsts}
        self._solve()

    def _bit(self, variable: Variable, value: Const) -> int:
        if (bit := self._bits[variable].setdefault(value, self._count)) == self._count:
            self._count += 1
        return bit

    def _effect(self, transition: Transition) -> tuple[list[int], list[int]]:
        """The equations that its guard asserts, and those that its updates establish."""
        asserted = []
        for conjunct in conjuncts(transition.guard):
            negated = operands_of(conjunct, "not")
            left, right = operands_of(conjunct, "==") or ((negated[0], FALSE) if negated else (conjunct, TRUE))
            if isinstance(left, Variable) and not left.data and isinstance(right, Const):
                asserted.append(self._bit(left, right))
        updates = transition.updates.items()
        return asserted, [self._bit(v, value) for v, value in updates if not v.data and isinstance(value, Const)]

    def _spoilt(self, transition: Transition) -> int:
        if not transition.updates:
            return 0
        updates = ((self._bits[v], new) for v, new in transition.updates.items() if not v.data)
        return _mask([bit for bits, new in updates for value, bit in bits.items() if value != new])

    def _interference(self) -> Callable[[Location], int]:
        of_thread: dict[Thread, int] = defaultdict(int)
        of_parent: dict[Location, int] = defaultdict(int)
        always = 0
        for transition in self._effects:
            if not (spoilt := self._spoilt(transition)):
                continue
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
        pending = Worklist(each for first in self._known for each in leaving[first])
        for transition in pending:
            if (before := self._before(transition)) is None:
                continue
            asserted, established = self._effects[transition]
            after = before
            if asserted or transition.updates:
                after = (before | _mask(asserted)) & ~self._spoilt(transition) | _mask(established)
            for target in (move.target for move in transition.moves if not self._concurrency.is_idle(move.target)):
                known = after & ~self._elsewhere(target) & self._known.get(target, -1)
                if self._known.get(target) != known:
                    self._known[target] = before if known == before else known  # Equal masks are one object.
                    pending.extend(leaving[target])

    def propagate(self) -> Network:
        rewritten = (
            self._rewritten(each, known) for each in self._effects if (known := self._before(each)) is not None
        )
        return replace(self._network, transitions=tuple(each for each in rewritten if each.guard != FALSE))

    def at(self, place: Location) -> Rewriter:
        return self._using(self._known.get(place, 0))

    def before(self, transition: Transition) -> Rewriter:
        """Where the transition fires."""
        return self._using((self._before(transition) or 0) | _mask(self._effects[transition][0]))

    def _value(self, variable: Variable, known: int) -> Const | None:
        for value, bit in self._bits.get(variable, {}).items():
            if known >> bit & 1:
                return value
        return None

    def _using(self, known: int) -> Rewriter:
        def value_of(expr: Expr) -> Expr | None:
            if type(expr) is Variable:
                return self._value(expr, known)
            if type(expr) is Named:  # It stays shared, unless it turns out to be constant here.
                body = rewrite(expr.body)
                return body if isinstance(body, Const) else expr
            return None

        rewrite = Rewriter(value_of)
        return rewrite

    def _rewritten(self, transition: Transition, known: int) -> Transition:
        if transition.guard is TRUE and not transition.updates:
            return transition
        step = transition.rewritten(self._using(known))
        changes = {each: value for each, value in step.updates.items() if value != self._value(each, known)}
        return step if len(changes) == len(step.updates) else replace(step, updates=changes)
