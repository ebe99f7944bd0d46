"""The must-transitions of an abstraction: groups of transitions of which one is feasible whatever the data is."""

from bpelc.compiler.abstraction.atoms import data_variables
from bpelc.compiler.analysis.concurrency import Concurrency
from bpelc.compiler.ir.network import Network, Transition


def must_groups(network: Network) -> list[object]:
    """Returns for each transition a key for its group. A run can choose a group, and data picks the member.

    Guards on data are exhaustive, so some member of each group is feasible. The key is None for a transition that no
    run can rely on: one that only marks something, or needs a fault that may not occur.
    """
    concurrency = Concurrency(network)

    def choice(number: int, step: Transition) -> object:
        if step.is_observer and not (step.bound and step.bound.blocks):
            return None
        if not data_variables(step.guard):
            return number
        return None if step.assumption else concurrency.controlling_location(step) or step.activity

    return [choice(number, each.origin or each) for number, each in enumerate(network.transitions)]
