"""Finds and reads the WSDL and XSD files that a process imports. Only local files are ever opened."""

import os
from pathlib import Path
from urllib.parse import unquote

from ..diagnostics import CompileError, Log
from ..interfaces import Alias, Interfaces, Message, Operation, Part
from ..names import WSDL, XSD, QName
from .files import files_in, is_file
from .schema import Schemas
from .xml import Element, read_xml
from .xpath_parser import parse_xpath


def read_imports(process: Element, log: Log) -> Interfaces:
    reader = _Reader(log)
    imports = process.all("import")
    for statement in imports:
        reader.follow(statement, statement.get("location"))
    if not imports or any(statement.get("location") is None for statement in imports):
        reader.look_beside(process)
    return reader.interfaces


class _Reader:
    def __init__(self, log: Log) -> None:
        self._log = log
        self._seen: set[str] = set()
        self._schemas = Schemas()
        self.interfaces = Interfaces(elements=self._schemas.elements, types=self._schemas.types)

    def follow(self, statement: Element, location: str | None, including: str = "") -> None:
        if location is None:
            return
        file = _locate(Path(statement.file).parent, location)
        if file is None:
            message = f"'{location}' was not found, so the model is built without it"
            self._log.warn("missing-import", message, statement.position)
        elif os.path.realpath(file) not in self._seen:
            self._seen.add(os.path.realpath(file))
            try:
                self._document(read_xml(file), including)
            except CompileError as error:
                (cause,) = error.diagnostics
                message = f"'{location}' is left out of the model: {cause.position}: {cause.message}"
                self._log.warn("missing-import", message, statement.position)

    def look_beside(self, process: Element) -> None:
        """BPEL4WS 1.1 has no imports: engines take the WSDL files that are deployed with the process."""
        used = {name.strip() for node in process.node.iter("{*}*") for name in node.nsmap.values()}
        for file in files_in(os.path.dirname(process.file) or ".", deep=False):
            if file.lower().endswith(".wsdl") and os.path.realpath(file) not in self._seen:
                try:
                    root = read_xml(file)
                except CompileError:
                    continue  # Nothing says that this file belongs to the process.
                if root.get("targetNamespace") in used:
                    self._seen.add(os.path.realpath(file))
                    self._document(root, "")

    def _document(self, root: Element, including: str) -> None:
        namespace = root.get("targetNamespace") or including
        if (root.namespace, root.tag) == (XSD, "schema"):
            self._schemas.add(root, namespace)
            for statement in root.all("import", "include"):
                self.follow(statement, statement.get("schemaLocation"), namespace if statement.tag == "include" else "")
        elif (root.namespace, root.tag) == (WSDL, "definitions"):
            for child in root:
                self._definition(child, namespace)

    def _definition(self, item: Element, namespace: str) -> None:
        name, found = QName(namespace, (item.get("name") or "").rpartition(":")[2]), self.interfaces
        if item.tag == "import":
            self.follow(item, item.get("location"))
        elif item.tag == "types":
            for schema in item:
                self._document(schema, "")
        elif item.tag == "message":
            parts = {p.get("name") or "": Part(p.qname("element"), p.qname("type")) for p in item.all("part")}
            found.messages[name] = Message(name, parts)
        elif item.tag == "portType":
            found.port_types[name] = {o.get("name") or "": _operation(o, namespace) for o in item.all("operation")}
        elif item.tag == "partnerLinkType":
            roles = {role.get("name") or "": _port_type(role) for role in item.all("role")}
            found.roles[name] = {role: port_type for role, port_type in roles.items() if port_type}
        elif item.tag == "property":
            found.property_types[name] = item.qname("type")
        elif item.tag == "propertyAlias":
            carrier = item.qname("messageType") or item.qname("element") or item.qname("type")
            query = item.get("query") or next((child.text.strip() for child in item if child.tag == "query"), None)
            if carrier and (named := item.qname("propertyName")):
                alias = Alias(carrier, item.get("part"), parse_xpath(query) if query else None)
                found.aliases.setdefault(named, []).append(alias)


def _operation(item: Element, namespace: str) -> Operation:
    request, response = item.first("input"), item.first("output")
    return Operation(
        request.qname("message") if request else None,
        (response.qname("message") or QName("", "")) if response else None,
        {QName(namespace, fault.get("name") or ""): fault.qname("message") for fault in item.all("fault")},
    )


def _port_type(role: Element) -> QName | None:
    nested = role.first("portType")  # The form of BPEL4WS 1.1.
    return role.qname("portType") or (nested.qname("name") if nested else None)


def _locate(folder: Path, location: str) -> str | None:
    """The file at a relative location. For an address, which is never fetched, a copy beside the importing file."""
    path = location.replace("\\", "/")
    if ":" in path:
        path = path.rpartition("/")[2]
    candidates = (os.path.normpath(folder / spelling) for spelling in (path, unquote(path)))
    return next((candidate for candidate in candidates if is_file(candidate)), None)
