"""The targets `pnml` and `cpn`, the reductions, the engine `cpn`, and saved reports."""

import json
import re
import subprocess
import sys
from collections import Counter
from itertools import combinations

import pytest
from lxml import etree
from processes import EXAMPLES, command, entangled, flow, load, scope, source, when, write

import bpelc
from bpelc.backends.cpn.report import read_report
from bpelc.backends.nets import layout
from bpelc.compiler.ir.network import STANDARD_CHECKS

LOAN, TRAVEL = EXAMPLES / "loan" / "loan.bpel", EXAMPLES / "travel-agency" / "travel.toml"
FORGETFUL = EXAMPLES / "bugs" / "forgotten-reply.bpel"
ODD_NAMES = ["val", "if", "9", "é 名", "a&lt;b&amp;", "(* x", "Twice", "Twice", "at_Twice", "x" * 90]
ODD = "".join(f'<assign name="{name}"><copy><from>1</from><to>$i</to></copy></assign>[>ping]' for name in ODD_NAMES)
ODD += f"<while>{when('$i > -2')}[i := $i - 1]</while>" + flow("<exit/>", scope("[>ask]", catch="[A]"))
MODELS = [LOAN, TRAVEL, EXAMPLES / "trip" / "nets.toml", EXAMPLES / "shipping" / "shipping.bpel", "odd"]


def emitted(file, target, **details):
    model = bpelc.load(write(source(ODD, name="end")) if file == "odd" else file)
    return etree.fromstring(
        bpelc.compile(model, target, **details).encode("iso-8859-1" if target == "cpn" else "utf-8")
    )


@pytest.mark.parametrize("file", MODELS)
def test_the_files_are_valid(formats, file):
    etree.RelaxNG(file=str(formats / "pnml" / "ptnet.pntd")).assertValid(emitted(file, "pnml"))
    etree.DTD(str(formats / "cpn" / "cpn.dtd")).assertValid(emitted(file, "cpn", timed=True))


def test_the_standard_s_loan_approval_is_no_larger_than_in_the_paper(corpus):
    file = corpus / "wild/bpellint/Testcases/bpel2owfn/testfiles/loanApprovalProcess.bpel"
    net = emitted(file, "pnml", options=bpelc.Options(partner_faults="none"))
    assert sorted(each.text for each in net.iter("{*}event")) == [
        "approver.loanApprovalPT.approve.approvalMessage?",
        "approver.loanApprovalPT.approve.creditInformationMessage!",
        "assessor.riskAssessmentPT.check.creditInformationMessage!",
        "assessor.riskAssessmentPT.check.riskAssessmentMessage?",
        "customer.loanServicePT.request.approvalMessage!",
        "customer.loanServicePT.request.creditInformationMessage?",
    ]
    places = [each.findtext("{*}name/{*}text") for each in net.iter("{*}place")]
    assert {each.text[:-1] for each in net.iter("{*}event")} <= set(places)
    assert len(places) <= 31
    assert len(net.findall(".//{*}transition")) <= 18


def test_the_handlers_stay_and_dot_draws_the_same_net():
    net, drawing = emitted(LOAN, "pnml"), bpelc.compile(bpelc.load(LOAN), "dot")
    assert "customer.LoanDesk.request.tryLater.Problem!" in [each.text for each in net.iter("{*}event")]
    assert re.findall(r"(\w+) -> (\w+)", drawing) == [
        (each.get("source"), each.get("target")) for each in net.iter("{*}arc")
    ]


def test_an_emitted_net_can_be_read_again():
    text = bpelc.compile(bpelc.load(LOAN), "pnml", options=bpelc.Options(partner_faults="none"))
    job = bpelc.verify(bpelc.load(write(text, ".pnml")), checks=["terminates", "no-dead-activity"], engine="builtin")
    assert [each.verdict for each in job.results] == ["holds", "holds"]


def test_what_nothing_can_see_is_dropped_and_stats_say_so():
    choice = f"<if>{when('$num.n > 0')}[A]<else><if>{when('$num.n < -5')}[i := 1]</if></else></if>"
    file = write(source(f"{choice}[B][C][>ping]"))
    table = command("--target", "pnml", "--stats", file).stderr.splitlines()[1:]
    sizes = {row[:18].strip(): [int(each) for each in row[18:].split()] for row in table}
    assert sizes["pruned and sliced"][2] - sizes["source reduced"][2] == 1  # num.n
    assert sizes["emitted"][:2] == [5, 2]  # Before, between and after the two messages, and their places.
    assert sizes["lowered"][1] > sizes["net reduced"][1]
    kept = bpelc.verify(bpelc.load(file), engine="builtin", ltl=["G !ran(A)"], checks=["no-dead-activity"])
    assert [each.verdict for each in kept.results] == ["holds", "violated"]


def test_fused_steps_save_states_and_still_show_in_a_trace(any_engine):
    model = load(flow("<sequence>[>ping][A][B]</sequence>", "<sequence>[>pong][C][D]</sequence>") + "[!f]")
    reduced, plain = (
        bpelc.verify(
            model, checks=["no-uncaught-fault"], engine=any_engine, options=bpelc.Options(reduce=each)
        ).results[0]
        for each in ("all", "none")
    )
    if any_engine != "nusmv":  # It lists no states, so it gives no count.
        assert plain.states - reduced.states >= 4 * 4 - 2 * 2
    assert Counter(step.event for step in reduced.trace) == Counter(step.event for step in plain.trace)


def overlap(one, other):
    return all(abs(one[axis] - other[axis]) < (one[axis + 2] + other[axis + 2]) / 2 for axis in (0, 1))


@pytest.mark.parametrize("file", MODELS[:2])
@pytest.mark.parametrize("roughly", [False, True])
def test_no_nodes_overlap_and_control_flows_down(file, roughly, monkeypatch):
    monkeypatch.setattr(layout, "_MOST_ROUTED", 0 if roughly else layout._MOST_ROUTED)

    def numbers(element, *names):
        return [float(element.get(name)) for name in names]

    net = emitted(file, "pnml")
    nodes = net.iter("{*}place", "{*}transition")
    boxes = {e.get("id"): [*numbers(e.find("{*}graphics/{*}position"), "x", "y"), 40, 40] for e in nodes}
    arcs = {(each.get("source"), each.get("target")) for each in net.iter("{*}arc")}
    assert not any(overlap(*pair) for pair in combinations(boxes.values(), 2))
    assert all(boxes[a][1] < boxes[b][1] for a, b in arcs if (b, a) not in arcs)
    for page in emitted(file, "cpn").iter("page"):
        nodes = {each.get("id"): each for each in page.iter("place", "trans")}
        boxes = {key: [*numbers(e[0], "x", "y"), *numbers(e[5], "w", "h")] for key, e in nodes.items()}
        assert not any(overlap(*pair) for pair in combinations(boxes.values(), 2))
        for arc in page.iter("arc"):
            place, transition = arc.find("placeend").get("idref"), arc.find("transend").get("idref")
            if arc.get("orientation") == "PtoT" and nodes[place].findtext("type/text") == "UNIT":
                assert boxes[place][1] > boxes[transition][1]  # The y axis points up.


ML_WORDS = {"if", "then", "else", "andalso", "orelse", "not", "true", "false", "empty"}


@pytest.mark.parametrize("file", MODELS)
def test_the_rules_of_cpn_tools_that_cpncheck_lets_pass(file):
    text = bpelc.compile(bpelc.load(write(source(ODD, name="end")) if file == "odd" else file), "cpn")
    assert text.isascii()
    assert text.startswith('<?xml version="1.0" encoding="iso-8859-1"?>\n<!DOCTYPE workspaceElements PUBLIC')
    root = etree.fromstring(text.encode())
    order = list(dict.fromkeys(each.tag for each in root.find("cpnet")))
    expected = ["globbox", "page", "fusion", "instances", "options", "binders", "monitorblock", "IndexNode"]
    assert (root[0].get("format"), order) == ("6", [each for each in expected if each in order])
    colours = {each.findtext("id"): each for each in root.iter("color")}
    assert all(each[1].tag in ("unit", "bool", "int", "enum") and each[-1].tag == "layout" for each in colours.values())
    constants = [each.text for each in root.iterfind(".//enum/id")]
    variables = [each.text for each in root.iterfind(".//var/id")]
    declared = [*colours, *constants, *variables]
    assert len(set(declared)) == len(declared)
    by_id = {each.get("id"): each for each in root.iterfind(".//*[@id]")}
    for page in root.iter("page"):
        names = ["_".join(each.findtext("text").split()) for each in page.iter("place", "trans")]
        assert len(set(names)) == len(names)
        assert all(
            re.fullmatch(r"[A-Za-z]\w*", each) and each not in (*ML_WORDS, "val", "end")
            for each in (*names, page[0].get("name"))
        )
        for place in page.iter("place"):
            assert place.findtext("type/text") in colours
            assert place.find("port") is None or place.find("fusioninfo") is None
        for transition in (each for each in page.iter("trans") if each.find("subst") is None):
            arcs = [arc for arc in page.iter("arc") if arc.find("transend").get("idref") == transition.get("id")]
            texts = [transition.findtext("cond/text"), *(arc.findtext("annot/text") for arc in arcs)]
            bound = {arc.findtext("annot/text") for arc in arcs if arc.get("orientation") != "TtoP"}
            assert all(texts[1:])
            assert set(re.findall(r"[A-Za-z]\w*", " ".join(texts))) <= {
                *ML_WORDS,
                *constants,
                *(bound & set(variables)),
            }
            assert not re.search(r"-\d|\d{10}", " ".join(texts))
    joined = [[each.get("idref") for each in fusion] for fusion in root.iter("fusion")]
    joined += (
        re.findall(r"ID\d+", pair) for each in root.iter("subst") for pair in each.get("portsock").split(")(") if pair
    )
    for places in joined:
        assert len({(by_id[each].findtext("type/text"), by_id[each].findtext("initmark/text")) for each in places}) == 1


def test_there_is_a_page_for_the_composition_and_one_for_each_process():
    root = emitted(TRAVEL, "cpn")
    assert [each.get("name") for each in root.iter("pageattr")] == ["Composition", "Agency", "Airline"]
    assert [each.get("name") for each in root.iter("subpageinfo")] == ["Agency", "Airline"]
    assert "AskAirline_sends_reserve_to_airline" in [
        "_".join(each.findtext("text").split()) for each in root.iter("trans")
    ]


@pytest.mark.parametrize(
    ("durations", "delays"),
    [
        (["'PT1M30S'", "'P1DT1H'"], ["@+90", "@+90000"]),
        (["'PT0.25S'", "'PT2S'", "$s"], ["@+250", "@+2000"]),
        (["'P40Y'"], [f"@+{40 * 365 * 24 * 60}"]),
    ],
)
def test_literal_durations_become_delays(durations, delays):
    file = write(source("[s := 'x']" + "".join(f"<wait><for>{each}</for></wait>" for each in durations)))
    timed, plain = emitted(file, "cpn", timed=True), emitted(file, "cpn")
    assert [each.text for each in timed.iterfind(".//time/text") if each.text] == delays
    assert (
        len(timed.findall(".//timed")),
        plain.findall(".//timed"),
        [e for e in plain.iterfind(".//time/text") if e.text],
    ) == (1, [], [])


def cpncheck(folder, text, *properties):
    (folder / "net.cpn").write_text(text)
    program = [sys.executable, "-c", "from cpncheck.cli import main; main()", "check", "net.cpn", "--json", "out.json"]
    done = subprocess.run(
        [*program, *(f"--prop={each}" for each in properties)], cwd=folder, capture_output=True, text=True
    )
    assert done.stderr == ""
    return re.findall(r"^\s*U\d\b.*\b(PASS|FAIL)\b", done.stdout, re.M)


@pytest.mark.needs("cpncheck")
@pytest.mark.parametrize(("file", "verdict"), [(LOAN, "PASS"), (EXAMPLES / "trip" / "bpel-deadlock.toml", "FAIL")])
def test_cpncheck_alone_finds_the_deadlocks_of_an_emitted_net(tmp_path, file, verdict):
    text = bpelc.compile(bpelc.load(file), "cpn", timed=verdict == "PASS")
    assert cpncheck(tmp_path, text, "AG !dead", "AG EF enabled(at_rest)") == [verdict] * 2


@pytest.mark.needs("cpncheck")
@pytest.mark.parametrize("file", [FORGETFUL, EXAMPLES / "trip" / "nets-deadlock.toml", "odd"])
def test_the_engine_gives_the_results_of_the_builtin_one(file):
    model = bpelc.load(write(source(ODD, name="end")) if file == "odd" else file)
    real, builtin = (
        bpelc.verify(model, checks=STANDARD_CHECKS, ctl=["AF done", "EG !done"], engine=e).results
        for e in ("cpn", "builtin")
    )
    assert {each.engine for each in real} == {"cpn"}
    assert [(e.verdict, e.states, e.trace) for e in real] == [(e.verdict, e.states, e.trace) for e in builtin]


@pytest.mark.needs("cpncheck")
@pytest.mark.parametrize("limit", [{"timeout": 1}, {"memory": 200_000}])
def test_a_state_space_that_is_cut_short_gives_unknown(limit):
    model = load(entangled(10))
    assert {
        each.verdict
        for each in bpelc.verify(model, engine="cpn", ctl=["AG true"], checks=["deadlock-free"], **limit).results
    } == {"unknown"}


def report_on(folder, file, status="Full", **details):
    """The state space is cpncheck's, and the form that of the reports of CPN Tools 4."""
    from cpncheck import ColouredNet, CPNNet, build_state_space

    (folder / "net.cpn").write_text(bpelc.compile(bpelc.load(file), "cpn", **details))
    net = ColouredNet(CPNNet(str(folder / "net.cpn")))
    space, names = build_state_space(net), [each["ml"] for each in net.transitions]
    fired = {names[step] for arcs in space.succ for step, _, _ in arcs}
    traps = [
        {names[s] for n, arcs in enumerate(space.succ) if space.scc[n] == end for s, _, _ in arcs}
        for end in space.terminal_sccs
    ]
    places = re.findall(r"<text>(model_\w+)</text>", (folder / "net.cpn").read_text())

    def listed(some):
        return "\n".join(f"     {each} 1" for each in sorted(some)) or "     None"

    (folder / "report.txt").write_text(
        f"CPN Tools state space report for:\nnet.cpn\n\n Statistics\n-----\n\n  State Space\n     Nodes:  {space.n_nodes}\n"
        f"     Arcs:   {space.n_arcs}\n     Secs:   0\n     Status: {status}\n\n  Best Integer Bounds\n        Upper      Lower\n"
        f"     Composition'{places[0]} 1     1    1\n\n  Dead Markings\n     {str(space.dead).replace(' ', '') if space.dead else None}\n\n"
        f"  Dead Transition Instances\n{listed(set(names) - fired)}\n\n  Live Transition Instances\n{listed(set.intersection(*traps))}\n\n"
        " Fairness Properties\n-----\n     No infinite occurrence sequences.\n",
        newline="\r\n",
    )
    return folder / "report.txt"


@pytest.mark.needs("cpncheck")
@pytest.mark.parametrize("reduce", ["all", "none"])
@pytest.mark.parametrize("file", [LOAN, FORGETFUL, EXAMPLES / "trip" / "bpel-deadlock.toml"])
def test_a_saved_report_gives_the_verdicts(tmp_path, file, reduce):
    model, options = bpelc.load(file), bpelc.Options(reduce=reduce)
    saved = bpelc.verify(
        model, checks=STANDARD_CHECKS, options=options, from_report=report_on(tmp_path, file, options=options)
    )
    own = bpelc.verify(model, checks=STANDARD_CHECKS, options=options, engine="builtin")
    assert [(each.verdict, each.trace) for each in saved.results] == [
        (each.verdict, each.trace) for each in own.results
    ]
    assert (saved["no-conflicting-receive"].engine, saved["no-conflicting-receive"].runner) == ("cpn", "report")


@pytest.mark.needs("cpncheck")
def test_a_partial_report_proves_nothing_and_one_of_another_net_is_refused(tmp_path):
    done = command("verify", LOAN, "--format", "json", "--from-report", report_on(tmp_path, LOAN, "Partial"))
    assert (done.returncode, {each["verdict"] for each in json.loads(done.stdout)["results"]}) == (3, {"unknown"})
    report = report_on(tmp_path, LOAN)
    done = command("verify", LOAN, "--partner-faults", "none", "--from-report", report)
    assert (done.returncode, "another net" in done.stderr) == (2, True)
    report.write_text(report.read_text().partition("  Live Transition")[0])
    with pytest.raises(bpelc.CompileError, match="'Live Transition Instances' is missing"):
        bpelc.verify(bpelc.load(LOAN), from_report=report)


@pytest.mark.parametrize(
    ("name", "nodes", "dead_markings", "all_live"),
    [("DiningPhilosophers", 11, False, True), ("deadlock", 6, True, False), ("many_dead", 100, True, False)],
)
def test_reports_that_cpn_tools_wrote_are_read(corpus, name, nodes, dead_markings, all_live):
    report = read_report(str(corpus.parent / "transcripts" / "cpntools" / f"report_{name}.txt"))
    assert (report.nodes, report.full, report.has_dead_markings, report.live.every) == (
        nodes,
        True,
        dead_markings,
        all_live,
    )
    assert (report.dead.names, report.dead.every, bool(report.places)) == (set(), False, True)


@pytest.mark.needs("cpncheck")
@pytest.mark.parametrize("unknown", ["     ...", "  Lost Markings", "     Composition'frob 2", "  Dead Markings"])
def test_an_unknown_line_is_reported_at_each_place_in_a_report(tmp_path, unknown):
    file = report_on(tmp_path, LOAN)
    lines = file.read_text().split("\n")
    for place in range(lines.index(" Statistics") + 1, len(lines) + 1):
        file.write_text("\n".join([*lines[:place], unknown, *lines[place:]]))
        with pytest.raises(bpelc.CompileError) as raised:
            read_report(str(file))
        second = max(place + 1, lines.index(unknown) + 2) if unknown in lines else place + 1
        assert raised.value.diagnostics[0].position.line == second


@pytest.mark.needs("cpncheck")
@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Status: Full", "Status: Full\nStatus: Partial", "one line with 'Status:'"),
        ("Status: Full", "Status: Fullish", "not understood"),
        ("Markings\n     None", "Markings\n     None\n\n     [3]", "one line"),
        ("Live Transition Instances", "Live Transition Instances\n     Loan'added 1", "no transition Loan'added"),
        ("Live Transition Instances", "Live Transition Instances\n     All", "one line"),
    ],
)
def test_a_report_that_contradicts_itself_or_the_net_is_refused(tmp_path, old, new, words):
    file = report_on(tmp_path, LOAN)
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(bpelc.CompileError, match=words):
        bpelc.verify(bpelc.load(LOAN), from_report=file)
