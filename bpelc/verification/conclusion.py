"""What a strategy concludes about one question, and the bounds and assumptions that go with that."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from bpelc.compiler.abstraction.replay import FeasibleRun
from bpelc.compiler.ir.expressions import subexpressions
from bpelc.compiler.ir.functions import free_value
from bpelc.compiler.ir.network import Network, Transition
from bpelc.results import Place, Step, Verdict

_ANY_TIME = "a timer can be early or late, compared with other timers and steps"


@dataclass(frozen=True)
class Conclusion:
    """The part of a `Result` that a strategy decides. The fields mean what they do there."""

    verdict: Verdict
    reason: str | None = None
    locations: tuple[Place, ...] = ()
    trace: tuple[Step, ...] = ()
    assumes: tuple[str, ...] = ()
    loop: int | None = None
    lookalike: tuple[Step, ...] | None = None

    def assuming(self, assumption: str) -> "Conclusion":
        """Adds an assumption that the verdict rests on, unless there is no verdict."""
        return self if self.verdict == "unknown" else replace(self, assumes=(*self.assumes, assumption))


def bounds_met(fired: Iterable[Transition]) -> tuple[str, ...]:
    return tuple(sorted({str(each.bound) for each in fired if each.bound}))


def _any_value(names: Iterable[str]) -> list[str]:
    return [f"{name} can be any value" for name in names]


def assumptions_of(steps: Sequence[Transition], real: FeasibleRun) -> tuple[str, ...]:
    """What a counterexample assumes about things that the model does not know."""
    timed = (_ANY_TIME for step in steps for event in step.events if event.delay is not None)
    own = (step.assumption for step in steps if step.assumption)
    return tuple(dict.fromkeys((*own, *timed, *_any_value(real.unknowns))))


def unknown_values(network: Network) -> tuple[str, ...]:
    """The assumptions of a claim that some run exists: it may need an unknown value to turn out a certain way."""
    used = map(free_value, subexpressions(network.expressions))
    return tuple(_any_value(sorted({each.name for each in used if each and each.kind == "unknown"})))
