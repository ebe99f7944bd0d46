"""Builds the deterministic monitor automata that check scenarios (sequence diagrams) against message events.

A diagram is a partial order of events. It occurs where consecutive events of a run are a linearisation of that order. A
letter of the automaton is the set of the diagrams' events that one event of the run matches. A cut is a partial match
of a diagram.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from bpelc.compiler.syntax.scenarios import Kind

Node = Hashable
Letter = frozenset[Node]
Cut = tuple[int, frozenset[Node]]  # The index of a variant, and those of its events that have happened.
Cuts = frozenset[Cut]


@dataclass(frozen=True)
class Pattern:
    """A diagram, prepared for matching.

    `variants`: the alternative partial orders. Each maps a node to the nodes that must come before it.
    `gaps`: the nodes that stand for any sequence of messages, and not for one event.
    `scattered`: other events may come between those of the diagram.
    """

    variants: Sequence[Mapping[Node, frozenset[Node]]]
    gaps: frozenset[Node]
    scattered: bool = False

    def _ready(self, cut: Cut) -> list[Node]:
        return [node for node, before in self.variants[cut[0]].items() if node not in cut[1] and before <= cut[1]]

    def _closed(self, cuts: Iterable[Cut]) -> Cuts:
        """Returns the cuts, together with those that are reached from them by passing gaps."""
        found = list(cuts)
        for cut in found:  # The list grows.
            found += ((cut[0], cut[1] | {node}) for node in self._ready(cut) if node in self.gaps)
        return frozenset(found)

    @property
    def start(self) -> Cuts:
        return self._closed((variant, frozenset()) for variant in range(len(self.variants)))

    def after(self, cuts: Cuts, letter: Letter) -> tuple[Cuts, bool]:
        """Returns the partial matches after the letter, and whether the letter completes a match."""
        moved: list[Cut] = []
        for cut in cuts:
            ready = self._ready(cut)
            moved += ((cut[0], cut[1] | {node}) for node in ready if node in letter)
            moved += [cut] if self.scattered or not self.gaps.isdisjoint(ready) else []
        reached = self._closed(moved)
        going = frozenset(cut for cut in reached if len(cut[1]) < len(self.variants[cut[0]]))
        return going, going != reached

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
