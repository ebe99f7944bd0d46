"""Structured activities and links (WS-BPEL 2.0, section 11): exactly these runs are possible."""

import pytest
from processes import flow, for_each, linked, runs, scope, sequence, verify, when

from bpelc import Bounds, Options

WAIT = "<wait><for>'PT1S'</for></wait>"


def test_sequence_keeps_its_order():
    assert runs("[A][B][C]") == {"A B C"}


def test_flow_interleaves_and_then_joins():
    assert runs(flow(sequence("[A][B]"), "[C]") + "[D]") == {"A B C D", "A C B D", "C A B D"}


def test_if_takes_the_first_true_branch():
    assert runs("<if>COIN[A]<elseif>COIN[B]</elseif><else>[C]</else></if>") == {"A", "B", "C"}
    assert runs(
        f"<if>{when('false()')}[A]<elseif>{when('true()')}[B]</elseif><elseif>{when('true()')}[C]</elseif></if>"
    ) == {"B"}


def test_if_without_else_may_do_nothing():
    assert runs("<if>COIN[A]</if>[B]") == {"A B", "B"}


def test_while_may_not_run_at_all():
    assert runs("<while>COIN[A]</while>[B]", longest=3) == {"B", "A B", "A A B"}


def test_repeat_until_runs_at_least_once():
    assert runs("<repeatUntil>[A]COIN</repeatUntil>[B]", longest=3) == {"A B", "A A B"}


def test_pick_takes_one_message_or_the_alarm():
    messages = "".join(
        f'<onMessage partnerLink="client" operation="{op}">[{a}]</onMessage>'
        for op, a in [("ping", "A"), ("pong", "B")]
    )
    assert runs(f"<pick>{messages}<onAlarm><for>'PT1S'</for>[C]</onAlarm></pick>") == {"?ping A", "?pong B", "C"}


def test_wait_ends_at_some_time():
    assert runs(flow(sequence(WAIT, "[A]"), "[B]")) == {"A B", "B A"}


def test_opaque_and_extension_activities_are_one_step():
    assert runs(
        '<opaqueActivity name="A"/><extensionActivity><x:log name="B"/></extensionActivity><x:mail name="C"/>'
    ) == {"A B C"}


def test_a_link_orders_two_activities():
    assert runs(flow(linked("[B]", after=["l"]), linked("[A]", to=["l"]), links="l")) == {"A B"}


def test_a_false_link_skips_its_target_and_the_dead_path_after_it():
    body = flow(
        linked("[A]", to=[("l", "position()")]),
        linked("[B]", after=["l"], to=["m"]),
        linked("[C]", after=["m"]),
        links="l m",
    )
    assert runs(body) == {"A B C", "A"}


@pytest.mark.parametrize(
    ("join", "expected"),
    [
        (None, "A B"),
        ("$l or $m", "A B"),
        ("$l and $m", "A"),
        ("$l and not($m)", "A B"),
        ("$l = $m", "A"),
        ("false()", "A"),
    ],
)
def test_join_conditions(join, expected):
    body = flow(linked("[A]", to=["l", ("m", "false()")]), linked("[B]", after=["l", "m"], join=join), links="l m")
    assert runs(body) == {expected}


def test_a_join_waits_for_all_links_though_one_would_do():
    body = flow(linked("[A]", to=["l"]), linked("[B]", to=["m"]), linked("[C]", after=["l", "m"]), links="l m")
    assert runs(body) == {"A B C", "B A C"}


def test_a_false_join_is_a_fault_unless_suppressed():
    source = linked("[A]", to=[("l", "false()")])
    assert runs(flow(source, linked("[B]", after=["l"]), links="l", more="") + "[C]") == {"A !joinFailure"}
    assert runs(flow(source, linked("[B]", after=["l"], more='suppressJoinFailure="no"'), links="l")) == {
        "A !joinFailure"
    }
    assert runs(
        flow(source, linked("[B]", after=["l"]), links="l", more=""), attributes='suppressJoinFailure="yes"'
    ) == {"A"}


def test_links_from_a_branch_that_is_not_taken_are_false():
    choice = f"<if>COIN{linked('[A]', to=['l'])}<else>{linked('[B]', to=['m'])}</else></if>"
    assert runs(flow(choice, linked("[C]", after=["l"]), linked("[D]", after=["m"]), links="l m")) == {"A C", "B D"}


def test_links_from_the_other_branches_of_a_pick_are_false():
    pick = f"""<pick><onMessage partnerLink="client" operation="ping">{linked("[A]", to=["l"])}</onMessage>
               <onAlarm><for>'PT1S'</for>[B]</onAlarm></pick>"""
    assert runs(flow(pick, linked("[C]", after=["l"]), links="l")) == {"?ping A C", "B"}


def test_links_from_inside_a_skipped_activity_are_false():
    skipped = linked(linked("[B]", to=["m"]), after=["l"])
    body = flow(linked("[A]", to=[("l", "false()")]), skipped, linked("[C]", after=["m"], join="not($m)"), links="l m")
    assert runs(body) == {"A C"}


def test_a_dependency_survives_through_a_skipped_activity():
    """The example of section 11.6.2: C may not overtake A, though B between them never runs."""
    skipped = f"<if>{when('false()')}{linked('[B]', after=['l'], to=['m'])}</if>"
    assert runs(flow(linked("[A]", to=["l"]), skipped, linked("[C]", after=["m"], join="true()"), links="l m")) == {
        "A C"
    }


def test_all_transition_conditions_are_evaluated_before_any_target_runs():
    first = linked("[i := 0]", to=[("l", "$i = 0"), ("m", "$i != 0")])
    assert runs(flow(first, linked("[i := 1][A]", after=["l"]), linked("[B]", after=["m"]), links="l m")) == {"A"}


def test_links_start_afresh_in_each_round_of_a_loop():
    body = flow(linked("[B]", after=["l"]), linked("[A]", to=["l"]), links="l")
    assert runs(f"<while>COIN{body}</while>", longest=4) == {"", "A B", "A B A B"}


def test_an_inner_link_hides_an_outer_one_of_the_same_name():
    inner = flow(linked("[B]", to=["l"]), linked("[C]", after=["l"]), links="l")
    assert runs(flow(linked("[A]", to=["l"]), linked(inner, after=["l"]), links="l")) == {"A B C"}


@pytest.mark.parametrize(("first", "last", "expected"), [(1, 3, "A B A B A B"), (2, 2, "A B"), (2, 1, "")])
def test_serial_for_each(first, last, expected):
    assert runs(for_each(first, last, "[A][B]")) == {expected}


def test_parallel_for_each_interleaves_its_branches():
    assert runs(for_each(1, 2, "[A][B]", parallel=True)) == {"A B A B", "A A B B"}


def test_parallel_for_each_runs_all_branches_and_names_the_bound_on_how_many_at_once():
    body = for_each(1, 3, "[A][B]", parallel=True)
    narrow = Options(bounds=Bounds(branches=2))
    assert runs(body, options=narrow) == {"A B A B A B", "A A B B A B", "A A B A B B", "A B A A B B"}
    assert verify(body, options=narrow)["deadlock-free"].bounds == ("branches = 2",)
    assert "A A A B B B" in runs(body)
    assert verify(body)["deadlock-free"].bounds == ()


def test_a_completion_condition_ends_the_loop_early():
    assert runs(for_each(1, 5, "[A]", branches=2) + "[B]") == {"A A B"}


def test_a_completion_condition_terminates_the_other_parallel_branches():
    found = runs(for_each(1, 2, scope("[A][B]", stop="[T]"), parallel=True, branches=1))
    assert {"A B", "A A B T", "A B T"} <= found
    assert all("B" in run and run.count("T") <= 1 for run in found)


def test_only_successful_branches_may_count():
    failing = scope("<if>COIN[!f]</if>[A]", catch="[H]")
    assert runs(for_each(1, 2, failing, branches=1)) == {"A", "H"}
    assert runs(for_each(1, 2, failing, branches=1, successful=True)) == {"A", "H A", "H H !completionConditionFailure"}


@pytest.mark.parametrize(
    ("first", "last", "branches", "fault"),
    [(-1, 2, None, "invalidExpressionValue"), (1, 1.5, None, "invalidExpressionValue"), (1, "'x'", None, "invalidExpressionValue"),
     (1, 2**32, None, "invalidExpressionValue"), (1, 2, 3, "invalidBranchCondition")],
)  # fmt: skip
def test_bad_counter_values(first, last, branches, fault):
    assert runs(for_each(first, last, "[A]", branches=branches)) == {f"!{fault}"}
