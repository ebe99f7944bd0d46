"""Reads zip archives, such as jar, ear and sar files, and the archives inside them. Nothing is unpacked to disk."""

import io
import lzma
import os
import stat
import unicodedata
import zipfile
import zlib
from contextlib import suppress
from functools import lru_cache
from typing import IO

from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.records import cached_property

from . import limits

SIGNATURE_LENGTH = 265
_ZIP_SIGNATURES = (b"PK\3\4", b"PK\5\6", b"PK\7\10")
# A jar may start with a script that runs it, so these are tried whatever their first bytes are.
_ZIP_SUFFIXES = (".zip", ".jar")
_OTHER_SIGNATURES = {
    "gzip": (0, b"\x1f\x8b"),
    "bzip2": (4, b"1AY&SY"),
    "xz": (0, b"\xfd7zXZ\0"),
    "Zstandard": (0, b"\x28\xb5\x2f\xfd"),
    "7z": (0, b"7z\xbc\xaf\x27\x1c"),
    "RAR": (0, b"Rar!\x1a\x07"),
    "tar": (257, b"ustar\0"),
    "GNU tar": (257, b"ustar  \0"),
}
_ENCRYPTED, _UTF8_NAME = 0x1, 0x800  # Flags of a member.
_ERRORS = (OSError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)


def archive_format(name: str, start: bytes) -> str | None:
    """Returns the format of the archive with this name and these first bytes, or None if the file is no archive."""
    for kind, (offset, signature) in _OTHER_SIGNATURES.items():
        if start.startswith(signature, offset):
            return kind
    return "zip" if start.startswith(_ZIP_SIGNATURES) or name.lower().endswith(_ZIP_SUFFIXES) else None


def folded(name: str) -> str:
    """Returns a file name in a form that ignores letter case and how accents are encoded."""
    return unicodedata.normalize("NFC", name).casefold()


class _ReopenedFile(io.RawIOBase):
    """A file that is open only during each read, so that a cache neither locks it nor shares it with a fork."""

    def __init__(self, path: str) -> None:
        self._path, self._offset = os.path.abspath(path), 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        start = os.path.getsize(self._path) if whence == os.SEEK_END else self._offset if whence == os.SEEK_CUR else 0
        if start + offset < 0:
            raise OSError("the file is too short")
        self._offset = start + offset
        return self._offset

    def read(self, size: int = -1) -> bytes:
        with open(self._path, "rb") as file:
            file.seek(self._offset)
            data = file.read(size)
        self._offset += len(data)
        return data


def _member_path(member: zipfile.ZipInfo) -> str:
    """Some archivers write UTF-8 without setting the flag for it, and some on Windows write backslashes."""
    name = member.filename
    if not member.flag_bits & _UTF8_NAME:
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return name.replace("\\", "/")


class Archive:
    """A zip archive at `path`, which may lie inside an `outer` one.

    `members`: the files in it, by their paths.
    `repeated`: the paths that several members with different contents have. The last is read, as unpacking leaves it.
    """

    def __init__(self, path: str, content: IO[bytes] | _ReopenedFile, outer: "Archive | None" = None) -> None:
        self.path = path
        self.outermost: Archive = outer.outermost if outer else self
        self.members: dict[str, zipfile.ZipInfo] = {}
        self.repeated: set[str] = set()
        self._depth: int = outer._depth + 1 if outer else 1
        self._inner_sizes: dict[str, int] = {}
        at = Position(path)
        try:
            self._zip = zipfile.ZipFile(content)
        except _ERRORS as error:
            raise fatal("unreadable", f"cannot read the archive: {error}", at) from error
        if len(self._zip.infolist()) > limits.ARCHIVE_MEMBERS:
            raise fatal("too-large", f"the archive has more than {limits.ARCHIVE_MEMBERS:,} members", at)
        for member in self._zip.infolist():
            written = _member_path(member)
            if written[-1:] in "/" or written.startswith("__MACOSX/"):
                continue
            if written.startswith("/") or written[1:2] == ":" or ".." in written.split("/"):
                raise fatal("unreadable", f"the member '{written}' has a path that leads out of the archive", at)
            name = "/".join(step for step in written.split("/") if step not in ("", "."))
            if self.members.get(name, member).CRC != member.CRC:
                self.repeated.add(name)
            self.members[name] = member

    @cached_property
    def _by_folded_name(self) -> dict[str, str]:
        return {folded(name): name for name in reversed(self.members)}

    def find(self, name: str) -> str | None:
        """Returns the member with this path, if need be in another letter case."""
        return name if name in self.members else self._by_folded_name.get(folded(name))

    def path_of(self, name: str) -> str:
        return os.path.normpath(os.path.join(self.path, name))

    def check_readable(self, name: str) -> None:
        """Refuses a member that does not hold its content in the clear."""
        member, at = self.members[name], Position(self.path_of(name))
        if member.flag_bits & _ENCRYPTED:
            raise fatal("unreadable", "this member is encrypted; unpack the archive with its password", at)
        if stat.S_ISLNK(member.external_attr >> 16):
            raise fatal("unreadable", "this member is a symbolic link; unpack the archive to follow it", at)

    def read(self, name: str, most: int) -> bytes:
        """Returns the first `most` bytes of a member."""
        self.check_readable(name)
        try:
            with self._zip.open(self.members[name]) as opened:
                return opened.read(most)
        except _ERRORS as error:
            at = Position(self.path_of(name))
            raise fatal("unreadable", f"cannot read this member of the archive: {error}", at) from error

    def format_of(self, name: str) -> str | None:
        """Returns the format of a member that is an archive itself, or None."""
        return archive_format(name, self.read(name, SIGNATURE_LENGTH))

    def inner(self, name: str) -> "Archive":
        """Opens a member that is a zip archive."""
        path, size, sizes = self.path_of(name), self.members[name].file_size, self.outermost._inner_sizes
        if self._depth >= limits.ARCHIVE_DEPTH:
            raise fatal("too-large", f"archives are nested more than {limits.ARCHIVE_DEPTH} deep", Position(path))
        if path not in sizes:
            if len(sizes) >= limits.INNER_ARCHIVES or sum(sizes.values()) + size > limits.INNER_ARCHIVE_SIZE:
                most = f"{limits.INNER_ARCHIVES:,} other archives, or {limits.INNER_ARCHIVE_SIZE >> 20} MB of them"
                raise fatal("too-large", f"one archive may hold {most}; unpack the outer one", Position(path))
            sizes[path] = size
        return _inner(self, name)


@lru_cache(maxsize=8)
def _inner(outer: Archive, name: str) -> Archive:
    return Archive(outer.path_of(name), io.BytesIO(outer.read(name, outer.members[name].file_size)), outer)


@lru_cache(maxsize=8)
def open_archive(path: str, version: object, content: bytes | None = None) -> Archive:
    """Opens an archive on disk, or one whose `content` came from a pipe.

    `version` is only part of the cache key, so that a changed archive is listed again.
    """
    return Archive(path, _ReopenedFile(path) if content is None else io.BytesIO(content))
