"""From what the user asks for, by name or as a formula, to the checks and properties that have to be decided."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.ir.network import STANDARD_CHECKS, Check
from bpelc.compiler.passes.preservation import Preserved
from bpelc.compiler.syntax.formulas import Logic, Property, atom, formula
from bpelc.compiler.syntax.names import suggestion
from bpelc.compiler.syntax.scenarios import DIAGRAMS
from bpelc.model import File, paths_of
from bpelc.results import Result

_WEAKLY_SOUND = (Check.CAN_FINISH, Check.PROPER_COMPLETION)
_COMBINED = {"weakly-sound": _WEAKLY_SOUND, "sound": (*_WEAKLY_SOUND, Check.NO_DEAD_ACTIVITY)}
_TERMINATES = Property("terminates", "ltl", formula("F", atom("done")), Position("--check"))
CHECK_NAMES = (*(check.value for check in Check), _TERMINATES.name, *_COMBINED)
_NEEDS = {Check.NO_DEAD_ACTIVITY: Preserved.ACTIVITIES, Check.NO_DATA_RACE: Preserved.DATA_RACES}


@dataclass(frozen=True)
class Questions:
    """`names` are the results to report, in order. `checks` and `properties` have to be decided to get them.

    `traps`: the user has named no check or property, so the mistakes that break none are looked for too.
    """

    names: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()
    properties: tuple[Property, ...] = ()
    traps: bool = False

    def resting_on(self, checks: Collection[str]) -> tuple[str, ...]:
        """The names of the results that any of these checks is, or is a part of."""
        return tuple(name for name in self.names if any(each in checks for each in _COMBINED.get(name, (name,))))

    @property
    def needed_by_checks(self) -> Preserved:
        needed = Preserved.NOTHING_MORE
        for check in self.checks:
            needed |= _NEEDS.get(check, needed)
        return needed

    def results(self, decided: Mapping[str, Result]) -> list[Result]:
        """A result for each of the names, given those of the checks and properties."""
        return [_combined(name, decided) if name in _COMBINED else decided[name] for name in self.names]


def parse_properties(
    ltl: Iterable[str],
    ctl: Iterable[str],
    pctl: Iterable[str],
    patterns: Iterable[str],
    scenarios: Iterable[Sequence[File]],
) -> list[Property]:
    """Parses the arguments of `bpelc.verify` with these names."""
    by_logic: dict[Logic, Iterable[str]] = {"ltl": ltl, "ctl": ctl, "pctl": pctl}
    formulas = [(logic, text) for logic, texts in by_logic.items() for text in texts]
    patterns, scenarios = list(patterns), list(scenarios)
    if not (formulas or patterns or scenarios):
        return []  # Without loading the grammar.
    from bpelc.compiler.reading.diagrams import read_scenario
    from bpelc.compiler.reading.grammars.formula_parser import parse_property
    from bpelc.compiler.reading.grammars.interaction_patterns import parse_pattern

    given = [parse_property(text, logic, text, Position(f"--{logic}")) for logic, text in formulas]
    given += (parse_pattern(text, text, Position("--pattern")) for text in patterns)
    for kind, *files in map(paths_of, scenarios):
        if kind not in DIAGRAMS:
            raise ValueError(f"a scenario starts with one of {', '.join(DIAGRAMS)}")
        given.append(read_scenario(" ".join((kind, *files)), kind, files, Position(f"--{kind}")))
    return given


def select_questions(
    project: Sequence[Property], checks: Iterable[str], given: Sequence[Property], pctl_option: str | None = None
) -> Questions:
    """The named `checks` and the `given` properties, or else the standard checks and the `project` file's properties.

    `pctl_option` is an option in use that needs PCTL. The default is then the project file's PCTL alone.
    """
    names, own = [str(name) for name in checks], {each.name: each for each in project}
    if pctl_option and not names and not given:
        given = [each for each in own.values() if each.logic == "pctl"]
    if pctl_option and not any(each.logic == "pctl" for each in (*given, *(own[n] for n in names if n in own))):
        message = "it needs a property in PCTL; give one with --pctl, or in the project file"
        raise fatal("no-property", message, Position(pctl_option))
    if not names and not given:
        return replace(_questions(list(map(str, STANDARD_CHECKS)), list(own.values())), traps=True)
    for name in names:
        if name not in CHECK_NAMES and name not in own:
            hint = suggestion(name, (*CHECK_NAMES, *own)) or f"; there are {', '.join((*CHECK_NAMES, *own))}"
            raise fatal("unknown-name", f"there is no check '{name}'{hint}", Position("--check"))
    properties = [*(own[name] for name in names if name in own), *given]
    return _questions([name for name in names if name not in own], properties)


def _questions(check_names: Sequence[str], properties: Sequence[Property]) -> Questions:
    checks = (Check(part) for name in check_names if name != _TERMINATES.name for part in _COMBINED.get(name, (name,)))
    every = {each.name: each for each in (*([_TERMINATES] if _TERMINATES.name in check_names else []), *properties)}
    return Questions(tuple(dict.fromkeys((*check_names, *every))), tuple(dict.fromkeys(checks)), tuple(every.values()))


def _combined(name: str, found: Mapping[str, Result]) -> Result:
    """The result of a check that is a conjunction of others. The worst of them decides."""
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
