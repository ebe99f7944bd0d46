"""Reads the definitions of a WSDL 1.1 document: messages, port types, partner link types, properties and aliases."""

from collections.abc import Callable
from typing import TypeVar

from bpelc.compiler.diagnostics import Log
from bpelc.compiler.syntax.names import QName
from bpelc.compiler.syntax.wsdl import Alias, Interfaces, Message, Operation, Part
from bpelc.compiler.syntax.xpath import Term, Unreadable

from .files.xml import Element
from .grammars.xpath_parser import is_xpath, parse_xpath, unreadable

K = TypeVar("K")
T = TypeVar("T")


class DefinitionReader:
    """Adds the definitions of any number of documents to `interfaces`."""

    def __init__(self, interfaces: Interfaces, log: Log) -> None:
        self._interfaces, self._log = interfaces, log
        self._aliases: dict[tuple[QName, QName], Alias] = {}

    def read(self, item: Element, namespace: str) -> None:
        """Reads a child of `definitions`, or leaves it unconsumed if it is not a definition.

        Only its local name counts, since BPEL's dialects have different namespaces for the same definitions.
        """
        name, found = QName(namespace, (item.get("name") or "").rpartition(":")[2]), self._interfaces
        match item.tag:
            case "message":
                self._define(found.messages, name, Message(name, self._named(item, "part", _part)), item)
            case "portType":
                operations = self._named(item, "operation", lambda each: self._operation(each, namespace))
                self._define(found.port_types, name, operations, item)
            case "partnerLinkType":
                roles = self._named(item, "role", _port_type)
                self._define(found.roles, name, {role: named for role, named in roles.items() if named}, item)
            case "property":
                item.ignore_attributes("element")  # The values of such a property are compared as text.
                self._define(found.property_types, name, item.qname("type"), item)
            case "propertyAlias":
                self._alias(item)
            case _:
                pass

    def _define(self, table: dict[K, T], key: K, value: T, item: Element) -> None:
        """Enters a definition, and reports it if it replaces a different one. Equal copies are common and harmless."""
        if table.get(key, value) != value:
            what = f"the {item.tag} '{item.get('name') or item.get('propertyName')}'"
            message = f"{what} is defined again, and differently; this definition counts"
            self._log.leave_out("duplicate-name", message, f"the last definition of {what} counts", item.position)
        table[key] = value
        item.consume()

    def _named(self, parent: Element, tag: str, read: Callable[[Element], T]) -> dict[str, T]:
        found: dict[str, T] = {}
        for child in parent.all(tag):
            self._define(found, child.get("name") or "", read(child), child)
        return found

    def _operation(self, item: Element, namespace: str) -> Operation:
        request, response = item.first("input"), item.first("output")
        item.ignore_attributes("parameterOrder")
        for each in filter(None, (request, response)):
            each.ignore_attributes("name")  # Only bindings refer to it.
        faults = self._named(item, "fault", lambda fault: fault.qname("message"))
        return Operation(
            request.qname("message") if request else None,
            (response.qname("message") or QName("", "")) if response else None,
            {QName(namespace, name): message for name, message in faults.items()},
        )

    def _alias(self, item: Element) -> None:
        carrier = item.qname("messageType") or item.qname("element") or item.qname("type")
        if carrier and (named := item.qname("propertyName")):
            holder = next((each for each in item if each.tag == "query"), item)
            alias = Alias(carrier, item.get("part"), self._query(item), holder.node.nsmap, holder.position)
            self._define(self._aliases, (named, carrier), alias, item)
            self._interfaces.aliases.setdefault(named, []).append(alias)

    def _query(self, alias: Element) -> Term | None:
        """Reads the query of an alias, which is an attribute in BPEL4WS 1.1 and a child element in 2.0."""
        holder, text = alias, alias.get("query")
        if text is None and (child := next((each for each in alias if each.tag == "query"), None)):
            holder, text = child.consume(), child.text.strip()
        language = holder.get("queryLanguage")
        if not text:
            return None
        term = parse_xpath(text) if is_xpath(language) else unreadable(text, language)
        if isinstance(term, Unreadable):
            message = "this query cannot be read as XPath, so it is not known where the property lies"
            assumption = f"the query for the property '{alias.get('propertyName')}' selects one node"
            self._log.leave_out("unreadable-expression", message, assumption, holder.position)
        return term


def _part(part: Element) -> Part:
    return Part(part.qname("element"), part.qname("type"))


def _port_type(role: Element) -> QName | None:
    if named := role.qname("portType"):
        return named
    nested = role.first("portType")  # The form of BPEL4WS 1.1.
    return nested.qname("name") if nested else None
