"""Constant propagation: finds the equations `variable == constant` that hold whenever a thread is at a location."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from operator import and_

from bpelc.compiler.ir.expressions import (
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
    leaves,
    operands_of,
)
from bpelc.compiler.ir.network import Move, Network, Transition
from bpelc.compiler.records import replace

from .concurrency import Concurrency
from .worklist import Worklist

_NO_BITS: Mapping[Const, int] = {}


def _mask(bits: Iterable[int]) -> int:
    mask = 0
    for bit in bits:
        mask |= 1 << bit
    return mask


def _without(mask: int, other: int) -> int:
    """Returns `mask & ~other`. This form is quicker, because for that one Python would copy both numbers."""
    return mask ^ mask & other


class ConstantPropagation:
    """A forward dataflow analysis over the finite variables.

    Each equation is one bit of a mask. A mask is as long as the model, so transitions store only their bits' numbers.
    """

    def __init__(self, network: Network) -> None:
        self._network, self._concurrency = network, Concurrency(network)
        self._bits: dict[Leaf, dict[Const, int]] = {v: {} for v in network.variables if not v.data}
        self._count = 0
        initial = _mask([self._bit(variable, variable.initial) for variable in network.variables if not variable.data])
        guards = dict.fromkeys(each.guard for each in network.transitions)
        self._asserted = {guard: self._assertions(guard) for guard in guards}
        self._established = {each: self._assignments(each) for each in network.transitions if each.updates}
        self._occupied = {each: self._concurrency.occupied(each) for each in network.transitions}
        self._at_hosts: dict[tuple[Location, ...], int] = {(): 0}
        self._results: dict[object, Expr] = {}
        self._concurrent = self._interference()
        firsts = [places[0] for thread, places in network.threads.items() if thread.parent is None]
        self._known: dict[Location, int] = {first: _without(initial, self._concurrent(first)) for first in firsts}
        self._solve()

    def _bit(self, variable: Variable, value: Const) -> int:
        if (bit := self._bits[variable].setdefault(value, self._count)) == self._count:
            self._count += 1
        return bit

    def _assertions(self, guard: Expr) -> list[int]:
        """Returns the bits of the equations among the guard's conjuncts."""
        asserted = []
        for conjunct in conjuncts(guard):
            negated = operands_of(conjunct, "not")
            left, right = operands_of(conjunct, "==") or ((negated[0], FALSE) if negated else (conjunct, TRUE))
            if isinstance(left, Variable) and not left.data and isinstance(right, Const):
                asserted.append(self._bit(left, right))
        return asserted

    def _assignments(self, transition: Transition) -> list[int]:
        return [self._bit(v, value) for v, value in transition.updates.items() if type(value) is Const and not v.data]

    def _killed(self, transition: Transition) -> int:
        """Returns the mask of the equations that the transition's updates can make false."""
        updates = ((self._bits[v], new) for v, new in transition.updates.items() if not v.data)
        return _mask([bit for bits, new in updates for value, bit in bits.items() if value != new])

    def _interference(self) -> Callable[[Location], int]:
        """Returns a function from a location to the equations that concurrent threads can make false."""
        of_thread: dict[Thread, int] = defaultdict(int)
        of_parent: dict[Location, int] = defaultdict(int)
        always = 0
        for transition in self._network.transitions:
            if not (transition.updates and (killed := self._killed(transition))):
                continue
            first: Move | None = next(iter(transition.moves), None)
            if first is None:
                always |= killed
            else:
                of_thread[first.target.thread] |= killed
                if first.source is first.target:
                    of_parent[first.target] |= killed
        return self._concurrency.concurrent_masks(of_thread, of_parent, always)

    def _before(self, occupied: list[Location]) -> int | None:
        """Returns the equations known at these locations, or None until the analysis has reached all of them."""
        known = 0
        for source in occupied:
            if (own := self._known.get(source)) is None:
                return None
            known = known | own if known else own
        return known

    def _solve(self) -> None:
        leaving: dict[Location, list[Transition]] = defaultdict(list)
        for transition, occupied in self._occupied.items():
            for source in occupied:
                leaving[source].append(transition)
        pending = Worklist(each for first in self._known for each in leaving[first])
        for transition in pending:
            if (before := self._before(self._occupied[transition])) is None:
                continue
            after = before | _mask(asserted) if (asserted := self._asserted[transition.guard]) else before
            if transition.updates:
                after = _without(after, self._killed(transition)) | _mask(self._established[transition])
            for move in transition.moves:
                if self._concurrency.is_idle(move.target):
                    continue
                so_far = self._known.get(move.target)
                known = _without(after, self._concurrent(move.target)) if so_far is None else after & so_far
                if known != so_far:
                    self._known[move.target] = before if known == before else known  # Equal masks are one object.
                    pending.extend(leaving[move.target])

    def _from_hosts(self, thread: Thread) -> int:
        """Returns the equations that hold at all the thread's hosts (see `Network.hosts`).

        They also hold while the thread runs, whatever the hosts' threads do at other times.
        """
        if thread.parent:
            return self._from_hosts(thread.parent.thread)
        hosts = tuple(each for each in self._network.hosts.get(thread, ()) if each in self._known)
        if hosts not in self._at_hosts:
            self._at_hosts[hosts] = reduce(and_, (self._known[each] | self._from_hosts(each.thread) for each in hosts))
        return self._at_hosts[hosts]

    def _when_tried(self, transition: Transition) -> int | None:
        """Returns the equations that hold when the transition's guard is evaluated, or None if that never happens.

        At a thread's first location the hosts' equations do not count: there the guard is also evaluated while no host
        is occupied, and only the guard holds the thread back.
        """
        known = self._before(occupied := self._occupied[transition])
        if known is None or not (occupied and self._network.hosts):
            return known
        thread = occupied[0].thread
        return known if occupied[0] is self._network.threads[thread][0] else known | self._from_hosts(thread)

    def propagate(self) -> Network:
        """Returns the network with known constants substituted, less dead transitions and redundant updates."""
        tried = ((each, self._when_tried(each)) for each in self._network.transitions)
        rewritten = (self._rewritten(each, known) for each, known in tried if known is not None)
        return replace(self._network, transitions=tuple(filter(None, rewritten)))

    def at(self, place: Location) -> Callable[[Expr], Expr]:
        """Returns a function that simplifies an expression by what is known at the location."""
        return partial(self._simplified, self._known.get(place, 0))

    def before(self, transition: Transition) -> Callable[[Expr], Expr]:
        """Returns a function that simplifies an expression by what is known when the transition fires."""
        return partial(self._simplified, (self._when_tried(transition) or 0) | _mask(self._asserted[transition.guard]))

    def _value(self, variable: Leaf, known: int) -> Const | None:
        for value, bit in self._bits.get(variable, _NO_BITS).items():
            if known >> bit & 1:
                return value
        return None

    def _simplified(self, known: int, expr: Expr) -> Expr:
        values = {each: value for each in leaves(expr) if each in self._bits and (value := self._value(each, known))}
        if not values:
            return expr
        key = (expr, *values, *map(id, values.values()))
        if (result := self._results.get(key)) is None:
            result = self._results[key] = _given(values, expr)
        return result

    def _rewritten(self, transition: Transition, known: int) -> Transition | None:
        step = transition.rewritten(partial(self._simplified, known))
        if step.guard == FALSE:
            return None
        changes = {each: value for each, value in step.updates.items() if value != self._value(each, known)}
        return step if len(changes) == len(step.updates) else replace(step, updates=changes)


def _given(values: Mapping[Leaf, Const], expr: Expr) -> Expr:
    def replacement(part: Expr) -> Expr | None:
        if values.keys().isdisjoint(leaves(part)):
            return part
        if type(part) is Named:  # It stays shared, unless it turns out to be constant here.
            body = rewrite(part.body)
            return body if isinstance(body, Const) else part
        return values[part] if type(part) is Variable else None

    rewrite = Rewriter(replacement)
    return rewrite(expr)
