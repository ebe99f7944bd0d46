"""Connects to the Docker daemon, and turns its errors into messages that say what to do."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bpelc.backends.engine import CheckerError

if TYPE_CHECKING:
    from .docker_ssh import SshAdapter

_API_TIMEOUT = 60  # Seconds to wait for the daemon itself. A program in a container may take longer.


def image_of(tool: str) -> str:
    return f"{os.environ.get('BPELC_IMAGES') or 'bpelc'}-{tool}"


def docker_may_be_installed() -> bool:
    """Tells whether Docker may be installed, without the time that loading its library takes."""
    signs = (Path("/var/run/docker.sock"), Path(os.environ.get("DOCKER_CONFIG") or os.path.expanduser("~/.docker")))
    chosen = os.environ.get("DOCKER_HOST") or os.environ.get("DOCKER_CONTEXT")
    return bool(chosen) or sys.platform == "win32" or any(map(os.path.exists, signs))


def _causes(error: BaseException) -> Iterator[BaseException]:
    yield error
    for each in (error.__context__, *error.args):
        if isinstance(each, BaseException):
            yield from _causes(each)


class Daemon:
    """The daemon that the `docker` command would use. A failure to connect is remembered, and not retried."""

    def __init__(self) -> None:
        self._client: Any = None
        self._ssh: SshAdapter | None = None
        self._failure: str | None = None
        self._address = "its usual address"

    def _connect(self) -> Any:
        from docker import APIClient
        from docker.constants import MINIMUM_DOCKER_API_VERSION

        from .docker_endpoint import chosen_endpoint
        from .docker_ssh import SshAdapter

        endpoint = chosen_endpoint()
        self._address = endpoint.address or self._address
        if not self._address.startswith("ssh://"):
            return APIClient(endpoint.address, tls=endpoint.tls, timeout=_API_TIMEOUT)
        ssh = self._ssh = SshAdapter(self._address)

        def client(version: str) -> Any:
            """A client that is given its version does not connect, so its transport can be replaced first."""
            made = APIClient("unix:///dev/null", version=version, timeout=_API_TIMEOUT)
            made.mount("http+docker://", ssh)
            return made

        return client(client(MINIMUM_DOCKER_API_VERSION).version(api_version=False)["ApiVersion"])

    @contextmanager
    def api(self, absent: str | None = None) -> Iterator[Any]:
        """Yields the API client, and turns Docker's errors inside the `with` block into `CheckerError`.

        `absent`: the message to use if the daemon answers "not found".
        """
        from docker.errors import APIError, NotFound

        if self._failure:
            raise CheckerError(self._failure)
        try:
            self._client = self._client or self._connect()
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "docker-credential-")  # An error that says the same follows.
                yield self._client
        except CheckerError:
            raise
        except APIError as error:
            refusal = f"Docker refused ({error.explanation or error}); see the daemon's log, or use --runner local"
            raise CheckerError(absent if absent and isinstance(error, NotFound) else refusal) from None
        except Exception as error:  # A broken answer raises whatever urllib3, http.client, json or struct raise.
            reason = self._explain(error)
            self._failure = reason if self._client is None else None
            raise CheckerError(reason) from None

    def _explain(self, error: Exception) -> str:
        from docker.credentials import StoreError

        causes = list(_causes(error))
        if helper := next((each for each in causes if isinstance(each, StoreError)), None):
            return (
                f"Docker's credential helper failed ({helper}); "
                "install it, or remove it from credsStore or credHelpers in Docker's config.json"
            )
        if self._client:
            return (
                f"the Docker daemon at {self._address} stopped, or its answer was not understood "
                f"({type(error).__name__}); see the daemon's log, or use --runner local"
            )
        if self._ssh and (said := self._ssh.last_error()):
            return f"ssh did not reach Docker at {self._address} ({said})"
        if any(isinstance(each, PermissionError) for each in causes):
            return "you may not use the Docker daemon; join the group docker and log in again, or use rootless Docker"
        return f"no Docker daemon answers at {self._address}; start it, set DOCKER_HOST, or use --runner local"

    def close(self) -> None:
        for each in filter(None, (self._client, self._ssh)):
            each.close()
        self._client = self._ssh = None
