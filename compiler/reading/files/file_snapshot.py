"""Records the files that a job reads, to send them to a cluster worker or to see later whether they have changed."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from hashlib import sha256
from typing import Any, ParamSpec, TypeVar

from bpelc.compiler.diagnostics import CompileError, Diagnostic

P = ParamSpec("P")
T = TypeVar("T")
Call = tuple[str, tuple[object, ...], tuple[tuple[str, object], ...]]  # A function's name, and its arguments.
_FUNCTIONS: dict[str, Callable[..., object]] = {}


@dataclass
class FileSnapshot:
    """The recorded calls to the file system.

    `answers`: for each call, its result or the diagnostics that it raised.
    `closed`: calls are only replayed, and the file system is no longer used.
    """

    answers: dict[Call, tuple[Any, tuple[Diagnostic, ...]]] = field(default_factory=dict)
    closed: bool = False

    def digests(self) -> dict[Call, bytes]:
        """Returns a short digest of each answer."""
        return {call: _digest(answer) for call, answer in self.answers.items()}

    def agrees_with(self, digests: Mapping[Call, bytes]) -> bool:
        """Makes each of the calls, unless it is recorded already, and says whether all have the same answer."""
        with use_snapshot(self):
            for call, digest in digests.items():
                with suppress(CompileError):
                    _FUNCTIONS[call[0]](*call[1], **dict(call[2]))
                if _digest(self.answers[call]) != digest:
                    return False
        return True


def _digest(answer: tuple[Any, tuple[Diagnostic, ...]]) -> bytes:
    return sha256(answer[0] if isinstance(answer[0], bytes) else ascii(answer).encode()).digest()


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
        key = (function.__name__, arguments, tuple(named.items()))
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

    _FUNCTIONS[function.__name__] = wrapper
    return wrapper
