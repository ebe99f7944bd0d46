"""Processes that talk to each other."""

import pytest
from processes import (
    CLIENT_LINK,
    EXAMPLES,
    between,
    flow,
    for_each,
    load,
    outcomes,
    pair,
    scope,
    sequence,
    source,
    violated,
    when,
    write,
)

import bpelc
from bpelc import Bounds, Options

SYNC = Options(messaging="sync")
STUCK = {"deadlock-free", "can-finish"}


def failing(left, right, engine="builtin", options=None, ignore=("no-dead-activity",)):
    return violated(bpelc.verify(pair(left, right), engine=engine, options=options)) - set(ignore)


def test_request_and_reply(engine):
    assert failing("[>askAgain@peer]", "[?askAgain@peer*][=askAgain@peer]", engine, ignore=()) == set()


def test_a_callback(engine):
    assert failing("[>ping@peer][?pong@peer]", "[?ping@peer*][>pong@peer]", engine, ignore=()) == set()


def test_two_that_wait_for_each_other_are_told_so(engine):
    model = pair("[>ping@peer][?pong@peer][>tell@peer]", "[?ping@peer*][?tell@peer][>pong@peer]")
    result = bpelc.verify(model, engine=engine)["deadlock-free"]
    assert (
        result.reason
        == "nothing can move: receive in Left waits for pong from peer; receive in Right waits for tell from peer"
    )
    assert [step.event for step in result.trace] == ["receives(start)", "sends(ping)", "receives(ping)"]


def test_a_process_that_nobody_calls_is_at_rest():
    assert failing(f"<if>{when('false()')}[>ping@peer]</if>", "[?ping@peer*]") == set()


def test_a_message_that_is_left_unread(engine):
    assert failing("[>ping@peer][>pong@peer]", "[?ping@peer*]<if>COIN[?pong@peer]</if>", engine) == {
        "proper-completion"
    }


def test_an_unread_message_is_shown_where_it_was_sent():
    job = bpelc.verify(pair('[>ping@peer][>pong@peer name="Late"]', "[?ping@peer*]<if>COIN[?pong@peer]</if>"))
    assert [place.activity for place in job["proper-completion"].locations] == ["Late"]


def test_a_callback_that_echoes_an_input_is_proved_to_correlate(engine):
    left = "[>start@peer id:yes][?tell@peer id:no]"
    assert failing(left, '[?start@peer*][other.n := $num.n][>tell@peer inputVariable="other"]', engine) == set()
    assert failing(left, '[?start@peer*][other.n := 7][>tell@peer inputVariable="other"]', engine) == STUCK


def test_data_travels_in_both_directions():
    model = pair("[>askAgain@peer][=ask]", "[?askAgain@peer*][num.n := $num.n * 2][=askAgain@peer]", start="[?ask*]")
    assert outcomes(bpelc.run(model, [("ask", 21)])) == [[42]]


def test_a_verdict_follows_data_through_a_message(engine):
    def check(condition):
        left = f"<if>{when('$num.n > 5')}<sequence>[>tell@peer][?pong@peer]</sequence></if>"
        return failing(left, f"[?tell@peer*]<if>{when(condition)}[>pong@peer]</if>", engine)

    assert (check("$num.n > 5"), check("$num.n > 6")) == (set(), STUCK)


@pytest.mark.parametrize("answer", ['[num.n := 7][=ask@peer faultName="t:refused"]', "[num.n := 7][!refused num]"])
def test_a_fault_crosses_to_the_caller_with_its_data(answer):
    handler = '<catch faultName="t:refused" faultVariable="why" faultMessageType="t:Num">[=ask variable="why"]</catch>'
    model = pair(scope("[>ask@peer]", catch=handler), f"[?ask@peer*]{answer}", start="[?ask*]")
    assert outcomes(bpelc.run(model, [("ask", 1)])) == [[7]]


def test_an_uncaught_fault_from_a_partner_is_shown_at_the_invoke():
    job = bpelc.verify(pair('[>ask@peer name="Call"]', '[?ask@peer*][=ask@peer faultName="t:refused"]'))
    assert [place.activity for place in job["no-uncaught-fault"].locations] == ["Call"]


def test_a_provider_that_exits_leaves_its_caller_waiting():
    assert failing("[>askAgain@peer]", "[?askAgain@peer*]<exit/>") == {*STUCK, "requests-answered"}


def test_a_wired_partner_raises_no_fault_of_its_own_accord():
    assert failing(scope("[>ask@peer]", catch="[H]"), "[?ask@peer*][=ask@peer]", ignore=()) == {"no-dead-activity"}


def test_a_service_is_called_again_and_starts_afresh():
    provider = "[?askAgain@peer*]" + f"<if>{when('$num.n = 1')}[i := 5]</if>[num.n := $i][=askAgain@peer]"
    model = pair("[>askAgain@peer][>askAgain@peer][=ask]", provider, start="[?ask*]")
    assert outcomes(bpelc.run(model, [("ask", 1)])) == [["!uninitializedVariable"]]


def test_parallel_calls_each_get_their_own_answer():
    second = '[>askAgain@peer inputVariable="other" outputVariable="other"]'
    left = "[other.n := 100]" + flow("[>askAgain@peer]", second) + "[num.n := $other.n - $num.n][=ask]"
    model = pair(left, "[?askAgain@peer*][num.n := $num.n * 2][=askAgain@peer]", start="[?ask*]")
    assert outcomes(bpelc.run(model, [("ask", 1)])) == [[198]]


def test_both_sending_first_works_through_queues_and_not_by_rendezvous(engine):
    left, right = "[>ping@peer][>tell@peer][?pong@peer]", "[?ping@peer*][>pong@peer][?tell@peer]"
    assert (failing(left, right, engine), failing(left, right, engine, SYNC)) == (set(), STUCK)


@pytest.mark.parametrize("ending", ["[!f]", "<exit/>"])
def test_a_sender_that_is_terminated_takes_its_offer_back(ending):
    left = "[>ping@peer]" + scope(flow("[>pong@peer]", ending), catch="[H]")
    right = f"[?ping@peer*]<if>{when('false()')}[?pong@peer]</if>"
    assert (failing(left, right), failing(left, right, options=SYNC)) == ({"proper-completion"}, set())


def test_a_full_queue_is_a_bound_and_no_deadlock(engine):
    model = pair("[>ping@peer]" + "[>tell@peer]" * 3 + "[>pong@peer]", "[?ping@peer*][?pong@peer]" + "[?tell@peer]" * 3)
    tight = Options(bounds=Bounds(queue=2))
    job = bpelc.verify(model, engine=engine, checks=["deadlock-free", "no-dead-activity"], options=tight)
    assert [(each.verdict, each.bounds) for each in job.results] == [("unknown", ("queue = 2", "starts = 1"))] * 2
    roomy = bpelc.verify(model)
    assert (violated(roomy), roomy["deadlock-free"].bounds) == (set(), ("starts = 1",))


def test_messages_for_one_operation_keep_their_order():
    right = "[?ping@peer*][?tell@peer][i := $num.n][?tell@peer]" + f"<if>{when('$i > $num.n')}[!f]</if>"
    assert failing("[>ping@peer][num.n := 1][>tell@peer][num.n := 2][>tell@peer]", right) == set()


SESSION = f"[?start@peer* id:yes][i := $num.n][?tell@peer id:no]<if>{when('$i != $num.n')}[!f]</if>"


def sessions(*numbers):
    sends = zip(["start", "start", "tell", "tell"], numbers, strict=True)
    return "".join(f"[num.n := {number}][>{operation}@peer]" for operation, number in sends)


def test_correlation_routes_each_message_to_its_instance(engine):
    two = Options(bounds=Bounds(instances=2, starts=1))
    checks = ["deadlock-free", "proper-completion", "no-uncaught-fault"]
    assert (
        violated(bpelc.verify(pair(sessions(1, 2, 2, 1), SESSION), engine=engine, options=two, checks=checks)) == set()
    )
    assert violated(bpelc.verify(pair(sessions(1, 2, 2, 3), SESSION), engine=engine, options=two, checks=checks)) == {
        "deadlock-free"
    }


def test_too_few_instances_are_a_bound():
    def deadlock(last, **bounds):
        model, options = pair(sessions(1, 2, 2, last), SESSION), Options(bounds=Bounds(**bounds))
        return bpelc.verify(model, engine="builtin", checks=["deadlock-free"], options=options).results[0]

    assert [deadlock(1).verdict, deadlock(3).verdict] == ["holds", "violated"]
    assert (deadlock(3, instances=1).verdict, deadlock(3, instances=1).bounds[0]) == ("unknown", "instances = 1")


def test_a_second_start_hides_no_deadlock_of_the_first():
    model = pair("[>ping@peer][>ping@peer][>pong@peer]", "[?ping@peer*][?pong@peer]")
    job = bpelc.verify(model, engine="builtin", checks=["deadlock-free"], options=Options(bounds=Bounds(instances=2)))
    assert violated(job) == {"deadlock-free"}


def test_conflicting_receives_fail_before_any_message_comes():
    left = f"[>ping@peer]<if>{when('false()')}[>pong@peer]</if>"
    assert failing(left, "[?ping@peer*]" + flow("[?pong@peer]", "[?pong@peer]")) == {"no-conflicting-receive", *STUCK}


def test_the_environment_starts_a_process_as_often_as_the_bound_says():
    model = load("[>ping][>pong]")
    twice = "F (receives(start) & F (sends(pong) & F receives(start)))"
    for starts, verdict in ((1, "violated"), (2, "holds")):
        job = bpelc.verify(
            model, ltl=[twice], engine="builtin", options=Options(bounds=Bounds(starts=starts, instances=1))
        )
        assert job[twice].verdict == verdict


def test_a_callback_goes_to_the_partner_that_called():
    def caller(name):
        return write(
            source("[>ping@peer][?pong@peer]", name=name, links=CLIENT_LINK + between("peer", "left", "right"))
        )

    provider = write(
        source("[?ping@peer*][>pong@peer]", name="Right", links=between("peer", "right", "left"), start="")
    )
    model = bpelc.load(caller("One"), caller("Two"), provider)
    assert len(model.wires) == 4
    assert violated(bpelc.verify(model, engine="builtin")) == set()


def test_parallel_branches_call_one_service():
    assert (
        failing(for_each(1, 2, sequence("[>askAgain@peer]"), parallel=True), "[?askAgain@peer*][=askAgain@peer]")
        == set()
    )


@pytest.mark.parametrize("form", ["bpel", "nets"])
def test_the_examples(engine, form):
    def verdicts(path, **details):
        job = bpelc.verify(bpelc.load(EXAMPLES / path), **details)
        return {each.name: each.verdict for each in job.results}

    checks = ["deadlock-free", "proper-completion", "no-dead-activity", "terminates"]
    assert set(verdicts(f"producer-consumer/{form}.toml", engine=engine, checks=checks).values()) == {"holds"}
    assert set(verdicts(f"trip/{form}.toml", engine=engine, checks=[*checks, "delivered", "paid-first"]).values()) == {
        "holds"
    }
    assert set(verdicts(f"trip/{form}.toml").values()) == {"holds"}
    stuck = verdicts(
        f"trip/{form}-deadlock.toml", engine=engine, checks=["deadlock-free", "terminates", "weakly-sound", "sound"]
    )
    assert set(stuck.values()) == {"violated"}
