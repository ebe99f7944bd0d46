"""Qualified names, and the namespaces that the compiler knows."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import NamedTuple, TypeVar

BPEL = "http://docs.oasis-open.org/wsbpel/2.0/process/executable"
BPEL_ABSTRACT = "http://docs.oasis-open.org/wsbpel/2.0/process/abstract"
BPEL_2004 = "http://schemas.xmlsoap.org/ws/2004/03/business-process/"
BPEL_11 = "http://schemas.xmlsoap.org/ws/2003/03/business-process/"
BPEL_DIALECTS = (BPEL, BPEL_ABSTRACT, BPEL_2004, BPEL_11)
ORACLE = "http://schemas.oracle.com/bpel/extension"
OPAQUE = "##opaque"
WSDL = "http://schemas.xmlsoap.org/wsdl/"
XSD = "http://www.w3.org/2001/XMLSchema"
# A pattern for a name without a colon (XML 1.0, section 2.3). It is written as the characters that a name cannot have,
# since the large ranges of those that it can have are slow to compile.
_NEVER_IN_NAMES = (
    r"\x00-\x2c/:-@\[-^`{-\xb6\xb8-\xbf\xd7\xf7\u037e\u2000-\u200b\u200e-\u203e\u2041-\u206f\u2190-\u2bff"
    r"\u2ff0-\u3000"
)
NCNAME = rf"(?![-.0-9\xb7\u0300-\u036f\u203f\u2040])[^{_NEVER_IN_NAMES}]+"

T = TypeVar("T")


class QName(NamedTuple):
    namespace: str
    local: str

    def __str__(self) -> str:
        return self.local


def resolve(text: str, namespaces: Mapping[str | None, str]) -> QName:
    """Resolves `prefix:local` to a qualified name.

    The namespaces of all BPEL dialects become that of 2.0, so a standard fault has one name in every dialect.
    """
    prefix, _, local = text.strip().rpartition(":")
    undeclared = BPEL if prefix in ("bpel", "bpws") else prefix
    namespace = namespaces.get(prefix or None, undeclared).strip()
    return QName(BPEL if namespace in BPEL_DIALECTS else namespace, local)


def look_up(table: Mapping[QName, T], name: QName | None) -> T | None:
    """Returns the entry for a qualified name, or None.

    Real files often get a namespace wrong, so failing an exact match, the only entry with that local name is taken.
    """
    if name is None:
        return None
    if name in table:
        return table[name]
    alike = [value for key, value in table.items() if key.local == name.local]
    return alike[0] if len(alike) == 1 else None


def suggestion(name: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """Returns "; did you mean ...?" with the closest known name, to end an error message, or "" if none is close."""
    near = get_close_matches(name, sorted(known), n=1, cutoff=cutoff)
    return f"; did you mean '{near[0]}'?" if near else ""
