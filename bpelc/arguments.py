"""Checks the numbers that the Python API and the command line are given. Each check raises `ValueError`."""

import math
from dataclasses import asdict

from bpelc.compiler.options import MAX_BOUND, Options

_MAX_TIMEOUT = 10**8  # Seconds, which is three years.
_MAX_MEMORY = 16 << 40


def checked_timeout(seconds: float) -> float:
    """Returns a time that every clock can hold. Infinity stands for no limit."""
    if isinstance(seconds, float) and math.isnan(seconds):
        raise ValueError("the timeout must be a number of seconds, or inf for no limit")
    return max(0, min(seconds, _MAX_TIMEOUT))


def checked_memory(size: float) -> int:
    if not 0 <= size <= _MAX_MEMORY:
        raise ValueError(f"the memory must be a size from 0 to {_MAX_MEMORY >> 40}T")
    return int(size)


def checked_count(name: str, count: float, least: int) -> int:
    if not (count >= least and count % 1 == 0):
        raise ValueError(f"{name} must be a whole number, {least} or more")
    return int(count)


def checked_options(options: Options) -> Options:
    for name, value in asdict(options.bounds).items():
        if value is not None and not (isinstance(value, int) and 1 <= value <= MAX_BOUND):
            raise ValueError(f"the bound {name} must be a whole number from 1 to {MAX_BOUND}")
    return options
