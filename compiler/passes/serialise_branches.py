"""Serialises the branches of a `flow` that affect the rest of the process only by raising a fault.

    flow(A, B, C), where each can fault     ->     A; B; C, and after a fault the flow ends them all in one step

Since a fault stops the other branches, no two of their steps are independent, and `partial_order` can do little. But if
a branch can always go on without a fault, and has no lasting effect once it is stopped, then a run in which C faults
while A is under way ends just like one in which A is done first. It preserves what `partial_order` does.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

from bpelc.compiler.analysis.cycles import back_edges
from bpelc.compiler.analysis.dependence import Dependence
from bpelc.compiler.ir.expressions import TRUE, Location, and_, conjuncts, not_, or_
from bpelc.compiler.ir.network import Move, Network, Transition
from bpelc.compiler.records import replace


@dataclass(frozen=True)
class _Branch:
    """A branch of a flow that can be serialised.

    `idle`, `entry`, `done`: its thread's locations before the fork, just after it, and before the join.
    `stops`: the transitions that stop the branch after a fault.
    `halt`: the transition by which the flow ends once all branches have stopped. It takes over the work of `stops`.
    """

    idle: Location
    entry: Location
    done: Location
    stops: list[Transition]
    halt: Transition


def serialise_branches(network: Network) -> Network:
    if not any(each.stops and each.moves[0].target.thread.parent for each in network.transitions):
        return network
    dependence, flows = Dependence(network), defaultdict[Transition, list[_Branch]](list)
    parents = {thread.parent.thread for thread in network.threads if thread.parent}
    for thread, places in network.threads.items():
        if thread not in parents and (branch := _simple_branch(places, dependence)):
            flows[branch.halt].append(branch)
    changed: dict[Transition, Transition | None] = {}
    for halt, branches in flows.items():
        if not branches[1:]:
            continue
        idle = dict.fromkeys(each.idle for each in branches)
        guard = and_(*(each for each in conjuncts(halt.guard) if each not in idle))
        changed[halt] = replace(halt, guard=guard, moves=(*halt.moves, *(Move(None, each) for each in idle)))
        for earlier, later in pairwise(each for each in branches if each.entry is not each.done):
            changed |= {
                each: replace(each, guard=and_(each.guard, earlier.done)) for each in dependence.leaving[later.entry]
            }
        changed |= {stop: None for branch in branches for stop in branch.stops}
    return replace(network, transitions=tuple(filter(None, (changed.get(each, each) for each in network.transitions))))


def _simple_branch(places: tuple[Location, ...], dependence: Dependence) -> _Branch | None:
    """Returns the thread with these locations as a `_Branch`, or None if it cannot be serialised."""
    idle, thread = places[0], places[0].thread
    halt, forks = dependence.abort_join_of(thread), dependence.leaving[idle]
    if halt is None or len(forks) != 1 or forks[0].moves[0].source is idle or dependence.resetting[thread]:
        return None
    if dependence.reading[idle] != [halt] or any(dependence.reading[each] for each in places[1:]):
        return None
    stops = [stop for each in places[1:] if (stop := dependence.termination_at(each)) and stop.moves[0].target is idle]
    if (
        len(stops) != len(places) - 1
        or len({each.guard for each in stops}) != 1
        or not dependence.propositions.isdisjoint(places)
    ):
        return None
    own = {place: [each for each in dependence.leaving[place] if not each.stops] for place in places[1:]}
    ends = [place for place, steps in own.items() if len(steps) == 1 and steps[0].moves[0].source is thread.parent]
    if len(ends) != 1:
        return None
    del own[ends[0]]
    if not all(_can_proceed_without_fault(place, steps, stops[0], dependence) for place, steps in own.items()):
        return None
    if back_edges(own, [(place, step.moves[0].target) for place, steps in own.items() for step in steps]):
        return None
    entry = next(each for each in places if forks[0] in dependence.arriving[each])
    return _Branch(idle, entry, ends[0], stops, halt)


def _can_proceed_without_fault(
    place: Location, steps: list[Transition], stop: Transition, dependence: Dependence
) -> bool:
    """Tells whether a step that raises no fault is always enabled at `place`, and no other thread interferes."""
    not_stopped, conditions = conjuncts(not_(stop.guard)), []
    for step in steps:
        if step.moves[1:] or step.bound or step.chance:
            return False
        asked = [each for each in conjuncts(step.guard) if each not in not_stopped]
        faults = step.moves[0].target is stop.moves[0].target
        if not faults and (dependence.is_visible(step) or not dependence.commutes_with_termination(step)):
            return False
        rivals = dependence.conflicts_on_data((*asked, *step.updates.values()), {} if faults else step.updates)
        if not dependence.none_interferes(rivals, place):
            return False
        conditions += [] if faults else [and_(*asked)]
    return or_(*conditions) == TRUE
