"""The most that one probability can be while another stays high enough: a multi-objective query, solved exactly.

For any weight w from 0 up, `bad <= max(bad + w * kept) - w * least` holds of every scheduler with `kept >= least`. The
search for the best w walks the corners of the Pareto curve, so the bound is safe at every stage and tight at the end.
"""

from collections.abc import Container
from dataclasses import dataclass
from fractions import Fraction

from .mdp import Choices, targets
from .policy_iteration import Worth, best_policy


@dataclass(frozen=True)
class _Corner:
    bad: Fraction
    kept: Fraction
    strategy: Choices


def trade_off(
    choices: Choices, bad: Container[int], broken: Container[int], least: Fraction
) -> tuple[Fraction, list[Choices]]:
    """The highest chance of `bad` with `broken` avoided at `least` so often, and the schedulers that span it.

    A scheduler may stop at any time. No step leaves either set, and no draw leads into `broken`.
    """

    def corner(allowed: Choices, weight: Worth) -> _Corner:
        policy = best_policy(allowed, lambda state: (state in bad) + weight * (state not in broken))
        strategy = policy.choices
        kept = best_policy(strategy, lambda state: None if state in strategy else int(state not in broken)).values[0]
        return _Corner(Fraction(policy.values[0] - weight * kept), Fraction(kept), strategy)

    careful = {
        s: [each for each in own if not any(to in broken for to in targets([each]))] for s, own in choices.items()
    }
    first = keeping = corner(careful, 0)
    daring = corner(choices, 0)
    if daring.kept >= least or daring.bad == keeping.bad:
        return daring.bad, [first.strategy, daring.strategy]
    while True:
        weight = (daring.bad - keeping.bad) / (keeping.kept - daring.kept)
        best = corner(choices, weight)
        if best.bad + weight * best.kept == daring.bad + weight * daring.kept:
            return best.bad + weight * (best.kept - least), [first.strategy, keeping.strategy, daring.strategy]
        keeping, daring = (best, daring) if best.kept >= least else (keeping, best)
