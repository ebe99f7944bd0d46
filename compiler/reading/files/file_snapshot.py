"""All that reading asks of the file system, so that a job can be read again on a machine that lacks its files."""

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
    """Each question with its answer, or the diagnostics in its place. Once it is `closed`, nothing else is asked."""

    answers: dict[object, tuple[Any, tuple[Diagnostic, ...]]] = field(default_factory=dict)
    closed: bool = False


_in_use: ContextVar[FileSnapshot | None] = ContextVar("luggage", default=None)


@contextmanager
def using(snapshot: FileSnapshot | None) -> Iterator[None]:
    token = _in_use.set(snapshot)
    try:
        yield
    finally:
        _in_use.reset(token)


def carried(ask: Callable[P, T]) -> Callable[P, T]:
    @wraps(ask)
    def answer(*arguments: P.args, **named: P.kwargs) -> T:
        if (snapshot := _in_use.get()) is None:
            return ask(*arguments, **named)
        key = (ask.__name__, *arguments, *named.items())
        if key not in snapshot.answers and not snapshot.closed:
            try:
                snapshot.answers[key] = (ask(*arguments, **named), ())
            except CompileError as error:
                snapshot.answers[key] = (None, error.diagnostics)
        value: T
        value, diagnostics = snapshot.answers[key]
        if diagnostics:
            raise CompileError(diagnostics)
        return value

    return answer
