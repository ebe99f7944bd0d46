"""Compiler diagnostics: errors and warnings, their source positions, and the log that collects them."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

from .records import grouped

_LINES_SHOWN = 3


@dataclass(frozen=True, order=True)
class Position:
    """A line of a file. Line 0 stands for the file as a whole."""

    file: str
    line: int = 0

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file


@dataclass(frozen=True)
class Diagnostic:
    """An error or a warning. `code` is the standard's rule (SA00072) where one applies, else a short name of ours."""

    code: str
    severity: Literal["error", "warning"]
    message: str
    position: Position

    def __str__(self) -> str:
        return f"{self.position}: {self.severity}: {self.message} [{self.code}]"


@dataclass(frozen=True)
class Assumption:
    """What is assumed in place of input that was left out of the model.

    `questions`: the checks whose verdicts it could change, or None for every check and property.
    """

    text: str
    position: Position
    questions: frozenset[str] | None = None


def listed_lines(lines: Iterable[int]) -> str:
    """Returns the first few of some line numbers, as in "3, 7, 9 and 2 more"."""
    distinct = sorted(set(lines))
    more = f" and {len(distinct) - _LINES_SHOWN} more" if len(distinct) > _LINES_SHOWN else ""
    return ", ".join(map(str, distinct[:_LINES_SHOWN])) + more


class CompileError(Exception):
    """Raised when errors in the input prevent a model from being built."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__("\n".join(map(str, self.diagnostics)))

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return type(self), (self.diagnostics,)


def fatal(code: str, message: str, position: Position) -> CompileError:
    """Returns a `CompileError` with a single error, for the caller to raise."""
    return CompileError([Diagnostic(code, "error", message, position)])


class Log:
    """Collects diagnostics, so that one pass can report all that it finds.

    `strict`: report violations of the standard as errors even where a model could be built. Used by `lint`.
    """

    def __init__(self, strict: bool = False) -> None:
        self._strict = strict
        self._entries: dict[Diagnostic, None] = {}
        self._kinds: set[tuple[str, str]] = set()
        self._assumptions: dict[Assumption, None] = {}

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return tuple(self._entries)

    def add(self, code: str, severity: Literal["error", "warning"], message: str, position: Position) -> None:
        self._entries[Diagnostic(code, severity, message, position)] = None

    def error(self, code: str, message: str, position: Position) -> None:
        self.add(code, "error", message, position)

    def warn(self, code: str, message: str, position: Position) -> None:
        """Adds a warning, unless one with the same code and message was already given, at any position."""
        if (code, message) not in self._kinds:
            self._kinds.add((code, message))
            self.add(code, "warning", message, position)

    def tolerate(self, code: str, fault: str, remedy: str, position: Position) -> None:
        """Reports a violation of the standard that the compiler can work around: a warning, or an error if strict.

        `fault`: what is wrong.
        `remedy`: what the compiler assumes instead.
        """
        if self._strict:
            self.error(code, fault, position)
        else:
            self.warn(code, f"{fault}; {remedy}", position)

    def leave_out(self, code: str, message: str, assumption: str, position: Position) -> None:
        """Warns of input that is left out of the model and could change any verdict, and records the assumption.

        `message`: the warning, such as "<capacity> is not known; it is left out".
        `assumption`: a clause that names the input, such as "<capacity> changes nothing". The position is added to it.
        """
        self.add(code, "warning", message, position)
        self.assume(assumption, position)

    def assume(self, assumption: str, position: Position, questions: Collection[str] | None = None) -> None:
        """Records an assumption without a warning. `questions` are the checks that rest on it, if not all do."""
        self._assumptions[Assumption(assumption, position, None if questions is None else frozenset(questions))] = None

    def assumptions_for(self, question: str) -> tuple[str, ...]:
        """Returns the assumptions that the verdict of a check or property rests on, each with its file and lines."""
        relevant = (each for each in self._assumptions if each.questions is None or question in each.questions)
        listed = []
        for (text, file), alike in grouped(relevant, lambda each: (each.text, each.position.file)).items():
            lines = listed_lines(each.position.line for each in alike if each.position.line)
            listed.append(f"{text} ({file}:{lines})" if lines else f"{text} ({file})")
        return tuple(listed)

    def stop_on_error(self) -> None:
        if any(entry.severity == "error" for entry in self._entries):
            raise CompileError(self._entries)
