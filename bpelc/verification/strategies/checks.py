"""The strategy for the standard checks. One search serves all the checks that are still open."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.termination import Termination
from bpelc.backends.engine import Search, Trace
from bpelc.compiler.abstraction.errors import UndecidedError
from bpelc.compiler.ir.network import Activity, Check
from bpelc.compiler.passes.encodings.monitors import SAFETY_CHECKS
from bpelc.results import Result
from bpelc.verification.conclusion import Conclusion, assumptions_of, bounds_met
from bpelc.verification.counterexamples import cause_of, place_of, steps_of
from bpelc.verification.refiner import Witness
from bpelc.verification.settings import Task
from bpelc.verification.strategy import Round, Strategy, cut_short

from .dead_activities import ActivityCoverage
from .value_analysis import ValueAnalysis, joins_strings

_MOST_SPLITS = 3
_MOST_LOOP_TRIES = 3
_REFINEMENTS_FIRST = 2
_LONG_TRACE = 500


class ChecksStrategy(Strategy):
    """The checks of one job can be shared among engines. Each engine then starts from what those before have learnt.

    `witnesses`: the run that violates each check.
    `family`: this strategy, and those that have been made from it for higher bounds.
    """

    def __init__(self, task: Task, checks: Sequence[Check]) -> None:
        super().__init__(task, checks)
        self._network = task.compilation.symbolic
        self._builtin = task.engine if isinstance(task.engine, Builtin) else Builtin()
        self._coverage = ActivityCoverage(self._network, self.refiner, self._graph, task.limits)
        self._values = ValueAnalysis(task.compilation, task.limits)
        self._loop_tries, self._is_idle = 0, False
        self._round: Round | None = None
        self._search = Search()
        self.witnesses: dict[Check, Witness] = {}
        self.family = [self]

    @property
    def dead(self) -> Collection[Activity]:
        """The activities that have been shown never to run."""
        return self._coverage.dead

    def use(self, task: Task) -> None:
        super().use(task)
        self._builtin = task.engine if isinstance(task.engine, Builtin) else self._builtin

    @property
    def checks(self) -> list[Check]:
        return list(map(Check, self.pending))

    @property
    def status(self) -> str:
        done = self.refiner.refinements
        return f"{self.task.engine.name}: searching" + (f", refinement {done}" if done else "")

    def anew(self, task: Task) -> Strategy:
        self.family.append(ChecksStrategy(task, self.checks))
        return self.family[-1]

    def conclude(self, question: str, round_: Round) -> Conclusion | None:
        check, precision = Check(question), self.refiner.precision
        try:
            conclusion = self._by_abstraction(check, round_)
        except UndecidedError:
            if conclusion := self._by_values(check):
                return conclusion
            raise
        if conclusion is None and self._refinement_is_slow and (conclusion := self._by_values(check)):
            self.refiner.precision = precision  # The other checks need not pay for predicates that served no purpose.
        return conclusion

    @property
    def _refinement_is_slow(self) -> bool:
        refiner = self.refiner
        is_long = refiner.refinements >= _REFINEMENTS_FIRST or refiner.longest_spurious > _LONG_TRACE
        return is_long or joins_strings(refiner.precision.predicates)

    def _exact_search(self) -> Search | None:
        """A checker that stops at a counterexample may not have met all the bounds that this search meets."""
        if exact := self._values.exact_search:
            self.bounds = tuple(sorted({*self.bounds, *bounds_met(exact.fired)}))
        return exact

    def _by_values(self, check: Check) -> Conclusion | None:
        """Tries to settle a check that the abstraction leaves open by running the network with concrete values."""
        if check == Check.NO_DEAD_ACTIVITY:
            self._coverage.add_alive(self._values.started)
            if self._coverage.covers(self._search):
                return self._coverage.conclude(self._search)
            exact = self._exact_search()
            return self._coverage.conclude(exact) if exact and self._coverage.covers(exact) else None
        if check not in SAFETY_CHECKS:
            return None
        if found := self._values.violation(check):
            return self._violation(check, found)
        exact = self._exact_search()
        if exact and all(each.check != check for step in exact.fired for each in step.violations):
            return Conclusion("holds")
        return None

    def _by_abstraction(self, check: Check, round_: Round) -> Conclusion | None:
        engine, auto = self.task.engine, self.task.settings.engine == "auto"
        if round_ is not self._round:
            self._round, self._search = round_, engine.search(round_.abstraction.network, self.checks, round_.limits)
            self.states, self.bounds = self._search.states, bounds_met(self._search.fired)
        search = self._search
        if check in search.traces:
            return self._counterexample(check, search.traces[check], round_)
        if check == Check.NO_DEAD_ACTIVITY:
            return cut_short(search.cut_short, True) if search.failed and auto else self._coverage.conclude(search)
        if check not in search.cleared:
            return cut_short(engine.unsupported_check(check, self._network) or search.cut_short, search.failed)
        if check == Check.CAN_FINISH and self._network.has_loops and self._network.reads_data:
            return self._prove_that_loops_end(round_)
        return Conclusion("holds")

    def is_final(self, question: str, conclusion: Conclusion) -> bool:
        if question == Check.NO_DEAD_ACTIVITY:  # It claims that runs exist, and higher bounds only add runs.
            return conclusion.verdict == "holds" or not self._search.complete
        return super().is_final(question, conclusion)

    def unchecked(self, question: str, reason: str, everything: bool = False) -> Conclusion:
        self._coverage.unchecked, self._is_idle = reason, everything
        return super().unchecked(question, reason)

    def result(self, question: str, conclusion: Conclusion) -> Result:
        if question == Check.NO_DEAD_ACTIVITY and conclusion.verdict == "unknown" and not self._is_idle:
            conclusion = self._coverage.surely_dead(self._search, conclusion.reason)
        return super().result(str(question), conclusion)

    def _graph(self) -> StateGraph:
        """The state space of this round's abstraction. The built-in engine keeps it between calls."""
        assert self._round
        return self._builtin.graph(self._round.abstraction.network, self._coverage.limits)

    def _counterexample(self, check: Check, trace: Trace, round_: Round) -> Conclusion | None:
        is_of_state = check in (Check.DEADLOCK_FREE, Check.CAN_FINISH)
        found = self._coverage.confirm(trace, round_.abstraction.network if is_of_state else None)
        return self._violation(check, found) if found else None

    def _violation(self, check: Check, found: Witness) -> Conclusion:
        steps, real = found.steps, found.real
        self.witnesses[check] = found
        cause, places = cause_of(check, steps, self._network)
        return Conclusion("violated", cause, places, steps_of(steps, real), assumptions_of(steps, real))

    def _prove_that_loops_end(self, round_: Round) -> Conclusion | None:
        """That the abstraction can leave each loop does not show that all values of the data can."""
        refiner, task = self.refiner, self.task
        termination = Termination(self._graph(), round_.abstraction, task.compilation.theory, task.limits)
        step = termination.doubtful_step()
        if step is None:
            return Conclusion("holds", assumes=refiner.unknown_values)
        refined = refiner.precision.with_predicates(termination.hints)
        if refined == refiner.precision:  # Perhaps some values are trapped: split on them, so that a search shows it.
            tracked = (each for each in termination.hints if each in refined.predicates)
            refined = replace(refined, splits=tuple(dict.fromkeys((*refined.splits, *tracked)))[:_MOST_SPLITS])
        if refined != refiner.precision and self._loop_tries < min(task.settings.refinements, _MOST_LOOP_TRIES):
            self._loop_tries += 1
            refiner.precision = refined
            return None
        reason = f"it could not be shown that the loop through {step.activity} can be left for all values"
        return Conclusion("unknown", reason, (place_of(step.activity),))
