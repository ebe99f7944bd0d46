"""Counterexample-guided abstraction refinement: abstract, search, replay, refine, and again.

The loop is the same for every kind of question. A `Strategy` says how one round searches, and what follows from that.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from bpelc.backends.engine import OUT_OF_TIME, CheckerError, Limits
from bpelc.compiler.abstraction.errors import UndecidedError
from bpelc.compiler.abstraction.predicate_abstraction import Abstraction
from bpelc.compiler.ir.network import Check
from bpelc.compiler.ir.printer import show
from bpelc.results import Result

from .conclusion import Conclusion
from .refiner import Refiner
from .settings import Task

UNDECIDED = "a run was found, but Z3 cannot tell whether any input drives it"
_NO_PREDICATE = "a run that no input drives could not be refined away; try --predicate"


@dataclass(frozen=True)
class Round:
    """One abstraction, and the limits for searching it."""

    abstraction: Abstraction
    limits: Limits


class Strategy(ABC):
    """Answers one kind of question on one abstraction at a time.

    `pending`: the names of the questions that have no result yet. The loop removes each when it has.
    `states` and `bounds`: how many states the last search stored, and which bounds it met.
    """

    def __init__(self, task: Task, questions: Sequence[str]) -> None:
        self.task, self.pending = task, list(questions)
        self.refiner = Refiner(task.compilation)
        self.states: int | None = None
        self.bounds: tuple[str, ...] = ()

    @property
    def checks(self) -> list[Check]:
        """The checks that the next abstraction needs monitors for."""
        return []

    @property
    def status(self) -> str:
        """What the progress display shows during a round."""
        return f"{self.task.engine.name}: {self.pending[0]}"

    @abstractmethod
    def conclude(self, question: str, round_: Round) -> Conclusion | None:
        """Returns None if the abstraction is too coarse to tell. May raise `CheckerError` or `UndecidedError`."""

    def refine(self) -> bool:
        """Returns whether another round would search a different model. It is asked after `conclude` gave None."""
        return self.refiner.has_learnt

    def give_up(self, question: str, reason: str) -> Conclusion:
        """The conclusion for a question that is still open when refinement has to stop."""
        return Conclusion("unknown", reason)

    def result(self, question: str, conclusion: Conclusion) -> Result:
        """The result to report. A strategy extends this to add what only its kind of question has."""
        engine, assumed = self.task.engine, self.task.compilation.symbolic.assumptions
        return Result(
            name=question,
            engine=engine.name,
            runner=engine.runner,
            states=self.states,
            bounds=self.bounds,
            refinements=self.refiner.refinements,
            predicates=tuple(map(show, self.refiner.searched.predicates)),
            **vars(replace(conclusion, assumes=(*conclusion.assumes, *assumed))),
        )


def decide(strategy: Strategy) -> Iterator[Result]:
    """Yields the result of each pending question as soon as a round has settled it."""
    task, refiner, started, done = strategy.task, strategy.refiner, time.monotonic(), 0
    while strategy.pending:
        task.settings.progress(strategy.status)
        abstraction = task.compilation.finite(strategy.checks, refiner.next_round())
        round_ = Round(abstraction, task.limits.keeping_in(f"refinement-{done}" if done else ""))
        for question in tuple(strategy.pending):
            try:
                conclusion = strategy.conclude(question, round_)
            except (CheckerError, UndecidedError) as failure:
                conclusion = Conclusion("unknown", str(failure) or UNDECIDED)
            if conclusion is None and (reason := _why_stop(strategy, done)):
                conclusion = strategy.give_up(question, reason)
            if conclusion:
                strategy.pending.remove(question)
                result = strategy.result(question, conclusion)
                yield replace(result, seconds=round(time.monotonic() - started, 3))
        done += 1
        refiner.refinements += bool(strategy.pending)


def decide_one(strategy: Strategy) -> Result:
    (result,) = decide(strategy)
    return result


def _why_stop(strategy: Strategy, done: int) -> str | None:
    """Why there can be no further round after `done` refinements, or None if there can."""
    most = strategy.task.settings.refinements
    if done >= most:
        return f"{most} refinements did not settle it; try --predicate, or raise --refinements"
    if strategy.task.limits.seconds_left <= 0:
        return OUT_OF_TIME
    return None if strategy.refine() else _NO_PREDICATE
