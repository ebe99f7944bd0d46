"""Standard output and standard error: their encoding, and what happens when a write to them fails.

A failed write raises nothing, since Rich and Typer would exit with status 1 and Python ignores one at exit. It is
recorded instead, so a command can still write its files, and `main` derives the exit status from it.
"""

import errno
import io
import os
import sys
import time
from typing import Any, TextIO

from bpelc.backends.encoding import encode_document, escape_lines


class _GuardedFile(io.RawIOBase):
    """The file below a standard stream. It records the first failure to write, and discards all from then on."""

    def __init__(self, stream: TextIO | None, name: str) -> None:
        self._stream, self.name = stream, name
        self._file: Any = stream and getattr(stream.buffer, "raw", stream.buffer)
        self.failure: OSError | None = None

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return bool(self._file and self._file.isatty())

    def fileno(self) -> int:
        return int(self._file.fileno()) if self._file else super().fileno()

    def write(self, data: Any) -> int:
        try:
            if not self._file:
                raise OSError(errno.EBADF, os.strerror(errno.EBADF))
            while not self.failure:
                if (count := self._file.write(data)) is not None:
                    return int(count)
                time.sleep(0.01)  # The caller has handed us a non-blocking pipe, and it is full.
        except OSError as error:
            closed_pipe = sys.platform == "win32" and error.errno == errno.EINVAL
            self.failure = OSError(errno.EPIPE if closed_pipe else error.errno, error.strerror, self.name)
        return len(data)


_guarded: list[tuple[TextIO, _GuardedFile]] = []


def _guard(stream: TextIO | None, name: str) -> TextIO:
    file, encoding = _GuardedFile(stream, name), stream.encoding if stream else "utf-8"
    text = io.TextIOWrapper(io.BufferedWriter(file), encoding, "backslashreplace", newline="\n", line_buffering=True)
    _guarded.append((text, file))
    return text


def guard_standard_streams() -> None:
    """Replaces both streams. Lines end in LF on every system, and a character that the encoding lacks is escaped."""
    sys.stdout = _guard(sys.stdout, "standard output")
    # Whoever closes standard error wants no messages, so that is no failure.
    sys.stderr = _guard(sys.stderr, "standard error") if sys.stderr else io.StringIO()


def write_failure() -> OSError | None:
    """Flushes both streams, and returns the error if a write to either has failed."""
    for stream, _ in _guarded:
        stream.flush()
    return next((file.failure for _, file in _guarded if file.failure), None)


def print_document(text: str) -> None:
    """Prints a model, a script or a machine format in its own encoding, or as safe text if a terminal shows it."""
    if sys.stdout.isatty():
        sys.stdout.write(escape_lines(text))
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(encode_document(text))
    sys.stdout.flush()


def print_error(text: str) -> None:
    """Prints a message of one or more lines on standard error."""
    print(escape_lines(text.rstrip("\n")), file=sys.stderr, flush=True)
