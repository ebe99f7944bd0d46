"""A last resort for `--timeout`: engines watch the clock themselves, but the compiler's passes do not."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from bpelc.backends.engine import Limits

_GRACE = 2.0


class OutOfTimeError(BaseException):
    """It can surface anywhere, so like KeyboardInterrupt it is no `Exception` that a library might swallow."""


def _expire(_signal: int, _frame: object) -> None:
    raise OutOfTimeError


@contextmanager
def enforced(limits: Limits) -> Iterator[None]:
    """Does nothing where the alarm signal is not ours to use: off the main thread, or if the program has set one."""
    usable = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    if not usable or signal.getsignal(signal.SIGALRM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGALRM, _expire)
    signal.setitimer(signal.ITIMER_REAL, min(max(limits.seconds_left, 0) + _GRACE, 10**8), _GRACE)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
