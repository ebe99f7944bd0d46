"""Removes choices that no message or property observes: the source reduction of Yang, Liu, Wang, Chen and Li.

    if x > 0 then empty else assign     ->     (nothing), and x is no longer kept

It works on the lowered network, from the innermost choice out, so links and handlers keep their meaning. It preserves
what `fusion` does, except `no-dead-activity`. A trace no longer shows the removed choices.
"""

from collections import defaultdict

from bpelc.compiler.ir.expressions import and_, conjuncts, not_
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.records import replace

from .fusion import fuse_silent_steps, is_quiet
from .pruning import drop_unread

_MOST_ROUNDS = 12  # Each takes one level off a nest of choices, and goes through the whole network.


def drop_invisible_choices(network: Network) -> Network:
    for _ in range(_MOST_ROUNDS):
        network = fuse_silent_steps(network)
        alike: dict[object, list[Transition]] = defaultdict(list)
        for step in network.transitions:
            alike[(step.moves, *step.updates.items()) if step.moves and is_quiet(step, network) else step].append(step)
        steps = tuple(step for group in alike.values() for step in _merged(group))
        if len(steps) == len(network.transitions):
            break
        network = drop_unread(replace(network, transitions=steps))
    return network


def _merged(group: list[Transition]) -> list[Transition]:
    """Merges two transitions with the same effect and complementary guards into one. Other groups stay as they are."""
    if len(group) != 2:
        return group
    one, other = group
    shared = [each for each in conjuncts(one.guard) if each in conjuncts(other.guard)]
    own, others = (and_(*(each for each in conjuncts(step.guard) if each not in shared)) for step in group)
    if own != not_(others):
        return group
    starts = tuple(each for each in one.starts if each in other.starts)
    return [replace(one, note="makes no difference", guard=and_(*shared), events=(), starts=starts, completes=())]
