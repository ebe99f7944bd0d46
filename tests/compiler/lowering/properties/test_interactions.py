"""The patterns of feature interactions, and the check `no-data-race`."""

import pytest
from processes import flow, for_each, linked, load, on_event, pair, project, scope, sequence, source, verify, when

import bpelc


def decide(model, *patterns, engine="builtin"):
    return [each.verdict for each in bpelc.verify(model, patterns=patterns, engine=engine).results]


def test_stuck_is_a_wait_that_may_never_end():
    maybe = "[>ping@peer]<if>COIN[>pong@peer]</if>"
    model = pair(maybe, '[?ping@peer*][Passed][?pong@peer name="Wait"]')
    assert decide(model, "stuck(Wait)", "stuck(Passed)") == ["violated", "holds"]


def test_an_invocation_error_is_a_call_that_can_follow_a_cancellation():
    careful = "<pick><onMessage partnerLink='client' operation='ping'>[Drop]</onMessage>{}</pick>"
    alarm = "<onAlarm><for>'PT1S'</for>[>pong]</onAlarm>"
    assert decide(load(careful.format(alarm)), "invocation-error(ping, pong)") == ["holds"]
    assert decide(load(flow("[?ping]", "[>pong]")), "invocation-error(ping, pong)") == ["violated"]


def test_a_race_is_an_order_that_can_be_turned_round():
    assert decide(load("[First][Second]"), "race(Second, First)", "race(First, Second)") == ["holds", "violated"]
    assert decide(load(flow("[First]", "[Second]")), "race(Second, First)") == ["violated"]


def test_a_loop_is_two_calls_that_wait_for_each_other():
    ask = '[num.n := 1][>ask@peer name="{}"]'
    serve = "[?ask@peer{}][=ask@peer]"
    looping = pair(ask.format("There") + serve.format(""), "[?ask@peer*]" + ask.format("Back") + "[=ask@peer]")
    in_turn = pair(
        ask.format("There") + "[Pause]" + serve.format(""), serve.format("*") + "[?ping@peer]" + ask.format("Back")
    )
    assert decide(looping, "loop(There, Back)") + decide(in_turn, "loop(There, Back)") == ["violated", "holds"]


def test_an_argument_may_be_a_formula():
    assert decide(load("[A][B]"), "race(ran(B) & !done, at(A))") == ["holds"]


@pytest.mark.parametrize(
    ("pattern", "message"),
    [("stuk(A)", "stuck"), ("race(A)", r"race\(A, B\)"), ("stuck()", "no pattern"), ("stuck(Alhpa)", "Alpha")],
)
def test_a_bad_pattern_is_an_error_at_its_line(pattern, message):
    with pytest.raises(bpelc.CompileError, match=message) as error:
        bpelc.verify(project([source("[Alpha]")], f'[properties]\nx = {{ pattern = "{pattern}" }}'))
    assert error.value.diagnostics[0].position.line == 3


ISOLATED = 'isolated="yes"'
OWN_VARIABLE = '<variables><variable name="own" type="xsd:int"/></variables>'
RACES = {
    "two writes": flow("[i := 1]", "[i := 2]"),
    "a write and a read": flow("[i := 1]", "[j := $i]"),
    "a condition": flow("[i := 1]", f"<if>{when('$i = 0')}[A]</if>"),
    "a message that is sent": flow("[num.n := 1]", "[>tell]"),
    "a message that arrives": flow("[?tell]", "[j := $num.n]"),
    "an answer that arrives": flow('[>ask outputVariable="other"]', "[other.n := 1]"),
    "a transition condition": flow(
        linked("[A]", to=[("l", "$i = 0")]), linked("[B]", after=["l"]), "[i := 1]", links="l"
    ),
    "deep in the branches": flow(sequence("[A][B][i := 1]"), sequence("[C]", flow("[D]", "[j := $i]"))),
    "one isolated scope": flow(scope("[i := 1]", more=ISOLATED), "[i := 2]"),
    "an event handler": scope("[i := 1][?pong]", events=on_event("ping", "[i := 2]")),
    "the rounds of a parallel forEach": for_each(1, 2, "[i := $i + 1]", parallel=True),
}
ORDERED = {
    "a sequence": "[i := 1][i := 2]",
    "two reads": flow("[j := $i]", "[s := $i]"),
    "two variables": flow("[i := 1]", "[j := 2]"),
    "a link": flow(linked("[i := 1]", to=["l"]), linked("[i := 2]", after=["l"]), links="l"),
    "isolated scopes": flow(scope("[i := 1]", more=ISOLATED), scope("[i := 2]", more=ISOLATED)),
    "a dead branch": flow("[i := 1]", f"<if>{when('$num.n > 1 and $num.n < 1')}[i := 2]</if>"),
    "a variable of each round": for_each(1, 2, scope("[own := 1]", declare=OWN_VARIABLE), parallel=True),
}


@pytest.mark.parametrize("case", [*RACES, *ORDERED])
def test_a_data_race_needs_two_branches_one_write_and_no_order(case, engine):
    (result,) = verify("[i := 0]" + {**RACES, **ORDERED}[case], checks=["no-data-race"], engine=engine).results
    assert result.verdict == ("violated" if case in RACES else "holds")


def test_a_data_race_names_both_activities(any_engine):
    (result,) = verify(flow("\n[i := 1]", "\n[i := 2]"), checks=["no-data-race"], engine=any_engine).results
    assert sorted(each.line for each in result.locations) == [11, 12]
    assert "$i" in result.reason


def test_data_races_are_checked_only_on_request():
    assert "no-data-race" not in [each.name for each in verify("[A]").results]
