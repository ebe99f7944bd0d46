"""The engine for probabilistic model checkers that read PRISM's language: PRISM and Storm.

A standard check is asked as `P<=0 [ F violation ]`. The checker also exports its state graph, from which come the
shortest counterexample to each check and the actions that occur. A verdict counts only if the answer and the graph
agree.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from bpelc.backends.builtin.graph import components
from bpelc.backends.builtin.program import Program, State
from bpelc.backends.engine import CheckerError, LassoSearch, Limits, Optima, Search, Trace, WithoutCtl, beyond_pctl
from bpelc.backends.runners.runner import Runner, Workspace
from bpelc.compiler.ir.network import Check, Network, Transition
from bpelc.compiler.passes.encodings.ltl import Claim
from bpelc.compiler.passes.encodings.pctl import (
    AT_BOUND,
    BLOCKED_BY_BOUND,
    DEADLOCK,
    FINISHED,
    bound_atom,
    bounds_to_propositions,
)
from bpelc.compiler.syntax.formulas import Formula, Number, Property

from .export import ExportedGraph
from .model import PrismModel, print_prism
from .properties import PropertyPrinter, never, violation

MODEL, PROPERTIES, TRANSITIONS, LABELS = "model.prism", "model.props", "model.tra", "model.lab"
Mode = Literal["graph", "exact", "approximate"]


@dataclass(frozen=True)
class Answers:
    """A checker's output: the number of states, and a value for each property in order."""

    states: int
    values: tuple[Number | bool, ...]


class Checker(Protocol):
    """A tool that `MdpEngine` can run. `title` is its name in messages; the rest is as in `Engine`."""

    name: str
    title: str

    def missing(self) -> str | None: ...

    def describe(self) -> str: ...

    def check(self, workspace: Workspace, mode: Mode, limits: Limits) -> Answers:
        """Runs the tool on the workspace's files `MODEL` and `PROPERTIES`.

        In the mode "graph" the tool also exports its state graph to `TRANSITIONS` and `LABELS`. Raises
        `CheckerError` if any property has no answer.
        """


class MdpEngine(WithoutCtl):
    """The `Engine` that checks the standard checks and PCTL with a `Checker`."""

    def __init__(self, checker: Checker, runner: Runner) -> None:
        self._checker, self._runner = checker, runner
        self.name, self.runner = checker.name, runner.name
        self._unclear = f"{checker.title}'s output was not understood; look at it with --keep"

    def missing(self) -> str | None:
        return self._runner.unavailable() or self._checker.missing()

    def describe(self) -> str:
        return self._checker.describe()

    def unsupported_check(self, check: Check, network: Network) -> str | None:
        return None

    def unsupported_property(self, goal: Property) -> str | None:
        if goal.logic == "pctl":
            return beyond_pctl(goal.formula)
        return f"{self._checker.title} is not used for {goal.logic.upper()}; use --engine auto"

    def search_ltl(self, claim: Claim, limits: Limits) -> LassoSearch:
        return LassoSearch(cut_short=f"{self._checker.title} is not used for LTL", failed=True)

    def _ask(
        self, workspace: Workspace, network: Network, questions: Sequence[str], mode: Mode, limits: Limits
    ) -> tuple[PrismModel, Answers]:
        model = print_prism(network)
        workspace.write(MODEL, model.text)
        workspace.write(PROPERTIES, "".join(f"{each};\n" for each in questions))
        answers = self._checker.check(workspace, mode, limits)
        if len(answers.values) != len(questions):
            raise CheckerError(self._unclear)
        return model, answers

    def _measures(self, network: Network, questions: Sequence[str], mode: Mode, limits: Limits) -> Optima:
        with self._runner.workspace(limits) as workspace:
            try:
                answers = self._ask(workspace, network, questions, mode, limits)[1]
            except CheckerError as failure:
                return Optima(cut_short=str(failure), failed=failure.failed)
        if any(isinstance(each, bool) for each in answers.values):
            return Optima(answers.states, cut_short=self._unclear, failed=True)
        return Optima(answers.states, answers.values)

    def measure(self, network: Network, questions: Sequence[Formula], limits: Limits) -> Optima:
        return self._measures(network, list(map(PropertyPrinter(network), questions)), "exact", limits)

    def check_multi_objective(self, network: Network, question: Formula, condition: Formula, limits: Limits) -> Optima:
        show = PropertyPrinter(network)
        return self._measures(network, [f"multi({show(question)}, {show(condition)})"], "approximate", limits)

    def search(self, network: Network, checks: Collection[Check], limits: Limits) -> Search:
        asked: list[Check] = [each for each in checks if each != Check.NO_DEAD_ACTIVITY] or [Check.DEADLOCK_FREE]
        watching = bounds_to_propositions(network)
        questions = [PropertyPrinter(watching)(never(violation(check))) for check in asked]
        with self._runner.workspace(limits) as workspace:
            try:
                model, answers = self._ask(workspace, watching, questions, "graph", limits)
                graph = self._graph(workspace, answers)
                traces = {
                    check: trace
                    for check, holds in zip(asked, answers.values, strict=True)
                    if (trace := self._trace(check, holds, graph, model, network)) is not None
                }
            except CheckerError as failure:
                return Search(cut_short=str(failure), failed=failure.failed)
        fired = {step for action in graph.actions for step in model.actions[action]}
        fired |= {s for s in network.transitions if s.bound and graph.labelled[model.labels[bound_atom(s.bound).text]]}
        return Search(graph.states, True, None, fired, traces, [check for check in asked if check not in traces])

    def _graph(self, workspace: Workspace, answers: Answers) -> ExportedGraph:
        try:
            graph = ExportedGraph(*(workspace.take(name, name) for name in (TRANSITIONS, LABELS)))
        except (ValueError, KeyError):
            raise CheckerError(self._unclear) from None
        if graph.states != answers.states:
            raise CheckerError(self._unclear)
        return graph

    def _trace(
        self, check: Check, holds: object, graph: ExportedGraph, model: PrismModel, network: Network
    ) -> Trace | None:
        way = graph.way_to(_violating(check, graph, model))
        if holds is not (way is None):
            raise CheckerError(self._unclear)
        if way is None:
            return None
        trace = _replayed([model.actions[action] for action in way], check, Program(network))
        if trace is None:
            raise CheckerError(f"{self._checker.title}'s run does not replay on the model; look at it with --keep")
        return trace


def _violating(check: Check, graph: ExportedGraph, model: PrismModel) -> set[int]:
    """Returns the states that violate a check.

    For `can-finish` these are only the bottom strongly connected components, where a counterexample shows what is
    wrong.
    """
    atoms = (DEADLOCK, FINISHED, AT_BOUND, BLOCKED_BY_BOUND)
    still, finished, at_bound, held_up = (graph.labelled[model.labels[each.text]] for each in atoms)
    if check == Check.DEADLOCK_FREE:
        return still - finished - at_bound
    if check != Check.CAN_FINISH:
        return graph.labelled[model.labels[check]]
    lost = set(range(graph.states)) - graph.reaching(finished | held_up)
    parts = map(set, components(lost, graph.successors))
    return {state for part in parts if all(part.issuperset(graph.successors(s)) for s in part) for state in part}


def _replayed(way: Sequence[Sequence[Transition]], check: Check, program: Program) -> Trace | None:
    """Turns a path of actions into a trace that violates the check, or returns None if there is no such trace.

    An action does not say which outcome a probabilistic choice had. The thread's next step tells, or else the
    violation.
    """
    numbers = {step: number for number, step in enumerate(program.network.transitions)}
    runs: dict[State, Trace] = {program.initial: ()}
    for outcomes in way:
        onward = ((program.fire(numbers[step], s), (*run, step)) for s, run in runs.items() for step in outcomes)
        runs = {state: run for state, run in onward if state is not None}
    if check == Check.CAN_FINISH:
        return next((run for state, run in runs.items() if not _can_finish(program, state)), None)
    violated = (
        program.is_stuck if check == Check.DEADLOCK_FREE else program.function(program.network.propositions[check])
    )
    return next((run for state, run in runs.items() if violated(state)), None)


def _can_finish(program: Program, start: State) -> bool:
    seen, pending = {start}, [start]
    while pending:
        following = dict(program.successors(state := pending.pop()))
        bounds = (program.network.transitions[step].bound for step in following)
        if program.finished(state) or any(each and each.blocks for each in bounds):
            return True
        pending += set(following.values()) - seen
        seen.update(following.values())
    return False
