"""The element names of BPEL, and the check for unknown elements, omissions and unsupported attributes."""

from collections.abc import Iterator

from bpelc.compiler.diagnostics import Log
from bpelc.compiler.syntax.names import BPEL_ABSTRACT, OPAQUE, ORACLE, suggestion

from .data import OMISSIBLE
from .files.xml import Element

ACTIVITIES = {
    "receive", "reply", "invoke", "assign", "validate", "throw", "rethrow", "exit", "terminate", "wait", "empty",
    "opaqueActivity", "extensionActivity", "compensate", "compensateScope", "sequence", "flow", "if", "switch",
    "while", "repeatUntil", "forEach", "pick", "scope",
}  # fmt: skip
# Other elements that contain activities. An unknown child is an error: skipping it would verify a different process.
_CONTAINERS = {
    "process", "then", "elseif", "else", "case", "otherwise", "faultHandlers", "eventHandlers", "compensationHandler",
    "terminationHandler", "catch", "catchAll", "onMessage", "onAlarm", "onEvent",
}  # fmt: skip
_OTHERS = {
    "documentation", "targets", "target", "sources", "source", "joinCondition", "links", "condition", "for", "until",
    "repeatEvery", "correlations", "fromParts", "fromPart", "toParts", "toPart", "import", "extensions", "partnerLinks",
    "partners", "messageExchanges", "variables", "correlationSets", "startCounterValue", "finalCounterValue",
    "completionCondition", "copy", "extensionAssignOperation",
}  # fmt: skip
_KNOWN = ACTIVITIES | _CONTAINERS - {"process"} | _OTHERS
# Extension elements that are not activities: they only describe one, or (Oracle's) are read as a part of one.
_ANNOTATIONS = {"annotation", "editor", "trace", "failureHandling", "documentation", "BPMNDiagram"}
_ORACLE_PARTS = {"skipCondition", "for", "until", "inlineSubProcess", "subProcess", "subProcesses"}
_ORACLE_CONTAINERS = {"flowN", "inlineSubProcess", "subProcess", "subProcesses"}
# Vendors' attributes that change what an engine does, but are not modelled.
_UNSUPPORTED_ATTRIBUTES = {"route", "atomic", "disableSelectionFailure", "linksAreTransitions"}


def is_annotation(element: Element) -> bool:
    """Returns whether an extension element only annotates or configures its parent, and so is not an activity."""
    return element.tag in _ANNOTATIONS or (element.namespace == ORACLE and element.tag in _ORACLE_PARTS)


def bpel_elements(root: Element) -> Iterator[Element]:
    """Yields the BPEL elements in document order, except inside literals, documentation and unknown extensions."""
    namespace, stack = root.child_namespace or root.namespace, [root]
    while stack:
        element = stack.pop()
        own = element.namespace == namespace
        if own:
            yield element
        holds_data = element.tag in ("literal", "documentation") or (element.tag == "from" and not element.node.attrib)
        if not holds_data if own else element.namespace == ORACLE and element.tag in _ORACLE_CONTAINERS:
            stack += reversed(list(element))


def _omitted(element: Element) -> list[str]:
    return [each for each in OMISSIBLE.get(element.tag, ()) if not element.get(each) and not element.first(each)]


def has_opaque_partner_link(process: Element) -> bool:
    """Returns whether the process is abstract, or has a message activity whose partner link is missing or opaque."""
    ports = (each for each in bpel_elements(process) if "partnerLink" in OMISSIBLE.get(each.tag, ()))
    return process.namespace == BPEL_ABSTRACT or any(each.get("partnerLink") in (None, OPAQUE) for each in ports)


def check_vocabulary(root: Element, log: Log) -> None:
    """Logs the unknown elements, omitted mandatory parts and unsupported attributes in a process."""
    for element in bpel_elements(root):
        for name in _omitted(element) if element.namespace != BPEL_ABSTRACT else ():
            is_child = name in ("condition", "startCounterValue", "finalCounterValue")
            code, what = (
                ("missing-element", f"a <{name}>") if is_child else ("missing-attribute", f"the attribute '{name}'")
            )
            log.tolerate(code, f"<{element.tag}> needs {what}", "it is taken as hidden", element.position)
        for name in _UNSUPPORTED_ATTRIBUTES.intersection(str(each).rpartition("}")[2] for each in element.node.attrib):
            log.warn("unknown-extension", f"the attribute '{name}' is not heeded", element.position)
        if (
            len(element.node)
            and (element.tag in ACTIVITIES or element.tag in _CONTAINERS)
            and element.tag != "extensionActivity"
        ):
            _check_children(element, log)


def _check_children(element: Element, log: Log) -> None:
    """Logs the unknown children of an element.

    An extension element that stands where an activity can is taken as one, and gets its warning when it is read.
    """
    takes_activity = element.tag in ("sequence", "flow", "assign") or (
        element.tag in (*_CONTAINERS, "if", "while", "repeatUntil", "forEach", "scope") and not element.all(*ACTIVITIES)
    )
    for child in element:
        if child.namespace == element.namespace and child.tag not in _KNOWN:
            message = f"BPEL has no element <{child.tag}> here{suggestion(child.tag, _KNOWN)}"
            log.error("unknown-element", message, child.position)
        elif child.namespace != element.namespace and not (
            takes_activity or is_annotation(child) or child.tag in _KNOWN
        ):
            log.warn("unknown-extension", f"<{child.tag}> is not known; it is left out", child.position)
