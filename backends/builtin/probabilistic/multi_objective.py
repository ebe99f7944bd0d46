"""Multi-objective model checking of an MDP, in exact arithmetic: maximises one probability under a bound on another.

Let `bad` be the probability to maximise, and `kept` the one that must be at least `least`. For any weight w >= 0, `bad
<= max(bad + w * kept) - w * least` holds of every scheduler with `kept >= least`. The search for the best w walks the
corners of the Pareto curve, so the bound is sound at every stage and tight at the end.
"""

from collections.abc import Container
from dataclasses import dataclass
from fractions import Fraction

from .mdp import Choices, targets
from .policy_iteration import Worth, best_policy


@dataclass(frozen=True)
class _Corner:
    """A corner of the Pareto curve: its two probabilities, and the scheduler that attains them."""

    bad: Fraction
    kept: Fraction
    strategy: Choices


def constrained_maximum(
    choices: Choices, bad: Container[int], broken: Container[int], least: Fraction
) -> tuple[Fraction, list[Choices]]:
    """Returns the maximum probability of reaching `bad` while `broken` is avoided with probability `least` or more.

    It also returns the schedulers whose mixtures attain that maximum. A scheduler may stop at any time. No transition
    may leave either set, and no probabilistic choice may lead into `broken`.
    """

    def corner(allowed: Choices, weight: Worth) -> _Corner:
        policy = best_policy(allowed, lambda state: (state in bad) + weight * (state not in broken))
        strategy = policy.choices
        kept = best_policy(strategy, lambda state: None if state in strategy else int(state not in broken)).values[0]
        return _Corner(Fraction(policy.values[0] - weight * kept), Fraction(kept), strategy)

    never_broken = {
        s: [each for each in own if not any(to in broken for to in targets([each]))] for s, own in choices.items()
    }
    first = within_bound = corner(never_broken, 0)
    beyond_bound = corner(choices, 0)
    if beyond_bound.kept >= least or beyond_bound.bad == within_bound.bad:
        return beyond_bound.bad, [first.strategy, beyond_bound.strategy]
    while True:
        weight = (beyond_bound.bad - within_bound.bad) / (within_bound.kept - beyond_bound.kept)
        best = corner(choices, weight)
        if best.bad + weight * best.kept == beyond_bound.bad + weight * beyond_bound.kept:
            return best.bad + weight * (best.kept - least), [
                first.strategy,
                within_bound.strategy,
                beyond_bound.strategy,
            ]
        within_bound, beyond_bound = (best, beyond_bound) if best.kept >= least else (within_bound, best)
