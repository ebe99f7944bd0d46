"""What the refinement loop asks of the strategy for a kind of question."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bpelc.backends.engine import CheckerError, Limits
from bpelc.compiler.abstraction.predicate_abstraction import Abstraction
from bpelc.compiler.ir.network import Check, Network, Transition
from bpelc.compiler.ir.printer import show
from bpelc.compiler.pipeline import Compilation
from bpelc.results import Result

from .conclusion import Conclusion
from .refiner import Refiner
from .settings import Task


class EngineFailedError(CheckerError):
    """A checker refused the model, crashed or printed something unreadable. Another engine may do better."""


def cut_short(reason: str | None, failed: bool) -> Conclusion:
    """The conclusion from a search that did not finish. Raises `EngineFailedError` if the checker `failed`."""
    if failed:
        raise EngineFailedError(reason)
    return Conclusion("unknown", reason)


@dataclass(eq=False)
class Round:
    """One abstraction, and the limits for searching it.

    `own_bounds`: once it is known, where the processes meet a bound by their own doing.
    """

    abstraction: Abstraction
    limits: Limits
    own_bounds: list[Transition] | None = None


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

    @property
    def bounds_met(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.bounds, *map(str, self.task.compilation.symbolic.start_bounds))))

    @abstractmethod
    def anew(self, task: Task) -> "Strategy":
        """Returns a strategy for the same questions on another model."""

    def use(self, task: Task) -> None:
        """Goes on with another engine, and keeps what has been learnt."""
        self.task = task

    @abstractmethod
    def conclude(self, question: str, round_: Round) -> Conclusion | None:
        """Returns None if the abstraction is too coarse to tell. May raise `CheckerError` or `UndecidedError`."""

    def refine(self) -> bool:
        """Returns whether another round would search a different model. It is asked after `conclude` gave None."""
        return self.refiner.has_learnt

    def give_up(self, question: str, reason: str) -> Conclusion:
        """The conclusion for a question that is still open when refinement has to stop."""
        return Conclusion("unknown", reason)

    def is_final(self, question: str, conclusion: Conclusion) -> bool:
        """Whether the conclusion stands however high the bounds are. A counterexample does."""
        if conclusion.verdict == "unknown":
            return "--bound" not in (conclusion.reason or "")
        return conclusion.verdict == "violated"

    def model_for_bounds(self, round_: Round) -> tuple[Compilation, Network]:
        """The compilation and finite network in which to find out who meets the bounds."""
        return self.task.compilation, round_.abstraction.network

    def unchecked(self, question: str, reason: str, everything: bool = False) -> Conclusion:
        """The conclusion if the model lacks some of the processes' runs or, with `everything`, whole processes."""
        return Conclusion("unknown", reason)

    def result(self, question: str, conclusion: Conclusion) -> Result:
        """The result to report. A strategy extends this to add what only its kind of question has."""
        engine, compilation = self.task.engine, self.task.compilation
        assumed = (*compilation.symbolic.assumptions, *compilation.sources.assumptions_for(question))
        return Result(
            name=question,
            engine=engine.name,
            runner=engine.runner,
            states=self.states,
            bounds=self.bounds_met,
            refinements=self.refiner.refinements,
            predicates=tuple(map(show, self.refiner.searched.predicates)),
            **vars(replace(conclusion, assumes=(*conclusion.assumes, *assumed))),
        )
