"""One job of `verify`: which engine gets which check or property, and the checks that are made of others."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.engine import OUT_OF_TIME, Engine, Limits
from bpelc.backends.runners.local import LocalRunner
from bpelc.backends.spin.engine import Spin
from bpelc.compiler.diagnostics import Diagnostic, Position
from bpelc.compiler.formulas import Property, atom, formula, premises, written
from bpelc.compiler.ir.network import Check
from bpelc.compiler.pipeline import Compilation

from .deadline import OutOfTimeError, enforced
from .results import Result
from .temporal import TemporalVerification
from .verification import Verification

_WEAKLY_SOUND = (Check.CAN_FINISH, Check.PROPER_COMPLETION)
_COMBINED = {"weakly-sound": _WEAKLY_SOUND, "sound": (*_WEAKLY_SOUND, Check.NO_DEAD_ACTIVITY)}
_TERMINATES = Property("terminates", "ltl", formula("F", atom("done")), Position("--check"))
CHECK_NAMES = (*(check.value for check in Check), _TERMINATES.name, *_COMBINED)


def engines() -> list[Engine]:
    """In the order in which `auto` tries them."""
    return [Spin(LocalRunner()), Builtin()]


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


class VerificationJob:
    def __init__(
        self,
        compilation: Compilation,
        engine: str,
        limits: Limits,
        rounds: int,
        fair: bool,
        progress: Callable[[str], None],
    ) -> None:
        self._compilation, self._limits, self._rounds, self._fair, self._progress = (
            compilation,
            limits,
            rounds,
            fair,
            progress,
        )
        self._engines = [each for each in engines() if engine == each.name or (engine == "auto" and not each.missing())]
        self._working = self._engines[0]
        self.warnings: list[Diagnostic] = []

    def results(self, wanted: Goals) -> tuple[Result, ...]:
        found: dict[str, Result] = {}
        try:
            with enforced(self._limits):
                watching = [replace(self._compilation, properties=(each,)) for each in wanted.properties]
                for each in watching:  # A misspelt name is reported before any search.
                    _ = each.lowered
                for result in self._checks(list(wanted.checks)):
                    found[result.name] = result
                for number, (compilation, goal) in enumerate(zip(watching, wanted.properties, strict=True), 1):
                    folder = f"property-{number}-{re.sub(r'[^A-Za-z0-9]+', '-', goal.name)[:30].strip('-')}"
                    found[goal.name] = self._property(compilation, goal, self._limits.keeping_in(folder))
                    if found[goal.name].verdict == "holds":
                        self._warn_if_vacuous(compilation, goal)
        except OutOfTimeError:
            for name in (*wanted.checks, *(each.name for each in wanted.properties)):
                found.setdefault(name, self._unknown(name, OUT_OF_TIME))
        return tuple(_combined(name, found) if name in _COMBINED else found[name] for name in wanted.names)

    def _unknown(self, name: str, reason: str) -> Result:
        return Result(str(name), "unknown", self._working.name, self._working.runner, reason=reason)

    def _checks(self, pending: list[Check]) -> Iterator[Result]:
        if not pending:
            return
        verification = Verification(self._compilation, self._limits, self._rounds, self._progress)
        for engine in self._engines:
            last, network = engine is self._engines[-1], self._compilation.symbolic
            own = [check for check in pending if last or not engine.cannot_decide(check, network)]
            pending, self._working = [check for check in pending if check not in own], engine
            reason = engine.missing()
            yield from (self._unknown(check, reason) for check in own) if reason else verification.decide(engine, own)

    def _property(self, compilation: Compilation, goal: Property, limits: Limits) -> Result:
        self._working = next((each for each in self._engines if not each.cannot_check(goal)), self._engines[-1])
        return TemporalVerification(compilation, limits, self._rounds, self._fair, self._progress).decide(
            self._working, goal
        )

    def _warn_if_vacuous(self, compilation: Compilation, goal: Property) -> None:
        for premise in dict.fromkeys(premises(goal.formula)):
            never = replace(goal, logic="ltl", formula=formula("G", formula("not", premise)))
            if self._property(compilation, never, replace(self._limits, keep=None)).verdict == "holds":
                message = f"in '{goal.name}', the premise {written(premise)} never happens, so it demands nothing"
                self.warnings.append(Diagnostic("vacuous", "warning", message, goal.position))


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
