"""What the verification of checks and of properties share: a finding, and the refinement that leads to it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from bpelc.backends.engine import OUT_OF_TIME, Engine, Limits
from bpelc.compiler.abstraction.precision import Precision
from bpelc.compiler.abstraction.refinement import preimages, refine
from bpelc.compiler.abstraction.replay import FeasibleRun, Replay, check_feasibility
from bpelc.compiler.ir.expressions import Fresh, leaves
from bpelc.compiler.ir.network import Transition
from bpelc.compiler.pipeline import Compilation
from bpelc.results import Place, Result, Step, Verdict

UNDECIDED = "a run was found, but Z3 cannot tell whether any input drives it"
NO_PREDICATE = "a run that no input drives could not be refined away; try --predicate"
_ANY_TIME = "a timer can be early or late, compared with other timers and steps"
_MOST_BLIND_ROUNDS = 5


@dataclass(frozen=True)
class Conclusion:
    verdict: Verdict
    reason: str | None = None
    locations: tuple[Place, ...] = ()
    trace: tuple[Step, ...] = ()
    assumes: tuple[str, ...] = ()
    loop: int | None = None
    lookalike: tuple[Step, ...] | None = None

    def result(self, name: str, engine: Engine, assumes: tuple[str, ...], **measured: Any) -> Result:
        told: dict[str, Any] = {
            "reason": self.reason,
            "locations": self.locations,
            "trace": self.trace,
            "loop": self.loop,
            "lookalike": self.lookalike,
        }
        return Result(
            name, self.verdict, engine.name, engine.runner, assumes=(*self.assumes, *assumes), **told, **measured
        )


def bounds_met(fired: Iterable[Transition]) -> tuple[str, ...]:
    return tuple(sorted({str(each.bound) for each in fired if each.bound}))


def _any_value(names: Iterable[str]) -> list[str]:
    return [f"{name} can be any value" for name in names]


def assumptions_of(steps: Sequence[Transition], real: FeasibleRun) -> tuple[str, ...]:
    """What a run needs of things that the model does not know."""
    timed = (_ANY_TIME for step in steps for event in step.events if event.delay is not None)
    return tuple(
        dict.fromkeys((*(step.assumption for step in steps if step.assumption), *timed, *_any_value(real.unknowns)))
    )


class Refiner:
    """`searched` is the precision of the round under way, and `precision` that with all that the round has taught."""

    def __init__(self, compilation: Compilation) -> None:
        self._network, self._theory = compilation.symbolic, compilation.theory
        self.precision = self.searched = compilation.precision
        self._blind_rounds = 0

    def next_round(self) -> Precision:
        self.searched = self.precision
        return self.searched

    def confirm(self, steps: Sequence[Transition]) -> FeasibleRun | None:
        """None if no input drives the run. The precision is then raised, if a way to do so was found."""
        replay = Replay(self._network, steps)
        verdict = check_feasibility(replay, self._theory)
        if isinstance(verdict, FeasibleRun):
            return verdict
        self.precision = self.precision.joined(refine(self.searched, replay, verdict))
        return None

    def sharpen(self) -> bool:
        """With no run to learn from: settle predicates where inputs arrive, then follow them back through copies."""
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

    def giving_up(self, done: int, rounds: int, limits: Limits) -> Conclusion | None:
        if done >= rounds:
            return Conclusion(
                "unknown", f"{rounds} refinements did not settle it; try --predicate, or raise --refinements"
            )
        return Conclusion("unknown", OUT_OF_TIME) if limits.seconds_left <= 0 else None

    @cached_property
    def free_choices(self) -> tuple[str, ...]:
        """A claim that some run exists may need an unknown value to turn out a certain way."""
        used = (leaf for expr in self._network.expressions for leaf in leaves(expr))
        return tuple(
            _any_value(sorted({leaf.name for leaf in used if isinstance(leaf, Fresh) and leaf.kind == "unknown"}))
        )
