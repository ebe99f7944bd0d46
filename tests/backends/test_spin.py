"""The real SPIN, and the ways in which it can seem to say `holds` when it has not finished."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time

import pytest
from processes import EXAMPLES, entangled, flow, load, pair, scope, source, verify, violated, working_in, write

import bpelc
from bpelc.backends.spin import promela, verifiers
from bpelc.backends.spin.output import read_report

pytestmark = pytest.mark.needs("spin")
FORGETFUL = EXAMPLES / "bugs" / "forgotten-reply.bpel"
HUGE = entangled(20)


def run(folder, line):
    return subprocess.run(line, shell=True, cwd=folder, capture_output=True, text=True, check=False).stdout


@pytest.fixture(scope="module")
def pan(tmp_path_factory):
    """Runs a verifier for a model of 4 ** 4 states and more, in which nothing is wrong."""
    folder = tmp_path_factory.mktemp("pan")
    (folder / "model.pml").write_text(bpelc.compile(load(entangled(4)), "promela"))
    run(folder, "spin -a model.pml")
    return lambda defines, flags: run(folder, f"cc -w -DNOCLAIM {defines} -o pan pan.c && ./pan {flags}")


@pytest.mark.parametrize(
    ("defines", "flags", "cut"),
    [
        ("", "", None),
        ("", "-m5", "depth"),
        ("-DBFS", "-m5", "depth"),
        ("-DMEMLIM=1", "", "memory"),
        ("-DVECTORSZ=4", "", "vector"),
    ],
)
def test_a_cut_search_is_not_taken_for_a_complete_one(pan, defines, flags, cut):
    report = read_report(pan(defines, flags))
    assert (report.cut_short, report.exhaustive, report.errors) == (cut, cut is None, 0)


def test_output_that_breaks_off_is_not_understood(pan):
    output = pan("", "")
    assert [read_report(text).cut_short for text in ("", "Segmentation fault", output[: output.index("Stats on")])] == [
        "unclear"
    ] * 3


def test_a_search_that_is_too_shallow_is_retried(monkeypatch):
    monkeypatch.setattr(verifiers, "_FIRST_DEPTH", 2)
    assert violated(verify("[>ping][>pong][>ping][!f]", engine="spin")) == {"no-uncaught-fault"}


def test_a_search_that_stays_too_shallow_is_unknown(monkeypatch):
    monkeypatch.setattr(verifiers, "_FIRST_DEPTH", 2)
    monkeypatch.setattr(verifiers, "_MOST_TRIES", 1)
    (result,) = verify("[>ping][>pong][>ping]", engine="spin", checks=["no-dead-activity"]).results
    assert (result.verdict, result.reason) == ("unknown", "SPIN's search went deeper than it has room for")


def test_a_loop_that_is_cut_into_several_gives_the_same_results(monkeypatch):
    def results():
        model, formula = bpelc.load(FORGETFUL), "G (receives(buy) -> F replies(buy))"
        jobs = (bpelc.verify(model, engine="spin", ltl=asked) for asked in ([], [formula]))
        return [(each.verdict, each.trace and each.trace[-1].line) for job in jobs for each in job.results]

    whole, stuck = results(), "[?ping@peer*][?ping@peer][>pong@peer]"
    monkeypatch.setattr(promela, "_LONGEST_LOOP", 3)
    assert bpelc.compile(bpelc.load(FORGETFUL), "promela").count("active proctype") > 2
    assert results() == whole
    assert "deadlock-free" in violated(bpelc.verify(pair("[>ping@peer][?pong@peer]", stuck), engine="spin"))


def test_a_state_of_more_than_a_kilobyte_and_a_step_too_long_for_one_d_step_work():
    names = [f"v{number}" for number in range(2100)]
    parts = "".join(f'<fromPart part="n" toVariable="{name}"/>' for name in names)
    declared = "".join(f'<variable name="{name}" type="xsd:int"/>' for name in names)
    receive = f'<receive partnerLink="client" operation="tell"><fromParts>{parts}</fromParts></receive>'
    reads = "".join(f"[i := ${name}]" for name in names)
    body = scope(f"<if>COIN{receive}</if>{reads}", declare=f"<variables>{declared}</variables>")
    assert verify(body, engine="spin", checks=["variables-initialized"]).exit_status == 1


@pytest.mark.parametrize(
    ("limit", "words"), [({"memory": 4 << 20, "timeout": 6}, "--memory"), ({"timeout": 2}, "--timeout")]
)
def test_a_model_that_is_too_large_is_unknown(engine, limit, words):
    result = bpelc.verify(load(HUGE), engine=engine, checks=["deadlock-free"], **limit)["deadlock-free"]
    assert result.verdict == "unknown"
    assert words in result.reason


def test_a_shallow_bug_is_found_in_a_model_that_is_too_large(engine):
    job = bpelc.verify(
        load(f"<if>COIN[!f]</if>{HUGE}"),
        engine=engine,
        memory=4 << 20,
        timeout=8,
        checks=["no-uncaught-fault", "deadlock-free"],
    )
    assert [each.verdict for each in job.results] == ["violated", "unknown"]


def builds(kept):
    return [line for line in (kept / "commands.sh").read_text().splitlines() if "pan.c" in line]


@pytest.mark.needs("tcc")
def test_one_quick_verifier_serves_all_the_checks(tmp_path):
    assert len(violated(bpelc.verify(bpelc.load(FORGETFUL), engine="spin", keep=tmp_path))) == 2
    assert [each.split()[0] for each in builds(tmp_path)] == ["tcc"]


@pytest.mark.needs("tcc", "gcc")
def test_a_long_search_is_optimised_and_one_that_lacks_memory_is_compressed(tmp_path, monkeypatch):
    monkeypatch.setattr(verifiers, "_FIRST_MEMORY", 1 << 20)
    monkeypatch.setattr(verifiers, "_FIRST_DEPTH", 1000)
    model, asked = load(entangled(8)), {"checks": ["deadlock-free"]}
    result = bpelc.verify(model, engine="spin", memory=3 << 20, keep=tmp_path, **asked)["deadlock-free"]
    assert [(each.split()[0], "-DMA=" in each) for each in builds(tmp_path)] == [
        ("tcc", False),
        ("gcc", False),
        ("gcc", True),
    ]
    assert (result.verdict, result.states // 100) == ("holds", 4**8 // 100)  # And a few outside the flow.


def test_a_bitstate_search_finds_bugs_and_proves_nothing():
    job = bpelc.verify(bpelc.load(FORGETFUL), engine="spin", bitstate=True, memory=16 << 20)
    assert {each.name for each in job.results if each.verdict != "unknown"} == {
        "requests-answered",
        "no-uncaught-fault",
    }
    assert "overlooked" in job["deadlock-free"].reason


def test_the_trace_is_a_shortest_one(engine):
    result = verify("<if>COIN<sequence>[>ping][>pong][>ping][!f]</sequence></if><if>COIN[!f]</if>", engine=engine)[
        "no-uncaught-fault"
    ]
    assert [step.event for step in result.trace] == [
        "receives(start)",
        "chooses(false)",
        "chooses(true)",
        "faulted(f)",
        "ends(f)",
    ]


@pytest.mark.needs("stormpy")
def test_can_finish_goes_to_another_engine_where_there_are_loops():
    def decided_by(body, engine):
        result = verify(body, engine=engine)["can-finish"]
        return result.verdict, result.engine

    assert decided_by("[A]", "auto") == ("holds", "spin")
    assert decided_by("<while>COIN[A]</while>", "auto") == ("holds", "storm")
    assert decided_by("<while>COIN[A]</while>", "spin") == ("unknown", "spin")


def test_the_commands_in_the_model_s_header_work(tmp_path):
    model = bpelc.compile(bpelc.load(FORGETFUL), "promela", checks=["requests-answered", "variables-initialized"])
    (tmp_path / "model.pml").write_text(model)
    deadlock, answered, initialized, trail = re.findall(r"^ \*   (spin .*?model\.pml)", model, re.M)
    assert ["errors: 0" in run(tmp_path, line) for line in (deadlock, initialized, answered)] == [True, True, False]
    assert "v_violates_requests_answered = 1" in run(tmp_path, trail)
    assert "/* forgotten-reply.bpel:26 invoke Charge: sends charge to bank */" in model


def test_keep_saves_what_reproduces_the_run(tmp_path):
    bpelc.verify(bpelc.load(FORGETFUL), engine="spin", keep=tmp_path / "kept")
    assert {"model.pml", "commands.sh", "requests-answered.trail"} <= {
        each.name for each in (tmp_path / "kept").iterdir()
    }
    assert "assertion violated" in run(tmp_path, "sh kept/commands.sh")


@pytest.mark.parametrize(
    "name",
    ["a */ b /* c", "c_code { exit(0); }", "od", "x&#10;#define y", "日本語", "back\\", "it's &quot;q&quot; ??/"],
)
def test_names_from_the_source_stay_text(name):
    body = scope(flow(f'<empty name="{name}"/>', f'<throw name="{name}" faultName="t:f"/>'), name=name)
    odd, plain = (verify(text, engine="spin", name="linux") for text in (body, body.replace(name, "N")))
    assert [(each.verdict, each.states) for each in odd.results] == [
        (each.verdict, each.states) for each in plain.results
    ]
    assert violated(odd) == {"no-uncaught-fault"}


@pytest.mark.needs("gcc")
def test_gcc_serves_where_tcc_is_missing(tmp_path, monkeypatch):
    for program in ("spin", "gcc", "as", "ld"):
        (tmp_path / program).symlink_to(shutil.which(program))
    model = bpelc.load(FORGETFUL)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert violated(bpelc.verify(model, engine="spin")) == {"requests-answered", "no-uncaught-fault"}


@pytest.mark.skipif(sys.platform != "linux", reason="looks for processes in /proc")
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, "time-out"])
def test_nothing_is_left_behind(tmp_path, ending):
    limit = "3" if ending == "time-out" else "300"
    line = [sys.executable, "-m", "bpelc", "verify", write(source(HUGE)), "--engine", "spin", "--timeout", limit]
    heeds_interrupts = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
    with subprocess.Popen(
        line,
        env={**os.environ, "TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=heeds_interrupts,
    ) as bpelc_:
        while (
            ending != "time-out"
            and bpelc_.poll() is None
            and not (list(tmp_path.glob("*/pan")) and working_in(tmp_path))
        ):
            time.sleep(0.05)
        if ending != "time-out":
            time.sleep(0.5)
            bpelc_.send_signal(ending)
        assert b"Traceback" not in bpelc_.communicate()[1]
    assert bpelc_.returncode == (3 if ending == "time-out" else 130)
    assert (list(tmp_path.iterdir()), working_in(tmp_path)) == ([], [])
