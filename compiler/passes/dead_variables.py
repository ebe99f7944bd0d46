"""Resets a finite variable where its value stops mattering, so that states that differ only in it become one.

    at A, link == true     ->     at A, link == true: link := unset

The result is bisimilar, so it preserves LTL, CTL and PCTL. It does not preserve knowledge: a process forgets.
"""

from dataclasses import replace

from ..ir.liveness import Liveness
from ..ir.network import Network, Transition


def reset_dead_variables(network: Network, data: bool = False) -> Network:
    """Data is reset only on request: the abstraction forgets dead data in its own way."""
    liveness = Liveness(network)

    def with_resets(transition: Transition) -> Transition:
        resets = {variable: variable.initial for variable in liveness.dying(transition) if data or not variable.data}
        return (
            replace(transition, updates={**transition.updates, **resets})
            if resets and not transition.only_observes
            else transition
        )

    return replace(network, transitions=tuple(map(with_resets, network.transitions)))
