"""A job in a form that can be sent to another process or machine."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from bpelc.compiler.diagnostics import CompileError
from bpelc.compiler.linking.sources import read_sources
from bpelc.compiler.reading.files.access import is_file
from bpelc.compiler.reading.files.file_snapshot import FileSnapshot, use_snapshot
from bpelc.gc_pause import gc_paused
from bpelc.model import Model
from bpelc.results import Job

from .processes import Failure


@dataclass(frozen=True)
class JobSpec:
    """The files to load, and the `work` to do on their model, which must be picklable.

    `diagrams`: the sequence diagrams that the work reads.
    `snapshot`: the contents of all these files, for a machine that does not have them.
    """

    files: tuple[str, ...]
    import_path: tuple[str, ...]
    work: Callable[[Model], Job]
    diagrams: tuple[str, ...] = ()
    snapshot: FileSnapshot | None = None

    @gc_paused()
    def run(self) -> Job | Failure:
        """Raises only `OSError`, since a full disk or a folder that cannot be written would fail every job."""
        try:
            with use_snapshot(self.snapshot):
                return self.work(Model(self.files, read_sources(self.files, self.import_path)))
        except CompileError as error:
            return Job(self.files, error.diagnostics)
        except OSError:
            raise
        except Exception as error:
            return Failure(f"bpelc has a bug ({type(error).__name__}: {error}); verify this file alone to see where")

    def with_snapshot(self) -> "JobSpec":
        """Reads the job's files once, and returns a job that carries their contents."""
        if self.snapshot:
            return self
        snapshot = FileSnapshot()
        with use_snapshot(snapshot), suppress(CompileError):
            self.read_files()
        return replace(self, snapshot=replace(snapshot, closed=True))

    def read_files(self) -> None:
        """Reads all that `run` will."""
        from bpelc.compiler.reading.diagrams import read_diagram

        read_sources(self.files, self.import_path)
        for diagram in filter(is_file, self.diagrams):
            read_diagram(diagram)
