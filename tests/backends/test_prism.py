"""The PRISM language, and the two checkers that read it. `data/prism` has output recorded from PRISM 4.10.1."""

import math
import re
import subprocess
import sys
import time
from dataclasses import replace
from fractions import Fraction

import pytest
from processes import DATA, EXAMPLES, ROOT, command, flow, load, project, source, when

import bpelc
from bpelc.backends.engine import OUT_OF_MEMORY, OUT_OF_TIME, CheckerError, Limits
from bpelc.backends.prism.command import read_answers
from bpelc.backends.prism.export import ExportedGraph
from bpelc.compiler.ir.expressions import ZERO, Variable, const, eq, or_
from bpelc.compiler.ir.network import STANDARD_CHECKS
from bpelc.compiler.passes.encodings.pctl import FINISHED, bounds_to_propositions, max_probability
from bpelc.compiler.pipeline import Compilation
from bpelc.verification.engines import Engines

RECORDED = DATA / "prism"
TRAVEL = EXAMPLES / "travel-agency" / "travel.toml"


def recorded(name):
    return (RECORDED / name).read_text()


@pytest.mark.parametrize(
    ("name", "exact", "states", "values"),
    [
        ("checks.txt", False, 12, (False, True)),
        ("exact.txt", True, 54, (*[Fraction(549, 200)] * 4, 0, 0)),
        ("infinite.txt", True, 66, (math.inf, math.inf, 0, 0)),
        ("multi.txt", False, 23, (Fraction("0.06749999999999999"),)),
    ],
)
def test_recorded_answers_are_read(name, exact, states, values):
    answers = read_answers(recorded(name), exact)
    assert (answers.states, answers.values) == (states, values)


@pytest.mark.parametrize(
    ("output", "words"),
    [
        (recorded("unsupported.txt"), "Bounded until operator not supported"),
        (recorded("memory.txt"), OUT_OF_MEMORY),
        (recorded("multi.txt"), "not understood"),
        (recorded("exact.txt").rpartition("Result:")[0], "not understood"),
        (recorded("exact.txt").replace("549/200 (exact) (2.745)", "NaN", 1), "not understood"),
        ("", "not understood"),
    ],
    ids=["error", "memory", "inexact", "cut short", "no number", "nothing"],
)
def test_anything_but_an_exact_answer_to_each_question_is_a_failure(output, words):
    with pytest.raises(CheckerError, match=words):
        read_answers(output, exact=True)


def test_a_recorded_export_gives_the_shortest_run():
    graph = ExportedGraph(recorded("model.tra"), recorded("model.lab"))
    way = graph.way_to(graph.labelled["is_requests_answered"])
    assert way[:3] == ["msg_Checkout_receives_buy", "msg_Checkout_sends_charge", "do_Checkout_Charge"]
    assert (graph.states, len(way), graph.way_to(set())) == (12, 6, None)
    with pytest.raises(ValueError, match="12 13 13"):
        ExportedGraph(recorded("model.tra").rpartition("11 0")[0], recorded("model.lab"))


@pytest.mark.parametrize(
    "example", ["loan/loan.bpel", "bugs/forgotten-reply.bpel", "trip/bpel-deadlock.toml", "trip/nets-deadlock.toml"]
)
def test_the_standard_checks_get_the_verdicts_of_the_builtin_engine(checker, example):
    model = bpelc.load(EXAMPLES / example)
    real, builtin = (bpelc.verify(model, engine=each, checks=STANDARD_CHECKS).results for each in (checker, "builtin"))
    assert {each.engine for each in real} == {checker}
    assert [(e.verdict, e.states, e.reason, e.locations) for e in real] == [
        (e.verdict, e.states, e.reason, e.locations) for e in builtin
    ]


def test_a_trap_behind_a_draw_is_found(checker):
    body = f'<if name="I">{when("false()")}<while name="Spin">{when("true()")}[A]</while></if>'
    result = bpelc.verify(project([source(body)], "[probability]\nI = 0.01"), engine=checker)["can-finish"]
    assert (result.verdict, [place.activity for place in result.locations]) == ("violated", ["Spin"])
    assert "draws(true)" in [step.event for step in result.trace]


def by_hand(checker, model):
    """The answers of the tool alone to the emitted files. PRISM runs with its default engine, which is the strictest."""
    properties = model.with_suffix(".props")
    if checker == "prism":
        output = subprocess.run(["prism", model, properties], capture_output=True, text=True).stdout
        return list(read_answers(output, exact=False).values)
    lines = (each for each in properties.read_text().splitlines() if not each.startswith("//"))
    properties.write_text("\n".join(lines))
    script = [sys.executable, ROOT / "backends" / "storm" / "check.py", "exact", str(2**31), model, properties]
    output = subprocess.run(script, capture_output=True, text=True, check=True).stdout
    return [
        {"True": True, "False": False}.get(each) if each.isalpha() else Fraction(each)
        for each in re.findall("answer (.*)", output)
    ]


def test_the_emitted_files_load_in_both(checker, tmp_path):
    assert command("--target", "prism", "-o", tmp_path / "travel.prism", TRAVEL).returncode == 0
    text = (tmp_path / "travel.prism").read_text()
    assert re.findall(r"^module (\w+)", text, re.M) == ["bpel_Agency", "bpel_Airline", "bpel_monitor"]
    assert text.count("[msg_Agency_sends_reserve]") == 3  # In both processes, and with its cost.
    seconds = 0.9 * (0.5 + 0.75 * (2.5 + 0.9 * 1))
    assert [float(each) for each in by_hand(checker, tmp_path / "travel.prism")] == pytest.approx(
        [1] * 8 + [0.9325, seconds, seconds]
    )


def test_every_form_of_property_loads_in_both(checker, tmp_path):
    formulas = {
        "Pmax>=0.0675 [ F faulted(overbooked) ]": True,
        "P>0 [ G<=2 !done ]": True,
        "P>=1 [ G (ran(Confirm) -> ran(Reserve)) ]": True,
        "P>=0.5 [ !done U<=1 receives(book) ] & R<=2 [ F done ]": False,
        "P>=1 [ X receives(book) ]": True,
    }
    formulas = {text.replace("0.0675", "0.06"): truth for text, truth in formulas.items()}
    command("--target", "prism", "-o", tmp_path / "m.prism", TRAVEL, *(f"--pctl={each}" for each in formulas))
    assert by_hand(checker, tmp_path / "m.prism") == list(formulas.values())


def test_names_from_the_source_stay_names(checker):
    names = ["init", "rate", "F", "a-b", "a_b", "9", "é ü 名", "x&#10;endmodule", "*/ &quot;deadlock&quot;"]
    body = "".join(f'<empty name="{name}"/>' for name in names) + '<if name="min">COIN[!true]</if>'
    model = project([source(body, name="module")], '[probability]\nmin = 0.25\n[cost."time-\\"s"]\ninit = 2')
    job = bpelc.verify(model, pctl=["P=? [ F faulted(true) & ran(a-b) & ran(F) ]", "R=? [ F done ]"], engine=checker)
    assert [each.exact for each in job.results] == ["1/4", "2"]


def test_a_condition_with_thousands_of_terms_loads(checker):
    network = Compilation(load("[A]").sources, bpelc.Options()).finite(()).network
    wide = Variable("wide", "P", ZERO, 6000)
    network = replace(
        network, variables=(*network.variables, wide), finished=or_(*(eq(wide, const(n)) for n in range(6000)))
    )
    engine = Engines()[checker]
    measures = engine.measure(
        bounds_to_propositions(network), [max_probability(FINISHED)], Limits(time.monotonic() + 200, 2**31)
    )
    assert (measures.cut_short, measures.values) == (None, (1,))


@pytest.mark.parametrize(
    ("limit", "reason"), [({"timeout": 1.5}, OUT_OF_TIME), ({"memory": 30_000_000}, OUT_OF_MEMORY)]
)
def test_a_limit_gives_unknown(checker, limit, reason):
    model = load(flow(*(["<sequence>[>ping][>pong]</sequence>"] * 16)))
    result = bpelc.verify(model, pctl=["P>=1 [ F done ]"], engine=checker, **limit).results[0]
    assert (result.verdict, result.reason, result.value) == ("unknown", reason, None)


def test_a_missing_prism_is_not_swapped_for_another_engine():
    done = command("verify", TRAVEL, "--engine", "prism", "--check", "reliable", env={"PATH": ""})
    assert (done.returncode, "PRISM was not found" in done.stdout) == (3, True)


@pytest.mark.needs("stormpy")
def test_storm_stays_out_of_our_process_and_its_run_can_be_repeated(tmp_path):
    bpelc.verify(bpelc.load(TRAVEL), checks=["never-fails"], engine="storm", keep=tmp_path)
    assert "stormpy" not in sys.modules
    again = subprocess.run(["sh", next(tmp_path.rglob("commands.sh"))], capture_output=True, text=True)
    assert "answer 27/400" in again.stdout
