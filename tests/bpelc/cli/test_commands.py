"""The command line, as INTERFACE fixes it and as a user meets it."""

import json
import os
import pty
import subprocess
import sys
import tomllib

import pytest
from processes import EXAMPLES, ROOT, command, source, write

LOAN = EXAMPLES / "loan" / "loan.bpel"
FORGETFUL = EXAMPLES / "bugs" / "forgotten-reply.bpel"
CHECKS = [
    "deadlock-free", "can-finish", "proper-completion", "no-dead-activity", "requests-answered",
    "no-conflicting-receive", "variables-initialized", "no-uncaught-fault",
]  # fmt: skip
NO_TOOLS = {**os.environ, "PATH": ""}


def jobs(*arguments, **details):
    done = command(*arguments, "--format", "json", **details)
    return done.returncode, [json.loads(line) for line in done.stdout.splitlines()]


@pytest.mark.parametrize(
    ("example", "expected"),
    [
        ("loan/loan.bpel", set()),
        ("bugs/forgotten-reply.bpel", {"requests-answered", "no-uncaught-fault"}),
        ("bugs/join-failure.bpel", {"no-uncaught-fault"}),
        ("bugs/conflicting-receives.bpel", {"no-conflicting-receive", "no-uncaught-fault"}),
    ],
)
def test_the_examples(engine, example, expected):
    status, (job,) = jobs("verify", EXAMPLES / example, "--engine", engine)
    assert [(each["name"], each["engine"]) for each in job["results"]] == [(name, engine) for name in CHECKS]
    assert {each["name"]: each["verdict"] for each in job["results"] if each["verdict"] != "holds"} == dict.fromkeys(
        expected, "violated"
    )
    assert status == (1 if expected else 0)


def test_the_json_has_the_promised_fields():
    _, (job,) = jobs("verify", FORGETFUL.name, "--check", "requests-answered", cwd=FORGETFUL.parent)
    (result,) = job["results"]
    assert (job["schema"], job["files"], job["diagnostics"]) == (1, [FORGETFUL.name], [])
    fields = "name verdict engine runner states seconds value reason bounds assumes refinements locations trace"
    assert set(fields.split()) <= result.keys()
    assert result["locations"][0] == {"file": FORGETFUL.name, "line": 25, "activity": "TakeOrder"}
    first = {
        "process": "Checkout",
        "activity": "TakeOrder",
        "event": "receives(buy)",
        "file": FORGETFUL.name,
        "line": 25,
        "values": {},
    }
    assert first.items() <= result["trace"][0].items()
    events = [
        "receives(buy)",
        "sends(charge)",
        "faulted(declined)",
        "handles(declined)",
        "ran(LogRefusal)",
        "faulted(missingReply)",
    ]
    assert [step["event"] for step in result["trace"]] == events


def test_the_text_gives_the_cause_the_source_line_and_the_run():
    text = command("verify", FORGETFUL, "--check", "requests-answered").stdout
    assert "the request buy is unanswered" in text
    assert f"{FORGETFUL}:19: error: the handler for declined" in text
    assert '19 | <catch faultName="shop:declined"' in text
    assert "invoke Charge gets the fault declined from bank" in text
    assert "\x1b" not in text


def test_each_file_is_a_job_and_a_bad_one_stops_no_other():
    status, found = jobs("verify", "--each", "missing.bpel", LOAN, FORGETFUL, "--engine", "builtin")
    assert [(len(job["diagnostics"]), len(job["results"])) for job in found] == [(1, 0), (0, 8), (0, 8)]
    assert status == 2


@pytest.mark.needs("stormpy")
def test_without_spin_auto_uses_another_engine_and_says_so():
    done = command("verify", LOAN, env=NO_TOOLS)
    assert (done.returncode, done.stdout.count("storm")) == (0, 8)
    assert "SPIN was not found" in done.stderr


def test_an_engine_that_was_asked_for_is_never_swapped():
    status, (job,) = jobs("verify", LOAN, "--engine", "spin", env=NO_TOOLS)
    assert (status, {(each["verdict"], each["engine"]) for each in job["results"]}) == (3, {("unknown", "spin")})


def test_tools_says_what_is_missing_and_how_to_get_it():
    assert "apt-get install spin" in command("tools", env=NO_TOOLS).stdout


@pytest.mark.needs("spin")
def test_tools_says_where_spin_is():
    assert "Spin Version" in command("tools").stdout


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("promela", "proctype"),
        ("ir", "network Loan"),
        ("dot", "digraph"),
        ("prism", "mdp"),
        ("cpn", "<cpnet>"),
        ("pnml", "<pnml"),
        ("smv", "MODULE main"),
        ("mctk", "AGENT"),
        ("tuples", "next state"),
        ("states", "digraph"),
    ],
)
def test_compiling_gives_the_same_text_each_time_to_a_file_or_to_standard_output(tmp_path, target, words):
    printed = command("--target", target, LOAN, env={**os.environ, "PYTHONHASHSEED": "1"}).stdout
    assert (
        command(f"--target={target}", "-o", tmp_path / "out", LOAN, env={**os.environ, "PYTHONHASHSEED": "2"}).stdout
        == ""
    )
    assert words in printed
    assert (tmp_path / "out").read_text() == printed


@pytest.mark.needs("dot")
@pytest.mark.parametrize("target", ["dot", "states"])
def test_graphviz_accepts_the_drawings(target):
    odd = write(source('<empty name="a &quot;quoted\\ name&#10;"/>[>ask]'))
    for file in (LOAN, odd):
        drawn = subprocess.run(
            ["dot", "-Tsvg"], input=command("--target", target, file).stdout, capture_output=True, text=True
        )
        assert (drawn.returncode, drawn.stderr) == (0, "")


def test_bad_input_shows_its_line_and_leaves_the_output_file_alone(tmp_path):
    (output := tmp_path / "model.pml").write_text("earlier work")
    file = write(source("[nun.n := 1]"))
    done = command("--target", "promela", "-o", output, file)
    assert (done.returncode, done.stdout, output.read_text()) == (2, "", "earlier work")
    assert f"{file}:10: error: the variable 'nun' is not declared" in done.stderr
    assert "10 | <assign>" in done.stderr
    assert list(tmp_path.iterdir()) == [output]


@pytest.mark.parametrize(
    "arguments",
    [
        ["verify", LOAN, "--check", "fast"],
        ["verify", LOAN, "--memory", "lots"],
        ["verify", LOAN, "--bound", "queue=0"],
        ["verify", LOAN, "--keep", LOAN],
        ["--target", "promela", "-o", LOAN, LOAN],
        ["--target", "promela", "-o", LOAN / "below", LOAN],
        ["--target", "cobol", LOAN],
        ["run", LOAN, "--send", "request={oops"],
        ["run", LOAN, "--send", "reqest=1"],
        ["verify", LOAN, "--report", LOAN],
        ["verify", LOAN, "--report", "no/such/folder.html"],
        ["verify", LOAN, "--diagram", "run.png"],
        [LOAN],
    ],
)
def test_bad_usage_is_status_2(arguments):
    done = command(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr


def test_a_file_without_a_command_gets_the_likely_one():
    assert f"bpelc verify {LOAN}" in command(LOAN).stderr


def test_run_lists_every_outcome():
    status, (job,) = jobs("run", LOAN, "--send", 'request={"applicant": "A", "amount": 500}')
    expected = [
        {"kind": "fault", "name": "tryLater"},
        {"kind": "reply", "value": None},
        {"kind": "reply", "value": True},
    ]
    assert (status, job["outcomes"]) == (0, [[answer] for answer in expected])


def test_a_time_limit_of_nothing_is_unknown(engine):
    status, (job,) = jobs("verify", LOAN, "--timeout", "0", "--engine", engine)
    assert (status, {each["verdict"] for each in job["results"]}) == (3, {"unknown"})


def on_a_terminal(stream, **environment):
    leader, follower = pty.openpty()
    subprocess.run(
        [sys.executable, "-m", "bpelc", "verify", LOAN, "--check", "deadlock-free"],
        **{"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, stream: follower},
        env={**os.environ, "TERM": "xterm", "COLUMNS": "300", **environment},
        check=True,
    )
    os.close(follower)
    with open(leader, "rb", buffering=0) as terminal:
        return terminal.read(4096)


def test_a_terminal_shows_progress_and_a_pipe_gets_none():
    assert b"loan.bpel" in on_a_terminal("stderr")
    assert command("verify", LOAN, "--engine", "builtin").stderr == ""


def test_a_terminal_gets_colour_unless_it_is_turned_off():
    assert b"\x1b[32mholds" in on_a_terminal("stdout", NO_COLOR="")
    assert b"\x1b" not in on_a_terminal("stdout", NO_COLOR="1")


def test_the_version_is_the_project_s():
    expected = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert command("--version").stdout == f"bpelc {expected}\n"


def test_a_reader_that_goes_away_does_not_cost_the_report(tmp_path):
    words = [sys.executable, "-m", "bpelc", "verify", FORGETFUL, "--report", tmp_path / "report.html"]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert (process.returncode, "TakeOrder" in (tmp_path / "report.html").read_text()) == (141, True)
