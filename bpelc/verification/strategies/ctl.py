"""The strategy for CTL, with or without knowledge.

A symbolic checker says true or false of the abstraction. Where that carries over to the model, it is the verdict.
Otherwise the built-in engine lists the states and evaluates the formula with three values, which also explains a
violation.
"""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from functools import partial

from bpelc.backends.builtin.branching_time.counterexamples import indistinguishable_runs, refute
from bpelc.backends.builtin.branching_time.ctl import Ctl
from bpelc.backends.builtin.branching_time.knowledge import Knowledge
from bpelc.backends.builtin.concrete_runs import look_alike
from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.engine import CtlAnswer, IndistinguishableRun, Lasso, Trace
from bpelc.compiler.abstraction.replay import FeasibleRun, Replay, check_feasibility
from bpelc.compiler.ir.expressions import eq
from bpelc.compiler.ir.network import Transition
from bpelc.compiler.passes.encodings.ctl import carries_over, ctl_question, needs_fairness
from bpelc.compiler.passes.encodings.ltl import FAIRNESS
from bpelc.compiler.passes.encodings.pctl import bound_atom, bounds_in
from bpelc.compiler.syntax.formulas import Formula, Property, formula, negation_normal_form
from bpelc.results import Result
from bpelc.verification.conclusion import Conclusion, assumptions_of, bounds_met
from bpelc.verification.counterexamples import lasso_of, place_of, steps_of
from bpelc.verification.settings import Task
from bpelc.verification.strategy import Round, Strategy, cut_short

_ROOM_TO_LIST = 48 << 20  # Bytes, for some hundred thousand states. Beyond that, decision diagrams get their turn.
_UNSETTLED = "it depends on data that the abstraction does not settle; try --predicate, or LTL"
_NOT_ALWAYS = "after this run, what should always hold does not"
_FALSE = "the formula is false in the initial state"


def _origins(trace: Trace | None) -> list[Transition]:
    return [step.origin for step in trace or () if step.origin]


def _shape(goal: Formula) -> str:
    return goal.operator + "".join(each.operator for each in goal.operands)


class CtlStrategy(Strategy):
    def __init__(self, task: Task, goal: Property) -> None:
        super().__init__(task, [goal.name])
        self._goal, compilation = goal, task.compilation
        self._symbolic, self._theory, self._views = compilation.symbolic, compilation.theory, compilation.views
        self._formula, self._fair = goal.formula, task.settings.fairness and compilation.symbolic.has_loops

    def anew(self, task: Task) -> Strategy:
        return CtlStrategy(task, self._goal)

    def conclude(self, question: str, round_: Round) -> Conclusion | None:
        engine, goal, network, limits = self.task.engine, self._formula, round_.abstraction.network, round_.limits
        little = replace(limits, memory=min(limits.memory, _ROOM_TO_LIST))
        if isinstance(engine, Builtin):
            graph = engine.graph(network, little if engine.has_bdds else limits)
            if graph.cut_short is None or not engine.has_bdds:
                return self._evaluate(graph)
        answer = self._ask_engine(round_)
        if answer.cut_short:
            return cut_short(answer.cut_short, answer.failed)
        holds = answer.values[0]
        counts = carries_over(goal if holds else formula("not", goal), self._symbolic, self._views)
        if counts and holds:
            return Conclusion("holds")
        if counts and (answer.lasso or isinstance(engine, Builtin)):
            return self._violation(goal, answer.lasso, [answer.lookalike] if answer.lookalike else [])
        states, bounds = self.states, self.bounds
        graph = Builtin().graph(network, replace(little if counts else limits, keep=None))
        conclusion = Conclusion("violated", _FALSE) if counts and graph.cut_short else self._evaluate(graph)
        self.states, self.bounds = states, bounds
        if conclusion and conclusion.verdict == ("violated" if holds else "holds") and not isinstance(engine, Builtin):
            if any(view.data for view in self._views.values()):
                reason = f"it depends on data that {engine.name} is not shown; use --engine builtin"
            else:
                reason = f"{engine.name} and the built-in explorer disagree; look at it with --keep"
            return Conclusion("unknown", reason)
        return conclusion

    def is_final(self, question: str, conclusion: Conclusion) -> bool:
        """That no run does something, or that a process lacks knowledge, may be true only within the bounds."""
        universal = not negation_normal_form(self._formula).has("E", "K")
        return super().is_final(question, conclusion) and (universal or conclusion.verdict == "unknown")

    def result(self, question: str, conclusion: Conclusion) -> Result:
        fair = self._fair and needs_fairness(self._formula)
        return super().result(question, conclusion.assuming(FAIRNESS) if fair else conclusion)

    def _ask_engine(self, round_: Round) -> CtlAnswer:
        """Asks for the formula, and for each bound whether it is ever met."""
        engine, goal, network = self.task.engine, self._formula, round_.abstraction.network
        bounds = bounds_in(network)
        unmet = [formula("A", formula("G", formula("not", bound_atom(each)))) for each in bounds]
        answer = engine.check_ctl(ctl_question(network, [goal, *unmet], self._views, self._fair), round_.limits)
        self.states = answer.states
        self.bounds = tuple(
            sorted({str(each) for each, never in zip(bounds, answer.values[1:], strict=False) if not never})
        )
        return answer

    def _evaluate(self, graph: StateGraph) -> Conclusion | None:
        """Evaluates the formula with three values on the explicit state space."""
        goal = self._formula
        self.states = len(graph.states)
        self.bounds = bounds_met(graph.program.network.transitions[step] for step in graph.fired)
        if graph.cut_short:
            return Conclusion("unknown", graph.cut_short)
        knowledge = Knowledge(graph, self._views, self._theory, self.task.limits)
        ctl, normal = Ctl(graph, self._fair, knowledge), negation_normal_form(goal)
        if 0 in ctl.states(normal, surely=True):
            return Conclusion("holds", assumes=self.refiner.unknown_values if normal.has("E") else ())
        # For AG f and EF f, one real run to a state where f is settled decides the matter.
        shape = _shape(goal)
        found = ctl.states(normal.operands[0].operands[-1], surely=shape == "EF") if shape in ("AG", "EF") else None
        if found is not None and (decisive := found if shape == "EF" else set(range(len(graph.states))) - found):
            steps = _origins(graph.trace_to(min(decisive)))
            run = self.refiner.confirm_with_more_rounds(steps, partial(look_alike, graph.program.network, steps))
            if run is None:
                return None
            if shape == "EF":
                return Conclusion("holds", assumes=assumptions_of(run.steps, run.real))
            if run.driven:
                _, places, trace, _ = lasso_of(run.steps, None, run.real, self._symbolic)
                return Conclusion("violated", _NOT_ALWAYS, places, trace, assumptions_of(run.steps, run.real))
        elif 0 in ctl.states(normal, surely=False):
            return None if self.refiner.sharpen() else Conclusion("unknown", _UNSETTLED)
        lasso, state, lacking = refute(ctl, graph, normal)
        return self._violation(
            goal, lasso, indistinguishable_runs(ctl, graph, knowledge, lacking, state) if lacking else ()
        )

    def _violation(self, goal: Formula, lasso: Lasso | None, others: Iterable[IndistinguishableRun]) -> Conclusion:
        """Explains a formula that is known to be false. A run that is not feasible is left out."""
        stem, loop = (_origins(lasso.stem), _origins(lasso.loop)) if lasso else ([], [])
        real = self.refiner.confirm([*stem, *loop]) if stem or loop else None
        if lasso is None or real is None:
            return Conclusion("violated", "no run gets there" if _shape(goal) == "EF" else _FALSE)
        pairs = ((each, self._inputs_for_both(stem, loop, each)) for each in others)
        other, inputs = next(((each, both) for each, both in pairs if both), (None, (real, real)))
        cause, places, trace, start = lasso_of(stem, None if lasso.loop is None else loop, inputs[0], self._symbolic)
        if lasso.loop is None:
            cause = _NOT_ALWAYS if _shape(goal) == "AG" else cause
        conclusion = Conclusion("violated", cause, places, trace, assumptions_of([*stem, *loop], real), start)
        if other is None:
            return conclusion
        who = next((name for name, view in self._views.items() if view == other.view), "the group")
        own = [place_of(step.activity) for step in stem if step.activity.process == who and step.activity.parent]
        reason = f"{who} cannot tell this run from another, and what it should know is false in " + (
            "this one" if other.makes_it_true else "the other"
        )
        steps = steps_of(_origins(other.trace), inputs[1])
        return replace(conclusion, reason=reason, locations=tuple(own[-1:]) or places, lookalike=steps)

    def _inputs_for_both(
        self, stem: list[Transition], loop: list[Transition], other: IndistinguishableRun
    ) -> tuple[FeasibleRun, FeasibleRun] | None:
        """Finds inputs for two runs such that the process sees the same data after each."""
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
