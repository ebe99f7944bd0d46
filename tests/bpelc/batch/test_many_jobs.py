"""Many jobs, side by side and on a real Dask cluster."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pytest
from processes import EXAMPLES, command, flow, source, wait_until, working_in, write

import bpelc
from bpelc.batch.processes import Failure, run_in_processes

BUGS = sorted((EXAMPLES / "bugs").glob("*.bpel"))
SCENARIOS = EXAMPLES / "loan" / "scenarios.toml"


def verdicts(job):
    return job.files, job.diagnostics, [replace(each, seconds=0) for each in job.results]


def test_files_side_by_side_give_the_same_jobs_in_the_same_order():
    files = [SCENARIOS, *BUGS]
    alone = [bpelc.verify(bpelc.load(each), engine="builtin") for each in files]
    assert list(map(verdicts, bpelc.verify_each(files, jobs=3, engine="builtin"))) == list(map(verdicts, alone))


def test_properties_side_by_side_give_the_same_results_and_warnings():
    asked = {"checks": ["sound", "prompt"], "ltl": ["G (done & !done -> F done)", "F done"], "engine": "builtin"}
    one, many = (bpelc.verify(bpelc.load(SCENARIOS), jobs=jobs, **asked) for jobs in (1, 3))
    assert verdicts(many) == verdicts(one)
    assert [each.code for each in many.diagnostics] == ["vacuous"]
    with pytest.raises(bpelc.CompileError, match="Nothing"):
        bpelc.verify(bpelc.load(SCENARIOS), ltl=["F done", "F ran(Nothing)"], jobs=2)


def test_work_that_is_killed_stops_no_other():
    first, killed, last = run_in_processes([os.getpid, lambda: os.kill(os.getpid(), signal.SIGKILL), os.getpid], 2)
    assert len({first, last, os.getpid()}) == 3
    assert isinstance(killed, Failure)
    assert "memory" in killed.reason


def test_an_exception_in_one_job_stops_no_other():
    stages = []

    def failing(stage):
        stages.append(stage)
        raise KeyError(stage)

    jobs = list(bpelc.verify_each([BUGS[0], "missing.bpel"], progress=failing))
    assert [(job.exit_status, job.diagnostics[0].code) for job in jobs] == [(2, "job-failed"), (2, "unreadable")]
    assert stages == []  # They were another process's.


def test_an_argument_that_is_wrong_is_raised_and_no_failure_of_each_job():
    with pytest.raises(ValueError, match="engine"):
        next(bpelc.verify_each(BUGS, engine="spun"))


@pytest.fixture
def cluster(tmp_path):
    """Its workers run in an empty folder, so that relative paths lead them nowhere."""
    (empty := tmp_path / "empty").mkdir()
    (scratch := tmp_path / "scratch").mkdir()
    known, environment = tmp_path / "scheduler.json", {**os.environ, "TMPDIR": str(scratch)}

    def start(program, *flags):
        words = [f"distributed.cli.dask_{program}", "--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", known]
        return subprocess.Popen(
            [sys.executable, "-m", *words, *flags], cwd=empty, env=environment, stderr=subprocess.DEVNULL
        )

    started = [start("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0")]
    started += (start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2))
    try:
        from distributed import Client

        with Client(scheduler_file=str(known), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            yield client, started[1:]
    finally:
        for each in started:
            each.kill()
            each.wait()


@pytest.mark.needs("distributed")
def test_a_cluster_gets_the_files_and_outlives_a_worker(cluster, tmp_path, monkeypatch):
    client, workers = cluster
    monkeypatch.chdir(shutil.copytree(EXAMPLES, tmp_path / "examples"))
    files = [*(f"bugs/{each.name}" for each in BUGS), "missing.bpel", "loan/scenarios.toml", "trip/bpel-deadlock.toml"]
    expected = list(map(verdicts, bpelc.verify_each(files, engine="builtin")))
    found = bpelc.verify_each(files, scheduler=client.scheduler.address, engine="builtin", exhibits=True)
    jobs, pids = [next(found)], client.run(os.getpid)
    while not (busy := [pids[address] for address, tasks in client.processing().items() if tasks]):
        time.sleep(0.01)
    next(each for each in workers if each.pid == busy[0]).kill()
    jobs += found
    assert list(map(verdicts, jobs)) == expected
    assert len(client.nthreads()) == 1
    here, there = (
        bpelc.scan("bugs", engine="builtin", cache=False, scheduler=each) for each in (None, client.scheduler.address)
    )
    assert [job.findings for job in there] == [job.findings for job in here]
    assert "<process" in jobs[-1].exhibits.sources["trip/traveller.bpel"]
    done = command(
        "verify",
        "loan/loan.bpel",
        "--forbidden",
        "loan/expert.puml",
        "--scheduler",
        client.scheduler.address,
        "--format",
        "json",
    )
    assert json.loads(done.stdout)["results"][0]["verdict"] == "violated"


@pytest.mark.needs("distributed", "spin")
@pytest.mark.skipif(sys.platform != "linux", reason="looks for processes in /proc")
def test_a_job_that_nobody_waits_for_stops_with_its_checker(cluster, tmp_path):
    (client, workers), scratch = cluster, tmp_path / "scratch"
    huge = write(source(flow(*(f"<sequence>[>ping][>pong][i := {n}]</sequence>" for n in range(24)))))
    whole = {"engine": "spin", "checks": ["deadlock-free"], "overrides": {"reduce": "none"}}
    words = [sys.executable, "-m", "bpelc", "verify", huge, "--engine", "spin", "--reduce", "none"]

    def wait_for_checker():
        wait_until(lambda: list(scratch.glob("bpelc-*/pan")) and working_in(scratch))

    def wait_for_its_end():
        wait_until(lambda: not (list(scratch.glob("bpelc-*")) or working_in(scratch)), seconds=10)

    jobs = bpelc.verify_each([BUGS[0], huge], scheduler=client.scheduler.address, **whole)
    next(jobs)
    wait_for_checker()
    jobs.close()
    wait_for_its_end()
    for stop in (signal.SIGTERM, signal.SIGKILL, "the workers"):
        with subprocess.Popen([*words, "--scheduler", client.scheduler.address]) as sender:
            try:
                wait_for_checker()
                for each in workers if stop == "the workers" else [sender]:
                    each.send_signal(signal.SIGKILL if stop == "the workers" else stop)
                wait_for_its_end()
            finally:
                sender.kill()


@pytest.mark.needs("distributed")
def test_an_address_that_is_none_is_status_3():
    done = command("verify", BUGS[0], "--scheduler", "nonsense://")
    assert (done.returncode, "no Dask scheduler answers" in done.stderr) == (3, True)
