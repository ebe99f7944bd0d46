"""The whole compilation: read, check, wire, lower, prune, slice, reduce, abstract."""

import sys
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

from .checks.control import ControlGraph
from .checks.declarations import check_declarations
from .diagnostics import CompileError, Log, Position
from .ir.network import Check, Network
from .linking import find_wiring
from .logic.precision import Precision, initial_precision
from .logic.theory import Theory
from .lowering.client import Request, with_client
from .lowering.composition import Composition
from .lowering.conditions import lower_condition
from .lowering.survey import Survey
from .options import Options
from .passes.abstraction import Abstraction, abstract
from .passes.dead_variables import reset_dead_variables
from .passes.monitors import add_monitors
from .passes.pruning import prune
from .passes.slicing import slice_data
from .reading.process import read_process
from .wiring import Wiring

# The stages recurse over the nesting of the source. Python-to-Python calls use no C stack.
_RECURSION = 20_000


@dataclass(frozen=True)
class Sources:
    """Processes that have been read and checked, and how they are wired."""

    surveys: list[Survey]
    wiring: Wiring
    log: Log


def read_sources(files: Sequence[str]) -> Sources:
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _RECURSION))
    log, surveys = Log(), list[Survey]()
    for file in files:
        try:
            process = read_process(file, log)
        except CompileError as error:
            raise CompileError((*log.diagnostics, *error.diagnostics)) from None
        check_declarations(process, log)
        log.stop_on_error()
        graph = ControlGraph(process, log)
        log.stop_on_error()
        graph.check_peer_order(process)
        log.stop_on_error()
        taken = {survey.name for survey in surveys}
        names = (process.name if number == 1 else f"{process.name}{number}" for number in count(1))
        surveys.append(Survey(process, graph, next(name for name in names if name not in taken)))
    wiring = find_wiring(surveys, log)
    log.stop_on_error()
    return Sources(surveys, wiring, log)


@dataclass(frozen=True)
class Compilation:
    """With `requests`, a client that sends just those takes the place of the environment."""

    sources: Sources
    options: Options
    requests: tuple[Request, ...] = ()
    predicates: tuple[str, ...] = ()

    @cached_property
    def lowered(self) -> Network:
        sources = self.sources
        composition = Composition(
            sources.surveys, sources.wiring, self.options, sources.log, scripted=bool(self.requests)
        )
        if self.requests:
            return with_client(composition, self.requests)
        conditions = {
            f"predicate {text}": lower_condition(composition, text, Position("--predicate"))[0]
            for text in self.predicates
        }
        return composition.network(conditions)

    @cached_property
    def symbolic(self) -> Network:
        """The network with data, as traces are replayed on it."""
        network = prune(slice_data(prune(self.lowered)))
        return reset_dead_variables(network) if self.options.reduce == "all" else network

    @cached_property
    def theory(self) -> Theory:
        return Theory(self.symbolic)

    @cached_property
    def precision(self) -> Precision:
        return initial_precision(self.symbolic)

    def finite(self, checks: Collection[Check], precision: Precision | None = None) -> Abstraction:
        """What a checker gets."""
        abstraction = abstract(self.symbolic, precision or self.precision, self.theory, self.options.reduce == "all")
        return replace(abstraction, network=add_monitors(abstraction.network, checks))
