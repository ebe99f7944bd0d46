"""A checker that fails never gives a verdict, and with `auto` it does not cost one either."""

import os
import shutil

import pytest
from processes import load

import bpelc


@pytest.fixture
def broken_spin(tmp_path, monkeypatch):
    """A SPIN that says which version it is, and refuses every model."""
    script = tmp_path / "spin"
    script.write_text(f'#!/bin/sh\n[ "$1" = -V ] && exec {shutil.which("spin")} -V\necho "syntax error"; exit 1\n')
    script.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.needs("spin")
@pytest.mark.usefixtures("broken_spin")
def test_auto_goes_on_with_the_builtin_engine_and_a_named_engine_is_never_swapped():
    model = load("[A][!f]")
    asked = {"checks": ["no-dead-activity", "no-uncaught-fault"], "ltl": ["F ran(A)"]}
    named = bpelc.verify(model, engine="spin", **asked)
    assert {(each.verdict, each.engine) for each in named.results} == {("unknown", "spin")}
    job = bpelc.verify(model, **asked)
    assert [(each.verdict, each.engine) for each in job.results] == [
        ("holds", "builtin"),
        ("violated", "builtin"),
        ("holds", "builtin"),
    ]
    assert {each.code for each in job.diagnostics} == {"engine-failed"}
