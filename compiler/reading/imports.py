"""Finds and reads the WSDL and XSD files that a process imports. Only local files are ever opened."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from bpelc.compiler.diagnostics import CompileError, Log, fatal
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.names import ORACLE, WSDL, XSD
from bpelc.compiler.syntax.wsdl import Interfaces

from .annotations import is_annotation
from .files import limits
from .files.access import folder_of, identity
from .files.folders import files_in
from .files.search_path import SearchPath
from .files.unread import report_unread, unread_in
from .files.xml import Element, read_xml
from .schema import Schemas
from .wsdl import DefinitionReader

_JAVA = f"{ORACLE}/java"  # Such an import names a class for embedded Java, and no file.
_WSDL_2 = "http://www.w3.org/ns/wsdl"
_LANGUAGES = {WSDL: "WSDL 1.1", XSD: "XML Schema"}
_INSTEAD = {
    WSDL: "its operations declare no faults, and its messages are as the process uses them",
    XSD: "its elements and types can have any content",
}
# Schemas import these without a location, since every tool knows them.
_BUILT_IN = (WSDL, "http://www.w3.org/XML/1998/namespace", "http://schemas.xmlsoap.org/soap/encoding/")


@dataclass
class Imports:
    """The result of following a process's imports.

    `documents`: all WSDL documents and schemas, each with its target namespace.
    `found`: for each import or include element, the root of the file that it led to.
    `complete`: everything was found and understood, so a name without a definition is really undefined.
    `missing`: an import was reported as missing.
    """

    interfaces: Interfaces
    documents: list[tuple[Element, str]] = field(default_factory=list)
    found: dict[Element, Element] = field(default_factory=dict)
    complete: bool = True
    missing: bool = False


def read_imports(process: Element, log: Log, search: SearchPath) -> Imports:
    reader = _Reader(log, search)
    imports = process.all("import")
    for statement in imports:
        reader.follow(statement, statement.get("location"))
    if not imports:
        reader.find_by_namespace(
            process, {name.strip() for node in process.node.iter("{*}*") for name in node.nsmap.values()}
        )
    while wanted := reader.unlocated.keys() - reader.namespaces - reader.looked_for:
        reader.find_by_namespace(process, wanted)
    for namespace, statement in reader.unlocated.items():
        if namespace not in reader.namespaces and namespace not in _BUILT_IN:
            name, fault = f"the file for the namespace '{namespace}'", "was not found (see --import-path)"
            reader.report_missing(statement, name, f"{fault}, so what it defines is not known")
    reader.imports.complete &= reader.unlocated.keys() <= reader.namespaces
    return reader.imports


class _Reader:
    def __init__(self, log: Log, search: SearchPath) -> None:
        self._log, self._search = log, search
        self._roots: dict[str, Element] = {}
        self._depth = 0
        self._schemas = Schemas(log)
        self.interfaces = Interfaces(elements=self._schemas.elements, types=self._schemas.types)
        self.imports = Imports(self.interfaces)
        self._definitions = DefinitionReader(self.interfaces, log)
        self.unlocated: dict[str, Element] = {}
        self.looked_for: set[str] = set()

    @property
    def namespaces(self) -> set[str]:
        return {XSD, *(namespace for _, namespace in self.imports.documents)}

    def follow(self, statement: Element, location: str | None, including: str = "") -> None:
        """Reads the file of an import or include. `including` is the namespace for a schema that has none."""
        namespace, expected = statement.get("namespace") or "", _expected_language(statement)
        if expected == _JAVA:
            return
        if location is None:
            self.unlocated.setdefault(namespace, statement)
            return
        if self._depth >= limits.IMPORT_DEPTH:
            raise fatal("too-large", f"imports lead more than {limits.IMPORT_DEPTH} files deep", statement.position)
        name, file = f"'{location}'", self._search.locate(statement.file, location)
        if file is None:
            self.report_missing(statement, name, "was not found (see --import-path), so what it defines is not known")
            return
        known = self._roots.get(identity(file, through_links=True))
        try:
            root = self.imports.found[statement] = known or read_xml(file)
        except CompileError as error:
            (cause,) = error.diagnostics
            self.report_missing(statement, name, f"is left out of the model: {cause.position}: {cause.message}")
            return
        if (language := _language_of(root)) is None:
            self.report_missing(statement, name, f"is left out of the model: {_what_it_is(root)}")
            return
        if expected and expected.rstrip("/") != language.rstrip("/"):
            read_as = f"is read as {_LANGUAGES[language]}"
            message = f"{name} is imported as {_LANGUAGES.get(expected, repr(expected))}, but {read_as}, which it is"
            self._log.leave_out(
                "import-type", message, f"{name} is the file that is meant, and {read_as}", statement.position
            )
        if known is None:
            self._file(root, including)
        elif including and language == XSD and not root.get("targetNamespace"):
            self._schema(root, including)  # A schema without a namespace takes that of each one that includes it.

    def report_missing(self, statement: Element, name: str, fault: str) -> None:
        """Reports an import that gave no definitions. `name` stands for it, and `fault` says what went wrong."""
        self._log.warn("missing-import", f"{name} {fault}", statement.position)
        self._log.assume(
            f"{name} was not read, so {_INSTEAD.get(_expected_language(statement) or WSDL, _INSTEAD[WSDL])}",
            statement.position,
        )
        self.imports.complete, self.imports.missing = False, True

    def find_by_namespace(self, process: Element, namespaces: set[str]) -> None:
        """Reads the WSDL and XSD files for these namespaces from the process's folder and the search path.

        BPEL4WS 1.1 has no imports, and those of 2.0 need no location: engines use the files deployed with the process.
        Of two definitions the last counts, so a file that is named like the process comes after the others beside it.
        """
        self.looked_for |= namespaces
        beside = files_in(folder_of(process.file) or ".", deep=False)
        beside = sorted(beside, key=lambda each: Path(each).stem == Path(process.file).stem)
        for file in (*beside, *(each for folder in self._search.folders for each in files_in(folder, deep=True))):
            if file.lower().endswith((".wsdl", ".xsd")) and identity(file, through_links=True) not in self._roots:
                try:
                    root = read_xml(file)
                except CompileError:
                    continue  # An unreadable file may have nothing to do with the process.
                if root.get("targetNamespace") in namespaces and _language_of(root):
                    self._file(root, "")
                elif root.get("targetNamespace") in namespaces:
                    self.report_missing(
                        root, f"'{os.path.basename(file)}'", f"is left out of the model: {_what_it_is(root)}"
                    )

    def _file(self, root: Element, including: str) -> None:
        self._roots[identity(root.file, through_links=True)] = root
        self._depth += 1
        if root.namespace == XSD:
            self._schema(root, including)
        else:
            self._wsdl(root)
        self._depth -= 1
        rest = (part for part in unread_in(root) if part.kind == "text" or not is_annotation(part.namespace, part.name))
        report_unread(rest, self._log)

    def _schema(self, root: Element, including: str) -> None:
        namespace = root.get("targetNamespace") or including
        if (root, namespace) in self.imports.documents:
            return
        self.imports.documents.append((root, namespace))
        self._schemas.add(root, namespace)
        for statement in root.all("import", "include", "redefine"):
            self.follow(statement, statement.get("schemaLocation"), "" if statement.tag == "import" else namespace)
        self._schemas.redefine(root, namespace)

    def _wsdl(self, root: Element) -> None:
        namespace = root.get("targetNamespace") or ""
        self.imports.documents.append((root, namespace))
        root.ignore_attributes("name")
        root.ignore_children("binding", "service")  # They say how messages travel, and to which address.
        for item in root:
            if item.tag == "import":
                self.follow(item.consume(), item.get("location"))
            elif item.tag == "types":
                for schema in replace(item.consume(), child_namespace=XSD).all("schema"):
                    self._schema(schema, "")
            else:
                self._definitions.read(item, namespace)


def _language_of(root: Element) -> str | None:
    """Returns the namespace of WSDL 1.1 or of XML Schema if this is such a document, and else None."""
    return root.namespace if (root.namespace, root.tag) in ((WSDL, "definitions"), (XSD, "schema")) else None


def _expected_language(statement: Element) -> str | None:
    """Returns the language that an import asks for. One in a WSDL document may lead to either."""
    return XSD if statement.namespace == XSD else None if statement.namespace == WSDL else statement.get("importType")


def _what_it_is(root: Element) -> str:
    if root.namespace == _WSDL_2:
        return "it is WSDL 2.0, and BPEL uses WSDL 1.1"
    found = f"<{root.tag}> in the namespace '{root.namespace}'" if root.namespace else f"<{root.tag}>"
    return f"it is {found}, which is neither WSDL 1.1 nor XML Schema"
