"""Faults, compensation, termination, events and isolation (WS-BPEL 2.0, section 12)."""

import pytest
from processes import flow, for_each, linked, load, on_event, runs, scope, sequence, verify, violated, when

import bpelc
from bpelc import Bounds, Options

COMPENSATE = "<compensate/>"
FOR_EVER = f"<while>{when('true()')}<empty/></while>"


def undoable(name, body=""):
    return scope(f"[{name}]{body}", name=f"S{name}", undo=f"[{name.lower()}]")


def undo(name):
    return f'<compensateScope target="S{name}"/>'


def test_a_fault_skips_the_rest_of_its_scope_only():
    assert runs(scope("[A][!f][B]", catch="[H]") + "[C]") == {"A H C"}


def test_a_fault_that_no_handler_takes_ends_the_process():
    assert runs(scope("[!f]", catch='<catch faultName="t:g">[H]</catch>') + "[C]") == {"!f"}


def test_a_fault_goes_to_the_nearest_scope_that_takes_it():
    inner = scope("[!f]", catch='<catch faultName="t:g">[G]</catch>')
    assert runs(scope(scope(inner + "[A]", catch="[H]") + "[B]", catch="[O]")) == {"H B"}


def test_fault_names_differ_by_namespace():
    assert runs(scope("[!x:f]", catch='<catch faultName="t:f">[H]</catch>')) == {"!f"}


CATCHES = {
    "NameAndType": '<catch faultName="t:f" faultVariable="v" faultMessageType="t:Order">',
    "NameAndElement": '<catch faultName="t:f" faultVariable="v" faultElement="t:order">',
    "Name": '<catch faultName="t:f">',
    "Type": '<catch faultVariable="v" faultMessageType="t:Order">',
    "Element": '<catch faultVariable="v" faultElement="t:order">',
    "All": "<catchAll>",
}


def catches(names):
    return "".join(f"{CATCHES[name]}[{name}]</{'catchAll' if name == 'All' else 'catch'}>" for name in names)


@pytest.mark.parametrize("best", range(len(CATCHES)))
def test_the_matching_order_for_a_fault_with_data(best):
    left = list(CATCHES)[best:]
    assert runs(scope("[order.body := 1][!f order]", catch=catches(reversed(left)))) == {left[0]}


def test_a_fault_without_data_matches_no_handler_with_a_variable():
    assert runs(scope("[!f]", catch=catches(CATCHES))) == {"Name"}
    assert runs(scope("[!f]", catch=catches(["NameAndType", "Type", "All"]))) == {"All"}


def test_data_of_another_type_does_not_match():
    assert runs(scope("[!f num]", catch=catches(["NameAndType", "Type", "Element"]))) == {"!f"}


def test_rethrow_and_a_fault_in_a_handler_go_to_the_enclosing_scope():
    outer = '<catch faultName="t:f">[F]</catch><catch faultName="t:g">[G]</catch>'
    assert runs(scope(scope("[!f]", catch=sequence("[H]<rethrow/>[X]")), catch=outer)) == {"H F"}
    assert runs(scope(scope("[!f]", catch="[!g]"), catch=outer)) == {"G"}


def test_a_fault_stops_the_other_branches_before_its_handler_runs():
    assert runs(scope(flow("[!f]", sequence("[A][B]")), catch="[H]")) == {"H", "A H", "A B H"}


def test_only_the_first_of_two_faults_is_handled():
    assert runs(flow("[!f]", "[!g]")) == {"!f", "!g"}


def test_links_that_a_fault_leaves_unset_become_false():
    failing = scope("<if>COIN[!f]</if>" + linked("[A]", to=["l"]), catch="[H]")
    assert runs(flow(failing, linked("[B]", after=["l"]), links="l")) == {"A B", "H"}


def test_a_link_may_leave_a_fault_handler():
    failing = scope("<if>COIN[!f]</if>[A]", catch=linked("[H]", to=["l"]))
    assert runs(flow(failing, linked("[B]", after=["l"]), links="l")) == {"A", "H B"}


def test_exit_runs_no_handler():
    assert runs(scope(undoable("A") + flow("<exit/>", scope("[B]", stop="[T]")) + "[C]", catch="[H]")) == {"A", "A B"}


@pytest.mark.parametrize("ending", ["<exit/>", scope("[!bpel:selectionFailure]", more='exitOnStandardFault="yes"')])
def test_exit_ends_a_compensation_that_is_under_way(ending):
    body = undoable("A") + scope("[B]", undo=sequence("[b]", ending)) + undoable("C") + "[!f]"
    assert runs(body) == {"A B C c b"}
    assert "no-dead-activity" in violated(verify(body))


def test_no_compensation_handler_runs_after_an_exit_beside_it():
    body = flow(scope(undoable("A") + "[!f]", catch=COMPENSATE), '<exit name="Leave"/>')
    formula = "G (ran(Leave) & !ran(a) -> G !ran(a))"
    assert bpelc.verify(load(body), ltl=[formula], engine="builtin")[formula].verdict == "holds"


@pytest.mark.parametrize(
    ("fault", "expected"), [("bpel:selectionFailure", ""), ("bpel:joinFailure", "H A"), ("f", "H A")]
)
def test_exit_on_standard_fault(fault, expected):
    assert runs(scope(f"[!{fault}]", catch="[H]") + "[A]", attributes='exitOnStandardFault="yes"') == {expected}


def test_an_inner_scope_can_turn_exit_on_standard_fault_off():
    def body(handler):
        return (
            scope(scope("[!bpel:selectionFailure]", catch=handler, more='exitOnStandardFault="no"'), catch="[O]")
            + "[A]"
        )

    assert runs(body("[H]"), attributes='exitOnStandardFault="yes"') == {"H A"}
    assert runs(body(sequence("[H]<rethrow/>")), attributes='exitOnStandardFault="yes"') == {"H"}


def test_what_has_a_value_where_compensation_starts_is_not_asked_about_in_the_handlers():
    model = bpelc.compile(load("[?tell]" + scope("[A]", undo="[>tell]") + "[!f]"), "promela")
    assert "sends tell" in model
    assert "uninitializedVariable" not in model


def test_a_compensation_handler_can_still_read_a_variable_that_has_no_value():
    body = scope("[A]", undo="[>tell]") + "<if>COIN[!f]</if>[?tell][!g]"
    handlers = f'<catch faultName="t:f">{COMPENSATE}</catch><catch faultName="t:g">{COMPENSATE}</catch>'
    assert runs(scope(body, catch=handlers), start="[?ping*]") == {
        "?ping A !uninitializedVariable",
        "?ping A ?tell >tell",
    }


def test_default_compensation_is_in_reverse_order():
    assert runs(undoable("A") + undoable("B") + undoable("C") + "[!f]") == {"A B C c b a !f"}


def test_a_scope_that_did_not_complete_is_not_compensated():
    assert runs(undoable("A") + f"<if>COIN{undoable('B')}</if>" + undoable("C") + undoable("D", "[!f]")) == {
        "A B C D c b a !f",
        "A C D c a !f",
    }


def test_a_scope_whose_fault_was_handled_is_not_compensated():
    assert runs(scope("[A][!g]", catch="[H]", undo="[a]") + "[!f]") == {"A H !f"}


def test_a_fault_handler_compensates_only_if_it_says_so():
    assert runs(scope(undoable("A") + "[!f]", catch="[H]")) == {"A H"}
    assert runs(scope(undoable("A") + "[!f]", catch=sequence(COMPENSATE, "[H]"))) == {"A a H"}


def test_independent_scopes_are_compensated_in_any_order():
    assert runs(flow(undoable("A"), undoable("B")) + "[!f]") == {
        f"{do} {back} !f" for do in ("A B", "B A") for back in ("a b", "b a")
    }


def test_compensation_follows_links_not_the_order_of_completion():
    first = scope(linked("[A]", to=["l"]) + "[C]", undo="[a]")
    second = scope(linked("[B]", after=["l"]), undo="[b]")
    assert runs(flow(first, second, links="l") + "[!f]") == {"A B C b a !f", "A C B b a !f"}


def test_a_default_compensation_handler_compensates_the_scopes_inside():
    assert runs(scope(undoable("A") + undoable("B")) + undoable("C") + "[!f]") == {"A B C c b a !f"}
    assert runs(scope(undoable("A"), undo="[own]") + "[!f]") == {"A own !f"}
    assert runs(scope(undoable("A"), undo=sequence("[own]", COMPENSATE)) + "[!f]") == {"A own a !f"}


def test_named_compensation_takes_the_order_given_and_happens_once():
    handler = sequence(undo("A"), undo("A"), "[H]", COMPENSATE)
    assert runs(scope(undoable("A") + undoable("B") + undoable("C") + "[!f]", catch=handler)) == {"A B C a H c b"}


def test_named_compensations_can_run_side_by_side():
    assert runs(scope(undoable("A") + undoable("B") + "[!f]", catch=flow(undo("A"), undo("B")))) == {
        "A B a b",
        "A B b a",
    }


def test_an_invoke_can_have_its_own_handlers():
    invoke = '<invoke name="SA" partnerLink="partner" operation="ping"><compensationHandler>[a]</compensationHandler></invoke>'
    assert runs(scope(invoke + "[!f]", catch=undo("A"))) == {">ping a", ""}  # Under a catchAll, the call can fail.
    query_formula = '<invoke partnerLink="partner" operation="ask" inputVariable="num"><catch faultName="t:refused">[H]</catch></invoke>'
    assert runs(query_formula + "[B]") == {">ask B", ">ask H B"}


def test_scopes_in_a_loop_are_compensated_round_by_round():
    assert runs(f"<while>COIN{sequence(undoable('A'), undoable('B'))}</while>[!f]", longest=9) == {
        "!f",
        "A B b a !f",
        "A B A B b a b a !f",
    }


def test_a_named_scope_in_a_loop_is_compensated_for_every_round():
    loop = (
        for_each(1, 1, "<empty/>")
        + f"[i := 0]<while>{when('$i < 2')}{sequence(undoable('A'), undoable('B'), '[i := $i + 1]')}</while>"
    )
    assert runs(scope(loop + "[!f]", catch=sequence(undo("B"), "[H]", COMPENSATE))) == {"A B A B b b H a a"}


def test_each_round_keeps_what_was_installed_inside_it():
    inner = f"<if>{when('$k = 1')}{undoable('A')}<else>{undoable('B')}</else></if>"
    assert runs(for_each(1, 3, scope(inner, undo=sequence("[r]", COMPENSATE))) + "[!f]") == {"A B B r b r b r a !f"}


def test_too_many_installed_handlers_are_a_bound_and_no_verdict_on_the_handler():
    body = for_each(1, 4, scope("[A]", undo="[a]")) + "[!f]"
    job = verify(body, options=Options(bounds=Bounds(compensations=3)))
    assert (job["deadlock-free"].verdict, job["deadlock-free"].bounds) == ("unknown", ("compensations = 3",))
    assert job["no-dead-activity"].verdict == "unknown"
    assert runs(body) == {"A A A A a a a a !f"}


def test_a_fault_in_a_compensation_handler_goes_to_who_asked_for_it():
    failing = scope("[B]", undo=sequence("[b][!g]"))
    assert runs(undoable("A") + failing + "[!f]") == {"A B b !g"}
    again = sequence(scope(COMPENSATE, catch="[G]"), COMPENSATE)
    assert runs(scope(undoable("A") + failing + "[!f]", catch=again)) == {"A B b G"}


def test_a_running_scope_is_terminated_before_the_fault_is_handled():
    victim = scope(linked("[A]", to=["l"]) + FOR_EVER, stop="[T]")
    assert runs(scope(flow(victim, linked("[!f]", after=["l"]), links="l"), catch="[H]")) == {"A T H"}


def test_a_scope_that_has_not_begun_or_has_ended_is_not_terminated():
    assert runs(flow(linked("[!f]", to=["l"]), linked(scope("[A]", stop="[T]"), after=["l"]), links="l")) == {"!f"}
    assert runs(flow(linked(scope("[A]", stop="[T]"), to=["l"]), linked("[!f]", after=["l"]), links="l")) == {"A !f"}


def test_termination_goes_from_the_inside_out_and_compensates_by_default():
    inner = scope(undoable("A") + linked("<empty/>", to=["l"]) + FOR_EVER)
    assert runs(flow(scope(inner, stop="[T]"), linked("[!f]", after=["l"]), links="l")) == {"A a T !f"}


def test_a_fault_in_a_termination_handler_goes_nowhere():
    victim = scope(linked("[A]", to=["l"]) + FOR_EVER, stop=sequence("[T][!g][X]"))
    assert runs(flow(victim, linked("[!f]", after=["l"]), links="l")) == {"A T !f"}


def test_a_fault_handler_that_has_begun_runs_to_its_end():
    handling = scope("[!g]", catch=sequence(linked("[A]", to=["l"]), "[B][!h]"), stop="[T]")
    assert runs(flow(handling, linked("[!f]", after=["l"]), links="l")) == {"A B !f", "A B !h"}


def test_an_event_handler_runs_any_number_of_times_beside_the_body():
    found = runs(scope("[A]", events=on_event("ping", "[E]")) + "[B]", longest=6)
    assert {"A B", "?ping E A B", "?ping A E B", "?ping ?ping E E A B", "?ping E ?ping A E B"} <= found
    assert all(run.endswith("B") and "?ping" not in run.partition("A")[2] for run in found)


def test_event_handlers_of_the_process_wait_for_its_start():
    found = runs("[A]", head=f"<eventHandlers>{on_event('ping', '[E]')}</eventHandlers>", start="[?pong*]", longest=4)
    assert found == {"?pong A", "?pong ?ping E A", "?pong ?ping A E"}


def test_an_alarm_fires_once_unless_it_repeats():
    def alarm(timer):
        return scope("[A]", events=f"<onAlarm><{timer}>'PT1S'</{timer}>{scope('[E]')}</onAlarm>")

    assert runs(alarm("for")) == {"A", "E A", "A E"}
    assert "E E E A" in runs(alarm("repeatEvery"), longest=4)


def test_a_fault_in_an_event_handler_stops_the_scope():
    assert runs(scope("[A]", events=on_event("ping", "[!f]"), catch="[H]"), longest=3) == {
        "A",
        "?ping H",
        "?ping A H",
        "?ping ?ping H",
    }


def test_the_bound_on_event_handlers_is_named():
    job = verify(scope("[?pong]", events=on_event("ping", "[E]")))
    assert violated(job) == set()
    assert job["deadlock-free"].bounds == ("handlers = 3",)  # It has risen as far as it does for the environment.


ISOLATED = 'isolated="yes"'


def test_isolated_scopes_that_share_a_variable_do_not_overlap():
    def both(first, second, more):
        return flow(scope(f"[A][{first} := 1][B]", more=more), scope(f"[C][{second} := 2][D]", more=more))

    assert runs(both("i", "i", ISOLATED)) == {"A B C D", "C D A B"}
    assert "A C B D" in runs(both("i", "j", ISOLATED))
    assert "A C B D" in runs(both("i", "i", ""))


def test_a_link_out_of_an_isolated_scope_waits_for_its_end_and_is_false_if_it_fails():
    isolated = scope(linked("[A]", to=["l"]) + "<if>COIN[!f]</if>[B]", catch="[H]", more=ISOLATED)
    assert runs(flow(isolated, linked("[C]", after=["l"]), links="l")) == {"A B C", "A H"}


def test_a_link_between_isolated_scopes_is_no_deadlock():
    first = scope("[i := 1]" + linked("[A]", to=["l"]), more=ISOLATED)
    second = scope("[i := 2]" + linked("[B]", after=["l"]), more=ISOLATED)
    assert runs(flow(second, first, links="l")) == {"A B"}


def test_scopes_that_ran_side_by_side_in_a_loop_are_compensated_side_by_side_round_by_round():
    """Section 12.5.2 orders only scopes with a control dependency, which every round has on the one before."""
    both = flow(scope(sequence(), undo=sequence("[a]", "[b]")), scope(sequence(), undo="[c]"))
    loop = f"[i := 0]<while>{when('$i < 2')}{sequence(both, '[i := $i + 1]')}</while>[!f]"
    orders = ("a b c", "a c b", "c a b")
    assert runs(loop) == {f"{second} {first} !f" for second in orders for first in orders}


def test_a_link_orders_compensation_in_a_loop_whichever_scope_completes_first():
    first = scope(linked("[A]", to=["l"]) + "[B]", undo="[a]")
    both = flow(first, scope(linked("[C]", after=["l"]), undo="[c]"), links="l")
    loop = f"<repeatUntil>{both}{when('true()')}</repeatUntil>[!f]"
    assert runs(loop) == {"A B C c a !f", "A C B c a !f"}
