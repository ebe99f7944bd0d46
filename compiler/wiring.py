"""Which partner link leads to which."""

from dataclasses import dataclass
from typing import NamedTuple


class End(NamedTuple):
    """A partner link of a process."""

    process: str
    link: str

    def __str__(self) -> str:
        return f"{self.process}.{self.link}"


@dataclass(frozen=True)
class Wire:
    """The invokes on `client` go to `provider`. `basis` tells a reader how that was found.

    A one-way message goes down all of a link's `shared` wires at once.
    """

    client: End
    provider: End
    basis: str
    shared: bool = False


@dataclass(frozen=True)
class Wiring:
    wires: tuple[Wire, ...] = ()

    def providers(self, client: End) -> list[End]:
        """Several only for shared wires, and for the callbacks of a link that several partners call."""
        return [wire.provider for wire in self.wires if wire.client == client]

    def is_shared(self, client: End) -> bool:
        return any(wire.shared for wire in self.wires if wire.client == client)

    def clients(self, provider: End) -> list[End]:
        return [wire.client for wire in self.wires if wire.provider == provider]
