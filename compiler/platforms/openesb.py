"""Recognises the processes that are written for OpenESB's BPEL Service Engine."""

from bpelc.compiler.reading.files.access import find_file, folder_of
from bpelc.compiler.reading.files.xml import Element

# The engine's extensions, and the names that its designers give to new files.
_HOSTS = ("sun.com/wsbpel", "seebeyond.com", "stc.com", "netbeans.org")


def forgives_missing_prefixes(root: Element) -> bool:
    """Whether a step without a prefix matches an element of any namespace, as the engine's own tests expect.

    A process that lies beside a descriptor of ODE runs there, wherever it was designed.
    """
    if not any(host in namespace for namespace in root.node.nsmap.values() for host in _HOSTS):
        return False
    return find_file(folder_of(root.position.file), "deploy.xml") is None
