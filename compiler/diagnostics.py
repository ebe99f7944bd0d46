"""Source positions, and what the compiler has to say about them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, order=True)
class Position:
    """A line of a file. Line 0 stands for the file as a whole."""

    file: str
    line: int = 0

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file


@dataclass(frozen=True)
class Diagnostic:
    """`code` is the standard's rule (SA00072) where one applies, else a short name of ours."""

    code: str
    severity: Literal["error", "warning"]
    message: str
    position: Position

    def __str__(self) -> str:
        return f"{self.position}: {self.severity}: {self.message} [{self.code}]"


class CompileError(Exception):
    """The input leaves no model to build."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__("\n".join(map(str, self.diagnostics)))

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return type(self), (self.diagnostics,)


def fatal(code: str, message: str, position: Position) -> CompileError:
    return CompileError([Diagnostic(code, "error", message, position)])


class Log:
    """Collects diagnostics, so that one pass can report all that it finds. A `strict` one is for `lint`."""

    def __init__(self, strict: bool = False) -> None:
        self._strict = strict
        self._entries: dict[Diagnostic, None] = {}
        self._kinds: set[tuple[str, str]] = set()

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return tuple(self._entries)

    def add(self, code: str, severity: Literal["error", "warning"], message: str, position: Position) -> None:
        self._entries[Diagnostic(code, severity, message, position)] = None

    def error(self, code: str, message: str, position: Position) -> None:
        self.add(code, "error", message, position)

    def warn(self, code: str, message: str, position: Position) -> None:
        """The same words are said once, at the first place that they apply to."""
        if (code, message) not in self._kinds:
            self._kinds.add((code, message))
            self.add(code, "warning", message, position)

    def tolerate(self, code: str, fault: str, remedy: str, position: Position) -> None:
        """For a breach of the standard that still leaves a model, by the `remedy`."""
        if self._strict:
            self.error(code, fault, position)
        else:
            self.warn(code, f"{fault}; {remedy}", position)

    def stop_on_error(self) -> None:
        if any(entry.severity == "error" for entry in self._entries):
            raise CompileError(self._entries)
