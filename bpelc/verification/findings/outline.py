"""Looks up the syntax around the activities that a run names."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise

from bpelc.compiler.ir.network import Activity
from bpelc.compiler.linking.process_index import ProcessIndex
from bpelc.compiler.lowering.faults import Fault, select_handler
from bpelc.compiler.syntax import bpel

from .footprints import uses_of

NodeTest = Callable[[bpel.AnyActivity], bool]


class Outline:
    """The processes of a job. A job of nets has none, and its activities have no node."""

    def __init__(self, processes: Sequence[ProcessIndex]) -> None:
        self.processes = {each.name: each for each in processes}
        self._nodes: dict[Activity, bpel.AnyActivity] = {}
        for process, node in self.nodes():
            if not node.implied or process.activities[node] not in self._nodes:
                self._nodes[process.activities[node]] = node

    def nodes(self) -> Iterator[tuple[ProcessIndex, bpel.AnyActivity]]:
        return ((process, node) for process in self.processes.values() for node in process.nodes)

    def node(self, activity: Activity | None) -> bpel.AnyActivity | None:
        return self._nodes.get(activity) if activity else None

    @cached_property
    def read(self) -> dict[str, set[str]]:
        """The names of the variables that each process reads."""
        uses = {name: (use for node in each.nodes for use in uses_of(node)) for name, each in self.processes.items()}
        return {name: {use.place[0] for use in own if not use.writes} for name, own in uses.items()}

    def around(self, test: NodeTest, process: ProcessIndex) -> set[Activity]:
        """Returns the activities that pass a test, and those that enclose one."""
        found = (process.activities[node] for node in process.nodes if test(node))
        return {outer for each in found for outer in each.with_ancestors()}


def catching_scopes(process: ProcessIndex, node: bpel.AnyActivity) -> Iterator[bpel.Scope]:
    """Yields the scopes whose fault handlers can take a fault of this activity, innermost first."""
    for inner, outer in pairwise([node, *process.graph.ancestors(node)]):
        if isinstance(outer, bpel.Scope):
            if inner is outer.termination:
                return
            if inner is outer.body or any(inner is each.body for each in outer.events):
                yield outer


def handler_of(process: ProcessIndex, node: bpel.AnyActivity, fault: Fault) -> bpel.Catch | None:
    """Returns the first handler that takes a fault of this activity."""
    for scope in catching_scopes(process, node):
        types = {each: process.caught_type(each) for each in scope.catches}
        if catch := select_handler(fault, types, process.interfaces):
            return catch
    return None
