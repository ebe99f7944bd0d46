"""Works out from the particles of a content model how often each child occurs, and under which choices."""

from collections import defaultdict
from collections.abc import Iterator

from bpelc.compiler.records import replace
from bpelc.compiler.syntax.schema import Alternative, Child, Declared, Group, Particle, Shape, Wildcard


def fill_children(shape: Shape) -> None:
    """Sets the `children`, `choices` and `wildcards` of a shape from its variants."""
    wholes = tuple(Group((*each.attributes, each.content)) for each in shape.variants)
    whole = Group(wholes, is_choice=len(wholes) > 1)
    leaves = list(_leaves(whole))
    counter = _Counter(list(dict.fromkeys(each.key for each in leaves if isinstance(each, Declared))))
    shape.children = counter.children(whole, repeated=False)
    shape.choices = tuple(counter.numbers)
    shape.wildcards = tuple(dict.fromkeys(each for each in leaves if isinstance(each, Wildcard)))


def _leaves(particle: Particle) -> Iterator[Declared | Wildcard]:
    if isinstance(particle, Group):
        for item in particle.items:
            yield from _leaves(item)
    else:
        yield particle


class _Counter:
    def __init__(self, keys: list[str]) -> None:
        self._elements = [key for key in keys if not key.startswith("@")]
        self.numbers: dict[Group, int] = {}

    def children(self, particle: Particle, repeated: bool) -> dict[str, Child]:
        match particle:
            case Declared():
                return {particle.key: Child(particle.shape, particle.least, particle.most, particle.nillable)}
            case Wildcard():  # It can hold further elements with the names of the declared ones.
                admitted = () if particle.unresolved else filter(particle.admits, self._elements)
                return {key: Child(Shape(), 0, particle.most, nillable=True) for key in admitted}
            case Group():
                return self._group(particle, repeated or particle.most != 1)

    def _group(self, group: Group, repeated: bool) -> dict[str, Child]:
        count = len(group.items)
        is_choice = group.is_choice and count > 1
        number = self.numbers.setdefault(group, len(self.numbers)) if is_choice and not repeated else None
        places: dict[str, dict[int, Child]] = defaultdict(dict)
        for index, item in enumerate(group.items):
            for key, child in self.children(item, repeated).items():
                places[key][index] = child
        children = {}
        for key, found in places.items():
            child = _merged(list(found.values()), is_choice)
            if is_choice and len(found) < count and number is None:
                child = replace(child, least=0)
            elif number is not None and len(found) < count:
                child = replace(child, alternatives=(Alternative(number, frozenset(found), count), *child.alternatives))
            if group.most != 1:
                most = None if child.most is None or group.most is None else child.most * group.most
                child = replace(child, least=child.least * group.least, most=most)
            children[key] = child
        return children


def _merged(places: list[Child], is_choice: bool) -> Child:
    """Returns one child for those with the same key in the items of a group."""
    first = places[0]
    if len(places) == 1:
        return first
    shared = is_choice and all(each.alternatives == first.alternatives for each in places)
    leasts = [each.least if shared or not each.alternatives else 0 for each in places]
    mosts = [each.most for each in places if each.most is not None]
    return Child(
        first.shape if all(each.shape is first.shape for each in places) else Shape(),
        min(leasts) if is_choice else sum(leasts),
        None if len(mosts) < len(places) else max(mosts) if is_choice else sum(mosts),
        any(each.nillable for each in places),
        first.alternatives if shared else (),
    )
