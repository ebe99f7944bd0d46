"""The input of a job, once it has been read."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from bpelc.compiler.diagnostics import Diagnostic
from bpelc.compiler.linking.sources import Sources
from bpelc.compiler.lowering.open_nets import interface_places
from bpelc.compiler.options import Options

File = str | os.PathLike[str]


@dataclass(frozen=True)
class Model:
    """Source files that have been read, checked and wired."""

    files: tuple[str, ...]
    sources: Sources

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return self.sources.log.diagnostics

    @property
    def options(self) -> Options:
        """The options of the project file, or else the defaults."""
        return self.sources.project.options

    def options_with(self, bounds: Mapping[str, int] | None = None, **given: Any) -> Options:
        """The model's options, overruled by each argument that is not None."""
        changes = {name: value for name, value in given.items() if value is not None}
        return replace(self.options, bounds=replace(self.options.bounds, **bounds or {}), **changes)

    @property
    def wires(self) -> tuple[str, ...]:
        """A line of text for each connection between two processes or nets."""
        wires = [f"{wire.client} -> {wire.provider} ({wire.basis})" for wire in self.sources.wiring.wires]
        for place, (senders, receivers) in interface_places(self.sources.nets).items():
            wires += (
                f"{sender.name} -> {receiver.name} (place {place})" for sender in senders for receiver in receivers
            )
        return tuple(wires)


def paths_of(files: Iterable[File]) -> tuple[str, ...]:
    return tuple(os.fspath(each) for each in files)
