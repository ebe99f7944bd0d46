"""Checks whether an abstract counterexample is feasible, by symbolic execution on the network with data."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from bpelc.compiler.ir.expressions import (
    FALSE,
    TRUE,
    Const,
    Expr,
    Fresh,
    Location,
    Rewriter,
    Variable,
    and_,
    const,
    le,
    substitution,
)
from bpelc.compiler.ir.functions import free_value
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.ir.values import Value
from bpelc.compiler.records import cached_property, replace

from .errors import UndecidedError
from .precision import is_blank
from .run_inputs import Input, deciding_values, inputs_by_step
from .samples import sampled_solution
from .theory import Theory

_SHORT_LISTS = (2, 10, 1000)  # A counterexample has lists no longer than the first of these that will do.


class Replay:
    """A trace executed with symbols for its inputs. Locations and finite variables stay concrete throughout.

    Execution stops at a step that no inputs allow. These lists have an entry for each step:

    `steps`: the transition, with locations and finite variables replaced by their values.
    `conditions`: its guard as a condition on the inputs. Together these are the path condition.
    `written`: the values that it assigns.
    `chosen`: the new symbol for each input that it reads.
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
        """Evaluates a condition on locations and finite variables in the current state."""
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
    """The concrete values under which a trace can be executed.

    `given`: for each step, the inputs that it needs.
    `unknowns`: the names of the values that the run depends on but the model cannot compute.
    `written`: for each step, the symbolic values that it assigns.
    `answer`: the solution of the path condition.
    """

    given: list[list[Input]]
    unknowns: list[str]
    written: list[dict[Variable, Expr]]
    answer: Mapping[Expr, Const]

    def part(self, steps: slice) -> "FeasibleRun":
        return replace(self, given=self.given[steps], written=self.written[steps])

    @property
    def inputs(self) -> list[dict[str, Value]]:
        """For each step, the values of its inputs by name."""
        return [{each.name: each.value for each in step} for step in self.given]

    @cached_property
    def stored(self) -> list[dict[str, Value]]:
        """For each step, the data values that it assigns, by name, as far as the inputs determine them."""
        settled = substitution(self.answer)
        steps = (
            ((v, settled(value)) for v, value in each.items() if v.data and not is_blank(value))
            for each in self.written
        )
        return [{v.name: value.value for v, value in each if isinstance(value, Const)} for each in steps]


@dataclass(frozen=True)
class SpuriousRun:
    """A trace that no inputs allow. `steps` are the indices of steps whose guards cannot all hold."""

    steps: list[int]


def check_feasibility(replay: Replay, theory: Theory, also: Sequence[Expr] = ()) -> FeasibleRun | SpuriousRun:
    """Solves a replay's path condition, together with the further conditions in `also`.

    Raises `UndecidedError` if the solver cannot tell.
    """
    conditions = [*replay.conditions, *also]
    if FALSE in conditions:
        return SpuriousRun([conditions.index(FALSE)])
    asked = [index for index, condition in enumerate(conditions) if condition != TRUE]
    nontrivial = [conditions[index] for index in asked]
    answer = theory.solver.solve(nontrivial) if (sampled := sampled_solution(nontrivial)) is None else sampled
    if isinstance(answer, list):
        return SpuriousRun([asked[index] for index in answer])
    for limit in _SHORT_LISTS:
        counts = [each for each in answer if _is_count(each)]
        if all(Fraction(answer[each].value) <= limit for each in counts):
            break
        with suppress(UndecidedError):
            shorter = theory.solver.solve([*nontrivial, and_(*(le(each, const(limit)) for each in counts))])
            answer = answer if isinstance(shorter, list) else shorter
    needed = deciding_values(nontrivial, answer)
    unknowns = [free.name for each in needed if (free := free_value(each)) and free.kind == "unknown"]
    return FeasibleRun(
        inputs_by_step(replay.chosen, needed, answer), list(dict.fromkeys(unknowns)), replay.written, answer
    )


def _is_count(expr: Expr) -> bool:
    return bool((free := free_value(expr)) and free.origin and free.origin.aspect == "count")
