"""The places in variables that an activity itself reads and writes, as far as its text shows."""

from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from bpelc.compiler.syntax import bpel, xpath


class Use(NamedTuple):
    """`place` is a variable's name, then perhaps a part, and the names of the elements below."""

    place: tuple[str, ...]
    writes: bool

    def conflicts_with(self, other: "Use") -> bool:
        overlap = all(one == two for one, two in zip(self.place, other.place, strict=False))
        return overlap and (self.writes or other.writes)


def uses_of(node: bpel.AnyActivity | None) -> list[Use]:
    if node is None:
        return []
    copies = bpel.copies(node)
    targets = [each.target for each in copies]
    conditions = (each.condition for each in node.sources)
    read = [each for each in (*bpel.expressions(node), *conditions) if each and each not in targets]
    uses = [Use(place, False) for each in (*read, *(each.source for each in copies)) for place in _places(each)]
    uses += (Use(place, not number) for each in targets for number, place in enumerate(_places(each)))
    received = [each.payload for each in bpel.inbound_ports(node)]
    received += [node.output] if isinstance(node, bpel.Invoke) else []
    uses += (Use((name,), True) for each in received for name in each.variables)
    if isinstance(node, bpel.Invoke | bpel.Reply):
        uses += (Use((name,), False) for name in node.port.payload.variables)
    return uses + ([Use((node.variable,), False)] if isinstance(node, bpel.Throw) and node.variable else [])


def _places(side: object) -> Iterator[tuple[str, ...]]:
    """Yields what a side of a copy or an expression selects, and then what it reads for that."""
    if isinstance(side, bpel.Selection):
        yield side.variable, *filter(None, [side.part]), *_names(side.query)
    elif isinstance(side, bpel.Expression) and side.term:
        yield from _in_term(side.term)


def _in_term(term: xpath.Term) -> Iterator[tuple[str, ...]]:
    start = term.start if isinstance(term, xpath.Path) and term.start else term
    if named := xpath.referenced_variable(start):
        yield *filter(None, named), *_names(term)
    for part in xpath.parts_of(term):
        yield from () if named and part is start else _in_term(part)


def _names(term: xpath.Term | None) -> list[str]:
    """The names of a path's first steps, up to one that may select anything."""
    steps = term.steps if isinstance(term, xpath.Path) else ()
    return [each.name for each in takewhile(lambda step: step.axis == "child" and step.name[-1] not in "*)", steps)]
