"""The loop from abstraction to verdict for a property in PCTL."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

from bpelc.backends.engine import Engine, FailedError, Limits
from bpelc.compiler.abstraction.errors import UndecidedError
from bpelc.compiler.ir.printer import show
from bpelc.compiler.passes.encodings.pctl import count_steps, objective_of, step_limit
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.syntax.formulas import Formula, Property, Query, asking, formula
from bpelc.numbers import readable, with_number
from bpelc.results import Result, Verdict
from bpelc.verification.refiner import UNDECIDED, Conclusion, Refiner

from .probability_bounds import Interval, OptimumBounds


def verdict_of(query: Query, estimate: Interval) -> Verdict:
    if query.relation is None:
        return "holds" if estimate.low == estimate.high else "unknown"
    ends = {query.admits(estimate.low), query.admits(estimate.high)}
    return "unknown" if len(ends) > 1 else "holds" if True in ends else "violated"


def finding_of(query: Query, estimates: Sequence[Interval]) -> Conclusion:
    """There is an estimate for each of the query's directions."""
    first, measure = estimates[0], "probability" if query.cost is None else "expected cost"
    subjects = [f"the {'highest' if each == 'max' else 'least'} {measure}" for each in query.directions]
    assumes = tuple(dict.fromkeys(each for estimate in estimates for each in estimate.assumes))
    for subject, each in zip(subjects, estimates, strict=True):
        if verdict_of(query, each) == "unknown":
            return Conclusion(
                "unknown", f"{subject} lies between {readable(each.low)} and {readable(each.high)}, as {each.doubt}"
            )
    if verdict_of(query, first) == "holds":
        return Conclusion("holds", assumes=assumes)
    amount = f"at least {readable(first.low)}" if first.low >= query.bound else f"at most {readable(first.high)}"
    reason = f"{subjects[0]} is {readable(first.low) if first.low == first.high else amount}"
    if first.run is None or not query.is_for_all:
        return Conclusion("violated", reason, assumes=assumes)
    kind = "failing run" if query.cost is None else "run of that scheduler"
    reason += f"; the most probable {kind} has a chance of {readable(first.likelihood)}"
    return replace(first.run, reason=reason, assumes=tuple(dict.fromkeys((*assumes, *first.run.assumes))))


def _as_query(goal: Formula) -> Formula:
    """Any other formula is true or false in the first state."""
    return goal if goal.query else asking(Query(None, ">=", Fraction(1)), formula("U", formula("false"), goal))


class ProbabilisticVerification:
    """`compilation` watches the property's atoms."""

    def __init__(
        self, compilation: Compilation, limits: Limits, rounds: int, fair: bool, progress: Callable[[str], None]
    ) -> None:
        self._compilation, self._limits, self._rounds, self._progress = compilation, limits, rounds, progress
        self._fair, self._refiner = fair, Refiner(compilation)

    def decide(self, engine: Engine, goal: Property, may_swap: bool) -> Result:
        started, refinements, asked = time.monotonic(), 0, _as_query(goal.formula)
        query, compilation, refiner = asked.query, self._compilation, self._refiner
        assert query
        while True:
            self._progress(f"{engine.name}: {goal.name}")
            abstraction = compilation.finite((), refiner.next_round())
            network = count_steps(abstraction.network, step_limit(asked.operands[0]))
            limits = self._limits.keeping_in(f"refinement-{refinements}" if refinements else "")
            estimator = OptimumBounds(
                compilation, network, abstraction.facts, refiner, engine, limits, self._fair, may_swap
            )
            objective, estimates = objective_of(asked, network), []
            try:
                estimator.measure(objective, query.directions)
                estimates = [
                    estimator.estimate(objective, each, partial(_suffices, query)) for each in query.directions
                ]
            except (FailedError, UndecidedError) as failure:
                finding = Conclusion("unknown", str(failure) or UNDECIDED)
                break
            finding = finding_of(query, estimates)
            if finding.verdict != "unknown" or refiner.giving_up(refinements, self._rounds, self._limits):
                break
            if refiner.precision == refiner.searched and not (estimator.met_obstacles and refiner.sharpen()):
                break
            refinements += 1
        if not goal.formula.query:
            estimates = []
            finding = (
                Conclusion("violated", "it is false in the first state") if finding.verdict == "violated" else finding
            )
        result = finding.result(
            goal.name,
            estimator.engine,
            states=estimator.states,
            seconds=round(time.monotonic() - started, 3),
            bounds=estimator.bounds_met,
            assumes=compilation.symbolic.assumptions,
            refinements=refinements,
            predicates=tuple(map(show, refiner.searched.predicates)),
        )
        return with_number(result, estimates[0].low, estimates[-1].high) if estimates else result


def _suffices(query: Query, estimate: Interval) -> bool:
    verdict = verdict_of(query, estimate)
    return verdict == "holds" or (verdict == "violated" and not query.is_for_all)
