"""For a net that is to be read: removes the steps that never fire and the tests that never fail, by trying them all.

No run changes, and with the tests go the variables that only they have read.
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

_ROOM = 8_000_000  # Bytes, for some ten thousand states. With a limit on time, the net would depend on the machine.


def small_graph(network: Network) -> StateGraph | None:
    graph = StateGraph(Program(network), Limits(math.inf, _ROOM))
    return None if graph.cut_short else graph


def trimmed(network: Network) -> Network:
    """A network with many states stays as it is."""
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
