"""Rules for the activities that send and receive."""

from collections import defaultdict

from bpelc.compiler.reading.data import data_type
from bpelc.compiler.reading.files.xml import Element
from bpelc.compiler.syntax.bpel import DataType
from bpelc.compiler.syntax.names import QName, resolve, suggestion

from .document import INBOUND, Document

# For each activity, its messages: the direction, the attribute of the variable, the mapping of parts, the rule against
# having both, and the rule for the variable's type.
_MESSAGES = {
    "receive": [("input", "variable", "from", 55, 58)],
    "onMessage": [("input", "variable", "from", 63, 58)],
    "onEvent": [("input", "variable", "from", 85, 87)],
    "reply": [("output", "variable", "to", 59, 58)],
    "invoke": [("input", "inputVariable", "to", 51, 48), ("output", "outputVariable", "from", 52, 48)],
}


def check_messages(subject: Document) -> None:
    for activity in subject.all(*_MESSAGES):
        _port(subject, activity)
        for each in _MESSAGES[activity.tag]:
            _content(subject, activity, *each)
        for correlation in activity.within("correlations", "correlation"):
            _correlation(subject, activity, correlation)
        name = activity.get("messageExchange")
        if name and activity.tag != "invoke" and not subject.declaration(activity, "messageExchange", name):
            for rule in (61, 89) if activity.tag == "onEvent" else (61,):
                subject.report(rule, f"the message exchange '{name}' is not declared in an enclosing scope", activity)
    _pairs(subject)
    for event in subject.all("onEvent"):
        types = [each for each in ("messageType", "element") if event.get(each)]
        if event.get("variable") and len(types) != 1:
            subject.report(90, "an <onEvent> with a variable needs just one of messageType and element", event)
        if types and event.first("fromParts"):
            subject.report(85, f"an <onEvent> with <fromParts> takes no {types[0]}", event)


def _pairs(subject: Document) -> None:
    """An exchange pairs a request with a reply, so both name it."""
    uses: dict[object, set[str | None]] = defaultdict(set)
    activities = {each: (each.get("partnerLink"), each.get("operation")) for each in subject.all(*INBOUND, "reply")}
    for activity, key in activities.items():
        uses[key, activity.tag == "reply"].add(activity.get("messageExchange"))
    for activity, key in activities.items():
        name, others = activity.get("messageExchange"), uses[key, activity.tag != "reply"]
        if name and others and name not in others:
            other = "request" if activity.tag == "reply" else "reply"
            subject.report(61, f"no {other} of this operation has the message exchange '{name}'", activity)


def _port(subject: Document, activity: Element) -> None:
    name, role = activity.get("partnerLink"), "partnerRole" if activity.tag == "invoke" else "myRole"
    link, port_type = subject.declaration(activity, "partnerLink", name), subject.port_type(activity)
    definition, operation = subject.defined("portType", port_type), activity.get("operation")
    problem = None
    if name and link is None:
        problem = f"the partner link '{name}' is not declared"
    elif link and not link.get(role):
        problem = f"<{activity.tag}> needs a partner link with {role}, which '{name}' lacks"
    elif definition and operation and not subject.operation(activity):
        hint = suggestion(operation, (each.get("name") or "" for each in definition.all("operation")))
        problem = f"the port type '{port_type}' has no operation '{operation}'{hint}"
    for rule in (10, 84) if activity.tag == "onEvent" else (10,):
        if problem:
            subject.report(rule, problem, activity)
    if port_type and activity.qname("portType") not in (None, port_type):
        subject.report(5, f"{role} of '{name}' has the port type '{port_type}' of '{port_type.namespace}'", activity)


def _content(
    subject: Document, activity: Element, direction: str, attribute: str, mapping: str, both: int, fit: int
) -> None:
    variable, mapped = activity.get(attribute), activity.first(f"{mapping}Parts")
    if variable and mapped:
        subject.report(both, f"<{activity.tag}> takes {attribute} or <{mapping}Parts>, not both", activity)
    message, operation = subject.message(activity, direction), subject.operation(activity)
    if operation and activity.tag == "invoke" and not operation.first(direction) and (variable or mapped):
        subject.report(47, f"the operation '{operation.get('name')}' has no {direction}", activity)
    held = data_type(activity) if activity.tag == "onEvent" else subject.type_of(activity, variable)
    parts = subject.parts(message)
    if message and variable and held and not _fits(held, message, parts):
        subject.report(
            fit, f"'{variable}' is declared as '{held.name}', which is not the message '{message}'", activity
        )
    if parts is None:
        return
    if parts and not variable and not mapped:
        subject.report(47, f"the message '{message}' has parts, so it needs {attribute} or <{mapping}Parts>", activity)
    if mapped and not parts:
        subject.report(47, f"the message '{message}' has no parts to map", mapped)
    named = {each.get("part") or "": each for each in mapped.all(f"{mapping}Part")} if mapped else {}
    for name in (each for each in named if each not in parts):
        problem = f"the message '{message}' has no part '{name}'{suggestion(name, parts)}"
        subject.report(53 if mapping == "from" else 54, problem, named[name])
    if mapped and mapping == "to" and (left := [each for each in parts if each not in named]):
        subject.report(50, f"<toParts> leaves out {', '.join(left)}", mapped)


def _fits(held: DataType, message: QName, parts: dict[str, DataType | None] | None) -> bool:
    """An element stands for a message that has it as its only part."""
    if held.kind == "element":
        return parts is None or list(parts.values()) == [held]
    return held == DataType("message", message)


def _correlation(subject: Document, activity: Element, correlation: Element) -> None:
    name, pattern, operation = correlation.get("set"), correlation.get("pattern"), subject.operation(activity)
    directions = ["input" if activity.tag in INBOUND else "output"]
    if activity.tag == "invoke":
        directions = {"response": ["output"], "request-response": ["input", "output"]}.get(pattern or "", ["input"])
        if operation and bool(pattern) != bool(operation.first("output")):
            problem = (
                "a one-way invoke takes no pattern" if pattern else "with an answer, a correlation needs a pattern"
            )
            subject.report(46, problem, correlation)
    declared = subject.declaration(activity, "correlationSet", name)
    if declared is None and activity.tag == "onEvent":
        subject.report(88, f"the correlation set '{name}' is declared neither in this scope nor around it", correlation)
    for text in (declared.get("properties") or "").split() if declared else ():
        named = resolve(text, (declared or activity).node.nsmap)
        for message in filter(None, (subject.message(activity, each) for each in directions)):
            if subject.lacks_alias(named, DataType("message", message)):
                for rule in (21, 88) if activity.tag == "onEvent" else (21,):
                    subject.report(
                        rule, f"the property '{named}' has no alias for the message '{message}'", correlation
                    )
