"""Assume-guarantee proofs."""

import json
import subprocess
from fractions import Fraction

import pytest
from processes import EXAMPLES, command, pair_sources, project, scope, when

import bpelc
from bpelc.backends.builtin.probabilistic.mdp import Outcome
from bpelc.backends.builtin.probabilistic.multi_objective import constrained_maximum

TRAVEL = EXAMPLES / "travel-agency" / "travel.toml"
FAIL = scope("[!f]", catch="<empty/>")


def maybe(name, then):
    return f'<if name="{name}">{when("true()")}{then}</if>'


def prove(model, formula, engine="builtin", **details):
    return bpelc.verify(model, pctl=[formula], engine=engine, compositional=True, **details)[formula]


def test_the_papers_example(calculator):
    least, met, claimed = (
        prove(bpelc.load(TRAVEL), f"{each} [ G !faulted(overbooked) ]", calculator)
        for each in ("Pmin=?", "P>=0.93", "P>=0.985")
    )
    assert [(each.verdict, each.engine) for each in (least, met, claimed)] == [
        (v, calculator) for v in ("holds", "holds", "violated")
    ]
    assert Fraction(least.exact) == Fraction(met.proof.bound) == 1 - Fraction(9, 10) * Fraction(3, 4) * Fraction(1, 10)
    assert (met.proof.assumed, met.proof.guaranteeing, met.proof.kept) == (("Agency",), ("Airline",), "1/10")
    assert claimed.trace[-1].event == "faulted(overbooked)"


@pytest.mark.parametrize(
    ("bound", "verdict"), [("<=0.0675", "holds"), ("<0.0675", "violated"), ("<=0.0674999999999", "violated")]
)
def test_no_approximation_makes_a_proof(checker, bound, verdict):
    assert prove(bpelc.load(TRAVEL), f"P{bound} [ F faulted(overbooked) ]", checker).verdict == verdict


def test_the_assumption_is_refined_from_counterexamples():
    """Each call fails at 0.1. One or two are bearable (0.19), and a third (0.271) comes only at 0.5."""
    texts = pair_sources(
        "[>ping@peer][>ping@peer]" + maybe("More", "[>ping@peer]"), "[?ping@peer*]" + maybe("Fails", FAIL)
    )
    model = project(texts, "[probability]\nMore = 0.5\nFails = 0.1")
    result = prove(model, "P<=0.25 [ F faulted(f) ]")
    assert (result.verdict, result.proof.kept) == ("holds", "1/2")
    assert (Fraction(19, 100) + Fraction(271, 1000)) / 2 <= Fraction(result.proof.bound) <= Fraction(1, 4)
    assert result.proof.conjectures > 1
    assert prove(model, "P<=0.23 [ F faulted(f) ]").verdict == "violated"


def test_where_the_rule_falls_short_the_verdict_is_unknown():
    """One assumption cannot tell a word that is likely from one that is not, if it allows both."""
    left = f'[>start@peer]<if name="Which">{when("true()")}[>ping@peer]<else>{maybe("Any", "[>pong@peer]")}</else></if>'
    cases = "".join(
        f'<onMessage partnerLink="peer" operation="{op}">{maybe(op, FAIL)}</onMessage>' for op in ("ping", "pong")
    )
    model = project(
        pair_sources(left, f"[?start@peer*]<pick>{cases}</pick>"),
        "[probability]\nWhich = 0.5\nAny = 0.5\nping = 0.4\npong = 0.8",
    )
    formula = "P<=0.41 [ F faulted(f) ]"  # It is 0.5 * 0.4 + 0.25 * 0.8 = 0.4; the rule gets 0.75 * 0.4 + 0.25 * 0.8.
    assert bpelc.verify(model, pctl=[formula], engine="builtin")[formula].verdict == "holds"
    result = prove(model, formula)
    assert (result.verdict, result.proof.bound) == ("unknown", "1/2")


def test_data_that_crosses_the_cut_counts():
    right = f"[?tell@peer*]<if>{when('$num.n > 5')}{maybe('Fails', FAIL)}</if>"
    left = f'<if name="Large">{when("true()")}[num.n := 9]<else>[num.n := 1]</else></if>[>tell@peer]'
    model = project(pair_sources(left, right), "[probability]\nLarge = 0.1\nFails = 0.5")
    assert prove(model, "Pmax=? [ F faulted(f) ]").exact == "1/20"


def test_a_request_and_its_answer_cross_the_cut():
    texts = pair_sources(maybe("Asks", "[>ask@peer]"), f"[?ask@peer*]{maybe('Fails', '[!f]')}[=ask@peer]")
    model = project(texts, "[probability]\nAsks = 0.5\nFails = 0.2")
    assert prove(model, "P<=0.1 [ F faulted(Left.f) ]", assume=["Left"]).verdict == "holds"
    assert prove(model, "P<=0.09 [ F faulted(Left.f) ]", assume=["Left"]).verdict == "violated"


@pytest.mark.parametrize(
    "formula",
    ["P>=0.5 [ F done ]", "Pmax>=0.5 [ F done ]", "P=? [ F done ]", "Rmax=? [ F done ]", "P<=0.5 [ F<=9 done ]"],
)
def test_what_is_no_safety_property_is_unknown(formula):
    result = prove(bpelc.load(TRAVEL), formula)
    assert (result.verdict, "safety" in result.reason) == ("unknown", True)


@pytest.mark.parametrize(
    ("assume", "words"), [(["Agent"], "did you mean 'Agency'"), (["Agency", "Airline"], "must be left")]
)
def test_a_bad_cut_is_refused(assume, words):
    with pytest.raises(bpelc.CompileError, match=words):
        bpelc.verify(bpelc.load(TRAVEL), assume=assume)


@pytest.mark.parametrize(
    ("least", "most"), [("1", "1/10"), ("3/4", "3/10"), ("1/2", "1/2"), ("1/4", "11/20"), ("0", "3/5")]
)
def test_the_trade_off_follows_the_pareto_curve(least, most):
    """The corners (kept, bad) are (1, 0.1), (0.5, 0.5) and (0, 0.6)."""

    def draw(chance, to):
        return (Outcome(Fraction(chance), 0, to), Outcome(1 - Fraction(chance), 0, 9))

    def step(to):
        return (Outcome(1, 0, to),)

    choices = {0: [draw("1/10", 1), draw("1/2", 2), step(4)], 2: [step(3)]}
    choices[4] = [(Outcome(Fraction(3, 5), 0, 3), Outcome(Fraction(2, 5), 0, 8))]
    assert constrained_maximum(choices, {1, 3}, {3, 4, 8}, Fraction(least))[0] == Fraction(most)


@pytest.mark.needs("dot")
def test_the_report_has_the_bound_the_assumption_and_the_sizes(tmp_path):
    arguments = ("verify", TRAVEL, "--compositional", "--check", "reliable", "--engine", "builtin")
    text = command(*arguments, "--assumption", tmp_path / "a.dot").stdout
    assert "no worse than 0.9325" in text
    assert "never: Agency.AskAirline sends reserve to airline" in text
    drawn = subprocess.run(["dot", "-Tplain", tmp_path / "a.dot"], capture_output=True, text=True, check=True).stdout
    assert "learnt_0 learnt_broken" in drawn
    (result,) = json.loads(command(*arguments, "--format", "json").stdout)["results"]
    whole = bpelc.verify(bpelc.load(TRAVEL), checks=["reliable"], engine="builtin")["reliable"]
    assert max(result["proof"]["states"]) <= result["states"] < whole.states
