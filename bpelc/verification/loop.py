"""Counterexample-guided abstraction refinement: abstract, search, replay, refine, and again.

The loop is the same for every kind of question. A `Strategy` says how one round searches, and what follows from that.
A question whose answer depends on a bound goes through it a second time, with the bounds raised.
"""

import time
from collections.abc import Iterator
from dataclasses import replace

from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.engine import OUT_OF_TIME, CheckerError
from bpelc.compiler.abstraction.errors import UndecidedError
from bpelc.compiler.diagnostics import Position
from bpelc.results import Result

from .bounds import met_by_processes, unchecked_behind, with_higher_bounds
from .conclusion import Conclusion
from .settings import Task
from .strategy import EngineFailedError, Round, Strategy

UNDECIDED = "a run was found, but Z3 cannot tell whether any input drives it"
_NO_PREDICATE = "a run that no input drives could not be refined away; try --predicate"
_NOT_STARTED = (
    "nothing ever starts {}, so that was not checked; if a start activity is wired to a caller that never runs, "
    'open it to the environment: under [wires] in a project file, "Caller.link" = "environment"'
)
_TIME_KEPT = 0.25


def decide(strategy: Strategy) -> Iterator[Result]:
    """Yields the result of each pending question as soon as it is settled.

    A result that depends on a bound comes first within the present bounds, and may come again within higher ones.
    """
    task, started = strategy.task, time.monotonic()
    provisional: dict[str, Result] = {}
    for result, _, is_final in _refine(strategy):
        provisional |= {} if is_final else {result.name: result}
        yield replace(result, seconds=round(time.monotonic() - started, 3))
    if not provisional:
        return
    task.settings.progress("raising bounds")
    # A verdict is at hand already, so the questions that come later keep some of the time.
    limits = replace(task.limits, deadline=task.limits.deadline - task.limits.seconds_left * _TIME_KEPT)
    met = {bound for each in provisional.values() for bound in each.bounds}
    if larger := with_higher_bounds(task.compilation, met, limits):
        again = strategy.anew(Task(larger, strategy.task.engine, limits, task.settings).keeping_in("higher-bounds"))
        again.pending = list(provisional)
        for result, was_settled, _ in _refine(again):
            if was_settled or provisional[result.name].verdict == "unknown":
                yield replace(result, seconds=round(time.monotonic() - started, 3))


def decide_one(strategy: Strategy) -> Result:
    *_, result = decide(strategy)
    return result


def _refine(strategy: Strategy) -> Iterator[tuple[Result, bool, bool]]:
    """Yields each result, whether the search settled its question, and whether higher bounds cannot change it."""
    task, refiner, done = strategy.task, strategy.refiner, 0
    while strategy.pending:
        task.settings.progress(strategy.status)
        abstraction = task.compilation.finite(strategy.checks, refiner.next_round())
        folder = f"refinement-{done}" if done else ""
        round_ = Round(abstraction, task.limits.keeping_in(folder))
        for question in tuple(strategy.pending):
            conclusion, round_ = _conclude(strategy, question, round_)
            if conclusion is None and (reason := _why_stop(strategy, done)):
                conclusion = strategy.give_up(question, reason)
            if conclusion:
                strategy.pending.remove(question)
                yield _within_bounds(strategy, question, conclusion, round_)
        done += 1
        refiner.refinements += bool(strategy.pending)


def _conclude(strategy: Strategy, question: str, round_: Round) -> tuple[Conclusion | None, Round]:
    """With `--engine auto`, the built-in engine takes over from a checker that fails."""
    task = strategy.task
    try:
        return strategy.conclude(question, round_), round_
    except EngineFailedError as failure:
        if task.settings.engine != "auto" or isinstance(task.engine, Builtin):
            return Conclusion("unknown", str(failure)), round_
        message = f"the built-in engine took over from {task.engine.name}: {failure}"
        task.compilation.sources.log.warn("engine-failed", message, Position("--engine"))
        strategy.use(replace(task, engine=Builtin()))
        return _conclude(strategy, question, Round(round_.abstraction, round_.limits.keeping_in("builtin")))
    except (CheckerError, UndecidedError) as failure:
        return Conclusion("unknown", str(failure) or UNDECIDED), round_


def _within_bounds(strategy: Strategy, question: str, found: Conclusion, round_: Round) -> tuple[Result, bool, bool]:
    """Makes a conclusion unknown if the model lacks runs that could overturn it. Returns what `_refine` yields."""
    task, conclusion = strategy.task, found
    is_final = not strategy.bounds_met or strategy.is_final(question, found)
    if (idle := task.compilation.never_started) and not (found.verdict == "violated" and found.trace):
        conclusion = strategy.unchecked(question, _NOT_STARTED.format(" or ".join(idle)), everything=True)
    elif not is_final and found.verdict != "unknown":
        if round_.own_bounds is None:
            model, network = strategy.model_for_bounds(round_)
            round_.own_bounds = met_by_processes(model, network, strategy.bounds_met, task.limits)
        if round_.own_bounds:
            conclusion = strategy.unchecked(question, unchecked_behind(round_.own_bounds[0], task.compilation))
    result = strategy.result(question, conclusion)
    if conclusion is not found and result.verdict == "unknown":
        result = replace(result, value=None, exact=None, range=None, proof=None)
    return result, found.verdict != "unknown", is_final


def _why_stop(strategy: Strategy, done: int) -> str | None:
    """Why there can be no further round after `done` refinements, or None if there can."""
    most = strategy.task.settings.refinements
    if done >= most:
        return f"{most} refinements did not settle it; try --predicate, or raise --refinements"
    if strategy.task.limits.seconds_left <= 0:
        return OUT_OF_TIME
    return None if strategy.refine() else _NO_PREDICATE
