"""What a checker on this machine is given: its environment and its limits."""

import subprocess
from types import SimpleNamespace

import pytest
from processes import EXAMPLES

import bpelc
from bpelc.backends.engine import OUT_OF_TIME, CheckerError, Limits
from bpelc.backends.prism.command import Prism
from bpelc.backends.runners import local
from bpelc.backends.runners.local import LocalRunner


@pytest.mark.needs("spin")
@pytest.mark.parametrize("watched", ["0", "1", "2"])
def test_the_user_s_watch_does_not_reach_the_verifier(monkeypatch, watched):
    def results():
        job = bpelc.verify(bpelc.load(EXAMPLES / "bugs" / "forgotten-reply.bpel"), engine="spin")
        return [(each.name, each.verdict, each.states) for each in job.results]

    expected = results()
    monkeypatch.setenv("WATCH", watched)
    assert results() == expected


def test_a_tool_gets_only_the_variables_that_locate_programs(monkeypatch):
    for name in ("WATCH", "_JAVA_OPTIONS", "PRISM_MAINCLASS", "PYTHONINSPECT", "JAVA_HOME", "LD_LIBRARY_PATH"):
        monkeypatch.setenv(name, "/mine")
    with LocalRunner().workspace(Limits.of(60, 1 << 20)) as workspace:
        lines = workspace.run(["env"], 60, {"GIVEN": "/mine"})[1].splitlines()
    assert {each.removesuffix("=/mine") for each in lines if each.endswith("=/mine")} == {
        "JAVA_HOME",
        "LD_LIBRARY_PATH",
        "GIVEN",
    }


def test_on_windows_a_tool_is_stopped_by_taskkill(monkeypatch):
    calls = []
    monkeypatch.setattr(local, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.delattr("os.killpg")
    monkeypatch.setattr(subprocess, "run", lambda words, **_: calls.append(words[:4]))
    with LocalRunner().workspace(Limits.of(60, 1 << 20)) as workspace, pytest.raises(CheckerError, match=OUT_OF_TIME):
        workspace.run(["sleep", "60"], 0.05)
    assert calls == [["taskkill", "/F", "/T", "/PID"]]


@pytest.mark.parametrize(("mode", "heap"), [("approximate", "4096m"), ("exact", "8192m")])
def test_prism_s_symbolic_engine_shares_the_memory_between_java_and_cudd(tmp_path, monkeypatch, mode, heap):
    monkeypatch.setenv("PATH", "")  # Only the command matters.
    limits = Limits(Limits.of(60, 0).deadline, 8 << 30, tmp_path)
    with LocalRunner().workspace(limits) as workspace, pytest.raises(CheckerError):
        Prism(LocalRunner()).check(workspace, mode, limits)
    assert f"-javamaxmem {heap} -cuddmaxmem 4096m" in (tmp_path / "commands.sh").read_text()
