"""Rules for imports, and for the WSDL and schemas behind them."""

from collections.abc import Iterator

from bpelc.compiler.reading.data import data_type
from bpelc.compiler.reading.files.xml import Element
from bpelc.compiler.reading.grammars.xpath_parser import parse_xpath
from bpelc.compiler.syntax import xpath
from bpelc.compiler.syntax.names import BPEL, WSDL, XSD, QName, resolve, suggestion

from .document import Document, repeated

_REFERENCES = {
    "messageType": "message",
    "faultMessageType": "message",
    "element": "element",
    "faultElement": "element",
    "type": "type",
    "partnerLinkType": "partnerLinkType",
    "portType": "portType",
    "property": "property",
    "properties": "property",
}
_ALIAS_FORMS = ({"messageType", "part"}, {"type"}, {"element"})


def check_definitions(subject: Document) -> None:
    for statement in subject.root.all("import"):
        if root := subject.imports.found.get(statement):
            _import(subject, statement, root)
    for element, kind, name in _references(subject):
        if subject.lacks(kind, name):
            known = [each for of_kind, each in subject.definitions if of_kind == kind]
            elsewhere = next(
                (f"; there is one in '{each.namespace}'" for each in known if each.local == name.local), ""
            )
            hint = elsewhere or suggestion(name.local, map(str, known))
            subject.report(10, f"no import defines the {kind} '{name}' in '{name.namespace}'{hint}", element)
    for (kind, name), items in subject.definitions.items():
        _definition(subject, kind, name, items)
    _aliases(subject)


def _references(subject: Document) -> Iterator[tuple[Element, str, QName]]:
    for element in subject.elements:
        for attribute, kind in _REFERENCES.items():
            yield from (
                (element, kind, resolve(each, element.node.nsmap)) for each in (element.get(attribute) or "").split()
            )


def _import(subject: Document, statement: Element, root: Element) -> None:
    given, real = statement.get("namespace"), root.get("targetNamespace")
    if given != real:
        said = f"names the namespace '{given}'" if given else "names no namespace"
        has = f"'{real}'" if real else "none"
        subject.report(11 if given else 12, f"the import {said}, and the file has {has}", statement)
    if root.namespace in (WSDL, XSD) and statement.get("importType") != root.namespace:
        subject.report(13, f'this file needs importType="{root.namespace}"', statement)


def _definition(subject: Document, kind: str, name: QName, items: list[Element]) -> None:
    for item in items:
        redefines = item.parent is not None and item.parent.tag == "redefine"
        if redefines or (item is not items[0] and kind not in ("binding", "service")):
            other = "by a <redefine>" if redefines else f"at {items[0].position}"
            subject.report(14, f"the {kind} '{name}' is defined twice: here, and {other}", item)
        if kind == "property" and bool(item.get("type")) == bool(item.get("element")):
            subject.report(19, f"the property '{name}' needs either a type or an element", item)
        operations = item.all("operation") if kind == "portType" else []
        for operation in repeated((each.get("name"), each) for each in operations):
            message = f"the port type '{name}' has a second operation '{operation.get('name')}'"
            subject.report(2, message, operation)
            subject.report(14, message, operation)
        for operation in operations:
            if [each.tag for each in operation.all("input", "output")][:1] == ["output"]:
                subject.report(1, f"the operation '{operation.get('name')}' starts with an output", operation)


def _aliases(subject: Document) -> None:
    for alias in subject.aliases:
        if {each for each in ("messageType", "part", "type", "element") if alias.get(each)} not in _ALIAS_FORMS:
            subject.report(20, "a property alias needs messageType and part, or else just type or just element", alias)
        for query in alias.all("query"):
            for term in xpath.subterms(parse_xpath(query.text.strip())):
                if isinstance(term, xpath.Reference) or is_bpel_function(term, query):
                    subject.report(
                        29, "the query of a property alias can use no variable and no function of BPEL", query
                    )
    keyed = ((data_type(each) and (each.qname("propertyName"), data_type(each)), each) for each in subject.aliases)
    for alias in repeated(keyed):
        subject.report(22, f"the property '{alias.qname('propertyName')}' has a second alias for this type", alias)


def is_bpel_function(term: xpath.Term, at: Element) -> bool:
    return isinstance(term, xpath.Call) and bool(term.prefix) and resolve(f"{term.prefix}:f", at.node.nsmap)[0] == BPEL
