"""The strategy for PCTL: enclose the optimum in an interval, and refine until the interval decides the query."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

from bpelc.compiler.passes.encodings.pctl import count_steps, objective_of, step_limit
from bpelc.compiler.syntax.formulas import Formula, Property, Query, formula, query_formula
from bpelc.numbers import readable, with_number
from bpelc.results import Result, Verdict
from bpelc.verification.conclusion import Conclusion
from bpelc.verification.settings import Task
from bpelc.verification.strategy import Round, Strategy

from .probability_bounds import Interval, OptimumBounds


def verdict_of(query: Query, interval: Interval) -> Verdict:
    if query.relation is None:
        return "holds" if interval.low == interval.high else "unknown"
    ends = {query.satisfied_by(interval.low), query.satisfied_by(interval.high)}
    return "unknown" if len(ends) > 1 else "holds" if True in ends else "violated"


def conclusion_of(query: Query, intervals: Sequence[Interval]) -> Conclusion:
    """Compares the query with an interval for each of its directions."""
    first, measure = intervals[0], "probability" if query.cost is None else "expected cost"
    subjects = [f"the {'highest' if each == 'max' else 'least'} {measure}" for each in query.directions]
    assumes = tuple(dict.fromkeys(each for interval in intervals for each in interval.assumes))
    for subject, each in zip(subjects, intervals, strict=True):
        if verdict_of(query, each) == "unknown":
            return Conclusion(
                "unknown", f"{subject} lies between {readable(each.low)} and {readable(each.high)}, as {each.doubt}"
            )
    if verdict_of(query, first) == "holds":
        return Conclusion("holds", assumes=assumes)
    amount = f"at least {readable(first.low)}" if first.low >= query.bound else f"at most {readable(first.high)}"
    reason = f"{subjects[0]} is {readable(first.low) if first.low == first.high else amount}"
    if first.run is None or not query.is_universal_bound:
        return Conclusion("violated", reason, assumes=assumes)
    kind = "failing run" if query.cost is None else "run of that scheduler"
    reason += f"; the most probable {kind} has a chance of {readable(first.likelihood)}"
    return replace(first.run, reason=reason, assumes=tuple(dict.fromkeys((*assumes, *first.run.assumes))))


def _as_query(goal: Formula) -> Formula:
    """A state formula f becomes P>=1 [ false U f ], which is true if f holds in the initial state."""
    return goal if goal.query else query_formula(Query(None, ">=", Fraction(1)), formula("U", formula("false"), goal))


class PctlStrategy(Strategy):
    def __init__(self, task: Task, goal: Property) -> None:
        super().__init__(task, [goal.name])
        self._is_query, self._formula = goal.formula.query is not None, _as_query(goal.formula)
        assert self._formula.query
        self._query = self._formula.query
        self._goal = goal
        self._intervals: list[Interval] = []
        self._optimum: OptimumBounds | None = None

    def anew(self, task: Task) -> Strategy:
        return PctlStrategy(task, self._goal)

    def conclude(self, question: str, round_: Round) -> Conclusion | None:
        query, task = self._query, replace(self.task, limits=round_.limits)
        network = count_steps(round_.abstraction.network, step_limit(self._formula.operands[0]))
        optimum = self._optimum = OptimumBounds(task, network, round_.abstraction.facts, self.refiner)
        objective, self._intervals = objective_of(self._formula, network), []
        optimum.measure(objective, query.directions)
        self.bounds = optimum.bounds_met
        self._intervals = [optimum.interval(objective, each, partial(_suffices, query)) for each in query.directions]
        conclusion = conclusion_of(query, self._intervals)
        return None if conclusion.verdict == "unknown" else conclusion

    def refine(self) -> bool:
        assert self._optimum
        return super().refine() or (self._optimum.found_spurious and self.refiner.sharpen())

    def give_up(self, question: str, reason: str) -> Conclusion:
        """The interval says more than the reason for stopping."""
        return conclusion_of(self._query, self._intervals)

    def is_final(self, question: str, conclusion: Conclusion) -> bool:
        """A scheduler that breaks a bound for all schedulers is still there in a larger model."""
        universal = self._query.is_universal_bound and self._is_query
        return super().is_final(question, conclusion) and (universal or conclusion.verdict == "unknown")

    def result(self, question: str, conclusion: Conclusion) -> Result:
        optimum, intervals = self._optimum, self._intervals
        assert optimum
        if conclusion.verdict == "violated" and not self._is_query:
            conclusion = Conclusion("violated", "it is false in the first state")
        self.states, self.bounds = optimum.states, optimum.bounds_met
        result = replace(super().result(question, conclusion), engine=optimum.engine.name, runner=optimum.engine.runner)
        return with_number(result, intervals[0].low, intervals[-1].high) if intervals and self._is_query else result


def _suffices(query: Query, interval: Interval) -> bool:
    """Whether the interval decides the query without a scheduler to show as a counterexample."""
    verdict = verdict_of(query, interval)
    return verdict == "holds" or (verdict == "violated" and not query.is_universal_bound)
