"""The built-in engine: explicit-state model checking on the graph of all reachable states."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from bpelc.backends.engine import CtlAnswer, LassoSearch, Limits, Optima, Search, Trace, beyond_pctl
from bpelc.backends.listing import print_ir
from bpelc.compiler.ir.network import Check, Network
from bpelc.compiler.passes.encodings.ctl import CtlQuestion
from bpelc.compiler.passes.encodings.ltl import Claim
from bpelc.compiler.passes.encodings.pctl import objective_of
from bpelc.compiler.syntax.formulas import Formula, Property

from .graph import StateGraph, components
from .program import Program

if TYPE_CHECKING:
    from .probabilistic.pctl import Pctl


class Builtin:
    """The `Engine` that needs no external tool. `has_bdds` says that `check_ctl` can use BDDs."""

    name = "builtin"
    runner = "local"
    has_bdds = True

    def __init__(self) -> None:
        self._latest: StateGraph | None = None
        self._solved: Pctl | None = None

    def missing(self) -> str | None:
        return None

    def describe(self) -> str:
        return "part of bpelc"

    def unsupported_check(self, check: Check, network: Network) -> str | None:
        return None

    def unsupported_property(self, goal: Property) -> str | None:
        return beyond_pctl(goal.formula) if goal.logic == "pctl" else None

    def check_ctl(self, question: CtlQuestion, limits: Limits) -> CtlAnswer:
        from .branching_time.bdd import check_symbolically  # Only a large model needs OxiDD.

        return check_symbolically(question, limits)

    def measure(self, network: Network, questions: Sequence[Formula], limits: Limits) -> Optima:
        graph = self.graph(network, limits)
        if graph.cut_short:
            return Optima(len(graph.states), cut_short=graph.cut_short, failed=graph.failed)
        return Optima(len(graph.states), tuple(self.pctl(graph).optimum(each).value for each in questions))

    def check_multi_objective(self, network: Network, question: Formula, condition: Formula, limits: Limits) -> Optima:
        from .probabilistic.mdp import choices_of
        from .probabilistic.multi_objective import constrained_maximum

        graph = self.graph(network, limits)
        if graph.cut_short:
            return Optima(len(graph.states), cut_short=graph.cut_short, failed=graph.failed)
        assert condition.query
        bad, broken = (self.pctl(graph).states(objective_of(each, network).goal) for each in (question, condition))
        return Optima(
            len(graph.states), (constrained_maximum(choices_of(graph), bad, broken, condition.query.bound)[0],)
        )

    def pctl(self, graph: StateGraph, fair: bool = False) -> "Pctl":
        """Returns the PCTL solver for a graph. The latest one is cached, with the optima that it has computed."""
        from .probabilistic.pctl import Pctl

        if self._solved is None or (self._solved.graph, self._solved.fair) != (graph, fair):
            self._solved = Pctl(graph, fair)
        return self._solved

    def search_ltl(self, claim: Claim, limits: Limits) -> LassoSearch:
        from .ltl import search_ltl

        return search_ltl(self.graph(claim.network, limits), claim, limits)

    def graph(self, network: Network, limits: Limits) -> StateGraph:
        """Returns the network's state graph. The latest one is cached, so that several questions share it."""
        if self._latest is None or self._latest.program.network is not network:
            self._latest = self._solved = None  # Frees the old graph before the new one grows.
            self._latest = self.explored(network, limits)
        return self._latest

    def explored(self, network: Network, limits: Limits) -> StateGraph:
        """Builds the network's state graph anew. A subclass may get it from an external tool."""
        if limits.keep:
            limits.keep.mkdir(parents=True, exist_ok=True)
            (limits.keep / "model.ir").write_text(print_ir(network), encoding="utf-8")
        return StateGraph(Program(network), limits)

    def search(self, network: Network, checks: Collection[Check], limits: Limits) -> Search:
        graph = self.graph(network, limits)
        asked: list[Check] = [check for check in checks if check != Check.NO_DEAD_ACTIVITY]
        traces = {check: trace for check in asked if (trace := _violation(graph, check)) is not None}
        return Search(
            states=len(graph.states),
            complete=graph.cut_short is None,
            cut_short=graph.cut_short,
            fired={network.transitions[number] for number in graph.fired},
            traces=traces,
            cleared=[] if graph.cut_short else [check for check in asked if check not in traces],
            failed=graph.failed,
        )


def _violation(graph: StateGraph, check: Check) -> Trace | None:
    """Returns a shortest counterexample to a standard check, or None if the graph has none."""
    program = graph.program
    if check == Check.CAN_FINISH and graph.cut_short is None:
        state = min(traps_of(graph), default=None)
    elif check in (Check.DEADLOCK_FREE, Check.CAN_FINISH):
        stuck = (n for n in range(graph.expanded) if not graph.targets(n) and not program.finished(graph.states[n]))
        state = next(stuck, None)
    else:
        violated = program.function(program.network.propositions[check])
        state = next((number for number, state in enumerate(graph.states) if violated(state)), None)
    return None if state is None else graph.trace_to(state)


def traps_of(graph: StateGraph) -> list[int]:
    """Returns the nearest state of each bottom strongly connected component from which the run cannot finish.

    Such a component has no finished state, and no state in which a bound blocks.
    """
    transitions = graph.program.network.transitions
    blocking = {number for number, each in enumerate(transitions) if each.bound and each.bound.blocks}

    def is_trap(component: list[int]) -> bool:
        inside = set(component)
        closed = all(to in inside and step not in blocking for state in component for step, to in graph.edges(state))
        return closed and not any(graph.program.finished(graph.states[state]) for state in component)

    return sorted(min(each) for each in components([0], graph.targets) if is_trap(each))
