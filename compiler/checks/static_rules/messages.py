"""Static analysis rules for the message activities: receive, reply, invoke, onMessage and onEvent."""

from collections import defaultdict

from bpelc.compiler.reading.data import data_type
from bpelc.compiler.reading.files.xml import Element
from bpelc.compiler.syntax.bpel import DataType
from bpelc.compiler.syntax.names import QName, resolve, suggestion

from .document import INBOUND, Document

# For each message of an activity: its direction, the attribute that names its variable, `from` or `to` as in
# `fromParts`, the rule against having both a variable and parts, and the rule for the variable's type.
_MESSAGES = {
    "receive": [("input", "variable", "from", 55, 58)],
    "onMessage": [("input", "variable", "from", 63, 58)],
    "onEvent": [("input", "variable", "from", 85, 87)],
    "reply": [("output", "variable", "to", 59, 58)],
    "invoke": [("input", "inputVariable", "to", 51, 48), ("output", "outputVariable", "from", 52, 48)],
}


def check_messages(document: Document) -> None:
    for activity in document.all(*_MESSAGES):
        _port(document, activity)
        for each in _MESSAGES[activity.tag]:
            _content(document, activity, *each)
        for correlation in activity.within("correlations", "correlation"):
            _correlation(document, activity, correlation)
        name = activity.get("messageExchange")
        if name and activity.tag != "invoke" and not document.declaration(activity, "messageExchange", name):
            for rule in (61, 89) if activity.tag == "onEvent" else (61,):
                document.report(rule, f"the message exchange '{name}' is not declared in an enclosing scope", activity)
    _exchange_pairs(document)
    for event in document.all("onEvent"):
        types = [each for each in ("messageType", "element") if event.get(each)]
        if event.get("variable") and len(types) != 1:
            document.report(90, "an <onEvent> with a variable needs just one of messageType and element", event)
        if types and event.first("fromParts"):
            document.report(85, f"an <onEvent> with <fromParts> takes no {types[0]}", event)


def _exchange_pairs(document: Document) -> None:
    """Checks that a message exchange is named by both a request and a reply, since it pairs the two."""
    uses: dict[object, set[str | None]] = defaultdict(set)
    activities = {each: (each.get("partnerLink"), each.get("operation")) for each in document.all(*INBOUND, "reply")}
    for activity, key in activities.items():
        uses[key, activity.tag == "reply"].add(activity.get("messageExchange"))
    for activity, key in activities.items():
        name, others = activity.get("messageExchange"), uses[key, activity.tag != "reply"]
        if name and others and name not in others:
            other = "request" if activity.tag == "reply" else "reply"
            document.report(61, f"no {other} of this operation has the message exchange '{name}'", activity)


def _port(document: Document, activity: Element) -> None:
    name, role = activity.get("partnerLink"), "partnerRole" if activity.tag == "invoke" else "myRole"
    link, port_type = document.declaration(activity, "partnerLink", name), document.port_type(activity)
    definition, operation = document.defined("portType", port_type), activity.get("operation")
    problem = None
    if name and link is None:
        problem = f"the partner link '{name}' is not declared"
    elif link and not link.get(role):
        problem = f"<{activity.tag}> needs a partner link with {role}, which '{name}' lacks"
    elif definition and operation and not document.operation(activity):
        hint = suggestion(operation, (each.get("name") or "" for each in definition.all("operation")))
        problem = f"the port type '{port_type}' has no operation '{operation}'{hint}"
    for rule in (10, 84) if activity.tag == "onEvent" else (10,):
        if problem:
            document.report(rule, problem, activity)
    if port_type and activity.qname("portType") not in (None, port_type):
        document.report(5, f"{role} of '{name}' has the port type '{port_type}' of '{port_type.namespace}'", activity)


def _content(
    document: Document, activity: Element, direction: str, attribute: str, mapping: str, both: int, fit: int
) -> None:
    variable, mapped = activity.get(attribute), activity.first(f"{mapping}Parts")
    if variable and mapped:
        document.report(both, f"<{activity.tag}> takes {attribute} or <{mapping}Parts>, not both", activity)
    message, operation = document.message(activity, direction), document.operation(activity)
    if operation and activity.tag == "invoke" and not operation.first(direction) and (variable or mapped):
        document.report(47, f"the operation '{operation.get('name')}' has no {direction}", activity)
    held = data_type(activity) if activity.tag == "onEvent" else document.type_of(activity, variable)
    parts = document.parts(message)
    if message and variable and held and not _fits(held, message, parts):
        document.report(
            fit, f"'{variable}' is declared as '{held.name}', which is not the message '{message}'", activity
        )
    if parts is None:
        return
    if parts and not variable and not mapped:
        document.report(47, f"the message '{message}' has parts, so it needs {attribute} or <{mapping}Parts>", activity)
    if mapped and not parts:
        document.report(47, f"the message '{message}' has no parts to map", mapped)
    named = {each.get("part") or "": each for each in mapped.all(f"{mapping}Part")} if mapped else {}
    for name in (each for each in named if each not in parts):
        problem = f"the message '{message}' has no part '{name}'{suggestion(name, parts)}"
        document.report(53 if mapping == "from" else 54, problem, named[name])
    if mapped and mapping == "to" and (left := [each for each in parts if each not in named]):
        document.report(50, f"<toParts> leaves out {', '.join(left)}", mapped)


def _fits(held: DataType, message: QName, parts: dict[str, DataType | None] | None) -> bool:
    """Returns whether a variable of type `held` can hold the message. An element can if it is the only part."""
    if held.kind == "element":
        return parts is None or list(parts.values()) == [held]
    return held == DataType("message", message)


def _correlation(document: Document, activity: Element, correlation: Element) -> None:
    name, pattern, operation = correlation.get("set"), correlation.get("pattern"), document.operation(activity)
    directions = ["input" if activity.tag in INBOUND else "output"]
    if activity.tag == "invoke":
        directions = {"response": ["output"], "request-response": ["input", "output"]}.get(pattern or "", ["input"])
        if operation and bool(pattern) != bool(operation.first("output")):
            problem = (
                "a one-way invoke takes no pattern" if pattern else "with an answer, a correlation needs a pattern"
            )
            document.report(46, problem, correlation)
    declared = document.declaration(activity, "correlationSet", name)
    if declared is None and activity.tag == "onEvent":
        document.report(
            88, f"the correlation set '{name}' is declared neither in this scope nor around it", correlation
        )
    for text in (declared.get("properties") or "").split() if declared else ():
        named = resolve(text, (declared or activity).node.nsmap)
        for message in filter(None, (document.message(activity, each) for each in directions)):
            if document.lacks_alias(named, DataType("message", message)):
                for rule in (21, 88) if activity.tag == "onEvent" else (21,):
                    document.report(
                        rule, f"the property '{named}' has no alias for the message '{message}'", correlation
                    )
