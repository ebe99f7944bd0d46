"""Sends jobs, with their files, to a Dask cluster. Each worker needs this version of bpelc, and the checkers."""

import logging
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from tempfile import TemporaryFile
from typing import Any

from bpelc.results import Job
from bpelc.version import version

from .job_spec import JobSpec
from .processes import Failure

_CONNECT_TIMEOUT = 10  # Seconds.
_POLL_INTERVAL = 0.2  # Seconds.
_CLEAN_UP_TIME = 30  # Seconds for a cancelled job to stop its checker, before it is killed.
_AHEAD = 8  # Jobs for each thread of the cluster.


def _work(spec: bytes, wanted: str) -> Job | Failure:
    """Runs a job in a child process, since a worker's thread can be neither stopped nor limited in memory."""
    if version() != wanted:
        return Failure(f"a worker has bpelc {version()}, not {wanted}")
    with TemporaryFile() as output, TemporaryFile() as errors:
        command = [sys.executable, "-m", "bpelc.batch.worker"]
        child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, stderr=errors)
        try:
            _supervise(child, spec)
        finally:
            child.kill()
        if child.wait() < 0:
            return Failure.by(child.returncode)
        if child.returncode:
            errors.seek(0)
            last = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
            return Failure(f"a worker could not run it: {last}")
        output.seek(0)
        answer: Job | Failure = pickle.load(output)
        return answer


def _supervise(child: "subprocess.Popen[bytes]", spec: bytes) -> None:
    """Sends the job, and waits until it ends or is cancelled. Closing the child's input then tells it to stop."""
    assert child.stdin
    with suppress(BrokenPipeError), child.stdin:
        child.stdin.write(spec)
        child.stdin.flush()
        while child.poll() is None and not _is_cancelled():
            with suppress(subprocess.TimeoutExpired):
                child.wait(_POLL_INTERVAL)
    with suppress(subprocess.TimeoutExpired):
        child.wait(_CLEAN_UP_TIME)


def _is_cancelled() -> bool:
    """Tells whether no client wants the running task any more. Dask only marks such a task, and lets it run on."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return task is None or task.state == "cancelled"


def _connected(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import resolve_address
    except ImportError:
        raise ConnectionError("a cluster needs Dask; install bpelc with its extra: pip install '.[cluster]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # It logs what it raises, with a traceback.
    try:
        client = Client(resolve_address(address), timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {address} ({error})") from None
    try:
        client.wait_for_workers(1, timeout=6 * _CONNECT_TIMEOUT)
    except TimeoutError:
        client.close()
        raise ConnectionError(f"the scheduler at {address} has no worker") from None
    return client


def run_on_cluster(specs: Sequence[JobSpec], address: str) -> Generator[Job | Failure, None, None]:
    """Yields the outcomes in order. Dask gives the jobs of a worker that dies to another."""
    with _connected(address) as client:
        own = version()
        sent = (client.submit(_work, pickle.dumps(each.with_snapshot()), own, pure=False) for each in specs)
        pending = deque(islice(sent, _AHEAD * sum(client.nthreads().values())))
        while pending:
            try:
                yield pending.popleft().result()
            except CancelledError:
                raise ConnectionError(f"the scheduler at {address} has gone") from None
            except Exception as error:
                yield Failure(f"the cluster could not run it: {error}")
            pending.extend(islice(sent, 1))
