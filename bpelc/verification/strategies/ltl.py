"""The strategy for LTL: look for a lasso that violates the formula, and check that the data can follow it."""

from dataclasses import replace
from functools import partial

from bpelc.backends.builtin.concrete_runs import look_alike
from bpelc.backends.engine import Lasso
from bpelc.compiler.abstraction.ranking import Ranking, case_splits, nontermination_witness, ranking_for
from bpelc.compiler.abstraction.replay import FeasibleRun
from bpelc.compiler.ir.expressions import substitution
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.passes.encodings.ltl import FAIRNESS, make_claim
from bpelc.compiler.syntax.formulas import Property
from bpelc.results import Result
from bpelc.verification.conclusion import Conclusion, assumptions_of, bounds_met
from bpelc.verification.counterexamples import lasso_of
from bpelc.verification.refiner import Witness
from bpelc.verification.settings import Task
from bpelc.verification.strategy import Round, Strategy, cut_short

_MOST_RANKINGS = 4
_UNROLLINGS = 3


class LtlStrategy(Strategy):
    """Beside predicates it learns ranking functions, which rule out loops that the data has to leave."""

    def __init__(self, task: Task, goal: Property) -> None:
        super().__init__(task, [goal.name])
        self._formula, self._network, self._theory = goal.formula, task.compilation.symbolic, task.compilation.theory
        self._goal = goal
        self._rankings: list[Ranking] = []
        self._rankings_searched = 0

    def anew(self, task: Task) -> Strategy:
        return LtlStrategy(task, self._goal)

    def conclude(self, question: str, round_: Round) -> Conclusion | None:
        engine, network = self.task.engine, round_.abstraction.network
        self._rankings_searched = len(self._rankings)
        claim = make_claim(network, self._formula, self.task.settings.fairness, self._rankings)
        search = engine.search_ltl(claim, round_.limits)
        self.states = search.states
        if search.lasso:
            return self._counterexample(search.lasso, network)
        if search.cut_short:
            return cut_short(search.cut_short, search.failed)
        if any(step.bound for step in network.transitions):
            plain = engine.search(network, (), replace(round_.limits, keep=None))
            self.bounds = bounds_met(plain.fired if plain.complete else network.transitions)
        return Conclusion("holds")

    def refine(self) -> bool:
        return super().refine() or len(self._rankings) > self._rankings_searched

    def result(self, question: str, conclusion: Conclusion) -> Result:
        fair = self.task.settings.fairness and self._network.has_loops and not self._formula.is_safety
        return super().result(question, conclusion.assuming(FAIRNESS) if fair else conclusion)

    def _counterexample(self, lasso: Lasso, finite: Network) -> Conclusion | None:
        stem, loop = ([step.origin for step in trace or () if step.origin] for trace in (lasso.stem, lasso.loop))
        ranking = ranking_for(loop, self._theory)
        has_room = len(self._rankings) < _MOST_RANKINGS and not self._formula.has("X")
        if ranking and ranking not in self._rankings and has_room:
            self._rankings.append(ranking)
            return None
        if ranking is None and has_room and self.refiner.split_on(case_splits(loop, self._theory, guess_bound=False)):
            return None
        serves = partial(look_alike, finite, stem) if not self._formula.has("X") else lambda _: False
        if (found := self.refiner.confirm_with_more_rounds(stem, serves, loop)) is None:
            return None
        stem = found.steps[: len(found.steps) - len(loop)]
        if (real := self._for_ever(found, loop) if loop else found.real) is None:
            if (
                ranking is None
                and has_room
                and self.refiner.split_on(case_splits(loop, self._theory, guess_bound=True))
            ):
                return None
            if ranking is None and self.refiner.confirm([*stem, *loop * _UNROLLINGS]) is None:
                return None
            reason = f"it is not known whether the loop through {loop[0].activity} can go on for ever"
            return Conclusion("unknown", reason)
        cause, places, trace, start = lasso_of(stem, None if lasso.loop is None else loop, real, self._network)
        return Conclusion("violated", cause, places, trace, assumptions_of([*stem, *loop], real), start)

    def _for_ever(self, found: Witness, loop: list[Transition]) -> FeasibleRun | None:
        """Returns values under which the loop at the end of a feasible run repeats for ever, if it provably can."""
        stem = found.steps[: -len(loop)]
        if not found.driven:
            return nontermination_witness(self._network, stem, loop, self._theory)
        # With its inputs filled in, a long stem leaves little to the solver.
        filled = [step.rewritten(substitution(inputs)) for step, inputs in found.driven[: len(stem)]]
        if (real := nontermination_witness(self._network, filled, loop, self._theory)) is None:
            return None
        given = [*found.real.given[: len(stem)], *([] for _ in loop)]
        given = [[*fixed, *solved] for fixed, solved in zip(given, real.given, strict=True)]
        return replace(real, given=given, unknowns=list(dict.fromkeys((*found.real.unknowns, *real.unknowns))))
