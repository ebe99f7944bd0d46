"""Automata that follow scenarios through a stream of message events.

A diagram is a partial order of events, and it occurs where consecutive events of a run spell it out in some order that
it allows. A letter is the set of the diagrams' events that one event of the run can be.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from bpelc.compiler.syntax.scenarios import Kind

Node = Hashable
Letter = frozenset[Node]
Cut = tuple[int, frozenset[Node]]  # A variant, and its events that have happened.
Cuts = frozenset[Cut]


@dataclass(frozen=True)
class Pattern:
    """Each variant gives, for each node, those that must come before it. A node among the `gaps` is no event."""

    variants: Sequence[Mapping[Node, frozenset[Node]]]
    gaps: frozenset[Node]
    scattered: bool = False

    def _ready(self, cut: Cut) -> list[Node]:
        return [node for node, before in self.variants[cut[0]].items() if node not in cut[1] and before <= cut[1]]

    def _closed(self, cuts: Iterable[Cut]) -> Cuts:
        found = list(cuts)
        for cut in found:  # The list grows.
            found += ((cut[0], cut[1] | {node}) for node in self._ready(cut) if node in self.gaps)
        return frozenset(found)

    @property
    def start(self) -> Cuts:
        return self._closed((variant, frozenset()) for variant in range(len(self.variants)))

    def after(self, cuts: Cuts, letter: Letter) -> tuple[Cuts, bool]:
        """The matches that are still under way, and whether one has just been completed."""
        moved: list[Cut] = []
        for cut in cuts:
            ready = self._ready(cut)
            moved += ((cut[0], cut[1] | {node}) for node in ready if node in letter)
            moved += [cut] if self.scattered or not self.gaps.isdisjoint(ready) else []
        reached = self._closed(moved)
        going = frozenset(cut for cut in reached if len(cut[1]) < len(self.variants[cut[0]]))
        return going, going != reached

    def anywhere(self, cuts: Cuts, letter: Letter) -> tuple[Cuts, bool]:
        """The same, where a match may also begin with this letter."""
        return self.after(cuts | self.start, letter)


class Watch(NamedTuple):
    """A monitor's state. It has `met` a demand, has one `pending`, or is `broken` for good.

    `round` changes each time that all the demands which were pending at its last change have been met.
    `allowed` says that the scenario which has to come before another has just ended.
    """

    memory: tuple[frozenset[Any], ...] = (frozenset(),) * 3
    met: bool = False
    pending: bool = False
    round: bool = False
    allowed: bool = False
    broken: bool = False


_BROKEN = Watch(broken=True)
_NOTHING: Cuts = frozenset()
_MOST_STATES = 3000


def _forbidden(watch: Watch, letter: Letter, forbidden: Pattern) -> Watch:
    cuts, occurs = forbidden.anywhere(watch.memory[0], letter)
    return _BROKEN if occurs else Watch((cuts, _NOTHING, _NOTHING), met=True)


def _forward(watch: Watch, letter: Letter, first: Pattern, then: Pattern) -> Watch:
    """Each demand is the matches of `then` that began where one of `first` ended."""
    cuts, occurs = first.anywhere(watch.memory[0], letter)
    old, new = ([then.after(demand, letter) for demand in demands] for demands in watch.memory[1:])
    if any(not going and not done for going, done in (*old, *new)):
        return _BROKEN
    older, newer = (frozenset(going for going, done in demands if not done) for demands in (old, new))
    newer |= {then.start} if occurs else set()
    met, pending = watch.met or any(done for _, done in (*old, *new)), bool(older or newer)
    if older:
        return Watch((cuts, older, newer - older), met, pending, watch.round)
    return Watch((cuts, newer, frozenset()), met, pending, pending and not watch.round)


def _backward(watch: Watch, letter: Letter, later: Pattern, earlier: Pattern) -> Watch:
    """The matches of `later` are kept apart by whether one of `earlier` had just ended where they began."""
    before, entitled, unentitled = watch.memory
    entitled, met = (later.anywhere if watch.allowed else later.after)(entitled, letter)
    unentitled, broken = (later.after if watch.allowed else later.anywhere)(unentitled, letter)
    before, occurs = earlier.anywhere(before, letter)
    return _BROKEN if broken else Watch((before, entitled, unentitled), watch.met or met, allowed=occurs)


def _between(watch: Watch, letter: Letter, first: Pattern, last: Pattern, middle: Pattern) -> Watch:
    """After each match of `first` it waits for one of `middle`. One of `last` that begins meanwhile is too early."""
    cuts, waits, early = watch.memory
    early, broken = last.after(early | last.start if waits else early, letter)
    waiting = [middle.anywhere(each, letter) for each in waits]
    cuts, occurs = first.anywhere(cuts, letter)
    waits = frozenset([*(going for going, done in waiting if not done), *([_NOTHING] if occurs else [])])
    return _BROKEN if broken else Watch((cuts, waits, early), watch.met or any(done for _, done in waiting))


_STEPS: dict[Kind, Callable[..., Watch]] = {
    "forbidden": _forbidden,
    "forward": _forward,
    "backward": _backward,
    "between": _between,
}


def monitor(kind: Kind, patterns: Sequence[Pattern], letters: Sequence[Letter]) -> dict[Watch, list[Watch]] | None:
    """Each state, the initial one first, with the one that each letter leads to. None if there are too many."""
    states = [Watch(met=kind == "forbidden")]
    table: dict[Watch, list[Watch]] = {states[0]: []}
    for state in states:  # The list grows.
        table[state] = [state if state.broken else _STEPS[kind](state, letter, *patterns) for letter in letters]
        for each in table[state]:
            states += [] if each in table else [each]
            table.setdefault(each, [])
        if len(states) > _MOST_STATES:
            return None
    return table
