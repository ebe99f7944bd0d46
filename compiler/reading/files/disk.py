"""Reads files on disk, and pipes. A pipe gives its content only once, so that is kept for those who read it again."""

import os
import stat

from . import limits

_FIRST_READ = 1 << 16
_piped: dict[str, bytes] = {}


def is_pipe(path: str) -> bool:
    """Tells whether the path is a pipe, or something else that cannot be read twice, such as a terminal."""
    try:
        mode = os.stat(path).st_mode
    except (OSError, ValueError):
        return False
    return not stat.S_ISREG(mode) and not stat.S_ISDIR(mode)


def forget_pipe(path: str) -> None:
    """Drops what was kept of a pipe, so that the next read takes new content from it."""
    _piped.pop(path, None)


def read_start(path: str, most: int) -> bytes:
    """Returns the first `most` bytes of a file or pipe."""
    if not is_pipe(path):
        return _read(path, most)
    if path not in _piped:
        _piped[path] = _read(path, limits.FILE_SIZE + 1)
    return _piped[path][:most]


def _read(path: str, most: int) -> bytes:
    with open(path, "rb") as file:
        data = file.read(min(most, _FIRST_READ))  # `read(n)` allocates n bytes, so try a small one first.
        return data + file.read(most - len(data)) if len(data) == _FIRST_READ else data
