"""Turns breaches into flags, so that each check is about states, which every checker can handle.

at A, breaches requests-answered     ->     at A: violates requests-answered := true
"""

from collections.abc import Collection
from dataclasses import replace

from ..ir.expressions import FALSE, TRUE, Expr, Variable, and_, not_
from ..ir.network import Check, Network

# The checks that a single step violates.
BREACHABLE = (
    Check.PROPER_COMPLETION,
    Check.REQUESTS_ANSWERED,
    Check.NO_CONFLICTING_RECEIVE,
    Check.VARIABLES_INITIALIZED,
    Check.NO_UNCAUGHT_FAULT,
)


def add_monitors(network: Network, checks: Collection[Check]) -> Network:
    """`watched[check]` is then true once that check has been violated."""
    possible = {breach.check for transition in network.transitions for breach in transition.breaches}
    wanted = [check for check in BREACHABLE if check in checks]
    flags = {check: Variable(f"violates {check}", "monitor", FALSE) for check in wanted if check in possible}
    transitions = []
    for transition in network.transitions:
        raised: dict[Variable, Expr] = {flags[each.check]: TRUE for each in transition.breaches if each.check in flags}
        if transition.only_observes and not transition.bound:
            if raised:  # Once only: a step that changed nothing would hide a deadlock.
                transitions.append(
                    replace(transition, guard=and_(transition.guard, *map(not_, raised)), updates=raised)
                )
        else:
            transitions.append(replace(transition, updates={**transition.updates, **raised}) if raised else transition)
    return replace(
        network,
        variables=(*network.variables, *flags.values()),
        transitions=tuple(transitions),
        watched={**network.watched, **{check: flags.get(check, FALSE) for check in wanted}},
    )
