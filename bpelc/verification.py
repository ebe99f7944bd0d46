"""The loop from abstraction to verdict: search, replay what was found, refine if it was not real, and search again."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.builtin.progress import Progress
from bpelc.backends.builtin.walks import Walker
from bpelc.backends.engine import OUT_OF_TIME, Engine, Limits, Search, Trace
from bpelc.compiler.ir.expressions import Fresh, has_data, leaves
from bpelc.compiler.ir.network import Activity, Check, Transition
from bpelc.compiler.ir.text import show
from bpelc.compiler.logic.refinement import refine
from bpelc.compiler.logic.replay import Real, Replay, judge
from bpelc.compiler.logic.theory import UndecidedError
from bpelc.compiler.passes.abstraction import Abstraction
from bpelc.compiler.pipeline import Compilation

from .explanation import cause_of, place_of, steps_of
from .results import Place, Result, Step, Verdict

_MOST_SPLITS = 3
_MOST_LOOP_TRIES = 3
_WALKS_IN_VAIN = 8
_WALK_LENGTH = 1500
_UNDECIDED = "a run was found, but Z3 cannot tell whether any input drives it"
_NO_PREDICATE = "a run that no input drives could not be refined away; try --predicate"


@dataclass(frozen=True)
class _Finding:
    verdict: Verdict
    reason: str | None = None
    locations: tuple[Place, ...] = ()
    trace: tuple[Step, ...] = ()
    assumes: tuple[str, ...] = ()


class Verification:
    """One job. What one engine's refinements have learnt serves the next."""

    def __init__(self, compilation: Compilation, limits: Limits, rounds: int, progress: Callable[[str], None]) -> None:
        self._compilation, self._limits, self._rounds, self._progress = compilation, limits, rounds, progress
        self._network, self._theory = compilation.symbolic, compilation.theory
        self._precision = self._searched = compilation.precision
        self._builtin = Builtin()
        self._alive: set[Activity] = set()
        self._refinements = self._loop_tries = 0

    def decide(self, engine: Engine, checks: Sequence[Check]) -> Iterator[Result]:
        engine = self._builtin if isinstance(engine, Builtin) else engine
        decided: set[Check] = set()
        started = time.monotonic()
        for round_ in range(self._rounds + 1):
            pending, precision = [check for check in checks if check not in decided], self._precision
            self._progress(
                f"{engine.name}: searching" + (f", refinement {self._refinements}" if self._refinements else "")
            )
            self._searched = precision
            abstraction = self._compilation.finite(pending, precision)
            keep = self._limits.keep and self._limits.keep / (f"refinement-{self._refinements}" if round_ else "")
            search = engine.search(abstraction.network, pending, replace(self._limits, keep=keep))
            for check in pending:
                finding = self._interpret(check, engine, search, abstraction)
                if finding is None and (round_ == self._rounds or self._limits.seconds_left <= 0):
                    gave_up = f"{self._rounds} refinements did not settle it; try --predicate, or raise --refinements"
                    finding = _Finding("unknown", gave_up if round_ == self._rounds else OUT_OF_TIME)
                elif finding is None and self._precision == precision:
                    finding = _Finding("unknown", _NO_PREDICATE)
                if finding:
                    if check == Check.NO_DEAD_ACTIVITY and finding.verdict == "unknown":
                        finding = self._surely_dead(search, finding)
                    decided.add(check)
                    yield Result(
                        name=check.value,
                        verdict=finding.verdict,
                        engine=engine.name,
                        runner=engine.runner,
                        states=search.states,
                        seconds=round(time.monotonic() - started, 3),
                        reason=finding.reason,
                        bounds=_bounds_met(search),
                        assumes=(*finding.assumes, *self._network.assumptions),
                        refinements=self._refinements,
                        predicates=tuple(map(show, precision.predicates)),
                        locations=finding.locations,
                        trace=finding.trace,
                    )
            if len(decided) == len(checks):
                break
            self._refinements += 1

    def _interpret(self, check: Check, engine: Engine, search: Search, abstraction: Abstraction) -> _Finding | None:
        """None if the abstraction was too coarse to tell."""
        try:
            if check in search.traces:
                return self._violation(check, search.traces[check])
            if check == Check.NO_DEAD_ACTIVITY:
                return self._dead_activities(search, abstraction)
        except UndecidedError:
            return _Finding("unknown", _UNDECIDED)
        if check not in search.cleared:
            return _Finding("unknown", engine.cannot_decide(check, self._network) or search.cut)
        if check == Check.CAN_FINISH and self._network.repeats and self._reads_data:
            return self._loops_can_end(abstraction)
        return _Finding("holds")

    @cached_property
    def _reads_data(self) -> bool:
        return any(has_data(transition.guard) for transition in self._network.transitions)

    @cached_property
    def _free_choices(self) -> tuple[str, ...]:
        """A claim that some run exists may need an unknown value to turn out a certain way."""
        used = (leaf for expr in self._network.expressions for leaf in leaves(expr))
        names = sorted({leaf.name for leaf in used if isinstance(leaf, Fresh) and leaf.kind == "unknown"})
        return tuple(f"{name} can be any value" for name in names)

    def _confirm(self, trace: Trace) -> tuple[list[Transition], Replay, Real] | None:
        """None if no input drives the trace. The precision is then raised, if a way to do so was found."""
        steps = [transition.origin or transition for transition in trace]
        replay = Replay(self._network, steps)
        verdict = judge(replay, self._theory)
        if isinstance(verdict, Real):
            self._alive.update(activity for step in steps for activity in step.starts)
            return steps, replay, verdict
        self._precision = self._precision.joined(refine(self._searched, replay, verdict))
        return None

    def _violation(self, check: Check, trace: Trace) -> _Finding | None:
        if (confirmed := self._confirm(trace)) is None:
            return None
        steps, replay, real = confirmed
        cause, places = cause_of(check, steps, replay, self._network)
        leans = (*(step.leans for step in steps if step.leans), *(f"{name} can be any value" for name in real.unknowns))
        return _Finding("violated", cause, places, steps_of(steps, real), tuple(dict.fromkeys(leans)))

    def _loops_can_end(self, abstraction: Abstraction) -> _Finding | None:
        progress = Progress(
            self._builtin.graph(abstraction.network, self._limits), abstraction, self._theory, self._limits
        )
        step = progress.doubtful_step()
        if step is None:
            return _Finding("holds", assumes=self._free_choices)
        refined = self._precision.with_predicates(progress.hints)
        if refined == self._precision:  # Perhaps some values are trapped: set them apart, so that a search can show it.
            splits = dict.fromkeys((*refined.splits, *(each for each in progress.hints if each in refined.predicates)))
            refined = replace(refined, splits=tuple(splits)[:_MOST_SPLITS])
        if refined != self._precision and self._refinements < self._rounds and self._loop_tries < _MOST_LOOP_TRIES:
            self._loop_tries += 1
            self._precision = refined
            return None
        reason = f"it could not be shown that the loop through {step.activity} can be left for all values"
        return _Finding("unknown", reason, (place_of(step.activity),))

    def _dead_activities(self, search: Search, abstraction: Abstraction) -> _Finding | None:
        """An activity that runs in the abstraction may still be dead, so each one needs a real run."""
        reached = {activity for transition in search.fired for activity in transition.starts}
        if not self._reads_data:
            self._alive |= reached
        self._walk(reached)
        transitions = abstraction.network.transitions
        refuted: set[Activity] = set()
        while doubted := [each for each in self._network.activities if each in reached - self._alive - refuted]:
            graph = self._builtin.graph(abstraction.network, self._limits)
            trace = graph.trace_through(lambda number: doubted[0] in transitions[number].starts)
            if trace is None or self._limits.seconds_left <= 0:
                return _Finding("unknown", graph.cut or OUT_OF_TIME)
            if self._confirm(trace) is None:
                refuted |= {each for each in doubted if doubted[0] in each.outward()}
        if refuted - self._alive:
            return None
        if self._alive.issuperset(self._network.activities):
            return _Finding("holds", assumes=self._free_choices)
        raised = " or ".join(bound.partition(" ")[0] for bound in _bounds_met(search))
        return self._surely_dead(
            search, _Finding("unknown", search.cut or f"a bound may hide what runs; raise {raised} with --bound"), True
        )

    def _walk(self, wanted: set[Activity]) -> None:
        """Most activities are met by chance, which costs far less than a search and a proof for each."""
        walker = Walker(self._network, self._refinements) if wanted - self._alive else None
        in_vain = 0
        while walker and wanted - self._alive and in_vain < _WALKS_IN_VAIN and self._limits.seconds_left > 0:
            met = {activity for step, _ in walker.walk(_WALK_LENGTH) for activity in step.starts}
            in_vain = 0 if met - self._alive else in_vain + 1
            self._alive |= met

    def _surely_dead(self, search: Search, otherwise: _Finding, others_settled: bool = False) -> _Finding:
        """The activities that not even the abstraction reaches, if there are any."""
        cut_short = not search.complete or any(each.bound and each.bound.name in _CUTTING for each in search.fired)
        possible = self._network.transitions if cut_short else search.fired
        started = {activity for transition in possible for activity in transition.starts}
        dead = dict.fromkeys(activity for activity in self._network.activities if activity not in started)
        if not dead:
            return otherwise
        outermost = [str(activity) for activity in dead if activity.parent not in dead]
        listed = ", ".join(outermost[:4]) + (f" and {len(outermost) - 4} more" if outermost[4:] else "")
        reason = f"{listed} can never run" + (
            "" if others_settled and not cut_short else f"; of others it is not known: {otherwise.reason}"
        )
        return _Finding("violated", reason, tuple(map(place_of, dead)))


# Where these bounds are met a run is cut off, and what would come after it is never seen.
_CUTTING = ("compensations", "queue", "calls")


def _bounds_met(search: Search) -> tuple[str, ...]:
    return tuple(sorted({f"{each.bound.name} = {each.bound.limit}" for each in search.fired if each.bound}))
