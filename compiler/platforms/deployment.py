"""The input files of a job, and what deployment descriptors say about their partner links."""

from dataclasses import dataclass, field

from bpelc.compiler.diagnostics import Position
from bpelc.compiler.reading.files.access import identity
from bpelc.compiler.reading.files.search_path import SearchPath
from bpelc.compiler.reading.project import Project


@dataclass(frozen=True)
class Binding:
    """A deployment descriptor's binding of a partner link to an address, which the link provides or invokes.

    `process`: the index of the process in `Deployment.processes`.
    `address`: a key that is equal for bindings to the same service.
    `shown`: the address in words, for messages.
    `shared`: the binding has ODE's enableSharing.
    """

    process: int
    link: str
    address: object
    shown: str
    position: Position
    shared: bool = False


@dataclass
class Deployment:
    """The input files of a job, and the bindings of the links that provide (`offers`) or invoke (`calls`) services.

    `switched_off`: the addresses that a retired or inactive process would provide, each with that process's name.
    `unused`: the files that were found and may not be part of the job, each with the reason.
    """

    processes: list[str] = field(default_factory=list)
    nets: list[str] = field(default_factory=list)
    offers: list[Binding] = field(default_factory=list)
    calls: list[Binding] = field(default_factory=list)
    switched_off: dict[object, str] = field(default_factory=dict)
    unused: dict[str, str] = field(default_factory=dict)
    project: Project = field(default_factory=Project)
    search: SearchPath = field(default_factory=SearchPath)
    _indices: dict[str, dict[object, int]] = field(default_factory=dict)

    def add_process(self, file: str, deployed_as: object = None) -> int:
        """Adds the process in a file, unless the job has it already, and returns its index.

        A file that is reached in several ways is one process, unless descriptors deploy it under several names.
        """
        indices = self._indices.setdefault(identity(file, through_links=True), {})
        if indices and deployed_as is None:
            return min(indices.values())
        if None in indices:
            indices[deployed_as] = indices.pop(None)
        elif deployed_as not in indices:
            indices[deployed_as] = len(self.processes)
            self.processes.append(file)
        return indices[deployed_as]
