"""The front end's entry point: reads, checks and links the files that a user names."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

from bpelc.compiler.checks.control_dependencies import ControlGraph
from bpelc.compiler.checks.declarations import with_declarations
from bpelc.compiler.diagnostics import CompileError, Log
from bpelc.compiler.platforms.job_files import read_deployment
from bpelc.compiler.platforms.openesb import forgives_missing_prefixes
from bpelc.compiler.platforms.oracle import OracleReader
from bpelc.compiler.reading.files.limits import allow_deep_nesting
from bpelc.compiler.reading.imports import read_imports
from bpelc.compiler.reading.pnml import OpenNet, read_nets
from bpelc.compiler.reading.process import read_process, read_root
from bpelc.compiler.reading.project import Project
from bpelc.compiler.reading.stylesheets.calls import read_stylesheets
from bpelc.compiler.records import replace

from .matching import declared_wires, find_wiring
from .process_index import ProcessIndex
from .undefined_names import report_undefined_names
from .wiring import Wiring


@dataclass(frozen=True)
class Sources:
    """The checked input of a job: BPEL processes or open nets, never both, with their wiring and project file."""

    processes: list[ProcessIndex]
    nets: list[OpenNet]
    wiring: Wiring
    project: Project
    log: Log

    def assumptions_for(self, question: str) -> tuple[str, ...]:
        """Returns what is assumed in place of the input that was left out and could change a verdict.

        `question`: the name of a check, or any other name for a property.
        """
        return self.log.assumptions_for(question)


def read_sources(files: Sequence[str], import_path: Sequence[str] = ()) -> Sources:
    """Reads, checks and links the files. A `CompileError` from here also holds the warnings given so far."""
    allow_deep_nesting()
    log = Log()
    try:
        return _read(files, import_path, log)
    except CompileError as error:
        raise CompileError(dict.fromkeys((*log.diagnostics, *error.diagnostics))) from None


def _unique(name: str, taken: set[str]) -> str:
    """Returns the name, with a number appended if it is already taken, and adds the result to `taken`."""
    free = next(
        each for each in (name if number == 1 else f"{name}{number}" for number in count(1)) if each not in taken
    )
    taken.add(free)
    return free


def _read(files: Sequence[str], import_path: Sequence[str], log: Log) -> Sources:
    deployment, taken = read_deployment(files, import_path, log), set[str]()
    processes: list[ProcessIndex] = []
    for file in deployment.processes:
        root = read_root(file)
        imports = read_imports(root, log, deployment.search)
        process = with_declarations(read_process(root, imports.interfaces, log, OracleReader), log)
        is_forgiving = forgives_missing_prefixes(root, (each for each, _ in imports.documents))
        process = replace(process, forgives_missing_prefixes=is_forgiving)
        read_stylesheets(process, imports, deployment.search, log)
        graph = ControlGraph(process, log)
        graph.check_peer_order(process)
        log.stop_on_error()
        processes.append(ProcessIndex(process, graph, _unique(process.name, taken)))
        report_undefined_names(processes[-1], log, warn=not imports.missing)
    nets = [replace(net, name=_unique(net.name, taken)) for file in deployment.nets for net in read_nets(file, log)]
    wiring = find_wiring(processes, log, *declared_wires(deployment, processes, log))
    log.stop_on_error()
    return Sources(processes, nets, wiring, deployment.project, log)
