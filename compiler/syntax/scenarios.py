"""The syntax tree of scenarios: specifications that are given as UML sequence diagrams.

The four kinds of scenario are those of Yang, Liu, Wang, Chen and Li. `DIAGRAMS` says how many diagrams each takes.
"""

from dataclasses import dataclass
from typing import Literal

from bpelc.compiler.diagnostics import Position

Kind = Literal["forbidden", "forward", "backward", "between"]
DIAGRAMS: dict[Kind, int] = {"forbidden": 1, "forward": 2, "backward": 2, "between": 3}


@dataclass(frozen=True, eq=False)
class Arrow:
    """A message in a sequence diagram.

    `sender`, `receiver`: all the names of the participant, including its alias.
    `par_operands`: for each enclosing `par`, its line and the number of the operand that holds the arrow.
    `answers`: for a dashed arrow, the last solid one in the other direction, if there is one.
    """

    sender: tuple[str, ...]
    receiver: tuple[str, ...]
    label: str
    dashed: bool
    position: Position
    par_operands: tuple[tuple[int, int], ...]
    answers: "Arrow | None"

    def is_concurrent_with(self, other: "Arrow") -> bool:
        """Returns whether the two arrows are concurrent, that is, in different operands of one `par`."""
        return any(dict(other.par_operands).get(block, operand) != operand for block, operand in self.par_operands)


@dataclass(frozen=True)
class Gap:
    """A place in a diagram where any messages may occur."""

    position: Position


Line = Arrow | Gap


@dataclass(frozen=True)
class Diagram:
    """A sequence diagram, expanded to one variant for each path through its `alt` and `opt` fragments."""

    file: str
    variants: tuple[tuple[Line, ...], ...]


@dataclass(frozen=True)
class Scenario:
    """A specification made of one to three sequence diagrams.

    `diagrams`: in the paper's order, with the triggering diagram first and the required one last.
    `scattered`: other messages may occur anywhere between those of a diagram.
    """

    kind: Kind
    diagrams: tuple[Diagram, ...]
    scattered: bool = False
