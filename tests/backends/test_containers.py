"""The runner `docker`, on the real engine. `make images` builds SPIN's image; the others are tested where they exist."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from processes import EXAMPLES, command, flow, source, wait_until, write

import bpelc
from bpelc.backends.engine import OUT_OF_TIME, CheckerError, Limits
from bpelc.backends.runners.daemon import Daemon
from bpelc.backends.runners.docker import LABEL, DockerRunner
from bpelc.verification.engines import Engines

LOAN = EXAMPLES / "loan" / "loan.bpel"
FILES = [LOAN, *EXAMPLES.glob("bugs/*.bpel"), *EXAMPLES.glob("*/*.toml")]
HUGE = source(flow(*(f"<sequence>[>ping][>pong][i := {n}]</sequence>" for n in range(24))))
WHOLE = ["--engine", "spin", "--runner", "docker", "--reduce", "none", "--check", "deadlock-free", "--format", "json"]


@pytest.fixture
def api(monkeypatch):
    monkeypatch.setenv("BPELC_IMAGES", "bpelc-test")
    with closing(Daemon()) as daemon:
        try:
            with daemon.api() as api:
                api.ping()
        except CheckerError as failure:
            pytest.skip(str(failure))
        if reason := DockerRunner(daemon, "spin").unavailable():
            (pytest.fail if os.environ.get("BPELC_REQUIRE_TOOLS") else pytest.skip)(f"{reason} (make images)")
        yield api


@pytest.fixture
def runner(api):
    with closing(Daemon()) as daemon, closing(DockerRunner(daemon, "spin")) as runner:
        yield runner


def containers(api, owner):
    return api.containers(all=True, filters={"label": f"{LABEL}={owner}"})


def started(*arguments):
    return subprocess.Popen([sys.executable, "-m", "bpelc", *map(str, arguments)], stdout=subprocess.PIPE, text=True)


def assert_same_results(file, engine):
    model = bpelc.load(file)
    there, here = (bpelc.verify(model, engine=engine, runner=each).results for each in ("docker", "local"))
    assert {each.runner for each in there} == {"docker"}
    assert [replace(each, runner="local", seconds=0) for each in there] == [replace(each, seconds=0) for each in here]
    assert {"holds", "violated"} & {each.verdict for each in there}


@pytest.mark.needs("spin")
@pytest.mark.parametrize("file", sorted(FILES), ids=lambda each: each.name)
def test_the_examples_get_the_same_results_as_locally(api, file):
    assert_same_results(file, "spin")
    assert containers(api, os.getpid()) == []


@pytest.mark.parametrize("engine", ["storm", "cpn", "prism", "nusmv", "mctk"])
@pytest.mark.parametrize("file", ["bugs/forgotten-reply.bpel", "travel-agency/travel.toml"])
def test_each_other_image_gets_the_same_results_as_locally(api, engine, file):
    with Engines("docker") as there:
        if reason := there[engine].missing() or Engines()[engine].missing():
            pytest.skip(reason)
    assert_same_results(EXAMPLES / file, engine)


def test_a_container_has_no_network_no_root_and_its_limits(api, runner):
    with runner.workspace(Limits.of(60, 64 << 20)) as workspace:
        assert workspace.run(["ls", "/sys/class/net"], 30) == (0, "lo\n")
        assert workspace.run(["id", "-u"], 30) == (0, "65534\n")
        assert workspace.run(["touch", "/usr/x"], 30)[0] != 0
    (container,) = containers(api, os.getpid())
    details = api.inspect_container(container)
    assert (details["HostConfig"]["Memory"], details["Mounts"]) == (64 << 20, [])


def test_files_go_in_and_out_and_one_container_serves_the_whole_job(api, runner):
    limits = Limits.of(60, 64 << 20)
    with runner.workspace(limits) as first, runner.workspace(limits) as second:
        first.write("in", "größe\n" * 100_000)
        assert first.run(["cp", "in", "out"], 30) == (0, "")
        assert (second.take("out", "out"), first.take("out", "out")) == ("", "größe\n" * 100_000)
        assert first.take("out", "out") == ""
    assert len(containers(api, os.getpid())) == 1
    runner.close()
    assert containers(api, os.getpid()) == []


def test_a_step_that_runs_out_of_time_or_memory_dies_with_its_children_and_the_next_one_runs(runner):
    with runner.workspace(Limits.of(120, 32 << 20)) as workspace:
        with pytest.raises(CheckerError, match=OUT_OF_TIME):
            workspace.run(["sh", "-c", "sleep 77 & sleep 77"], 1)
        with pytest.raises(CheckerError, match="killed for using more than its container's 32 MB"):
            workspace.run(["sh", "-c", "tail /dev/zero; exit 1"], 60)
        status, commands = workspace.run(["sh", "-c", "cat /proc/[0-9]*/cmdline; exit 2"], 30)
    assert (status, "sleep\x0077" in commands, "sleep\x00" in commands) == (2, False, True)


@pytest.mark.parametrize(
    ("limit", "reason"), [(["--timeout", "8", "--memory", "8G"], OUT_OF_TIME), (["--memory", "16M"], "was killed")]
)
def test_a_limit_gives_unknown_and_leaves_no_container(api, limit, reason):
    with started("verify", write(HUGE), *WHOLE, *limit) as process:
        (result,) = json.loads(process.stdout.read())["results"]
    assert (process.returncode, result["verdict"], result["runner"]) == (3, "unknown", "docker")
    assert reason in result["reason"]
    assert containers(api, process.pid) == []


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_no_container(api, stop):
    with started("verify", write(HUGE), *WHOLE) as process:
        wait_until(lambda: containers(api, process.pid))
        process.send_signal(stop)
    assert (process.returncode != 0, containers(api, process.pid)) == (True, [])


@pytest.mark.parametrize("delay", [0.004, 0.01])
def test_an_interruption_while_the_daemon_creates_the_container_leaves_none(api, runner, monkeypatch, delay):
    create, main = type(api).create_container, threading.get_ident()

    def interrupted(*arguments, **details):
        threading.Timer(delay, signal.pthread_kill, [main, signal.SIGUSR1]).start()
        return create(*arguments, **details)

    monkeypatch.setattr(type(api), "create_container", interrupted)
    signal.signal(signal.SIGUSR1, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), runner.workspace(Limits.of(60, 64 << 20)) as workspace:
        workspace.run(["sleep", "5"], 30)
    runner.close()
    time.sleep(1)  # For a daemon that is still at it.
    assert containers(api, os.getpid()) == []


def test_a_container_goes_by_itself_if_bpelc_is_killed(api):
    with started("verify", write(HUGE), *WHOLE, "--timeout", "6") as process:
        wait_until(lambda: [each for each in containers(api, process.pid) if each["State"] == "running"])
        process.kill()
    assert wait_until(lambda: containers(api, process.pid) == [])


def test_auto_takes_an_image_only_where_the_tool_is_missing(api):
    arguments = ["verify", LOAN, "--check", "deadlock-free", "--format", "json"]
    (result,) = json.loads(command(*arguments, env={**os.environ, "PATH": ""}).stdout)["results"]
    assert (result["engine"], result["runner"], result["verdict"]) == ("spin", "docker", "holds")
    assert "spin in the image bpelc-test-spin" in command("tools", env={**os.environ, "PATH": ""}).stdout
    assert Engines("auto")["spin"].runner == ("docker" if Engines()["spin"].missing() else "local")


def test_a_missing_image_is_named_with_the_command_that_builds_it(api):
    done = command("verify", LOAN, "--runner", "docker", env={**os.environ, "BPELC_IMAGES": "bpelc-none"})
    assert done.returncode == 3
    assert "there is no image bpelc-none-spin; run: bpelc tools build spin" in done.stdout


@pytest.mark.parametrize("arguments", [["verify", LOAN, "--runner", "docker"], ["tools", "build", "spin"]])
def test_without_a_daemon_the_message_says_so(arguments, tmp_path):
    done = command(*arguments, env={**os.environ, "DOCKER_HOST": f"unix://{tmp_path}/nothing"})
    assert done.returncode == 3
    assert f"no Docker daemon answers at unix://{tmp_path}/nothing; start it" in done.stdout + done.stderr


def test_without_permission_the_message_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/closed")
    assert "no Docker daemon" in Engines("docker")["spin"].missing()  # This loads what a lesser user may not read.
    with socket.socket(socket.AF_UNIX) as own:
        own.bind(str(tmp_path / "closed"))
        (tmp_path / "closed").chmod(0)
        user = os.geteuid()
        os.seteuid(user or 65534)
        try:
            reason = Engines("docker")["spin"].missing()
        finally:
            os.seteuid(user)
    assert "you may not use the Docker daemon; join the group docker" in reason


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mctk"], "your installation"),
        (["spin", "--from", "."], "packages alone"),
        (["prism", "--from", "no"], "no file"),
    ],
)
def test_an_image_is_not_built_from_what_is_not_there(arguments, message):
    done = command("tools", "build", *arguments, env={"PATH": ""})
    assert (done.returncode, message in done.stderr) == (2, True)


def test_a_build_that_fails_says_why(api, tmp_path):
    (tmp_path / "README").write_text("No program is here.")
    done = command(
        "tools",
        "build",
        "prism",
        "--from",
        tmp_path,
        "--base",
        "bpelc-test-spin",
        env={**os.environ, "BPELC_IMAGES": "bpelc-none"},
    )
    assert (done.returncode, "the image bpelc-none-prism could not be built" in done.stderr) == (3, True)


def test_each_image_has_a_service():
    services = (EXAMPLES.parent / "docker-compose.yml").read_text()
    recipes = [each.name for each in Path(EXAMPLES.parent / "docker").rglob("*.Dockerfile")]
    assert len(recipes) == 7
    assert [each for each in recipes if each not in services] == []
