"""Tab completion in real shells, with the current scripts and with Click's, which an earlier release printed."""

import os
import pty
import shlex
import subprocess
import sys
from contextlib import suppress

import pytest
from click.shell_completion import get_completion_class
from processes import command

SHELLS = [pytest.param(name, marks=pytest.mark.needs(name)) for name in ("bash", "zsh", "fish")]
# What is typed, and the one word that completes it.
CASES = {
    "bpelc ver": "verify",
    "bpelc verify --bits": "--bitstate",
    "bpelc verify --engine sp": "spin",
    "bpelc verify --memory lots --format sa": "sarif",
    "bpelc compile --target prom": "promela",
    "bpelc tools build nu": "nusmv",
    "bpelc verify ord": "order.bpel",
    "bpelc verify --between a b ord": "order.bpel",
    "bpelc verify --report ord": "order.bpel",
}


def press_tab(shell, folder, environment):
    """Types each line and Tab on a terminal, then puts `echo` in front of the completed line and runs that."""
    start, setup = {
        "bash": (["bash", "--norc", "-i"], "source script"),
        "zsh": (["zsh", "-f", "-i"], "bindkey -e; autoload compinit; compinit -u -D; source ./script"),
    }[shell]
    keys = [setup, *(f"{line}\t\x01echo >>completed " for line in CASES), "exit\n"]
    leader, follower = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), follower)
    with subprocess.Popen(["timeout", "120", *start], cwd=folder, env=environment, start_new_session=True, **streams):
        os.close(follower)
        os.write(leader, "\n".join(keys).encode())
        with suppress(OSError):  # Linux reports the end of a terminal's output as an error.
            while os.read(leader, 4096):
                pass
    os.close(leader)
    return [line.split()[-1] for line in (folder / "completed").read_text().splitlines()]


def ask_fish(folder, environment):
    def complete(line):
        words = ["fish", "--no-config", "-c", f"source script; complete -C {shlex.quote(line)}"]
        done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True, timeout=60)
        return " ".join(each.partition("\t")[0] for each in done.stdout.splitlines())

    return [complete(line) for line in CASES]


@pytest.mark.parametrize("origin", ["current", "click"])
@pytest.mark.parametrize("shell", SHELLS)
def test_tab_completes_commands_options_choices_and_files(shell, origin, tmp_path):
    if origin == "current":
        script = command("completion", shell).stdout
    else:
        script = get_completion_class(shell)(None, {}, "bpelc", "_BPELC_COMPLETE").source()
    (tmp_path / "script").write_text(script)
    (tmp_path / "order.bpel").touch()
    (tmp_path / "bpelc").write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -P -m bpelc "$@"\n')
    (tmp_path / "bpelc").chmod(0o755)
    environment = {**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}", "HOME": str(tmp_path), "TERM": "xterm"}
    completed = ask_fish(tmp_path, environment) if shell == "fish" else press_tab(shell, tmp_path, environment)
    assert completed == list(CASES.values())


def test_click_s_bash_script_gets_typed_lines():
    typed = {"_BPELC_COMPLETE": "bash_complete", "COMP_WORDS": "bpelc verify --engine s", "COMP_CWORD": "3"}
    assert command(env={**os.environ, **typed}).stdout.split() == ["plain,spin", "plain,storm"]


def test_a_startup_file_can_still_ask_for_the_script_as_click_documents():
    asked = command(env={**os.environ, "_BPELC_COMPLETE": "bash_source"})
    assert "complete " in asked.stdout
    assert asked.stdout == command("completion", "bash").stdout
