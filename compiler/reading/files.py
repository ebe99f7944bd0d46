"""Files, on disk or inside a zip or jar. A member's path is the archive's and then its own; nothing is unpacked."""

import errno
import os
import zipfile
import zlib
from pathlib import Path

from ..diagnostics import Position, fatal

ARCHIVES = (".zip", ".jar")
_LARGEST_MEMBER = 64 << 20
_BROKEN = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError)


def _in_archive(path: str) -> tuple[Path, str] | None:
    whole = Path(os.path.normpath(path))
    archive = next(
        (each for each in (whole, *whole.parents) if each.suffix.lower() in ARCHIVES and os.path.isfile(each)), None
    )
    return (archive, "/".join(whole.relative_to(archive).parts)) if archive else None


def _members(archive: Path) -> list[str]:
    try:
        with zipfile.ZipFile(archive) as opened:
            return [name for name in opened.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
    except (OSError, *_BROKEN) as error:
        raise fatal("unreadable", f"cannot read the archive: {error}", Position(str(archive))) from error


def read_bytes(path: str) -> bytes:
    try:
        if (inside := _in_archive(path)) is None:
            return Path(path).read_bytes()
        with zipfile.ZipFile(inside[0]) as archive:
            if inside[1] not in archive.namelist():
                raise OSError(errno.ENOENT, os.strerror(errno.ENOENT))
            if archive.getinfo(inside[1]).file_size > _LARGEST_MEMBER:
                raise OSError(errno.EFBIG, os.strerror(errno.EFBIG))
            return archive.read(inside[1])
    except (OSError, *_BROKEN) as error:
        raise fatal(
            "unreadable", f"cannot read the file: {getattr(error, 'strerror', error)}", Position(path)
        ) from error


def is_file(path: str) -> bool:
    inside = _in_archive(path)
    return inside[1] in _members(inside[0]) if inside else os.path.isfile(path)


def is_folder(path: str) -> bool:
    inside = _in_archive(path)
    return not inside[1] if inside else os.path.isdir(path)


def files_in(folder: str, deep: bool) -> list[str]:
    """The files in a folder or archive. Hidden folders are left out."""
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
