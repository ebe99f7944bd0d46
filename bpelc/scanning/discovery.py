"""Finds the jobs in a repository as it is: project files, deployments, and the processes that none of those has."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import PurePath

from bpelc.compiler.diagnostics import CompileError, Log, Position, fatal
from bpelc.compiler.linking.sources import read_sources
from bpelc.compiler.platforms.job_files import is_descriptor, read_deployment
from bpelc.compiler.reading.files.access import exists, identity, is_folder, read_bytes
from bpelc.compiler.reading.files.file_snapshot import FileSnapshot, use_snapshot
from bpelc.compiler.reading.files.folders import list_folder

_BUILD_FOLDERS = {"target", "build", "dist", "bin", "out", "classes", "deploy", "sca-inf", "node_modules"}
_PROJECT_FILE = re.compile(rb"^\s*processes\s*=\s*\[[^\]]*\.(?:bpel|pnml|xml|zip|jar)\b", re.M | re.I)


@dataclass
class Discovery:
    """`jobs`: the file of each. `passed_over` and `unread`: the files that get no job, each with the reason."""

    jobs: list[str] = field(default_factory=list)
    passed_over: dict[str, str] = field(default_factory=dict)
    unread: dict[str, str] = field(default_factory=dict)


def discover(paths: Sequence[str], import_path: Sequence[str]) -> Discovery:
    """Raises `CompileError` for a path that does not exist. A file that is named is never passed over."""
    found, files = Discovery(), list[str]()
    for path in paths:
        if not exists(path):
            raise fatal("unreadable", "there is no such file or folder", Position(path))
        files += _sources_in(path, found) if is_folder(path) else [path]
    covered: set[str] = set()
    for file in sorted(dict.fromkeys(files), key=lambda each: (_rank(each), each)):
        members = {identity(each, through_links=True) for each in _members(file, import_path)}
        # Two project files may ask different things of the same processes.
        if not members or not members <= covered or _rank(file) == 0:
            found.jobs.append(file)
        covered |= members
    found.passed_over |= _copies([each for each in found.jobs if each not in paths], import_path)
    found.jobs = sorted(each for each in found.jobs if each not in found.passed_over)
    return found


def _rank(file: str) -> int:
    name = file.lower()
    return 0 if name.endswith(".toml") else 2 if name.endswith(".bpel") else 1


def _sources_in(folder: str, found: Discovery) -> Iterator[str]:
    """Yields the project files, descriptors, processes and archives below a folder, without build output.

    What lies in a build folder or an archive is build output only if its processes are also found outside those.
    """
    listing = list_folder(folder)
    found.unread |= {path: why for path, why in listing.unread.items() if "only zip archives" not in why}
    found.passed_over |= {each: "it is hidden" for each in listing.hidden if _rank(each) == 2}
    candidates = [each for each in listing.files if _rank(each) == 2 or is_descriptor(each) or _is_project_file(each)]
    is_built = {
        each: not _BUILD_FOLDERS.isdisjoint(PurePath(os.path.relpath(each, folder).lower()).parts)
        for each in candidates
    }
    loose = {os.path.basename(each) for each in candidates if not is_built[each]}
    for file in (*candidates, *listing.archives):
        is_archive = file not in is_built
        names = {os.path.basename(each) for each in _members(file, ())} if is_archive or is_built[file] else set()
        if names and names <= loose:
            found.passed_over[file] = "it is build output"
        elif names or not is_archive:
            yield file


def _is_project_file(file: str) -> bool:
    with suppress(CompileError):
        return _rank(file) == 0 and bool(_PROJECT_FILE.search(read_bytes(file)))
    return False


def _members(file: str, import_path: Sequence[str]) -> list[str]:
    """Returns the processes of a job. A broken descriptor has none, so that they get jobs of their own."""
    if _rank(file) == 2:
        return [file]
    with suppress(CompileError):
        deployment = read_deployment([file], import_path, Log())
        return [*deployment.processes, *deployment.nets]
    return []


def _copies(jobs: Sequence[str], import_path: Sequence[str]) -> dict[str, str]:
    """Returns the jobs that read the same bytes as an earlier one, their imports included."""
    alike: dict[bytes, list[str]] = defaultdict(list)
    for file in sorted(jobs, key=lambda each: (len(PurePath(each).parts), each)):
        with suppress(CompileError):
            alike[read_bytes(file)].append(file)
    copies, originals = {}, dict[object, str]()
    for file in (each for group in alike.values() if group[1:] for each in group):
        if (original := originals.setdefault(_contents(file, import_path), file)) != file:
            copies[file] = f"it is a copy of {original}"
    return copies


def _contents(file: str, import_path: Sequence[str]) -> object:
    snapshot, platforms = FileSnapshot(), list[bool]()
    with use_snapshot(snapshot), suppress(CompileError):
        platforms = [each.tree.forgives_missing_prefixes for each in read_sources([file], import_path).processes]
    return frozenset(value for value, _ in snapshot.answers.values() if isinstance(value, bytes)), tuple(platforms)
