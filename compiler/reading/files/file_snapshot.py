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
class Luggage:
    """Each question with its answer, or the diagnostics in its place. Once it is `closed`, nothing else is asked."""

    answers: dict[object, tuple[Any, tuple[Diagnostic, ...]]] = field(default_factory=dict)
    closed: bool = False


_in_use: ContextVar[Luggage | None] = ContextVar("luggage", default=None)


@contextmanager
def using(luggage: Luggage | None) -> Iterator[None]:
    token = _in_use.set(luggage)
    try:
        yield
    finally:
        _in_use.reset(token)


def carried(ask: Callable[P, T]) -> Callable[P, T]:
    @wraps(ask)
    def answer(*arguments: P.args, **named: P.kwargs) -> T:
        if (luggage := _in_use.get()) is None:
            return ask(*arguments, **named)
        key = (ask.__name__, *arguments, *named.items())
        if key not in luggage.answers and not luggage.closed:
            try:
                luggage.answers[key] = (ask(*arguments, **named), ())
            except CompileError as error:
                luggage.answers[key] = (None, error.diagnostics)
        value: T
        value, diagnostics = luggage.answers[key]
        if diagnostics:
            raise CompileError(diagnostics)
        return value

    return answer
