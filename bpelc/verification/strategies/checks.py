"""The strategy for the standard checks. One search serves all the checks that are still open."""

from collections.abc import Sequence
from dataclasses import replace

from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.termination import Termination
from bpelc.backends.engine import Search, Trace
from bpelc.compiler.ir.network import Check
from bpelc.results import Result
from bpelc.verification.conclusion import Conclusion, assumptions_of, bounds_met
from bpelc.verification.counterexamples import cause_of, place_of, steps_of
from bpelc.verification.settings import Task
from bpelc.verification.strategy import Round, Strategy, cut_short

from .dead_activities import ActivityCoverage

_MOST_SPLITS = 3
_MOST_LOOP_TRIES = 3


class ChecksStrategy(Strategy):
    """The checks of one job can be shared among engines. Each engine then starts from what those before have learnt."""

    def __init__(self, task: Task, checks: Sequence[Check]) -> None:
        super().__init__(task, checks)
        self._network = task.compilation.symbolic
        self._builtin = task.engine if isinstance(task.engine, Builtin) else Builtin()
        self._coverage = ActivityCoverage(self._network, self.refiner, self._graph, task.limits)
        self._loop_tries, self._is_idle = 0, False
        self._round: Round | None = None
        self._search = Search()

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
        return ChecksStrategy(task, self.checks)

    def conclude(self, question: str, round_: Round) -> Conclusion | None:
        check, engine, auto = Check(question), self.task.engine, self.task.settings.engine == "auto"
        if round_ is not self._round:
            self._round, self._search = round_, engine.search(round_.abstraction.network, self.checks, round_.limits)
            self.states, self.bounds = self._search.states, bounds_met(self._search.fired)
        search = self._search
        if check in search.traces:
            return self._counterexample(check, search.traces[check])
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

    def _counterexample(self, check: Check, trace: Trace) -> Conclusion | None:
        steps, real = self._coverage.confirm(trace)
        if real is None:
            return None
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
