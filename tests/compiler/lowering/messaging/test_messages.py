"""Requests, replies and partners (WS-BPEL 2.0, sections 9, 10.3 and 10.4)."""

import pytest
from processes import answers, flow, for_each, on_event, runs, scope, sequence, verify, violated, when

from bpelc import Options

EXCHANGES = '<messageExchanges><messageExchange name="one"/><messageExchange name="two"/></messageExchanges>'


def test_a_request_gets_its_reply():
    assert runs("[?ask][=ask]") == {"?ask =ask"}


def test_a_request_left_open_is_a_missing_reply():
    assert runs("[?ask]<if>COIN[=ask]</if>") == {"?ask =ask", "?ask !missingReply"}


def test_a_reply_needs_an_open_request():
    assert runs("[?ask][=ask][=ask]") == {"?ask =ask !missingRequest"}
    assert runs('[?ask messageExchange="one"][=ask messageExchange="two"]', head=EXCHANGES) == {"?ask !missingRequest"}


def test_two_open_requests_need_two_message_exchanges():
    assert runs("[?ask][?ask][=ask][=ask]") == {"?ask ?ask !conflictingRequest"}
    one, two = ' messageExchange="one"', ' messageExchange="two"'
    assert runs(f"[?ask{one}][?ask{two}][=ask{one}][=ask{two}]", head=EXCHANGES) == {"?ask ?ask =ask =ask"}


def test_a_missing_reply_is_raised_in_the_scope_that_declares_the_exchange():
    forgetful = scope(
        '[?ask messageExchange="one"]', declare=EXCHANGES, catch='<catch faultName="bpel:missingReply">[H]</catch>'
    )
    assert runs(forgetful + "[A]") == {"?ask H A"}


def test_a_fault_handler_that_leaves_a_request_open_raises_missing_reply_further_out():
    forgetful = scope('[?ask messageExchange="one"][!f]', declare=EXCHANGES, catch="[H]")
    assert runs(scope(forgetful + "[A]", catch="[O]")) == {"?ask H O"}


def test_a_request_orphaned_by_a_fault_is_the_worry_of_the_enclosing_scope():
    assert runs(scope(scope('[?ask messageExchange="one"][!f]', declare=EXCHANGES), catch="[H]") + "[A]") == {
        "?ask H !missingReply"
    }


def test_a_fault_that_ends_the_process_answers_the_caller_but_exit_does_not():
    assert violated(verify("[?ask][!f]")) == {"no-uncaught-fault"}
    assert violated(verify("[?ask]<exit/>")) == {"requests-answered"}
    assert violated(verify("[?ask][=ask]<exit/>")) == set()


def test_each_event_and_each_parallel_branch_has_its_own_default_exchange():
    handler = on_event("ask", '[=ask variable="request"]', 'variable="request" messageType="t:Num"')
    assert violated(verify(scope("[?ping]", events=handler))) == set()
    assert runs("[?ask]" + for_each(1, 1, "[=ask]", parallel=True)) == {"?ask !missingRequest"}
    assert runs("[?ask]" + for_each(1, 1, "[=ask]")) == {"?ask =ask"}


def test_an_alarm_handler_can_answer_the_process_s_request():
    alarm = f"<onAlarm><for>'PT1S'</for>{scope('[=ask]')}</onAlarm>"
    assert runs("[?ask]" + scope("[A]", events=alarm)) == {"?ask A !missingReply", "?ask =ask A", "?ask A =ask"}


def test_two_receives_for_one_operation_conflict():
    assert runs(flow("[?ping]", "[?ping]")) == {"?ping !conflictingReceive"}
    assert runs(flow("[?ping]", "[?pong]")) == {"?ping ?pong", "?pong ?ping"}
    assert runs(flow("[?ping]") + flow("[?ping]")) == {"?ping ?ping"}


def test_a_receive_conflicts_with_an_event_handler_and_with_its_own_parallel_copy():
    assert "no-conflicting-receive" in violated(verify(scope("[?ping]", events=on_event("ping", "[E]"))))
    assert "no-conflicting-receive" in violated(verify(for_each(1, 2, "[?ping]", parallel=True)))


def test_receives_with_different_sets_are_ambiguous_only_if_one_message_matches_both():
    def body(second_id):
        return f"[num.n := 1][>tell id:yes][num.n := {second_id}][>tell id2:yes]" + flow(
            "[?tell id:no]", "[?tell id2:no]"
        )

    assert runs(body(1)) == {">tell >tell ?tell !ambiguousReceive"}
    assert runs(body(2)) == {">tell >tell ?tell ?tell"}


def test_a_caught_conflict_still_leaves_its_caller_waiting():
    job = verify("[?ask]" + scope("[?ask]", catch="[H]") + "[=ask]")
    assert violated(job) == {"no-conflicting-receive", "requests-answered"}


def test_either_of_two_start_activities_can_come_first():
    assert runs("[A]", start=flow("[?ping*]", "[?pong*]")) == {"?ping ?pong A", "?pong ?ping A"}


def test_a_process_without_a_start_activity_runs_with_a_warning():
    job = verify("[A]", start="")
    assert violated(job) == set()
    assert [each.code for each in job.diagnostics] == ["SA00015"]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("[?tell id:no]", "!correlationViolation"),
        ("[?tell id:yes][?tell id:yes]", "?tell ?tell !correlationViolation"),
        ("[?tell id:join][?tell id:join][?tell id:no]", "?tell ?tell ?tell"),
        ("[num.n := 1][>tell id:yes][num.n := 2][>tell id:no]", ">tell !correlationViolation"),
        ("[num.n := 1][>tell id:yes][>tell id:no]", ">tell >tell"),
    ],
)
def test_correlation_sets(body, expected):
    assert runs(body) == {expected}


def test_a_correlated_message_carries_the_set_s_value():
    assert runs(f"[num.n := 7][>tell id:yes][?tell id:no]<if>{when('$num.n = 7')}[A]<else>[B]</else></if>") == {
        ">tell ?tell A"
    }


@pytest.mark.parametrize(
    ("policy", "bare", "handled"),
    [
        ("none", {""}, {""}),
        ("declared", {"", "!refused"}, {"", "!refused"}),
        (None, {"", "!refused"}, {"", "!refused", "H"}),
        ("all", {"", "!refused", "!unknown"}, {"", "!refused", "H", "!unknown"}),
    ],
)
def test_the_faults_of_an_unwired_partner(policy, bare, handled):
    def endings(body):
        return {run.removeprefix(">ask").strip() for run in runs(body, options=Options(partner_faults=policy))}

    assert endings("[>ask]") == bare
    assert endings(scope("[>ask]", catch='<catch faultName="x:timeout">[H]</catch>')) == handled


def test_a_partner_does_not_raise_the_fault_that_the_scope_throws_itself():
    assert runs(scope("[>askAgain][A][!f]", catch='<catch faultName="t:f">[H]</catch>')) == {">askAgain A H"}


def test_a_violation_says_that_it_needs_an_undeclared_fault():
    result = verify("[?ask]" + scope(sequence("[>askAgain][=ask]"), catch="[H]"))["requests-answered"]
    assert result.verdict == "violated"
    assert any("does not declare" in each for each in result.assumes)


def test_a_start_activity_with_a_set_that_is_not_initiated_gives_its_caller_the_fault():
    """Section 9.2."""
    assert answers("[=ask]", start="[?ask* id:no]") == [["!correlationViolation"]]


def test_a_request_that_nothing_takes_does_not_hold_up_those_after_it():
    body = "[?tell id:no][=ask]"
    stray = answers(body, ("ask", 1), ("tell", 2), ("tell", 1), start="[?ask* id:yes]")
    early = answers("[?ping][?tell][=ask]", ("ask", 1), ("tell", 7), ("ping", {}))
    assert (stray, early) == ([[1, "none", "accepted"]], [[7, "accepted", "accepted"]])
