"""One job of `verify`: which engine gets which check or property, and the checks that are made of others."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from bpelc.backends.engine import OUT_OF_TIME, Engine, Limits
from bpelc.compiler.diagnostics import Diagnostic, Position
from bpelc.compiler.formulas import Property, atom, formula, premises, written
from bpelc.compiler.ir.network import Check, Network
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.quantities import Setting

from .compositional import CompositionalVerification, assumed_processes, beyond_the_rule
from .consistency import ScenarioVerification
from .deadline import OutOfTimeError, enforced
from .engines import Engines
from .probabilistic import ProbabilisticVerification
from .results import Result, Sweep
from .saved_report import SavedReport
from .temporal import TemporalVerification
from .verification import Verification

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
    """How to decide things. `assumed` is None unless the proof is to be compositional, and then may name processes."""

    engine: str
    rounds: int
    fair: bool
    assumed: tuple[str, ...] | None = None
    report: SavedReport | None = None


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

    def results(self, wanted: Goals) -> tuple[Result, ...]:
        found: dict[str, Result] = {}
        try:
            with enforced(self._limits):
                watching = [
                    replace(self._compilation, properties=(each,), every_activity=False, races=False)
                    for each in wanted.properties
                ]
                for each in watching:  # A misspelt name is reported before any search.
                    _ = each.lowered, each.views if each.properties[0].formula.has("K") else None
                for result in self._checks(list(wanted.checks)):
                    found[result.name] = result
                for number, (compilation, goal) in enumerate(zip(watching, wanted.properties, strict=True), 1):
                    folder = f"property-{number}-{re.sub(r'[^A-Za-z0-9]+', '-', goal.name)[:30].strip('-')}"
                    found[goal.name] = self._property(compilation, goal, self._limits.keeping_in(folder))
                for compilation, goal in zip(watching, wanted.properties, strict=True):  # With the time that is left.
                    if found[goal.name].verdict == "holds" and goal.logic != "pctl":
                        self._warn_if_vacuous(compilation, goal)
        except OutOfTimeError:
            for name in (*wanted.checks, *(each.name for each in wanted.properties)):
                found.setdefault(name, self._unknown(name, OUT_OF_TIME))
        return tuple(_combined(name, found) if name in _COMBINED else found[name] for name in wanted.names)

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
            yield from (self._unknown(check, reason) for check in own) if reason else verification.decide(engine, own)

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
            return TemporalVerification(compilation, limits, method.rounds, method.fair, progress).decide(engine, goal)
        if method.assumed is None:
            verification = ProbabilisticVerification(compilation, limits, method.rounds, method.fair, progress)
            return verification.decide(engine, goal, may_swap=method.engine == "auto")
        assumed = assumed_processes(compilation.lowered, goal, method.assumed)
        if reason := beyond_the_rule(goal, compilation.lowered):
            return self._unknown(goal.name, reason)
        return CompositionalVerification(compilation, engine, goal, limits, method.rounds, progress).decide(assumed)

    def _scenario(self, compilation: Compilation, goal: Property, limits: Limits) -> Result:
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


def swept(jobs: Mapping[Setting, VerificationJob], wanted: Goals) -> Sweep:
    """Each job is for one value of the same probability."""
    rows = {setting: job.results(wanted) for setting, job in jobs.items()}
    columns = {
        name: tuple(replace(row[n], name=f"{name} at {each.name} = {each.value}") for each, row in rows.items())
        for n, name in enumerate(wanted.names)
    }
    return Sweep(next(iter(jobs)).name, tuple(str(each.value) for each in jobs), columns)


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
