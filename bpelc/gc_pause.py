"""Python's cycle collector walks all of a growing model again and again, which takes a third of the time to compile."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_SELDOM = 200_000  # New objects between two collections.


@contextmanager
def gc_paused() -> Iterator[None]:
    before = gc.get_threshold()
    gc.set_threshold(before[0] and max(before[0], _SELDOM), *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)
