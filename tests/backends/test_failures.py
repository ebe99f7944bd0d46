"""An engine's result tells a tool that failed from one that met a limit."""

import pytest
from processes import entangled, load

import bpelc
from bpelc.backends.engine import OUT_OF_TIME, Limits
from bpelc.backends.runners.local import LocalRunner
from bpelc.backends.runners.runner import Workspace
from bpelc.backends.smv.command import NuSmv
from bpelc.backends.smv.engine import SmvEngine
from bpelc.compiler.ir.network import Check
from bpelc.compiler.pipeline import Compilation
from bpelc.verification.engines import Engines

CHECKS = [Check.DEADLOCK_FREE]


def network(body="[>ping]"):
    return Compilation(load(body).sources, bpelc.Options()).finite(CHECKS).network


def test_a_complete_search_is_neither_cut_short_nor_failed(any_engine):
    search = Engines()[any_engine].search(network(), CHECKS, Limits.of(60, 1 << 30))
    assert (search.complete, search.cut_short, search.failed) == (True, None, False)


def test_running_out_of_time_is_no_failure(any_engine):
    search = Engines()[any_engine].search(network(), CHECKS, Limits.of(-1, 1 << 30))
    assert (search.cut_short, search.failed) == (OUT_OF_TIME, False)


def test_running_out_of_memory_is_no_failure(engine):
    search = Engines()[engine].search(network(entangled(20)), [], Limits.of(60, 2 << 20))
    assert ("--memory" in search.cut_short, search.failed) == (True, False)


def test_a_tool_that_is_given_a_broken_model_has_failed(any_engine, monkeypatch):
    if any_engine == "builtin":
        pytest.skip("it runs no tool")
    write = Workspace.write
    monkeypatch.setattr(
        Workspace, "write", lambda self, name, text: write(self, name, "} <" if name.startswith("model") else text)
    )
    search = Engines()[any_engine].search(network(), CHECKS, Limits.of(60, 1 << 30))
    assert ("failed" in search.cut_short, search.failed, list(search.cleared)) == (True, True, [])


@pytest.mark.parametrize("holds", [True, False])
def test_a_symbolic_search_is_cut_short_only_by_a_violation_that_has_no_run(holds):
    class Opinionated(NuSmv):
        def check(self, workspace, count, limits):
            return [holds] * (count - 1) + [False], None

    search = SmvEngine(Opinionated(LocalRunner()), LocalRunner()).search(network(), CHECKS, Limits.of(60, 1 << 30))
    assert (search.cut_short is None, search.failed) == (holds, not holds)
