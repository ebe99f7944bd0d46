"""`bpelc run`: every answer that some requests can get, found by exploring the IR with their concrete values."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bpelc.backends.builtin.graph import StateGraph, components
from bpelc.backends.builtin.program import Program, State
from bpelc.backends.engine import Limits
from bpelc.compiler.abstraction.predicate_abstraction import with_facts
from bpelc.compiler.ir.expressions import Const, subexpressions
from bpelc.compiler.ir.network import Network
from bpelc.compiler.ir.paths import TreePath, path_of
from bpelc.compiler.ir.values import is_numeral, parse_number, size_of
from bpelc.compiler.linking.sources import Sources
from bpelc.compiler.lowering.client import Request
from bpelc.compiler.options import Options
from bpelc.compiler.passes.dead_variables import reset_dead_variables
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.syntax.schema import Shape, split_key

from .results import Answer
from .verification.counterexamples import json_value

_MOST_VALUES = 400  # Per variable; further ones count as unknown, so that a loop that never ends stays finite.
_LONGEST_VALUE = 10_000


@dataclass(frozen=True)
class Outcomes:
    """The outcomes, the `bounds` that were met, and in `cut_short` why the list may be incomplete."""

    outcomes: list[tuple[Answer, ...]]
    bounds: tuple[str, ...]
    cut_short: str | None


def explore(sources: Sources, requests: Sequence[Request], options: Options, limits: Limits) -> Outcomes:
    """Lists the outcomes. A bound that is met is raised, up to what these requests can sensibly need."""
    most = {
        "queue": 32,
        "instances": max(len(requests), 2),
        "handlers": len(requests),
        "branches": 4,
        "compensations": 128,
    }
    found = None
    while True:
        compilation = Compilation(sources, options, tuple(requests))
        run, graph, met = _explored(compilation.symbolic, requests, limits)
        if met or graph.cut_short or len(run.outcomes(graph)) > 1:  # Facts cost time, and can only rule out runs.
            refined = with_facts(compilation.symbolic, compilation.theory)
            if refined is not compilation.symbolic:
                run, graph, met = _explored(refined, requests, limits)
        if graph.cut_short and found:
            return found
        found = Outcomes(
            run.outcomes(graph), tuple(f"{name} = {limit}" for name, limit in sorted(met.items())), graph.cut_short
        )
        raised = {name: min(2 * limit, most[name]) for name, limit in met.items() if limit < most.get(name, 0)}
        if graph.cut_short or not raised:
            return found
        options = replace(options, bounds=replace(options.bounds, **raised))


def _explored(
    network: Network, requests: Sequence[Request], limits: Limits
) -> tuple["_Run", StateGraph, dict[str, int]]:
    """Returns the program, its states, and the bounds that they meet."""
    run = _Run(reset_dead_variables(network, data=True), requests)
    graph = StateGraph(run, limits)
    bounds = (run.network.transitions[step].bound for step in graph.fired)
    return run, graph, {bound.name: bound.limit for bound in bounds if bound}


class _Run(Program):
    """A program that stops once every request is answered. A variable with too many values becomes unknown."""

    def __init__(self, network: Network, requests: Sequence[Request]) -> None:
        super().__init__(network)
        self._requests = requests
        self._watch: dict[str, Callable[[State], Any]] = {
            name: self.function(e) for name, e in network.propositions.items()
        }
        self._answered = [self._watch[f"answered {number}"] for number in range(len(requests))]
        self._seen = {self.slot[variable]: set[Any]() for variable in network.variables if variable.data}
        labelled = (each for each in subexpressions(network.expressions) if isinstance(each, Const) and each.label)
        self._faults = {each.value: label[6:] for each in labelled if (label := each.label or "").startswith("fault ")}

    def successors(self, state: State) -> Iterator[tuple[int, State]]:
        if not all(answered(state) for answered in self._answered):
            for number, after in super().successors(state):
                yield number, self._widened(state, after)

    def _widened(self, before: State, after: State) -> State:
        for slot, seen in self._seen.items():
            if (value := after[slot]) is not before[slot] and value not in seen:
                if len(seen) < _MOST_VALUES and (value is None or size_of(value) < _LONGEST_VALUE):
                    seen.add(value)
                else:
                    after = (*after[:slot], None, *after[slot + 1 :])
        return after

    def outcomes(self, graph: StateGraph) -> list[tuple[Answer, ...]]:
        """The answers in each bottom strongly connected component, which is where runs end or stay for ever."""

        def targets(state: int) -> list[int]:
            return list(graph.targets(state)) if state < graph.expanded else []

        found = {}
        for members in components([0], targets):
            inside, state = set(members), members[0]
            leaves = any(to not in inside for member in members for to in targets(member))
            if state < graph.expanded and not leaves and not self._held_up(graph, state):
                outcome = tuple(self._answer(number, graph.states[state]) for number in range(len(self._requests)))
                found[repr(outcome)] = outcome
        return [found[key] for key in sorted(found)]

    def _held_up(self, graph: StateGraph, state: int) -> bool:
        bounds = (self.network.transitions[step].bound for step, _ in graph.edges(state))
        return any(bound and bound.blocks and bound.name != "instances" for bound in bounds)

    def _answer(self, number: int, state: State) -> Answer:
        request = self._requests[number]
        if not self._answered[number](state):
            return Answer("none")
        if not request.two_way:
            return Answer("accepted")
        if code := self._watch[f"fault {number}"](state):
            return Answer("fault", name=None if self._faults[code] == "unknown" else self._faults[code])
        if request.answer is None:
            return Answer("reply")

        def look(path: TreePath, aspect: str) -> Any:
            watch = self._watch.get(f"answer {number} {path} {aspect}")
            return watch(state) if watch else None

        parts = {name: _content(child.shape, path_of(name), look) for name, child in request.answer.children.items()}
        (sole,) = request.answer.children.values() if len(parts) == 1 else (None,)
        return Answer("reply", value=next(iter(parts.values())) if sole and not sole.shape.children else parts)


def _content(shape: Shape, path: TreePath, look: Callable[[TreePath, str], Any]) -> Any:
    if not shape.children:
        text = look(path, "text")
        if text is not None and shape.text and shape.text.numeric and is_numeral(text):
            return json_value(parse_number(text))
        truth = (
            {"true": True, "1": True, "false": False, "0": False} if shape.text and shape.text.kind == "boolean" else {}
        )
        return truth.get(text and text.strip(), text)
    content: dict[str, Any] = {}
    for key, child in shape.children.items():
        local, count = split_key(key)[1], look((*path, (key, 1)), "count")
        name = key if local in content else local
        if count is None:
            content[name] = None
        elif count and child.repeated:
            content[name] = [_content(child.shape, (*path, (key, n + 1)), look) for n in range(count)]
        elif count:
            content[name] = _content(child.shape, (*path, (key, 1)), look)
    return content
