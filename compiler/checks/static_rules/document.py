"""The process that is being linted: its elements, and what the names in them refer to."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple, TypeVar

from bpelc.compiler.diagnostics import Log
from bpelc.compiler.reading.data import data_type
from bpelc.compiler.reading.files.xml import Element
from bpelc.compiler.reading.imports import Imports
from bpelc.compiler.reading.schema import BUILTIN_TYPES
from bpelc.compiler.reading.vocabulary import bpel_elements
from bpelc.compiler.syntax.bpel import DataType
from bpelc.compiler.syntax.names import XSD, QName

T = TypeVar("T")
INBOUND = ("receive", "onMessage", "onEvent")
HANDLERS = ("catch", "catchAll", "compensationHandler", "terminationHandler")
_KINDS = {"complexType": "type", "simpleType": "type"}


class Declared(NamedTuple):
    """A variable: the element that declares it, and its type where that is known."""

    by: Element
    type: DataType | None


def is_set(element: Element, attribute: str) -> bool:
    return (element.get(attribute) or "").lower() in ("yes", "true", "1")


def repeated(keyed: Iterable[tuple[object, T]]) -> Iterator[T]:
    """Each thing whose key an earlier one has."""
    seen = set()
    for key, thing in keyed:
        if key in seen and key is not None:
            yield thing
        seen.add(key)


class Document:
    """Unlike the model, it takes a name to be in just the namespace that is written."""

    def __init__(self, root: Element, imports: Imports, log: Log) -> None:
        self.root, self.imports, self.log = root, imports, log
        self.elements = list(bpel_elements(root))
        self.definitions: dict[tuple[str, QName], list[Element]] = defaultdict(list)
        self.aliases: list[Element] = []
        for document, namespace in imports.documents:
            for item in (*document, *(each for redefinition in document.all("redefine") for each in redefinition)):
                if item.tag == "propertyAlias":
                    self.aliases.append(item)
                elif name := item.get("name"):
                    self.definitions[_KINDS.get(item.tag, item.tag), QName(namespace, name)].append(item)

    def report(self, rule: int, message: str, at: Element, severity: Literal["error", "warning"] = "error") -> None:
        self.log.add(f"SA{rule:05}", severity, message, at.position)

    def all(self, *tags: str) -> list[Element]:
        return [each for each in self.elements if each.tag in tags]

    def defined(self, kind: str, name: QName | None) -> Element | None:
        return next(iter(self.definitions.get((kind, name), ())), None) if name else None

    def lacks(self, kind: str, name: QName | None) -> bool:
        """Whether it is sure that no import defines it."""
        if name and (kind, name.namespace) == ("type", XSD):
            return name.local not in BUILTIN_TYPES
        return self.imports.complete and name is not None and self.defined(kind, name) is None

    def declaration(self, at: Element, tag: str, name: str | None) -> Element | None:
        """The nearest partnerLink, correlationSet or messageExchange. An onEvent looks in its own scope first."""
        scopes = (*(at.all("scope") if at.tag == "onEvent" else ()), *at.ancestors())
        found = (each for scope in scopes for each in self.within(scope, f"{tag}s", tag) if each.get("name") == name)
        return next(found, None)

    def within(self, scope: Element, wrapper: str, tag: str) -> list[Element]:
        return Element(scope.node, scope.file, self.root.namespace).within(wrapper, tag)

    def variable(self, at: Element, name: str | None) -> Declared | None:
        inner = at
        for outer in at.ancestors() if name else ():
            own = next((each for each in self.within(outer, "variables", "variable") if each.get("name") == name), None)
            if own:
                return Declared(own, data_type(own))
            if outer.tag == "onEvent" and name in self.event_variables(outer):
                return Declared(outer, self.event_variables(outer)[name or ""])
            if outer.tag == "catch" and outer.get("faultVariable") == name:
                return Declared(outer, data_type(outer, "faultMessageType", "faultElement"))
            if outer.tag == "forEach" and inner.tag == "scope" and outer.get("counterName") == name:
                return Declared(outer, DataType("type", QName(XSD, "unsignedInt")))
            inner = outer
        return None

    def type_of(self, at: Element, name: str | None) -> DataType | None:
        declared = self.variable(at, name)
        return declared.type if declared else None

    def event_variables(self, event: Element) -> dict[str, DataType | None]:
        parts = self.parts(self.message(event, "input")) or {}
        mapped = event.within("fromParts", "fromPart")
        found = {each.get("toVariable") or "": parts.get(each.get("part") or "") for each in mapped}
        return found | ({name: data_type(event)} if (name := event.get("variable")) else {})

    def port_type(self, activity: Element) -> QName | None:
        """That of the role which a message activity needs."""
        link = self.declaration(activity, "partnerLink", activity.get("partnerLink"))
        kind = self.defined("partnerLinkType", link.qname("partnerLinkType")) if link else None
        name = link.get("partnerRole" if activity.tag == "invoke" else "myRole") if link else None
        role = next((each for each in kind.all("role") if each.get("name") == name), None) if kind else None
        nested = role.first("portType") if role else None
        return nested.qname("name") if nested else role.qname("portType") if role else None

    def operation(self, activity: Element) -> Element | None:
        port_type = self.defined("portType", self.port_type(activity))
        operations = port_type.all("operation") if port_type else []
        return next((each for each in operations if each.get("name") == activity.get("operation")), None)

    def message(self, activity: Element, direction: str) -> QName | None:
        """The `input` or `output` of its operation. The output of a reply with a fault is that fault's."""
        operation, fault = self.operation(activity), activity.qname("faultName")
        if operation and fault and direction == "output":
            return next(
                (each.qname("message") for each in operation.all("fault") if each.get("name") == fault.local), None
            )
        found = operation.first(direction) if operation else None
        return found.qname("message") if found else None

    def parts(self, message: QName | None) -> dict[str, DataType | None] | None:
        found = self.defined("message", message)
        return {each.get("name") or "": data_type(each) for each in found.all("part")} if found else None

    def lacks_alias(self, named: QName | None, carrier: DataType | None) -> bool:
        """An alias for a part that the message lacks, or whose type no import defines, is none."""
        own = [e for e in self.aliases if e.qname("propertyName") == named and data_type(e) == carrier]
        parts = self.parts(carrier.name) if carrier and carrier.kind == "message" else None
        defined = [name for name, held in (parts or {}).items() if held is None or not self.lacks(held.kind, held.name)]
        usable = any(parts is None or each.get("part") in defined for each in own)
        return self.imports.complete and carrier is not None and not usable
