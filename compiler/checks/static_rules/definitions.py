"""Static analysis rules for imports, and for the WSDL and schema definitions that they bring in."""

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


def check_definitions(document: Document) -> None:
    for statement in document.root.all("import"):
        if root := document.imports.found.get(statement):
            _import(document, statement, root)
    for element, kind, name in _references(document):
        if document.lacks(kind, name):
            known = [each for of_kind, each in document.definitions if of_kind == kind]
            elsewhere = next(
                (f"; there is one in '{each.namespace}'" for each in known if each.local == name.local), ""
            )
            hint = elsewhere or suggestion(name.local, map(str, known))
            document.report(10, f"no import defines the {kind} '{name}' in '{name.namespace}'{hint}", element)
    for (kind, name), items in document.definitions.items():
        _definition(document, kind, name, items)
    _aliases(document)


def _references(document: Document) -> Iterator[tuple[Element, str, QName]]:
    for element in document.elements:
        for attribute, kind in _REFERENCES.items():
            yield from (
                (element, kind, resolve(each, element.node.nsmap)) for each in (element.get(attribute) or "").split()
            )


def _import(document: Document, statement: Element, root: Element) -> None:
    given, real = statement.get("namespace"), root.get("targetNamespace")
    if given != real:
        said = f"names the namespace '{given}'" if given else "names no namespace"
        has = f"'{real}'" if real else "none"
        document.report(11 if given else 12, f"the import {said}, and the file has {has}", statement)
    if root.namespace in (WSDL, XSD) and statement.get("importType") != root.namespace:
        document.report(13, f'this file needs importType="{root.namespace}"', statement)


def _definition(document: Document, kind: str, name: QName, items: list[Element]) -> None:
    for item in items:
        redefines = item.parent is not None and item.parent.tag == "redefine"
        if redefines or (item is not items[0] and kind not in ("binding", "service")):
            other = "by a <redefine>" if redefines else f"at {items[0].position}"
            document.report(14, f"the {kind} '{name}' is defined twice: here, and {other}", item)
        if kind == "property" and bool(item.get("type")) == bool(item.get("element")):
            document.report(19, f"the property '{name}' needs either a type or an element", item)
        operations = item.all("operation") if kind == "portType" else []
        for operation in repeated((each.get("name"), each) for each in operations):
            message = f"the port type '{name}' has a second operation '{operation.get('name')}'"
            document.report(2, message, operation)
            document.report(14, message, operation)
        for operation in operations:
            if [each.tag for each in operation.all("input", "output")][:1] == ["output"]:
                document.report(1, f"the operation '{operation.get('name')}' starts with an output", operation)


def _aliases(document: Document) -> None:
    for alias in document.aliases:
        if {each for each in ("messageType", "part", "type", "element") if alias.get(each)} not in _ALIAS_FORMS:
            document.report(20, "a property alias needs messageType and part, or else just type or just element", alias)
        for query in alias.all("query"):
            for term in xpath.subterms(parse_xpath(query.text.strip())):
                if isinstance(term, xpath.Reference) or is_bpel_function(term, query):
                    document.report(
                        29, "the query of a property alias can use no variable and no function of BPEL", query
                    )
    keyed = ((data_type(each) and (each.qname("propertyName"), data_type(each)), each) for each in document.aliases)
    for alias in repeated(keyed):
        document.report(22, f"the property '{alias.qname('propertyName')}' has a second alias for this type", alias)


def is_bpel_function(term: xpath.Term, at: Element) -> bool:
    return isinstance(term, xpath.Call) and bool(term.prefix) and resolve(f"{term.prefix}:f", at.node.nsmap)[0] == BPEL
