"""Replays a trace of the abstraction on the network with data, and asks whether any inputs drive it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bpelc.compiler.ir.expressions import (
    FALSE,
    TRUE,
    Const,
    Expr,
    Fresh,
    Leaf,
    Location,
    Rewriter,
    Variable,
    const,
    subexpressions,
    substitution,
)
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.ir.values import Value
from bpelc.compiler.records import cached_property, replace

from .precision import is_blank
from .samples import sampled_solution
from .theory import Theory


class Replay:
    """A run, executed with symbols for its inputs. Its control is concrete throughout.

    `steps` are its transitions with all control resolved, `conditions` what each one's guard asks of the inputs, and
    `written` what each one stores. It stops at a step that cannot be taken whatever the inputs are.
    """

    def __init__(self, network: Network, trace: Sequence[Transition] = ()) -> None:
        self.network = network
        self.at = {thread: places[0] for thread, places in network.threads.items()}
        self.values: dict[Variable, Expr] = {variable: variable.initial for variable in network.variables}
        self.steps: list[Transition] = []
        self.conditions: list[Expr] = []
        self.written: list[dict[Variable, Expr]] = []
        self.chosen: list[dict[Fresh, Fresh]] = []
        self.extend(trace)

    def extend(self, trace: Sequence[Transition]) -> None:
        for transition in trace:
            if self.conditions[-1:] != [FALSE]:
                self._fire(transition)

    def holds(self, condition: Expr) -> bool:
        """For a condition on control alone."""
        return Rewriter(self._control)(condition) == TRUE

    def _control(self, expr: Expr) -> Expr | None:
        if isinstance(expr, Location):
            return const(self.at[expr.thread] is expr)
        return self.values[expr] if isinstance(expr, Variable) and not expr.data else None

    def _fire(self, transition: Transition) -> None:
        chosen: dict[Fresh, Fresh] = {}

        def data(expr: Expr) -> Expr | None:
            if isinstance(expr, Fresh):
                return chosen.setdefault(expr, replace(expr))
            return self.values[expr] if isinstance(expr, Variable) else None

        step = replace(transition, guard=transition.enabled).rewritten(Rewriter(self._control))
        evaluate = Rewriter(data)
        self.steps.append(step)
        self.conditions.append(evaluate(step.guard))
        self.written.append({variable: evaluate(value) for variable, value in step.updates.items()})
        self.chosen.append(chosen)
        self.values.update(self.written[-1])
        self.at.update({move.target.thread: move.target for move in transition.moves})


@dataclass(frozen=True)
class FeasibleRun:
    """The inputs that each step needs, by name, and the unknown values that the run depends on."""

    inputs: list[dict[str, Value]]
    unknowns: list[str]
    written: list[dict[Variable, Expr]]
    answer: Mapping[Leaf, Const]

    def part(self, steps: slice) -> "FeasibleRun":
        return replace(self, inputs=self.inputs[steps], written=self.written[steps])

    @cached_property
    def stored(self) -> list[dict[str, Value]]:
        """By name, the data that each step stores, as far as those inputs settle it."""
        settled = substitution(self.answer)
        steps = (
            ((v, settled(value)) for v, value in each.items() if v.data and not is_blank(value))
            for each in self.written
        )
        return [{v.name: value.value for v, value in each if isinstance(value, Const)} for each in steps]


@dataclass(frozen=True)
class SpuriousRun:
    """The guards of these steps cannot all hold."""

    steps: list[int]


def check_feasibility(replay: Replay, theory: Theory, also: Sequence[Expr] = ()) -> FeasibleRun | SpuriousRun:
    """`also` are further conditions on the inputs. Raises `UndecidedError` where the solver cannot tell."""
    conditions = [*replay.conditions, *also]
    if FALSE in conditions:
        return SpuriousRun([conditions.index(FALSE)])
    asked = [index for index, condition in enumerate(conditions) if condition != TRUE]
    open_ = [conditions[index] for index in asked]
    answer = theory.solver.solve(open_) if (sampled := sampled_solution(open_)) is None else sampled
    if isinstance(answer, list):
        return SpuriousRun([asked[index] for index in answer])
    inputs = [
        {fresh.name: answer[fresh].value for fresh in chosen.values() if fresh in answer and fresh.kind == "input"}
        for chosen in replay.chosen
    ]
    unknowns = [each.name for each in subexpressions(conditions) if isinstance(each, Fresh) and each.kind == "unknown"]
    return FeasibleRun(inputs, list(dict.fromkeys(unknowns)), replay.written, answer)
