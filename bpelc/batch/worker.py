"""The program that a cluster's worker starts for each job. It reads a pickled `JobSpec` and writes the outcome."""

import pickle
import signal
import sys

from .processes import stop_once

if __name__ == "__main__":
    signal.signal(signal.SIGTERM, stop_once)
    pickle.dump(pickle.load(sys.stdin.buffer).run(), sys.stdout.buffer)
