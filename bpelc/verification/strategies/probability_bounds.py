"""Lower and upper bounds on an optimal probability or expected cost, from an abstraction of the model.

The abstraction only adds schedulers, so its maximum is an upper bound and its minimum a lower one. The other end is
known once the scheduler that attains the optimum is shown to be real. A run that a bound stops may go on in any way,
so it counts as reaching the goal for one end, and as missing it for the other.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.builtin.fair_cycles import STAY, path_to
from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.probabilistic.mdp import Choices, likeliest_runs
from bpelc.backends.builtin.probabilistic.pctl import Optimum
from bpelc.backends.builtin.probabilistic.scheduler_feasibility import SchedulerFeasibility
from bpelc.backends.engine import CheckerError
from bpelc.compiler.abstraction.facts import Facts
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.passes.encodings.ltl import FAIRNESS, fairness_classes
from bpelc.compiler.passes.encodings.pctl import (
    STOPPED,
    Objective,
    bound_atom,
    bounds_in,
    bounds_to_propositions,
    max_probability,
)
from bpelc.compiler.syntax.formulas import Direction, Formula, Number, formula
from bpelc.numbers import readable
from bpelc.verification.conclusion import Conclusion, assumptions_of
from bpelc.verification.counterexamples import lasso_of
from bpelc.verification.refiner import Refiner
from bpelc.verification.settings import Task
from bpelc.verification.strategy import EngineFailedError

_FEW_STATES = 20_000  # Up to here a number is confirmed even where the verdict does not need it.
_EXPLORING_SHARE = 0.5
_DEPENDS_ON_DATA = (
    "it depends on data that the abstraction does not settle; try --predicate, or give those choices a probability"
)
_DEPENDS_ON_BOUND = "a bound stops some runs, which may go on in any way; raise it with --bound"
_DEPENDS_ON_FAIRNESS = "it depends on whether a scheduler may starve a thread; use --engine auto, or --no-fairness"
_NESTED = "where data or a bound decides a choice, only a single P or R can be checked; ask each part by itself"


@dataclass(frozen=True)
class Interval:
    """The optimum lies between `low` and `high`, and `doubt` says why these differ.

    `run` is the optimal scheduler's most probable run to the goal, and `likelihood` is its probability.
    """

    low: Number
    high: Number
    doubt: str | None = None
    assumes: tuple[str, ...] = ()
    run: Conclusion | None = None
    likelihood: Fraction = Fraction(0)

    @property
    def opposite(self) -> "Interval":
        return replace(self, low=1 - self.high, high=1 - self.low)


class OptimumBounds:
    """Encloses optima of the model with data, given one abstraction of it. Its methods may raise `CheckerError`.

    The task's engine computes the numbers, and the built-in explorer finds the schedulers. Only the explorer knows
    fairness, so where that matters it becomes the `engine`, unless the user has named another.
    `found_spurious` says whether an optimal scheduler was infeasible. The refiner learns from such a one.
    """

    def __init__(self, task: Task, network: Network, facts: Facts, refiner: Refiner) -> None:
        engine, fair = task.engine, task.settings.fairness
        self._symbolic, self._theory = task.compilation.symbolic, task.compilation.theory
        self._facts, self._refiner, self._limits = facts, refiner, task.limits
        self._bounds, self._network = bounds_in(network), bounds_to_propositions(network)
        self._builtin = engine if isinstance(engine, Builtin) else Builtin()
        self._fair = fair and network.has_loops and len(set(fairness_classes(self._network))) > 1
        self._may_swap = task.settings.engine == "auto" or engine is self._builtin
        self._values: dict[Formula, Number] = {}
        self.engine = engine
        self.states: int | None = None
        self.found_spurious = False

    def measure(self, objective: Objective, directions: tuple[Direction, ...]) -> None:
        """Asks the engine, in one call, for all the numbers that `interval` and `bounds_met` need."""
        asked = [
            each
            for direction in directions
            for each in self._questions(objective, objective.inner_direction(direction))
        ]
        asked = list(dict.fromkeys((*asked, *(max_probability(bound_atom(each)) for each in self._bounds))))
        measures = self.engine.measure(self._network, asked, self._limits)
        self.states = measures.states
        if measures.cut_short:
            raise (EngineFailedError if measures.failed else CheckerError)(measures.cut_short)
        self._values |= zip(asked, measures.values, strict=True)

    @property
    def bounds_met(self) -> tuple[str, ...]:
        return tuple(
            sorted({str(each) for each in self._bounds if self._values.get(max_probability(bound_atom(each)))})
        )

    def _questions(self, objective: Objective, direction: Direction) -> tuple[Formula, Formula]:
        """The queries for the two ends: the one that the abstraction proves, and the one that needs a scheduler."""
        plain = objective.question(direction)
        if not any(each.blocks for each in self._bounds):
            return plain, plain
        hopeful = replace(objective, goal=formula("or", objective.goal, STOPPED)).question(direction)
        return (hopeful, plain) if (direction == "max") == (objective.cost is None) else (plain, hopeful)

    def interval(self, objective: Objective, direction: Direction, suffices: Callable[[Interval], bool]) -> Interval:
        """Encloses one optimum. No scheduler is looked for if the interval without one `suffices`."""
        if objective.complement:
            turned = replace(objective, complement=False)
            return self.interval(
                turned, objective.inner_direction(direction), lambda each: suffices(each.opposite)
            ).opposite
        questions = self._questions(objective, direction)
        nested = any(part.query for each in (objective.hold, objective.goal) for part in each.walk())
        if nested and (self._symbolic.reads_data or any(e.blocks and str(e) in self.bounds_met for e in self._bounds)):
            raise CheckerError(_NESTED)
        starving = self._fair and (nested or (objective.cost is None) == (direction == "min"))
        proved, attained = (self._values[each] for each in questions)
        nothing = Fraction(0) if direction == "max" else Fraction(1) if objective.cost is None else math.inf
        if starving or self._symbolic.reads_data:
            known = _between(
                1 - nothing if nested else proved, nothing, _DEPENDS_ON_FAIRNESS if starving else _DEPENDS_ON_DATA
            )
        else:
            known = _between(proved, attained, _DEPENDS_ON_BOUND)
        if suffices(known) and (known.doubt != _DEPENDS_ON_DATA or (self.states or 0) > _FEW_STATES):
            return known
        share = self._limits.seconds_left * (1 - _EXPLORING_SHARE)
        graph = self._builtin.graph(self._network, replace(self._limits, deadline=self._limits.deadline - share))
        if graph.cut_short:
            return replace(known, doubt=known.doubt and graph.cut_short)
        outer, inner = map(self._builtin.pctl(graph, self._fair).optimum, questions)
        if (outer.value, inner.value) != (proved, attained):
            if not starving:
                raise CheckerError(
                    f"{self.engine.name} gives {readable(proved)}, but the built-in explorer {readable(outer.value)}"
                )
            if not self._may_swap:
                return known
            self.engine = self._builtin
        interval = self._confirmed(graph, inner, outer.value, nothing, objective)
        return replace(interval, assumes=(*interval.assumes, *([FAIRNESS] if starving else [])))

    def _confirmed(
        self, graph: StateGraph, optimum: Optimum, proved: Number, nothing: Number, objective: Objective
    ) -> Interval:
        steps = [each.origin or each for each in self._network.transitions]
        taken = optimum.taken
        obstacles = SchedulerFeasibility(graph, taken, self._facts, self._theory).infeasible_runs()
        self.found_spurious |= bool(obstacles)
        for run in obstacles:
            self._refiner.confirm(run)
        used = (steps[each.step] for own in taken.values() for choice in own for each in choice if each.step != STAY)
        assumes = (*dict.fromkeys(step.assumption for step in used if step.assumption), *self._refiner.unknown_values)
        interval = (
            _between(proved, nothing, _DEPENDS_ON_DATA)
            if obstacles
            else _between(proved, optimum.value, _DEPENDS_ON_BOUND)
        )
        for likelihood, outcomes in likeliest_runs(optimum.strategy, optimum.ends):
            end = outcomes[-1].target if outcomes else 0
            stem = [steps[each.step] for each in outcomes]
            loop = (
                [steps[number] for number in _cycle(optimum.end_components, end)]
                if end in optimum.end_components
                else None
            )
            if obstacles and (loop or objective.cost is not None):
                break
            if run_found := self._counterexample(stem, loop):
                if obstacles:  # This one run is feasible, so its probability is a bound.
                    interval = _between(proved, 1 - likelihood if nothing else likelihood, _DEPENDS_ON_DATA)
                interval = replace(interval, run=run_found, likelihood=likelihood)
        return replace(interval, assumes=assumes)

    def _counterexample(self, stem: list[Transition], loop: list[Transition] | None) -> Conclusion | None:
        real = self._refiner.confirm([*stem, *(loop or ())])
        if real is None:
            return None
        _, places, trace, start = lasso_of(stem, loop, real, self._symbolic)
        return Conclusion("violated", None, places, trace, assumptions_of([*stem, *(loop or ())], real), start)


def _between(one: Number, other: Number, doubt: str) -> Interval:
    return Interval(min(one, other), max(one, other), None if one == other else doubt)


def _cycle(lasting: Choices, start: int) -> list[int]:
    edges = {state: [(each.step, each.target) for choice in own for each in choice] for state, own in lasting.items()}
    return [step for step, _ in path_to(edges, start, lambda _, to: to == start) if step != STAY]
