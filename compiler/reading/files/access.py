"""All file system access of the readers, to files on disk and to members of zip and jar archives.

The path of a member is that of its archive followed by its own, as in `a.zip/b.bpel`. Nothing is unpacked to disk.
"""

import errno
import os
import unicodedata
import zipfile
import zlib
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import IO

from bpelc.compiler.diagnostics import Position, fatal

from . import limits
from .file_snapshot import recorded

ARCHIVES = (".zip", ".jar")
_FIRST_READ = 1 << 16
_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError)


def _in_archive(path: str) -> tuple[Path, str] | None:
    """Splits a path into an archive and the path inside it, or returns None if it is not in an archive."""
    if not any(suffix in path.lower() for suffix in ARCHIVES):
        return None
    whole = Path(os.path.normpath(path))
    archive = next(
        (each for each in (whole, *whole.parents) if each.suffix.lower() in ARCHIVES and os.path.isfile(each)), None
    )
    return (archive, "/".join(whole.relative_to(archive).parts)) if archive else None


def _members(archive: Path) -> dict[str, str]:
    status = archive.stat()
    return _listing(archive, (os.getcwd(), status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=8)
def _listing(archive: Path, _version: object) -> dict[str, str]:
    """Maps the path of each member to its name in the archive, where some Windows programs write backslashes.

    `_version` is only part of the cache key, so that a changed archive is listed again.
    """
    at = Position(str(archive))
    try:
        with zipfile.ZipFile(archive) as opened:
            names = {name.replace("\\", "/").removeprefix("./"): name for name in opened.namelist()}
    except (OSError, *_ARCHIVE_ERRORS) as error:
        raise fatal("unreadable", f"cannot read the archive: {error}", at) from error
    if len(names) > limits.ARCHIVE_MEMBERS:
        raise fatal("too-large", f"the archive has more than {limits.ARCHIVE_MEMBERS:,} members", at)
    files = {path: name for path, name in names.items() if path[-1:] not in "/" and not path.startswith("__MACOSX/")}
    for path in files:
        if path.startswith("/") or path[1:2] == ":" or ".." in path.split("/"):
            raise fatal("unreadable", f"the member '{path}' has a path that leads out of the archive", at)
    return files


def _read_limited(file: IO[bytes], path: str) -> bytes:
    """Reads a whole file, and refuses one that is larger than the limit."""
    data = file.read(_FIRST_READ)  # `read(n)` allocates n bytes, so try a small one first.
    data += file.read(limits.FILE_SIZE + 1 - len(data)) if len(data) == _FIRST_READ else b""
    if len(data) > limits.FILE_SIZE:
        raise fatal("too-large", f"the file is larger than {limits.FILE_SIZE >> 20} MB", Position(path))
    return data


@recorded
def read_bytes(path: str) -> bytes:
    try:
        if (inside := _in_archive(path)) is None:
            with open(path, "rb") as file:
                return _read_limited(file, path)
        if inside[1] not in _members(inside[0]):
            raise OSError(errno.ENOENT, os.strerror(errno.ENOENT))
        with zipfile.ZipFile(inside[0]) as archive, archive.open(_members(inside[0])[inside[1]]) as member:
            return _read_limited(member, path)
    except (OSError, *_ARCHIVE_ERRORS) as error:
        raise fatal(
            "unreadable", f"cannot read the file: {getattr(error, 'strerror', error)}", Position(path)
        ) from error


@recorded
def find_file(folder: str, path: str) -> str | None:
    """Returns the file at `path` relative to `folder`, ignoring letter case as Windows does, or None.

    If the folder is in an archive, a path that leads out of the archive finds nothing.
    """
    whole, archive = os.path.normpath(os.path.join(folder, path)), _in_archive(folder or ".")
    inside = _in_archive(whole)
    if archive and (inside is None or inside[0] != archive[0]):
        return None
    if is_file(whole):
        return whole
    if inside:
        alike = (each for each in _members(inside[0]) if _folded(each) == _folded(inside[1]))
        return next((os.path.normpath(inside[0] / each) for each in alike), None)
    found = ""
    for step in Path(whole).parts:
        if not os.path.exists(os.path.join(found, step)):
            with suppress(OSError, ValueError):
                step = next((each for each in sorted(os.listdir(found or ".")) if _folded(each) == _folded(step)), step)
        found = os.path.join(found, step)
    return found if os.path.isfile(found) else None


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


@recorded
def is_file(path: str) -> bool:
    inside = _in_archive(path)
    return inside[1] in _members(inside[0]) if inside else os.path.isfile(path)


@recorded
def is_folder(path: str) -> bool:
    inside = _in_archive(path)
    return not inside[1] if inside else os.path.isdir(path)


@recorded
def files_in(folder: str, deep: bool) -> list[str]:
    """Lists the files in a folder or archive, recursively if `deep`. Hidden files and folders are left out."""
    if inside := _in_archive(folder):
        prefix = f"{inside[1]}/" if inside[1] else ""
        names = [name[len(prefix) :] for name in _members(inside[0]) if name.startswith(prefix)]
    else:
        found = Path(folder).rglob("*") if deep else Path(folder).glob("*")
        names = [each.relative_to(folder).as_posix() for each in found if each.is_file()]
    shown = (
        name for name in names if (deep or "/" not in name) and not any(part[:1] == "." for part in name.split("/"))
    )
    return [os.path.normpath(os.path.join(folder, name)) for name in sorted(shown)]


@recorded
def exists(path: str) -> bool:
    return os.path.exists(path)


@recorded
def identity(path: str, through_links: bool = False) -> str:
    """Returns the absolute path, as a key for the file. With `through_links`, symbolic links are resolved too."""
    return os.path.realpath(path) if through_links else os.path.abspath(path)
