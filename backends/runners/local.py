"""Runs a checker's programs on this machine, in a temporary folder."""

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from bpelc.backends.engine import OUT_OF_TIME, CheckerError, Limits

from .runner import ENVIRONMENT, Workspace


def _limit_processor_time(pid: int, seconds: float) -> None:
    """Limits a process's CPU time, so that it stops by itself even if bpelc is killed before it can stop it."""
    if sys.platform == "linux":
        import resource

        with suppress(OSError, ValueError, OverflowError):  # It may have ended already.
            resource.prlimit(pid, resource.RLIMIT_CPU, (int(seconds) + 5,) * 2)


class _Folder(Workspace):
    def __init__(self, folder: Path, keep: Path | None) -> None:
        super().__init__(keep)
        self._folder = folder

    def _put(self, name: str, content: bytes) -> None:
        (self._folder / name).write_bytes(content)

    def _remove(self, name: str) -> bytes:
        file = self._folder / name
        content = file.read_bytes() if file.exists() else b""
        file.unlink(missing_ok=True)
        return content

    def _execute(self, command: Sequence[str], seconds: float) -> tuple[int, bytes]:
        try:
            process = subprocess.Popen(
                command,
                cwd=self._folder,
                env={**os.environ, **ENVIRONMENT, "TMPDIR": str(self._folder)},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                start_new_session=True,  # So that the programs that it starts can be killed with it.
            )
        except OSError as error:
            return 127, f"{command[0]}: {error.strerror}".encode()
        with process:
            _limit_processor_time(process.pid, seconds)
            try:
                output = process.communicate(timeout=seconds)[0]
            except subprocess.TimeoutExpired:
                raise CheckerError(OUT_OF_TIME) from None
            finally:
                if process.returncode is None:
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)
                    process.wait()
        return process.returncode, output


class LocalRunner:
    name = "local"

    def unavailable(self) -> str | None:
        return None

    def find(self, program: str) -> str | None:
        return shutil.which(program)

    def python_with(self, module: str) -> str | None:
        return sys.executable if find_spec(module) else None

    def installation(self, variable: str) -> str | None:
        path = os.environ.get(variable, "")
        return os.path.abspath(path) if os.path.exists(path) else None

    @contextmanager
    def workspace(self, limits: Limits) -> Iterator[Workspace]:
        with TemporaryDirectory(prefix="bpelc-") as folder:
            yield _Folder(Path(folder), limits.keep)

    def close(self) -> None:
        """Does nothing, since each workspace cleans up after itself."""
