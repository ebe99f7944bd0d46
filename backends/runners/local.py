"""Runs a checker's programs on this machine, in a folder that does not outlive the job."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory


class TimedOutError(Exception):
    """A program was killed because its time was up."""


def _limit_processor_time(pid: int, seconds: float) -> None:
    """So that a tool stops by itself even if we are killed with no chance to stop it."""
    if sys.platform == "linux":
        import resource

        with suppress(OSError, ValueError, OverflowError):  # It may have ended already.
            resource.prlimit(pid, resource.RLIMIT_CPU, (int(seconds) + 5,) * 2)


class Workspace:
    """A folder with a job's files. With `keep`, the inputs, outputs and commands are also saved there."""

    def __init__(self, folder: Path, keep: Path | None) -> None:
        self._folder, self._keep = folder, keep
        self._commands: list[str] = []

    def _save(self, name: str, text: str) -> None:
        if self._keep:
            self._keep.mkdir(parents=True, exist_ok=True)
            (self._keep / name).write_text(text, encoding="utf-8")

    def write(self, name: str, text: str) -> None:
        (self._folder / name).write_text(text, encoding="utf-8")
        self._save(name, text)

    def take(self, name: str, keep_as: str) -> str:
        """Reads and removes a file that a program wrote, so that no later step mistakes it for its own."""
        file = self._folder / name
        text = file.read_text(encoding="utf-8", errors="replace") if file.exists() else ""
        file.unlink(missing_ok=True)
        self._save(keep_as, text)
        return text

    def run(self, command: Sequence[str], seconds: float) -> tuple[int, str]:
        """The exit status, and both output streams together."""
        if seconds <= 0:
            raise TimedOutError
        log = f"output-{len(self._commands) + 1}.txt"
        self._commands.append(f"{shlex.join(command)}  # {log}")
        self._save("commands.sh", "\n".join(["#!/bin/sh", 'cd "$(dirname "$0")" || exit', *self._commands, ""]))
        try:
            process = subprocess.Popen(
                command,
                cwd=self._folder,
                env={**os.environ, "TMPDIR": str(self._folder), "LC_ALL": "C.UTF-8"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                start_new_session=True,  # So that the programs that it starts can be killed with it.
            )
        except OSError as error:
            return 127, f"{command[0]}: {error.strerror}"
        with process:
            _limit_processor_time(process.pid, seconds)
            try:
                output = process.communicate(timeout=seconds)[0].decode(errors="replace")
            except subprocess.TimeoutExpired:
                raise TimedOutError from None
            finally:
                if process.returncode is None:
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)
                    process.wait()
        self._save(log, output)
        return process.returncode, output


class LocalRunner:
    name = "local"

    def find(self, program: str) -> str | None:
        return shutil.which(program)

    @contextmanager
    def workspace(self, keep: Path | None = None) -> Iterator[Workspace]:
        with TemporaryDirectory(prefix="bpelc-") as folder:
            yield Workspace(Path(folder), keep)
