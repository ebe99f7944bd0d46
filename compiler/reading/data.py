"""Reads the elements that handle data: expressions, copies, literals and declarations."""

import re
from difflib import get_close_matches
from typing import Literal

from bpelc.compiler.diagnostics import Log, fatal
from bpelc.compiler.ir import documents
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
from bpelc.compiler.syntax.names import BPEL_11, BPEL_ABSTRACT, NCNAME, OPAQUE, ORACLE, QName, resolve
from bpelc.compiler.syntax.xpath import Term

from .annotations import is_annotation
from .files.xml import Element
from .grammars.xpath_parser import is_xpath, parse_xpath, unreadable

ODE_EXTERNAL_VARIABLES = "http://ode.apache.org/externalVariables"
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
_IGNORE_MISSING = {"ignoreMissingFromData", "ignoreUninitializedFromVariable"}
_INSERT_MISSING = {"insertMissingToData", "createTargetXPath"}
_COPY_SETTINGS = {*_IGNORE_MISSING, *_INSERT_MISSING, "keepSrcElementName"}
_PATTERNS = ("request", "response", "request-response", "out", "in", "out-in")


def required(element: Element, attribute: str) -> str:
    """Returns the value of a mandatory attribute, or `OPAQUE` if it is missing where that is tolerated."""
    value = element.get(attribute)
    if value is None and element.namespace != BPEL_ABSTRACT and attribute not in OMISSIBLE.get(element.tag, ()):
        near = get_close_matches(attribute, [str(each) for each in element.node.attrib if each != attribute], n=1)
        hint = f"; is '{near[0]}' a misspelling of it?" if near else ""
        raise fatal("missing-attribute", f"<{element.tag}> needs the attribute '{attribute}'{hint}", element.position)
    return value or OPAQUE


def name_in(element: Element, attribute: str) -> str | None:
    """Returns the name in an attribute, or None if the attribute is missing or opaque."""
    value = element.get(attribute)
    return None if value == OPAQUE else value


def mentioned_words(element: Element) -> tuple[str, ...]:
    """Returns every word in an extension's attributes and text, since any of them may name a variable."""
    texts = [text for node in element.node.iter("{*}*") for text in (*node.attrib.values(), node.text or "")]
    return tuple(dict.fromkeys(word for text in texts for word in re.findall(NCNAME, text.replace(".", " "))))


def _term(element: Element, text: str, attribute: str) -> Term:
    languages = (node.get(attribute) for node in (element.node, *element.node.iterancestors()))
    language = next(filter(None, languages), None)
    return parse_xpath(text) if is_xpath(language) else unreadable(text, language)


def expression_of(element: Element, text: str, hidden: bool = False) -> Expression:
    term = None if hidden or text.strip() == OPAQUE else _term(element, text, "expressionLanguage")
    return Expression(position=element.position, text=" ".join(text.split()), term=term, namespaces=element.node.nsmap)


def expression(parent: Element, name: str) -> Expression | None:
    """Reads the expression `name`, if present, which is a child element in 2.0 and an attribute in 1.1."""
    if child := parent.first(name):
        return expression_of(child, child.text, hidden=child.flag("opaque"))
    text = parent.raw(name)
    return None if text is None else expression_of(parent, text)


def required_expression(parent: Element, name: str) -> Expression:
    """Reads the expression `name`, and takes it as opaque if it is missing."""
    found = expression(parent, name)
    return found or expression_of(parent, OPAQUE)


def timer(element: Element, repeats: bool = False) -> Timer:
    """Reads the timer of a wait or an alarm. `repeats` says that it may have an interval, as in an event handler."""
    duration, deadline = expression(element, "for"), expression(element, "until")
    interval = expression(element, "repeatEvery") if repeats else None
    return Timer(position=element.position, duration=duration, deadline=deadline, interval=interval)


def copies(assign: Element, log: Log) -> tuple[Copy, ...]:
    """Reads the copies of an assign, including vendors' assign operations."""
    found = []
    for child in assign:
        own = child.namespace == assign.namespace
        if own and child.tag == "copy":
            found.append(_copy(child.consume()))
        elif child.tag == "extensionAssignOperation":
            inner = (each for each in child.consume() if not is_annotation(each.namespace, each.tag))
            found.append(_extension_copy(next(inner, child), child, log))
        elif not own and child.tag != "targets" and any(inner.tag in ("to", "target") for inner in child):
            found.append(_extension_copy(child, child, log))
    return tuple(found)


def _extension_copy(operation: Element, holder: Element, log: Log) -> Copy:
    if operation.namespace == ORACLE and operation.tag in _EDITS and (target := operation.first("to", "target")):
        return _edit(operation.consume(), target)
    at = holder.position
    log.warn(
        "unknown-extension", f"<{operation.tag}> is not known; it is taken to write the variables that it names", at
    )
    log.assume(f"<{operation.tag}> writes the variables that it names, and does nothing else", at)
    operation.ignore()
    written = next((inner for inner in operation if inner.tag in ("to", "target")), operation)
    hidden = Hidden(position=at, writes=mentioned_words(written))
    return Copy(position=at, source=hidden, target=hidden)


def _edit(operation: Element, target: Element) -> Copy:
    """Reads one of Oracle's assign operations, such as append. They take a list of nodes, which may be empty."""
    source = operation.first("from")
    operation.ignore_attributes("elementTo", "typeCastTo")  # The target becomes unknown, whatever it is renamed to.
    read = _source(source) if source else Hidden(position=operation.position)
    return Copy(position=operation.position, source=read, target=_place(target), edits=_EDITS[operation.tag])


def copy_settings(element: Element) -> dict[str, bool]:
    """Reads the yes/no attributes that say how to copy. Vendors have them in namespaces of their own."""
    named = {
        name: each for each in map(str, element.node.attrib) if (name := each.rpartition("}")[2]) in _COPY_SETTINGS
    }
    element.ignore_attributes(*_COPY_SETTINGS.difference(element.node.attrib))  # To suggest them for misspelt ones.
    return {name: element.one_of(each, "yes", "no", "true", "false") in ("yes", "true") for name, each in named.items()}


def _copy(element: Element) -> Copy:
    source, target = element.first("from", "opaqueFrom"), element.first("to")
    if source is None or target is None:
        raise fatal("missing-element", "<copy> needs a <from> and a <to>", element.position)
    # OpenESB and ActiveBPEL allow these attributes on the process as well as on the copy.
    process = Element(element.node.getroottree().getroot(), element.source)
    chosen = {name for name, is_set in (copy_settings(process) | copy_settings(element)).items() if is_set}
    return Copy(
        position=element.position,
        source=_source(source),
        target=_place(target),
        ignore_missing=bool(chosen & _IGNORE_MISSING),
        insert_missing=bool(chosen & _INSERT_MISSING),
        keep_name="keepSrcElementName" in chosen,
    )


def _source(element: Element) -> Selection | Expression | Endpoint | XmlValue | Hidden:
    if literal := element.first("literal"):
        return _literal(literal, next((child for child in literal if child.tag != "documentation"), None))
    seen = element.unrecorded()
    if element.tag == "from" and not any(map(seen.get, ("variable", "partnerLink", "expression", "opaque"))):
        # Before 2.0, a literal has no wrapper, and some engines still accept that.
        root = next((child for child in element if not is_annotation(child.namespace, child.tag)), None)
        if element.namespace == BPEL_11 or (root and not seen.text.strip()):
            return _literal(element, root)
    return _place(element)


def _place(element: Element) -> Selection | Expression | Endpoint | Hidden:
    """Reads a to-spec, or a from-spec that is not a literal."""
    at = element.position
    outside_body = [each for each in map(str, element.node.attrib) if each.endswith("nmProperty") or each == "header"]
    if element.tag == "opaqueFrom" or element.flag("opaque") or element.node.get("variable") == OPAQUE or outside_body:
        element.ignore_attributes("variable", "part", "query", "property", *outside_body)
        element.ignore_children("query")
        return Hidden(position=at)
    if link := element.get("partnerLink"):
        role = element.one_of("endpointReference", "myRole", "partnerRole", OPAQUE)
        return Endpoint(position=at, partner_link=link, role=role or "partnerRole")
    if (variable := element.get("variable")) is None:
        return expression_of(element, element.get("expression") or element.text)
    holder = element.first("query")
    text = holder.text.strip() if holder else element.get("query")
    query = _term(holder or element, text, "queryLanguage") if text else None
    part = name_in(element, "part")
    named, namespaces = element.qname("property"), (holder or element).node.nsmap if query else {}
    return Selection(position=at, variable=variable, part=part, query=query, property=named, namespaces=namespaces)


def _literal(holder: Element, root: Element | None) -> XmlValue:
    """Reads a literal, which is the element `root` or else the holder's text."""
    if root is None:
        return XmlValue(text=holder.text)
    root.ignore()  # All of it is data.
    return XmlValue(text=documents.of_node(root.node), element=QName(root.namespace, root.tag))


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
        {key: element.raw(f"{{{ODE_EXTERNAL_VARIABLES}}}{key}") for key in ("id", "relates-to")},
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
    for part in parts:
        part.ignore_attributes("part")  # It is not needed if the variable is opaque.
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
    pattern = element.one_of("pattern", *_PATTERNS) or "request"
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
