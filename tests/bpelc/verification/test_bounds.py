"""A bound is not an answer: it rises by itself, and where it cannot, nothing behind it is said to hold."""

from dataclasses import replace
from random import Random

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from processes import between, flow, for_each, load, on_event, pair, project, scope, sequence, source, when, write

import bpelc
from bpelc import Bounds, Options

ANSWERED, UNCAUGHT, STUCK = "requests-answered", "no-uncaught-fault", "deadlock-free"


def result(model, check, engine="builtin", **bounds):
    return bpelc.verify(model, checks=[check], engine=engine, options=Options(bounds=Bounds(**bounds)))[check]


def repeat(count, body, counter="i"):
    counted = sequence(body, f"[{counter} := ${counter} + 1]")
    return f"[{counter} := 0]<while>{when(f'${counter} < {count}')}{counted}</while>"


def throw_if(condition):
    return f"<if>{when(condition)}[!f]</if>"


def undone(loop, handler):
    """The loop installs compensation handlers, a fault runs them, and then the `handler` goes on."""
    return load(scope(loop + "[!f]", catch=sequence("<compensate/>", handler)), start="[?ask*]")


ITEM = scope("[A]", undo="[a]")


@pytest.mark.parametrize("loop", [for_each(1, 5, ITEM), for_each(1, 40, ITEM), repeat(5, ITEM), repeat(40, ITEM)])
def test_what_lies_behind_many_compensations_is_checked(engine, loop):
    assert result(undone(loop, "[B]"), ANSWERED, engine).verdict == "violated"
    replied = result(undone(loop, "[=ask]"), ANSWERED, engine)
    assert (replied.verdict, replied.bounds) == ("holds", ())


@pytest.mark.parametrize(
    ("loop", "bounds", "why"),
    [(for_each(1, 5, ITEM), {"compensations": 3}, "set too low"), (for_each(1, 5000, ITEM), {}, "could not rise")],
)
def test_a_bound_that_stops_the_processs_own_run_leaves_the_verdict_unknown(loop, bounds, why):
    found = result(undone(loop, "[=ask]"), ANSWERED, **bounds)
    assert found.verdict == "unknown"
    assert why in found.reason
    assert "--bound compensations=" in found.reason


ON_REQUEST = '<onMessage partnerLink="client" operation="{}">{}</onMessage>'
BASKET = (
    f"<while>{when('true()')}<pick>{ON_REQUEST.format('ping', ITEM)}{ON_REQUEST.format('pong', '[!f]')}</pick></while>"
)


@pytest.mark.parametrize(
    "loop", [BASKET, BASKET.replace("true()", "$num.n = 0"), repeat("$num.n", ITEM), f"<while>COIN{ITEM}</while>"]
)
def test_a_bound_that_only_the_environment_keeps_meeting_is_named(loop):
    found = result(undone(loop, "[=ask]"), ANSWERED)
    assert (found.verdict, [each.split()[0] for each in found.bounds]) == ("holds", ["compensations"])
    assert result(undone(loop, "[=ask]"), ANSWERED, compensations=2).bounds == ("compensations = 2",)


def test_a_literal_count_inside_the_environments_loop_is_still_the_processs_own():
    loop = f"<while>COIN{sequence(repeat(9, ITEM))}</while>"
    assert result(undone(loop, "[=ask]"), ANSWERED, compensations=4).verdict == "unknown"


def test_an_input_that_always_exceeds_the_bound_does_not_hide_what_follows():
    loop = f"<if>{when('$num.n < 100')}{sequence('[=ask]<exit/>')}</if>" + repeat("$num.n", ITEM)
    assert result(undone(loop, "[B]"), ANSWERED).verdict != "holds"


def slots(count):
    """Throws if more than `count` are in it at once."""
    return "[j := $j + 1]" + throw_if(f"$j > {count}") + "[j := $j - 1]"


@pytest.mark.parametrize(("branches", "room", "verdict"), [(3, 2, "violated"), (3, 3, "holds"), (5, 4, "violated")])
def test_all_literal_branches_run_at_once(branches, room, verdict):
    found = result(load("[j := 0]" + for_each(1, branches, slots(room), parallel=True)), UNCAUGHT)
    assert (found.verdict, found.bounds) == (verdict, ())


def test_bounds_rise_for_the_environment_too():
    assert (
        result(load("[j := 0]" + scope("[?pong]", events=on_event("ping", slots(2)))), UNCAUGHT).verdict == "violated"
    )
    harmless = result(load(scope("[?pong]", events=on_event("ping", "[A]"))), UNCAUGHT)
    assert (harmless.verdict, harmless.bounds) == ("holds", ("handlers = 3",))


def test_an_activity_that_needs_five_branches_is_not_dead():
    third = f"[j := $j + 1]<if>{when('$j = 5')}[A]</if>[j := $j - 1]"
    model = load("[j := 0]" + for_each(1, 5, third, parallel=True))
    assert result(model, "no-dead-activity").verdict == "holds"
    assert result(model, "no-dead-activity", branches=2).verdict == "unknown"


FLOOD = "[>ping@peer]" + "[>tell@peer]" * 5 + "[>pong@peer]"


@pytest.mark.parametrize(
    "asked",
    [{"ltl": ["F done"]}, {"ctl": ["AG EF done"]}, {"ctl": ["EF done"]}, {"pctl": ["P>=1 [ F done ]"]}],
    ids=str,
)
def test_every_logic_looks_behind_a_full_queue(asked):
    """The receiver takes no `tell` before `pong`, and then waits for one more than was sent, or for just these."""
    for taken, verdict in ((6, "violated"), (5, "holds")):
        model = pair("[num.n := 1]" + FLOOD, "[?ping@peer*][?pong@peer]" + "[?tell@peer]" * taken)
        (found,) = bpelc.verify(model, engine="builtin", **asked).results
        (fixed,) = bpelc.verify(model, engine="builtin", options=Options(bounds=Bounds(queue=2)), **asked).results
        assert (found.verdict, fixed.verdict, fixed.exact) == (verdict, "unknown", None)


def test_a_sender_that_never_stops_is_unknown_unless_the_environment_drives_it():
    right = f"[?ping@peer*]<while>{when('true()')}[?pong@peer]</while>"
    for trigger, verdict in (("", "unknown"), ("[?ping]", "holds")):
        left = f"[>ping@peer]<while>{when('true()')}{sequence(trigger, '[>pong@peer]')}</while>"
        assert result(pair(left, right), UNCAUGHT).verdict == verdict


def test_a_call_that_was_terminated_does_not_hold_up_the_next():
    """The partner never answers the first call. The second call comes after a time-out, and hangs as well."""
    alarm = f"<onAlarm><for>'PT1S'</for>{scope('[!late]')}</onAlarm>"
    attempt = scope(scope("[>ask@peer]", events=alarm), catch="[H]")
    model = pair("[num.n := 1]" + repeat(2, attempt), "[?ask@peer*][?pong@peer][=ask@peer]")
    twice = "G !(sends(ask) & { $Left:i = 1 })"
    found = bpelc.verify(model, ltl=[twice], checks=[STUCK], engine="builtin")
    assert [(each.verdict, "calls = 1" in each.bounds) for each in found.results] == [("violated", False)] * 2


def test_two_instances_really_run_when_asked_for():
    """Each instance takes whichever callback comes first, so with two it can get the other's number."""
    left = "[i := $num.n][>start@peer][?tell@peer]" + throw_if("$i != $num.n")
    model = pair(left, "[?start@peer*][>tell@peer]")
    alone = result(model, UNCAUGHT)
    assert (alone.verdict, alone.bounds) == ("holds", ("starts = 1",))
    assert result(model, UNCAUGHT, instances=2).verdict == result(model, UNCAUGHT, starts=2).verdict == "violated"
    assert result(model, UNCAUGHT, instances=1, starts=2).bounds == ("instances = 1", "starts = 2")


@pytest.mark.parametrize("bystander", [[], [source("[A]", name="Other")]], ids=["alone", "beside another"])
def test_processes_that_only_start_each_other_are_not_said_to_hold(bystander):
    texts = [
        source("[>ping@peer][!f]", name="Left", links=between("peer", "left", "right"), start="[?pong@peer*]"),
        source("[>pong@peer]", name="Right", links=between("peer", "right", "left"), start="[?ping@peer*]"),
    ]
    job = bpelc.verify(project([*texts, *bystander], ""), engine="builtin")
    assert {(each.verdict, each.reason.split(",")[0]) for each in job.results} == {
        ("unknown", "nothing ever starts Left or Right")
    }
    opened = project(texts, '[wires]\n"Right.peer" = "environment"')
    assert result(opened, UNCAUGHT).verdict == "violated"


def test_a_default_bound_reads_as_a_number_and_a_given_one_is_fixed():
    assert (Bounds().queue, Bounds() == Bounds(queue=2)) == (2, True)
    assert [each.is_set("queue") for each in (Bounds(), Bounds(queue=2), replace(Bounds(), tokens=9))] == [
        False,
        True,
        False,
    ]


def counted_process(chance):
    """Loops with literal counts that install handlers, send messages or overlap, and a fault behind some count."""

    def loop(body, counter):
        count = chance.randint(1, 6)
        kinds = [repeat(count, body, counter), for_each(1, count, sequence(body))]
        return chance.choice([*kinds, for_each(1, min(count, 5), sequence(body), parallel=True)]), count

    def near(count):
        return count + chance.choice([-1, 0, 0, 1])

    match chance.choice(["undo", "undo side by side", "overlap", "queue", "instances"]):
        case "undo":
            text, count = loop(scope("[A]", undo="[j := $j + 1]"), "i")
            handler = sequence("<compensate/>", throw_if(f"$j = {near(count)}"))
            return [source("[j := 0]" + scope(sequence(text, "[!g]"), catch=handler))]
        case "undo side by side":
            both = flow(*[scope("[A]", undo=sequence(slots(chance.randint(1, 2))))] * 2)
            return [source("[j := 0]" + scope(repeat(chance.randint(1, 5), both) + "[!g]", catch="<compensate/>"))]
        case "overlap":
            text, count = loop(slots(chance.randint(1, 5)), "i")
            return [source("[j := 0]" + text)]
        case "queue":
            text, count = loop("[>pong@peer]", "i")
            left, right = f"[>ping@peer]{text}[>tell@peer]", "[?ping@peer*][?tell@peer]" + "[?pong@peer]" * near(count)
        case _:
            count = chance.randint(1, 3)
            left = "[>ping@peer]" * count + "[>pong@peer]" * near(count)
            right = "[?ping@peer*][?pong@peer]"
    links = '<partnerLink name="client" partnerLinkType="t:Outside" myRole="service"/>'
    return [
        source(left, name="Left", links=links + between("peer", "left", "right")),
        source(right, name="Right", links=between("peer", "right", "left"), start=""),
    ]


LARGE = Options(bounds=Bounds(queue=12, instances=5, starts=1, branches=8, handlers=8, compensations=12))


@settings(max_examples=4 * settings().max_examples)
@given(st.integers())
def test_nothing_that_holds_by_default_is_violated_within_much_larger_bounds(seed):
    model = bpelc.load(*map(write, counted_process(Random(seed))))
    large = bpelc.verify(model, engine="builtin", options=LARGE, memory=40 << 20)
    assume(all(each.verdict != "unknown" for each in large.results))
    default = bpelc.verify(model, engine="builtin")
    assert {each.name: each.verdict for each in default.results} == {each.name: each.verdict for each in large.results}
