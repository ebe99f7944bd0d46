"""Records the files that a job reads, so that a cluster worker can read the job again without having them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from bpelc.compiler.diagnostics import CompileError, Diagnostic

P = ParamSpec("P")
T = TypeVar("T")


@dataclass
class FileSnapshot:
    """The recorded calls to the file system.

    `answers`: for each call, its result or the diagnostics that it raised.
    `closed`: calls are only replayed, and the file system is no longer used.
    """

    answers: dict[object, tuple[Any, tuple[Diagnostic, ...]]] = field(default_factory=dict)
    closed: bool = False


_in_use: ContextVar[FileSnapshot | None] = ContextVar("file_snapshot", default=None)


@contextmanager
def use_snapshot(snapshot: FileSnapshot | None) -> Iterator[None]:
    """Makes file access inside the `with` block go through the snapshot. With None, access is direct."""
    token = _in_use.set(snapshot)
    try:
        yield
    finally:
        _in_use.reset(token)


def recorded(function: Callable[P, T]) -> Callable[P, T]:
    """Decorates a file system function, so that its calls are recorded in and replayed from the snapshot in use."""

    @wraps(function)
    def wrapper(*arguments: P.args, **named: P.kwargs) -> T:
        if (snapshot := _in_use.get()) is None:
            return function(*arguments, **named)
        key = (function.__name__, *arguments, *named.items())
        if key not in snapshot.answers and not snapshot.closed:
            try:
                snapshot.answers[key] = (function(*arguments, **named), ())
            except CompileError as error:
                snapshot.answers[key] = (None, error.diagnostics)
        value: T
        value, diagnostics = snapshot.answers[key]
        if diagnostics:
            raise CompileError(diagnostics)
        return value

    return wrapper
