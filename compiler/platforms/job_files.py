"""Expands the files, folders, archives and descriptors that a user names to the processes or nets of a job."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from bpelc.compiler.diagnostics import CompileError, Log, Position, fatal
from bpelc.compiler.reading.files.access import identity, is_folder, is_link, read_bytes, start_reading
from bpelc.compiler.reading.files.folders import list_folder
from bpelc.compiler.reading.files.xml import Element, read_xml, warn_of_guessed_encoding
from bpelc.compiler.reading.project import read_project
from bpelc.compiler.records import replace

from . import ode_descriptor, oracle_composite
from .deployment import Deployment

_DESCRIPTORS = ("deploy.xml", "composite.xml")
_MODELS = (".bpel", ".pnml")
_READERS: dict[str, Callable[[Element, Deployment, Log], None]] = {
    "deploy": ode_descriptor.read_ode_descriptor,
    "composite": oracle_composite.read_oracle_composite,
}


def read_deployment(files: Sequence[str], import_path: Sequence[str], log: Log) -> Deployment:
    """Finds the processes or nets in the given files, folders, archives, descriptors and project file."""
    deployment = Deployment()
    for file in files:
        start_reading(file)
    projects = [file for file in files if file.lower().endswith(".toml")]
    if projects[1:]:
        raise fatal("several-projects", "one job has one project file; use --each for several", Position(projects[1]))
    if projects:
        deployment.project = read_project(projects[0])
    for folder in (each for each in import_path if not is_folder(each)):
        raise fatal("unreadable", f"there is no folder or archive '{folder}'", Position("--import-path"))
    search = deployment.project.search
    deployment.search = replace(search, folders=(*import_path, *search.folders))
    finder = _Finder(deployment, log)
    for file in (*deployment.project.files, *(file for file in files if file not in projects)):
        finder.add(file)
    finder.finish()
    if not deployment.processes and not deployment.nets:
        raise fatal(
            "no-process", "no BPEL process or PNML net was found here", Position(files[0] if files else "bpelc")
        )
    if deployment.processes and deployment.nets:
        raise fatal(
            "mixed-input",
            "open nets are composed with open nets, not with BPEL processes",
            Position(deployment.nets[0]),
        )
    for file in (*projects, *deployment.processes, *deployment.nets):
        warn_of_guessed_encoding(file, log)
    return deployment


class _Finder:
    """Fills a deployment from what the user names, and reports what it finds there and does not use."""

    def __init__(self, deployment: Deployment, log: Log) -> None:
        self._deployment, self._log = deployment, log
        self._descriptors: set[str] = set()
        self._nets: list[tuple[str, bool]] = []  # Each file, and whether the user named it.

    def add(self, path: str) -> None:
        """Adds a file that the user named. Unless its suffix says what it is, its root element does."""
        if is_folder(path):
            self._search(path)
            return
        root = None if path.lower().endswith(_MODELS) else read_xml(path)
        if root and root.tag in _READERS:
            self._descriptor(root)
        elif root and _is_called_like_a_descriptor(path):
            message = f"this is <{root.tag}>, not ODE's <deploy> or Oracle's <composite>"
            raise fatal("not-descriptor", message, root.position)
        elif root.tag == "pnml" if root else path.lower().endswith(".pnml"):
            self._nets.append((path, True))
        else:
            self._deployment.add_process(path)

    def finish(self) -> None:
        """Adds the nets, of which those in folders count only if there is no process, and reports the unused files."""
        deployment, nets = self._deployment, dict[str, str]()
        for file, named in self._nets:
            if named or not deployment.processes:
                nets.setdefault(identity(file, through_links=True), file)
            else:
                deployment.unused[file] = "a net is not composed with BPEL processes"
        deployment.nets += nets.values()
        done = {*nets, *(identity(file, through_links=True) for file in deployment.processes)}
        for file, reason in deployment.unused.items():
            if (key := identity(file, through_links=True)) not in done:
                done.add(key)
                self._log.add("unused-file", "warning", f"this file is not used: {reason}", Position(file))

    def _descriptor(self, root: Element) -> None:
        if (key := identity(root.file)) not in self._descriptors:
            self._descriptors.add(key)
            warn_of_guessed_encoding(root.file, self._log)
            _READERS[root.tag](root, self._deployment, self._log)

    def _search(self, folder: str) -> None:
        """Adds the processes in a folder: below a descriptor those that it deploys, and anywhere else all of them."""
        listing, unused = list_folder(folder), self._deployment.unused
        listing.report_unread(self._log)
        described = {}
        for root in filter(None, map(self.found_descriptor, filter(_is_called_like_a_descriptor, listing.files))):
            self._descriptor(root)
            described[os.path.join(os.path.dirname(root.file), "")] = f"{root.file} does not deploy it"

        def not_deployed(file: str) -> str | None:
            return next((described[each] for each in sorted(described, reverse=True) if file.startswith(each)), None)

        models = [file for file in listing.files if file.lower().endswith(_MODELS)]
        for file in _without_links_to_each_other(models):
            if file.lower().endswith(".pnml"):
                self._nets.append((file, False))
            elif reason := not_deployed(file):
                unused.setdefault(file, reason)
            else:
                self._deployment.add_process(file)
        unused |= {file: "it is hidden" for file in listing.hidden if file.lower().endswith(_MODELS)}
        packed = {archive: held for archive in listing.archives if (held := list(self._models_in(archive)))}
        loose = {_model_name(file): file for file in models} if packed else {}
        for archive, held in packed.items():
            twin = next((loose[name] for name in map(_model_name, held) if name in loose), None)
            if reason := not_deployed(archive) or (twin and f"it holds a build or a copy of {twin}"):
                unused[archive] = reason
            else:
                self._search(archive)

    def _models_in(self, archive: str) -> Iterator[str]:
        """Yields the processes and nets in an archive, at any depth, and reports the parts that cannot be read."""
        try:
            listing = list_folder(archive)
        except CompileError as error:
            (cause,) = error.diagnostics
            message = f"{cause.message}; the archive is left out"
            self._log.leave_out("unread-file", message, "this archive holds no part of the job", Position(archive))
            return
        listing.report_unread(self._log, repeated=False)  # Libraries often repeat members such as their licence.
        yield from (file for file in (*listing.files, *listing.hidden) if file.lower().endswith(_MODELS))
        for inner in listing.archives:
            yield from self._models_in(inner)

    def found_descriptor(self, file: str) -> Element | None:
        """Returns the root of a file that a search found, or None if it only has the name of a descriptor."""
        text = read_bytes(file).replace(b"\0", b"").decode("latin-1")
        try:
            root = read_xml(file)
        except CompileError as error:
            if not text.strip() or any(ns in text for ns in (*ode_descriptor.NAMESPACES, oracle_composite.NAMESPACE)):
                raise  # It is a broken descriptor, or what a failed export left of one.
            (cause,) = error.diagnostics
            message = f"{cause.message}; the file is left out"
            self._log.leave_out("unread-file", message, "this file is no deployment descriptor", Position(file))
            return None
        if ode_descriptor.is_ode_descriptor(root) or oracle_composite.is_oracle_composite(root):
            return root
        self._deployment.unused[file] = "it is no descriptor of Apache ODE or Oracle SOA Suite"
        return None


def _is_called_like_a_descriptor(file: str) -> bool:
    return os.path.basename(file).lower() in _DESCRIPTORS


def _without_links_to_each_other(files: list[str]) -> list[str]:
    """Drops each link whose target is among the files, since a process's imports are relative to where it really is."""
    targets = {identity(file, through_links=True) for file in files if not is_link(file)}
    return [file for file in files if not is_link(file) or identity(file, through_links=True) not in targets]


def _model_name(file: str) -> object:
    """Returns what a process or net has in common with its copies: a process's qualified name, or the file's name."""
    if file.lower().endswith(".bpel"):
        with suppress(CompileError):
            return ode_descriptor.process_name(file)
    return os.path.basename(file)


def is_descriptor(file: str) -> bool:
    """Whether a file that a search has found is a deployment descriptor, though perhaps a broken one."""
    if not _is_called_like_a_descriptor(file):
        return False
    try:
        return _Finder(Deployment(), Log()).found_descriptor(file) is not None
    except CompileError:
        return True
