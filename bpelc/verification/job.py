"""One job of `verify`: which engine gets which check or property, and the checks that are made of others."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from bpelc.backends.engine import OUT_OF_TIME, Engine, Limits
from bpelc.batch.processes import CAN_FORK, Failure, run_in_processes
from bpelc.batch.time_limit import OutOfTimeError, time_limit
from bpelc.compiler.diagnostics import Diagnostic, Position
from bpelc.compiler.ir.network import Check, Network
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.syntax.formulas import Property, atom, formula, premises, written
from bpelc.results import Result, Sweep

from .engines import Engines, RunnerName
from .strategies.checks import Verification

if TYPE_CHECKING:
    from .saved_report import SavedReport

_WEAKLY_SOUND = (Check.CAN_FINISH, Check.PROPER_COMPLETION)
_COMBINED = {"weakly-sound": _WEAKLY_SOUND, "sound": (*_WEAKLY_SOUND, Check.NO_DEAD_ACTIVITY)}
_TERMINATES = Property("terminates", "ltl", formula("F", atom("done")), Position("--check"))
CHECK_NAMES = (*(check.value for check in Check), _TERMINATES.name, *_COMBINED)


@dataclass(frozen=True)
class Goals:
    """`names` are what was asked for, in order; `checks` and `properties` are what has to be decided for that."""

    names: tuple[str, ...]
    checks: tuple[Check, ...]
    properties: tuple[Property, ...]


def goals(names: Sequence[str], properties: Sequence[Property]) -> Goals:
    """`names` are of checks."""
    checks = (Check(part) for name in names if name != _TERMINATES.name for part in _COMBINED.get(name, (name,)))
    every = {each.name: each for each in (*([_TERMINATES] if _TERMINATES.name in names else []), *properties)}
    return Goals(tuple(dict.fromkeys((*names, *every))), tuple(dict.fromkeys(checks)), tuple(every.values()))


@dataclass(frozen=True)
class Method:
    """How to decide things. `assumed` is None unless the proof is to be compositional, and then may name processes.

    Up to `width` properties are decided at a time.
    """

    engine: str
    runner: RunnerName
    rounds: int
    fair: bool
    assumed: tuple[str, ...] | None = None
    report: "SavedReport | None" = None
    width: int = 1


class VerificationJob:
    def __init__(
        self,
        compilation: Compilation,
        method: Method,
        engines: Engines,
        limits: Limits,
        progress: Callable[[str], None],
    ) -> None:
        self._compilation, self._method, self._limits, self._progress = compilation, method, limits, progress
        self._engines = engines
        self._working: Engine | None = None
        self.warnings: list[Diagnostic] = []

    def results(self, wanted: Goals, first: int = 1) -> dict[str, Result]:
        """`first` is the number of the first property, for its folder."""
        found: dict[str, Result] = {}
        try:
            with time_limit(self._limits):
                watching = _watching(self._compilation, wanted)
                for result in self._checks(list(wanted.checks)):
                    found[result.name] = result
                for number, (compilation, goal) in enumerate(zip(watching, wanted.properties, strict=True), first):
                    folder = f"property-{number}-{re.sub(r'[^A-Za-z0-9]+', '-', goal.name)[:30].strip('-')}"
                    found[goal.name] = self._property(compilation, goal, self._limits.keeping_in(folder))
                for compilation, goal in zip(watching, wanted.properties, strict=True):  # With the time that is left.
                    if found[goal.name].verdict == "holds" and goal.logic != "pctl":
                        self._warn_if_vacuous(compilation, goal)
        except OutOfTimeError:
            return self.unknown(wanted, OUT_OF_TIME) | found
        return found

    def unknown(self, wanted: Goals, reason: str) -> dict[str, Result]:
        return {name: self._unknown(name, reason) for name in (*wanted.checks, *(p.name for p in wanted.properties))}

    def _engine(self, can: Callable[[Engine], bool] = lambda _: True) -> Engine:
        self._working = next(self._engines.candidates(self._method.engine, can))
        return self._working

    def _unknown(self, name: str, reason: str) -> Result:
        engine = self._working or self._engine()
        return Result(str(name), "unknown", engine.name, engine.runner, reason=reason)

    def _checks(self, pending: list[Check]) -> Iterator[Result]:
        if report := self._method.report:
            yield from report.decide(self._compilation, pending, self._limits, self._method.rounds, self._progress)
        if report or not pending:
            return
        verification = Verification(self._compilation, self._limits, self._method.rounds, self._progress)
        network, shares = self._compilation.symbolic, dict[Engine, list[Check]]()
        for check in pending:
            shares.setdefault(self._engine(partial(_can_decide, check, network)), []).append(check)
        for engine, own in shares.items():
            self._working = engine
            reason = engine.missing()
            yield from (
                (self._unknown(check, reason) for check in own)
                if reason
                else verification.decide(engine, own, apart=engine is not next(iter(shares)))
            )

    def _property(self, compilation: Compilation, goal: Property, limits: Limits) -> Result:
        method, progress = self._method, self._progress
        if method.report:
            return method.report.unknown(goal.name)
        if goal.scenario:
            return self._scenario(compilation, goal, limits)
        engine = self._engine(lambda each: not each.cannot_check(goal))
        if reason := engine.missing() or engine.cannot_check(goal):
            return self._unknown(goal.name, reason)
        if goal.logic != "pctl":
            from .strategies.ltl import TemporalVerification

            return TemporalVerification(compilation, limits, method.rounds, method.fair, progress).decide(engine, goal)
        if method.assumed is None:
            from .strategies.pctl import ProbabilisticVerification

            verification = ProbabilisticVerification(compilation, limits, method.rounds, method.fair, progress)
            return verification.decide(engine, goal, may_swap=method.engine == "auto")
        from .strategies.compositional import CompositionalVerification, assumed_processes, beyond_the_rule

        assumed = assumed_processes(compilation.lowered, goal, method.assumed)
        if reason := beyond_the_rule(goal, compilation.lowered):
            return self._unknown(goal.name, reason)
        return CompositionalVerification(compilation, engine, goal, limits, method.rounds, progress).decide(assumed)

    def _scenario(self, compilation: Compilation, goal: Property, limits: Limits) -> Result:
        from .strategies.scenario import ScenarioVerification

        engine = self._engine()
        if reason := engine.missing():
            return self._unknown(goal.name, reason)
        verification = ScenarioVerification(compilation, limits, self._method.rounds, self._method.fair, self._progress)
        result = verification.decide(engine, goal)
        self.warnings += verification.warnings
        return result

    def _warn_if_vacuous(self, compilation: Compilation, goal: Property) -> None:
        for premise in dict.fromkeys(premises(goal.formula)):
            always = formula("G", formula("not", premise))
            never = replace(goal, formula=formula("A", always) if goal.logic == "ctl" else always)
            if self._property(compilation, never, replace(self._limits, keep=None)).verdict == "holds":
                message = f"in '{goal.name}', the premise {written(premise)} never happens, so it demands nothing"
                self.warnings.append(Diagnostic("vacuous", "warning", message, goal.position))


def _can_decide(check: Check, network: Network, engine: Engine) -> bool:
    return not engine.cannot_decide(check, network)


def _watching(compilation: Compilation, wanted: Goals) -> list[Compilation]:
    """A compilation for each property. A misspelt name is reported here, before any search."""
    watching = [replace(compilation, properties=(p,), every_activity=False, races=False) for p in wanted.properties]
    for each in watching:
        _ = each.lowered, each.views if each.properties[0].formula.has("K") else None
    return watching


def decide(
    compilation: Compilation, wanted: Goals, method: Method, limits: Limits, progress: Callable[[str], None]
) -> tuple[tuple[Result, ...], tuple[Diagnostic, ...]]:
    """The results and the warnings. Side by side, the checks are one part of the work and each property another."""

    def work(part: Goals, first: int, lost: Failure | None = None) -> tuple[dict[str, Result], list[Diagnostic]]:
        with Engines(method.runner) as engines:
            job = VerificationJob(compilation, method, engines, limits, progress if part is wanted else lambda _: None)
            found = job.unknown(part, lost.reason) if lost else job.results(part, first)
            return found, [*compilation.sources.log.diagnostics, *job.warnings]

    parts = [(Goals((), wanted.checks, ()), 0)] if wanted.checks else []
    parts += ((Goals((), (), (each,)), number) for number, each in enumerate(wanted.properties, 1))
    if method.width > 1 and parts[1:] and CAN_FORK and not method.report:
        with suppress(OutOfTimeError), time_limit(limits):
            _watching(compilation, wanted)
        progress(f"{len(parts)} searches")
        answers = zip(run_in_processes((partial(work, *each) for each in parts), method.width), parts, strict=True)
        outcomes = [work(*part, answer) if isinstance(answer, Failure) else answer for answer, part in answers]
    else:
        outcomes = [work(wanted, 1)]
    found = {name: result for results, _ in outcomes for name, result in results.items()}
    results = tuple(_combined(name, found) if name in _COMBINED else found[name] for name in wanted.names)
    return results, tuple(dict.fromkeys(each for _, warnings in outcomes for each in warnings))


def swept(
    compilation: Compilation, sweep: str, wanted: Goals, method: Method, limits: Limits, progress: Callable[[str], None]
) -> tuple[Sweep, tuple[Diagnostic, ...]]:
    """A job for each value of one probability."""
    from bpelc.reports.sweep_plot import settings_of

    rows, warnings = {}, dict[Diagnostic, None]()
    with Engines(method.runner) as engines:
        for number, setting in enumerate(settings_of(sweep), 1):
            own = limits.keeping_in(f"point-{number}")
            job = VerificationJob(replace(compilation, swept=setting), method, engines, own, progress)
            rows[setting] = job.results(wanted)
            warnings |= dict.fromkeys((*compilation.sources.log.diagnostics, *job.warnings))
    columns = {
        name: tuple(
            replace(
                _combined(name, row) if name in _COMBINED else row[name], name=f"{name} at {each.name} = {each.value}"
            )
            for each, row in rows.items()
        )
        for name in wanted.names
    }
    return Sweep(next(iter(rows)).name, tuple(str(each.value) for each in rows), columns), tuple(warnings)


def _combined(name: str, found: dict[str, Result]) -> Result:
    """The part that settles the matter speaks for all."""
    parts = [found[check] for check in _COMBINED[name]]
    worst = min(parts, key=lambda part: ("violated", "unknown", "holds").index(part.verdict))
    if worst.verdict != "holds":
        return replace(worst, name=name, reason=f"{worst.name} is {worst.verdict}: {worst.reason}")
    return replace(
        worst,
        name=name,
        engine="+".join(dict.fromkeys(part.engine for part in parts)),
        bounds=tuple(dict.fromkeys(bound for part in parts for bound in part.bounds)),
        assumes=tuple(dict.fromkeys(each for part in parts for each in part.assumes)),
    )
