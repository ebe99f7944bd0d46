"""The syntax tree of scenarios: specifications that are given as UML sequence diagrams.

The four kinds of scenario are those of Yang, Liu, Wang, Chen and Li. `DIAGRAMS` says how many diagrams each takes.
"""

from dataclasses import dataclass
from typing import Literal

from bpelc.compiler.diagnostics import Position

Kind = Literal["forbidden", "forward", "backward", "between"]
DIAGRAMS: dict[Kind, int] = {"forbidden": 1, "forward": 2, "backward": 2, "between": 3}
# XML's production NameChar without the colon and the hyphen, as the inside of a regular expression's character class.
NAME_CHARACTERS = (
    r"\w.\u00b7\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u037d\u037f-\u1fff\u200c\u200d\u203f\u2040\u2070-\u218f"
    r"\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\U00010000-\U000effff"
)


@dataclass(frozen=True, eq=False)
class Arrow:
    """A message in a sequence diagram.

    `sender`, `receiver`: all the names of the participant, including its alias.
    `labels`: the ways to read the message's name. The first has no markup, and the last is as it was written.
    `par_operands`: for each enclosing `par`, its number and that of the operand that holds the arrow.
    `answers`: for a dashed arrow, the request in the other direction that it answers, if there is one.
    """

    sender: tuple[str, ...]
    receiver: tuple[str, ...]
    labels: tuple[str, ...]
    dashed: bool
    position: Position
    par_operands: tuple[tuple[int, int], ...]
    answers: "Arrow | None"

    def is_concurrent_with(self, other: "Arrow") -> bool:
        """Returns whether the two arrows are concurrent, that is, in different operands of one `par`."""
        return any(dict(other.par_operands).get(block, operand) != operand for block, operand in self.par_operands)


@dataclass(frozen=True, eq=False)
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
