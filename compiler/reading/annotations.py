"""The extensions of BPEL and WSDL that are known to mean nothing to a model: layout, labels, logging and bindings."""

from bpelc.compiler.syntax.names import ORACLE

_SUN = "http://www.sun.com/wsbpel/2.0/process/executable/SUNExtension"
_SEEBEYOND = "http://bpel.seebeyond.com/hawaii/5.0/privateExtension/"
# Nothing in these namespaces changes what a process does.
ANNOTATION_NAMESPACES = {
    # What designers keep for themselves.
    f"{_SUN}/Editor",
    f"{_SUN}/Editor2",
    f"{_SEEBEYOND}presentation/",
    f"{_SEEBEYOND}creation",
    "http://xmlns.oracle.com/soa/designer",
    "http://www.activebpel.org/2009/02/bpel/extension/ignorable",
    "http://www.omg.org/spec/BPMN/20100524/DI",
    # Logging and monitoring.
    f"{_SUN}/Trace",
    f"{_SUN}/Event",
    # Identifiers of elements.
    "http://schemas.xmlsoap.org/ws/2002/07/utility/",
    "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd",
    # How messages are addressed, secured and mapped to Java.
    "http://schemas.xmlsoap.org/ws/2002/12/policy",
    "http://schemas.xmlsoap.org/ws/2004/09/policy",
    "http://www.w3.org/ns/ws-policy",
    "http://schemas.xmlsoap.org/ws/2004/08/addressing",
    "http://www.w3.org/2005/08/addressing",
    "http://www.w3.org/2006/05/addressing/wsdl",
    "http://www.w3.org/2007/05/addressing/metadata",
    "http://java.sun.com/xml/ns/jaxb",
    "http://java.sun.com/xml/ns/jaxws",
    "http://www.w3.org/2005/05/xmlmime",
}
# In these namespaces, only the listed elements and attributes mean nothing.
_ANNOTATIONS = {
    ORACLE: {"annotation"},
    f"{ORACLE}/workflow": {"key"},
    "http://www.intalio.com/bpms": {"id", "label"},
    _SEEBEYOND: {"lineLabel"},
    # Whether the engine saves its state, and how often it tries a call again.
    f"{_SEEBEYOND}runtime/": {"persist"},
    _SUN: {"persistenceOptOut"},
    "http://ode.apache.org/activityRecovery": {"failureHandling"},
}


def is_annotation(namespace: str, name: str) -> bool:
    """Returns whether an element or attribute with this name means nothing, wherever it stands."""
    return name == "documentation" or namespace in ANNOTATION_NAMESPACES or name in _ANNOTATIONS.get(namespace, ())
