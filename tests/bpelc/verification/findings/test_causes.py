"""Each mistake is found once, at the line to mend. A body starts on line 10."""

import pytest
from processes import command, flow, on_event, pair, scope, sequence, source, verify, when, write

import bpelc

ASKED = {"start": "[?ask*]"}


def found(body, **details):
    return [(each.code, each.line) for each in verify(body, **details).findings]


def branches(*bodies):
    """An `if` with a branch on each line, of which the nth is taken for n."""
    first, *others = (f"{when(f'$num.n = {n}')}{sequence(body)}" for n, body in enumerate(bodies))
    return f"<if>{first}" + "".join(f"\n<elseif>{each}</elseif>" for each in others)


def test_each_branch_that_lacks_its_reply_is_a_finding():
    body = branches("[A]", "[=ask]", "[B]") + "\n<else>[=ask]</else></if>"
    assert found(body, **ASKED) == [("missing-reply", 10), ("missing-reply", 12)]


def test_the_handler_that_lacks_its_reply_is_blamed_and_not_a_harmless_one_after_it():
    silent = scope("[>ask][=ask]", catch='<catch faultName="t:refused">[Log]</catch>')
    assert found(f"\n{silent}\n{scope('[>tell]', catch='[Ignore]')}", **ASKED) == [("missing-reply", 11)]


def test_an_exit_is_blamed_for_the_request_that_it_leaves_open():
    assert found(f"<if>{when('$num.n = 1')}\n<exit/></if>[=ask]", **ASKED) == [("missing-reply", 11)]


def test_an_exit_without_a_reply_is_an_error_only_in_a_fault_handler():
    bodies = f"<if>{when('$num.n = 1')}<exit/></if>[=ask]", scope("[>ask]", catch="<exit/>") + "[=ask]"
    assert [each.severity for body in bodies for each in verify(body, **ASKED).findings] == ["warning", "error"]


def test_each_source_of_an_uncaught_fault_is_a_finding():
    assert found("[>ask]\n[>ask]\n[>ask]") == [("uncaught-fault", line) for line in (10, 11, 12)]


def test_a_fault_that_is_caught_is_not_blamed_for_a_later_one():
    assert found(scope("[>ask]", catch="[Log]") + "\n[>ask]") == [("uncaught-fault", 11)]


def test_the_fault_and_the_dead_code_that_follow_belong_to_the_mistake():
    (finding,) = verify("[i := $j]\n[A]\n[B]").findings
    assert (finding.code, finding.line, [each.activity for each in finding.related]) == (
        "uninitialized-variable",
        10,
        ["A"],
    )
    assert set(finding.checks) == {"variables-initialized", "no-uncaught-fault", "no-dead-activity"}


def test_a_caller_that_hangs_because_its_partner_has_failed_has_no_finding_of_its_own():
    model = pair("[>tell@peer][?hint@peer]", "[?tell@peer*]\n[small.n := $j][>hint@peer]")
    findings = [each for each in bpelc.verify(model, engine="builtin").findings if each.severity == "error"]
    assert [(each.code, each.line) for each in findings] == [("uninitialized-variable", 11)]
    assert "deadlock-free" in findings[0].checks


def test_a_fault_that_passes_to_the_caller_is_blamed_where_it_began():
    model = pair("[>askAgain@peer]", "[?askAgain@peer*]\n[i := $j][=askAgain@peer]")
    assert [(each.code, each.line) for each in bpelc.verify(model, engine="builtin").findings] == [
        ("uninitialized-variable", 11)
    ]


def test_a_deadlock_names_the_key_that_did_not_correlate():
    model = pair("[>tell@peer id:yes][?start@peer id:no]", "[?tell@peer*][num.n := $num.n + 1][>start@peer]")
    (finding,) = bpelc.verify(model, engine="builtin").findings
    assert finding.message.endswith("start has arrived, but its id does not match the correlation set id")


@pytest.mark.parametrize(("body", "told"), [("[pair.a := 1]", "its part b has"), ("", "it has")])
def test_the_part_without_a_value_is_named(body, told):
    (finding,) = verify(f"{body}[>askPair]").findings
    assert f"pair is read before {told} a value" in finding.message


@pytest.mark.parametrize(
    ("body", "severity"),
    [
        ("[s := $order.body/discount]", "warning"),
        ("[s := $order.body/item{2}]", "warning"),
        ("[s := $order.body/item{count($order.body/item) + 1}]", "error"),
        ("[s := $order.body/item{0}]", "error"),
    ],
)
def test_a_fault_is_an_error_only_if_no_input_avoids_it(body, severity):
    (finding,) = verify(f"{body}[=askOrder]", start="[?askOrder*]").findings
    assert (finding.code, finding.severity) == ("selection-failure", severity)


@pytest.mark.parametrize(
    "body",
    [
        f"<if>{when('x:lucky()')}[i := $j]</if>",
        "[pair.a := 1][>askPair]",
        scope("[i := $j]", catch='<catch faultName="bpel:uninitializedVariable">[A]</catch>'),
        flow(sequence("<wait><for>'P1D'</for></wait>[i := $j]"), sequence("[>askAgain][j := 1]")),
    ],
)
def test_what_needs_an_assumption_or_is_caught_by_name_is_a_warning(body):
    assert [each.severity for each in verify(body).findings if each.code == "uninitialized-variable"] == ["warning"]


def test_only_the_findings_of_the_named_checks_are_reported():
    body = f"<if>{when('$num.n = 1')}[i := $j]</if>\n[?tell]\n[>ask]"
    assert found(body, checks=["variables-initialized"]) == [("uninitialized-variable", 10)]
    assert found(body) == [("uninitialized-variable", 10), ("unroutable-receive", 11), ("uncaught-fault", 12)]


def test_a_result_without_a_verdict_or_of_a_formula_has_a_finding():
    model = bpelc.load(write(source("[A]")))
    assert bpelc.verify(model, engine="builtin", timeout=0).findings[0].code == "undecided"
    (finding,) = bpelc.verify(model, engine="builtin", ltl=["G !ran(A)"]).findings
    assert (finding.code, finding.checks) == ("violated-property", ("G !ran(A)",))


def test_a_long_run_shows_the_steps_that_matter():
    file = write(source("[Filler]\n" * 20 + f"<if>{when('$num.n = 1')}[i := $j]</if>"))
    short, whole = (command("verify", file, "--engine", "builtin", *more).stdout for more in ([], ["--all-steps"]))
    assert ("Filler" in short, whole.count("Filler runs")) == (False, 20)
    assert "with num.n = 1" in short
    assert "finds $num.n = 1 true" in short


@pytest.mark.parametrize(
    ("body", "codes"),
    [
        (flow("[pair.a := 1]", "[pair.b := 2]") + "[>askPair]", []),
        ("[i := 0]" + flow("[i := $i + 1]", "[i := $i + 2]") + "[num.n := $i][>tell]", []),
        (flow("[i := 1]", "[i := 2]") + "[num.n := $i][>tell]", ["data-race"]),
        (flow(*[scope("[num.n := 1][>tell]", more='isolated="yes"')] * 2), []),
        (scope("[>tell]", events=on_event("ping", "[A]")), ["unroutable-receive"]),
        (f"[i := 0]<while>{when('$i < $num.n')}[i := $i + 1]</while>", []),
        ("[i := 0]" + flow(f"<while>{when('$i = 0')}[Spin]</while>", "[i := 1]"), ["data-race"]),
        (f"<if>{when('$num.n > 0')}[A]<elseif>{when('$num.n <= 0')}[B]</elseif></if>", []),
        (scope("[>askAgain]", catch='<catch faultName="t:selectionFailure">[A]</catch>'), ["near-miss-catch"]),
    ],
)
def test_a_trap_is_told_from_what_only_looks_like_one(body, codes):
    assert [each.code for each in verify(body).findings] == codes


def test_a_trap_leaves_the_verdicts_and_the_exit_status_alone():
    job = verify("[?tell]")
    assert ([each.code for each in job.findings], job.exit_status) == (["unroutable-receive"], 0)


def test_a_one_way_call_can_fail_under_a_catch_all():
    assert verify(scope("[>tell]", catch="[Handled]"))["no-dead-activity"].verdict == "holds"


def test_a_partner_without_a_wsdl_does_not_raise_the_fault_of_the_process():
    handlers = '<faultHandlers><catch faultName="t:mine">[=ask]</catch></faultHandlers>'
    body = f"<if>{when('$num.n > 1')}[!mine]</if>[=ask][>unheardOf inputVariable='num' outputVariable='other']"
    assert verify(body, head=handlers, **ASKED)["requests-answered"].verdict == "holds"
