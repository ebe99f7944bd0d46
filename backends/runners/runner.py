"""The `Runner` and `Workspace` interfaces, through which a backend runs its checker locally or in a container."""

import shlex
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol

from bpelc.backends.encoding import encode_document
from bpelc.backends.engine import OUT_OF_TIME, CheckerError, Limits

ENVIRONMENT = {"LC_ALL": "C.UTF-8"}  # Messages in English, and file names in any script.


class Workspace(ABC):
    """A working folder for one search. With `keep`, the inputs, outputs and commands are also saved in that folder.

    `take` and `run` raise `CheckerError` if a limit is reached or the runner fails.
    """

    def __init__(self, keep: Path | None, remark: str = "") -> None:
        self._keep, self._heading = keep, ["#!/bin/sh", *([f"# {remark}"] if remark else [])]
        self._commands: list[str] = []

    @abstractmethod
    def _put(self, name: str, content: bytes) -> None: ...

    @abstractmethod
    def _remove(self, name: str) -> bytes:
        """Deletes a file and returns its content, which is empty if there is no such file."""

    @abstractmethod
    def _execute(self, command: Sequence[str], seconds: float, variables: Mapping[str, str]) -> tuple[int, bytes]: ...

    def _save(self, name: str, text: str) -> None:
        if self._keep:
            self._keep.mkdir(parents=True, exist_ok=True)
            (self._keep / name).write_bytes(encode_document(text))

    def write(self, name: str, text: str) -> None:
        self._put(name, encode_document(text))
        self._save(name, text)

    def take(self, name: str, keep_as: str) -> str:
        """Reads and removes a file that a program wrote, so that no later step mistakes it for its own."""
        text = self._remove(name).decode(errors="replace")
        self._save(keep_as, text)
        return text

    def run(
        self, command: Sequence[str], seconds: float, variables: Mapping[str, str] | None = None
    ) -> tuple[int, str]:
        """Runs a command in the folder. Returns its exit status, and its standard output and error together.

        `variables`: environment variables to set for this command.
        """
        variables = variables or {}
        if seconds <= 0:
            raise CheckerError(OUT_OF_TIME)
        log = f"output-{len(self._commands) + 1}.txt"
        settings = "".join(f"{name}={shlex.quote(value)} " for name, value in variables.items())
        self._commands.append(f"{settings}{shlex.join(command)}  # {log}")
        self._save("commands.sh", "\n".join([*self._heading, 'cd "$(dirname "$0")" || exit', *self._commands, ""]))
        status, output = self._execute(command, seconds, variables)
        text = output.decode(errors="replace")
        self._save(log, text)
        return status, text


class Runner(Protocol):
    """Finds and runs the programs of a checker. `name` is the runner's name, as in `--runner`."""

    name: str

    def unavailable(self) -> str | None:
        """Returns why no program can be run and what to do about it, or None if the runner works."""

    def find(self, program: str) -> str | None:
        """Returns where a program is, for display, or None if it is not installed. Commands use its bare name."""

    def python_with(self, module: str) -> str | None:
        """Returns the command of a Python interpreter that can import the module, or None."""

    def installation(self, variable: str) -> str | None:
        """Returns the file or folder that an environment variable names, or None if there is none."""

    def workspace(self, limits: Limits) -> AbstractContextManager[Workspace]:
        """Opens an empty workspace."""

    def close(self) -> None:
        """Releases what the job has used, such as its container."""


def ask(runner: Runner, *command: str) -> str:
    """Runs a short command, such as one that prints a version, and returns its output."""
    limits = Limits.of(seconds=60, memory=1 << 30)
    with runner.workspace(limits) as workspace:
        return workspace.run(command, limits.seconds_left)[1].strip()


def describe_package(runner: Runner, package: str) -> str:
    python = runner.python_with(package) or "python3"
    version = ask(runner, python, "-c", f"import importlib.metadata as m; print(m.version('{package}'))")
    return f"{package} {version}, run by {python}"
