"""Recognises the processes that are written for OpenESB's BPEL Service Engine."""

import os
from collections.abc import Iterable
from pathlib import Path

from bpelc.compiler.reading.files.access import find_file, folder_of
from bpelc.compiler.reading.files.xml import Element

# The engine's extensions, and the names that its designers give to new files.
_HOSTS = ("sun.com/wsbpel", "//sun.com/", "seebeyond.com", "stc.com", "netbeans.org")
# The engine puts its port in place of this, in the address of a service.
_PORT = "${HttpDefaultPort}"
# Its designer, NetBeans, keeps these beside the `src` folder of a project.
_PROJECT_FILES = ("nbproject/project.xml", "catalog.xml")


def forgives_missing_prefixes(root: Element, documents: Iterable[Element]) -> bool:
    """Whether a step without a prefix matches an element of any namespace, as the engine's own tests expect.

    `documents` are its WSDL and XSD files. Beside a descriptor of ODE, a process runs there, wherever it was designed.
    """
    folder = folder_of(root.position.file)
    imported = (each.get("namespace", "") for each in root.node.iterchildren("{*}import"))
    has_its_names = any(host in each for each in (*root.node.nsmap.values(), *imported) for host in _HOSTS)
    has_its_port = any(_PORT in each.get("location", "") for own in documents for each in own.node.iter("{*}address"))
    return (has_its_names or has_its_port or _is_in_netbeans_project(folder)) and find_file(
        folder, "deploy.xml"
    ) is None


def _is_in_netbeans_project(folder: str) -> bool:
    names = Path(os.path.abspath(folder)).parts[::-1]
    if "src" not in names:
        return False
    up = "../" * (names.index("src") + 1)
    return any(find_file(folder, up + each) for each in _PROJECT_FILES)
