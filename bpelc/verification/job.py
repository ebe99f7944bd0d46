"""Decides all the questions of one job, in parallel where the settings allow it."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from bpelc.backends.engine import Limits
from bpelc.batch.processes import CAN_FORK, Failure, run_in_processes
from bpelc.batch.time_limit import OutOfTimeError, time_limit
from bpelc.compiler.diagnostics import Diagnostic
from bpelc.compiler.pipeline import Compilation
from bpelc.results import Finding, Result

from .dispatch import Dispatcher, compile_properties
from .engines import Engines
from .questions import Questions
from .settings import Settings

if TYPE_CHECKING:
    from .saved_report import SavedReport

_Answers = tuple[dict[str, Result], list[Diagnostic], list[Finding]]


def run_job(
    compilation: Compilation, questions: Questions, settings: Settings, limits: Limits, report: "SavedReport | None"
) -> tuple[list[Result], list[Diagnostic], list[Finding]]:
    """Returns the results, the warnings, and the findings of the checks.

    In parallel, one process takes the checks and one each property.
    """

    def answer(settings: Settings, part: Questions, first: int, failure: Failure | None = None) -> _Answers:
        with Engines(settings.runner) as engines:
            dispatcher = Dispatcher(settings, engines, report)
            if failure:
                return dispatcher.all_unknown(part, failure.reason), list(compilation.sources.log.diagnostics), []
            found = dispatcher.results(compilation, part, limits, first)
            findings = dispatcher.findings(found, part, limits)
            return found, [*compilation.sources.log.diagnostics, *dispatcher.warnings], findings

    parts = [(Questions(checks=questions.checks, traps=questions.traps), 0)] if questions.checks else []
    parts += ((Questions(properties=(each,)), number) for number, each in enumerate(questions.properties, 1))
    if settings.jobs > 1 and parts[1:] and CAN_FORK and not report:
        with suppress(OutOfTimeError), time_limit(limits):
            compile_properties(compilation, questions.properties)
        settings.progress(f"{len(parts)} searches")
        quietly = partial(answer, replace(settings, progress=lambda _: None))
        finished = zip(run_in_processes((partial(quietly, *each) for each in parts), settings.jobs), parts, strict=True)
        answers = [quietly(*part, each) if isinstance(each, Failure) else each for each, part in finished]
    else:
        answers = [answer(settings, questions, 1)]
    decided = {name: result for results, _, _ in answers for name, result in results.items()}
    findings = [replace(each, checks=questions.resting_on(each.checks)) for _, _, own in answers for each in own]
    return questions.results(decided), [each for _, warnings, _ in answers for each in warnings], findings
