"""The wiring of a composition: the connections between the partner links of its processes."""

from dataclasses import dataclass
from typing import NamedTuple

from bpelc.compiler.records import cached_property, grouped


class End(NamedTuple):
    """One end of a wire: a partner link of a process."""

    process: str
    link: str

    def __str__(self) -> str:
        return f"{self.process}.{self.link}"


@dataclass(frozen=True)
class Wire:
    """A connection that takes the invokes on `client` to `provider`.

    `basis`: how the wire was found, in words for the user.
    `shared`: a one-way message is sent on all the shared wires of a link at once.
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
        """Returns the links that the client's invokes go to.

        There are several only for shared wires, and for the callbacks of a link that several partners call.
        """
        return [wire.provider for wire in self._from[client]]

    def is_shared(self, client: End) -> bool:
        return any(wire.shared for wire in self._from[client])

    def clients(self, provider: End) -> list[End]:
        return [wire.client for wire in self._to[provider]]
