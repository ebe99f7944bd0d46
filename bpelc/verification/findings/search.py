"""Confirms suspected mistakes with data, and refines the abstraction until each is confirmed or gone."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.program import Program
from bpelc.backends.engine import OUT_OF_MEMORY, Limits, Trace
from bpelc.compiler.abstraction.errors import UndecidedError
from bpelc.compiler.abstraction.precision import Precision, searches_a_list
from bpelc.compiler.abstraction.replay import FeasibleRun, Replay, check_feasibility
from bpelc.compiler.diagnostics import Position
from bpelc.compiler.ir.network import Activity, Transition
from bpelc.compiler.pipeline import Compilation
from bpelc.verification.refiner import Refiner, Witness

from .mistake import Mistake
from .runs import Runs, raised_in

_MOST_STATES = 50_000
_MOST_MEMORY = 32 << 20  # This leaves fewer states to a model with many threads, whose states take longer.
_MOST_ROUNDS = 5


@dataclass(frozen=True)
class Suspect:
    """A run of the abstraction that shows a mistake if some inputs drive it.

    `site`: the same for the runs that would show the same mistake, in every round.
    `is_about_state`: what counts is the state that it ends in, and not its last step.
    `raising`: the step that raises its fault. If its line has a finding already, this run is not worth a refinement.
    """

    site: object
    trace: Trace
    blame: Callable[[Witness], Iterable[Mistake]]
    is_about_state: bool = False
    raising: Transition | None = None

    @property
    def line(self) -> tuple[Activity, Position] | None:
        raised = self.raising and raised_in(self.raising)
        return (raised.activity, raised.position) if raised else None


Finder = Callable[[Runs], Iterable[Suspect]]


class MistakeSearch:
    """Adds what it confirms to `found`, so that nothing is lost if the time runs out.

    `runs`: those of the latest abstraction.
    """

    def __init__(self, compilation: Compilation, precision: Precision, limits: Limits, found: list[Mistake]) -> None:
        self._compilation, self._found = compilation, found
        self._limits = replace(limits, states=_MOST_STATES, memory=min(limits.memory, _MOST_MEMORY))
        self._refiner = Refiner(compilation)
        self._refiner.precision = precision
        self._confirmed: set[object] = {(each.activity, each.position) for each in found if each.stops}
        self.runs = self._explored()

    def _explored(self) -> Runs:
        abstraction = self._compilation.abstracted(self._refiner.next_round())
        return Runs(StateGraph(Program(abstraction.network), self._limits))

    def settle(self, finders: Sequence[Finder]) -> str | None:
        """Returns why mistakes may have been missed, or None if none was."""
        for round_ in range(_MOST_ROUNDS):
            self.runs = self._explored() if round_ else self.runs
            spurious = [each for finder in finders for each in finder(self.runs) if not self._confirm(each)]
            doubtful = [each for each in spurious if self._confirmed.isdisjoint((each.site, each.line))]
            if reason := self.runs.graph.cut_short:
                return "the model has too many states" if reason == OUT_OF_MEMORY else reason
            if not (doubtful and self._refiner.has_learnt):
                break
        return (
            f"a run through {doubtful[0].trace[-1].activity} was neither confirmed nor ruled out" if doubtful else None
        )

    def _as_it_is(self, steps: list[Transition]) -> Witness | None:
        """Replays a run and learns nothing from it, since refining a search through a list takes seconds."""
        real = check_feasibility(Replay(self._compilation.symbolic, steps), self._compilation.theory)
        return Witness(steps, real) if isinstance(real, FeasibleRun) else None

    def _confirm(self, suspect: Suspect) -> bool:
        if suspect.site in self._confirmed:
            return True
        steps, run = [each.origin or each for each in suspect.trace], None
        with suppress(UndecidedError):
            if suspect.raising and searches_a_list((suspect.raising.origin or suspect.raising).guard):
                run = None if suspect.line in self._confirmed else self._as_it_is(steps)
            else:
                run = self._refiner.confirm_ending(steps, self.runs.network if suspect.is_about_state else None)
        if run:
            self._confirmed |= {suspect.site, suspect.line} - {None}
            self._found += suspect.blame(run)
        return run is not None
