"""Holds a composition to a scenario. It mostly asks whether a state can be reached, which any engine decides."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePath

from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.engine import Engine, Limits
from bpelc.compiler.diagnostics import Diagnostic
from bpelc.compiler.ir.network import Check
from bpelc.compiler.passes.encodings.monitors import SearchGoal
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.syntax.formulas import Property, scenario_atoms
from bpelc.results import Place, Result

from .checks import Verification
from .ltl import TemporalVerification

_BREAKS = {
    "forbidden": "the scenario {0} occurs",
    "forward": "after {0}, the messages of this run are not those of {1}",
    "backward": "{0} occurs without {1} just before it",
    "between": "{1} follows {0} without {2} in between",
}
_MESSAGES = ("receives", "sends", "replies", "answered", "faulted")


class ScenarioVerification:
    """`compilation` has the scenario's monitor."""

    def __init__(
        self, compilation: Compilation, limits: Limits, rounds: int, fair: bool, progress: Callable[[str], None]
    ) -> None:
        self._compilation, self._limits, self._rounds, self._progress = compilation, limits, rounds, progress
        self._fair = fair
        self.warnings: list[Diagnostic] = []

    def _search(self, engine: Engine, aim: SearchGoal, folder: str, compilation: Compilation | None = None) -> Result:
        """It is violated if there is such a run."""
        aimed = replace(compilation or self._compilation, aim=aim)
        verification = Verification(aimed, self._limits.keeping_in(folder), self._rounds, self._progress)
        return next(verification.decide(engine, [Check.DEADLOCK_FREE]))

    def decide(self, engine: Engine, goal: Property) -> Result:
        assert goal.scenario
        atoms, kind = scenario_atoms(goal.name), goal.scenario.kind
        files = [PurePath(each.file).name for each in goal.scenario.diagrams]
        result, reason = self._search(engine, SearchGoal(reach=atoms.broken.text), ""), _BREAKS[kind].format(*files)
        if kind == "forward" and result.verdict == "holds":
            result = self._search(engine, SearchGoal(stop_in=atoms.pending.text), "pending")
            reason = "after {}, this run comes to an end or a standstill without {}".format(*files)
        if kind == "forward" and result.verdict == "holds" and self._compilation.symbolic.has_loops:
            result = self._endless(engine, goal)
            reason = "after {}, this run goes on for ever without {}".format(*files)
        if result.verdict == "unknown":
            return replace(result, name=goal.name)
        witness = self._search(engine, SearchGoal(reach=atoms.conforms.text), "conforming")
        if result.verdict == "holds":
            self._warn(engine, goal, witness)
            return replace(result, name=goal.name, conforming=witness.trace)
        last = [step for step in result.trace if step.event.startswith(_MESSAGES)][-1:]
        places = tuple(Place(step.file, step.line, step.activity) for step in last)
        return replace(result, name=goal.name, reason=reason, locations=places, conforming=witness.trace)

    def _endless(self, engine: Engine, goal: Property) -> Result:
        """This takes LTL. The built-in engine stands by one that lacks it."""
        able = Builtin() if engine.cannot_check(goal) else engine
        limits = self._limits.keeping_in("endless")
        result = TemporalVerification(self._compilation, limits, self._rounds, self._fair, self._progress).decide(
            able, goal
        )
        return result if able is engine else replace(result, engine=f"{engine.name}+{able.name}")

    def _warn(self, engine: Engine, goal: Property, witness: Result) -> None:
        assert goal.scenario
        if goal.scenario.kind == "forbidden":
            loose = replace(
                self._compilation, properties=(replace(goal, scenario=replace(goal.scenario, scattered=True)),)
            )
            if self._search(engine, SearchGoal(reach=scenario_atoms(goal.name).broken.text), "scattered", loose).trace:
                message = (
                    f"'{goal.name}' holds only because other messages come in between; a gap (...) allows for them"
                )
                self.warnings.append(Diagnostic("scattered", "warning", message, goal.position))
        elif witness.verdict == "holds":
            message = f"in no run that ends does '{goal.name}' get what it demands, so it may demand nothing"
            self.warnings.append(Diagnostic("vacuous", "warning", message, goal.position))
