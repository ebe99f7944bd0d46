"""Simplifies a network for human readers, by exploring all its states.

It removes the transitions that never fire and the conjuncts of guards that never disable a transition. The runs stay
the same, and variables that only those conjuncts read are removed too.
"""

import math
from collections import defaultdict
from dataclasses import replace

from bpelc.backends.engine import Limits
from bpelc.compiler.ir.expressions import Expr, Location, and_, conjuncts
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.passes.pruning import prune

from .graph import StateGraph
from .program import Program, State

_ROOM = 8_000_000  # Bytes, for some ten thousand states. A time limit would make the net depend on the machine.


def small_graph(network: Network) -> StateGraph | None:
    """Returns the complete state graph, or None if the network has too many states."""
    graph = StateGraph(Program(network), Limits(math.inf, _ROOM))
    return None if graph.cut_short else graph


def trimmed(network: Network) -> Network:
    """Returns the network without dead transitions and redundant guards. A large network is left as it is."""
    graph = small_graph(network)
    if graph is None:
        return network
    program = graph.program
    at: dict[Location, list[State]] = defaultdict(list)
    for state in graph.states:
        for places, number in zip(network.threads.values(), state, strict=False):
            at[places[number]].append(state)

    def needed(step: Transition) -> Expr:
        tests = list(conjuncts(step.guard))
        outcomes = program.function(and_(*step.sources)), [program.function(each) for each in tests]
        states = min((at[each] for each in step.sources), key=len, default=graph.states) if tests else []
        failing = {frozenset(n for n, test in enumerate(outcomes[1]) if not test(s)) for s in states if outcomes[0](s)}
        dropped: set[int] = set()
        for number in reversed(range(len(tests))):
            if not any(each and each <= dropped | {number} for each in failing):
                dropped.add(number)
        return and_(*(each for number, each in enumerate(tests) if number not in dropped))

    live = (network.transitions[number] for number in sorted(graph.fired))
    return prune(replace(network, transitions=tuple(replace(step, guard=needed(step)) for step in live)))
