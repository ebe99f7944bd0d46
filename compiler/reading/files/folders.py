"""Lists the files in a folder or an archive, and says what could not be looked at."""

import os
import stat
from dataclasses import dataclass, field
from heapq import heappop, heappush

from bpelc.compiler.diagnostics import CompileError, Log, Position

from .access import InArchive, format_on_disk, in_archive
from .file_snapshot import recorded

_VERSION_CONTROL = (".git", ".hg", ".svn")
# Files with these suffixes are never archives, and there are often thousands of them.
_PLAIN = (".bpel", ".pnml", ".wsdl", ".xsd", ".xml", ".xsl", ".xslt", ".java", ".class")


@dataclass
class Listing:
    """All that lies below a folder. The zip archives in it are listed, but not entered.

    `hidden`: the files whose own name, or that of a folder above them, starts with a dot. They are not in `files`.
    `unread`: what could not be looked at, each with the reason.
    `repeated`: the paths that several members of an archive have, with different contents.
    """

    files: list[str] = field(default_factory=list)
    hidden: list[str] = field(default_factory=list)
    archives: list[str] = field(default_factory=list)
    unread: dict[str, str] = field(default_factory=dict)
    repeated: list[str] = field(default_factory=list)

    def report_unread(self, log: Log, repeated: bool = True) -> None:
        """Warns of what could not be looked at, and lists it among the assumptions."""
        for path, reason in self.unread.items():
            log.leave_out("unread-file", reason, "what could not be read holds no part of the job", Position(path))
        for path in self.repeated if repeated else ():
            message = "the archive has different members of this name, and only the last is read"
            log.leave_out("repeated-member", message, "the last member of this name is deployed", Position(path))


@recorded
def files_in(folder: str, deep: bool) -> list[str]:
    """Lists the files in a folder or archive, recursively if `deep`. Hidden files and folders are left out."""
    inside = in_archive(folder, enter=True)
    names = _members(inside, deep) if inside else _walk(folder, deep, {}, hidden=False)
    return [_joined(folder, name) for name in sorted(names) if not _is_hidden(name)]


@recorded
def list_folder(folder: str) -> Listing:
    """Lists a folder or archive recursively."""
    listing, inside = Listing(), in_archive(folder, enter=True)
    for name in sorted(_members(inside, deep=True) if inside else _walk(folder, True, listing.unread, hidden=True)):
        path = _joined(folder, name)
        if _is_hidden(name):
            listing.hidden += [] if os.path.basename(path).startswith("._") else [path]  # Metadata of macOS.
            continue
        listing.files.append(path)
        if inside:
            kind = _inspect_member(inside, name, listing)
        else:
            kind = None if name.lower().endswith(_PLAIN) else format_on_disk(path)
        if kind == "zip":
            listing.archives.append(path)
        elif kind:
            listing.unread[path] = f"this is a {kind} archive, and only zip archives are read"
    return listing


def _joined(folder: str, name: str) -> str:
    return os.path.normpath(os.path.join(folder, name))


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or "/." in name


def _members(folder: InArchive, deep: bool) -> list[str]:
    prefix = f"{folder.name}/" if folder.name else ""
    names = (name[len(prefix) :] for name in folder.archive.members if name.startswith(prefix))
    return [name for name in names if deep or "/" not in name]


def _inspect_member(folder: InArchive, name: str, listing: Listing) -> str | None:
    """Returns the format of a member that is an archive, and notes in the listing what is wrong with a member."""
    archive, name = folder.archive, f"{folder.name}/{name}".lstrip("/")
    if name in archive.repeated:
        listing.repeated.append(archive.path_of(name))
    try:
        archive.check_readable(name)
        return None if name.lower().endswith(_PLAIN) else archive.format_of(name)
    except CompileError as error:
        listing.unread[archive.path_of(name)] = error.diagnostics[0].message
        return None


def _walk(top: str, deep: bool, unread: dict[str, str], hidden: bool) -> list[str]:
    """Returns the paths of the files below a folder on disk, relative to it, and notes in `unread` what it cannot see.

    Each folder is entered once. Links wait until last, so that a folder is listed under its own name. Hidden folders
    come after them, and are entered only if `hidden`.
    """
    names, seen, real_top = list[str](), set[str](), os.path.realpath(top)
    waiting = [(False, False, "")]
    while waiting:
        _, linked, prefix = heappop(waiting)
        folder = _joined(top, prefix)
        if (real := os.path.realpath(folder)) in seen:
            continue
        seen.add(real)
        if prefix and real_top.startswith(os.path.join(real, "")):
            unread[folder] = "this link leads to a folder above the one that is searched, and is not followed"
            continue
        try:
            with os.scandir(folder) as scan:
                entries = sorted(scan, key=lambda each: each.name)
        except OSError as error:
            unread[folder] = f"cannot read the folder: {error.strerror}"
            continue
        for entry in entries:
            name = prefix + entry.name
            if entry.name in _VERSION_CONTROL or (not hidden and _is_hidden(name)):
                continue
            try:
                mode = entry.stat().st_mode
            except OSError as error:
                if not _is_hidden(name):  # An editor's lock file is a hidden link to nothing.
                    what = "follow the link" if entry.is_symlink() else "read the file"
                    unread[_joined(top, name)] = f"cannot {what}: {error.strerror}"
                continue
            if stat.S_ISREG(mode):
                names.append(name)
            elif _is_hidden(name) and (entry.is_symlink() or not stat.S_ISDIR(mode)):
                continue
            elif not stat.S_ISDIR(mode):
                unread[_joined(top, name)] = "this is a pipe or a device, which is read only if it is named itself"
            elif deep:
                heappush(waiting, (_is_hidden(name), linked or entry.is_symlink(), f"{name}/"))
    return names
