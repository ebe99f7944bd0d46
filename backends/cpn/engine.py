"""The `cpn` engine: decides the standard checks and CTL on the state space that cpncheck builds of the coloured net.

cpncheck's own CTL has neither fairness nor the three values that an abstraction needs, so formulas are evaluated here.
"""

import json
import math
from collections.abc import Iterator
from importlib.resources import files

from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.program import Program, State
from bpelc.backends.engine import OUT_OF_MEMORY, CheckerError, Limits
from bpelc.backends.runners.runner import Runner, describe_package
from bpelc.compiler.ir.network import Network
from bpelc.compiler.syntax.formulas import Property

from .model import AT_REST, print_cpn

_SCRIPT, _NET, _GRAPH = "explore.py", "model.cpn", "graph.json"
_MISMATCH = "cpncheck's state space is not that of the model; look at it with --keep"


class Cpn(Builtin):
    """The built-in engine, with its state graph taken from cpncheck."""

    name = "cpn"
    has_bdds = False

    def __init__(self, runner: Runner) -> None:
        super().__init__()
        self._runner, self.runner = runner, runner.name

    def missing(self) -> str | None:
        if self._runner.python_with("cpncheck"):
            return None
        return (
            self._runner.unavailable() or "cpncheck was not found; install bpelc with its extra: pip install '.[cpn]'"
        )

    def describe(self) -> str:
        return describe_package(self._runner, "cpncheck")

    def unsupported_property(self, goal: Property) -> str | None:
        if goal.logic != "ctl":
            return "cpncheck is used for the standard checks, scenarios and CTL; use --engine auto"
        return None

    def explored(self, network: Network, limits: Limits) -> StateGraph:
        program = Program(network)
        try:
            return _graph_of(program, self._arcs(network, limits), limits)
        except CheckerError as failure:
            nothing = StateGraph(program, Limits(-math.inf, limits.memory))
            nothing.cut_short, nothing.failed = str(failure), failure.failed
            return nothing

    def _arcs(self, network: Network, limits: Limits) -> list[list[tuple[int, int]]]:
        """Runs cpncheck. Returns each marking's arcs, as the index of a network transition and the target marking."""
        net = print_cpn(network, arranged=limits.keep is not None)
        with self._runner.workspace(limits) as workspace:
            workspace.write(_NET, net.text)
            workspace.write(_SCRIPT, files(__package__).joinpath(_SCRIPT).read_text(encoding="utf-8"))
            command = [self._runner.python_with("cpncheck") or "", _SCRIPT, str(limits.memory), _NET, _GRAPH]
            status, output = workspace.run(command, limits.seconds_left)
            last = output.strip().rpartition("\n")[2][:200]
            if last.endswith(" partial") or last == "MemoryError":
                raise CheckerError(OUT_OF_MEMORY)
            if status != 0 or not last.endswith(" full"):
                raise CheckerError(f"cpncheck failed ({last or f'status {status}'}); look at its output with --keep")
            try:
                graph = json.loads(workspace.take(_GRAPH, _GRAPH))
            except ValueError:
                raise CheckerError("cpncheck's output was not understood; look at it with --keep") from None
        numbers = {name: number for number, name in enumerate(net.steps)}
        if not numbers.keys() <= set(graph["names"]) <= {*numbers, AT_REST}:
            raise CheckerError(_MISMATCH)
        steps = [numbers.get(name) for name in graph["names"]]
        return [[(step, to) for each, to in own if (step := steps[each]) is not None] for own in graph["arcs"]]


def _graph_of(program: Program, arcs: list[list[tuple[int, int]]], limits: Limits) -> StateGraph:
    """Matches each marking with a state of the network. Raises `CheckerError` unless the two graphs are the same."""
    markings = {program.initial: 0}

    def successors(state: State) -> Iterator[tuple[int, State]]:
        possible, own = dict(program.successors(state)), dict(arcs[markings[state]])
        if own.keys() != possible.keys() or any(markings.setdefault(possible[s], to) != to for s, to in own.items()):
            raise CheckerError(_MISMATCH)
        return iter(possible.items())

    graph = StateGraph(program, limits, successors)
    if graph.cut_short is None and len(graph.states) != len(arcs):
        raise CheckerError(_MISMATCH)
    return graph
