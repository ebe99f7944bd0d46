"""Static analysis rules for `copy`, `from` and `to`."""

from typing import NamedTuple

from bpelc.compiler.reading.files.xml import Element
from bpelc.compiler.reading.grammars.xpath_parser import parse_xpath
from bpelc.compiler.syntax import xpath
from bpelc.compiler.syntax.bpel import DataType
from bpelc.compiler.syntax.names import XSD, QName

from .document import Document, is_set

# The forms of a from-spec or to-spec, each as its required and its optional attributes and children.
_SELECTIONS: list[tuple[set[str], set[str]]] = [
    ({"variable"}, {"part", "<query>"}),
    ({"variable", "property"}, set()),
    ({"text"}, {"expressionLanguage"}),
    (set(), set()),
]
_FORMS = {
    "from": [*_SELECTIONS, ({"partnerLink", "endpointReference"}, set()), ({"<literal>"}, set())],
    "to": [*_SELECTIONS, ({"partnerLink"}, set())],
}


class _Side(NamedTuple):
    """What is known statically about one side of a copy. None stands for unknown.

    `whole`: the type, if the side is a whole variable or part, or a literal element.
    """

    is_message: bool | None = None
    is_element: bool | None = None
    whole: DataType | None = None


def check_copies(document: Document) -> None:
    for side in document.all("from", "to"):
        _form(document, side)
        _selection(document, side)
    for copy in document.all("copy"):
        source, target = copy.first("from"), copy.first("to")
        if source and target:
            _types(document, copy, _side(document, source), _side(document, target))


def _form(document: Document, side: Element) -> None:
    has = {str(each) for each in side.node.attrib if not str(each).startswith("{")}
    has |= {f"<{each.tag}>" for each in side if each.namespace == side.namespace and each.tag != "documentation"}
    has |= {"text"} if side.text.strip() else set()
    if not any(needs <= has <= needs | allowed for needs, allowed in _FORMS[side.tag]):
        document.report(32, f"no form of <{side.tag}> has just {' and '.join(sorted(has))}", side)
    for literal in side.all("literal"):
        if len(list(literal)) + bool(literal.text.strip()) > 1:
            document.report(38, "a <literal> holds one element, or text, and not more", literal)


def _selection(document: Document, side: Element) -> None:
    """Checks that the part, property or partner link role that a from-spec or to-spec selects exists."""
    name, held = side.get("variable"), document.type_of(side, side.get("variable"))
    if side.get("part") and held and held.kind != "message":
        document.report(34, f"'{name}' is no message, so it has no parts", side)
    elif (part := side.get("part")) and held and part not in (document.parts(held.name) or [part]):
        document.report(10, f"the message '{held.name}' has no part '{part}'", side)
    if (named := side.qname("property")) and document.lacks_alias(named, held):
        document.report(21, f"the property '{named}' has no alias for the type of '{name}'", side)
    role = side.get("endpointReference") if side.tag == "from" else "partnerRole"
    link = document.declaration(side, "partnerLink", side.get("partnerLink")) if side.get("partnerLink") else None
    if link and role in ("myRole", "partnerRole") and not link.get(role):
        rule = 37 if side.tag == "to" else 35 if role == "myRole" else 36
        document.report(rule, f"the partner link '{link.get('name')}' has no {role}", side)


def _side(document: Document, side: Element) -> _Side:
    if literal := side.first("literal"):
        root = next(iter(literal), None)
        return _Side(False, root is not None, DataType("element", QName(root.namespace, root.tag)) if root else None)
    if side.get("partnerLink"):
        return _Side(False, True)
    if side.get("property") or side.first("query"):
        return _Side(False)
    name, part = side.get("variable"), side.get("part")
    if name is None:
        term = parse_xpath(side.text) if side.text.strip() else None
        if not isinstance(term, xpath.Reference):
            is_value = isinstance(term, xpath.Literal) or (
                isinstance(term, xpath.Operation) and term.operator not in ("|", "if")
            )
            return _Side(False, False) if is_value else _Side(False if isinstance(term, xpath.Path) else None)
        name, part = xpath.referenced_variable(term) or (None, None)
    held = document.type_of(side, name)
    if part:
        held = (document.parts(held.name) or {}).get(part) if held else None
    if held is None:
        return _Side(False if part else None)
    definition = document.defined("type", held.name) if held.kind == "type" else None
    simple = (
        definition.tag == "simpleType" if definition else held.name.namespace == XSD and held.name.local != "anyType"
    )
    return _Side(held.kind == "message", held.kind != "message" and not simple, held)


def _types(document: Document, copy: Element, source: _Side, target: _Side) -> None:
    if {source.is_message, target.is_message} == {True, False}:
        document.report(43, "a whole message can only be copied to or from a whole message", copy)
    elif source.is_message and target.is_message and source.whole != target.whole:
        document.report(43, "the two variables have different message types", copy)
    if not is_set(copy, "keepSrcElementName"):
        return
    if False in (source.is_element, target.is_element):
        document.report(42, "keepSrcElementName is for a copy from an element to an element", copy)
    elif source.whole and target.whole and source.whole.kind == target.whole.kind == "element":
        heads: list[QName | None] = [source.whole.name]
        while (found := document.defined("element", heads[-1])) and found.qname("substitutionGroup") not in heads:
            heads.append(found.qname("substitutionGroup"))
        if target.whole.name not in heads and document.imports.complete:
            document.report(94, f"a <{source.whole.name}> cannot stand for a <{target.whole.name}>", copy)
