"""Loops that count far or shorten a string. The expected values follow from arithmetic and from XPath 1.0, 4.2."""

import pytest
from processes import flow, for_each, load, scope, sequence, verify, violated, when

import bpelc
from bpelc.reports.text import job_lines

DEAD, FAULT, FINISH, ENDS = "no-dead-activity", "no-uncaught-fault", "can-finish", "terminates"
NEXT, POLL, TEXT = "[i := $i + 1]", '[?tell variable="other"]', "[?askText][=askText][s := $text.s]"


def only_if(condition, body):
    return f"<if>{when(condition)}{sequence(body)}</if>"


def never(condition):
    return only_if(condition, "[!oops]")


def loop(condition, body):
    return f"<while>{when(condition)}{sequence(body)}</while>"


def counting(condition, body=""):
    return "[i := 0; j := 0]" + loop(condition, body + NEXT)


def test_a_fault_after_the_last_poll_has_a_run_with_every_poll(engine):
    body = counting("$i < 300 and $j = 0", POLL + only_if("$other.n = 1", "[j := 1]")) + never("$j = 0")
    job = verify(body, engine=engine, checks=[FAULT])
    polls = [step.values["other.n"] for step in job[FAULT].trace if step.event == "receives(tell)"]
    assert (len(polls), 1 in polls) == (300, False)
    lines = list(map(str, job_lines(job, all_steps=True)))
    assert len(lines) < 30
    assert any("repeat 298 more times" in line for line in lines)


def test_the_input_is_found_that_gives_an_exact_number_of_rounds():
    body = "[i := 0; j := 0]" + loop("$i < $num.n", "[i := $i + 7][j := $j + 1]") + never("$j = 777")
    assert 776 * 7 < verify(body, checks=[FAULT])[FAULT].trace[0].values["num.n"] <= 777 * 7


def test_a_list_is_found_that_has_enough_entries():
    body = TEXT + counting("contains($s, ',')", "[s := substring-after($s, ',')]") + never("$i > 20")
    trace = verify(body, checks=[FAULT])[FAULT].trace
    assert next(step.values["text.s"] for step in trace if "text.s" in step.values).count(",") > 20


def test_a_reply_is_forgotten_behind_a_long_loop():
    body = counting("$i < $num.n") + only_if("$i < 1000", "[=ask]")
    result = verify(body, start="[?ask*]", checks=["requests-answered"])["requests-answered"]
    assert (result.verdict, result.trace[0].values) == ("violated", {"num.n": 1000})


def test_loops_in_parallel_branches_both_count_to_their_ends():
    loops = flow(loop("$i < 300", POLL + NEXT), loop("$j < 400", "[>ping][j := $j + 1]"))
    assert violated(verify("[i := 0; j := 0]" + loops + never("$i + $j != 700"))) == {DEAD}


SOMETIMES = POLL + only_if("$other.n > 0", "[j := $j + 1]")
INNER = "[j := 0]" + loop("$j < 40", "[j := $j + 1; other.n := $other.n + 1]")


@pytest.mark.parametrize(
    ("body", "broken"),
    [
        (counting("$i < 10000") + "[A]", set()),
        ("[i := 1000]" + loop("$i > 0", "[i := $i - 1]") + never("$i != 0"), {DEAD}),
        ("[i := 0]" + loop("$i < 100000", "[i := $i + 100]") + never("$i != 100000"), {DEAD}),
        (counting("$i < $num.n", "[j := $j + 2]") + never("$j != 2 * $i"), {DEAD}),
        (counting("$i < 1000", SOMETIMES) + never("$j > 1000"), {DEAD}),
        (counting("$i < 1000", SOMETIMES) + never("$j > 999"), {FAULT}),
        (counting("$i < 1000", "[j := $j + $i]") + never("$j != 499500"), {DEAD}),
        (counting("$i < 1000", never("$i mod 400 = 399")), {FAULT}),
        ("[other.n := 0]" + counting("$i < 30", INNER) + never("$other.n != 1200"), {DEAD}),
        (for_each(1, 1000, only_if("$k = 777", "[A]")), set()),
        (for_each(1, 1000, never("$k > 1000")), {DEAD}),
        (only_if("$num.n > 0", "[i := 0]" + for_each(1, "$num.n", NEXT) + never("$i != $num.n")), {DEAD}),
        (only_if("$num.n > 0", for_each(1, "$num.n", never("$k = 500"))), {FAULT}),
    ],
    ids=lambda each: "" if isinstance(each, str) else "+".join(each),
)
def test_the_standard_checks_on_counting_loops(body, broken):
    assert violated(verify(body)) == broken


@pytest.mark.parametrize(
    ("body", "verdict"),
    [
        ("[i := 1000]" + loop("$i != 0", "[i := $i - 1]"), "holds"),
        ("[i := 0]" + loop("$i != 1000", "[i := $i + 2]"), "holds"),
        ("[i := 0]" + loop("$i != 1001", "[i := $i + 2]"), "violated"),
        (counting("$i < 500") + loop("$num.n > 0", "[A]"), "violated"),
        (TEXT + loop("contains($s, ',')", "[s := substring-after($s, ',')]"), "holds"),
        (TEXT + loop("contains($s, ',')", "[s := substring-before($s, ',')]"), "holds"),
        (TEXT + loop("$s != ''", "[s := normalize-space(substring-after($s, ' '))]"), "holds"),
        (TEXT + loop("string-length($s) > 3", "[s := substring($s, 4)]"), "holds"),
        (TEXT + loop("$s != ''", "[s := substring($s, 1)]"), "violated"),
        (TEXT + loop("$s != ''", "[s := substring-after($s, '')]"), "violated"),
        (TEXT + loop("contains($s, ',')", "[s := concat(substring-after($s, ','), ',')]"), "violated"),
        (TEXT + loop("$s != ''", only_if("contains($s, ',')", "[s := substring-after($s, ',')]")), "violated"),
    ],
    ids=lambda each: each if len(each) < 10 else "",
)
def test_whether_a_loop_ends(body, verdict):
    assert [each.verdict for each in verify(body, checks=[FINISH, ENDS]).results] == [verdict, verdict]


def test_temporal_formulas_see_past_a_long_loop():
    job = bpelc.verify(load(counting("$i < 400") + "[A]"), ltl=["G !ran(A)"], ctl=["AG !ran(A)", "EF ran(A)"])
    assert [each.verdict for each in job.results[-3:]] == ["violated", "violated", "holds"]


@pytest.mark.parametrize(
    ("first", "second", "between", "verdict"),
    [
        ("concat($s, '-', 1)", "concat($s, '-', 2)", "", "holds"),
        ("concat(1, '-', $num.n)", "concat(2, '-', $num.n)", "", "holds"),
        ("concat($s, '-', 1)", "concat($s, '-1')", "", "violated"),
        ("concat($s, 'a')", "concat('a', $s)", "", "violated"),
        ("concat($s, '1')", "concat($s, '11')", TEXT, "violated"),
    ],
    ids=["suffix", "prefix", "same", "commuting", "another input"],
)
def test_whether_joined_strings_can_be_equal(first, second, between, verdict):
    keys = '<variables><variable name="a" type="xsd:string"/><variable name="b" type="xsd:string"/></variables>'
    body = TEXT + scope(f"[a := {first}]{between}[b := {second}]" + never("$a = $b"), declare=keys)
    assert verify(body, checks=[FAULT])[FAULT].verdict == verdict


def test_two_values_of_one_input_are_not_taken_for_the_same():
    keep = "[?askText][=askText]" + only_if("$i = 0", "[s := concat($text.s, '1')]")
    body = "[s := '']" + counting("$i < 2", keep) + never("$s = concat($text.s, '11')")
    assert verify(body, checks=[FAULT])[FAULT].verdict == "violated"
