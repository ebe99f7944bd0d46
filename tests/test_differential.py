"""Random processes: the engines agree with each other, and with a listing of all concrete states."""

import time
from dataclasses import replace
from itertools import product

import pytest
from generator import processes
from hypothesis import assume, given
from processes import words_of, write

import bpelc
from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.program import Program
from bpelc.backends.builtin.walks import Walker
from bpelc.backends.engine import Limits
from bpelc.compiler.ir.expressions import Fresh, and_, const, leaves, substitution
from bpelc.compiler.ir.network import Check
from bpelc.compiler.ir.wellformed import defects
from bpelc.compiler.passes.monitors import add_monitors
from bpelc.compiler.passes.pruning import drop_unread
from bpelc.compiler.passes.slicing import slice_data
from bpelc.compiler.pipeline import Compilation

PLAIN = bpelc.Options(reduce="none")


def limits():
    """Room for a few thousand states: examples with more are passed over, by a measure that is the same everywhere."""
    return Limits(time.monotonic() + 600, 4_000_000)


def small(text, options=PLAIN):
    model = bpelc.load(write(text))
    compilation = Compilation(model.sources, options)
    assume(StateGraph(Program(compilation.finite(list(Check)).network), limits()).cut is None)
    return model, compilation


def verdicts(job):
    return {each.name: each.verdict for each in job.results}


@pytest.mark.needs("spin")
@given(processes())
def test_spin_and_the_builtin_engine_agree(text):
    model, compilation = small(text)
    checks = [check for check in Check if not (check == Check.CAN_FINISH and compilation.symbolic.repeats)]
    by_spin, by_builtin = (bpelc.verify(model, engine=e, options=PLAIN, checks=checks) for e in ("spin", "builtin"))
    for spin, builtin in zip(by_spin.results, by_builtin.results, strict=True):
        if spin.refinements == builtin.refinements == 0:
            assert (spin.verdict, spin.states, spin.bounds) == (builtin.verdict, builtin.states, builtin.bounds)
        elif "unknown" not in (spin.verdict, builtin.verdict):  # Different traces teach different predicates.
            assert spin.verdict == builtin.verdict
        assert "SPIN" not in (spin.reason or "")


def concrete(network):
    """The network with one transition for each value of each input."""
    transitions = []
    for transition in network.transitions:
        inputs = [leaf for expr in transition.expressions for leaf in leaves(expr) if isinstance(leaf, Fresh)]
        assert all(each.domain.high == 3 for each in inputs)
        for values in product(map(const, range(3)), repeat=len(set(inputs))):
            transitions.append(transition.rewritten(substitution(dict(zip(set(inputs), values, strict=True)))))
    return replace(network, transitions=tuple(transitions))


@given(processes())
def test_verdicts_are_those_of_the_concrete_state_space(text):
    """The reference is neither pruned nor reduced nor abstracted."""
    model, compilation = small(text, bpelc.Options())
    reference = add_monitors(concrete(slice_data(drop_unread(compilation.lowered))), list(Check))
    search = Builtin().search(reference, list(Check), limits())
    assume(search.complete)
    started = {activity for transition in search.fired for activity in transition.starts}
    dead = [each.position.line for each in reference.activities if each not in started]
    expected = {check: "violated" if check in search.traces else "holds" for check in Check}
    expected[Check.NO_DEAD_ACTIVITY] = "violated" if dead else "holds"
    job = bpelc.verify(model, engine="builtin")
    assert {
        name: verdict for name, verdict in verdicts(job).items() if verdict not in ("unknown", expected[name])
    } == {}
    assert len(job["no-dead-activity"].locations) <= len(dead)
    # Links form no cycle and partners cooperate, so nothing can be stuck.
    assert expected[Check.DEADLOCK_FREE] == job["deadlock-free"].verdict == "holds"


@given(processes())
def test_pruning_and_reduction_keep_the_runs(text):
    _, compilation = small(text, bpelc.Options())
    unpruned = concrete(slice_data(drop_unread(compilation.lowered)))
    assume(StateGraph(Program(unpruned), limits()).cut is None)
    assert words_of(concrete(compilation.symbolic), 5) == words_of(unpruned, 5)
    assert (
        defects(compilation.lowered) + defects(compilation.symbolic) + defects(compilation.finite(list(Check)).network)
        == []
    )


@pytest.mark.parametrize("reduce", ["all", "none"])
@given(text=processes())
def test_every_concrete_run_is_a_run_of_the_abstraction(reduce, text):
    """And all that the abstraction knows along the way is true of the concrete values."""
    model = bpelc.load(write(text))
    compilation = Compilation(
        model.sources, bpelc.Options(reduce=reduce), predicates=("$i <= $j", "$small.n = $j + 1")[: len(text) % 3]
    )
    abstraction = compilation.finite(())
    abstract, walker = Program(abstraction.network), Walker(compilation.symbolic)
    image = {transition.origin: number for number, transition in enumerate(abstraction.network.transitions)}
    for _ in range(5):
        state = abstract.initial
        for transition, values in walker.walk(60):
            state = abstract.fire(image[transition], state)
            assert state is not None
            known = and_(*(fact.meaning(abstract.value(fact.variable, state)) for fact in abstraction.facts.all))
            assert walker.program.function(known)(values)
