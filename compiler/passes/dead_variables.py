"""Dead variable reduction: resets a finite variable after its last use, so that states that differ only in it merge.

    at A, link == true     ->     at A, link == true: link := unset

The result is bisimilar, so it preserves LTL, CTL and PCTL. It does not preserve knowledge: a process forgets.
"""

from itertools import islice

from bpelc.compiler.analysis.liveness import Liveness
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.records import replace

# A fault can kill every variable of a scope, which clears them anyway. To repeat that per fault would be quadratic.
_MOST_RESETS = 24


def reset_dead_variables(network: Network, data: bool = False) -> Network:
    """Resets each variable in the transitions after which it is dead.

    `data`: reset data variables too. Normally the abstraction forgets dead data itself.
    """
    liveness = Liveness(network)

    def with_resets(transition: Transition) -> Transition:
        dying = list(islice((each for each in liveness.dying(transition) if data or not each.data), _MOST_RESETS + 1))
        if not dying or len(dying) > _MOST_RESETS or transition.is_observer:
            return transition
        return replace(transition, updates={**transition.updates, **{variable: variable.initial for variable in dying}})

    return replace(network, transitions=tuple(map(with_resets, network.transitions)))
