"""Random compositions and formulas in CTL with knowledge: the symbolic checkers, the listed states, the definition."""

import time
from collections import defaultdict
from dataclasses import replace

from generator import compositions, formulas, processes
from hypothesis import assume, event, given
from hypothesis import strategies as st
from reference import ANY_OPTIONS, ATOMS, CTL, PAIR_ATOMS, composed, concrete, limits, naive_ctl, verify

import bpelc
from bpelc.backends.builtin.branching_time.ctl import Ctl
from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.program import Program
from bpelc.backends.engine import OUT_OF_TIME, Limits
from bpelc.compiler.diagnostics import Position
from bpelc.compiler.ir.network import STANDARD_CHECKS, Check
from bpelc.compiler.passes.condition_flags import track_conditions
from bpelc.compiler.passes.encodings.ctl import ctl_question
from bpelc.compiler.passes.encodings.monitors import add_monitors
from bpelc.compiler.passes.observations import components_seen, keep_observed
from bpelc.compiler.passes.preservation import Preserved
from bpelc.compiler.passes.slicing import slice_data
from bpelc.compiler.reading.grammars.formula_parser import parse_property
from bpelc.compiler.syntax.formulas import negation_normal_form
from bpelc.verification.engines import Engines

OWN = ["K(Left, {})", "K(Right, {})", "!K(Left, {})", "!K(Right, {})"]
GROUP = [f"{kind}([Left, Right], {{}})" for kind in ("everybody", "distributed", "common")]
WHERE = ["AG ({} -> {})", "EF ({} & {})", "AG ({} -> AF {})", "EF ({} & EG {})", "E[{} U {}]"]


def about(knowledge):
    """A formula in which some knowledge counts in many states. In the first, all know everything that is so."""
    fact = st.one_of(st.sampled_from(PAIR_ATOMS), formulas(PAIR_ATOMS, [*CTL, *knowledge]))
    known = st.builds(str.format, st.sampled_from(knowledge), fact)
    return st.builds(str.format, st.sampled_from(WHERE), st.sampled_from(PAIR_ATOMS), known)


PLAIN_CASES = st.one_of(
    st.tuples(processes(6).map(lambda text: [text]), formulas(ATOMS, CTL)),
    st.tuples(compositions(4), formulas(PAIR_ATOMS, CTL)),
)


def query_formula(texts, text, options):
    model, compilation = composed(texts, options)
    goal = parse_property(text, "ctl", text, Position("test"))
    return model, replace(compilation, properties=(goal,), preserve=Preserved.NOTHING_MORE), goal.formula


def by_definition(graph, looks):
    """`looks` gives, for a process, what it sees in each state."""

    def alike(agents):
        classes = defaultdict(set)
        for state, seen in enumerate(zip(*map(looks, agents), strict=True)):
            classes[seen].add(state)
        return classes.values()

    def knows(goal, fact):
        groups = [goal.agents] if goal.text == "distributed" else [[each] for each in goal.agents]
        classes = [each for agents in groups for each in alike(agents)]
        doubtful = set(range(len(graph.states))) - fact
        while True:
            more = doubtful.union(*(each for each in classes if not each.isdisjoint(doubtful)))
            if goal.text != "common" or more == doubtful:
                return set(range(len(graph.states))) - more
            doubtful = more

    return knows


def looking(graph, things):
    return lambda agent: [tuple(s[graph.program.slot[each]] for each in things[agent]) for s in graph.states]


@given(compositions(4), about([*OWN, *GROUP]), ANY_OPTIONS)
def test_knowledge_is_that_of_the_concrete_state_space(texts, text, options):
    """There a process sees the very values of its variables."""
    model, compilation, goal = query_formula(texts, text, replace(options, reduce="all"))
    seen = components_seen(compilation.lowered)
    network = slice_data(keep_observed(compilation.lowered, set().union(*seen.values())))
    network = concrete(track_conditions(network, [name for name in network.propositions if name.startswith("{")]))
    graph = StateGraph(Program(add_monitors(network, ())), limits())
    assume(graph.cut_short is None and not any(graph.program.network.transitions[step].bound for step in graph.fired))
    things = {
        name: [each for each in (*network.threads, *network.variables) if each.component in own]
        for name, own in seen.items()
    }
    expected = 0 in naive_ctl(graph, goal, by_definition(graph, looking(graph, things)))
    verdict = verify(model, ctl=[text], fairness=False, engine="builtin", options=compilation.options)[text].verdict
    event(verdict)
    assert verdict in ("holds" if expected else "violated", "unknown")


class TwoValued(Ctl):
    """On the abstraction as it stands, which is what a symbolic checker is asked about."""

    def __init__(self, graph, question):
        things = {name: list(view.finite) for name, view in question.views.items()}
        self.knows = by_definition(graph, looking(graph, things))
        super().__init__(graph, question.fair, None)

    def _states(self, goal, surely):
        if goal.operator == "K":
            return self.knows(goal, self.states(goal.operands[0], False))
        return super()._states(goal, False)

    def _can_step(self, state, goal, surely):
        return super()._can_step(state, goal, False)

    def fair_components(self, hold, surely):
        return super().fair_components(hold, False)


def room():
    return Limits(time.monotonic() + 10, 2 << 30)


def assert_same_truth(name, case, options, fair):
    _, compilation, goal = query_formula(*case, options)
    network = compilation.finite(()).network
    graph = StateGraph(Program(network), limits())
    assume(graph.cut_short is None)
    question = ctl_question(network, [goal], compilation.views, fair)
    engine = Engines()[name]
    truths = engine.check_ctl(question, room())
    assume(truths.cut_short != OUT_OF_TIME)
    event(str(truths.values))
    assert (truths.cut_short, truths.values) == (
        None,
        (0 in TwoValued(graph, question).states(negation_normal_form(goal), False),),
    )
    assert truths.states in (None, len(graph.states))
    assert truths.lasso is None or Program(question.network).replay(truths.lasso.stem) is not None


@given(st.one_of(PLAIN_CASES, st.tuples(compositions(4), about([*OWN, *GROUP]))), ANY_OPTIONS, st.booleans())
def test_decision_diagrams_agree_with_the_listed_states(case, options, fair):
    assert_same_truth("builtin", case, options, fair)


@given(data=st.data(), options=ANY_OPTIONS, fair=st.booleans())
def test_a_real_checker_agrees_with_the_listed_states(smv_checker, data, options, fair):
    knowing = st.tuples(compositions(4), about(OWN))
    case = data.draw(st.one_of(PLAIN_CASES, knowing, knowing) if smv_checker == "mctk" else PLAIN_CASES)
    assert_same_truth(smv_checker, case, options, fair)


@given(texts=st.one_of(processes(6).map(lambda text: [text]), compositions(4)))
def test_a_real_checker_agrees_on_the_standard_checks(smv_checker, texts):
    _, compilation = composed(texts, bpelc.Options())
    network = compilation.finite(STANDARD_CHECKS).network
    engine = Engines()[smv_checker]

    def found(search):
        started = {activity for each in search.fired for activity in each.starts}
        return set(search.traces), set(search.cleared), started, {each.bound for each in search.fired} - {None}

    real, builtin = (each.search(network, STANDARD_CHECKS, room()) for each in (engine, Builtin()))
    assume(real.cut_short != OUT_OF_TIME)
    assert found(real) == found(builtin)
    assert {*real.traces, *real.cleared} == set(STANDARD_CHECKS) - {Check.NO_DEAD_ACTIVITY}
