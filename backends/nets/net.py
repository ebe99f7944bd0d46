"""A place/transition net."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal


@dataclass(eq=False)
class Place:
    """The environment fills an `input` and empties an `output`. A `message` lies between two processes."""

    name: str
    tokens: int = 0
    role: Literal["input", "output", "message", "final"] | None = None

    @property
    def is_open(self) -> bool:
        return self.role in ("input", "output")


@dataclass(eq=False)
class NetTransition:
    """`events` are the messages that it sends or receives. Without any, it is silent."""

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
