"""What every engine is asked, and what it answers."""

import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

from bpelc.compiler.ir.network import Check, Network, Transition
from bpelc.compiler.passes.encodings.ctl import CtlQuestion
from bpelc.compiler.passes.encodings.ltl import Claim
from bpelc.compiler.passes.encodings.pctl import step_limit
from bpelc.compiler.passes.observations import View
from bpelc.compiler.syntax.formulas import Formula, Number, Property

Trace = tuple[Transition, ...]


@dataclass(frozen=True)
class Limits:
    """`deadline` is on the clock of `time.monotonic`, and `memory` in bytes.

    `keep` is a folder for the tool's files. A `lossy` search may overlook states, so that it gets further.
    """

    deadline: float
    memory: int
    keep: Path | None = None
    lossy: bool = False

    @classmethod
    def of(cls, seconds: float, memory: int) -> "Limits":
        return cls(time.monotonic() + seconds, memory)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def keeping_in(self, folder: str) -> "Limits":
        return replace(self, keep=self.keep and self.keep / folder)


OUT_OF_TIME = "the time ran out; raise --timeout"
OUT_OF_MEMORY = "the search needs more memory; raise --memory"


@dataclass(frozen=True)
class Search:
    """What an engine found in a finite network.

    A check is in `traces` if it is violated, and in `cleared` if a complete search found no violation. For any other,
    `cut_short` says why not. `fired` are transitions that can fire: all of them, if the search was `complete`.
    """

    states: int | None = None
    complete: bool = False
    cut_short: str | None = None
    fired: Collection[Transition] = ()
    traces: Mapping[Check, Trace] = field(default_factory=dict)
    cleared: Collection[Check] = ()


@dataclass(frozen=True)
class Lasso:
    """A run: a lead-in, then a loop for ever. With an empty loop it stands still; with None, the lead-in is enough."""

    stem: Trace
    loop: Trace | None


@dataclass(frozen=True)
class LassoSearch:
    """With neither a `lasso` nor a reason why the search was `cut_short`, the claim holds."""

    states: int | None = None
    cut_short: str | None = None
    lasso: Lasso | None = None


@dataclass(frozen=True)
class Optima:
    """A value for each question, unless the work was `cut_short`."""

    states: int | None = None
    values: tuple[Number, ...] = ()
    cut_short: str | None = None


@dataclass(frozen=True)
class IndistinguishableRun:
    """A run that looks, to this view, like another. What is to be known is true after just one of the two."""

    view: View
    trace: Trace
    makes_it_true: bool


@dataclass(frozen=True)
class CtlAnswer:
    """The truth of each formula, unless the work was `cut_short`. If the first is false, a `lasso` may show it."""

    values: tuple[bool, ...] = ()
    states: int | None = None
    cut_short: str | None = None
    lasso: Lasso | None = None
    lookalike: IndistinguishableRun | None = None


class FailedError(Exception):
    """A tool gave no answer. The message says why."""


def beyond_pctl(goal: Formula) -> str | None:
    """Why no engine can check a formula in PCTL, if none can."""
    inner = (part for each in (goal.operands[0].operands if goal.query else [goal]) for part in each.walk())
    if any(step_limit(part) is not None for part in inner):
        return "X and limits on steps can be checked only in a formula's outermost operator"
    return None


class Engine(Protocol):
    name: str
    runner: str

    def missing(self) -> str | None:
        """None if the engine can run, else what is lacking and how to get it."""

    def describe(self) -> str:
        """Its version and where it is, for an engine that is not missing."""

    def cannot_decide(self, check: Check, network: Network) -> str | None:
        """None if the engine can decide the check, else why not."""

    def cannot_check(self, goal: Property) -> str | None:
        """None if the engine can decide the property, else why not."""

    def search(self, network: Network, checks: Collection[Check], limits: Limits) -> Search: ...

    def search_ltl(self, claim: Claim, limits: Limits) -> LassoSearch: ...

    def check_ctl(self, question: CtlQuestion, limits: Limits) -> CtlAnswer: ...

    def measure(self, network: Network, questions: Sequence[Formula], limits: Limits) -> Optima:
        """Exactly, over all schedulers. The questions are an `Objective`'s, and the network watches its bounds."""

    def measure_under(self, network: Network, question: Formula, condition: Formula, limits: Limits) -> Optima:
        """`Pmax=? [ F bad ]` over the schedulers that meet `P>=p [ G !broken ]`. The value may be approximate."""


class WithoutCtl:
    """Part of `Engine`, for one whose `cannot_check` refuses CTL."""

    def check_ctl(self, question: CtlQuestion, limits: Limits) -> CtlAnswer:
        return CtlAnswer(cut_short="this engine does not check CTL")


class WithoutProbabilities:
    """Part of `Engine`, for one whose `cannot_check` refuses PCTL."""

    def measure(self, network: Network, questions: Sequence[Formula], limits: Limits) -> Optima:
        return Optima(cut_short="this engine computes no probabilities")

    def measure_under(self, network: Network, question: Formula, condition: Formula, limits: Limits) -> Optima:
        return self.measure(network, (), limits)
