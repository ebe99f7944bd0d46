"""Petri net reduction: shrinks a place/transition net and preserves its message traces.

The rules are Berthelot's agglomerations, of which those of Yang, Liu, Wang, Chen and Li are special cases, and the
removal of dead transitions and of implicit places, which never disable a transition.
"""

from collections import Counter, defaultdict
from dataclasses import replace

from .net import Net, NetTransition, Place

_MOST_TESTS = 1_500_000  # Markings times transitions.


def reduced(net: Net) -> Net:
    """Applies the rules until the net stops shrinking. The tokens on the given net's places are modified."""
    while True:
        _fire_initial_silent_step(net)
        size = (len(net.places), len(net.transitions))
        net = _without_redundant(_Agglomeration(net).net())
        if size == (len(net.places), len(net.transitions)):
            return net


def _fire_initial_silent_step(net: Net) -> None:
    """Fires a silent transition in the initial marking, if it is the only one enabled there."""
    enabled = [t for t in net.transitions if all(p.is_open or p.tokens >= n for p, n in t.takes.items())]
    for first in [] if enabled[1:] else enabled:
        places = {*first.takes, *first.gives}
        for place in places if not first.events and not any(each.role for each in places) else ():
            place.tokens += first.gives[place] - first.takes[place]


def _shortages(net: Net) -> list[set[frozenset[Place]]] | None:
    """Returns, for each transition, the sets of places on which it lacks tokens in some reachable marking.

    The empty set means that it can fire. The result is None if there are too many markings to explore.
    """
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


def _without_redundant(net: Net) -> Net:
    """Removes implicit places, and transitions that are dead, duplicates or silent self-loops."""
    shortages = _shortages(net)
    if shortages is None:
        live = net.transitions
        needed = {p for each in live for p in each.takes if p.tokens < each.takes[p] or each.gives[p] < each.takes[p]}
        implicit = {place for place in net.places if place not in needed and place.role is None}
    else:
        live = [each for each, found in zip(net.transitions, shortages, strict=True) if frozenset() in found]
        blocking: dict[Place, list[frozenset[Place]]] = defaultdict(list)
        for lacking in (each for found in shortages if frozenset() in found for each in found):
            for place in lacking:
                blocking[place].append(lacking)
        touched = Counter(place for each in live for place in (*each.takes, *each.gives))
        implicit = set()
        for place in sorted(net.places, key=lambda each: -touched[each]):  # Many arcs clutter the drawing most.
            if place.role is None and not any(each - implicit == {place} for each in blocking[place]):
                implicit.add(place)
    distinct: dict[object, NetTransition] = {}
    for each in live:
        takes, gives = (
            Counter({p: n for p, n in arcs.items() if p not in implicit}) for arcs in (each.takes, each.gives)
        )
        if each.events or takes != gives:
            key = (frozenset(takes.items()), frozenset(gives.items()), each.events)
            distinct.setdefault(key, replace(each, takes=takes, gives=gives))
    used = {place for each in distinct.values() for place in (*each.takes, *each.gives)}
    return Net(net.name, [place for place in net.places if place in used], list(distinct.values()))


class _Agglomeration:
    """Removes places by fusing the transitions that fill them with those that empty them."""

    def __init__(self, net: Net) -> None:
        self._given = net
        self._transitions: dict[NetTransition, None] = {}
        self._consumers: dict[Place, dict[NetTransition, None]] = defaultdict(dict)
        self._producers: dict[Place, dict[NetTransition, None]] = defaultdict(dict)
        for each in net.transitions:
            self._add(each)

    def _add(self, transition: NetTransition) -> None:
        self._transitions[transition] = None
        for arcs, table in ((transition.takes, self._consumers), (transition.gives, self._producers)):
            for place in arcs:
                table[place][transition] = None

    def _remove(self, transition: NetTransition) -> None:
        del self._transitions[transition]
        for arcs, table in ((transition.takes, self._consumers), (transition.gives, self._producers)):
            for place in arcs:
                del table[place][transition]

    def net(self) -> Net:
        for place in self._given.places:
            if place.role is None:
                self._fuse_at(place)
        return replace(self._given, transitions=list(self._transitions))

    def _is_silent_and_persistent(self, transition: NetTransition) -> bool:
        """Tells whether a transition is silent and in conflict with no other."""
        own = all(len(self._consumers[place]) == 1 and place.role is None for place in transition.takes)
        return own and bool(transition.takes) and not transition.events

    def _fuse_at(self, place: Place) -> None:
        producers, consumers = list(self._producers[place]), list(self._consumers[place])
        weights = {*(each.gives[place] for each in producers), *(each.takes[place] for each in consumers)}
        if place.tokens or not producers or not consumers or weights != {1} or set(producers) & set(consumers):
            return
        post_agglomerate = all(not each.events and len(each.takes) == 1 for each in consumers)
        post_agglomerate &= len(producers) * len(consumers) <= len(producers) + len(consumers)
        # A transition with a message must not be duplicated.
        post_agglomerate &= len(consumers) == 1 or not any(each.events for each in producers)
        pre_agglomerate = (
            len(producers) == 1 and len(producers[0].gives) == 1 and self._is_silent_and_persistent(producers[0])
        )
        if post_agglomerate or pre_agglomerate:
            between = Counter([place])
            for each in (*producers, *consumers):
                self._remove(each)
            for first in producers:
                for second in consumers:
                    named = (
                        first
                        if first.events or (post_agglomerate and not consumers[1:] and not second.events)
                        else second
                    )
                    takes, gives = first.takes + (second.takes - between), (first.gives - between) + second.gives
                    self._add(NetTransition(named.name, named.where, takes, gives, first.events + second.events))
