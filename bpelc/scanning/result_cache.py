"""Keeps each job of a scan, so that the next scan can skip it if nothing that it has read has changed."""

import os
import pickle
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.util import find_spec

from bpelc.compiler.cache_folder import read_entry, write_entry
from bpelc.compiler.reading.files.file_snapshot import FileSnapshot
from bpelc.results import Job
from bpelc.version import version


class ResultCache:
    """`settings` is the text of all the options that can change a result."""

    def __init__(self, settings: str) -> None:
        self._key = "\n".join((_program(), os.getcwd(), settings))
        self._now = FileSnapshot()  # Many jobs read the same files.

    def get(self, file: str) -> Job | None:
        content = read_entry(self._name(file), self._source(file))
        job: Job | None = pickle.loads(content) if content else None
        return job if job and job.reads and self._now.agrees_with(job.reads) else None

    def put(self, job: Job) -> None:
        if job.reads:
            write_entry(self._name(job.files[0]), self._source(job.files[0]), pickle.dumps(job))

    def _source(self, file: str) -> str:
        return f"{self._key}\n{file}".encode(errors="replace").decode()

    def _name(self, file: str) -> str:
        return f"scan-{sha256(os.fsencode(os.path.abspath(file))).hexdigest()[:32]}"


@cache
def _program() -> str:
    """The version, and the sizes and times of the program's files, which change in a checkout while that does not."""
    stamps = sha256()
    for package in ("bpelc", "bpelc.compiler", "bpelc.backends", "bpelc.templates"):
        spec = find_spec(package)
        for folder, below, names in os.walk(os.path.dirname(spec.origin)) if spec and spec.origin else ():
            below[:] = sorted(each for each in below if each != "__pycache__")
            for name in sorted(names):
                with suppress(OSError):
                    status = os.stat(os.path.join(folder, name))
                    stamps.update(f"{name} {status.st_size} {status.st_mtime_ns}".encode())
    return f"{version()} {stamps.hexdigest()}"
