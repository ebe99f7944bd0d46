"""Shrinks a place/transition net, and keeps its message traces.

The rules are Berthelot's agglomerations, of which those of Yang, Liu, Wang, Chen and Li are cases, and the removal of
dead transitions and of places that never hold a transition back.
"""

from collections import Counter, defaultdict
from dataclasses import replace

from .net import Net, NetTransition, Place

_MOST_TESTS = 1_500_000  # Markings times transitions.


def reduced(net: Net) -> Net:
    """It changes the places' tokens."""
    while True:
        _start(net)
        size = (len(net.places), len(net.transitions))
        net = _without_needless(_Agglomeration(net).net())
        if size == (len(net.places), len(net.transitions)):
            return net


def _start(net: Net) -> None:
    """A silent step that is the only one that can come first has come already."""
    enabled = [t for t in net.transitions if all(p.is_open or p.tokens >= n for p, n in t.takes.items())]
    for first in [] if enabled[1:] else enabled:
        places = {*first.takes, *first.gives}
        for place in places if not first.events and not any(each.role for each in places) else ():
            place.tokens += first.gives[place] - first.takes[place]


def _shortages(net: Net) -> list[set[frozenset[Place]]] | None:
    """For each transition, the sets of places that it lacks tokens on in some marking. None for many markings."""
    index = {place: number for number, place in enumerate(net.places) if not place.is_open}
    takes = [[(index[p], n) for p, n in each.takes.items() if p in index] for each in net.transitions]
    gives = [[(index[p], n) for p, n in each.gives.items() if p in index] for each in net.transitions]
    lacking: list[set[tuple[int, ...]]] = [set() for _ in net.transitions]
    pending = [tuple(place.tokens for place in net.places)]
    seen = set(pending)
    for marking in pending:  # The list grows.
        if len(seen) * len(takes) > _MOST_TESTS:
            return None
        for needs, yields, found in zip(takes, gives, lacking, strict=True):
            found.add(short := tuple(place for place, tokens in needs if marking[place] < tokens))
            if not short:
                after = list(marking)
                for place, tokens in (*yields, *((place, -tokens) for place, tokens in needs)):
                    after[place] += tokens
                pending += [] if tuple(after) in seen else [tuple(after)]
                seen.add(tuple(after))
    return [{frozenset(net.places[number] for number in each) for each in found} for found in lacking]


def _without_needless(net: Net) -> Net:
    shortages = _shortages(net)
    if shortages is None:
        live = net.transitions
        needed = {p for each in live for p in each.takes if p.tokens < each.takes[p] or each.gives[p] < each.takes[p]}
        needless = {place for place in net.places if place not in needed and place.role is None}
    else:
        live = [each for each, found in zip(net.transitions, shortages, strict=True) if frozenset() in found]
        blocking: dict[Place, list[frozenset[Place]]] = defaultdict(list)
        for lacking in (each for found in shortages if frozenset() in found for each in found):
            for place in lacking:
                blocking[place].append(lacking)
        touched = Counter(place for each in live for place in (*each.takes, *each.gives))
        needless = set()
        for place in sorted(net.places, key=lambda each: -touched[each]):  # A busy place tangles the drawing most.
            if place.role is None and not any(each - needless == {place} for each in blocking[place]):
                needless.add(place)
    distinct: dict[object, NetTransition] = {}
    for each in live:
        takes, gives = (
            Counter({p: n for p, n in arcs.items() if p not in needless}) for arcs in (each.takes, each.gives)
        )
        if each.events or takes != gives:
            key = (frozenset(takes.items()), frozenset(gives.items()), each.events)
            distinct.setdefault(key, replace(each, takes=takes, gives=gives))
    used = {place for each in distinct.values() for place in (*each.takes, *each.gives)}
    return Net(net.name, [place for place in net.places if place in used], list(distinct.values()))


class _Agglomeration:
    def __init__(self, net: Net) -> None:
        self._given = net
        self._transitions: dict[NetTransition, None] = {}
        self._takers: dict[Place, dict[NetTransition, None]] = defaultdict(dict)
        self._givers: dict[Place, dict[NetTransition, None]] = defaultdict(dict)
        for each in net.transitions:
            self._add(each)

    def _add(self, transition: NetTransition) -> None:
        self._transitions[transition] = None
        for arcs, table in ((transition.takes, self._takers), (transition.gives, self._givers)):
            for place in arcs:
                table[place][transition] = None

    def _remove(self, transition: NetTransition) -> None:
        del self._transitions[transition]
        for arcs, table in ((transition.takes, self._takers), (transition.gives, self._givers)):
            for place in arcs:
                del table[place][transition]

    def net(self) -> Net:
        for place in self._given.places:
            if place.role is None:
                self._fuse_at(place)
        return replace(self._given, transitions=list(self._transitions))

    def _is_sure(self, transition: NetTransition) -> bool:
        """Whether it is silent, and nothing can take its tokens away."""
        own = all(len(self._takers[place]) == 1 and place.role is None for place in transition.takes)
        return own and bool(transition.takes) and not transition.events

    def _fuse_at(self, place: Place) -> None:
        givers, takers = list(self._givers[place]), list(self._takers[place])
        weights = {*(each.gives[place] for each in givers), *(each.takes[place] for each in takers)}
        if place.tokens or not givers or not takers or weights != {1} or set(givers) & set(takers):
            return
        at_once = all(not each.events and len(each.takes) == 1 for each in takers)
        at_once &= len(givers) * len(takers) <= len(givers) + len(takers)
        at_once &= len(takers) == 1 or not any(each.events for each in givers)  # A message keeps its one transition.
        when_needed = len(givers) == 1 and len(givers[0].gives) == 1 and self._is_sure(givers[0])
        if at_once or when_needed:
            between = Counter([place])
            for each in (*givers, *takers):
                self._remove(each)
            for first in givers:
                for second in takers:
                    named = first if first.events or (at_once and not takers[1:] and not second.events) else second
                    takes, gives = first.takes + (second.takes - between), (first.gives - between) + second.gives
                    self._add(NetTransition(named.name, named.where, takes, gives, first.events + second.events))
