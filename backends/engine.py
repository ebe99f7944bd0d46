"""The interface between bpelc and a model checker: the `Engine` protocol, its resource limits and its results.

An engine gets a finite network (`compiler/ir/network.py`): data has been abstracted away, and the caller replays each
counterexample with data and refines the abstraction. So an engine only has to print the network in its tool's language,
run the tool, and translate the answer back into the network's own `Transition` objects.

    method           asks about                      returns
    search                   the standard checks             Search
    search_ltl               one LTL formula                 LassoSearch
    check_ctl                CTL formulas, with knowledge    CtlAnswer
    measure                  PCTL queries                    Optima
    check_multi_objective    a multi-objective query         Optima

To add a checker:

- Write a class that fits `Engine`, in a folder of its own. `spin/engine.py` is an example. If the tool reads PRISM's
  language or SMV, write just a `Checker` for `prism/engine.py` or `smv/engine.py`, as `storm/command.py` does.
- Refuse what the tool cannot do in `unsupported_check` and `unsupported_property`. `WithoutCtl` and
  `WithoutProbabilities` supply the methods that are then never called.
- Run the tool through a `Runner` (`runners/runner.py`), so that it works both locally and in a container.
- Catch `CheckerError` in the five methods above, and return its message as `cut_short` and its `failed` as `failed`.
  Output that is not understood must never count as a verdict. `builtin/program.py` can replay a counterexample.
- List the engine in `ENGINES` and `EngineName` in `bpelc/verification/engines.py`.
"""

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
    """The time and memory that an engine may use, and where it saves its files.

    `deadline`: when to give up, on the clock of `time.monotonic`.
    `memory`: the memory limit in bytes.
    `keep`: a folder in which to save the tool's input and output files (`--keep`).
    `lossy`: the search may overlook states in order to get further (`--bitstate`).
    `states`: a limit on the number of states, which only the built-in explorer heeds.
    """

    deadline: float
    memory: int
    keep: Path | None = None
    lossy: bool = False
    states: int | None = None

    @classmethod
    def of(cls, seconds: float, memory: int) -> "Limits":
        """Returns limits whose deadline is `seconds` from now."""
        return cls(time.monotonic() + seconds, memory)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def keeping_in(self, folder: str) -> "Limits":
        """Returns the same limits, with files saved in a subfolder of `keep` if that is set."""
        return replace(self, keep=self.keep and self.keep / folder)


OUT_OF_TIME = "the time ran out; raise --timeout"
OUT_OF_MEMORY = "the search needs more memory; raise --memory"


@dataclass(frozen=True)
class Search:
    """The result of checking the standard checks on a finite network.

    `states`: the number of states visited, if the tool reports it.
    `complete`: the whole state space was explored.
    `cut_short`: why a check that was asked is in neither `traces` nor `cleared`. The user reads it.
    `fired`: transitions that can fire. After a `complete` search it must have every such transition that marks a bound
        and, if `no-dead-activity` was asked, every one that starts an activity.
    `traces`: for each violated check, a counterexample from the initial state.
    `cleared`: the checks for which a complete search found no violation.
    `failed`: `cut_short` is set because the tool refused the model, crashed or printed something unreadable. It is
        false for a limit of time, memory or depth.
    """

    states: int | None = None
    complete: bool = False
    cut_short: str | None = None
    fired: Collection[Transition] = ()
    traces: Mapping[Check, Trace] = field(default_factory=dict)
    cleared: Collection[Check] = ()
    failed: bool = False


@dataclass(frozen=True)
class Lasso:
    """A counterexample that may be infinite: a prefix, then a cycle that repeats for ever.

    `stem`: the transitions from the initial state to the start of the cycle.
    `loop`: the cycle. It is empty if the run stays in its last state, and None if the stem alone shows the violation.
    """

    stem: Trace
    loop: Trace | None


@dataclass(frozen=True)
class LassoSearch:
    """The result of checking an LTL formula. The formula holds if `cut_short` and `lasso` are both None.

    `states`: the number of states visited, if the tool reports it.
    `cut_short`: why there is no answer.
    `lasso`: a counterexample.
    `failed`: `cut_short` is a failure of the tool, and not a limit that it met.
    """

    states: int | None = None
    cut_short: str | None = None
    lasso: Lasso | None = None
    failed: bool = False


@dataclass(frozen=True)
class Optima:
    """The minimum or maximum probabilities, or expected costs, that PCTL queries ask for.

    `states`: the number of states of the model, if the tool reports it.
    `values`: a value for each query, in order; empty if the work was cut short.
    `cut_short`: why there is no answer.
    `failed`: `cut_short` is a failure of the tool, and not a limit that it met.
    """

    states: int | None = None
    values: tuple[Number, ...] = ()
    cut_short: str | None = None
    failed: bool = False


@dataclass(frozen=True)
class IndistinguishableRun:
    """A run that an agent cannot tell from a counterexample, which shows why it does not know a fact.

    `view`: what the agent observes.
    `trace`: the run. The fact is true after exactly one of this run and the counterexample.
    `makes_it_true`: the fact is true after this run.
    """

    view: View
    trace: Trace
    makes_it_true: bool


@dataclass(frozen=True)
class CtlAnswer:
    """The result of checking CTL formulas.

    `values`: whether each formula holds in the initial state, in order; empty if the work was cut short.
    `states`: the number of reachable states, if the tool reports it.
    `cut_short`: why there is no answer.
    `lasso`: an optional counterexample to the first formula.
    `lookalike`: an optional run that an agent cannot tell from that counterexample.
    `failed`: `cut_short` is a failure of the tool, and not a limit that it met.
    """

    values: tuple[bool, ...] = ()
    states: int | None = None
    cut_short: str | None = None
    lasso: Lasso | None = None
    lookalike: IndistinguishableRun | None = None
    failed: bool = False


class CheckerError(Exception):
    """A tool gave no answer: it crashed, reached a limit or was not understood. The message says why."""

    @property
    def failed(self) -> bool:
        """Whether the tool is at fault, and not a limit. Another engine may then well give an answer."""
        return str(self) not in (OUT_OF_TIME, OUT_OF_MEMORY)


class LimitError(CheckerError):
    """A tool met a limit other than the two that all tools share, `OUT_OF_TIME` and `OUT_OF_MEMORY`."""

    @property
    def failed(self) -> bool:
        return False


def beyond_pctl(goal: Formula) -> str | None:
    """Returns why no engine can check this PCTL formula, or None if it is supported."""
    inner = (part for each in (goal.operands[0].operands if goal.query else [goal]) for part in each.walk())
    if any(step_limit(part) is not None for part in inner):
        return "X and limits on steps can be checked only in a formula's outermost operator"
    return None


class Engine(Protocol):
    """A model checker, as the verification strategies use it.

    `name`: the engine's name, as in `--engine`.
    `runner`: the name of the runner that its programs run on, "local" or "docker".
    """

    name: str
    runner: str

    def missing(self) -> str | None:
        """Returns what is not installed and how to get it, or None if the engine can run."""

    def describe(self) -> str:
        """Returns the tool's version and location. It is called only if nothing is `missing`."""

    def unsupported_check(self, check: Check, network: Network) -> str | None:
        """Returns why the engine cannot decide a standard check on this network, or None if it can."""

    def unsupported_property(self, goal: Property) -> str | None:
        """Returns why the engine cannot check a user's property, or None if it can."""

    def search(self, network: Network, checks: Collection[Check], limits: Limits) -> Search:
        """Decides standard checks. The network has been through `add_monitors`.

        - `deadlock-free` is violated in a state where no transition is enabled and `network.finished` is false.
        - `can-finish` is violated in a state from which no run gets to a finished state or to a bound that blocks.
        - `no-dead-activity` is decided by the caller, from `Search.fired`.
        - Any other check is violated in a state where `network.propositions[check]` is true.

        With no `checks`, the caller wants only `fired`. A check that the user forces on the engine with `--engine`
        arrives even if `unsupported_check` refuses it; the engine may then find a violation, or else leave it open.
        """

    def search_ltl(self, claim: Claim, limits: Limits) -> LassoSearch:
        """Searches for a run that violates an LTL formula. A run that ends stays in its last state for ever."""

    def check_ctl(self, question: CtlQuestion, limits: Limits) -> CtlAnswer:
        """Evaluates CTL formulas, which may have knowledge operators, in the initial state."""

    def measure(self, network: Network, questions: Sequence[Formula], limits: Limits) -> Optima:
        """Computes the exact minimum or maximum of each PCTL query over all schedulers.

        Each query comes from `Objective.question`, and the network has been through `bounds_to_propositions`.
        """

    def check_multi_objective(self, network: Network, question: Formula, condition: Formula, limits: Limits) -> Optima:
        """Computes a multi-objective query, for assume-guarantee proofs. The value may be approximate.

        `question`: a query `Pmax=? [ F bad ]`.
        `condition`: a formula `P>=p [ G !broken ]`. Only the schedulers that meet it count.
        """


class WithoutCtl:
    """A mixin that supplies `check_ctl` for an engine whose `unsupported_property` refuses CTL."""

    def check_ctl(self, question: CtlQuestion, limits: Limits) -> CtlAnswer:
        return CtlAnswer(cut_short="this engine does not check CTL", failed=True)


class WithoutProbabilities:
    """A mixin that supplies `measure` and `check_multi_objective` for an engine that refuses PCTL."""

    def measure(self, network: Network, questions: Sequence[Formula], limits: Limits) -> Optima:
        return Optima(cut_short="this engine computes no probabilities", failed=True)

    def check_multi_objective(self, network: Network, question: Formula, condition: Formula, limits: Limits) -> Optima:
        return self.measure(network, (), limits)
