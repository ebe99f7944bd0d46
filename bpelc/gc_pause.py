"""Makes Python's garbage collector run rarely. Left alone, it takes a third of the time to compile a large model."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_THRESHOLD = 200_000  # New objects between two collections.


@contextmanager
def gc_paused() -> Iterator[None]:
    before = gc.get_threshold()
    gc.set_threshold(before[0] and max(before[0], _THRESHOLD), *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)
