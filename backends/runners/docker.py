"""Runs a checker's programs in a Docker container, one per job.

Files are copied through the API, so the daemon may be on another machine. The container's main process only sleeps
until the job's deadline. The daemon then removes the container, even if bpelc was killed.
"""

import io
import math
import os
import re
import tarfile
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

from bpelc.backends.engine import OUT_OF_TIME, CheckerError, Limits

from .daemon import Daemon, image_of
from .runner import ENVIRONMENT, Workspace

LABEL = "bpelc.owner"
_NOBODY = 65534
_GRACE = 10  # Seconds.
_MAX_SECONDS = 10**8
_LEAST_MEMORY = 16 << 20  # A container needs about this much to start a program.
_MOST_PROCESSES = 512
_KILLED = 137
_MEMORY_EVENTS = ["cat", "/sys/fs/cgroup/memory.events", "/sys/fs/cgroup/memory/memory.oom_control"]


class _Container:
    """A container that starts on first use. It is named in advance, so it can be removed at any stage of that."""

    def __init__(self, daemon: Daemon, image: str, limits: Limits) -> None:
        self._daemon, self._image, self._limits = daemon, image, limits
        self._name, self._memory = f"bpelc-{uuid.uuid4().hex}", max(limits.memory, _LEAST_MEMORY)
        self._created = False
        self._kills = 0

    @contextmanager
    def _running(self) -> Iterator[Any]:
        with self._daemon.api() as api:
            if not self._created:
                self._created = True
                # Start in another thread, so that an interrupt waits for it. If we disconnected, the daemon would go on
                # and create the container after our request to remove it.
                with ThreadPoolExecutor(1) as undisturbed:
                    undisturbed.submit(self._start, api).result()
            yield api

    def _start(self, api: Any) -> None:
        confinement = api.create_host_config(
            network_mode="none",
            mem_limit=self._memory,
            memswap_limit=self._memory,
            pids_limit=_MOST_PROCESSES,
            cap_drop=["ALL"],
            security_opt=["no-new-privileges"],
            auto_remove=True,
        )
        api.create_container(
            self._image,
            entrypoint=["sleep", str(math.ceil(min(self._limits.seconds_left, _MAX_SECONDS)) + _GRACE)],
            name=self._name,
            hostname="localhost",  # Java looks its own name up.
            user=f"{_NOBODY}:{_NOBODY}",
            labels={LABEL: str(os.getpid())},
            host_config=confinement,
        )
        api.start(self._name)

    def put(self, folder: str, files: dict[str, bytes]) -> None:
        archive = io.BytesIO()
        with tarfile.open(fileobj=archive, mode="w") as tar:
            for name, content in {"": b"", **files}.items():
                entry = tarfile.TarInfo(f"{folder}/{name}".strip("/"))
                entry.type, entry.mode = (tarfile.REGTYPE, 0o644) if name else (tarfile.DIRTYPE, 0o755)
                entry.uid, entry.gid, entry.size, entry.mtime = _NOBODY, _NOBODY, len(content), int(time.time())
                tar.addfile(entry, io.BytesIO(content))
        with self._running() as api:
            api.put_archive(self._name, "/", archive.getvalue())

    def call(self, command: Sequence[str], folder: str = "/") -> tuple[int, bytes]:
        with self._running() as api:
            environment = {**ENVIRONMENT, "HOME": folder, "TMPDIR": folder}
            process = api.exec_create(self._name, list(command), workdir=folder, environment=environment)
            output = api.exec_start(process)
            while (state := api.exec_inspect(process))["Running"]:  # Its output can end a moment before it does.
                time.sleep(0.01)
            return int(state["ExitCode"]), output

    def run(self, command: Sequence[str], folder: str, seconds: float) -> tuple[int, bytes]:
        """Runs a command under `timeout`, which kills it and its children but keeps the container for the next."""
        started = time.monotonic()
        status, output = self.call(
            ["timeout", "-s", "KILL", f"{min(seconds, _MAX_SECONDS) + 0.001:.3f}", *command], folder
        )
        if status == _KILLED and time.monotonic() - started >= seconds:
            raise CheckerError(OUT_OF_TIME)
        if status != 0 and (self._has_new_kills() or status == _KILLED):
            raise CheckerError(
                f"the checker was killed for using more than its container's {self._memory >> 20} MB; raise --memory"
            )
        return status, output

    def _has_new_kills(self) -> bool:
        """Tells whether a process was killed for lack of memory since the last call.

        The exit status does not tell: a program whose child was killed, such as a compiler, may end with any status.
        """
        counts = re.findall(rb"^oom_kill (\d+)", self.call(_MEMORY_EVENTS)[1], re.M)
        before, self._kills = self._kills, max(map(int, counts), default=0)
        return self._kills > before

    def remove(self) -> None:
        if self._created:
            with suppress(CheckerError), self._daemon.api() as api:  # It may be gone, or else it will go by itself.
                api.remove_container(self._name, force=True, v=True)


class _Folder(Workspace):
    """A workspace in a container. Written files are buffered, and copied in together when they are needed."""

    def __init__(self, container: _Container, path: str, keep: Path | None, image: str) -> None:
        super().__init__(keep, f"These commands ran in the image {image}.")
        self._container, self._path = container, path
        self._waiting: dict[str, bytes] = {}
        self._exists = False

    def _put(self, name: str, content: bytes) -> None:
        self._waiting[name] = content

    def _send(self) -> None:
        if self._waiting or not self._exists:
            self._container.put(self._path, self._waiting)
            self._waiting, self._exists = {}, True

    def _remove(self, name: str) -> bytes:
        self._send()
        status, content = self._container.call(["sh", "-c", 'cat -- "$0" && rm -- "$0"', name], self._path)
        return content if status == 0 else b""

    def _execute(self, command: Sequence[str], seconds: float, variables: Mapping[str, str]) -> tuple[int, bytes]:
        ends = time.monotonic() + seconds
        self._send()
        settings = ["env", *(f"{name}={value}" for name, value in variables.items())] if variables else []
        return self._container.run([*settings, *command], self._path, max(ends - time.monotonic(), 0))


class DockerRunner:
    """The `Runner` for one checker's image. Its labels list what it has, so a look-up starts no container."""

    name = "docker"

    def __init__(self, daemon: Daemon, tool: str) -> None:
        self._daemon, self._tool, self.image = daemon, tool, image_of(tool)
        self._container: _Container | None = None
        self._numbers = count(1)

    @cached_property
    def _settings(self) -> dict[str, Any] | str:
        """The image's configuration, or a message that says why it is unavailable."""
        try:
            with self._daemon.api(absent=f"there is no image {self.image}; run: bpelc tools build {self._tool}") as api:
                return dict(api.inspect_image(self.image)["Config"])
        except CheckerError as failure:
            return str(failure)

    def _listed(self, label: str) -> list[str]:
        labels = {} if isinstance(self._settings, str) else self._settings.get("Labels") or {}
        return str(labels.get(f"bpelc.{label}", "")).split()

    def unavailable(self) -> str | None:
        return self._settings if isinstance(self._settings, str) else None

    def find(self, program: str) -> str | None:
        return f"{program} in the image {self.image}" if program in self._listed("programs") else None

    def python_with(self, module: str) -> str | None:
        return "python3" if module in self._listed("modules") else None

    def installation(self, variable: str) -> str | None:
        settings: list[str] = [] if isinstance(self._settings, str) else self._settings.get("Env") or []
        return next((each.partition("=")[2] for each in settings if each.startswith(f"{variable}=")), None)

    @contextmanager
    def workspace(self, limits: Limits) -> Iterator[Workspace]:
        self._container = self._container or _Container(self._daemon, self.image, limits)
        yield _Folder(self._container, f"/tmp/{next(self._numbers)}", limits.keep, self.image)

    def close(self) -> None:
        if self._container:
            self._container.remove()
            self._container = None
