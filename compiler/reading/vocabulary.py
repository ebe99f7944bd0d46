"""Which elements BPEL has, and what in a file departs from that."""

from collections.abc import Iterator

from bpelc.compiler.diagnostics import Log
from bpelc.compiler.syntax.names import BPEL_ABSTRACT, OPAQUE, ORACLE, suggestion

from .data import SKETCHABLE
from .files.xml import Element

ACTIVITIES = {
    "receive", "reply", "invoke", "assign", "validate", "throw", "rethrow", "exit", "terminate", "wait", "empty",
    "opaqueActivity", "extensionActivity", "compensate", "compensateScope", "sequence", "flow", "if", "switch",
    "while", "repeatUntil", "forEach", "pick", "scope",
}  # fmt: skip
# Those that hold activities. To skip a misspelt child of one would be to verify another process.
_HOLDERS = {
    "process", "then", "elseif", "else", "case", "otherwise", "faultHandlers", "eventHandlers", "compensationHandler",
    "terminationHandler", "catch", "catchAll", "onMessage", "onAlarm", "onEvent",
}  # fmt: skip
_OTHERS = {
    "documentation", "targets", "target", "sources", "source", "joinCondition", "links", "condition", "for", "until",
    "repeatEvery", "correlations", "fromParts", "fromPart", "toParts", "toPart", "import", "extensions", "partnerLinks",
    "partners", "messageExchanges", "variables", "correlationSets", "startCounterValue", "finalCounterValue",
    "completionCondition", "copy", "extensionAssignOperation",
}  # fmt: skip
_KNOWN = ACTIVITIES | _HOLDERS - {"process"} | _OTHERS
# Foreign elements that describe an activity and do nothing, or that are read with it.
_REMARKS = {"annotation", "editor", "trace", "failureHandling", "documentation", "BPMNDiagram"}
_ORACLE_PARTS = {"skipCondition", "for", "until", "inlineSubProcess", "subProcess", "subProcesses"}
_ORACLE_HOLDERS = {"flowN", "inlineSubProcess", "subProcess", "subProcesses"}
# Vendors' attributes that change what an engine does.
_UNHEEDED = {"route", "atomic", "disableSelectionFailure", "linksAreTransitions"}


def is_remark(element: Element) -> bool:
    return element.tag in _REMARKS or (element.namespace == ORACLE and element.tag in _ORACLE_PARTS)


def bpel_elements(root: Element) -> Iterator[Element]:
    """In the order of the file, and without what literals, documentation and unknown extensions hold."""
    namespace, stack = root.speaks or root.namespace, [root]
    while stack:
        element = stack.pop()
        own = element.namespace == namespace
        if own:
            yield element
        holds_data = element.tag in ("literal", "documentation") or (element.tag == "from" and not element.node.attrib)
        if not holds_data if own else element.namespace == ORACLE and element.tag in _ORACLE_HOLDERS:
            stack += reversed(list(element))


def _omitted(element: Element) -> list[str]:
    return [each for each in SKETCHABLE.get(element.tag, ()) if not element.get(each) and not element.first(each)]


def hides_a_link(process: Element) -> bool:
    ports = (each for each in bpel_elements(process) if "partnerLink" in SKETCHABLE.get(each.tag, ()))
    return process.namespace == BPEL_ABSTRACT or any(each.get("partnerLink") in (None, OPAQUE) for each in ports)


def note_irregularities(root: Element, log: Log) -> None:
    for element in bpel_elements(root):
        for name in _omitted(element) if element.namespace != BPEL_ABSTRACT else ():
            is_child = name in ("condition", "startCounterValue", "finalCounterValue")
            code, what = (
                ("missing-element", f"a <{name}>") if is_child else ("missing-attribute", f"the attribute '{name}'")
            )
            log.tolerate(code, f"<{element.tag}> needs {what}", "it is taken as hidden", element.position)
        for name in _UNHEEDED.intersection(str(each).rpartition("}")[2] for each in element.node.attrib):
            log.warn("unknown-extension", f"the attribute '{name}' is not heeded", element.position)
        if (
            len(element.node)
            and (element.tag in ACTIVITIES or element.tag in _HOLDERS)
            and element.tag != "extensionActivity"
        ):
            _note_children(element, log)


def _note_children(element: Element, log: Log) -> None:
    """A foreign element that stands where an activity can is one, and gets its warning when it is read."""
    has_room = element.tag in ("sequence", "flow", "assign") or (
        element.tag in (*_HOLDERS, "if", "while", "repeatUntil", "forEach", "scope") and not element.all(*ACTIVITIES)
    )
    for child in element:
        if child.namespace == element.namespace and child.tag not in _KNOWN:
            message = f"BPEL has no element <{child.tag}> here{suggestion(child.tag, _KNOWN)}"
            log.error("unknown-element", message, child.position)
        elif child.namespace != element.namespace and not (has_room or is_remark(child) or child.tag in _KNOWN):
            log.warn("unknown-extension", f"<{child.tag}> is not known; it is left out", child.position)
