"""Random processes: the engines agree with each other, and with a listing of all concrete states."""

from dataclasses import replace

import pytest
from generator import compensating, compositions, formulas, processes
from hypothesis import assume, given
from hypothesis import strategies as st
from processes import words_of, write
from reference import (
    ANY_OPTIONS,
    ATOMS,
    CTL,
    LTL,
    PAIR_ATOMS,
    PLAIN,
    composed,
    concrete,
    limits,
    naive_ctl,
    reference_of,
    verdicts,
    verify,
)

import bpelc
from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.program import Program
from bpelc.backends.builtin.random_walks import Walker
from bpelc.backends.engine import OUT_OF_TIME
from bpelc.compiler.diagnostics import Position
from bpelc.compiler.ir.expressions import and_, or_
from bpelc.compiler.ir.network import STANDARD_CHECKS, Check
from bpelc.compiler.ir.wellformed import defects
from bpelc.compiler.passes.dead_variables import reset_dead_variables
from bpelc.compiler.passes.encodings.ltl import make_claim
from bpelc.compiler.passes.encodings.monitors import add_monitors
from bpelc.compiler.passes.preservation import Preserved
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.reading.grammars.formula_parser import parse_property

CHECKERS = pytest.mark.parametrize(
    "engine",
    [
        pytest.param(engine, marks=pytest.mark.needs(needed))
        for engine, needed in {"spin": "spin", "storm": "stormpy", "cpn": "cpncheck"}.items()
    ],
)


@CHECKERS
@given(text=processes())
def test_each_checker_agrees_with_the_builtin_engine(engine, text):
    assert_engines_agree(engine, *composed([text], PLAIN))


def assert_engines_agree(engine, model, compilation):
    checks = [
        check
        for check in STANDARD_CHECKS
        if engine != "spin" or check != Check.CAN_FINISH or not compilation.symbolic.has_loops
    ]
    by_checker, by_builtin = (
        verify(model, engine=e, options=compilation.options, checks=checks) for e in (engine, "builtin")
    )
    for real, builtin in zip(by_checker.results, by_builtin.results, strict=True):
        assume(OUT_OF_TIME not in (real.reason, builtin.reason))
        if real.refinements == builtin.refinements == 0:
            assert (real.verdict, real.states, real.bounds) == (builtin.verdict, builtin.states, builtin.bounds)
        elif "unknown" not in (real.verdict, builtin.verdict):  # Different traces teach different predicates.
            assert real.verdict == builtin.verdict
        assert "--keep" not in (real.reason or "")


@given(processes())
def test_verdicts_are_those_of_the_concrete_state_space(text):
    job = assert_concrete_verdicts(*composed([text], bpelc.Options()))
    assert job["deadlock-free"].verdict == "holds"  # Links form no cycle and partners cooperate.


def assert_concrete_verdicts(model, compilation):
    reference = add_monitors(reference_of(compilation), STANDARD_CHECKS)
    search = Builtin().search(reference, STANDARD_CHECKS, limits())
    assume(search.complete)
    started = {activity for transition in search.fired for activity in transition.starts}
    dead = [each.position.line for each in reference.activities if each not in started]
    expected = {check: "violated" if check in search.traces else "holds" for check in STANDARD_CHECKS}
    expected[Check.NO_DEAD_ACTIVITY] = "violated" if dead else "holds"
    job = verify(model, engine="builtin", options=compilation.options)
    assert {
        name: verdict for name, verdict in verdicts(job).items() if verdict not in ("unknown", expected[name])
    } == {}
    assert len(job["no-dead-activity"].locations) <= len(dead)
    return job


@given(compensating())
def test_a_compensation_handler_works_only_while_it_is_waited_for(text):
    network = reference_of(composed([text], PLAIN)[1])
    graph = StateGraph(program := Program(network), limits())
    assume(graph.cut_short is None)
    assert network.hosts
    for thread, hosts in network.hosts.items():
        assert all(map(program.function(or_(network.threads[thread][0], *hosts)), graph.states))


@pytest.mark.parametrize("texts", [processes(), compensating()], ids=["any", "compensating"])
@given(data=st.data())
def test_pruning_keeps_the_runs(texts, data):
    text = data.draw(texts)
    _, compilation = composed([text], PLAIN)
    unpruned = reference_of(compilation)
    assume(StateGraph(Program(unpruned), limits()).cut_short is None)
    assert words_of(concrete(reset_dead_variables(compilation.symbolic)), 6) == words_of(unpruned, 6)
    compilation = replace(compilation, options=bpelc.Options(), preserve=Preserved.NOTHING_MORE)
    assert (
        defects(compilation.lowered)
        + defects(compilation.symbolic)
        + defects(compilation.finite(STANDARD_CHECKS).network)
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
    assume(len(compilation.lowered.transitions) < 400)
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


@CHECKERS
@given(texts=compositions(), options=ANY_OPTIONS)
def test_the_engines_agree_on_compositions(engine, texts, options):
    assert_engines_agree(engine, *composed(texts, options))


@given(compositions(), ANY_OPTIONS)
def test_verdicts_on_compositions_are_those_of_the_concrete_state_space(texts, options):
    assert_concrete_verdicts(*composed(texts, replace(options, reduce="all")))


MODELS_AND_LTL = st.one_of(
    st.tuples(processes(6).map(lambda text: [text]), formulas(ATOMS, LTL)),
    st.tuples(compositions(4), formulas(PAIR_ATOMS, LTL)),
)


def watching(compilation, logic, text):
    goal = parse_property(text, logic, text, Position("test"))
    return goal.formula, reference_of(replace(compilation, properties=(goal,)))


@pytest.mark.needs("spin")
@given(MODELS_AND_LTL, st.booleans())
def test_spin_the_builtin_engine_and_the_concrete_state_space_agree_on_ltl(case, fair):
    """SPIN translates the formula itself and has fairness spelt out in the model; the built-in engine does neither."""
    texts, text = case
    model, compilation = composed(texts, bpelc.Options())
    formula, reference = watching(compilation, "ltl", text)
    search = Builtin().search_ltl(make_claim(add_monitors(reference, ()), formula, fair), limits())
    assume(search.cut_short is None)
    for engine in ("spin", "builtin"):
        result = verify(model, ltl=[text], engine=engine, fairness=fair)[text]
        assert result.verdict in ("violated" if search.lasso else "holds", "unknown")
        assert result.verdict != "unknown" or "SPIN" not in result.reason


@given(processes(6), formulas(ATOMS, CTL))
def test_ctl_on_the_abstraction_agrees_with_the_concrete_state_space(text, formula_text):
    model, compilation = composed([text], bpelc.Options())
    formula, reference = watching(compilation, "ctl", formula_text)
    graph = StateGraph(Program(add_monitors(reference, ())), limits())
    assume(graph.cut_short is None and not any(graph.program.network.transitions[step].bound for step in graph.fired))
    verdict = verify(model, ctl=[formula_text], fairness=False)[formula_text].verdict
    assert verdict in ("holds" if 0 in naive_ctl(graph, formula) else "violated", "unknown")
