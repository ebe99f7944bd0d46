"""Partial order reduction: far fewer states, and all that a check or a property can see."""

import sys
from dataclasses import replace

import pytest
from generator import compositions, faulty_flows, flows, formulas, processes
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from processes import ROOT, flow, scope, sequence, source, verify, violated, when, write
from reference import ANY_OPTIONS, LTL, PLAIN, concrete, limits, verdicts

import bpelc
from bpelc.backends.builtin.engine import Builtin
from bpelc.compiler.ir.network import Check
from bpelc.compiler.ir.wellformed import defects
from bpelc.compiler.pipeline import Compilation

sys.path.append(str(ROOT / "benchmarks"))
import families

from bpelc.compiler.passes.preservation import Preserved

ASKED = "[num.n := 1]"


@pytest.mark.parametrize(
    ("family", "most"),
    [
        (families.flow, 10),
        (families.faults, 10),
        (families.pipeline, 10),
        (families.links, 10),
        (families.compensation, 30),
    ],
)
def test_the_states_of_a_family_are_linear_in_its_size(family, most, engine, tmp_path):
    job = bpelc.verify(bpelc.load(*families.written(family, 30, tmp_path)), engine=engine)
    assert violated(job) == ({"no-uncaught-fault"} if family in (families.faults, families.compensation) else set())
    assert job["deadlock-free"].states <= most * 30


def test_scopes_nest_two_hundred_deep(tmp_path):
    job = bpelc.verify(bpelc.load(*families.written(families.nest, 200, tmp_path)), engine="builtin")
    assert violated(job) == {"no-uncaught-fault"}


def test_both_orders_of_a_write_and_a_read_are_kept():
    assert violated(verify(flow(sequence("[>ping]", "[i := 1]"), sequence("[>ping]", "[j := $i]"), "[>ping]"))) == {
        "variables-initialized",
        "no-uncaught-fault",
    }


def test_a_branch_that_never_ends_starves_no_other():
    job = verify(flow(f"<while>{when('true()')}[>ping]</while>", sequence("[>pong]", "[j := $i]")))
    assert job["variables-initialized"].verdict == "violated"


def test_a_fault_can_come_before_or_after_what_a_handler_reads():
    handler = f"<if>{when('$i = 1')}[After]<else>[Before]</else></if>"
    for branches in (("[>ask]", sequence("[>ping]", "[i := 1]")), (sequence("[>ping]", "[i := 1]"), "[>ask]")):
        assert violated(verify(f"{ASKED}[i := 0]{scope(flow(*branches), catch=handler)}")) == set()


def test_a_branch_that_must_fault_hides_no_fault_of_a_later_one():
    handlers = '<catch faultName="t:f">[F]</catch><catch faultName="t:g">[G]</catch>'
    branches = (f"<if>{when('$i = 1')}[!{fault}]</if>" for fault in "fg")
    assert violated(verify(f"[i := 1]{scope(flow(*branches), catch=handlers)}")) == set()


def what_can_happen(compilation):
    """On the concrete states, so that no abstraction comes between."""
    assert defects(compilation.symbolic) == []
    search = Builtin().search(concrete(compilation.symbolic), [Check.DEADLOCK_FREE, Check.CAN_FINISH], limits())
    assume(search.complete)
    violations = {(step.position, each.check, each.cause) for step in search.fired for each in step.violations}
    started = {each for step in search.fired for each in step.starts}
    return set(search.traces), violations, started, {step.bound for step in search.fired}


SUBJECTS = st.one_of(
    flows(), flows(), faulty_flows(), faulty_flows(), compositions(), processes().map(lambda text: [text])
)


@settings(max_examples=8 * settings.default.max_examples)  # Its cases are quick.
@given(SUBJECTS, ANY_OPTIONS, st.booleans())
def test_one_order_shows_all_that_every_order_does(texts, options, races):
    ordered = Compilation(bpelc.load(*map(write, texts)).sources, replace(options, reduce="all"))
    ordered = ordered.also_preserving(Preserved.DATA_RACES) if races else ordered
    assume(len(ordered.lowered.transitions) < 500)
    assert what_can_happen(ordered.also_preserving(Preserved.BRANCHING)) == what_can_happen(ordered)


@given(flows(), formulas(["done", "sends(ping)", "faulted(f)", "{ $i = 1 }", "{ $j = 2 }"], LTL))
def test_the_verdicts_are_the_same_with_reductions_on_and_off(texts, text):
    assume(len(texts) == 1 and '<invoke partnerLink="partner" operation="ping"' in texts[0])
    model = bpelc.load(
        write(texts[0].replace("</sequence></process>", '<throw faultName="t:f"/></sequence></process>'))
    )
    asked = {
        "ltl": [text],
        "checks": [each.value for each in Check],
        "engine": "builtin",
        "memory": 2_000_000,
        "refinements": 3,
    }
    off = verdicts(bpelc.verify(model, options=PLAIN, **asked))
    for name, verdict in verdicts(bpelc.verify(model, **asked)).items():
        assert off[name] == verdict or "unknown" in (verdict, off[name])


@pytest.mark.parametrize(
    "engine",
    [
        pytest.param(e, marks=pytest.mark.needs(n))
        for e, n in [("spin", "spin"), ("storm", "stormpy"), ("cpn", "cpncheck")]
    ],
)
def test_each_checker_gets_the_ordered_model(engine):
    branches = [sequence(*["[>ping]"] * 6), scope("[>ask]", catch="[A]"), flow("[>ask]", "[>ask]", "[>ask]")]
    model = bpelc.load(write(source(ASKED + scope(flow(*branches), catch="<exit/>") + flow(branches[0], branches[0]))))
    real, builtin = (
        [(each.verdict, each.states) for each in bpelc.verify(model, engine=e).results] for e in (engine, "builtin")
    )
    assert real == builtin
    assert 3 * real[0][1] < bpelc.verify(model, engine="builtin", options=PLAIN).results[0].states
