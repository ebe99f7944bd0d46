"""A job of `verify` as data that another process can carry out. Run as a module, this does that for a cluster."""

import pickle
import signal
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from bpelc import api
from bpelc.backends.rendering import load_template
from bpelc.compiler.diagnostics import CompileError, Diagnostic, Position
from bpelc.compiler.reading.files.access import is_file
from bpelc.compiler.reading.files.file_snapshot import FileSnapshot, using
from bpelc.compiler.reading.grammars.xpath_parser import parse_xpath
from bpelc.results import Job

from .processes import Failure, stop_once


@dataclass(frozen=True)
class Order:
    """`overrides` are the arguments of `Model.options_with`, and `details` those of `verify`."""

    files: tuple[str, ...]
    import_path: tuple[str, ...]
    overrides: Mapping[str, Any]
    details: Mapping[str, Any]
    snapshot: FileSnapshot | None = None

    def carry_out(self) -> Job:
        try:
            with using(self.snapshot):
                model = api.load(*self.files, import_path=self.import_path)
                options = model.options_with(**self.overrides)
                return api.verify(model, **{"options": options, **self.details})
        except CompileError as error:
            return Job(self.files, error.diagnostics)

    def guarded(self) -> Job | Failure:
        """A full disk, or a folder that cannot be written, would fail every job, and is raised."""
        try:
            return self.carry_out()
        except OSError:
            raise
        except Exception as error:
            return Failure(f"bpelc has a bug ({type(error).__name__}: {error}); verify this file alone to see where")

    def packed(self) -> "Order":
        """With all the files that it reads."""
        from bpelc.compiler.reading.diagrams import read_diagram

        snapshot = FileSnapshot()
        with using(snapshot), suppress(CompileError):
            api.load(*self.files, import_path=self.import_path)
            for _, *diagrams in self.details.get("scenarios", ()):
                for diagram in [str(each) for each in diagrams if is_file(str(each))]:
                    read_diagram(diagram)
        return replace(self, snapshot=replace(snapshot, closed=True))


def lost_job(order: Order, lost: Failure) -> Job:
    return Job(order.files, (Diagnostic("job-failed", "error", lost.reason, Position(order.files[0])),))


def warm_up() -> None:
    """Loads what most jobs need, so that not each of their processes has to."""
    import_module("bpelc.compiler.abstraction.solver")
    parse_xpath("1")
    for name in ("model", "search"):
        load_template(f"promela/{name}.jinja")


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, stop_once)
    pickle.dump(pickle.load(sys.stdin.buffer).guarded(), sys.stdout.buffer)
