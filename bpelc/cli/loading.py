"""Loads a command's input files, and reports errors in them as the job's result."""

from collections.abc import Callable, Sequence

import bpelc


def with_model(
    files: Sequence[str], import_path: Sequence[str] | None, action: Callable[[bpelc.Model], bpelc.Job]
) -> bpelc.Job:
    """Calls `action` on the loaded files. After a `CompileError` in either step, the job holds only its diagnostics."""
    try:
        return action(bpelc.load(*files, import_path=import_path or ()))
    except bpelc.CompileError as error:
        return bpelc.Job(tuple(files), error.diagnostics)
