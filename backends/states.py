"""Draws the abstract state graph over the predicates (`--target states`), as in figure 2 of Wang and Yang's paper.

States that agree on all predicates are one node, and a step that changes none of them and shows no message is left out.
"""

from collections import defaultdict

from bpelc.compiler.abstraction.facts import TRUTH
from bpelc.compiler.abstraction.predicate_abstraction import Abstraction
from bpelc.compiler.ir.printer import show

from .builtin.graph import StateGraph
from .listing import dot_string
from .rendering import render


def print_states(abstraction: Abstraction, graph: StateGraph) -> str:
    facts = [fact for fact in abstraction.facts.all if fact.values == TRUTH]
    vectors = ["".join("-10"[graph.program.value(fact.variable, state)] for fact in facts) for state in graph.states]
    nodes = {vector: number for number, vector in enumerate(dict.fromkeys(vectors))}
    arcs: dict[tuple[int, int], dict[str, None]] = defaultdict(dict)
    for state, vector in enumerate(vectors):
        for number, target in graph.edges(state):
            step = abstraction.network.transitions[number]
            if vector != vectors[target] or any(event.message for event in step.events):
                arcs[nodes[vector], nodes[vectors[target]]][step.activity.label] = None
    legend = "\n".join(
        ["1 true, 0 false, - undefined", *(f"{n}: {show(fact.subject)}" for n, fact in enumerate(facts, 1))]
    )
    return render(
        "dot/states.jinja", name=abstraction.network.name, legend=legend, nodes=nodes, arcs=arcs, quote=dot_string
    )
