"""Keeps the precision of the abstraction between rounds, and raises it when a counterexample is spurious."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from bpelc.compiler.abstraction.precision import Precision
from bpelc.compiler.abstraction.refinement import preimages, refine
from bpelc.compiler.abstraction.replay import FeasibleRun, Replay, check_feasibility
from bpelc.compiler.ir.network import Transition
from bpelc.compiler.pipeline import Compilation

from .conclusion import unknown_values

_MOST_BLIND_ROUNDS = 5


class Refiner:
    """The precision of one compilation's abstraction.

    `searched`: the precision of the round under way.
    `precision`: that of the next round, which includes all that this round has taught.
    `refinements`: the rounds so far, not counting the first.
    """

    def __init__(self, compilation: Compilation) -> None:
        self._network, self._theory = compilation.symbolic, compilation.theory
        self.precision = self.searched = compilation.precision
        self.refinements = self._blind_rounds = 0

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
        self.precision = self.precision.joined(refine(self.searched, replay, verdict))
        return None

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
