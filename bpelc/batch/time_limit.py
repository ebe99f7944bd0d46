"""Enforces `--timeout` with an alarm signal. Engines watch the clock themselves, but the compiler's passes do not."""

import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import ArgumentError

from bpelc.backends.engine import Limits

_GRACE = 2.0


class OutOfTimeError(BaseException):
    """Raised anywhere when the time is up. Like KeyboardInterrupt it is no `Exception`, so no library swallows it."""


def _expire(_signal: int, _frame: object) -> None:
    raise OutOfTimeError


def unwrapped(error: ArgumentError) -> BaseException:
    """An interruption that arrives while ctypes is preparing a call to Z3 comes out as an `ArgumentError`."""
    return next((kind() for kind in (OutOfTimeError, KeyboardInterrupt) if kind.__name__ in str(error)), error)


@contextmanager
def time_limit(limits: Limits) -> Iterator[None]:
    """Raises `OutOfTimeError` in the block shortly after the deadline.

    It does nothing where the alarm signal is not ours to use: on Windows, off the main thread, or if it has a handler.
    """
    if sys.platform == "win32":
        yield
        return
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGALRM) != signal.SIG_DFL:
        yield
        return
    report = sys.unraisablehook

    def unless_ours(lost: "sys.UnraisableHookArgs") -> None:
        """An alarm inside a destructor cannot be raised. The next one will be."""
        if OutOfTimeError.__name__ not in repr(lost.exc_value):
            report(lost)

    sys.unraisablehook = unless_ours
    signal.signal(signal.SIGALRM, _expire)
    signal.setitimer(signal.ITIMER_REAL, min(max(limits.seconds_left, 0) + _GRACE, 10**8), _GRACE)
    try:
        yield
    except (ArgumentError, OutOfTimeError) as error:
        # The alarm may have cut a constructor short. Its object goes now, so that nobody sees its destructor fail.
        sys.unraisablehook = lambda _: None
        traceback.clear_frames(error.__traceback__)
        raise (unwrapped(error) if isinstance(error, ArgumentError) else error) from None
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        sys.unraisablehook = report
