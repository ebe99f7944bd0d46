"""Which partner link leads to which."""

from dataclasses import dataclass
from typing import NamedTuple

from bpelc.compiler.records import cached_property, grouped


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

    @cached_property
    def _from(self) -> dict[End, list[Wire]]:
        return grouped(self.wires, lambda each: each.client)

    @cached_property
    def _to(self) -> dict[End, list[Wire]]:
        return grouped(self.wires, lambda each: each.provider)

    def providers(self, client: End) -> list[End]:
        """Several only for shared wires, and for the callbacks of a link that several partners call."""
        return [wire.provider for wire in self._from[client]]

    def is_shared(self, client: End) -> bool:
        return any(wire.shared for wire in self._from[client])

    def clients(self, provider: End) -> list[End]:
        return [wire.client for wire in self._to[provider]]
