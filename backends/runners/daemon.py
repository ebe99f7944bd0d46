"""Connects to the Docker daemon, and turns its errors into messages that say what to do."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bpelc.backends.engine import CheckerError

_API_TIMEOUT = 60  # Seconds to wait for the daemon itself. A program in a container may take longer.


def image_of(tool: str) -> str:
    return f"{os.environ.get('BPELC_IMAGES') or 'bpelc'}-{tool}"


def docker_may_be_installed() -> bool:
    """Tells whether Docker may be installed, without the time that loading its library takes."""
    signs = (Path("/var/run/docker.sock"), Path(os.environ.get("DOCKER_CONFIG") or os.path.expanduser("~/.docker")))
    return bool(os.environ.get("DOCKER_HOST")) or sys.platform == "win32" or any(map(os.path.exists, signs))


def _causes(error: BaseException) -> Iterator[BaseException]:
    yield error
    for each in (error.__context__, *error.args):
        if isinstance(each, BaseException):
            yield from _causes(each)


class Daemon:
    """The daemon that the `docker` command would use. A failure to connect is remembered, and not retried."""

    def __init__(self) -> None:
        self._client: Any = None
        self._failure: str | None = None
        self._address = os.environ.get("DOCKER_HOST") or "its usual address"

    def _connect(self) -> Any:
        import docker
        from docker.context import ContextAPI

        name = None if os.environ.get("DOCKER_HOST") else os.environ.get("DOCKER_CONTEXT", "")
        context = None if name is None else ContextAPI.get_context(name or None)
        if context is None or context.Name == "default":
            return docker.from_env(timeout=_API_TIMEOUT, use_ssh_client=True).api
        self._address = context.Host or self._address
        return docker.APIClient(context.Host, tls=context.TLSConfig or False, timeout=_API_TIMEOUT, use_ssh_client=True)

    @contextmanager
    def api(self, absent: str | None = None) -> Iterator[Any]:
        """Yields the API client, and turns Docker's errors inside the `with` block into `CheckerError`.

        `absent`: the message to use if the daemon answers "not found".
        """
        from docker.errors import APIError, DockerException, NotFound

        if self._failure:
            raise CheckerError(self._failure)
        try:
            self._client = self._client or self._connect()
            yield self._client
        except APIError as error:
            refusal = f"Docker refused ({error.explanation or error}); see the daemon's log, or use --runner local"
            raise CheckerError(absent if absent and isinstance(error, NotFound) else refusal) from None
        except (DockerException, OSError) as error:
            if any(isinstance(each, PermissionError) for each in _causes(error)):
                reason = (
                    "you may not use the Docker daemon; join the group docker and log in again, or use rootless Docker"
                )
            else:
                reason = (
                    f"no Docker daemon answers at {self._address}; start it, set DOCKER_HOST, or use --runner local"
                )
            self._failure = reason if self._client is None else None
            raise CheckerError(reason) from None

    def close(self) -> None:
        if self._client:
            self._client.close()
            self._client = None
