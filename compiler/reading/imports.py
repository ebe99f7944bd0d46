"""Finds and reads the WSDL and XSD files that a process imports. Only local files are ever opened."""

from dataclasses import dataclass, field

from bpelc.compiler.diagnostics import CompileError, Log, fatal
from bpelc.compiler.syntax.names import WSDL, XSD, QName
from bpelc.compiler.syntax.wsdl import Alias, Interfaces, Message, Operation, Part

from .files import limits
from .files.access import folder_of, identity
from .files.folders import files_in
from .files.search_path import SearchPath
from .files.xml import Element, read_xml
from .grammars.xpath_parser import parse_xpath
from .schema import Schemas


@dataclass
class Imports:
    """The result of following a process's imports.

    `documents`: all WSDL documents and schemas, each with its target namespace.
    `found`: for each import or include element, the root of the file that it led to.
    `complete`: everything was found and understood, so a name without a definition is really undefined.
    """

    interfaces: Interfaces
    documents: list[tuple[Element, str]] = field(default_factory=list)
    found: dict[Element, Element] = field(default_factory=dict)
    complete: bool = True


def read_imports(process: Element, log: Log, search: SearchPath) -> Imports:
    reader = _Reader(log, search)
    imports = process.all("import")
    for statement in imports:
        reader.follow(statement, statement.get("location"))
    unlocated = {statement.get("namespace") or "" for statement in imports if not statement.get("location")}
    if not imports:
        reader.find_by_namespace(
            process, {name.strip() for node in process.node.iter("{*}*") for name in node.nsmap.values()}
        )
    while wanted := (unlocated | reader.unlocated) - reader.namespaces - reader.looked_for:
        reader.find_by_namespace(process, wanted)
    reader.imports.complete &= (unlocated | reader.unlocated) <= reader.namespaces
    return reader.imports


class _Reader:
    def __init__(self, log: Log, search: SearchPath) -> None:
        self._log, self._search = log, search
        self._roots: dict[str, Element] = {}
        self._depth = 0
        self._schemas = Schemas()
        self.interfaces = Interfaces(elements=self._schemas.elements, types=self._schemas.types)
        self.imports = Imports(self.interfaces)
        self.unlocated: set[str] = set()
        self.looked_for: set[str] = set()

    @property
    def namespaces(self) -> set[str]:
        return {XSD, *(namespace for _, namespace in self.imports.documents)}

    def follow(self, statement: Element, location: str | None, including: str = "") -> None:
        """Reads the file of an import or include. `including` is the namespace for a schema that has none."""
        if location is None:
            self.unlocated.add(statement.get("namespace") or "")
            return
        if self._depth >= limits.IMPORT_DEPTH:
            raise fatal("too-large", f"imports lead more than {limits.IMPORT_DEPTH} files deep", statement.position)
        file = self._search.locate(statement.file, location)
        if file is None:
            self._report_missing(
                statement, f"'{location}' was not found (see --import-path), so what it defines is not known"
            )
            return
        known = self._roots.get(identity(file, through_links=True))
        try:
            root = self.imports.found[statement] = known or read_xml(file)
        except CompileError as error:
            (cause,) = error.diagnostics
            self._report_missing(statement, f"'{location}' is left out of the model: {cause.position}: {cause.message}")
            return
        if known is None:
            self._file(root, including)

    def _report_missing(self, statement: Element, message: str) -> None:
        self._log.warn("missing-import", message, statement.position)
        self.imports.complete = False

    def find_by_namespace(self, process: Element, namespaces: set[str]) -> None:
        """Reads the WSDL and XSD files for these namespaces from the process's folder and the search path.

        BPEL4WS 1.1 has no imports, and those of 2.0 need no location: engines use the files deployed with the process.
        """
        self.looked_for |= namespaces
        beside = files_in(folder_of(process.file) or ".", deep=False)
        for file in (*beside, *(each for folder in self._search.folders for each in files_in(folder, deep=True))):
            if file.lower().endswith((".wsdl", ".xsd")) and identity(file, through_links=True) not in self._roots:
                try:
                    root = read_xml(file)
                except CompileError:
                    continue  # An unreadable file may have nothing to do with the process.
                if root.get("targetNamespace") in namespaces:
                    self._file(root, "")

    def _file(self, root: Element, including: str) -> None:
        self._roots[identity(root.file, through_links=True)] = root
        self._depth += 1
        self._document(root, including)
        self._depth -= 1

    def _document(self, root: Element, including: str) -> None:
        namespace = root.get("targetNamespace") or including
        if (root.namespace, root.tag) == (XSD, "schema"):
            self.imports.documents.append((root, namespace))
            self._schemas.add(root, namespace)
            for statement in root.all("import", "include"):
                self.follow(statement, statement.get("schemaLocation"), namespace if statement.tag == "include" else "")
            self.imports.complete &= not root.all("redefine")
        elif (root.namespace, root.tag) == (WSDL, "definitions"):
            self.imports.documents.append((root, namespace))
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
