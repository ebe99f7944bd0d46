"""From the files that a user names to checked processes or nets, and their wiring."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

from .checks.control import ControlGraph
from .checks.declarations import check_declarations
from .diagnostics import CompileError, Log
from .linking import declared_wires, find_wiring
from .lowering.survey import Survey
from .reading.deployment import read_deployment
from .reading.pnml import OpenNet, read_nets
from .reading.process import read_process
from .reading.project import Project
from .wiring import Wiring

# The stages recurse over the nesting of the source. Python-to-Python calls use no C stack.
_RECURSION = 20_000


@dataclass(frozen=True)
class Sources:
    """There are processes or nets, never both."""

    surveys: list[Survey]
    nets: list[OpenNet]
    wiring: Wiring
    project: Project
    log: Log


def read_sources(files: Sequence[str]) -> Sources:
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _RECURSION))
    log = Log()
    try:
        return _read(files, log)
    except CompileError as error:
        raise CompileError(dict.fromkeys((*log.diagnostics, *error.diagnostics))) from None


def _unique(name: str, taken: set[str]) -> str:
    """Several processes may have one name; the later ones are numbered."""
    free = next(
        each for each in (name if number == 1 else f"{name}{number}" for number in count(1)) if each not in taken
    )
    taken.add(free)
    return free


def _read(files: Sequence[str], log: Log) -> Sources:
    deployment, taken = read_deployment(files, log), set[str]()
    surveys: dict[str, Survey] = {}
    for file in deployment.processes:
        process = read_process(file, log)
        check_declarations(process, log)
        log.stop_on_error()
        graph = ControlGraph(process, log)
        log.stop_on_error()
        graph.check_peer_order(process)
        log.stop_on_error()
        surveys[os.path.abspath(file)] = Survey(process, graph, _unique(process.name, taken))
    nets = [replace(net, name=_unique(net.name, taken)) for file in deployment.nets for net in read_nets(file)]
    wiring = find_wiring(list(surveys.values()), log, *declared_wires(deployment, surveys, log))
    log.stop_on_error()
    return Sources(list(surveys.values()), nets, wiring, deployment.project, log)
