"""Gives each question an engine and a strategy."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from bpelc.backends.engine import OUT_OF_TIME, Engine, Limits
from bpelc.batch.time_limit import OutOfTimeError, time_limit
from bpelc.compiler.diagnostics import Diagnostic
from bpelc.compiler.ir.network import Check, Network
from bpelc.compiler.passes.preservation import Preserved
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.syntax.formulas import Property, antecedents, formula, written
from bpelc.results import Finding, Result

from .engines import Engines
from .loop import decide, decide_one
from .questions import Questions
from .settings import Settings, Task
from .strategies.checks import ChecksStrategy

if TYPE_CHECKING:
    from .saved_report import SavedReport


def compile_properties(compilation: Compilation, properties: Sequence[Property]) -> list[Compilation]:
    """Makes and lowers a compilation for each property, so that a misspelt name is reported before any search."""
    compilations = [replace(compilation, properties=(each,), preserve=Preserved.NOTHING_MORE) for each in properties]
    for each in compilations:
        _ = each.lowered, each.views if each.properties[0].formula.has("K") else None
    return compilations


class Dispatcher:
    """Decides questions one after another. With a `report` of CPN Tools, the verdicts come from that."""

    def __init__(self, settings: Settings, engines: Engines, report: "SavedReport | None" = None) -> None:
        self._settings, self._engines, self._report = settings, engines, report
        self._working: Engine | None = None
        self._checker: ChecksStrategy | None = None
        self.warnings: list[Diagnostic] = []

    def results(
        self, compilation: Compilation, questions: Questions, limits: Limits, first: int = 1
    ) -> dict[str, Result]:
        """Returns a result for each check and property. `first` numbers the first property's folder for `--keep`."""
        found: dict[str, Result] = {}
        try:
            with time_limit(limits):
                goals = list(
                    zip(compile_properties(compilation, questions.properties), questions.properties, strict=True)
                )
                for result in self._checks(compilation, questions.checks, limits):
                    found[result.name] = result
                for number, (own, goal) in enumerate(goals, first):
                    folder = f"property-{number}-{re.sub(r'[^A-Za-z0-9]+', '-', goal.name)[:30].strip('-')}"
                    found[goal.name] = self._property(own, goal, limits.keeping_in(folder))
                for own, goal in goals:  # With the time that is left.
                    if found[goal.name].verdict == "holds" and goal.logic != "pctl":
                        self._warn_if_vacuous(own, goal, replace(limits, keep=None))
        except OutOfTimeError:
            return self.all_unknown(questions, OUT_OF_TIME) | found
        return found

    def findings(self, results: Mapping[str, Result], questions: Questions, limits: Limits) -> list[Finding]:
        """Returns the mistakes behind the violated checks, and the traps. It gets the time that the verdicts leave."""
        violated = [each for each in questions.checks if results[each].verdict == "violated"]
        if self._checker is None or not (violated or questions.traps):
            return []
        from .findings.collect import Collector
        from .findings.presentation import finding_of

        self._settings.progress("looking for mistakes")
        collector = Collector(self._checker.family, violated, questions.traps)
        return [finding_of(each, collector.outline) for each in collector.mistakes(replace(limits, keep=None))]

    def all_unknown(self, questions: Questions, reason: str) -> dict[str, Result]:
        names = (*questions.checks, *(each.name for each in questions.properties))
        return {name: self._unknown(name, reason) for name in names}

    def _engine(self, can: Callable[[Engine], bool] = lambda _: True) -> Engine:
        self._working = next(self._engines.candidates(self._settings.engine, can))
        return self._working

    def _unknown(self, name: str, reason: str) -> Result:
        engine = self._working or self._engine()
        return Result(str(name), "unknown", engine.name, engine.runner, reason=reason)

    def _checks(self, compilation: Compilation, checks: Sequence[Check], limits: Limits) -> Iterator[Result]:
        if self._report:
            yield from self._report.decide(Task(compilation, self._engines["builtin"], limits, self._settings), checks)
            return
        shares: dict[Engine, list[Check]] = {}
        for check in checks:
            shares.setdefault(self._engine(partial(_can_decide, check, compilation.symbolic)), []).append(check)
        for number, (engine, own) in enumerate(shares.items()):
            self._working = engine
            if reason := engine.missing():
                yield from (self._unknown(check, reason) for check in own)
                continue
            task = Task(compilation, engine, limits, self._settings)
            strategy = self._checker = self._checker or ChecksStrategy(task, own)
            strategy.use(task.keeping_in(engine.name if number else ""))
            strategy.pending = list(own)
            yield from decide(strategy)

    def _property(self, compilation: Compilation, goal: Property, limits: Limits) -> Result:
        if self._report:
            return self._report.unknown(goal.name)

        def refuses(engine: Engine) -> str | None:
            return None if goal.scenario else engine.unsupported_property(goal)

        engine = self._engine(lambda each: not refuses(each))
        if reason := engine.missing() or refuses(engine):
            return self._unknown(goal.name, reason)
        return self._by_strategy(Task(compilation, engine, limits, self._settings), goal)

    def _by_strategy(self, task: Task, goal: Property) -> Result:
        """Each strategy is imported when it is needed, so that a job without properties starts sooner."""
        if goal.scenario:
            from .strategies.scenario import decide_scenario

            result, warnings = decide_scenario(task, goal)
            self.warnings += warnings
            return result
        if goal.logic == "ltl":
            from .strategies.ltl import LtlStrategy

            return decide_one(LtlStrategy(task, goal))
        if goal.logic == "ctl":
            from .strategies.ctl import CtlStrategy

            return decide_one(CtlStrategy(task, goal))
        if task.settings.assume is None:
            from .strategies.pctl import PctlStrategy

            return decide_one(PctlStrategy(task, goal))
        from .strategies.compositional import CompositionalStrategy, assumed_processes, why_not_compositional

        assumed = assumed_processes(task.compilation.lowered, goal, task.settings.assume)
        if reason := why_not_compositional(goal, task.compilation.lowered):
            return self._unknown(goal.name, reason)
        return decide_one(CompositionalStrategy(task, goal, assumed))

    def _warn_if_vacuous(self, compilation: Compilation, goal: Property, limits: Limits) -> None:
        for premise in dict.fromkeys(antecedents(goal.formula)):
            always = formula("G", formula("not", premise))
            never = replace(goal, formula=formula("A", always) if goal.logic == "ctl" else always)
            if self._property(compilation, never, limits).verdict == "holds":
                message = f"in '{goal.name}', the premise {written(premise)} never happens, so it demands nothing"
                self.warnings.append(Diagnostic("vacuous", "warning", message, goal.position))


def _can_decide(check: Check, network: Network, engine: Engine) -> bool:
    return not engine.unsupported_check(check, network)
