"""Runs a command, and measures it with all that it starts."""

import os
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from threading import Timer


@dataclass(frozen=True)
class Run:
    """`megabytes` is the peak of its largest process. One that was `cut_short` had not ended in time."""

    seconds: float
    megabytes: int
    output: str
    cut_short: bool


def measured(command: Sequence[str | Path], folder: Path, patience: float) -> Run:
    with TemporaryFile() as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output, start_new_session=True)
        alarm = Timer(patience, _kill, [process.pid])
        alarm.start()
        try:
            _, process.returncode, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
        finally:
            alarm.cancel()
            _kill(process.pid)
        output.seek(0)
        return Run(seconds, usage.ru_maxrss >> 10, output.read().decode(errors="replace"), seconds >= patience)


def _kill(group: int) -> None:
    with suppress(ProcessLookupError):
        os.killpg(group, signal.SIGKILL)


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(title: str, *headings: str) -> None:
    print(f"\n## {title}\n")
    row(*headings)
    print("|---" * len(headings) + "|")
