"""Fuses each silent transition with the transitions before it: the net reduction of Yang, Liu, Wang, Chen and Li.

    A --receive--> B --empty--> C     ->     A --receive, empty--> C

A step is silent if it only moves its thread, between two locations that nothing can tell apart. The fused step has the
events of both, so a trace still shows every activity. The result has no new run, and loses only runs that differ from
one that it keeps in when a silent step is taken. It preserves the message traces, the standard checks, and LTL, CTL and
PCTL as long as they do not count steps. It does not preserve knowledge.
"""

from collections import defaultdict

from bpelc.compiler.analysis.worklist import Worklist
from bpelc.compiler.ir.expressions import Location, conjuncts, has_data, leaves, not_
from bpelc.compiler.ir.network import Move, Network, Transition
from bpelc.compiler.records import replace

_MOST_FUSED = 32  # Steps per fusion. Without a limit, each branch of a deep nest would repeat all that follows it.


def is_quiet(step: Transition, network: Network) -> bool:
    """Tells whether a transition is irrelevant to checks, message traces, costs and probabilities."""
    observable = any(event.message or event.kind == "faulted" or event.delay is not None for event in step.events)
    paid = any(network.cost(name, step) for name in network.costs)
    return not (observable or paid or step.violations or step.bound or step.assumption or step.chance)


def fuse_silent_steps(network: Network) -> Network:
    leaving: dict[Location, list[Transition]] = defaultdict(list)
    for transition in network.transitions:
        for source in transition.sources:
            leaving[source].append(transition)
    special = {leaf for expr in network.expressions for leaf in leaves(expr) if isinstance(leaf, Location)}
    special |= {places[0] for places in network.threads.values()} | {t.parent for t in network.threads if t.parent}
    special.update(*network.hosts.values())
    silent = {
        step.sources[0]: step
        for step in network.transitions
        if len(step.moves) == len(step.sources) == 1
        and special.isdisjoint((step.sources[0], step.moves[0].target))
        and not (step.updates or has_data(step.guard))
        and is_quiet(step, network)
        and _keeps_alternatives(step, leaving)
    }
    visible = frozenset().union(*map(leaves, network.propositions.values()))

    def fused(step: Transition) -> Transition:
        places = (place for move in step.moves for place in (move.source, move.target))
        if step.is_observer or step.violations or not visible.isdisjoint((*step.updates, *places)):
            return step  # A counterexample is to end with the step that is to blame.
        for index in range(len(step.moves)):
            for _ in range(_MOST_FUSED):
                following = silent.get(step.moves[index].target)
                if following is None or not _can_follow(step, following):
                    break
                step = _joined(step, index, following)
        return step

    reached = {places[0] for places in network.threads.values()}
    kept: dict[Transition, Transition] = {}
    pending = Worklist(each for each in network.transitions if reached.issuperset(each.sources))
    for step in pending:
        if step not in kept and reached.issuperset(step.sources):
            kept[step] = fused(step)
            for target in {move.target for move in kept[step].moves} - reached:
                reached.add(target)
                pending.extend(leaving[target])
    return replace(
        network,
        threads={t: tuple(p for p in own if p in reached or p in special) for t, own in network.threads.items()},
        transitions=tuple(kept[each] for each in network.transitions if each in kept),
    )


def _keeps_alternatives(step: Transition, leaving: dict[Location, list[Transition]]) -> bool:
    """Tells whether the step's thread has the same alternatives before and after it.

    The step may be disabled only while its thread is being stopped, and stopping must go the same way from both ends.
    """
    source, target, needs = step.sources[0], step.moves[0].target, set(conjuncts(step.guard))

    def stops(place: Location) -> set[object] | None:
        others = [
            each
            for each in leaving[place]
            if each is not step and (place is source or not needs <= set(conjuncts(each.guard)))
        ]
        if any(
            each.events or each.starts or each.moves[1:] or not_(each.guard) not in (step.guard, *needs)
            for each in others
        ):
            return None
        return {(each.guard, each.moves[0].target, *each.updates.items()) for each in others}

    return source is not target and (before := stops(source)) is not None and before == stops(target)


def _can_follow(step: Transition, following: Transition) -> bool:
    enabled = set(conjuncts(following.guard)) <= set(conjuncts(step.guard))
    return enabled and leaves(following.guard).isdisjoint(step.updates) and len(step.events) < _MOST_FUSED


def _joined(step: Transition, index: int, following: Transition) -> Transition:
    moves = list(step.moves)
    moves[index] = Move(moves[index].source, following.moves[0].target)
    return replace(
        step,
        moves=tuple(moves),
        events=(*step.events, *following.events),
        starts=(*step.starts, *following.starts),
        completes=(*step.completes, *following.completes),
        effects=(*step.effects, *following.effects),
    )
