"""What the differential tests compare with: the concrete state space, and CTL by the textbook's fixed points."""

import time
from dataclasses import replace
from functools import partial
from itertools import product

from hypothesis import assume
from hypothesis import strategies as st
from processes import write

import bpelc
from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.program import Program
from bpelc.backends.engine import Limits
from bpelc.compiler.ir.expressions import Fresh, const, leaves, substitution
from bpelc.compiler.ir.network import STANDARD_CHECKS
from bpelc.compiler.passes.condition_flags import track_conditions
from bpelc.compiler.passes.pruning import drop_unread
from bpelc.compiler.passes.slicing import slice_data
from bpelc.compiler.pipeline import Compilation

# A random process can be arbitrarily hard. Where these limits end the effort, the verdict is `unknown`.
verify = partial(bpelc.verify, refinements=4, timeout=5)
PLAIN = bpelc.Options(reduce="none")


def limits():
    """Room for a few thousand states: examples with more are passed over, by a measure that is the same everywhere."""
    return Limits(time.monotonic() + 600, 2_000_000)


def verdicts(job):
    return {each.name: each.verdict for each in job.results}


def concrete(network):
    """The network with one transition for each value of each input."""
    transitions = []
    for transition in network.transitions:
        inputs = [leaf for expr in transition.expressions for leaf in leaves(expr) if isinstance(leaf, Fresh)]
        assert all(each.sort == "text" or each.domain.high == 3 for each in inputs)
        values = {each: ["a", "b"] if each.sort == "text" else range(3) for each in inputs}
        for chosen in product(*values.values()):
            transitions.append(transition.rewritten(substitution(dict(zip(values, map(const, chosen), strict=True)))))
    return replace(network, transitions=tuple(transitions))


def composed(texts, options):
    model = bpelc.load(*map(write, texts))
    compilation = Compilation(model.sources, options)
    assume(len(compilation.lowered.transitions) < 400)
    assume(StateGraph(Program(compilation.finite(STANDARD_CHECKS).network), limits()).cut_short is None)
    return model, compilation


def reference_of(compilation):
    """Neither pruned nor reduced nor abstracted."""
    network = slice_data(drop_unread(compilation.lowered))
    return concrete(track_conditions(network, [name for name in network.propositions if name.startswith("{")]))


ANY_OPTIONS = st.builds(
    bpelc.Options,
    messaging=st.sampled_from(["async", "sync"]),
    reduce=st.just("none"),
    bounds=st.builds(bpelc.Bounds, queue=st.integers(1, 2), instances=st.integers(1, 2)),
)
ATOMS = ["done", "at(main)", "faulted(missingReply)", "receives(hint)", "{ $i = 0 }", "{ $i < $small.n }"]
PAIR_ATOMS = ["done", "done(Right)", "at(Right.main)", "sends(Left.hint)", "receives(Right.hint)", "{ $Right:i = 0 }"]
LTL = ["G {}", "F {}", "({} U {})", "G F {}", "F G {}"]
CTL = ["AG {}", "EF {}", "AF {}", "EG {}", "AX {}", "EX {}", "A[{} U {}]", "E[{} U {}]"]


def naive_ctl(graph, formula, knows=None):
    """The textbook's fixed points, without fairness. `knows` gives the states of a formula about knowledge."""
    states = set(range(len(graph.states)))
    after = {state: set(graph.targets(state)) or {state} for state in states}
    operator, operands = formula.operator, formula.operands
    if operator == "atom":
        return {state for state in states if graph.program.holds(formula.text, graph.states[state])}
    if operator == "K":
        return knows(formula, naive_ctl(graph, operands[0], knows))
    if operator not in ("A", "E"):
        first, last = (naive_ctl(graph, each, knows) for each in (operands[0], operands[-1]))
        return {"not": states - first, "and": first & last, "or": first | last, "->": (states - first) | last}[operator]
    path, quantifier = operands[0], all if operator == "A" else any
    parts = [naive_ctl(graph, each, knows) for each in path.operands]

    def step(goal):
        return {state for state in states if quantifier(each in goal for each in after[state])}

    found = parts[-1]
    while path.operator != "X":
        changed = {"G": found & step(found), "F": found | step(found), "U": found | (parts[0] & step(found))}[
            path.operator
        ]
        if changed == found:
            return found
        found = changed
    return step(found)
