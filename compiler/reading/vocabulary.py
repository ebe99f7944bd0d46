"""The element names of BPEL, and the reports of what a process omits and of what its reader has not consumed."""

from collections.abc import Iterator

from bpelc.compiler.diagnostics import Log
from bpelc.compiler.syntax.names import BPEL_ABSTRACT, OPAQUE, ORACLE, suggestion

from .annotations import ANNOTATION_NAMESPACES, is_annotation
from .data import ODE_EXTERNAL_VARIABLES, OMISSIBLE
from .files.unread import Unread, report_unread, unread_in
from .files.xml import Element
from .grammars.xpath_parser import is_xpath

ACTIVITIES = {
    "receive", "reply", "invoke", "assign", "validate", "throw", "rethrow", "exit", "terminate", "wait", "empty",
    "opaqueActivity", "extensionActivity", "compensate", "compensateScope", "sequence", "flow", "if", "switch",
    "while", "repeatUntil", "forEach", "pick", "scope",
}  # fmt: skip
# Other elements that contain activities.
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
# Extension elements that describe the activity that they are in, or (Oracle's) are read as a part of it.
_DESCRIPTIONS = {"annotation", "editor", "trace", "failureHandling", "BPMNDiagram"}
_ORACLE_PARTS = {"skipCondition", "for", "until", "inlineSubProcess", "subProcess", "subProcesses"}
_ORACLE_CONTAINERS = {"flowN", "inlineSubProcess", "subProcess", "subProcesses"}
# Designers put a name on these too, though nothing can refer to it.
_LABELLED = {"case", "otherwise", "elseif", "else", "onMessage", "onAlarm", "onEvent", "catchAll", "copy"}
_LANGUAGES = ("expressionLanguage", "queryLanguage")


def can_be_activity(extension: Element) -> bool:
    """Returns whether an extension element is taken as an activity where one can stand."""
    namespace, tag = extension.namespace, extension.tag
    return not (is_annotation(namespace, tag) or tag in _DESCRIPTIONS or (namespace == ORACLE and tag in _ORACLE_PARTS))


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
    ports = (each for each in bpel_elements(process.unrecorded()) if "partnerLink" in OMISSIBLE.get(each.tag, ()))
    return process.namespace == BPEL_ABSTRACT or any(each.get("partnerLink") in (None, OPAQUE) for each in ports)


def check_omissions(root: Element, log: Log) -> None:
    """Logs the mandatory parts that a process omits, and that are taken as opaque."""
    for element in bpel_elements(root.unrecorded()):
        for name in _omitted(element) if element.namespace != BPEL_ABSTRACT else ():
            is_child = name in ("condition", "startCounterValue", "finalCounterValue")
            code, what = (
                ("missing-element", f"a <{name}>") if is_child else ("missing-attribute", f"the attribute '{name}'")
            )
            log.tolerate(code, f"<{element.tag}> needs {what}", "it is taken as hidden", element.position)


def check_extensions(root: Element, log: Log) -> None:
    """Reports each extension that an engine must understand to run the process (section 14), unless it is known."""
    for extension in root.within("extensions", "extension"):
        namespace, needed = extension.get("namespace"), extension.get("mustUnderstand") not in (None, "no", "false")
        if needed and namespace not in (ORACLE, ODE_EXTERNAL_VARIABLES, *ANNOTATION_NAMESPACES):
            message = f"the extension '{namespace}' must be understood, and is not known"
            assumption = f"the extension '{namespace}' does not change what standard activities do"
            log.leave_out("unknown-extension", message, assumption, extension.position)


def report_rest(root: Element, namespace: str, log: Log) -> None:
    """Reports what is left in a file of BPEL once it has been read. `namespace` is that of its dialect."""
    rest = []
    for part in unread_in(root):
        if part.kind == "attribute" and not part.namespace and part.name in _LANGUAGES:
            _check_language(part.element, part.name, log)
        elif _is_unknown_activity(part, namespace):
            message = f"BPEL has no element <{part.name}> here{suggestion(part.name, _KNOWN)}"
            log.error("unknown-element", message, part.element.position)
        elif not _means_nothing(part):
            rest.append(part)
    report_unread(rest, log)


def _check_language(element: Element, attribute: str, log: Log) -> None:
    if not is_xpath(language := element.get(attribute)):
        message = f"the language '{language}' is not known, so what is written in it has an unknown value"
        log.warn("unknown-language", message, element.position)
        log.assume(f"what is written in '{language}' can have any value, and has no side effect", element.position)


def _is_unknown_activity(part: Unread, namespace: str) -> bool:
    """Returns whether the part may be a misspelt activity. Leaving that out would verify a different process."""
    if part.kind != "element" or part.name in _KNOWN or not part.namespace == part.owner.namespace == namespace:
        return False
    return part.owner.tag in ACTIVITIES - {"extensionActivity"} or part.owner.tag in _CONTAINERS


def _means_nothing(part: Unread) -> bool:
    is_label = (part.kind, part.namespace, part.name) == ("attribute", "", "name") and part.owner.tag in _LABELLED
    return is_label or (part.kind != "text" and is_annotation(part.namespace, part.name))
