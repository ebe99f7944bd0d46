"""The on-disk cache of compiled grammars and templates. Each entry is checked against its source before use."""

import os
from functools import cache


@cache
def cache_folder() -> str | None:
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
