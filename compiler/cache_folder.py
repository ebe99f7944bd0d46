"""The on-disk cache of compiled grammars and templates.

The cache only saves time: an entry that is stale or damaged counts as missing, and one that cannot be written is lost.
"""

import os
from contextlib import suppress
from functools import cache
from hashlib import sha256


@cache
def _cache_folder() -> str | None:
    """Returns the cache folder, creating it if needed.

    The result is None unless this user alone can write to the folder, since its contents are run as code.
    """
    folder = os.path.join(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "bpelc")
    try:
        if os.path.isabs(folder):
            os.makedirs(folder, mode=0o700, exist_ok=True)
        status = os.stat(folder)
    except OSError:
        return None
    own = not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o022)
    return folder if own and os.path.isabs(folder) and os.access(folder, os.W_OK) else None


def _checksum(source: str, content: bytes) -> bytes:
    return sha256(source.encode() + content).digest()


def read_entry(name: str, source: str) -> bytes | None:
    """Returns what `write_entry` has stored under this name for the same source, if that is still intact."""
    if folder := _cache_folder():
        with suppress(OSError), open(os.path.join(folder, f"{name}.entry"), "rb") as file:
            checksum, content = file.read(sha256().digest_size), file.read()
            return content if checksum == _checksum(source, content) else None
    return None


def write_entry(name: str, source: str, content: bytes) -> None:
    """Stores the content if it can. `source` is all that the content depends on.

    The file is written in place. If that fails halfway, or two processes write at once, the checksum shows it.
    """
    if folder := _cache_folder():
        with suppress(OSError), open(os.path.join(folder, f"{name}.entry"), "wb") as file:
            file.write(_checksum(source, content) + content)
