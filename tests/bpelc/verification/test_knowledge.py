"""What a process knows. Each expected verdict follows from what the process can see in the few lines given."""

import pytest
from processes import EXAMPLES, command, flow, pair, sequence, when

import bpelc

STOCK = EXAMPLES / "stock-trading"
WAIT = "[?pong@peer]"  # Nobody sends it, so the process stays there, and keeps what it has learnt.
DEAD = f"<if>{when('false()')}[>pong@peer]</if>"


def either(one, other, condition="COIN"):
    return f"<if>{condition}{sequence(one)}<else>{sequence(other)}</else></if>"


def talk(left, right, **details):
    return pair(left + DEAD + WAIT, right + DEAD + '[?pong@peer name="Rest"]', **details)


def decide(model, *formulas, **details):
    job = bpelc.verify(model, ctl=formulas, **{"engine": "builtin", **details})
    return [each.verdict for each in job.results]


def test_a_process_knows_its_own_state_but_not_a_choice_that_its_partner_keeps_to_itself(knower):
    model = talk(either("[Heads]", "[Tails]") + "[>ping@peer]", "[?ping@peer*]")
    assert decide(
        model,
        "AG (at(Heads) -> K(Left, at(Heads)))",
        "AG (at(Rest) -> K(Right, ran(Heads) | ran(Tails)))",
        "AG (at(Rest) & ran(Heads) -> K(Right, ran(Heads)))",
        engine=knower,
    ) == ["holds", "holds", "violated"]


def test_no_monitor_leaks_into_what_a_process_sees(knower):
    """Left is at the same place after either branch, and only the flag of `ran` could tell it which it took."""
    model = talk(either("[Heads]", "[Tails]") + "[Later][>ping@peer]", "[?ping@peer*]")
    assert decide(model, "AG (at(Later) & ran(Heads) -> K(Left, ran(Heads)))", engine=knower) == ["violated"]


def test_a_variable_that_nothing_reads_is_still_seen(knower):
    model = talk(either("[Heads][i := 1]", "[Tails][i := 2]") + "[Later][>ping@peer]", "[?ping@peer*]")
    assert decide(model, "AG (at(Later) & ran(Heads) -> K(Left, ran(Heads)))", engine=knower) == ["holds"]


def test_both_ends_see_a_channel(knower):
    model = talk("[>ping@peer]", "[?ping@peer*][Got]")
    formulas = ["AG (ran(Got) -> K(Left, receives(ping)))", "AG (ran(Got) -> K(Left, ran(Got)))"]
    formulas += ["AG (sends(ping) -> K(Right, sends(ping)))"]
    assert decide(model, *formulas, engine=knower) == ["holds", "violated", "holds"]


def test_a_message_tells_what_its_content_gives_away():
    formula = "AG (at(Rest) & ran(Heads) -> K(Right, ran(Heads)))"
    for other, verdict in (("2", "holds"), ("1", "violated")):
        choice = either("[Heads][num.n := 1]", f"[Tails][num.n := {other}]")
        assert decide(talk(choice + "[>tell@peer]", "[?tell@peer*]"), formula) == [verdict]


def test_an_input_that_is_passed_on_is_never_taken_to_be_hidden():
    """Right holds the very number that Left chose by, although it never looks at it."""
    model = talk(either("[Big]", "[Small]", when("$num.n > 5")) + "[>tell@peer]", "[?tell@peer*]")
    knowing = "AG (at(Rest) & ran(Big) -> K(Right, ran(Big)))"
    first, second = decide(model, knowing, f"!{knowing}")
    assert first != "violated"
    assert second != "holds"


def test_an_input_that_is_kept_back_is_hidden():
    model = talk(either("[Big]", "[Small]", when("$num.n > 5")) + "[>ping@peer]", "[?ping@peer*]")
    assert decide(model, "AG (at(Rest) -> !K(Right, ran(Big)))") == ["holds"]


def test_knowledge_nests(knower):
    model = talk("[Chose][>ping@peer]", "[?ping@peer*][Got]")
    assert decide(
        model,
        "AG (ran(Got) -> K(Right, K(Left, ran(Chose))))",
        "AG (ran(Got) -> K(Right, K(Left, ran(Got))))",
        "AG (at(Chose) -> K(Left, AF K(Right, ran(Chose))))",
        engine=knower,
    ) == ["holds", "violated", "holds"]


def test_a_group_knows_together_what_neither_knows_alone():
    model = talk(
        either("[A][i := 1]", "[i := 2]") + "[>ping@peer]", "[?ping@peer*]" + either("[B][i := 1]", "[i := 2]")
    )
    form = "AG (at(Rest) & ran(A) & ran(B) -> {}ran(A) & ran(B)))"
    kinds = ["K(Left, ", "K(Right, ", "everybody([Left, Right], ", "distributed([Left, Right], "]
    assert decide(model, *map(form.format, kinds)) == ["violated", "violated", "violated", "holds"]


def test_what_everybody_knows_need_not_be_common_knowledge():
    model = talk("[Chose][>ping@peer]", "[?ping@peer*][Got]")
    seen = "AG (ran(Got) -> {}([Left, Right], {}))"
    assert decide(model, seen.format("common", "ran(Chose)"), seen.format("common", "ran(Got)")) == [
        "holds",
        "violated",
    ]
    model = talk(
        either("[A][i := 1]", "[i := 2]") + "[>ping@peer]", "[?ping@peer*]" + either("[B][i := 1]", "[i := 2]")
    )
    # With A and B each knows that one of them ran. But Left allows that B did not, and then Right would not know.
    form = "AG (at(Rest) & ran(A) & ran(B) -> {}([Left, Right], ran(A) | ran(B)))"
    assert decide(model, form.format("everybody"), form.format("common")) == ["holds", "violated"]


@pytest.mark.parametrize("room", [48 << 20, 1], ids=["listed", "diagrams"])
def test_a_failure_of_knowledge_comes_with_two_runs(room, monkeypatch):
    monkeypatch.setattr("bpelc.verification.strategies.ctl._ROOM_TO_LIST", room)
    model = talk("<pick><onMessage partnerLink='client' operation='ping'>[Heads]</onMessage>"
                 "<onAlarm><for>'PT1S'</for>[Tails]</onAlarm></pick>[>ping@peer]", "[?ping@peer*]")  # fmt: skip
    (result,) = bpelc.verify(
        model, ctl=["AG (at(Rest) & ran(Heads) -> K(Right, ran(Heads)))"], engine="builtin"
    ).results
    first, second = ({each.event for each in run} for run in (result.trace, result.lookalike))
    assert result.reason == "Right cannot tell this run from another, and what it should know is false in the other"
    assert (first & {"ran(Heads)", "ran(Tails)"}, second & {"ran(Heads)", "ran(Tails)"}) == (
        {"ran(Heads)"},
        {"ran(Tails)"},
    )
    assert "receives(ping)" in second


def test_a_model_too_large_to_list_is_decided_with_diagrams():
    """Each of 30 branches is before or after its step, so there are more than 2^30 states."""
    model = talk(flow(*(f"[A{n}]" for n in range(30))) + "[>ping@peer]", "[?ping@peer*]")
    formulas = ["AG (at(Rest) -> K(Right, ran(A7)))", "AG (ran(A7) -> K(Right, ran(A7)))"]
    holds, violated = bpelc.verify(model, ctl=formulas, engine="builtin", timeout=60).results
    assert (holds.verdict, violated.verdict) == ("holds", "violated")
    assert holds.states > 2**30


def test_an_unknown_process_is_an_error():
    with pytest.raises(bpelc.CompileError, match=r"Rigth.*Right"):
        decide(talk("[>ping@peer]", "[?ping@peer*]"), "AG K(Rigth, done)")


def test_the_stock_trading_example_has_the_papers_verdicts(knower):
    expected = {
        "never-stuck": "holds",
        "no-payment-after-cancel": "violated",
        "quote-first": "violated",
        "no-lending-loop": "violated",
        "informed": "holds",
    }
    job = bpelc.verify(bpelc.load(STOCK / "stock.toml"), checks=expected, engine=knower)
    assert {each.name: each.verdict for each in job.results} == expected
    assert job.diagnostics == ()  # No premise is vacuous.


def test_an_approval_that_may_skip_the_bank_tells_the_user_nothing_of_the_bank(knower):
    done = command("verify", STOCK / "hasty.toml", "--check", "informed", "--engine", knower)
    one, _, other = done.stdout.partition("The other run:")
    assert done.returncode == 1
    assert "User cannot tell this run from another" in one
    assert ("ApproveUnasked" in one, "AskBank" in one) == (True, False)
    assert ("ApproveUnasked" in other, "AskBank" in other) == (False, True)
