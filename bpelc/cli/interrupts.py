"""Handles Ctrl-C, SIGTERM and SIGHUP alike: the program cleans up, and ends quietly with status 130."""

import os
import signal
import sys

INTERRUPTED = 130
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP")


class Interrupts:
    """The program's signal handlers. A signal that the caller has ignored, as `nohup` does, stays ignored."""

    def __init__(self) -> None:
        self.received = self._unwinding = False
        for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._handle)
        self._report_unraisable, sys.unraisablehook = sys.unraisablehook, self._repeat_if_lost

    def exit_at_once(self) -> None:
        """From now on a signal ends the process, since there is nothing to clean up. This is the initial state."""
        self._unwinding = False

    def unwind(self) -> None:
        """From now on a signal raises `KeyboardInterrupt`, which stops the checkers and removes their folders."""
        self._unwinding = True

    def _handle(self, _signal: int, _frame: object) -> None:
        if not self._unwinding:
            os._exit(INTERRUPTED)
        self.received = True
        raise KeyboardInterrupt

    def _repeat_if_lost(self, lost: "sys.UnraisableHookArgs") -> None:
        """Python drops an exception that is raised in a destructor, so such an interrupt is sent again."""
        if not self.received:
            self._report_unraisable(lost)
        elif KeyboardInterrupt.__name__ in repr(lost.exc_value):
            from threading import Timer

            from bpelc.batch.processes import terminate_main_thread

            again = Timer(0.05, terminate_main_thread)
            again.daemon = True
            again.start()
