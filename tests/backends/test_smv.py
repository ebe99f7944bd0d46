"""The models for NuSMV and MCTK, the traps of those two, and their recorded output."""

import re
import time

import pytest
from processes import DATA, EXAMPLES, command, flow, load, pair, when

import bpelc
from bpelc.backends.engine import CheckerError, Limits
from bpelc.backends.mctk import command as mctk
from bpelc.backends.runners.local import LocalRunner
from bpelc.backends.smv import command as nusmv
from bpelc.backends.smv.engine import SmvEngine
from bpelc.compiler.passes.encodings.ctl import ctl_question
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.syntax.formulas import formula

RECORDED = DATA / "smv"
STOCK = EXAMPLES / "stock-trading" / "stock.toml"
ODD_NAMES = '<empty name="INSPECT; K"/><empty name="A"/><empty name="next"/><empty name="a&#10;SPEC FALSE -- /-- é"/>'


def recorded(name):
    return (RECORDED / f"{name}.txt").read_text()


def test_nusmvs_verdicts_and_runs_are_read():
    assert nusmv.read_answers(0, recorded("nusmv-run")) == ([False, False], ([3, 4], None))
    assert nusmv.read_answers(0, recorded("nusmv-loop")) == ([False, False], ([2, 3, 3, 3, 3], 4))
    with pytest.raises(CheckerError, match="line 25"):
        nusmv.read_answers(255, recorded("nusmv-syntax"))


def test_mctks_verdicts_count_only_if_it_read_the_whole_model_and_came_to_the_end():
    assert mctk.read_answers(0, recorded("mctk-verdicts")) == [True, False]
    for output in (recorded("mctk-syntax"), recorded("mctk-verdicts").replace("Done.", "")):
        with pytest.raises(CheckerError):
            mctk.read_answers(0, output)


def test_a_checker_that_finds_false_true_is_not_believed():
    class Vacuous(nusmv.NuSmv):
        def check(self, workspace, count, limits):
            return [True] * count, None

    network = Compilation(load("[A]").sources, bpelc.Options()).finite(()).network
    engine = SmvEngine(Vacuous(LocalRunner()), LocalRunner())
    truths = engine.check_ctl(
        ctl_question(network, [formula("true")], {}, False), Limits(time.monotonic() + 60, 1 << 30)
    )
    assert (truths.values, "not understood" in truths.cut_short) == ((), True)


def test_the_model_for_mctk_steps_around_its_traps():
    for text in (bpelc.compile(bpelc.load(STOCK), "mctk"), bpelc.compile(load(ODD_NAMES), "mctk", ctl=["EF done"])):
        main, *agents = text.split("\nAGENT ")
        code = re.sub(r"--.*", "", main)
        assert "COMPASSION (TRUE, TRUE);" in code
        assert agents
        assert all("TRANS TRUE;" in each for each in agents)
        assert len(re.findall("SPEC", text)) == len(re.findall("^SPEC ", text, re.M))
        assert not re.search(r"\b(IVAR|FAIRNESS|INVAR|FROZENVAR)\b|\?", code)
        declared = re.findall(r"^  (\w+) : [{0b]", code, re.M)
        initial = code.partition("INIT")[2].partition(";")[0]
        assert [each for each in declared if f"{each} = " not in initial] == []


def test_an_agent_sees_its_own_threads_and_variables_and_its_channels_and_no_monitor():
    text = bpelc.compile(bpelc.load(STOCK), "mctk")
    seen = re.search(r"agent_User : \w+\((.*)\);", text)[1].split(", ")
    assert {"pc_User_main", "v_queued_Trading_user_trade", "v_queued_User_trading_approve"} <= set(seen)
    assert [each for each in seen if not re.search("User|Trading_user", each)] == []
    assert re.search(r"v_\w*ran_ApproveStock : boolean", text)


def test_the_model_for_nusmv_has_no_agents_and_says_what_it_leaves_out():
    text = bpelc.compile(bpelc.load(STOCK), "smv")
    assert not re.search("AGENT|VISIBLE", text)
    assert "informed is left out: NuSMV has no knowledge operator" in text


def test_the_model_grows_little_faster_than_the_process():
    options = bpelc.Options(reduce="none")
    small, large = (len(bpelc.compile(load(flow(*["[>ping]"] * n)), "smv", options=options)) for n in (30, 300))
    assert large < 15 * small


def test_the_seven_tuples_are_those_of_the_paper():
    body = f"[>ask]<if>{when('$num.n > 0')}[>ping]</if>"
    table = bpelc.compile(load(body), "tuples").splitlines()
    rows = [[cell.strip() for cell in line.split("|")] for line in table[1:]]
    assert rows[0] == ["state", "message", "assignment", "condition", "channel", "direction", "next state"]
    middles = [[cell.partition(".")[0] for cell in row[1:6]] for row in rows]
    assert ["ask", "-", "-", "partner", "OUT"] in middles
    assert ["ask", "num", "-", "partner", "IN"] in middles
    assert ["-", "-", "finds $num", "-", "-"] in middles


@pytest.mark.parametrize(("engine", "advice"), [("nusmv", "on the PATH"), ("mctk", "MCTK_HOME")])
def test_a_missing_checker_is_named_with_the_next_step(engine, advice):
    done = command("verify", EXAMPLES / "loan/loan.bpel", "--engine", engine, "--runner", "local", env={"PATH": ""})
    assert (done.returncode, advice in done.stdout) == (3, True)


def test_names_from_the_source_stay_names(smv_checker):
    job = bpelc.verify(load(ODD_NAMES), ctl=["AF ran(A)", "AG !ran(next)"], engine=smv_checker)
    assert [each.verdict for each in job.results] == ["holds", "violated"]


def test_a_run_that_ends_or_hangs_does_not_pass_in_silence(smv_checker):
    model = pair('[>ping@peer][?pong@peer name="Wait"]', f"[?ping@peer*]<if>{when('false()')}[>pong@peer]</if>")
    job = bpelc.verify(model, ctl=["AF done", "EF EG at(Wait)"], checks=["deadlock-free"], engine=smv_checker)
    assert [each.verdict for each in job.results] == ["violated", "violated", "holds"]
    assert "sends(ping)" in [each.event for each in job["deadlock-free"].trace]


def test_a_counterexample_that_loops_is_shown_on_the_source(smv_checker):
    model = load("<while><condition>true()</condition>\n[>ping]</while>")
    (result,) = bpelc.verify(model, ctl=["AF done"], engine=smv_checker).results
    assert (result.verdict, result.engine) == ("violated", smv_checker)
    assert ("sends(ping)", 11) in [(each.event, each.line) for each in result.trace[result.loop :]]


@pytest.mark.parametrize("example", sorted(str(each.relative_to(EXAMPLES)) for each in EXAMPLES.glob("*/*.toml")))
def test_the_examples_get_the_builtin_engines_verdicts(smv_checker, example):
    model = bpelc.load(EXAMPLES / example)
    real, builtin = (bpelc.verify(model, engine=each).results for each in (smv_checker, "builtin"))
    pairs = [(one, other) for one, other in zip(real, builtin, strict=True) if "--engine" not in (one.reason or "")]
    assert len(pairs) >= 8
    assert [(one.name, one.reason) for one, other in pairs if one.verdict != other.verdict] == []
