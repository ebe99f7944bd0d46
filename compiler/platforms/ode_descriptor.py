"""Reads deploy.xml, the deployment descriptor of Apache ODE and WSO2 BPS. ODE's dd.xsd defines it."""

import os

from bpelc.compiler.diagnostics import CompileError, Log, Position, fatal
from bpelc.compiler.reading.files.access import find_file, folder_of, is_link, read_bytes
from bpelc.compiler.reading.files.folders import list_folder
from bpelc.compiler.reading.files.unread import report_unread, unread_in
from bpelc.compiler.reading.files.xml import Element, read_xml
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.names import QName, look_up, resolve

from .deployment import Binding, Deployment

NAMESPACES = ("http://www.apache.org/ode/schemas/dd/", "http://ode.fivesight.com/schemas/")
# These say what the engine logs, and when it deletes its records.
_RECORD_KEEPING = ("process-events", "cleanup", "schedule", "analyticsServerProfiles", "bamServerProfiles")


def is_ode_descriptor(root: Element) -> bool:
    return root.tag == "deploy" and (
        root.namespace.startswith(NAMESPACES)
        or any(each.all("provide", "invoke", "active") for each in root.unrecorded().all("process"))
    )


def process_name(file: str) -> QName:
    """Returns the qualified name of the process in a file."""
    root = read_xml(file)
    return QName(root.get("targetNamespace") or "", root.get("name") or "")


def read_ode_descriptor(root: Element, deployment: Deployment, log: Log) -> None:
    """Adds the processes that can start, and their bindings."""
    unit = _DeploymentUnit(root.file, log)
    for file in unit.files:
        deployment.unused.setdefault(file, f"{root.file} does not deploy it")
    root.ignore_children(*_RECORD_KEEPING)
    for entry in root.all("process"):
        active, retired = _flag(entry, "active", default=True), _flag(entry, "retired", default=False)
        if active and not retired:
            _process(entry, unit, deployment, log)
            continue
        entry.ignore()
        name = entry.get("name") or ""
        deployment.switched_off |= {_address(service): name for service in entry.within("provide", "service")}
        for file in unit.holders(_definition(entry)):
            deployment.unused[file] = f"its process is {'retired' if retired else 'not active'} at {entry.position}"
    report_unread(unread_in(root), log)


def _process(entry: Element, unit: "_DeploymentUnit", deployment: Deployment, log: Log) -> None:
    file = unit.file_of(entry)
    process = deployment.add_process(file, entry.qname("name"))
    entry.ignore_children(*_RECORD_KEEPING)
    for value in (each for each in entry if each.tag in ("property", "externalVariable")):
        value.ignore()  # The model takes its value as unknown. An external variable has a namespace of its own.
    if _flag(entry, "in-memory", default=False):
        log.assume(f"the in-memory process '{entry.get('name')}' runs as a persistent one does", entry.position)
    if wsdl := entry.get("bpel11wsdlFileName"):
        if (found := unit.find(wsdl)) is None:
            log.warn("missing-import", f"'{wsdl}' was not found", entry.position)
        elif (folder := os.path.dirname(found)) != os.path.dirname(file):
            deployment.search = replace(deployment.search, folders=(*deployment.search.folders, folder or "."))
    for use in entry.all("provide", "invoke"):
        link, shared = use.get("partnerLink") or "", use.tag == "provide" and bool(use.all("enableSharing"))
        if use.tag == "invoke":
            use.ignore_attributes("usePeer2Peer")  # It only chooses the transport.
            use.ignore_children("binding")  # It stands for a service whose address the process assigns.
        for service in use.all("service"):
            shown = f"the service {service.qname('name')}"
            binding = Binding(process, link, _address(service), shown, use.position, shared)
            (deployment.offers if use.tag == "provide" else deployment.calls).append(binding)


def _address(service: Element) -> object:
    return service.qname("name"), service.get("port")


def _flag(entry: Element, tag: str, default: bool) -> bool:
    element = entry.first(tag)
    if element is None or not (text := element.text.strip()):
        return default
    if text.lower() not in ("true", "1", "false", "0"):
        raise fatal("bad-descriptor", f"<{tag}> must be 'true' or 'false', not '{text}'", element.position)
    return text.lower() in ("true", "1")


def _definition(entry: Element) -> QName | None:
    """Returns the name of the process definition that an entry deploys: its <type>, or else its own name."""
    kind = entry.first("type")
    return resolve(kind.text, kind.node.nsmap) if kind and kind.text.strip() else entry.qname("name")


class _DeploymentUnit:
    """The processes in and below the folder of a descriptor, by their qualified names."""

    def __init__(self, descriptor: str, log: Log) -> None:
        self._folder, self._log = folder_of(descriptor), log
        listing = list_folder(self._folder or ".")
        listing.report_unread(log)
        self.files = [file for file in listing.files if file.lower().endswith(".bpel")]
        self._by_name: dict[QName, list[str]] = {}
        self._broken: list[CompileError] = []
        for file in self.files:
            try:
                self._by_name.setdefault(process_name(file), []).append(file)
            except CompileError as error:
                self._broken.append(error)

    def find(self, path: str) -> str | None:
        return find_file(self._folder, path.replace("\\", "/"))

    def holders(self, name: QName | None) -> list[str]:
        return look_up(self._by_name, name) or []

    def file_of(self, entry: Element) -> str:
        """Returns the file of an entry: the one that it names, or else the one that holds its process."""
        name, written, at = _definition(entry), entry.get("fileName"), entry.position
        if name is None and written is None:
            raise fatal("bad-descriptor", "this <process> needs a name", at)
        holders = self.holders(name)
        if written is None:
            return self._choose(holders, name, at)
        if named := self.find(written):
            held = process_name(named)
            if name is None or held == name or holders in ([], self.holders(held)):
                if name and held.local != name.local:
                    self._log.warn("doubtful-process", f"'{written}' holds '{held.local}', not '{name.local}'", at)
                return named
        elif alike := [file for file in holders if os.path.basename(file) == written]:  # ODE compares no folders.
            return self._choose(alike, name, at)
        file = self._choose(holders, name, at)
        fault = "holds another process" if named else "was not found"
        message = f"'{written}' {fault}, so {file} is read, which holds the process '{name}'"
        self._log.leave_out("doubtful-process", message, f"{file} is the deployed file", at)
        return file

    def _choose(self, holders: list[str], name: QName | None, at: Position) -> str:
        """Returns the holder that is nearest to the descriptor. If others differ from it, the choice is reported."""
        causes = [each for error in self._broken for each in error.diagnostics]
        if not holders:
            missing = fatal("missing-process", f"no .bpel file here holds the process '{name}'", at)
            raise CompileError((*missing.diagnostics, *causes))
        for cause in causes:
            message = f"this file may hold a deployed process, but it is left out: {cause.message}"
            self._log.leave_out("unread-file", message, "this file holds no deployed process", cause.position)
        first, *others = sorted(holders, key=lambda file: (file.count(os.sep), is_link(file)))
        rivals = [file for file in others if read_bytes(file) != read_bytes(first)]
        doubt = f"the process '{name}' is in {first} and, with another text, in {', '.join(rivals)}"
        if rivals and rivals[0].count(os.sep) == first.count(os.sep):
            raise fatal("doubtful-process", f'{doubt}; say which is deployed with fileName="..."', at)
        if rivals:
            message = f'{doubt}; the first is read, unless fileName="..." names another'
            self._log.leave_out("doubtful-process", message, f"{first} is the deployed file", at)
        return first
