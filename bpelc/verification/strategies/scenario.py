"""The strategy for scenarios, which is a series of simpler questions about the scenario's monitor.

Most ask whether a state can be reached, which any engine decides as a search for a deadlock. Only a `forward` scenario
on a model with loops needs LTL.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath

from bpelc.backends.builtin.engine import Builtin
from bpelc.compiler.diagnostics import Diagnostic
from bpelc.compiler.ir.network import Check
from bpelc.compiler.passes.encodings.monitors import SearchGoal
from bpelc.compiler.syntax.formulas import Property, scenario_atoms
from bpelc.results import Place, Result
from bpelc.verification.loop import decide_one
from bpelc.verification.settings import Task

from .checks import ChecksStrategy
from .ltl import LtlStrategy

_REASONS = {
    "forbidden": "the scenario {0} occurs",
    "forward": "after {0}, the messages of this run are not those of {1}",
    "backward": "{0} occurs without {1} just before it",
    "between": "{1} follows {0} without {2} in between",
}
_MESSAGES = ("receives", "sends", "replies", "answered", "faulted")


def decide_scenario(task: Task, goal: Property) -> tuple[Result, list[Diagnostic]]:
    """Returns the result, and warnings that the scenario may not say what its author meant."""
    assert goal.scenario
    atoms, kind = scenario_atoms(goal.name), goal.scenario.kind
    files = [PurePath(each.file).name for each in goal.scenario.diagrams]
    result, reason = _find_run(task, SearchGoal(reach=atoms.broken.text)), _REASONS[kind].format(*files)
    if kind == "forward" and result.verdict == "holds":
        result = _find_run(task.keeping_in("pending"), SearchGoal(stop_in=atoms.pending.text))
        reason = "after {}, this run comes to an end or a standstill without {}".format(*files)
    if kind == "forward" and result.verdict == "holds" and task.compilation.symbolic.has_loops:
        result = _find_endless_run(task.keeping_in("endless"), goal)
        reason = "after {}, this run goes on for ever without {}".format(*files)
    if result.verdict == "unknown":
        return replace(result, name=goal.name), []
    witness = _find_run(task.keeping_in("conforming"), SearchGoal(reach=atoms.conforms.text))
    result = replace(result, name=goal.name, conforming=witness.trace)
    if result.verdict == "holds":
        return result, list(_warnings(task, goal, witness))
    last = [step for step in result.trace if step.event.startswith(_MESSAGES)][-1:]
    places = tuple(Place(step.file, step.line, step.activity) for step in last)
    return replace(result, reason=reason, locations=places), []


def _find_run(task: Task, goal: SearchGoal) -> Result:
    """The result is `violated`, with the run as its trace, if some run gets to the goal."""
    task = replace(task, compilation=replace(task.compilation, goal=goal))
    return decide_one(ChecksStrategy(task, [Check.DEADLOCK_FREE]))


def _find_endless_run(task: Task, goal: Property) -> Result:
    """The built-in engine stands in for an engine that lacks LTL, and the result then names both."""
    if not task.engine.unsupported_property(goal):
        return decide_one(LtlStrategy(task, goal))
    result = decide_one(LtlStrategy(replace(task, engine=Builtin()), goal))
    return replace(result, engine=f"{task.engine.name}+{result.engine}")


def _warnings(task: Task, goal: Property, witness: Result) -> Iterator[Diagnostic]:
    """For a scenario that holds. `witness` is the result of the search for a conforming run."""
    assert goal.scenario
    if goal.scenario.kind == "forbidden":
        scattered = replace(goal, scenario=replace(goal.scenario, scattered=True))
        task = replace(task.keeping_in("scattered"), compilation=replace(task.compilation, properties=(scattered,)))
        if _find_run(task, SearchGoal(reach=scenario_atoms(goal.name).broken.text)).trace:
            message = f"'{goal.name}' holds only because other messages come in between; a gap (...) allows for them"
            yield Diagnostic("scattered", "warning", message, goal.position)
    elif witness.verdict == "holds":
        message = f"in no run that ends does '{goal.name}' get what it demands, so it may demand nothing"
        yield Diagnostic("vacuous", "warning", message, goal.position)
