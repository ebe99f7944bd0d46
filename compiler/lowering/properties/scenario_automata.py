"""Builds the deterministic monitor automata that check scenarios (sequence diagrams) against message events.

A diagram is a partial order of events. It occurs where consecutive events of a run are a linearisation of that order. A
letter of the automaton is the set of the diagrams' events that one event of the run matches. A cut is a partial match
of a diagram.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from bpelc.compiler.syntax.scenarios import Kind

Node = Hashable
Letter = frozenset[Node]
Cut = tuple[int, int]  # The index of a variant, and a bit for each of its events that has happened.
Cuts = frozenset[Cut]


class Pattern:
    """A diagram, prepared for matching. What each partial match can do is worked out once.

    `variants`: the alternative partial orders. Each maps a node to nodes that must come before it.
    `gaps`: the nodes that stand for any sequence of messages, and not for one event.
    `scattered`: other events may come between those of the diagram.
    """

    def __init__(
        self, variants: Sequence[Mapping[Node, frozenset[Node]]], gaps: frozenset[Node], scattered: bool = False
    ) -> None:
        self._gaps, self._scattered = gaps, scattered
        self._orders: list[list[tuple[Node, int, int]]] = []  # A node, its bit, and the bits of those before it.
        for order in variants:
            bits = {node: 1 << number for number, node in enumerate(order)}
            self._orders.append([(node, bits[node], sum(map(bits.__getitem__, order[node]))) for node in order])
        self._ready, self._step = cache(self._find_ready), cache(self._find_step)
        self.start = self._closed((variant, 0) for variant in range(len(variants)))

    def _find_ready(self, cut: Cut) -> dict[Node, Cut]:
        """Returns the nodes that can come next, each with the cut after it."""
        variant, past = cut
        ready = ((node, bit) for node, bit, before in self._orders[variant] if past & (bit | before) == before)
        return {node: (variant, past | bit) for node, bit in ready}

    def _closed(self, cuts: Iterable[Cut]) -> Cuts:
        """Returns the cuts, together with those that are reached from them by passing gaps."""
        found = list(cuts)
        for cut in found:  # The list grows.
            found += (after for node, after in self._ready(cut).items() if node in self._gaps)
        return frozenset(found)

    def _find_step(self, cut: Cut, letter: Letter) -> tuple[Cuts, bool]:
        ready = self._ready(cut)
        stays = [cut] if self._scattered or not self._gaps.isdisjoint(ready) else []
        reached = self._closed([*stays, *(after for node, after in ready.items() if node in letter)])
        going = frozenset(each for each in reached if self._ready(each))
        return going, going != reached

    def after(self, cuts: Cuts, letter: Letter) -> tuple[Cuts, bool]:
        """Returns the partial matches after the letter, and whether the letter completes a match."""
        steps = [self._step(cut, letter) for cut in cuts]
        return _NOTHING.union(*(going for going, _ in steps)), any(done for _, done in steps)

    def anywhere(self, cuts: Cuts, letter: Letter) -> tuple[Cuts, bool]:
        """Like `after`, but a new match may also begin with this letter."""
        return self.after(cuts | self.start, letter)


class MonitorState(NamedTuple):
    """A state of a monitor. An obligation arises when one diagram occurs and so requires another.

    `memory`: the partial matches. Each kind of scenario uses the three sets in its own way.
    `met`: some obligation has been met.
    `pending`: some obligation is still open.
    `round`: flips each time that all the obligations that were open at its last flip have been met.
    `allowed`: the diagram that has to come before another has just ended.
    `broken`: the scenario is violated. This state is never left.
    """

    memory: tuple[frozenset[Any], ...] = (frozenset(),) * 3
    met: bool = False
    pending: bool = False
    round: bool = False
    allowed: bool = False
    broken: bool = False


_BROKEN = MonitorState(broken=True)
_NOTHING: Cuts = frozenset()
_MOST_STATES = 3000


def _forbidden(state: MonitorState, letter: Letter, forbidden: Pattern) -> MonitorState:
    cuts, occurs = forbidden.anywhere(state.memory[0], letter)
    return _BROKEN if occurs else MonitorState((cuts, _NOTHING, _NOTHING), met=True)


def _forward(state: MonitorState, letter: Letter, first: Pattern, then: Pattern) -> MonitorState:
    """Steps the monitor for "`first` is followed by `then`".

    Each obligation is the set of partial matches of `then` that began where a match of `first` ended.
    """
    cuts, occurs = first.anywhere(state.memory[0], letter)
    old, new = ([then.after(demand, letter) for demand in demands] for demands in state.memory[1:])
    if any(not going and not done for going, done in (*old, *new)):
        return _BROKEN
    older, newer = (frozenset(going for going, done in demands if not done) for demands in (old, new))
    newer |= {then.start} if occurs else set()
    met, pending = state.met or any(done for _, done in (*old, *new)), bool(older or newer)
    if older:
        return MonitorState((cuts, older, newer - older), met, pending, state.round)
    return MonitorState((cuts, newer, frozenset()), met, pending, pending and not state.round)


def _backward(state: MonitorState, letter: Letter, later: Pattern, earlier: Pattern) -> MonitorState:
    """Steps the monitor for "`later` is preceded by `earlier`".

    Partial matches of `later` are kept in two sets, by whether a match of `earlier` had just ended where they began.
    """
    before, entitled, unentitled = state.memory
    entitled, met = (later.anywhere if state.allowed else later.after)(entitled, letter)
    unentitled, broken = (later.after if state.allowed else later.anywhere)(unentitled, letter)
    before, occurs = earlier.anywhere(before, letter)
    return _BROKEN if broken else MonitorState((before, entitled, unentitled), state.met or met, allowed=occurs)


def _between(state: MonitorState, letter: Letter, first: Pattern, last: Pattern, middle: Pattern) -> MonitorState:
    """Steps the monitor for "`middle` comes between `first` and `last`".

    After each match of `first` the monitor waits for `middle`. A match of `last` that begins meanwhile is a violation.
    """
    cuts, waits, early = state.memory
    early, broken = last.after(early | last.start if waits else early, letter)
    waiting = [middle.anywhere(each, letter) for each in waits]
    cuts, occurs = first.anywhere(cuts, letter)
    waits = frozenset([*(going for going, done in waiting if not done), *([_NOTHING] if occurs else [])])
    return _BROKEN if broken else MonitorState((cuts, waits, early), state.met or any(done for _, done in waiting))


_STEPS: dict[Kind, Callable[..., MonitorState]] = {
    "forbidden": _forbidden,
    "forward": _forward,
    "backward": _backward,
    "between": _between,
}


def monitor(
    kind: Kind, patterns: Sequence[Pattern], letters: Sequence[Letter]
) -> dict[MonitorState, list[MonitorState]] | None:
    """Returns the transition table: for each state, the initial one first, its successor under each letter.

    The result is None if there are too many states.
    """
    states = [MonitorState(met=kind == "forbidden")]
    table: dict[MonitorState, list[MonitorState]] = {states[0]: []}
    for state in states:  # The list grows.
        table[state] = [state if state.broken else _STEPS[kind](state, letter, *patterns) for letter in letters]
        for each in table[state]:
            states += [] if each in table else [each]
            table.setdefault(each, [])
        if len(states) > _MOST_STATES:
            return None
    return table
