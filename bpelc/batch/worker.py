"""The program that a cluster's worker starts for each job. It reads a pickled `JobSpec` and writes the outcome.

It stops, with its checker, when its input is closed. That happens if the job is cancelled, and if the worker dies.
"""

import os
import pickle
import signal
import sys
from threading import Thread

from .processes import stop_once, terminate_main_thread


def _stop_at_end_of_input() -> None:
    os.read(sys.stdin.fileno(), 1)
    terminate_main_thread()


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, stop_once)
    try:
        spec = pickle.load(sys.stdin.buffer)
        Thread(target=_stop_at_end_of_input, daemon=True).start()
        pickle.dump(spec.run(), sys.stdout.buffer)
    except KeyboardInterrupt:
        sys.exit("it was stopped")
