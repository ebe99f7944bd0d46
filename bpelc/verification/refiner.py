"""Keeps the precision of the abstraction between rounds, and raises it when a counterexample is spurious."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from bpelc.backends.builtin.concrete_runs import execute, look_alike
from bpelc.compiler.abstraction.acceleration import AcceleratedTrace, DrivenStep, accelerations
from bpelc.compiler.abstraction.precision import Precision
from bpelc.compiler.abstraction.refinement import preimages, refine, with_invariants
from bpelc.compiler.abstraction.replay import FeasibleRun, Replay, SpuriousRun, check_feasibility
from bpelc.compiler.ir.expressions import Expr
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.pipeline import Compilation

from .conclusion import unknown_values

_MOST_BLIND_ROUNDS = 5
_MOST_SPLITS = 4


@dataclass(frozen=True)
class Witness:
    """A feasible run and its values. `driven` has the inputs of each step if they were not found by a replay."""

    steps: list[Transition]
    real: FeasibleRun
    driven: Sequence[DrivenStep] = ()


class Refiner:
    """The precision of one compilation's abstraction.

    `searched`: the precision of the round under way.
    `precision`: that of the next round, which includes all that this round has taught.
    `refinements`: the rounds so far, not counting the first.
    `longest_spurious`: the number of steps of the longest spurious run so far.
    """

    def __init__(self, compilation: Compilation) -> None:
        self._network, self._theory = compilation.symbolic, compilation.theory
        self.precision = self.searched = compilation.precision
        self.refinements = self.longest_spurious = self._blind_rounds = 0
        self._in_vain: set[object] = set()

    def next_round(self) -> Precision:
        self.searched = self.precision
        return self.searched

    @property
    def has_learnt(self) -> bool:
        return self.precision != self.searched

    def confirm(self, steps: Sequence[Transition]) -> FeasibleRun | None:
        """Returns inputs that drive the run. If there are none, it tries to raise the precision, and returns None."""
        replay = Replay(self._network, steps)
        verdict = check_feasibility(replay, self._theory)
        if isinstance(verdict, FeasibleRun):
            return verdict
        self._learn(replay, verdict, accelerations(self._network, steps))
        return None

    def confirm_ending(self, steps: Sequence[Transition], alike_in: Network | None = None) -> Witness | None:
        """Finds a feasible run that ends with the same step as `steps`, perhaps after more rounds of its loops.

        `alike_in`: the abstraction, if the run must end in the same state of it instead.
        """
        if alike_in:
            return self.confirm_with_more_rounds(steps, partial(look_alike, alike_in, steps))
        return self.confirm_with_more_rounds(steps[:-1], lambda _: True, steps[-1:])

    def confirm_with_more_rounds(
        self, steps: Sequence[Transition], serves: Callable[[list[Transition]], bool], tail: Sequence[Transition] = ()
    ) -> Witness | None:
        """Like `confirm`, but a spurious run may be replaced by one that goes round its loops more often.

        `serves`: tells whether such a run shows what `steps` were meant to show.
        `tail`: further steps, which are not repeated.
        """
        replay = Replay(self._network, [*steps, *tail])
        verdict = check_feasibility(replay, self._theory)
        if isinstance(verdict, FeasibleRun):
            return Witness([*steps, *tail], verdict)
        accelerated = accelerations(self._network, steps, tail)
        for each in accelerated:
            if each.shape not in self._in_vain and (run := each.proposal()):
                longer = [step for step, _ in run]
                if serves(longer[: len(longer) - len(tail)]) and (real := execute(self._network, run)):
                    return Witness(longer, real, run)
            else:
                self._in_vain.add(each.shape)
        self._learn(replay, verdict, accelerated)
        return None

    def _learn(self, replay: Replay, spurious: SpuriousRun, accelerated: list[AcceleratedTrace]) -> None:
        """Invariants come first, since the predicates of one trace unroll a loop by only one round."""
        self.longest_spurious = max(self.longest_spurious, len(replay.steps))
        refined = with_invariants(self.searched, [loop for each in accelerated for loop in each.loops])
        if refined == self.searched:
            refined = refine(self.searched, replay, spurious)
        if (
            refined == self.searched and refined.predicates
        ):  # They may be tied by one input, as "is empty" and "is absent" are.
            refined = replace(refined, eager=True)
        self.precision = self.precision.joined(refined)

    def split_on(self, predicates: Sequence[Expr]) -> bool:
        """Tracks the predicates and splits transitions on them. Returns whether that changes the precision."""
        before = self.precision
        splits = tuple(dict.fromkeys((*before.splits, *predicates)))[:_MOST_SPLITS]
        if splits != before.splits:
            self.precision = replace(before.with_predicates(splits), splits=splits)
        return self.precision != before

    def sharpen(self) -> bool:
        """Raises the precision without a spurious run to learn from, and returns whether it could.

        The first time, predicates are decided as soon as an input arrives. After that, their preimages are added.
        """
        precision = self.precision
        if precision.eager:
            sharper = precision.with_predicates(preimages(self._network, precision))
        else:
            sharper = replace(precision, eager=True)
        self._blind_rounds += 1
        if sharper == precision or self._blind_rounds > _MOST_BLIND_ROUNDS:
            return False
        self.precision = sharper
        return True

    @cached_property
    def unknown_values(self) -> tuple[str, ...]:
        return unknown_values(self._network)
