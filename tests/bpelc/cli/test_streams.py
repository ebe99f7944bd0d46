"""What the program writes to full disks, closed pipes, terminals and streams in other encodings."""

import json
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress
from typing import get_args

import pytest
from lxml import etree
from processes import EXAMPLES, flow, source, working_in, write

import bpelc
from bpelc.backends.encoding import encode_document
from bpelc.targets import Target

LOAN = EXAMPLES / "loan" / "loan.bpel"
FORGETFUL = EXAMPLES / "bugs" / "forgotten-reply.bpel"
VERIFY = ["verify", FORGETFUL, "--engine", "builtin", "--check", "requests-answered"]
COMMANDS = {
    **{each: [*VERIFY, "--format", each] for each in ("text", "json", "sarif", "junit")},
    "compile": ["--target", "promela", LOAN],
    "lint": ["lint", LOAN, "--format", "junit"],
    "run": ["run", FORGETFUL, "--send", "buy=1"],
    "help": ["verify", "--help"],
    "version": ["--version"],
    "completion": ["completion", "bash"],
}
needs_full_device = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")


def run(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=None, **variables):
    """Runs with buffered output, as users do. Without a buffer, a failed write is noticed sooner."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"} | variables
    program = [sys.executable, "-m", "bpelc", *words]
    return subprocess.run(program, stdout=stdout, stderr=stderr, env=environment, preexec_fn=preexec_fn, timeout=100)


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@needs_full_device
@pytest.mark.parametrize("name", COMMANDS)
def test_a_full_disk_is_status_2(name):
    with open("/dev/full", "wb") as full:
        done = run(COMMANDS[name], stdout=full)
    assert (done.returncode, done.stderr) == (2, b"bpelc: standard output: No space left on device\n")


@needs_full_device
def test_so_is_a_full_disk_for_a_file_or_for_messages():
    done = run([*COMMANDS["compile"], "-o", "/dev/full"])
    assert (done.returncode, done.stderr) == (2, b"bpelc: /dev/full: No space left on device\n")
    with open("/dev/full", "wb") as full:
        assert run([*COMMANDS["compile"], "--stats"], stderr=full).returncode == 2


def test_output_that_is_closed_is_a_failure_and_closed_messages_are_none():
    done = run(["--version"], preexec_fn=lambda: os.close(1))
    assert (done.returncode, done.stderr) == (2, b"bpelc: standard output: Bad file descriptor\n")
    done = run([*COMMANDS["compile"], "--stats"], preexec_fn=lambda: os.close(2))
    assert (done.returncode, done.stdout.decode()) == (0, bpelc.compile(bpelc.load(LOAN), "promela"))


@pytest.mark.parametrize(
    ("words", "colour"),
    [
        *((COMMANDS[name], "") for name in ("text", "sarif", "compile", "help")),
        (VERIFY, "1"),
        ([*COMMANDS["compile"], "-o", "/dev/stdout"], ""),
    ],
)
def test_a_closed_pipe_ends_quietly(closed_pipe, words, colour):
    done = run(words, stdout=closed_pipe, FORCE_COLOR=colour)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.needs("spin")
def test_a_closed_pipe_stops_the_other_jobs_and_their_checkers(closed_pipe, tmp_path):
    huge = write(source(flow(*(f"<sequence>[>ping][>pong][i := {n}]</sequence>" for n in range(24)))))
    words = ["verify", "--each", LOAN, huge, "--jobs", "2", "--engine", "spin", "--reduce", "none"]
    assert run(words, stdout=closed_pipe, TMPDIR=str(tmp_path)).returncode == 141
    assert (list(tmp_path.iterdir()), working_in(tmp_path)) == ([], [])


def test_a_closed_pipe_costs_no_file(closed_pipe, tmp_path):
    words = [*VERIFY, LOAN, "--each", "--report", tmp_path / "report.html"]
    assert run(words, stdout=closed_pipe, stderr=closed_pipe).returncode == 141
    assert "loan.bpel" in (tmp_path / "report.html").read_text()
    assert run([*VERIFY, "--diagram", tmp_path / "run.puml"], stdout=closed_pipe).returncode == 141
    assert "@startuml" in (tmp_path / "run.puml").read_text()


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_documents_keep_their_own_encoding(encoding):
    file = write(source("[Größe][注文]").replace('<process name="P"', '<process name="Größe注文"'))
    assert "Größe注文" in "".join(
        etree.fromstring(run(["--target", "pnml", file], PYTHONIOENCODING=encoding).stdout).itertext()
    )
    assert json.loads(run(["lint", file, "--format", "json"], PYTHONIOENCODING=encoding).stdout.decode("ascii"))[
        "files"
    ]


def test_xml_is_encoded_as_it_declares():
    text = '<?xml version="1.0" encoding="iso-8859-1"?>\n<a>ö注</a>'
    assert encode_document(text).endswith(b"?>\n<a>\xf6&#27880;</a>")


CONTROLS = "\x1b]0;title\x07\x9b2J\u202e\x08"


def on_a_terminal(words):
    """All that a terminal gets on both streams, without the sequences for colour and the progress display."""
    leader, follower = pty.openpty()
    environment, shown = {**os.environ, "TERM": "xterm", "COLUMNS": "500"}, b""
    with subprocess.Popen([sys.executable, "-m", "bpelc", *words], stdout=follower, stderr=follower, env=environment):
        os.close(follower)
        with open(leader, "rb", buffering=0) as terminal, suppress(OSError):
            while more := terminal.read(4096):
                shown += more
    return re.sub(r"\x1b\[[\d;?]*[mhlKA]|\r|\n|\t", "", shown.decode())


@pytest.mark.parametrize(
    "words",
    [
        ["verify", "{project}", "--engine", "builtin"],
        ["verify", "{project}", "--check", CONTROLS],
        ["verify", "{project}", "--engine", CONTROLS],
        ["verify", "{project}", "--report", f"{CONTROLS}/report.html"],
        ["lint", f"{CONTROLS}.bpel"],
    ],
)
def test_control_characters_never_reach_the_terminal(tmp_path, words):
    project = project_with_controls(tmp_path)
    shown = on_a_terminal([each.format(project=project) for each in words])
    assert "title" in shown
    assert [each for each in shown if not each.isprintable()] == []


def project_with_controls(folder):
    process = write(source("[A]").replace('name="A"', 'name="A\x9b2J\u202e"'))
    project = folder / f"{CONTROLS}.toml"
    name = json.dumps(CONTROLS)
    project.write_text(f'processes = ["{process}"]\n[properties]\n{name} = {{ ltl = "G !done" }}\n')
    return project


@pytest.mark.parametrize("target", get_args(Target))
def test_nor_do_they_reach_a_model(tmp_path, target):
    text = bpelc.compile(bpelc.load(project_with_controls(tmp_path)), target)
    assert [each for each in text if not each.isprintable() and each not in "\n\t"] == []
