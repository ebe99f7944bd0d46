"""The entry point of the `bpelc` program, which turns failures and signals into exit statuses.

Nearly everything is imported inside `main`, once Ctrl-C can no longer print a traceback.
"""

import sys

from .interrupts import INTERRUPTED, Interrupts

_INTERNAL_ERROR = 70  # EX_SOFTWARE. Python's own status would be 1, which means that a property is violated.
_CLOSED_PIPE = 141  # What a shell reports for a program that SIGPIPE has ended.


def main() -> None:
    interrupts = Interrupts()
    from .output.streams import guard_standard_streams, write_failure

    guard_standard_streams()
    try:
        status = _run(interrupts)
        if failure := write_failure():
            status = _report(failure)
        interrupts.exit_at_once()
    except KeyboardInterrupt:
        status = INTERRUPTED
    sys.exit(INTERRUPTED if interrupts.received else status)


def _run(interrupts: Interrupts) -> int | str | None:
    try:
        from .app import run_app

        interrupts.unwind()
        return run_app(sys.argv[1:])
    except SystemExit as end:
        return end.code
    except Exception as error:  # A library may have turned the interrupt into an error of its own.
        return INTERRUPTED if interrupts.received else _report(error)


def _report(error: Exception) -> int:
    """Says on standard error what went wrong, and returns the exit status for it."""
    import traceback

    from .output.streams import print_error

    match error:
        case BrokenPipeError():
            return _CLOSED_PIPE
        case ConnectionError() if error.filename is None:
            message, status = f"{error}.", 3
        case OSError():
            message, status = f"{error.filename or 'error'}: {error.strerror or error}", 2
        case MemoryError():
            message, status = "the machine ran out of memory; lower --memory, --jobs or a --bound.", 3
        case _:
            print_error("".join(traceback.format_exception(error)))
            message, status = "this is a bug in bpelc, and says nothing about your process.", _INTERNAL_ERROR
    print_error(f"bpelc: {message}")
    return status
