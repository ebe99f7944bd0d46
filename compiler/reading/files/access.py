"""The readers' access to single files: on disk, in pipes and in archives.

The path of a member is that of its archive followed by its own, as in `a.zip/b.jar/c.bpel`.
"""

import errno
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from bpelc.compiler.diagnostics import Position, fatal

from . import disk, limits
from .archives import SIGNATURE_LENGTH, Archive, archive_format, folded, open_archive
from .file_snapshot import recorded

_FILE_DESCRIPTOR = re.compile(r"/dev/stdin|/(dev|proc/\w+)/fd/\d+")


class InArchive(NamedTuple):
    """A path inside an archive, which need not exist. The empty `name` stands for the archive itself."""

    archive: Archive
    name: str


def format_on_disk(path: str) -> str | None:
    """Returns the format of a file on disk that is an archive, or None."""
    try:
        return archive_format(path, disk.read_start(path, SIGNATURE_LENGTH))
    except OSError:
        return archive_format(path, b"")


def _zip_on_disk(path: str) -> Archive | None:
    if os.path.isdir(path) or format_on_disk(path) != "zip":
        return None
    if disk.is_pipe(path):
        return open_archive(path, None, _whole(disk.read_start(path, limits.FILE_SIZE + 1), path))
    status = os.stat(path)
    return open_archive(path, (os.getcwd(), status.st_ino, status.st_mtime_ns, status.st_size))


def in_archive(path: str, enter: bool = False) -> InArchive | None:
    """Returns the innermost archive that holds the path, or None. With `enter`, that may be the path itself."""
    start, steps = os.path.normpath(path), list[str]()
    while not os.path.exists(start):
        start, step = os.path.split(start)
        if not step:
            return None
        steps.insert(0, step)
    archive = _zip_on_disk(start) if steps or enter else None
    if archive is None:
        return None
    name = ""
    for number, step in enumerate(steps, 1):
        name = f"{name}/{step}" if name else step
        if (enter or number < len(steps)) and name in archive.members and archive.format_of(name) == "zip":
            archive, name = archive.inner(name), ""
    return InArchive(archive, name)


def _whole(data: bytes, path: str) -> bytes:
    if len(data) > limits.FILE_SIZE:
        raise fatal("too-large", f"the file is larger than {limits.FILE_SIZE >> 20} MB", Position(path))
    return data


@recorded
def read_bytes(path: str) -> bytes:
    """Returns the content of a file. One that is larger than the limit, or is an archive, is refused."""
    try:
        if (inside := in_archive(path)) is None:
            data = disk.read_start(path, limits.FILE_SIZE + 1)
        elif inside.name in inside.archive.members:
            data = inside.archive.read(inside.name, limits.FILE_SIZE + 1)
        else:
            raise OSError(errno.ENOENT, os.strerror(errno.ENOENT))
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise fatal("unreadable", f"cannot read the file: {reason}", Position(path)) from error
    if kind := archive_format("", data):
        raise fatal("unreadable", f"this is a {kind} archive; unpack it, and name what it holds", Position(path))
    return _whole(data, path)


@recorded
def start_reading(path: str) -> None:
    """Marks the start of a job that names this path. If it is a pipe, the job gets what is in the pipe now."""
    disk.forget_pipe(path)


@recorded
def folder_of(file: str) -> str:
    """Returns the folder that the paths in a file are relative to. For a pipe without a name, it is the current one."""
    if _FILE_DESCRIPTOR.fullmatch(file):
        return "" if disk.is_pipe(file) else os.path.dirname(os.path.realpath(file))
    return os.path.dirname(file)


@recorded
def find_file(folder: str, path: str) -> str | None:
    """Returns the file at `path` relative to `folder`, ignoring letter case as Windows does, or None.

    If the folder is in an archive, a path that leads out of the archive finds nothing.
    """
    whole, start = os.path.normpath(os.path.join(folder, path)), in_archive(folder or ".", enter=True)
    inside = in_archive(whole)
    if start and (inside is None or inside.archive.outermost.path != start.archive.outermost.path):
        return None
    if inside:
        name = inside.archive.find(inside.name)
        return inside.archive.path_of(name) if name else None
    found = _find_on_disk(whole)
    if found is None and ".." in path:  # In a linked folder, `..` may also mean the parent of the link's target.
        return _find_on_disk(os.path.normpath(os.path.join(os.path.realpath(folder), path)))
    return found


def _find_on_disk(path: str) -> str | None:
    if os.path.isfile(path):
        return path
    found = ""
    for step in Path(path).parts:
        if not os.path.exists(os.path.join(found, step)):
            with suppress(OSError, ValueError):
                step = next((each for each in sorted(os.listdir(found or ".")) if folded(each) == folded(step)), step)
        found = os.path.join(found, step)
    return found if os.path.isfile(found) else None


@recorded
def is_file(path: str) -> bool:
    inside = in_archive(path)
    return inside.name in inside.archive.members if inside else os.path.isfile(path) or disk.is_pipe(path)


@recorded
def is_folder(path: str) -> bool:
    """Tells whether the path is a folder, a zip archive or a folder in one."""
    if (inside := in_archive(path, enter=True)) is None:
        return os.path.isdir(path)
    return not inside.name or any(name.startswith(f"{inside.name}/") for name in inside.archive.members)


@recorded
def is_link(path: str) -> bool:
    return os.path.islink(path)


@recorded
def exists(path: str) -> bool:
    return os.path.exists(path) or is_file(path) or is_folder(path)


@recorded
def identity(path: str, through_links: bool = False) -> str:
    """Returns the absolute path, as a key for the file. With `through_links`, symbolic links are resolved too."""
    return os.path.realpath(path) if through_links else os.path.abspath(path)
