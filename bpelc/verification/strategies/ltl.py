"""The loop from abstraction to verdict for a property in LTL or CTL."""

import time
from collections.abc import Callable
from dataclasses import replace

from bpelc.backends.engine import Engine, Lasso, Limits
from bpelc.compiler.abstraction.errors import UndecidedError
from bpelc.compiler.abstraction.ranking import Ranking, endless_run, ranking_for
from bpelc.compiler.ir.network import Network
from bpelc.compiler.ir.printer import show
from bpelc.compiler.passes.encodings.ctl import needs_fairness
from bpelc.compiler.passes.encodings.ltl import FAIRNESS, make_claim
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.syntax.formulas import Formula, Property
from bpelc.results import Result
from bpelc.verification.counterexamples import lasso_of
from bpelc.verification.refiner import NO_PREDICATE, UNDECIDED, Conclusion, Refiner, assumptions_of, bounds_met

from .ctl import BranchingRound

_MOST_RANKINGS = 4
_UNROLLINGS = 3


class TemporalVerification:
    """`compilation` watches the property's atoms."""

    def __init__(
        self, compilation: Compilation, limits: Limits, rounds: int, fair: bool, progress: Callable[[str], None]
    ) -> None:
        self._compilation, self._limits, self._rounds, self._progress = compilation, limits, rounds, progress
        self._network, self._theory = compilation.symbolic, compilation.theory
        self._refiner = Refiner(compilation)
        self._fair = fair
        self._rankings: list[Ranking] = []
        self._states: int | None = None
        self._bounds: tuple[str, ...] = ()

    def decide(self, engine: Engine, goal: Property) -> Result:
        started, refinements = time.monotonic(), 0
        finding: Conclusion | None = None
        while finding is None:
            self._progress(f"{engine.name}: {goal.name}")
            learnt = (self._refiner.next_round(), len(self._rankings))
            limits = self._limits.keeping_in(f"refinement-{refinements}" if refinements else "")
            network = self._compilation.finite((), learnt[0]).network
            try:
                finding = (
                    self._ltl(engine, network, goal.formula, limits)
                    if goal.logic == "ltl"
                    else self._ctl(engine, network, goal.formula, limits)
                )
            except UndecidedError:
                finding = Conclusion("unknown", UNDECIDED)
            if finding is None and learnt == (self._refiner.precision, len(self._rankings)):
                finding = Conclusion("unknown", NO_PREDICATE)
            elif finding is None:
                finding = self._refiner.giving_up(refinements, self._rounds, self._limits)
                refinements += finding is None
        fair = self._fair and self._network.has_loops and finding.verdict != "unknown" and _needs_fairness(goal)
        return finding.result(
            goal.name,
            engine,
            states=self._states,
            seconds=round(time.monotonic() - started, 3),
            bounds=self._bounds,
            assumes=(*([FAIRNESS] if fair else []), *self._network.assumptions),
            refinements=refinements,
            predicates=tuple(map(show, self._refiner.searched.predicates)),
        )

    def _ltl(self, engine: Engine, network: Network, goal: Formula, limits: Limits) -> Conclusion | None:
        search = engine.search_ltl(make_claim(network, goal, self._fair, self._rankings), limits)
        self._states = search.states
        if search.lasso:
            return self._counterexample(search.lasso, goal)
        if search.cut_short is None and any(step.bound for step in network.transitions):
            process = engine.search(network, (), replace(limits, keep=None))
            self._bounds = bounds_met(process.fired if process.complete else network.transitions)
        return Conclusion("unknown", search.cut_short) if search.cut_short else Conclusion("holds")

    def _counterexample(self, lasso: Lasso, goal: Formula) -> Conclusion | None:
        stem, loop = ([step.origin for step in trace or () if step.origin] for trace in (lasso.stem, lasso.loop))
        # A loop of the abstraction may be one that the data has to leave.
        ranking = ranking_for(loop, self._theory)
        if ranking and ranking not in self._rankings and len(self._rankings) < _MOST_RANKINGS and not goal.has("X"):
            self._rankings.append(ranking)
            return None
        real = self._refiner.confirm([*stem, *loop])
        if real is None:
            return None
        if loop and (real := endless_run(self._network, stem, loop, self._theory)) is None:
            if ranking is None and self._refiner.confirm([*stem, *loop * _UNROLLINGS]) is None:
                return None
            return Conclusion(
                "unknown", f"it is not known whether the loop through {loop[0].activity} can go on for ever"
            )
        cause, places, trace, start = lasso_of(stem, None if lasso.loop is None else loop, real, self._network)
        return Conclusion("violated", cause, places, trace, assumptions_of([*stem, *loop], real), start)

    def _ctl(self, engine: Engine, network: Network, goal: Formula, limits: Limits) -> Conclusion | None:
        round_ = BranchingRound(self._compilation, network, self._refiner, limits, self._fair)
        finding = round_.decide(engine, goal)
        self._states, self._bounds = round_.states, round_.bounds
        return finding


def _needs_fairness(goal: Property) -> bool:
    return not goal.formula.is_safety if goal.logic == "ltl" else needs_fairness(goal.formula)
