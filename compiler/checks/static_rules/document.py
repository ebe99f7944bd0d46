"""The XML of the process that is being linted, with look-ups from its names to declarations and WSDL definitions."""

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
    """Yields each item whose key an earlier item has. The key None never counts as repeated."""
    seen = set()
    for key, thing in keyed:
        if key in seen and key is not None:
            yield thing
        seen.add(key)


class Document:
    """A process and its imports, as the rules see them. Unlike in the compiler's `look_up`, namespaces must match."""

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
        """Logs a violation of the rule with this number, such as 72 for SA00072."""
        self.log.add(f"SA{rule:05}", severity, message, at.position)

    def all(self, *tags: str) -> list[Element]:
        return [each for each in self.elements if each.tag in tags]

    def defined(self, kind: str, name: QName | None) -> Element | None:
        """Returns the imported definition of this kind (`message`, `portType`, `type`, ...) and name, or None."""
        return next(iter(self.definitions.get((kind, name), ())), None) if name else None

    def lacks(self, kind: str, name: QName | None) -> bool:
        """Returns whether the name is certainly undefined, which is not known while an import is missing."""
        if name and (kind, name.namespace) == ("type", XSD):
            return name.local not in BUILTIN_TYPES
        return self.imports.complete and name is not None and self.defined(kind, name) is None

    def declaration(self, at: Element, tag: str, name: str | None) -> Element | None:
        """Returns the nearest declaration of a partnerLink, correlationSet or messageExchange, or None.

        An onEvent looks in its own scope first.
        """
        scopes = (*(at.all("scope") if at.tag == "onEvent" else ()), *at.ancestors())
        found = (each for scope in scopes for each in self.within(scope, f"{tag}s", tag) if each.get("name") == name)
        return next(found, None)

    def within(self, scope: Element, wrapper: str, tag: str) -> list[Element]:
        return Element(scope.node, scope.source, self.root.namespace).within(wrapper, tag)

    def variable(self, at: Element, name: str | None) -> Declared | None:
        """Returns the declaration, explicit or implicit, of the variable that is visible at an element."""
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
        """Returns the variables that an onEvent declares implicitly, with their types."""
        parts = self.parts(self.message(event, "input")) or {}
        mapped = event.within("fromParts", "fromPart")
        found = {each.get("toVariable") or "": parts.get(each.get("part") or "") for each in mapped}
        return found | ({name: data_type(event)} if (name := event.get("variable")) else {})

    def port_type(self, activity: Element) -> QName | None:
        """Returns the port type of the partner link role that a message activity uses."""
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
        """Returns the `input` or `output` message of the activity's operation, or that of a reply's fault."""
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
        """Returns whether the property certainly has no usable alias for the type `carrier`.

        An alias is unusable if it names a part that the message lacks, or a part whose type no import defines.
        That of an element also serves a message of just that element.
        """
        own = [e for e in self.aliases if e.qname("propertyName") == named and data_type(e) == carrier]
        parts = self.parts(carrier.name) if carrier and carrier.kind == "message" else None
        defined = [name for name, held in (parts or {}).items() if held is None or not self.lacks(held.kind, held.name)]
        usable = any(parts is None or each.get("part") in defined for each in own)
        (sole,) = parts.values() if parts and len(parts) == 1 else (None,)
        if sole and sole.kind == "element" and not self.lacks_alias(named, sole):
            return False
        return self.imports.complete and carrier is not None and not usable
