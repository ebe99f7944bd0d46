"""Live variable analysis: which variables may still be read before they are next written."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import reduce
from operator import or_

from bpelc.compiler.ir.expressions import Expr, Location, Variable, leaves
from bpelc.compiler.ir.network import Network, Transition

from .concurrency import Concurrency
from .worklist import Worklist


class Liveness:
    def __init__(self, network: Network) -> None:
        self._variables = network.variables
        self._bit = {variable: 1 << index for index, variable in enumerate(network.variables)}
        self._concurrency = concurrency = Concurrency(network)
        self._live: dict[Location, int] = defaultdict(int)
        always = self._read(network.predicates)
        arriving: dict[Location, list[Transition]] = defaultdict(list)
        for transition in network.transitions:
            if not transition.sources:
                always |= self._read(transition.expressions)
            for move in transition.moves:
                arriving[move.target].append(transition)
        pending = Worklist(reversed(network.transitions))
        for transition in pending:
            if leader := concurrency.controlling_location(transition):
                after = reduce(or_, (self._live[move.target] for move in transition.moves))
                needed = self._read(transition.expressions) | (after & ~self._mask(transition.updates))
                if needed & ~self._live[leader]:
                    self._live[leader] |= needed
                    pending.extend(arriving[leader])
        outcomes = [(each.sources[0], each.moves[0].target) for each in network.transitions if each.chance]
        while lacking := [(at, to) for at, to in outcomes if self._live[at] & ~self._live[to]]:
            for at, to in lacking:  # A probabilistic choice must write nothing, so no variable may die in it.
                self._live[to] |= self._live[at]
        of_thread = {t: reduce(or_, (self._live[each] for each in places)) for t, places in network.threads.items()}
        self._concurrent = concurrency.concurrent_masks(of_thread, self._live, always)

    def _mask(self, variables: Iterable[object]) -> int:
        return reduce(or_, (self._bit[each] for each in variables if isinstance(each, Variable)), 0)

    def _read(self, expressions: Iterable[Expr]) -> int:
        return self._mask(leaf for expr in expressions for leaf in leaves(expr))

    def _after(self, transition: Transition) -> int:
        if not transition.moves:
            return -1
        return reduce(or_, (self._live[move.target] | self._concurrent(move.target) for move in transition.moves))

    def live_after(self, transition: Transition, variables: Iterable[Variable]) -> bool:
        """Whether all of the variables are live after the transition."""
        return not self._mask(variables) & ~self._after(transition)

    def dying(self, transition: Transition) -> Iterator[Variable]:
        """Yields the variables that are live before the transition or written by it, and are dead after it."""
        before = reduce(or_, (self._live[each] for each in self._concurrency.occupied(transition)), 0)
        mask = (before | self._mask(transition.updates)) & ~self._after(transition)
        while mask:
            lowest = mask & -mask
            yield self._variables[lowest.bit_length() - 1]
            mask ^= lowest
