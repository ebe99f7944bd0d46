"""Random processes with random probabilities: checkers, the built-in engine and the compositional rule agree."""

from dataclasses import replace
from fractions import Fraction

from generator import compositions, processes, risky, risky_pairs, with_chances
from hypothesis import assume, event, given, settings
from hypothesis import strategies as st
from processes import project, source
from reference import PLAIN, limits, reference_of, verify

import bpelc
from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.probabilistic.pctl import Pctl
from bpelc.backends.builtin.program import Program
from bpelc.backends.engine import OUT_OF_TIME
from bpelc.compiler.diagnostics import Position
from bpelc.compiler.ir.wellformed import defects
from bpelc.compiler.passes.encodings.monitors import add_monitors
from bpelc.compiler.passes.encodings.pctl import bounds_to_propositions, objective_of
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.reading.grammars.formula_parser import parse_property
from bpelc.numbers import from_exact
from bpelc.verification.engines import Engines

WITH_DATA = with_chances(processes(7).map(lambda text: [text]))
WITHOUT_DATA = with_chances(risky("client", ["[j := 1]"], 3).map(lambda body: [source(body + "[j := 1][!f]")]))
GOALS = ["done", "faulted(missingReply)", "{ $j = 1 } & at(main)", "{ $i = 1 }", "{ $i < $small.n }"]


def small(case, options, formula):
    model = project(*case)
    goal = parse_property(formula, "pctl", formula, Position("test"))
    compilation = Compilation(model.sources, options, properties=(goal,))
    assume(len(compilation.lowered.transitions) < 400)
    network = compilation.finite(()).network
    assume(StateGraph(Program(network), limits()).cut_short is None)
    assert defects(compilation.symbolic) + defects(network) == []
    return model, compilation, goal.formula


@settings(max_examples=settings().max_examples // 2)
@given(
    case=st.one_of(WITH_DATA, WITHOUT_DATA, with_chances(risky_pairs())),
    goal=st.sampled_from(["done", "at(main)", "!at(main) & done"]),
)
def test_a_checker_gives_the_numbers_of_the_builtin_engine(checker, case, goal):
    goal = goal.replace("main", "Right.main" if case[0][1:] else "main")
    goal = (
        "faulted(f)" if "t:f" in case[0][-1] and goal.startswith("at") and 'faultName="t:f"/>' in case[0][-1] else goal
    )
    _, compilation, formula = small(case, PLAIN, f"R=? [ F {goal} ]")
    network = bounds_to_propositions(compilation.finite(()).network)
    cost = objective_of(formula, network)
    questions = [each.question(direction) for each in (cost, replace(cost, cost=None)) for direction in ("min", "max")]
    real, builtin = (
        Engines()[name].measure(network, questions, replace(limits(), memory=2 << 30)) for name in (checker, "builtin")
    )
    assert real == builtin


@given(WITH_DATA, st.sampled_from(["Pmin", "Pmax", "Rmin", "Rmax"]), st.sampled_from(GOALS))
def test_numbers_are_those_of_the_concrete_state_space(case, measure, goal):
    text = f"{measure}=? [ F {goal} ]"
    model, compilation, formula = small(case, bpelc.Options(), text)
    reference = add_monitors(reference_of(compilation), ())
    graph = StateGraph(Program(reference), limits())
    assume(graph.cut_short is None and not any(reference.transitions[step].bound for step in graph.fired))
    expected = Pctl(graph, fair=False).optimum(objective_of(formula, reference).question(measure[1:])).value
    result = verify(model, pctl=[text], engine="builtin", fairness=False)[text]
    assume(result.reason != OUT_OF_TIME)
    event(result.verdict)
    low, high = map(from_exact, result.range or (result.exact, result.exact))
    assert low <= expected <= high
    assert (result.verdict == "holds") == (low == high)


@given(
    st.one_of(with_chances(risky_pairs()), with_chances(risky_pairs()), with_chances(compositions(4))),
    st.sampled_from(
        [
            "F faulted(f)",
            "F faulted(Right.f)",
            "!faulted(g) U faulted(f)",
            "F done(Right)",
            "F at(Right.main) & done(Left)",
        ]
    ),
    st.sampled_from(["99/100", "1", "1", "5/4", "2"]),
    st.sampled_from([["Left"], ["Left"], ["Right"]]),
    st.sampled_from(["async", "sync"]),
)
def test_the_compositional_answer_never_contradicts_the_whole_one(case, path, factor, assumed, messaging):
    """The bound is put near the true number, where a mistake would show."""
    assume(all(f'faultName="t:{name}"/>' in "".join(case[0]) for name in "fg" if f"{name})" in path))
    options, query = bpelc.Options(messaging=messaging), f"Pmax=? [ {path} ]"
    model = small(case, options, query)[0]
    whole = verify(model, pctl=[query], engine="builtin", options=options)[query]
    assume(whole.exact or whole.range)
    low, high = map(Fraction, whole.range or (whole.exact, whole.exact))
    bound = min(low * Fraction(factor), 1)
    text = f"P<={bound} [ {path} ]"
    result = verify(model, pctl=[text], engine="builtin", options=options, assume=assumed)[text]
    event(
        f"{result.verdict} where the whole {'holds' if high <= bound else 'is violated' if low > bound else 'is unknown'}"
    )
    assert "disagree" not in (result.reason or "")
    if result.proof:
        assert Fraction(result.proof.bound) >= low
        assert Fraction((result.range or [result.exact])[0]) <= high
    assert result.verdict != ("holds" if low > bound else "violated" if high <= bound else None)
