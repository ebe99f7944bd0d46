"""Finds a short sequence of children that a content model allows, with given numbers of some of them.

The search is depth first. It tries first what supplies a wanted child, and else what has the shallowest content. It
gives up a branch as soon as the rest of the model cannot bring a number into its range.
"""

from collections.abc import Iterator, Mapping
from math import inf
from typing import NamedTuple

from bpelc.compiler.syntax.schema import Declared, Group, Particle, Shape, Wildcard, child_key

_MOST_STEPS = 200_000
_DEEPEST = 40

# The least and the greatest number of a child.
Range = tuple[float, float]


class Heights:
    """Knows how deep the shallowest valid content is. Following it ends the recursion of types."""

    def __init__(self) -> None:
        self._known: dict[tuple[Shape | Group, int], bool] = {}

    def of(self, particle: Particle) -> float:
        return next((height for height in range(_DEEPEST) if self._within(particle, height)), inf)

    def _within(self, particle: Particle, height: int) -> bool:
        if not particle.least:
            return True
        if isinstance(particle, Wildcard):
            return height > 0 and (particle.stand_in is None or self._within(particle.stand_in, height))
        if isinstance(particle, Declared):
            return height > 0 and self._holds(particle.shape, height - 1)
        return self._holds(particle, height)

    def _holds(self, whole: Shape | Group, height: int) -> bool:
        if (whole, height) not in self._known:
            if isinstance(whole, Group):
                found = (any if whole.is_choice else all)(self._within(each, height) for each in whole.items)
            else:
                found = not whole.variants or any(self._holds(each.content, height) for each in whole.variants)
            self._known[whole, height] = found
        return self._known[whole, height]


class _Rest(NamedTuple):
    """What remains to be matched: a particle that has occurred `done` times, and then all that is `after` it.

    `ranges`: for each wanted key, how often it can occur in all of that.
    """

    particle: Particle
    done: int
    after: "_Rest | None"
    ranges: tuple[Range, ...]


class _State(NamedTuple):
    """A point of the search. `last` is the child that was added last, and `before` the state that it was added to."""

    rest: _Rest | None
    counts: tuple[int, ...]
    last: Declared | None = None
    before: "_State | None" = None


def _times(count: float, factor: float) -> float:
    return count * factor if count and factor else 0


class Search:
    """One search.

    `wanted`: the range for the number of each child that is constrained.
    `taken`: the index of the item that a choice has to take.
    `shape`: the shape that the content belongs to.
    """

    def __init__(self, wanted: Mapping[str, Range], taken: Mapping[Group, int], shape: Shape, heights: Heights) -> None:
        self._keys, self._wanted = list(wanted), list(wanted.values())
        self._taken, self._shape, self._heights = taken, shape, heights
        self._nothing: tuple[Range, ...] = ((0, 0),) * len(wanted)
        self._known: dict[int, tuple[Range, ...]] = {}
        self._rests: dict[tuple[int, int, int], _Rest] = {}

    def children(self, content: Group) -> list[Declared] | None:
        """Returns the children in their order, or None if none are found."""
        stack = [iter([_State(self._push(content, 0, None), (0,) * len(self._keys))])]
        seen: set[tuple[int, tuple[int, ...]]] = set()
        for _ in range(_MOST_STEPS):
            if (state := next(stack[-1], None)) is None:
                stack.pop()
                if not stack:
                    break
            elif (point := (id(state.rest), state.counts)) not in seen and self._is_possible(state):
                seen.add(point)
                if state.rest is None:
                    return _children_up_to(state)
                stack.append(self._successors(state, state.rest))
        return None

    def _is_possible(self, state: _State) -> bool:
        rows = zip(state.counts, state.rest.ranges if state.rest else self._nothing, self._wanted, strict=True)
        return all(count + least <= high and low <= count + most for count, (least, most), (low, high) in rows)

    def _items(self, group: Group) -> tuple[Particle, ...]:
        return (group.items[self._taken[group]],) if group in self._taken else group.items

    def _admits(self, particle: Declared | Wildcard, key: str) -> bool:
        if isinstance(particle, Declared):
            return particle.key == key
        return key[0] != "@" and particle.admits(key) and not (particle.unresolved and key in self._shape.children)

    def _once(self, particle: Particle) -> tuple[Range, ...]:
        """Returns how often each wanted key can occur in one occurrence of the particle."""
        if not isinstance(particle, Group):
            admitted = (self._admits(particle, key) for key in self._keys)
            return tuple((int(each and isinstance(particle, Declared)), int(each)) for each in admitted)
        if id(particle) not in self._known:
            rows = [self._remaining(item, 0) for item in self._items(particle)] or [self._nothing]
            columns = [([low for low, _ in each], [high for _, high in each]) for each in zip(*rows, strict=True)]
            self._known[id(particle)] = tuple(
                (min(lows), max(highs)) if particle.is_choice else (sum(lows), sum(highs)) for lows, highs in columns
            )
        return self._known[id(particle)]

    def _remaining(self, particle: Particle, done: int) -> tuple[Range, ...]:
        least, most = max(particle.least - done, 0), inf if particle.most is None else particle.most - done
        return tuple((_times(low, least), _times(high, most)) for low, high in self._once(particle))

    def _push(self, particle: Particle, done: int, after: _Rest | None) -> _Rest:
        """Returns one object for equal remainders, so that the search can tell where it has been."""
        if particle.most is None:
            done = min(done, particle.least + 1)
        if (key := (id(particle), done, id(after))) not in self._rests:
            pairs = zip(self._remaining(particle, done), after.ranges if after else self._nothing, strict=True)
            ranges = tuple((own[0] + later[0], own[1] + later[1]) for own, later in pairs)
            self._rests[key] = _Rest(particle, done, after, ranges)
        return self._rests[key]

    def _supplied(self, particle: Particle, counts: tuple[int, ...]) -> list[str]:
        """Returns the keys of which more are wanted, and which the particle can supply."""
        rows = zip(self._keys, counts, self._wanted, self._once(particle), strict=True)
        return [key for key, count, (low, _), (_, most) in rows if count < low and most]

    def _successors(self, state: _State, rest: _Rest) -> Iterator[_State]:
        particle, done = rest.particle, rest.done
        if done < particle.least or (done != particle.most and self._supplied(particle, state.counts)):
            yield from self._occurrences(state, particle, self._push(particle, done + 1, rest.after))
        if done >= particle.least:
            yield state._replace(rest=rest.after)

    def _occurrences(self, state: _State, particle: Particle, after: _Rest) -> Iterator[_State]:
        match particle:
            case Declared():
                yield self._added(state, particle, after)
            case Wildcard():
                for key in self._supplied(particle, state.counts):
                    known = self._shape.children.get(key)
                    yield self._added(state, Declared(key, known.shape if known else Shape(), nillable=True), after)
                if after.done <= particle.least:
                    yield self._added(state, particle.stand_in or _filler(particle), after)
            case Group(is_choice=True):
                items = self._items(particle)
                for item in sorted(items, key=lambda e: (not self._supplied(e, state.counts), self._heights.of(e))):
                    if after.done <= particle.least or self._supplied(item, state.counts):
                        yield state._replace(rest=self._push(item, 0, after))
            case Group():
                for item in reversed(particle.items):
                    after = self._push(item, 0, after)
                yield state._replace(rest=after)

    def _added(self, state: _State, child: Declared, rest: _Rest) -> _State:
        counts = tuple(count + (key == child.key) for key, count in zip(self._keys, state.counts, strict=True))
        return _State(rest, counts, child, state)


def _filler(wildcard: Wildcard) -> Declared:
    namespace = "urn:example:other" if wildcard.negated else next(iter(wildcard.namespaces), "")
    return Declared(child_key(namespace, "any"), Shape())


def _children_up_to(last: _State) -> list[Declared]:
    found, state = [], last
    while state.last and state.before:
        found.append(state.last)
        state = state.before
    return found[::-1]
