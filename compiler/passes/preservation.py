"""What a question needs a reduction to preserve."""

from enum import Flag, auto

from bpelc.compiler.syntax.formulas import Property

from .encodings.pctl import step_limit


class Preserved(Flag):
    """Aspects of a model's behaviour. A question needs some of them, and a reduction preserves some.

    Every reduction preserves the rest: deadlocks, violations, the bounds that are met, and safety in LTL without X.
    """

    NOTHING_MORE = 0
    ACTIVITIES = auto()
    """Which activities can run, even invisible ones. Needed by `no-dead-activity`."""
    DATA_RACES = auto()
    """Which accesses to a variable are enabled together. Needed by `no-data-race`."""
    FAIRNESS = auto()
    """Which infinite runs are fair. Needed by liveness in LTL, if the model has loops."""
    BRANCHING = auto()
    """Every interleaving, and the choices that are open in each state. Needed by CTL and PCTL."""
    STEP_COUNTS = auto()
    """How many steps a run takes. Needed by X, and by PCTL's limits on steps."""
    KNOWLEDGE = auto()
    """All that a process can observe. Needed by K."""


def needed_by(goal: Property, has_loops: bool) -> Preserved:
    """What must be preserved for a property to keep its truth value."""
    needed = Preserved.NOTHING_MORE
    if goal.logic != "ltl":
        needed |= Preserved.BRANCHING
    elif has_loops and not goal.formula.is_safety:
        needed |= Preserved.FAIRNESS
    if any(step_limit(part) is not None for part in goal.formula.walk()):
        needed |= Preserved.STEP_COUNTS
    if goal.formula.has("K"):
        needed |= Preserved.KNOWLEDGE
    return needed
