"""The last resort for the time limit can strike anywhere."""

import gc
import signal
import sys
import time
from contextlib import suppress

from bpelc.backends.engine import Limits
from bpelc.batch import time_limit


class HalfBuilt:
    """Like Z3's terms, it cannot be destroyed unless its constructor has finished."""

    def __init__(self):
        time.sleep(30)
        self.context = None

    def __del__(self):
        del self.context


def test_an_alarm_inside_a_constructor_prints_no_traceback(monkeypatch):
    printed = []
    monkeypatch.setattr(sys, "unraisablehook", printed.append)
    monkeypatch.setattr(time_limit, "_GRACE", 0.2)
    with suppress(time_limit.OutOfTimeError), time_limit.time_limit(Limits.of(0, 1 << 20)):
        HalfBuilt()
    gc.collect()
    assert (printed, sys.unraisablehook) == ([], printed.append)


def test_an_alarm_inside_a_destructor_prints_nothing(monkeypatch):
    class Doomed:
        def __del__(self):
            signal.raise_signal(signal.SIGALRM)

    monkeypatch.setattr(sys, "unraisablehook", (reported := []).append)
    with time_limit.time_limit(Limits.of(seconds=60, memory=1)):
        Doomed()
    assert reported == []
