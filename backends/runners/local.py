"""Runs a checker's programs on this machine, in a temporary folder."""

import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from bpelc.backends.engine import OUT_OF_TIME, CheckerError, Limits

from .runner import ENVIRONMENT, Workspace

_LONGEST_WAIT = 2_000_000  # Seconds. The system counts a wait in milliseconds, in 31 bits.
# A tool gets only those of the user's variables that say where programs and libraries are. Any other might change its
# answer: SPIN's verifier reads WATCH, and _JAVA_OPTIONS overrides the limits that Java is given.
_INHERITED = re.compile(
    r"""
    PATH | HOME | USER | LOGNAME | XDG_\w+ | (LD|DYLD|DYLD_FALLBACK)_LIBRARY_PATH
    | CPATH | C_INCLUDE_PATH | LIBRARY_PATH | COMPILER_PATH | GCC_EXEC_PREFIX | SDKROOT | DEVELOPER_DIR  # C compilers
    | PYTHON(PATH|HOME|USERBASE|NOUSERSITE|DONTWRITEBYTECODE|PYCACHEPREFIX) | JAVA_HOME | PRISM_(DIR|JAVA)
    | NUSMV_LIBRARY_PATH | (ASDF|CCACHE|CONDA|JENV|MISE|NIX|PYENV)_\w+  # Wrappers that select a program's version
    | SYSTEMROOT | SYSTEMDRIVE | WINDIR | COMSPEC | PATHEXT | USERPROFILE | APPDATA | LOCALAPPDATA  # Windows
    """,
    re.VERBOSE,
)


def _inherited_variables() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if _INHERITED.fullmatch(name)}


def _kill_with_children(process: "subprocess.Popen[bytes]") -> None:
    if sys.platform == "win32":
        with suppress(OSError):
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
        process.kill()
    else:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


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

    def _program(self, name: str) -> str:
        """Returns a program's full path. Windows would look neither in the child's folder nor for a batch file."""
        if name.startswith("./"):
            return str(self._folder / name)
        return os.path.abspath(found) if (found := shutil.which(name)) else name

    def _execute(self, command: Sequence[str], seconds: float, variables: Mapping[str, str]) -> tuple[int, bytes]:
        temporary = dict.fromkeys(("TMPDIR", "TMP", "TEMP"), str(self._folder))
        try:
            process = subprocess.Popen(
                [self._program(command[0]), *command[1:]],
                cwd=self._folder,
                env={**_inherited_variables(), **ENVIRONMENT, **temporary, **variables},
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
                output = process.communicate(timeout=seconds if seconds < _LONGEST_WAIT else None)[0]
            except subprocess.TimeoutExpired:
                raise CheckerError(OUT_OF_TIME) from None
            finally:
                if process.returncode is None:
                    _kill_with_children(process)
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
