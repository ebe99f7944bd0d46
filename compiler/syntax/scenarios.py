"""Sequence diagrams, and the four ways in which Yang, Liu, Wang, Chen and Li hold a process to them."""

from dataclasses import dataclass
from typing import Literal

from bpelc.compiler.diagnostics import Position

Kind = Literal["forbidden", "forward", "backward", "between"]
DIAGRAMS: dict[Kind, int] = {"forbidden": 1, "forward": 2, "backward": 2, "between": 3}


@dataclass(frozen=True, eq=False)
class Arrow:
    """A participant is given by all its names. `strand` says in which operand of each `par` the arrow lies.

    A dashed arrow `answers` the last solid one in the other direction, if there is one.
    """

    sender: tuple[str, ...]
    receiver: tuple[str, ...]
    label: str
    dashed: bool
    position: Position
    strand: tuple[tuple[int, int], ...]
    answers: "Arrow | None"

    def is_beside(self, other: "Arrow") -> bool:
        return any(dict(other.strand).get(block, operand) != operand for block, operand in self.strand)


@dataclass(frozen=True)
class Gap:
    """Any messages may come here."""

    position: Position


Line = Arrow | Gap


@dataclass(frozen=True)
class Diagram:
    """It has a variant for each way through its `alt` and `opt`."""

    file: str
    variants: tuple[tuple[Line, ...], ...]


@dataclass(frozen=True)
class Scenario:
    """The diagrams are in the paper's order: first the one that demands, and last the one that is demanded.

    In a `scattered` one, other messages may come anywhere between a diagram's own.
    """

    kind: Kind
    diagrams: tuple[Diagram, ...]
    scattered: bool = False
