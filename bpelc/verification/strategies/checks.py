"""The loop from abstraction to verdict: search, replay what was found, refine if it was not real, and search again."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.random_walks import Walker
from bpelc.backends.builtin.termination import Termination
from bpelc.backends.engine import OUT_OF_TIME, Engine, Limits, Search, Trace
from bpelc.compiler.abstraction.errors import UndecidedError
from bpelc.compiler.abstraction.predicate_abstraction import Abstraction
from bpelc.compiler.abstraction.replay import FeasibleRun
from bpelc.compiler.ir.network import Activity, Check, Transition
from bpelc.compiler.ir.printer import show
from bpelc.compiler.pipeline import Compilation
from bpelc.results import Result
from bpelc.verification.counterexamples import cause_of, place_of, steps_of
from bpelc.verification.refiner import NO_PREDICATE, UNDECIDED, Conclusion, Refiner, assumptions_of, bounds_met

_MOST_SPLITS = 3
_MOST_LOOP_TRIES = 3
_WALKS_IN_VAIN = 8
_WALK_LENGTH = 1500


class Verification:
    """The standard checks of one job. What one engine's refinements have learnt serves the next."""

    def __init__(self, compilation: Compilation, limits: Limits, rounds: int, progress: Callable[[str], None]) -> None:
        self._compilation, self._limits, self._rounds, self._progress = compilation, limits, rounds, progress
        self._network, self._theory = compilation.symbolic, compilation.theory
        self._refiner = Refiner(compilation)
        self._builtin = Builtin()
        self._alive: set[Activity] = set()
        self._refinements = self._loop_tries = 0

    def decide(self, engine: Engine, checks: Sequence[Check], apart: bool = False) -> Iterator[Result]:
        """`apart` is for an engine that comes after another, whose files are being kept already."""
        limits = self._limits.keeping_in(engine.name if apart else "")
        self._builtin = engine if isinstance(engine, Builtin) else self._builtin
        pending, started, first = list(checks), time.monotonic(), self._refinements
        while pending:
            self._progress(
                f"{engine.name}: searching" + (f", refinement {self._refinements}" if self._refinements else "")
            )
            precision, done = self._refiner.next_round(), self._refinements - first
            abstraction = self._compilation.finite(pending, precision)
            search = engine.search(
                abstraction.network, pending, limits.keeping_in(f"refinement-{done}" if done else "")
            )
            for check in tuple(pending):
                finding = self._interpret(check, engine, search, abstraction) or self._refiner.giving_up(
                    done, self._rounds, self._limits
                )
                if finding is None and self._refiner.precision == precision:
                    finding = Conclusion("unknown", NO_PREDICATE)
                if finding:
                    if check == Check.NO_DEAD_ACTIVITY and finding.verdict == "unknown":
                        finding = self._dead(search, abstraction, finding.reason)
                    pending.remove(check)
                    yield finding.result(
                        check.value,
                        engine,
                        states=search.states,
                        seconds=round(time.monotonic() - started, 3),
                        bounds=bounds_met(search.fired),
                        assumes=self._network.assumptions,
                        refinements=self._refinements,
                        predicates=tuple(map(show, precision.predicates)),
                    )
            self._refinements += bool(pending)

    def _interpret(self, check: Check, engine: Engine, search: Search, abstraction: Abstraction) -> Conclusion | None:
        """None if the abstraction was too coarse to tell."""
        try:
            if check in search.traces:
                return self._violation(check, search.traces[check])
            if check == Check.NO_DEAD_ACTIVITY:
                return self._find_runs(search, abstraction)
        except UndecidedError:
            return Conclusion("unknown", UNDECIDED)
        if check not in search.cleared:
            return Conclusion("unknown", engine.cannot_decide(check, self._network) or search.cut_short)
        if check == Check.CAN_FINISH and self._network.has_loops and self._network.reads_data:
            return self._loops_can_end(abstraction)
        return Conclusion("holds")

    def _graph(self, abstraction: Abstraction) -> StateGraph:
        return self._builtin.graph(abstraction.network, self._limits)

    def _confirm(self, trace: Trace) -> tuple[list[Transition], FeasibleRun | None]:
        steps = [transition.origin or transition for transition in trace]
        if real := self._refiner.confirm(steps):
            self._alive.update(activity for step in steps for activity in step.starts)
        return steps, real

    def _violation(self, check: Check, trace: Trace) -> Conclusion | None:
        steps, real = self._confirm(trace)
        if real is None:
            return None
        cause, places = cause_of(check, steps, self._network)
        return Conclusion("violated", cause, places, steps_of(steps, real), assumptions_of(steps, real))

    def _loops_can_end(self, abstraction: Abstraction) -> Conclusion | None:
        progress = Termination(self._graph(abstraction), abstraction, self._theory, self._limits)
        step = progress.doubtful_step()
        if step is None:
            return Conclusion("holds", assumes=self._refiner.free_choices)
        precision = self._refiner.precision
        refined = precision.with_predicates(progress.hints)
        if refined == precision:  # Perhaps some values are trapped: set them apart, so that a search can show it.
            splits = dict.fromkeys((*refined.splits, *(each for each in progress.hints if each in refined.predicates)))
            refined = replace(refined, splits=tuple(splits)[:_MOST_SPLITS])
        if refined != precision and self._loop_tries < min(self._rounds, _MOST_LOOP_TRIES):
            self._loop_tries += 1
            self._refiner.precision = refined
            return None
        reason = f"it could not be shown that the loop through {step.activity} can be left for all values"
        return Conclusion("unknown", reason, (place_of(step.activity),))

    def _find_runs(self, search: Search, abstraction: Abstraction) -> Conclusion | None:
        """An activity that runs in the abstraction may still be dead, so each one needs a real run."""
        reached = {activity for transition in search.fired for activity in transition.starts}
        if not self._network.reads_data:
            self._alive |= reached
        self._walk(reached)
        transitions, doubted = abstraction.network.transitions, reached - self._alive
        for activity in self._network.activities:
            if activity in doubted and activity not in self._alive:
                graph = self._graph(abstraction)
                trace = graph.trace_through(
                    {number for number, each in enumerate(transitions) if activity in each.starts}
                )
                if trace is None or self._limits.seconds_left <= 0:
                    return Conclusion("unknown", graph.cut_short or OUT_OF_TIME)
                if self._confirm(trace)[1] is None:
                    doubted -= {each for each in doubted if activity in each.outward()}
        self._alive = self._with_twins(self._alive)
        if reached - self._alive:
            return None
        if self._alive.issuperset(self._network.activities) and (search.complete or not self._limits.lossy):
            return Conclusion("holds", assumes=self._refiner.free_choices)
        return self._dead(search, abstraction, None)

    def _with_twins(self, activities: set[Activity]) -> set[Activity]:
        """An activity of a subprocess runs if it does so in any call."""
        originals = {each.original for each in activities} - {None}
        return activities | {each for each in self._network.activities if each.original in originals}

    def _walk(self, wanted: set[Activity]) -> None:
        """Most activities are met by chance, which costs far less than a search and a proof for each."""
        walker = Walker(self._network, self._refinements) if wanted - self._alive else None
        in_vain = 0
        while walker and wanted - self._alive and in_vain < _WALKS_IN_VAIN and self._limits.seconds_left > 0:
            met = {activity for step, _ in walker.walk(_WALK_LENGTH) for activity in step.starts}
            in_vain = 0 if met - self._alive else in_vain + 1
            self._alive |= met

    def _dead(self, search: Search, abstraction: Abstraction, doubt: str | None) -> Conclusion:
        """The activities that not even the abstraction reaches. `doubt` says why there may be more."""
        unseen = self._why_runs_are_unseen(search, abstraction)
        started = {
            activity for each in (self._network.transitions if unseen else search.fired) for activity in each.starts
        }
        started = self._with_twins(started)
        dead = dict.fromkeys(activity for activity in self._network.activities if activity not in started)
        if not dead:
            return Conclusion("unknown", doubt or unseen)
        outermost = [str(activity) for activity in dead if activity.parent not in dead]
        listed = ", ".join(outermost[:4]) + (f" and {len(outermost) - 4} more" if outermost[4:] else "")
        more = f"; of others it is not known, since {doubt or unseen}" if started - self._alive else ""
        return Conclusion("violated", f"{listed} can never run{more}", tuple(map(place_of, dead)))

    def _why_runs_are_unseen(self, search: Search, abstraction: Abstraction) -> str | None:
        """A bound that only delays a step hides no activity; one that stops a run for good may."""
        if not search.complete:
            return search.cut_short
        names = sorted({each.bound.name for each in search.fired if each.bound and each.bound.blocks})
        if names and ("compensations" in names or self._graph(abstraction).can_be_held_up):
            return f"a bound stops some runs; raise {' or '.join(names)} with --bound"
        return None
