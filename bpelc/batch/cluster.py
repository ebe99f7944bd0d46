"""Sends jobs, with their files, to a Dask cluster. Each worker needs this version of bpelc, and the checkers."""

import logging
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from bpelc.results import Job
from bpelc.version import version

from .job_spec import JobSpec
from .processes import Failure

_CONNECT_TIMEOUT = 10  # Seconds.
_AHEAD = 8  # Jobs for each thread of the cluster.


def _work(spec: bytes, wanted: str) -> Job | Failure:
    """Runs a job in a child process, since a worker's thread can be neither stopped nor limited in memory."""
    if version() != wanted:
        return Failure(f"a worker has bpelc {version()}, not {wanted}")
    done = subprocess.run([sys.executable, "-m", "bpelc.batch.worker"], input=spec, capture_output=True)
    if done.returncode > 0:
        return Failure(
            f"a worker could not run it: {done.stderr.decode(errors='replace').strip().rpartition(chr(10))[2]}"
        )
    answer: Job | Failure = Failure.by(done.returncode) if done.returncode else pickle.loads(done.stdout)
    return answer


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


def run_on_cluster(specs: Sequence[JobSpec], address: str) -> Iterator[Job | Failure]:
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
