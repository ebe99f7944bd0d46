"""The engine for symbolic model checkers that read SMV: NuSMV and MCTK. The standard checks become CTL formulas."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.builtin.program import Program
from bpelc.backends.engine import (
    CheckerError,
    CtlAnswer,
    Lasso,
    LassoSearch,
    Limits,
    Search,
    Trace,
    WithoutProbabilities,
)
from bpelc.backends.prism.properties import violation
from bpelc.backends.runners.runner import Runner, Workspace
from bpelc.compiler.ir.network import Check, Network
from bpelc.compiler.passes.encodings.ctl import CtlQuestion, ctl_question
from bpelc.compiler.passes.encodings.ltl import Claim
from bpelc.compiler.passes.encodings.pctl import BLOCKED_BY_BOUND, FINISHED, bound_atom, bounds_in
from bpelc.compiler.passes.observations import View
from bpelc.compiler.syntax.formulas import Formula, Property, atom, formula

from .model import Dialect, enabled, print_smv, unsupported_reason

MODEL = "model.smv"
Steps = tuple[list[int], int | None]  # The values of the input `step`, and where a loop starts among them.


class Checker(Protocol):
    """A tool that `SmvEngine` can run. `title` is its name in messages; the rest is as in `Engine`."""

    name: str
    title: str
    dialect: Dialect

    def missing(self) -> str | None: ...

    def describe(self) -> str: ...

    def check(self, workspace: Workspace, count: int, limits: Limits) -> tuple[list[bool], Steps | None]:
        """Runs the tool on the workspace's file `MODEL`, which has `count` formulas.

        Returns the truth of each formula, and a counterexample to the first if the tool gives one.
        """


def _never(state: Formula) -> Formula:
    return formula("A", formula("G", formula("not", state)))


def formula_of(check: Check) -> Formula:
    """Returns the CTL formula of a standard check. There is none for `no-dead-activity`."""
    if check == Check.CAN_FINISH:
        return formula("A", formula("G", formula("E", formula("F", formula("or", FINISHED, BLOCKED_BY_BOUND)))))
    return _never(violation(check))


def print_with_goals(
    network: Network,
    dialect: Dialect,
    checks: Collection[Check],
    properties: Sequence[Property],
    views: Mapping[str, View],
    fair: bool,
) -> str:
    """Prints a model with a `SPEC` for each check and property. A comment names the properties left out."""
    reasons = {
        each.name: unsupported_reason(dialect, each.formula) if each.logic == "ctl" else "it is not CTL"
        for each in properties
    }
    goals: dict[str, Formula] = {each: formula_of(each) for each in checks if each != Check.NO_DEAD_ACTIVITY}
    goals |= {each.name: each.formula for each in properties if not reasons[each.name]}
    remarks = [f"{name} is left out: {reason}." for name, reason in reasons.items() if reason]
    return print_smv(ctl_question(network, list(goals.values()), views, fair), dialect, list(goals), remarks)


class SmvEngine(WithoutProbabilities):
    """The `Engine` that checks the standard checks and CTL with a `Checker`."""

    def __init__(self, checker: Checker, runner: Runner) -> None:
        self._checker, self._runner = checker, runner
        self.name, self.runner = checker.name, runner.name

    def missing(self) -> str | None:
        return self._runner.unavailable() or self._checker.missing()

    def describe(self) -> str:
        return self._checker.describe()

    def unsupported_check(self, check: Check, network: Network) -> str | None:
        return None

    def unsupported_property(self, goal: Property) -> str | None:
        if goal.logic != "ctl":
            return f"{self._checker.title} is not used for {goal.logic.upper()}; use --engine auto"
        reason = unsupported_reason(self._checker.dialect, goal.formula)
        return reason and f"{reason}; use --engine auto"

    def search_ltl(self, claim: Claim, limits: Limits) -> LassoSearch:
        return LassoSearch(cut_short=f"{self._checker.title} is not used for LTL", failed=True)

    def check_ctl(self, question: CtlQuestion, limits: Limits) -> CtlAnswer:
        """Checks the formulas, and `false` as a sanity check: a model with no run would satisfy every formula."""
        asked = replace(question, formulas=[*question.formulas, formula("false")])
        with self._runner.workspace(limits) as workspace:
            workspace.write(MODEL, print_smv(asked, self._checker.dialect))
            try:
                values, steps = self._checker.check(workspace, len(asked.formulas), limits)
                if len(values) != len(asked.formulas) or values.pop():
                    raise CheckerError(f"{self._checker.title}'s output was not understood; look at it with --keep")
                return CtlAnswer(tuple(values), lasso=self._replayed(steps, question.network) if steps else None)
            except CheckerError as failure:
                return CtlAnswer(cut_short=str(failure), failed=failure.failed)

    def _replayed(self, steps: Steps, network: Network) -> Lasso:
        numbers, start = steps
        stem, loop = (
            tuple(network.transitions[n - 1] for n in part if n) for part in (numbers[:start], numbers[start:])
        )
        program = Program(network)
        state = program.replay(stem)
        if state is None or (start is not None and program.replay(loop, state) != state):
            raise CheckerError(f"{self._checker.title}'s run does not replay on the model; look at it with --keep")
        return Lasso(stem, None if start is None else loop)

    def search(self, network: Network, checks: Collection[Check], limits: Limits) -> Search:
        asked: list[Check] = [each for each in checks if each != Check.NO_DEAD_ACTIVITY]
        steps, bounds = [each for each in network.transitions if not each.bound], bounds_in(network)
        starting = [n for n, each in enumerate(steps) if each.starts and Check.NO_DEAD_ACTIVITY in checks]
        goals = [
            *map(formula_of, asked),
            *(_never(bound_atom(each)) for each in bounds),
            *(_never(atom(enabled(n))) for n in starting),
        ]
        truths = self.check_ctl(ctl_question(network, goals, {}, fair=False), limits)
        if truths.cut_short:
            return Search(cut_short=truths.cut_short, failed=truths.failed)
        answers = iter(truths.values)
        violated = [each for each in asked if not next(answers)]
        met = [each for each in bounds if not next(answers)]
        fired = {
            *(steps[n] for n in starting if not next(answers)),
            *(s for s in network.transitions if s.bound in met),
        }
        cleared = [each for each in asked if each not in violated]
        return replace(self._traces(network, violated, limits), complete=True, fired=fired, cleared=cleared)

    def _traces(self, network: Network, violated: list[Check], limits: Limits) -> Search:
        """Returns a counterexample to each violated check, and the reason to report if one is missing.

        The built-in engine finds those that the checker does not give, and always that to `can-finish`.
        """
        traces: dict[Check, Trace] = {}
        for check in (each for each in violated if each != Check.CAN_FINISH and self._checker.dialect == "smv"):
            question = ctl_question(network, [formula_of(check)], {}, fair=False)
            if lasso := self.check_ctl(question, limits.keeping_in(check)).lasso:
                traces[check] = lasso.stem
        rest = [each for each in violated if each not in traces]
        search = Builtin().search(network, rest, replace(limits, keep=None)) if rest else Search()
        traces |= search.traces
        if all(each in traces for each in violated):
            return Search(traces=traces)
        reason = search.cut_short or f"{self._checker.title} finds a violation that has no run"
        return Search(cut_short=reason, traces=traces, failed=search.cut_short is None)
