"""Expands the files that a user names to processes, and reads Apache ODE's and Oracle's deployment descriptors."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field

from bpelc.compiler.diagnostics import CompileError, Log, Position, fatal
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.names import QName, look_up

from .files.access import files_in, find_file, identity, is_folder
from .files.search_path import SearchPath
from .files.xml import Element, read_xml, warn_of_guessed_encoding
from .project import Project, read_project

_DESCRIPTORS = ("deploy.xml", "composite.xml")


@dataclass(frozen=True)
class Binding:
    """A deployment descriptor's binding of a partner link to an address, which the link provides or invokes.

    `file`: the file of the process.
    `address`: a key that is equal for bindings to the same service.
    `shown`: the address in words, for messages.
    `shared`: the binding has ODE's enableSharing.
    """

    file: str
    link: str
    address: object
    shown: str
    position: Position
    shared: bool = False


@dataclass
class Deployment:
    """The input files of a job, and the bindings of the links that provide (`offers`) or invoke (`calls`) services."""

    processes: list[str] = field(default_factory=list)
    nets: list[str] = field(default_factory=list)
    offers: list[Binding] = field(default_factory=list)
    calls: list[Binding] = field(default_factory=list)
    project: Project = field(default_factory=Project)
    search: SearchPath = field(default_factory=SearchPath)


def read_deployment(files: Sequence[str], import_path: Sequence[str], log: Log) -> Deployment:
    """Finds the processes or nets in the given files, folders, archives, descriptors and project file."""
    deployment = Deployment()
    projects = [file for file in files if file.lower().endswith(".toml")]
    if projects[1:]:
        raise fatal("several-projects", "one job has one project file; use --each for several", Position(projects[1]))
    if projects:
        deployment.project = read_project(projects[0])
    for folder in (each for each in import_path if not is_folder(each)):
        raise fatal("unreadable", f"there is no folder or archive '{folder}'", Position("--import-path"))
    search = deployment.project.search
    deployment.search = replace(search, folders=(*import_path, *search.folders))
    for file in (*deployment.project.files, *(file for file in files if file not in projects)):
        if is_folder(file):
            _folder(file, deployment, log)
        elif os.path.basename(file).lower() in _DESCRIPTORS:
            _descriptor(file, deployment, log)
        else:
            (deployment.nets if file.lower().endswith(".pnml") else deployment.processes).append(file)
    # A file that is named itself and by a descriptor is still one process.
    deployment.processes = list({identity(file): file for file in deployment.processes}.values())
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


def _folder(folder: str, deployment: Deployment, log: Log) -> None:
    """Adds the processes in a folder: below a descriptor those that it deploys, and anywhere else all of them."""
    inside = files_in(folder, deep=True)
    descriptors = [file for file in inside if os.path.basename(file).lower() in _DESCRIPTORS]
    described = tuple(os.path.join(os.path.dirname(file), "") for file in descriptors)
    for file in descriptors:
        _descriptor(file, deployment, log)
    deployment.processes += [
        file for file in inside if file.lower().endswith(".bpel") and not file.startswith(described)
    ]
    if not deployment.processes:
        deployment.nets += [file for file in inside if file.lower().endswith(".pnml")]


def _descriptor(file: str, deployment: Deployment, log: Log) -> None:
    root = read_xml(file)
    if root.tag == "deploy":
        _ode(root, deployment, log)
    elif root.tag == "composite":
        _composite(root, deployment)
    else:
        raise fatal(
            "not-descriptor", f"this is <{root.tag}>, not ODE's <deploy> or Oracle's <composite>", root.position
        )


def _ode(root: Element, deployment: Deployment, log: Log) -> None:
    """Adds the active processes and the bindings of Apache ODE's deploy.xml."""
    files: dict[QName, str] = {}
    broken: list[CompileError] = []
    for file in (
        each for each in files_in(os.path.dirname(root.file) or ".", deep=True) if each.lower().endswith(".bpel")
    ):
        try:
            process = read_xml(file)
            files.setdefault(QName(process.get("targetNamespace") or "", process.get("name") or ""), file)
        except CompileError as error:
            broken.append(error)
    for entry in root.all("process"):
        if any(flag.text.strip() == "false" for flag in entry.all("active")):
            continue
        found = look_up(files, entry.qname("name"))
        if found is None:
            log.error("missing-process", f"no .bpel file here holds the process '{entry.get('name')}'", entry.position)
            raise CompileError((*log.diagnostics, *(each for error in broken for each in error.diagnostics)))
        deployment.processes.append(found)
        for use in entry.all("provide", "invoke"):
            for service in use.all("service"):
                address, shown = (service.qname("name"), service.get("port")), f"the service {service.qname('name')}"
                binding = Binding(
                    found, use.get("partnerLink") or "", address, shown, use.position, bool(use.all("enableSharing"))
                )
                (deployment.offers if use.tag == "provide" else deployment.calls).append(binding)


def _source(implementation: Element, path: str) -> str:
    found = find_file(os.path.dirname(implementation.file), path.replace("\\", "/"))
    if found is None:
        raise fatal("missing-process", f"'{path}' was not found", implementation.position)
    return found


def _composite(root: Element, deployment: Deployment) -> None:
    """Adds the BPEL components and the wires of Oracle's composite.xml.

    A wire joins two components, or a component and a service or reference, whose address may be another composite's.
    """
    files = {
        component.get("name"): _source(implementation, source)
        for component in root.all("component")
        for implementation in component.all("implementation.bpel")
        if (source := implementation.get("src"))
    }
    deployment.processes += files.values()
    ports = {
        each.get("name"): port
        for each in root.all("service", "reference")
        for ws in each.all("binding.ws")
        if (port := ws.get("port"))
    }
    for wire in root.all("wire"):
        source, target = ("".join(end.text.strip() for end in wire.all(tag)) for tag in ("source.uri", "target.uri"))
        address = ports.get(source) or ports.get(target) or (root.file, target)
        for end, bindings in ((source, deployment.calls), (target, deployment.offers)):
            component, _, link = end.partition("/")
            if link and component in files:
                bindings.append(Binding(files[component], link, address, f"'{target}'", wire.position))
