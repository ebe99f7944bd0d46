"""The data types of a place/transition Petri net."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal


@dataclass(eq=False)
class Place:
    """A place with its initial `tokens`.

    `role`: the environment fills an "input" and empties an "output", a "message" place lies between two processes, and
        a "final" place belongs to the final marking.
    """

    name: str
    tokens: int = 0
    role: Literal["input", "output", "message", "final"] | None = None

    @property
    def is_open(self) -> bool:
        """Whether the place is part of the interface to the environment."""
        return self.role in ("input", "output")


@dataclass(eq=False)
class NetTransition:
    """A transition of a Petri net.

    `where`: its source position.
    `takes`, `gives`: its input and output places, with the weights of the arcs.
    `events`: the messages that it sends or receives. A transition without any is silent.
    """

    name: str
    where: str
    takes: Counter[Place] = field(default_factory=Counter)
    gives: Counter[Place] = field(default_factory=Counter)
    events: tuple[str, ...] = ()


@dataclass
class Net:
    name: str
    places: list[Place]
    transitions: list[NetTransition]
