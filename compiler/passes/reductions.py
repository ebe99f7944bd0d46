"""The passes that make the state space smaller, in the order in which they run, and what each preserves."""

from collections.abc import Callable
from dataclasses import dataclass

from bpelc.compiler.ir.network import Network

from .dead_variables import reset_dead_variables
from .drop_invisible_choices import drop_invisible_choices
from .fusion import fuse_silent_steps
from .partial_order import order_independent_steps
from .preservation import Preserved
from .serialise_branches import serialise_branches

Pass = Callable[[Network], Network]


@dataclass(frozen=True)
class Reduction:
    """`includes` is a later pass whose work this one does too, so that the later one need not run."""

    run: Pass
    preserves: Preserved
    includes: Pass | None = None


_TRACES = Preserved.ACTIVITIES | Preserved.DATA_RACES
_CHOICES = Preserved.FAIRNESS | Preserved.BRANCHING

REDUCTIONS = (
    Reduction(drop_invisible_choices, Preserved.DATA_RACES | _CHOICES, includes=fuse_silent_steps),
    Reduction(fuse_silent_steps, _TRACES | _CHOICES),
    Reduction(serialise_branches, _TRACES),
    Reduction(reset_dead_variables, _TRACES | _CHOICES | Preserved.STEP_COUNTS),
    Reduction(order_independent_steps, _TRACES),
)


def reductions_preserving(needed: Preserved) -> list[Pass]:
    """The passes to run, in order, for a question with these needs."""
    allowed = [each for each in REDUCTIONS if needed in each.preserves]
    included = {each.includes for each in allowed}
    return [each.run for each in allowed if each.run not in included]
