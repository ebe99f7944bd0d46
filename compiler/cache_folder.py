"""Where compiled grammars and templates wait for the next run. Each entry is checked against its source."""

import os
from functools import cache


@cache
def cache_folder() -> str | None:
    """None unless there is one that this user alone can write, since what it holds is run as code."""
    folder = os.path.join(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "bpelc")
    try:
        if os.path.isabs(folder):
            os.makedirs(folder, mode=0o700, exist_ok=True)
        status = os.stat(folder)
    except OSError:
        return None
    own = not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o022)
    return folder if own and os.path.isabs(folder) and os.access(folder, os.W_OK) else None
