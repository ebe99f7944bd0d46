"""The user's own LTL and CTL."""

import re
import subprocess

import pytest
from processes import EXAMPLES, command, flow, for_each, load, on_event, pair, scope, sequence, when

import bpelc
from bpelc.compiler.diagnostics import Position
from bpelc.compiler.reading.grammars.formula_parser import parse_property
from bpelc.compiler.syntax.formulas import written

HOLDS, VIOLATED = "holds", "violated"
LOAN = EXAMPLES / "loan" / "loan.bpel"


def check(model, formula, logic="ltl", **details):
    model = load(model) if isinstance(model, str) else model
    return bpelc.verify(model, **{logic: [formula], "engine": "builtin", **details})[formula]


@pytest.mark.parametrize(
    ("logic", "text", "grouped"),
    [
        ("ltl", "[] (done -> <> done)", "G (done -> F done)"),
        ("ltl", "GF done && !done || true -> false -> done", "((G F done & !done) | true) -> (false -> done)"),
        ("ltl", "!done U ran( A b ) U at(p.bpel:3) & X done", "(!done U (ran(A b) U at(p.bpel:3))) & X done"),
        ("ltl", "G {$a = '}'}", "G { $a = '}' }"),
        ("ctl", "AG(done->E[true U AX done(P)])", "A G (done -> E (true U A X done(P)))"),
        ("ctl", "AG K(P, K(Q, done))", "A G K K done"),
        ("pctl", "P>=0.9 [ G !faulted(f) ] & Pmax>1/3 [ F<=3 done ]", "P G !faulted(f) & P F done"),
        ("pctl", "Rmax{cost}=? [ F done ]", "cost F done"),
    ],
)
def test_one_parser_reads_all_three_logics(logic, text, grouped):
    assert written(parse_property("p", logic, text, Position("test")).formula) == grouped


@pytest.mark.parametrize(
    ("logic", "text", "words"),
    [
        ("ltl", "G finished", "cannot be read at 'finished'"),
        ("ltl", "AG done", "A belongs to CTL"),
        ("ltl", "F<=3 done", "belongs to PCTL"),
        ("ctl", "G done", "G needs A or E"),
        ("ctl", "A done", "right after a quantifier"),
        ("ltl", "F ran(Grnat)", "did you mean 'Grant'"),
        ("ltl", "F sends(request)", "no invoke of 'request'"),
        ("ltl", "F faulted(unavailabel)", "did you mean 'unavailable'"),
        ("ltl", "F done(Lone)", "did you mean 'Loan'"),
        ("ltl", "F { $request.amuont > 1 }", "did you mean 'amount'"),
        ("ltl", "F { $request.amount > }", "not an XPath condition"),
        ("ltl", "F { magic($request.amount) }", "cannot compute"),
    ],
)
def test_a_bad_property_says_what_is_wrong(logic, text, words):
    with pytest.raises(bpelc.CompileError, match=re.escape(words)):
        check(bpelc.load(LOAN), text, logic)


def test_an_ambiguous_name_offers_the_ways_to_qualify_it():
    model = pair("[>ping@peer][A]", "[?ping@peer*]<if>COIN[A]</if>")
    with pytest.raises(bpelc.CompileError, match=r"Left\.A or Right\.A"):
        check(model, "F ran(A)")
    assert [check(model, f"F ran({name}.A)").verdict for name in ("Left", "Right")] == [HOLDS, VIOLATED]


@pytest.mark.parametrize(
    ("formula", "verdict"),
    [
        ("G (receives(request) -> F replies(request))", HOLDS),
        ("G (receives(request) -> F sends(decide))", VIOLATED),
        ("G (ran(Grant) -> { $request.amount < 10000 and $rating.risk = 'low' })", HOLDS),
        ("G (ran(Grant) -> { $request.amount < 9999 })", VIOLATED),
        ("G (done & { $request.amount >= 10000 } -> ran(Consult) | faulted(unavailable))", HOLDS),
        ("G !(at(Grant) & at(Consult))", HOLDS),
        ("G (at(Assess) -> at(Approval) & !ran(Assess))", HOLDS),
        ("!at(Answer) U ran(Ask)", HOLDS),
        ("G (faulted(unavailable) -> F ran(Apologise))", HOLDS),
        ("G (sends(rate) -> (sends(rate) U (receives(rate) | faulted(unavailable))))", HOLDS),
        ("F G (done & !replies(request))", HOLDS),
        ("G !ran(loan.bpel:22)", VIOLATED),
    ],
)
def test_ltl_on_the_loan(engine, formula, verdict):
    assert check(bpelc.load(LOAN), formula, engine=engine).verdict == verdict


@pytest.mark.parametrize(
    ("formula", "verdict"),
    [
        ("AG EF done", HOLDS),
        ("EF ran(Grant) & EF ran(Consult)", HOLDS),
        ("EF (ran(Grant) & ran(Consult))", VIOLATED),
        ("AF ran(Answer)", VIOLATED),
        ("AF (ran(Answer) | ran(Apologise))", HOLDS),
        ("EG !ran(Assess)", HOLDS),
        ("AG (ran(Ask) & !done -> EF ran(Grant))", VIOLATED),
        ("AG (ran(Ask) & !ran(Assess) & !faulted(unavailable) & { $request.amount < 5 } -> EF ran(Grant))", HOLDS),
        ("A[!ran(Answer) U ran(Ask)]", HOLDS),
        ("E[!ran(Assess) U ran(Grant)]", VIOLATED),
        ("AG (done -> AX done)", HOLDS),
        ("EX done", VIOLATED),
    ],
)
def test_ctl_on_the_loan(formula, verdict):
    assert check(bpelc.load(LOAN), formula, "ctl").verdict == verdict


def test_ctl_does_not_trust_a_run_that_only_the_abstraction_has():
    body = f"[i := $num.n]<if>{when('$num.n > 0')}<if>{when('$i < 0')}[A]<else>[B]</else></if></if>"
    assert [
        check(body, formula, "ctl").verdict for formula in ("EF ran(A)", "EF ran(B)", "EF ran(B) & AG !ran(A)")
    ] == [VIOLATED, HOLDS, HOLDS]


def test_x_and_ctl_go_to_the_builtin_engine_unless_spin_was_asked_for():
    model = load("[A]")
    for logic, formula in (("ltl", "G (done -> X done)"), ("ctl", "EF done")):
        auto, forced = (check(model, formula, logic, engine=engine) for engine in ("auto", "spin"))
        assert [(auto.verdict, auto.engine), (forced.verdict, forced.engine)] == [
            (HOLDS, "builtin"),
            ("unknown", "spin"),
        ]


@pytest.mark.parametrize(("logic", "formula"), [("pctl", "P>=0.5 [ F P>0 [ X done ] ]")])
def test_what_no_engine_can_check_is_unknown(logic, formula):
    assert check("[A]", formula, logic, engine="auto").verdict == "unknown"


BUSY_WAIT = "[i := 0]" + flow(f"<while>{when('$i = 0')}[A]</while>", "[i := 1]")


def test_liveness_assumes_fairness_and_says_so(engine):
    fair, unfair = (check(BUSY_WAIT, "F done", engine=engine, fairness=fairness) for fairness in (True, False))
    assert (fair.verdict, unfair.verdict) == (HOLDS, VIOLATED)
    assert ["fairness" in " ".join(each.assumes) for each in (fair, unfair)] == [True, False]


def test_ctl_assumes_it_too():
    assert [check(BUSY_WAIT, "AF done", "ctl", fairness=each).verdict for each in (True, False)] == [HOLDS, VIOLATED]


def test_a_stream_of_events_does_not_starve_the_body(engine):
    assert check(scope("[A]", events=on_event("ping", "[E]")), "F ran(A)", engine=engine).verdict == HOLDS


def test_a_counterexample_that_loops_is_a_lead_in_and_a_loop(engine):
    result = check('[A]<while name="W">COIN[B]</while>', "F done", engine=engine)
    lead_in, loop = (
        [step.event for step in part] for part in (result.trace[: result.loop], result.trace[result.loop :])
    )
    assert (lead_in[:2], set(loop)) == (["receives(start)", "ran(A)"], {"chooses(true)", "ran(B)"})
    assert [place.activity for place in result.locations] == ["W"]


def loop(condition, body):
    return f"<while>{when(condition)}{sequence(body)}</while>"


@pytest.mark.parametrize(
    ("body", "verdict"),
    [
        ("[i := 0]" + loop("$i < $num.n", "[i := $i + 1]"), HOLDS),
        ("[i := 0]" + loop("$i < $num.n", "[j := 0]" + loop("$j < $i", "[j := $j + 1]") + "[i := $i + 1]"), HOLDS),
        (for_each(1, "$num.n", "[A]", parallel=True), HOLDS),
        (loop("$num.n != 0", "[?tell]"), VIOLATED),
        (loop("$num.n > 0", "[num.n := $num.n + 1]"), VIOLATED),
        ("[i := 0]" + loop("$i < 5", "[i := $i + $num.n]"), VIOLATED),
    ],
)
def test_terminates_follows_the_data(engine, body, verdict):
    assert bpelc.verify(load(body), checks=["terminates"], engine=engine)["terminates"].verdict == verdict


def test_a_run_that_only_a_bound_holds_up_violates_no_liveness_but_can_violate_safety(engine):
    model = pair("[>ping@peer]" + "[>tell@peer]" * 3 + "[>pong@peer]", "[?ping@peer*][?pong@peer]" + "[?tell@peer]" * 3)
    fixed = {"engine": engine, "options": bpelc.Options(bounds=bpelc.Bounds(queue=2))}
    live = check(model, "F done", **fixed)
    assert (live.verdict, live.bounds) == ("unknown", ("queue = 2", "starts = 1"))
    assert check(model, "G !sends(tell)", **fixed).verdict == VIOLATED


def test_a_fault_from_a_wired_partner_is_raised_in_the_caller():
    model = pair(scope("[>ask@peer]", catch="[H]"), '[?ask@peer*][=ask@peer faultName="t:refused"]')
    assert [check(model, f"F faulted({name}.refused)").verdict for name in ("Left", "Right")] == [HOLDS, VIOLATED]


def test_a_premise_that_never_happens_is_a_warning(engine):
    def warnings(condition):
        job = bpelc.verify(load(f"<if>{when(condition)}[A]</if>[B]"), ltl=["G (ran(A) -> F ran(B))"], engine=engine)
        assert job.exit_status == 0
        return [each.code for each in job.diagnostics]

    assert (warnings("$num.n > 1 and $num.n < 2"), warnings("$num.n > 1")) == (["vacuous"], [])


def test_only_the_atoms_that_are_used_get_a_monitor():
    model = bpelc.load(LOAN)
    assert re.findall(
        r"^bool (v_(?:ran|sends|faulted)\w+)", bpelc.compile(model, "promela", ltl=["F ran(Grant)"]), re.M
    ) == ["v_ran_Grant"]


@pytest.mark.needs("spin")
def test_plain_spin_checks_the_properties_in_the_emitted_model(tmp_path):
    model = bpelc.compile(load(BUSY_WAIT), "promela", ltl=["F done", "G !ran(A)", "X done"])
    (tmp_path / "model.pml").write_text(model)
    lines = re.findall(r"^ \*   (spin -run .*?model\.pml)", model, re.M)
    outputs = [subprocess.run(line, shell=True, cwd=tmp_path, capture_output=True, text=True).stdout for line in lines]
    assert [re.search(r"errors: (\d)", output)[1] for output in outputs] == ["0", "1"]
    assert "X done is left out" in model


def test_the_text_shows_the_loop():
    text = command("verify", load("<while>COIN[B]</while>").files[0], "--check", "terminates").stdout
    assert (
        text.index("The lead-in:")
        < text.index("receives start")
        < text.index("Then, again and again:")
        < text.rindex("empty B runs")
    )


def declaring(name, value):
    return scope(f"[x := {value}]", name=name, declare='<variables><variable name="x" type="xsd:int"/></variables>')


def test_a_name_that_several_scopes_declare_must_say_whose_it_is():
    model = load(declaring("First", 1) + "\n" + declaring("", -1))
    with pytest.raises(bpelc.CompileError, match=r"write \$First:x or \$line-11:x"):
        check(model, "G !{ $x < 0 }")
    assert [check(model, f"G !{{ ${each}:x < 0 }}").verdict for each in ("First", "line-11")] == [HOLDS, VIOLATED]


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ("G !{ $x = 3 }", VIOLATED),
        ("G !{ $x = 4 }", HOLDS),
        ("F { $x = 3 }", HOLDS),
        ("G !{ $x != $k }", HOLDS),
    ],
)
def test_a_condition_watches_the_variable_in_every_branch(text, verdict):
    """Each branch waits until all three have begun, so that each has a copy of its own."""
    wait = f"[j := $j + 1]<while>{when('$j < 3')}[A]</while>"
    branch = scope(wait + "[x := $k]", declare='<variables><variable name="x" type="xsd:int"/></variables>')
    assert check(load("[j := 0]" + for_each(1, 3, branch, parallel=True)), text).verdict == verdict


def test_a_condition_watches_the_variable_in_every_instance():
    left = "[num.n := 1][>start@peer][num.n := 2][>start@peer][?ping@peer][?ping@peer][>pong@peer][>pong@peer]"
    model = pair(left, "[?start@peer*][i := $num.n][>ping@peer][?pong@peer]")
    assert check(model, "G !{ $Right:i = 2 }").verdict == VIOLATED
