"""Reads the elements that handle data: expressions, copies, literals and declarations."""

import re
from typing import Literal

from bpelc.compiler.diagnostics import Log, fatal
from bpelc.compiler.syntax.bpel import (
    Copy,
    Correlation,
    CorrelationSet,
    DataType,
    Endpoint,
    Expression,
    Hidden,
    PartnerLink,
    Payload,
    Port,
    Selection,
    Timer,
    Variable,
    XmlValue,
)
from bpelc.compiler.syntax.names import BPEL_11, BPEL_ABSTRACT, OPAQUE, ORACLE, QName, resolve
from bpelc.compiler.syntax.xpath import Term

from .files.xml import Element
from .grammars.xpath_parser import parse_xpath, unreadable

_ODE_EXTERNAL_VARIABLES = "http://ode.apache.org/externalVariables"
_ORACLE_NO_BODY = "Rest_EmptyMessage"  # The message type that Oracle generates for a REST call without a body.
# The attributes and children that an unfinished process may omit. They are then opaque, as in an abstract process.
OMISSIBLE = {
    **dict.fromkeys(("receive", "reply", "invoke", "onMessage", "onEvent"), ("partnerLink", "operation")),
    **dict.fromkeys(("if", "elseif", "case", "while", "repeatUntil"), ("condition",)),
    "forEach": ("counterName", "startCounterValue", "finalCounterValue"),
    "throw": ("faultName",),
    "validate": ("variables",),
}
_EDITS: dict[str, Literal["inside", "around"]] = {
    "append": "inside",
    **dict.fromkeys(("insertBefore", "insertAfter", "copyList", "remove", "rename"), "around"),
}
_WORD = re.compile(r"[^\W\d][\w\-]*")


def required(element: Element, attribute: str) -> str:
    """Returns the value of a mandatory attribute, or `OPAQUE` if it is missing where that is tolerated."""
    value = element.get(attribute)
    if value is None and element.namespace != BPEL_ABSTRACT and attribute not in OMISSIBLE.get(element.tag, ()):
        raise fatal("missing-attribute", f"<{element.tag}> needs the attribute '{attribute}'", element.position)
    return value or OPAQUE


def name_in(element: Element, attribute: str) -> str | None:
    """Returns the name in an attribute, or None if the attribute is missing or opaque."""
    value = element.get(attribute)
    return None if value == OPAQUE else value


def mentioned_words(element: Element) -> tuple[str, ...]:
    """Returns every word in an extension's attributes and text, since any of them may name a variable."""
    texts = [text for node in element.node.iter("{*}*") for text in (*node.attrib.values(), node.text or "")]
    return tuple(dict.fromkeys(word for text in texts for word in _WORD.findall(text)))


def _term(element: Element, text: str, attribute: str) -> Term:
    languages = (node.get(attribute) for node in (element.node, *element.node.iterancestors()))
    language = next((language for language in languages if language), "xpath")
    return parse_xpath(text) if "xpath" in language.lower() else unreadable(text)


def expression_of(element: Element, text: str, hidden: bool = False) -> Expression:
    term = None if hidden or text.strip() == OPAQUE else _term(element, text, "expressionLanguage")
    return Expression(position=element.position, text=" ".join(text.split()), term=term, namespaces=element.node.nsmap)


def expression(parent: Element, name: str) -> Expression | None:
    """Reads the expression `name`, if present, which is a child element in 2.0 and an attribute in 1.1."""
    if child := parent.first(name):
        return expression_of(child, child.text, hidden=child.flag("opaque"))
    text = parent.node.get(name)
    return None if text is None else expression_of(parent, text)


def required_expression(parent: Element, name: str) -> Expression:
    """Reads the expression `name`, and takes it as opaque if it is missing."""
    found = expression(parent, name)
    return found or expression_of(parent, OPAQUE)


def timer(element: Element) -> Timer:
    duration, deadline, interval = (expression(element, name) for name in ("for", "until", "repeatEvery"))
    return Timer(position=element.position, duration=duration, deadline=deadline, interval=interval)


def copies(assign: Element, log: Log) -> tuple[Copy, ...]:
    """Reads the copies of an assign, including vendors' assign operations."""
    found = []
    for child in assign:
        if child.namespace == assign.namespace and child.tag == "copy":
            found.append(_copy(child))
        elif child.tag == "extensionAssignOperation" or any(inner.tag in ("to", "target") for inner in child):
            if child.tag == "targets":
                continue
            operation = next(iter(child), child) if child.tag == "extensionAssignOperation" else child
            if operation.namespace == ORACLE and operation.tag in _EDITS and operation.first("to", "target"):
                found.append(_edit(operation))
                continue
            message = f"<{operation.tag}> is not known; it is taken to write the variables that it names"
            log.warn("unknown-extension", message, child.position)
            written = next((inner for inner in operation if inner.tag in ("to", "target")), operation)
            hidden = Hidden(position=child.position, writes=mentioned_words(written))
            found.append(Copy(position=child.position, source=hidden, target=hidden))
    return tuple(found)


def _edit(operation: Element) -> Copy:
    """Reads one of Oracle's assign operations, such as append. They take a list of nodes, which may be empty."""
    source, target = operation.first("from"), _place(operation.all("to", "target")[0])
    read = _source(source) if source else Hidden(position=operation.position)
    return Copy(position=operation.position, source=read, target=target, edits=_EDITS[operation.tag])


def _copy(element: Element) -> Copy:
    source, target = element.first("from", "opaqueFrom"), element.first("to")
    if source is None or target is None:
        raise fatal("missing-element", "<copy> needs a <from> and a <to>", element.position)
    # OpenESB allows these attributes on the process as well as on the copy.
    settings = (*element.node.getroottree().getroot().attrib.items(), *element.node.attrib.items())
    latest = {str(name).rpartition("}")[2]: value for name, value in settings}
    vendor = {name for name, value in latest.items() if value in ("yes", "true")}
    return Copy(
        position=element.position,
        source=_source(source),
        target=_place(target),
        ignore_missing=bool(vendor & {"ignoreMissingFromData", "ignoreUninitializedFromVariable"}),
        insert_missing="insertMissingToData" in vendor,
        keep_name="keepSrcElementName" in vendor,
    )


def _source(element: Element) -> Selection | Expression | Endpoint | XmlValue | Hidden:
    if literal := element.first("literal"):
        return _literal(literal)
    selects = any(element.get(name) for name in ("variable", "partnerLink", "expression", "opaque"))
    has_xml = any(child.tag not in ("documentation", "editor", "annotation") for child in element)
    if not selects and element.tag == "from" and (has_xml or element.namespace == BPEL_11):
        return _literal(element)
    return _place(element)


def _place(element: Element) -> Selection | Expression | Endpoint | Hidden:
    """Reads a to-spec, or a from-spec that is not a literal."""
    at, variable = element.position, name_in(element, "variable")
    attributes = {str(name) for name in element.node.attrib}
    selects_otherwise = any(name.endswith("nmProperty") or name == "header" for name in attributes)
    if element.tag == "opaqueFrom" or element.flag("opaque") or element.get("variable") == OPAQUE or selects_otherwise:
        return Hidden(position=at)
    if link := element.get("partnerLink"):
        return Endpoint(position=at, partner_link=link, role=element.get("endpointReference") or "partnerRole")
    if variable is None:
        return expression_of(element, element.get("expression") or element.text)
    holder = element.first("query")
    text = holder.text.strip() if holder else element.get("query")
    query = _term(holder or element, text, "queryLanguage") if text else None
    part = name_in(element, "part")
    return Selection(position=at, variable=variable, part=part, query=query, property=element.qname("property"))


def _literal(holder: Element) -> XmlValue:
    root = next((child for child in holder if child.tag != "documentation"), None)
    return XmlValue(text=holder.text) if root is None else _xml_value(root)


def _xml_value(element: Element) -> XmlValue:
    attributes = [(f"@{str(name).rpartition('}')[2]}", XmlValue(text=text)) for name, text in element.node.items()]
    return XmlValue(
        text=str(element.node.xpath("string()")),
        children=(*attributes, *((child.tag, _xml_value(child)) for child in element)),
        element=QName(element.namespace, element.tag),
    )


def data_type(element: Element, message: str = "messageType", named: str = "element") -> DataType | None:
    """Reads the type in a declaration. `message` and `named` are the attributes for a message type and an element."""
    if name := element.qname(message):
        return DataType("message", name)
    if name := element.qname(named):
        return DataType("element", name)
    return DataType("type", name) if (name := element.qname("type")) else None


def variable(element: Element) -> Variable:
    at, name, source = element.position, required(element, "name"), element.first("from", "opaqueFrom")
    initial = (
        Copy(position=at, source=_source(source), target=Selection(position=at, variable=name)) if source else None
    )
    data, stored = (
        data_type(element),
        {key: element.node.get(f"{{{_ODE_EXTERNAL_VARIABLES}}}{key}") for key in ("id", "relates-to")},
    )
    external = bool(stored["id"]) or (data is not None and data.name.local == _ORACLE_NO_BODY)
    return Variable(position=at, name=name, type=data, initial=initial, external=external, key=stored["relates-to"])


def partner_link(element: Element) -> PartnerLink:
    return PartnerLink(
        position=element.position,
        name=required(element, "name"),
        type=element.qname("partnerLinkType"),
        my_role=element.get("myRole"),
        partner_role=element.get("partnerRole"),
    )


def correlation_set(element: Element) -> CorrelationSet:
    properties = tuple(resolve(name, element.node.nsmap) for name in (element.get("properties") or "").split())
    return CorrelationSet(position=element.position, name=required(element, "name"), properties=properties)


def payload(element: Element, attribute: str, direction: str) -> Payload:
    """Reads the variable in `attribute`, and the part mappings.

    `direction` is `from` or `to`, as in `fromParts`. The 2004 draft has the parts without their wrapper.
    """
    parts = element.within(f"{direction}Parts", f"{direction}Part") + element.all(f"{direction}Part")
    other = "toVariable" if direction == "from" else "fromVariable"
    named = tuple((required(part, "part"), name) for part in parts if (name := name_in(part, other)))
    return Payload(variable=name_in(element, attribute), parts=named)


def port(element: Element, message: Payload, starts: bool = False) -> Port:
    """Reads the attributes that all message activities share. `starts` says that the activity creates an instance."""
    return Port(
        position=element.position,
        partner_link=required(element, "partnerLink"),
        operation=required(element, "operation"),
        port_type=element.qname("portType"),
        exchange=name_in(element, "messageExchange"),
        correlations=tuple(_correlation(each, starts) for each in element.within("correlations", "correlation")),
        payload=message,
    )


def _correlation(element: Element, starts: bool) -> Correlation:
    pattern = element.get("pattern") or "request"
    joins = element.get("initiate") in ("join", "rendezvous")
    initiates = not joins and element.get("initiate") != OPAQUE and element.flag("initiate")
    # 1.1 has no `join`: there each of several start activities says `yes`, and the first one to run initiates.
    joins |= initiates and starts and element.namespace == BPEL_11
    return Correlation(
        position=element.position,
        set=required(element, "set"),
        initiate="join" if joins else "yes" if initiates else "no",
        on_request=pattern not in ("response", "in"),
        on_response=pattern in ("response", "in", "request-response", "out-in"),
    )
