"""Which steps of an abstraction a run can choose, and which its data chooses for it."""

from bpelc.compiler.abstraction.atoms import cells
from bpelc.compiler.analysis.concurrency import Concurrency
from bpelc.compiler.ir.network import Network, Transition


def choices(network: Network) -> list[object]:
    """For each transition, the choice that it is an outcome of. Data never blocks, so some outcome of each is real.

    None for a step that no run can count on: one that only marks something, or needs a fault that may not occur.
    """
    concurrency = Concurrency(network)

    def choice(number: int, step: Transition) -> object:
        if step.is_observer and not (step.bound and step.bound.blocks):
            return None
        if not cells(step.guard):
            return number
        return None if step.assumption else concurrency.leader(step) or step.activity

    return [choice(number, each.origin or each) for number, each in enumerate(network.transitions)]
