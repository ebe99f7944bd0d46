"""Interrupts, bugs and numbers out of range never give a status that stands for a verdict."""

import math
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from processes import EXAMPLES, command

import bpelc

LOAN = EXAMPLES / "loan" / "loan.bpel"
AS_MODULE = "runpy.run_module('bpelc', run_name='__main__')"
AS_SCRIPT = f"runpy.run_path({str(Path(sys.executable).with_name('bpelc'))!r}, run_name='__main__')"
CTRL_C = "signal.raise_signal(signal.SIGINT)"
LATE = "bpelc.backends.builtin.engine"  # This is imported only once the job is running.


def while_importing(module, action, start=AS_MODULE, handler=signal.SIG_DFL):
    """Verifies a process, and runs a statement at the moment when the module is first imported."""
    program = f"""
import runpy, signal, sys, time

class Doomed:
    def __del__(self):
        {CTRL_C}

class Finder:
    def find_spec(name, *_):
        if name == {module!r}:
            {action}

sys.meta_path.insert(0, Finder)
{start}"""
    words = [sys.executable, "-c", program, "verify", LOAN, "--engine", "builtin"]
    return subprocess.run(
        words, capture_output=True, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, handler)
    )


@pytest.mark.parametrize("start", [AS_MODULE, AS_SCRIPT], ids=["module", "script"])
@pytest.mark.parametrize("module", ["typer", "bpelc.compiler", "lxml", LATE])
def test_ctrl_c_during_an_import_is_quiet(start, module):
    done = while_importing(module, CTRL_C, start)
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")


def test_ctrl_c_during_a_destructor_is_not_lost():
    done = while_importing(LATE, "Doomed(); time.sleep(20)")
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")


def test_a_signal_that_the_caller_ignores_stays_ignored():
    assert while_importing(LATE, CTRL_C, handler=signal.SIG_IGN).returncode == 0


@pytest.mark.parametrize(("module", "error"), [("lxml", "ImportError"), (LATE, "KeyError"), (LATE, "EOFError")])
def test_a_bug_has_a_status_of_its_own(module, error):
    done = while_importing(module, f"raise {error}('\\x1b[2J')")
    assert (done.returncode, error in done.stderr, "a bug in bpelc" in done.stderr) == (70, True, True)
    assert "\x1b" not in done.stderr


def test_a_machine_without_memory_decides_nothing():
    done = while_importing(LATE, "raise MemoryError")
    assert (done.returncode, done.stderr.startswith("bpelc: the machine ran out of memory")) == (3, True)


def test_the_package_lists_and_loads_all_its_names():
    assert set(bpelc.__all__) <= set(dir(bpelc))
    assert [getattr(bpelc, name).__name__ for name in bpelc.__all__] == bpelc.__all__


@pytest.mark.parametrize(
    "words",
    [["--timeout", "inf"], ["--timeout", "1e300", "--memory", "16T", "--jobs", "9" * 30, "--refinements", "9" * 30]],
)
def test_huge_limits_are_taken(engine, words):
    assert command("verify", LOAN, "--engine", engine, "--check", "sound", "--ltl", "F done", *words).returncode == 0


@pytest.mark.parametrize(
    ("flag", "value"),
    [("--timeout", "nan"), ("--memory", "999999T"), ("--memory", "9" * 400), ("--bound", "queue=" + "9" * 5000)],
    ids=lambda each: each[:12],
)
def test_or_refused_as_usage(flag, value):
    done = command("verify", LOAN, flag, value)
    assert (done.returncode, flag in done.stderr) == (2, True)


@pytest.mark.parametrize("limits", [{"timeout": math.inf, "memory": 1e9}, {"timeout": 10**400}], ids=["inf", "int"])
def test_the_api_takes_them_too(engine, limits):
    model = bpelc.load(LOAN)
    assert bpelc.verify(model, engine=engine, checks=["deadlock-free"], **limits).exit_status == 0
    assert bpelc.run(model, [("request", {"applicant": "A", "amount": 500})], **limits).exit_status == 0


@pytest.mark.parametrize(
    ("name", "value", "named"),
    [
        ("timeout", math.nan, "timeout"),
        ("memory", math.inf, "memory"),
        ("memory", -1, "memory"),
        ("refinements", math.nan, "refinements"),
        ("options", bpelc.Options(bounds=bpelc.Bounds(starts=2**32 + 1)), "starts"),
    ],
)
def test_the_api_refuses_the_rest_before_any_job_starts(name, value, named):
    with pytest.raises(ValueError, match=named):
        bpelc.verify(bpelc.load(LOAN), **{name: value})
    with pytest.raises(ValueError, match=named):
        next(bpelc.verify_each([LOAN], **{name: value}))


def test_a_huge_bound_in_a_project_file_is_bad_input(tmp_path):
    (project := tmp_path / "p.toml").write_text(f'processes = ["{LOAN}"]\n[bounds]\nstarts = 4294967297\n')
    with pytest.raises(bpelc.CompileError, match=r"p\.toml:3"):
        bpelc.load(project)
