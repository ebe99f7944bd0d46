"""Reaches a Docker daemon at an `ssh://` address through the user's ssh client, as the `docker` command does.

Docker's Python library needs paramiko for such an address, even when it is told to use the ssh client.
"""

import shlex
import shutil
import socket
import subprocess
import sys
from contextlib import suppress
from tempfile import TemporaryFile
from typing import Any
from urllib.parse import unquote, urlsplit

from docker.transport.basehttpadapter import BaseHTTPAdapter
from urllib3.connection import HTTPConnection
from urllib3.connectionpool import HTTPConnectionPool

from bpelc.backends.engine import CheckerError


def _ssh_command(address: str) -> list[str]:
    if sys.platform == "win32":
        raise CheckerError(f"bpelc cannot reach {address} from Windows; forward the daemon's socket with ssh -L")
    if not shutil.which("ssh"):
        raise CheckerError(f"the program ssh was not found, and the Docker daemon at {address} needs it")
    with suppress(ValueError):
        if (parts := urlsplit(address)).hostname:
            user = ["-l", unquote(parts.username)] if parts.username else []
            port = ["-p", str(parts.port)] if parts.port else []
            path = ["--host", f"unix://{parts.path}"] if parts.path.strip("/") else []
            remote = shlex.join(["docker", *path, "system", "dial-stdio"])
            return ["ssh", "-T", *user, *port, "--", parts.hostname, remote]
    raise CheckerError(f"Docker's address {address} is not ssh://[USER@]HOST[:PORT][/SOCKET]")


class SshAdapter(BaseHTTPAdapter):
    """A transport for Docker's client. Each HTTP connection is the input and output of one ssh process."""

    def __init__(self, address: str) -> None:
        super().__init__()
        self._command, self._pool = _ssh_command(address), _Pool(self)
        self._processes: list[subprocess.Popen[bytes]] = []
        self._errors = TemporaryFile("a+b")  # noqa: SIM115  # `close` closes it.

    def get_connection(self, url: Any, proxies: Any = None) -> HTTPConnectionPool:
        return self._pool

    def request_url(self, request: Any, proxies: Any) -> str:
        return str(request.path_url)

    def dial(self) -> socket.socket:
        ours, theirs = socket.socketpair()
        self._processes = [each for each in self._processes if each.poll() is None]
        with theirs:
            # In its own session, ssh outlives a Ctrl-C, so that the container can still be removed.
            ends: dict[str, Any] = {"stdin": theirs, "stdout": theirs, "stderr": self._errors}
            self._processes.append(subprocess.Popen(self._command, **ends, start_new_session=True))
        return ours

    def last_error(self) -> str:
        """The last line that ssh has printed on standard error."""
        self._errors.seek(0)
        return self._errors.read().decode(errors="replace").strip().rpartition("\n")[2][:200]

    def close(self) -> None:
        super().close()
        self._pool.close()
        for process in self._processes:
            process.kill()
            process.wait()
        self._errors.close()


class _Pool(HTTPConnectionPool):
    def __init__(self, adapter: SshAdapter) -> None:
        super().__init__("localhost")
        self._adapter = adapter

    def _new_conn(self) -> Any:
        return _Connection(self._adapter)


class _Connection(HTTPConnection):
    def __init__(self, adapter: SshAdapter) -> None:
        super().__init__("localhost")
        self._adapter = adapter

    def connect(self) -> None:
        self.sock = self._adapter.dial()
        self.sock.settimeout(self.timeout)
