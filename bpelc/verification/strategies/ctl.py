"""One round of checking CTL, with or without knowledge, on one abstraction.

A symbolic checker says true or false of the abstraction. Where that carries over to the model, it is the verdict.
Otherwise the states are listed and the formula is evaluated with three values, which also explains a violation.
"""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace

from bpelc.backends.builtin.branching_time.counterexamples import indistinguishable_runs, refute
from bpelc.backends.builtin.branching_time.ctl import Ctl
from bpelc.backends.builtin.branching_time.knowledge import Knowledge
from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.engine import CtlAnswer, Engine, IndistinguishableRun, Lasso, Limits, Trace
from bpelc.compiler.abstraction.replay import FeasibleRun, Replay, check_feasibility
from bpelc.compiler.ir.expressions import eq
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.passes.encodings.ctl import carries_over, ctl_question
from bpelc.compiler.passes.encodings.pctl import bounds_in, meeting
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.syntax.formulas import Formula, formula, normal_form
from bpelc.verification.counterexamples import lasso_of, place_of, steps_of
from bpelc.verification.refiner import Conclusion, Refiner, assumptions_of, bounds_met

_ROOM_TO_LIST = 48 << 20  # Bytes, for some hundred thousand states. Beyond that, decision diagrams get their turn.
_UNSETTLED = "it depends on data that the abstraction does not settle; try --predicate, or LTL"
_FALSE = "the formula is false in the initial state"


def _origins(trace: Trace | None) -> list[Transition]:
    return [step.origin for step in trace or () if step.origin]


def _shape(goal: Formula) -> str:
    return goal.operator + "".join(each.operator for each in goal.operands)


class BranchingRound:
    """`decide` gives None if the refiner has learnt something, and another round is due."""

    def __init__(
        self, compilation: Compilation, network: Network, refiner: Refiner, limits: Limits, fair: bool
    ) -> None:
        self._symbolic, self._theory, self._views = compilation.symbolic, compilation.theory, compilation.views
        self._network, self._refiner, self._limits, self._fair = network, refiner, limits, fair and network.has_loops
        self.states: int | None = None
        self.bounds: tuple[str, ...] = ()

    def decide(self, engine: Engine, goal: Formula) -> Conclusion | None:
        little = replace(self._limits, memory=min(self._limits.memory, _ROOM_TO_LIST))
        if isinstance(engine, Builtin):
            graph = engine.graph(self._network, little if engine.has_diagrams else self._limits)
            if graph.cut_short is None or not engine.has_diagrams:
                return self._listed(graph, goal)
        truths = self._ask(engine, goal)
        if truths.cut_short:
            return Conclusion("unknown", truths.cut_short)
        holds = truths.values[0]
        counts = carries_over(goal if holds else formula("not", goal), self._symbolic, self._views)
        if counts and holds:
            return Conclusion("holds")
        if counts and (truths.lasso or isinstance(engine, Builtin)):
            return self._violation(goal, truths.lasso, [truths.lookalike] if truths.lookalike else [])
        states, bounds = self.states, self.bounds
        graph = Builtin().graph(self._network, replace(little if counts else self._limits, keep=None))
        finding = Conclusion("violated", _FALSE) if counts and graph.cut_short else self._listed(graph, goal)
        self.states, self.bounds = states, bounds
        if finding and finding.verdict == ("violated" if holds else "holds"):
            if isinstance(engine, Builtin):
                return finding
            if any(view.data for view in self._views.values()):
                return Conclusion(
                    "unknown", f"it depends on data that {engine.name} is not shown; use --engine builtin"
                )
            return Conclusion("unknown", f"{engine.name} and the built-in explorer disagree; look at it with --keep")
        return finding

    def _ask(self, engine: Engine, goal: Formula) -> CtlAnswer:
        bounds = bounds_in(self._network)
        unmet = [formula("A", formula("G", formula("not", meeting(each)))) for each in bounds]
        truths = engine.check_ctl(ctl_question(self._network, [goal, *unmet], self._views, self._fair), self._limits)
        self.states = truths.states
        self.bounds = tuple(
            sorted({str(each) for each, never in zip(bounds, truths.values[1:], strict=False) if not never})
        )
        return truths

    def _listed(self, graph: StateGraph, goal: Formula) -> Conclusion | None:
        self.states = len(graph.states)
        self.bounds = bounds_met(self._network.transitions[step] for step in graph.fired)
        if graph.cut_short:
            return Conclusion("unknown", graph.cut_short)
        knowledge = Knowledge(graph, self._views, self._theory, self._limits)
        ctl, normal = Ctl(graph, self._fair, knowledge), normal_form(goal)
        if 0 in ctl.states(normal, surely=True):
            return Conclusion("holds", assumes=self._refiner.free_choices if normal.has("E") else ())
        # For AG f and EF f, one real run to a state where f is settled decides the matter.
        shape = _shape(goal)
        found = ctl.states(normal.operands[0].operands[-1], surely=shape == "EF") if shape in ("AG", "EF") else None
        if found is not None and (decisive := found if shape == "EF" else set(range(len(graph.states))) - found):
            steps = _origins(graph.trace_to(min(decisive)))
            if (real := self._refiner.confirm(steps)) is None:
                return None
            if shape == "EF":
                return Conclusion("holds", assumes=assumptions_of(steps, real))
        elif 0 in ctl.states(normal, surely=False):
            return None if self._refiner.sharpen() else Conclusion("unknown", _UNSETTLED)
        lasso, state, lacking = refute(ctl, graph, normal)
        return self._violation(
            goal, lasso, indistinguishable_runs(ctl, graph, knowledge, lacking, state) if lacking else ()
        )

    def _violation(self, goal: Formula, lasso: Lasso | None, others: Iterable[IndistinguishableRun]) -> Conclusion:
        """For a formula that is known to be false. A run that cannot be shown is left out."""
        stem, loop = (_origins(lasso.stem), _origins(lasso.loop)) if lasso else ([], [])
        real = self._refiner.confirm([*stem, *loop]) if stem or loop else None
        if lasso is None or real is None:
            return Conclusion("violated", "no run gets there" if _shape(goal) == "EF" else _FALSE)
        pairs = ((each, self._side_by_side(stem, loop, each)) for each in others)
        other, inputs = next(((each, both) for each, both in pairs if both), (None, (real, real)))
        cause, places, trace, start = lasso_of(stem, None if lasso.loop is None else loop, inputs[0], self._symbolic)
        if lasso.loop is None:
            cause = "after this run, what should always hold does not" if _shape(goal) == "AG" else cause
        finding = Conclusion("violated", cause, places, trace, assumptions_of([*stem, *loop], real), start)
        if other is None:
            return finding
        who = next((name for name, view in self._views.items() if view == other.view), "the group")
        own = [place_of(step.activity) for step in stem if step.activity.process == who and step.activity.parent]
        reason = f"{who} cannot tell this run from another, and what it should know is false in " + (
            "this one" if other.makes_it_true else "the other"
        )
        steps = steps_of(_origins(other.trace), inputs[1])
        return replace(finding, reason=reason, locations=tuple(own[-1:]) or places, lookalike=steps)

    def _side_by_side(
        self, stem: list[Transition], loop: list[Transition], other: IndistinguishableRun
    ) -> tuple[FeasibleRun, FeasibleRun] | None:
        """Inputs for both runs, with which the process sees the same data after each."""
        first, second = Replay(self._symbolic, stem), Replay(self._symbolic, _origins(other.trace))
        seen = sorted(other.view.data, key=lambda each: each.name)
        same = [eq(first.values[each], second.values[each]) for each in seen]
        first.extend(loop)
        both = copy(first)
        both.conditions, both.chosen = first.conditions + second.conditions, first.chosen + second.chosen
        both.written = first.written + second.written
        real = check_feasibility(both, self._theory, same)
        if not isinstance(real, FeasibleRun):
            return None
        split = len(first.chosen)
        return real.part(slice(split)), real.part(slice(split, None))
