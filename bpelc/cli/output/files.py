"""Checks the paths of output files, and writes the files so that none is left half-written."""

import os
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

from typer import BadParameter

from bpelc.backends.encoding import encode_document, escape_lines


def check_output_path(path: Path | None, inputs: Sequence[str], flag: str) -> None:
    """Raises a usage error for a path that cannot take the output, before any time is spent on a search."""
    if path is None:
        return
    if path.exists() and any(os.path.exists(each) and path.samefile(each) for each in inputs):
        raise BadParameter(f"{path} is one of the input files", param_hint=flag)
    if path.is_dir():
        raise BadParameter(f"{path} is a folder", param_hint=flag)
    if not path.parent.is_dir():
        raise BadParameter(f"{path} is not in a folder that exists", param_hint=flag)


def write_atomically(path: Path, text: str) -> None:
    """Replaces the file with the text. If writing fails, the file keeps its old content."""
    try:
        if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
            with path.open("wb") as device:
                device.write(encode_document(escape_lines(text) if device.isatty() else text))
        else:
            _replace(path.resolve(), encode_document(text))
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _replace(target: Path, content: bytes) -> None:
    temporary = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        temporary.write_bytes(content)
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_with_companions(path: Path, text: str, companions: Mapping[str, str]) -> None:
    """Writes a model and the files that go with it, such as PRISM's properties.

    `companions` maps a suffix to the content of the file with that suffix. They are left out if `path` is a pipe or
    a device.
    """
    write_atomically(path, text)
    for suffix, content in companions.items() if path.is_file() else ():
        companion = path.with_suffix(suffix) if path.suffix != suffix else path.with_name(path.name + suffix)
        write_atomically(companion, content)
