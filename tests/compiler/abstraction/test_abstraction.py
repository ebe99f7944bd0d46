"""Verdicts follow the data."""

import subprocess
import sys

import pytest
from processes import EXAMPLES, for_each, load, scope, sequence, source, verify, violated, when, write

import bpelc

DEAD, FAULT = "no-dead-activity", "no-uncaught-fault"


def never(condition):
    """Throws if the condition holds."""
    return f"<if>{when(condition)}[!oops]</if>"


def loop(condition, body):
    return f"<while>{when(condition)}{sequence(body)}</while>"


def two_replies(second):
    return "".join(f"<if>{when(condition)}[=ask]</if>" for condition in ("$num.n < 10000", f"$num.n {second} 10000"))


def test_a_gap_between_two_conditions_is_found_with_its_value(engine):
    result = verify(two_replies(">"), start="[?ask*]", engine=engine)["requests-answered"]
    assert (result.verdict, result.trace[0].values) == ("violated", {"num.n": 10000})


def test_without_the_gap_everything_holds(engine):
    assert violated(verify(two_replies(">="), start="[?ask*]", engine=engine)) == set()


COUNT_UP = "[i := 0]" + loop("$i < $num.n", "[i := $i + 1]") + never("$i != $num.n")


def test_counting_up_to_a_non_negative_input_ends_on_that_input(engine):
    body = f"<if>{when('$num.n >= 0')}{sequence(COUNT_UP)}</if>"
    assert verify(body, engine=engine, checks=[FAULT])[FAULT].verdict == "holds"
    assert verify(body, checks=["can-finish"])["can-finish"].verdict == "holds"


def test_counting_up_to_a_negative_input_does_not():
    result = verify(COUNT_UP)[FAULT]
    assert result.verdict == "violated"
    assert result.trace[0].values["num.n"] < 0


@pytest.mark.parametrize(
    ("body", "verdict"),
    [
        ("[i := 0]" + loop("$i < 1000000", "[i := $i + 1]"), "holds"),
        ("[i := 0]" + loop("$i < $num.n", "[j := 0]" + loop("$j < $i", "[j := $j + 1]") + "[i := $i + 1]"), "holds"),
        (for_each(1, "$num.n", "[A]"), "holds"),
        (loop("$num.n != 0", "[?tell]"), "holds"),
        (loop("x:ready()", "[A]"), "holds"),
        (loop("$num.n > 0", "[A]"), "violated"),
        (loop("$num.n > 0", "[num.n := $num.n + 1]"), "violated"),
        (loop("$num.n != 0", "[num.n := $num.n - 1]"), "violated"),
        ("[i := 0]" + loop("$i < 5", "[i := $i + $num.n]"), "violated"),
        ("[small.n := 0]" + loop("$small.n != 7", "[?hint]"), "violated"),
    ],
)
def test_whether_a_loop_can_end(body, verdict):
    assert verify(body, checks=["can-finish"])["can-finish"].verdict == verdict


def test_a_loop_that_is_too_hard_is_unknown_and_never_holds():
    odd_or_even = (
        "<if>" + when("$num.n mod 2 = 0") + "[num.n := $num.n div 2]<else>[num.n := 3 * $num.n + 1]</else></if>"
    )
    job = bpelc.verify(load(loop("$num.n > 1", odd_or_even)), checks=["can-finish"], refinements=1)
    assert job["can-finish"].verdict == "unknown"


def test_a_counted_loop_is_exact_without_refinement():
    result = verify("[i := 0; j := 0]" + loop("$i < 20", "[i := $i + 1; j := $j + $i]") + never("$j != 210"))[FAULT]
    assert (result.verdict, result.refinements, result.predicates) == ("holds", 0, ())


@pytest.mark.parametrize(
    ("condition", "possible"),
    [
        ("$num.n > 2147483647", False),
        ("$num.n > 0 and $num.n < 1", False),
        ("$order.body/price > 0 and $order.body/price < 1", True),
        ("$small.n = 3", False),
        ("$small.n = 2", True),
        ("$order.body/colour != 'red' and $order.body/colour != 'green'", False),
        ("not($order.body/discount < 1) and not($order.body/discount >= 1)", True),
        ("not($order.body/note < 1) and not($order.body/note >= 1)", True),
        ("$order.body/note > 41 and $order.body/note < 43", True),
        ("count($order.body/item) = 0", False),
        ("count($order.body/item) > 3", True),
        ("starts-with($order.body/note, 'ab') and not(contains($order.body/note, 'b'))", False),
        ("concat($order.body/note, '!') = 'hello!'", True),
        ("$num.n * 2 = 7", False),
        ("$num.n mod 5 = 3 and $num.n + $small.n = 15", True),
    ],
)
def test_types_and_facets_decide_what_an_input_can_be(condition, possible):
    job = verify("[?hint][?askOrder][=askOrder]" + never(condition))
    assert violated(job) == {FAULT if possible else DEAD}


def test_values_are_followed_through_copies(engine):
    body = "[i := $num.n + 1][j := $i * 2]" + f"<if>{when('$num.n > 0')}{never('$j < 4')}</if>"
    result = verify(body, engine=engine, checks=[FAULT])[FAULT]
    assert result.verdict == "holds"
    assert result.refinements > 0
    assert "j < 4" in result.predicates


def test_at_the_limit_of_refinement_the_verdict_is_unknown():
    model = load("[i := $num.n]" + f"<if>{when('$num.n > 0')}{never('$i < 0')}</if>")
    job = bpelc.verify(model, engine="builtin", refinements=0)
    assert (job[FAULT].verdict, job[DEAD].verdict, job.exit_status) == ("unknown", "unknown", 3)
    helped = bpelc.verify(model, engine="builtin", refinements=0, predicates=["$i = $num.n"])
    assert violated(helped) == {DEAD}


def test_a_predicate_over_no_variable_is_an_error():
    with pytest.raises(bpelc.CompileError, match="did you mean 'num'"):
        verify("[A]", predicates=["$nun.n = 1"])


def test_a_violation_lists_the_unknown_value_that_it_needs():
    result = verify("[i := x:score($num.n)]" + never("$i = 3"))[FAULT]
    assert result.verdict == "violated"
    assert any(each.startswith("score()") for each in result.assumes)


def test_an_unknown_function_faults_only_where_that_is_caught_and_is_otherwise_an_assumption():
    job = verify("[i := x:score()]")
    assert (violated(job), job[FAULT].assumes) == (set(), ("the function score raises no fault",))
    assert violated(verify(scope("[i := x:score()]", catch="[H]"))) == set()


def test_an_extension_may_write_the_variables_that_it_names():
    assert violated(verify('[i := 1]<x:script code="i = 2"/>' + never("$i = 2"))) == {FAULT}
    assert violated(verify('[i := 1]<x:script code="j = 2"/>' + never("$i = 2"))) == {DEAD}


def test_a_path_that_no_schema_describes_is_an_assumption():
    text = source(never("$order.body/price = 1"), start="[?askOrder*][=askOrder]").replace("test.wsdl", "gone.wsdl")
    assert "a path that no schema describes selects one node" in bpelc.verify(bpelc.load(write(text)))[FAULT].assumes


def test_an_instance_s_id_is_unknown_but_does_not_change():
    assert violated(verify("[s := $x:pid]" + never("$s != string($x:pid)"))) == {DEAD}
    assert violated(verify(never("$x:pid = 7"))) == {FAULT}


def test_z3_is_loaded_only_when_it_is_needed():
    def loads_z3(body):
        script = (
            "import sys, bpelc; bpelc.verify(bpelc.load(sys.argv[1]), engine='builtin'); print('z3' in sys.modules)"
        )
        return subprocess.check_output([sys.executable, "-c", script, write(source(body, start="[?ask*]"))], text=True)

    computed = f"<if>{when('$num.n * $num.n = 49')}[!f]</if>[=ask]"
    assert (loads_z3(two_replies(">")), loads_z3(computed)) == ("False\n", "True\n")


def test_the_state_graph_shows_each_predicate_as_true_false_or_undefined():
    dot = bpelc.compile(load(two_replies(">"), start="[?ask*]"), "states")
    labels = {line.split('"')[1] for line in dot.splitlines() if line.startswith("  m") and "->" not in line}
    assert r"1: num.n < 10000\n2: num.n > 10000" in dot
    assert {"--", "10", "01", "00"} <= labels
    assert "11" not in labels


def test_the_shipping_example_needs_refinement_only_in_its_variant(engine):
    def no_fault(name):
        result = bpelc.verify(bpelc.load(EXAMPLES / "shipping" / name), engine=engine, checks=[FAULT])[FAULT]
        return result.verdict, result.refinements > 0

    assert no_fault("shipping.bpel") == ("holds", False)
    assert no_fault("shipping-by-count.bpel") == ("holds", True)
