"""How the command line is parsed, what its help shows, and what it imports to start."""

import json
import os
import re
import subprocess
import sys
from types import SimpleNamespace
from typing import get_args

import pytest
from processes import EXAMPLES, command
from typer.main import get_command
from typer.testing import CliRunner

from bpelc.backends.runners.images import Tool
from bpelc.cli.app import app

LOAN = EXAMPLES / "loan" / "loan.bpel"
ASSESS, ANSWER = str(LOAN.with_name("assess.puml")), str(LOAN.with_name("answer.mmd"))
COMMANDS = get_command(app).commands


def parsed(name, *words):
    return COMMANDS[name].make_context(name, list(words)).params


def help_of(*words):
    return CliRunner().invoke(app, [*words, "-h"]).output


@pytest.mark.parametrize("each", [[], ["--each"]])
def test_scenario_options_repeat_and_take_several_values(each):
    scenarios = [
        ["forbidden", ASSESS],
        ["forward", ASSESS, ANSWER],
        ["forward", ANSWER, ASSESS],
        ["backward", ANSWER, ASSESS],
        ["between", ASSESS, ANSWER, ASSESS],
    ]
    words = [word for kind, *diagrams in scenarios for word in (f"--{kind}", *diagrams)]
    job = json.loads(command("verify", *words, LOAN, *each, "--engine", "builtin", "--format", "json").stdout)
    assert job["files"] == [str(LOAN)]
    assert [result["name"] for result in job["results"]] == [" ".join(scenario) for scenario in scenarios]


def test_compile_takes_them_too():
    done = command("--target", "promela", "--forward", ASSESS, ANSWER, LOAN)
    assert re.search(r"^ltl \w*forward", done.stdout, re.M)


@pytest.mark.parametrize(
    ("words", "name", "value"),
    [
        ([], "memory", 2 * 1024**3),
        ([], "timeout", 300),
        ([], "refinements", 20),
        ([], "fairness", True),
        (["--no-fairness"], "fairness", False),
        (["--memory", "500M"], "memory", 500 * 1024**2),
        (["--memory=1.5GiB"], "memory", 3 * 1024**3 // 2),
        (["--timeout", "0.5"], "timeout", 0.5),
        (["--jobs", "3"], "jobs", 3),
        (["--bound", "queue=4", "--bound", "tokens=1"], "bounds", [("queue", 4), ("tokens", 1)]),
        (["--check", "sound", "--check", "terminates"], "checks", ["sound", "terminates"]),
        (["./b.bpel"], "files", ("a.bpel", "./b.bpel")),
    ],
)
def test_values_and_defaults(words, name, value):
    assert parsed("verify", "a.bpel", *words)[name] == value


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ([], "Usage"),
        (["verify"], "FILE"),
        (["verfy", LOAN], "verfy"),
        (["compile", LOAN], "--target"),
        (["run", LOAN], "--send"),
        (["verify", LOAN, "--fast"], "--fast"),
        (["verify", LOAN, "--forward", ASSESS], "--forward"),
        (["verify", LOAN, "--engine", "Spin"], "--engine"),
        (["verify", LOAN, "--engine", ""], "--engine"),
        (["verify", LOAN, "--jobs", "0"], "--jobs"),
        (["verify", LOAN, "--timeout", "-1"], "--timeout"),
        (["verify", LOAN, "--refinements", "many"], "--refinements"),
        (["verify", LOAN, "--plot", "sweep.svg"], "--plot"),
        (["verify", LOAN, "--bitstate", "--engine", "builtin"], "--bitstate"),
        (["run", LOAN, "--send", "request=1", "--format", "sarif"], "--format"),
        (["--target", "promela", "--timed", LOAN], "--timed"),
        (["tools", "build", "builtin"], "builtin"),
        (["completion", "csh"], "csh"),
    ],
)
def test_a_usage_error_is_status_2_and_names_the_culprit(words, named):
    done = command(*words)
    assert (done.returncode, done.stdout) == (2, "")
    assert named in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_path_need_not_be_utf_8(tmp_path):
    output = tmp_path / os.fsdecode(b"pr\xeat.pml")
    assert command("--target", "promela", "-o", output, LOAN).returncode == 0
    assert "proctype" in output.read_text()


def test_every_checker_with_an_image_can_be_built():
    name, *_ = COMMANDS["tools"].commands["build"].params
    assert {each.value for each in name.shell_complete(None, "")} == set(get_args(Tool))


@pytest.mark.parametrize("name", ["", *COMMANDS, "tools build"])
def test_each_help_has_an_example(name):
    assert re.search(r"^ {4}bpelc \S", help_of(*name.split()), re.M)


@pytest.mark.parametrize("name", ["compile", "verify", "run", "lint"])
def test_the_grouped_help_lists_each_option_once(name):
    flags = [each.opts[-1] for each in COMMANDS[name].params if each.param_type_name == "option"]
    listed = re.findall(r"^  (?:-\w, )?(--[a-z-]+)(?: \S+)*(?:  |$)", help_of(name).partition("Arguments:")[2], re.M)
    assert sorted(listed) == sorted([*flags, "--help"])


def test_the_help_keeps_the_brackets_of_a_formula():
    assert "Pmin=? [ G !faulted(full) ]" in " ".join(help_of("verify").split())


@pytest.mark.parametrize("words", [["verify", "--engine", "builtin"], ["--target", "promela"], ["lint"]])
def test_a_plain_run_imports_no_slow_library(words):
    environment = {name: value for name, value in os.environ.items() if name != "FORCE_COLOR"}
    program = [sys.executable, "-X", "importtime", "-m", "bpelc", *words, LOAN]
    log = subprocess.run(program, capture_output=True, text=True, env=environment, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert imported & {"typer", "rich", "pydantic", "click"} == {"typer"}


@pytest.mark.parametrize(
    ("platform", "files"), [("win32", ("a.bpel", "b[1].bpel", "b[1].bpel", "*.toml")), ("linux", None)]
)
def test_wildcards_in_files_are_expanded_on_windows_alone(tmp_path, monkeypatch, platform, files):
    for name in ("a.bpel", "b[1].bpel", "b1.txt"):
        (tmp_path / name).touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bpelc.cli.command_class.sys", SimpleNamespace(platform=platform))
    typed = ("*.bpel", "b[1].*", "*.toml")
    found = parsed("verify", *typed, "--check", "*")
    assert (found["files"], found["checks"]) == (files or typed, ["*"])
