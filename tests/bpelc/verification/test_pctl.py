"""Probabilities and costs. Each expected number is worked out beside it."""

import json
from fractions import Fraction
from xml.etree import ElementTree

import pytest
from processes import EXAMPLES, command, flow, on_event, pair_sources, project, scope, source, when

import bpelc

TRAVEL = EXAMPLES / "travel-agency" / "travel.toml"
NEVER_FAILS = 1 - Fraction(9, 10) * Fraction(3, 4) * Fraction(1, 10)


def ask(body, settings, *formulas, engine="builtin", head="", start="[?start*]", **details):
    model = project([source(body, head=head, start=start)], settings)
    results = bpelc.verify(model, pctl=formulas, engine=engine, **details).results
    return results if formulas[1:] else results[0]


def number(result):
    assert (result.verdict, result.reason) == ("holds", None)
    return Fraction(result.exact)


def coin(name, then, otherwise="<empty/>", condition="true()"):
    return f'<if name="{name}">{when(condition)}{then}<else>{otherwise}</else></if>'


def test_the_papers_example(calculator):
    formulas = [f"{each} [ G !faulted(overbooked) ]" for each in ("Pmin=?", "P>=0.93", "P>=0.985")]
    least, met, claimed = bpelc.verify(bpelc.load(TRAVEL), pctl=formulas, engine=calculator).results
    assert (number(least), least.value, least.engine) == (NEVER_FAILS, 0.9325, calculator)
    assert (met.verdict, claimed.verdict, claimed.value) == ("holds", "violated", 0.9325)
    assert [step.event for step in claimed.trace if step.event.startswith(("draws", "faulted"))] == [
        "draws(true)", "draws(true)", "draws(overbooked)", "faulted(overbooked)",
    ]  # fmt: skip
    assert [(place.activity, place.line) for place in claimed.locations] == [("Reserve", 29)]
    assert "0.0675" in claimed.reason


def test_a_threshold_is_decided_exactly(calculator):
    formulas = [f"P{each}0.0675 [ F faulted(overbooked) ]" for each in ("<=", "<", ">=", ">")]
    job = bpelc.verify(bpelc.load(TRAVEL), pctl=formulas, engine=calculator)
    assert [each.verdict for each in job.results] == ["holds", "violated", "holds", "violated"]


def retry(condition):
    attempt = scope('[>ask name="Call"][j := 1]', catch='<catch faultName="t:refused">[i := $i + 1]</catch>')
    return f"[num.n := 1][i := 0; j := 0]<while>{when(condition)}{attempt}</while><if>{when('$j = 0')}[!gaveUp]</if>"


RETRY = "[probability]\nCall = { refused = 0.2 }\n[cost.seconds]\nCall = 1.5\n"


@pytest.mark.parametrize("tries", [1, 4])
def test_a_counted_retry_loop_matches_its_closed_form(calculator, tries):
    formulas = ("P=? [ F faulted(gaveUp) ]", "R{seconds}=? [ F done ]")
    fails, lasts = ask(retry(f"$j = 0 and $i < {tries}"), RETRY, *formulas, engine=calculator)
    p = Fraction(1, 5)
    assert number(fails) == p**tries
    assert number(lasts) == Fraction(3, 2) * (1 - p**tries) / (1 - p)


def test_an_endless_retry_loop_matches_its_closed_form(calculator):
    formulas = ("Pmin=? [ F done ]", "Rmax=? [ F done ]", "R<=1.875 [ F done ]", "R<1.875 [ F done ]")
    ends, lasts, within, below = ask(retry("$j = 0"), RETRY, *formulas, engine=calculator)
    assert (number(ends), number(lasts)) == (1, Fraction(3, 2) / Fraction(4, 5))
    assert (within.verdict, below.verdict) == ("holds", "violated")


@pytest.mark.parametrize(
    ("loop", "rounds"),
    [
        (f'<while name="L">{when("false()")}[A]</while>', 3),
        (f'<repeatUntil name="L">[A]{when("true()")}</repeatUntil>', Fraction(4, 3)),
    ],
)
def test_a_loop_is_paid_for_once_and_its_body_each_round(loop, rounds):
    """With the condition true at p = 3/4, a while has p / (1 - p) rounds, and a repeatUntil 1 / p."""
    settings = "[probability]\nL = 0.75\n[cost.c]\nA = 1\nL = 100\nAround = 1000"
    assert number(ask(f'<sequence name="Around">{loop}</sequence>', settings, "R=? [ F done ]")) == 1100 + rounds


CASES = f'<if name="I">{when("true()")}[A]<elseif>{when("false()")}[B]</elseif></if>'
PICK = """<pick name="I"><onMessage partnerLink="client" operation="ping">[A]</onMessage>
<onMessage partnerLink="client" operation="pong">[B]</onMessage><onAlarm><for>'PT1S'</for>[C]</onAlarm></pick>"""


@pytest.mark.parametrize(
    ("body", "setting", "chances"),
    [
        (CASES, 'I = [0.5, "1/3", "1/6"]', ("1/2", "1/3")),
        (CASES, "I = [0.3, 0.7]", ("3/10", "7/10")),
        (CASES, "I = [1, 0, 0]", ("1", "0")),
        (CASES, "P.I = { A = 0.1, B = 0.2, else = 0.7 }", ("1/10", "1/5")),
        (PICK, "I = [0.1, 0.2, 0.7]", ("1/10", "1/5")),
        (PICK, '"P.I" = { ping = 0.25, onAlarm = 0.75 }', ("1/4", "0")),
        (coin("I", "[A]", "[B]", "false()"), "I = 1e-12", ("1/1000000000000", "999999999999/1000000000000")),
    ],
)
def test_each_branch_gets_its_chance(body, setting, chances):
    results = ask(body, f"[probability]\n{setting}", "P=? [ F ran(A) ]", "P=? [ F ran(B) ]")
    assert tuple(each.exact for each in results) == chances


def test_numbers_beyond_32_bits_stay_exact(checker):
    model = project([source(coin("I", "[!f]"))], "[probability]\nI = 1e-18")
    job = bpelc.verify(model, pctl=["Pmax=? [ F faulted(f) ]"], checks=["no-uncaught-fault"], engine=checker)
    assert [(each.verdict, each.exact) for each in job.results] == [("violated", None), ("holds", f"1/{10**18}")]


def test_what_has_no_probability_gives_a_minimum_and_a_maximum(calculator):
    body = f"<if>{when('$num.n > 5')}{coin('I', '[A]')}<else>{coin('J', '[A2]')}</else></if>"
    result = ask(body, "[probability]\nI = 0.9\nJ = 0.2", "P=? [ F ran(A) | ran(A2) ]", engine=calculator)
    assert (result.verdict, result.value, result.range) == ("holds", None, ("1/5", "9/10"))


def test_a_declared_fault_without_a_probability_stays_possible():
    head = '<faultHandlers><catch faultName="t:late">[Late]</catch></faultHandlers>'
    model = project([source('[>ask name="Call"][A]', head=head)], "[probability]\nCall = { late = 0.25 }")
    job = bpelc.verify(model, pctl=["P=? [ F ran(A) ]", "P=? [ F ran(Late) ]"], engine="builtin")
    assert [each.range or each.exact for each in job.results] == [("0", "3/4"), "1/4"]
    assert [(each.code, each.position.line) for each in job.diagnostics] == [("free-fault", 3)]


def test_a_catch_all_adds_no_fault_to_those_that_are_listed():
    body = scope('[>ask name="Call"][A]', catch="<empty/>")
    assert number(ask(body, "[probability]\nCall.refused = 0.1", "P=? [ F ran(A) ]")) == Fraction(9, 10)


def test_a_condition_left_to_chance_still_raises_its_faults():
    model = project([source(coin("I", "[A]", condition="$i > 0"))], "[probability]\nI = 0.5")
    assert bpelc.verify(model, engine="builtin")["variables-initialized"].verdict == "violated"


def test_run_follows_the_conditions():
    body = coin("I", "[num.n := 1]", "[num.n := 2]") + "[=ask]"
    job = bpelc.run(project([source(body, start="[?ask*]")], "[probability]\nI = 0.5"), [("ask", 0)])
    assert [[answer.value for answer in outcome] for outcome in job.outcomes] == [[1]]


def guess(condition, name):
    return f"<if>{when(condition)}[{name}]</if>"


@pytest.mark.parametrize("copy", ["$num.n", "$i"])
def test_an_input_cannot_depend_on_a_later_draw(calculator, copy):
    """Whatever was sent, it suits one side of the coin alone. An abstraction that decides late would give 1."""
    body = "[i := $num.n]" + coin("I", guess(f"{copy} > 0", "A"), guess(f"{copy} <= 0", "B"))
    formulas = ("Pmax=? [ F ran(A) | ran(B) ]", "P<=0.7 [ F ran(A) | ran(B) ]")
    best, bound = ask(body, "[probability]\nI = 0.7", *formulas, engine=calculator)
    assert (number(best), bound.verdict) == (Fraction(7, 10), "holds")


def test_a_run_that_no_input_drives_adds_no_risk():
    body = f"[i := $num.n + 1]<if>{when('$i < $num.n')}[!f]</if>{coin('I', '[!f]')}"
    assert number(ask(body, "[probability]\nI = 0.1", "Pmax=? [ F faulted(f) ]")) == Fraction(1, 10)


def test_the_failing_run_is_the_most_probable_one_and_has_its_inputs():
    body = coin("I", "[!f]") + f"<if>{when('$num.n = 42')}<sequence>[A][B]{coin('J', '[!f]')}</sequence></if>"
    result = ask(body, "[probability]\nI = 0.1\nJ = 0.5", "P<=0.5 [ F faulted(f) ]")
    assert (result.verdict, result.exact) == ("violated", "11/20")  # 0.1 + 0.9 * 0.5
    assert "0.45" in result.reason
    assert [step.activity for step in result.trace] == ["receive", "I", "empty", "if", "A", "B", "J", "throw"]
    assert result.trace[0].values == {"num.n": 42}


def test_a_goal_that_can_be_missed_has_an_infinite_cost_and_a_run_that_misses_it(calculator):
    body = coin("I", f"<while>{when('true()')}[Spin]</while>")
    formulas = ("Rmin=? [ F done ]", "P>=0.95 [ F done ]")
    cost, ends = ask(body, "[probability]\nI = 0.1\n[cost.c]\nSpin = 1", *formulas, engine=calculator)
    assert (cost.verdict, cost.value, cost.exact) == ("holds", None, "infinity")
    assert (ends.verdict, ends.exact) == ("violated", "9/10")
    assert "Spin" in [step.activity for step in ends.trace[ends.loop :]]


def test_a_loop_that_costs_nothing_is_no_way_to_the_goal(calculator):
    body = "<while>COIN[Free]</while>[Dear]"
    assert number(ask(body, "[cost.c]\nDear = 7", "Rmin=? [ F done ]", engine=calculator)) == 7


BUSY = flow(f"<while>{when('$i = 0')}[Poll]</while>", f"<sequence>{coin('I', '[A]')}[i := 1]</sequence>")


def test_a_scheduler_starves_no_thread(calculator):
    asked = ("[i := 0]" + BUSY, "[probability]\nI = 0.3", "Pmin=? [ F ran(A) ]")
    assert number(ask(*asked, engine=calculator, fairness=False)) == 0
    assert (number(fair := ask(*asked, engine="auto")), fair.engine) == (Fraction(3, 10), "builtin")
    if calculator != "builtin":  # It cannot tell, and is not swapped for one that can.
        result = ask(*asked, engine=calculator)
        assert (result.verdict, result.engine, "starve" in result.reason) == ("unknown", calculator, True)


def test_events_that_keep_coming_make_the_cost_unbounded_but_do_not_stop_the_end():
    body = scope("[A]", events=on_event("ping", "[Handle]"))
    ends, *costs = ask(
        body,
        "[cost.c]\nHandle = 1\n[cost.d]\nA = 2",
        "Pmin=? [ F done ]",
        "Rmax{c}=? [ F done ]",
        "Rmax{d}=? [ F done ]",
    )
    assert [each.exact for each in (ends, *costs)] == ["1", "infinity", "2"]


def test_a_run_that_a_bound_stops_counts_neither_way():
    texts = pair_sources(
        coin("I", "<sequence>[>ping@peer][>pong@peer][>pong@peer][A]</sequence>", "[B]"),
        "[?ping@peer*]<while name='W'>" + when("false()") + "[?pong@peer]</while>",
    )
    formulas = [f"P{each} [ F ran(A) | ran(B) ]" for each in (">=0.7", ">=0.8", "min=?")]
    small = bpelc.verify(
        project(texts, "[bounds]\nqueue = 1\n[probability]\nI = 0.25"), pctl=formulas, engine="builtin"
    )
    assert [each.verdict for each in small.results] == ["unknown"] * 3
    assert (small.results[2].range, small.results[2].bounds) == (("3/4", "1"), ("queue = 1", "starts = 1"))
    assert number(bpelc.verify(project(texts, "[probability]\nI = 0.25"), pctl=formulas[2:]).results[0]) == 1


def test_limits_on_steps_and_nested_operators(calculator):
    """The steps are: receive, draw, follow the draw, A."""
    formulas = {
        "Pmax=? [ F<=3 ran(A) ]": "0",
        "Pmin=? [ F<=4 ran(A) ]": "1/4",
        "Pmin=? [ G<=4 !ran(A) ]": "3/4",
        "Pmin=? [ X receives(start) ]": "1",
        "Pmax=? [ !ran(A) U ran(B) ]": "3/4",
        "Pmax=? [ F P<=0 [ F ran(B) ] ]": "1/4",
    }
    mixed = ("P>0.2 [ F ran(A) ] & !Pmax>0.75 [ F ran(B) ]", "done | P>0.25 [ F ran(A) ]")
    *results, true, false = ask(
        coin("I", "[A]", "[B]"), "[probability]\nI = 0.25", *formulas, *mixed, engine=calculator
    )
    assert {each.name: each.exact for each in results} == formulas
    assert (true.verdict, false.verdict) == ("holds", "violated")


@pytest.mark.parametrize(
    ("settings", "code", "words"),
    [
        ("[probability]\nI = [0.5, 0.4, 0.05]", "bad-probability", "add up to 19/20, not to 1"),
        ("[probability]\nI = [0.5, 0.4]", "bad-probability", "add up to 9/10, not to 1"),
        ("[probability]\nI = 0.5", "bad-probability", "a list of 3"),
        ("[probability]\nI = { A = 0.5, Z = 0.5 }", "bad-probability", "'Z' is not one of its branches"),
        ("[probability]\nI = 1.5", "bad-probability", "from 0 to 1"),
        ("[probability]\nI = nan", "bad-probability", "from 0 to 1"),
        ("[probability]\nI = true", "bad-probability", "from 0 to 1"),
        ('[probability]\nI = "1/0"', "bad-probability", "from 0 to 1"),
        ("[probability]\nI = 1e-999999999", "bad-probability", "from 0 to 1"),
        ("[probability]\nI = {}", "bad-probability", "from 0 to 1"),
        ("[probability]\nCal = 0.5", "unknown-name", "did you mean 'Call'"),
        ("[probability]\nA = 0.5", "bad-probability", "empty A makes no choice"),
        ("[probability]\nCall = 0.5", "bad-probability", "{ refused = 0.1 }"),
        ("[probability]\nCall = { refuse = 0.5 }", "bad-probability", "did you mean 'refused'"),
        ("[probability]\nCall = { refused = 0.6, unknown = 0.6 }", "bad-probability", "more than 1"),
        ("[probability]\nTell = { unknown = 0.5 }", "bad-probability", "waits for no answer"),
        ("[cost.c]\nA = -1", "bad-cost", "from 0 up"),
        ("[cost.c]\nZ = 1", "unknown-name", "no activity 'Z'"),
        ("[cost.c]\nmain = 1", "bad-cost", "start activity"),
        ("[cost]\nA = 1", "bad-project", "[cost.seconds]"),
        ('[properties]\np = { pctl = "R{time}=? [ F done ]" }', "unknown-name", "no cost 'time'"),
        ('[properties]\np = { pctl = "P>=2 [ F done ]" }', "bad-property", "above 1"),
        ('[properties]\np = { pctl = "R=? [ G done ]" }', "bad-property", "F goal"),
        ('[properties]\np = { pctl = "!P=? [ F done ]" }', "bad-property", "larger formula"),
    ],
)
def test_a_wrong_setting_is_an_error_with_its_line(settings, code, words):
    with pytest.raises(bpelc.CompileError) as raised:
        bpelc.verify(project([source(CASES + '[>ask name="Call"][>tell name="Tell"]')], settings), engine="builtin")
    (error,) = raised.value.diagnostics
    assert (error.code, error.position.line, error.position.file.endswith(".toml")) == (code, 3, True)
    assert words in error.message


@pytest.mark.parametrize(
    ("setting", "words"), [("Call = { refused = 0.1 }", "wired to Right"), ("I = 0.5", "from a wired partner")]
)
def test_what_a_wired_partner_decides_takes_no_probability(setting, words):
    pick = """<pick name="I"><onMessage partnerLink="peer" operation="pong">[A]</onMessage><onAlarm><for>'PT1S'</for>[B]</onAlarm></pick>"""
    texts = pair_sources(f'[>ask@peer name="Call"]{pick}', "[?ask@peer*][=ask@peer][>pong@peer]")
    with pytest.raises(bpelc.CompileError, match=words):
        bpelc.verify(project(texts, f"[probability]\n{setting}"))


def test_a_sweep_gives_a_table_and_a_plot(tmp_path):
    sweep = ("verify", TRAVEL, "--engine", "builtin", "--check", "reliable", "--sweep", "Agency.IsValid=0.8:1:0.1")
    text = command(*sweep, "--plot", tmp_path / "plot.svg")
    rows = [line.split() for line in text.stdout.splitlines()[4:7]]
    assert (text.returncode, rows) == (1, [["0.8", "0.94"], ["0.9", "0.9325"], ["1", "0.925", "violated"]])
    points = ElementTree.parse(tmp_path / "plot.svg").findall(".//{*}circle")
    xs, ys = ([float(each.get(axis)) for each in points] for axis in ("cx", "cy"))
    assert xs[0] < xs[1] == (xs[0] + xs[2]) / 2
    assert ys[0] < ys[1] == (ys[0] + ys[2]) / 2  # A straight line that falls.
    job = json.loads(command(*sweep, "--format", "json").stdout)
    assert job["sweep"]["probabilities"] == ["4/5", "9/10", "1"]
    assert job["sweep"]["results"]["reliable"] == [each["name"] for each in job["results"]]


@pytest.mark.parametrize(
    ("body", "settings", "name", "expected"),
    [
        (coin("I", "[A]", "[B]"), "", "I", ["1", "1/2", "0"]),
        (PICK, "[probability]\nI = [0.1, 0.3, 0.6]", "I.ping", ["1/3", "1/6", "0"]),
        ('[>ask name="Call"][B]', "", "Call.refused", ["1", "1/2", "0"]),
    ],
)
def test_the_other_outcomes_share_what_a_sweep_leaves(body, settings, name, expected):
    job = bpelc.verify(
        project([source(body)], settings), pctl=["P=? [ F ran(B) ]"], sweep=f"{name}=0:1:1/2", engine="builtin"
    )
    assert [each.exact for each in job.results] == expected


@pytest.mark.parametrize(
    "sweep",
    [
        "IsValid",
        "IsValid=0:1",
        "IsValid=0:2:1",
        "IsValid=1:0:0.5",
        "IsValid=0:1:0",
        "IsValid=0:1:1e-9",
        "Nothing=0:1:1",
    ],
)
def test_a_bad_sweep_is_refused(sweep):
    with pytest.raises(bpelc.CompileError, match=r"^--sweep: error"):
        bpelc.verify(bpelc.load(TRAVEL), sweep=sweep)
