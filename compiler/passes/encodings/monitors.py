"""Adds monitor flags for violations, so that each safety check becomes a state invariant, which every checker handles.

    at A, with a violation of requests-answered     ->     at A: violates requests-answered := true

It also reduces the search for a given kind of run to the search for a deadlock.
"""

from collections.abc import Collection
from dataclasses import dataclass

from bpelc.compiler.ir.expressions import FALSE, TRUE, Expr, Variable, and_, not_
from bpelc.compiler.ir.network import Check, Network
from bpelc.compiler.records import replace

# The checks that a single step violates.
SAFETY_CHECKS = (
    Check.PROPER_COMPLETION,
    Check.REQUESTS_ANSWERED,
    Check.NO_CONFLICTING_RECEIVE,
    Check.VARIABLES_INITIALIZED,
    Check.NO_UNCAUGHT_FAULT,
    Check.NO_DATA_RACE,
)


@dataclass(frozen=True)
class SearchGoal:
    """The kind of run to search for, given by names of propositions.

    `reach`: the run gets to a state in which this proposition holds.
    `stop_in`: the run ends in such a state.
    """

    reach: str | None = None
    stop_in: str | None = None


def as_deadlock(network: Network, aim: SearchGoal) -> Network:
    """Returns a network whose deadlocks are exactly the ends of the runs that `aim` describes."""
    reached, owed = (network.propositions[name] if name else FALSE for name in (aim.reach, aim.stop_in))
    transitions = tuple(replace(each, guard=and_(each.guard, not_(reached))) for each in network.transitions)
    return replace(network, transitions=transitions, finished=and_(not_(reached), not_(owed)))


def add_monitors(network: Network, checks: Collection[Check]) -> Network:
    """Adds a flag per safety check, so that `propositions[check]` is true once that check has been violated."""
    possible = {violation.check for transition in network.transitions for violation in transition.violations}
    wanted = [check for check in SAFETY_CHECKS if check in checks]
    flags = {check: Variable(f"violates {check}", "monitor", FALSE) for check in wanted if check in possible}
    transitions = []
    for transition in network.transitions:
        raised: dict[Variable, Expr] = {
            flags[each.check]: TRUE for each in transition.violations if each.check in flags
        }
        if transition.is_observer and not transition.bound:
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
        propositions={**network.propositions, **{check: flags.get(check, FALSE) for check in wanted}},
    )
