"""Reads the files of one style sheet: its main module, what that includes and imports, and the documents it names."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from itertools import count

from lxml import etree

from bpelc.compiler.diagnostics import CompileError, Position, fatal
from bpelc.compiler.reading.files import limits
from bpelc.compiler.reading.files.access import identity
from bpelc.compiler.reading.files.search_path import SearchPath
from bpelc.compiler.reading.files.xml import read_xml
from bpelc.compiler.records import cached_property, grouped

from .tokens import calls_in, expanded_name, string_literal, tokenize
from .vocabulary import XSL, expressions_in, instruction

INVALID = "invalid-stylesheet"


class Modules:
    """The files of a style sheet. None is read from outside the folders of the `project`.

    `roots`: the `xsl:stylesheet` element of each module. The main one is first.
    `documents`: each file as it is written, whether a module or a document that one names.
    `links`: for the number of a module and an href in it, the index in `roots`.
    `named_documents`: for the number of a module and a literal argument of `document` in it, the index in `documents`.
    `precedence`: the elements at the top level of all modules, each with its import precedence.
    `complete`: all includes and imports were found.
    """

    def __init__(self, file: str, search: SearchPath, project: Sequence[str]) -> None:
        self._search = search
        self._project = {os.path.join(identity(each or ".", through_links=True), "") for each in project}
        self._files: list[str] = []
        self._numbers: dict[str, int] = {}
        self._levels = count()
        self.roots: list[etree._Element] = []
        self.documents: list[bytes] = []
        self.links: dict[tuple[int, str], int] = {}
        self.named_documents: dict[tuple[int, str], int] = {}
        self.precedence: dict[etree._Element, int] = {}
        self.complete = True
        self._import(file, ())
        self._named = grouped(self.precedence, lambda each: (instruction(each), name_of(each)))
        for number in range(len(self.roots)):
            self._follow_names(number)

    @property
    def digest(self) -> str:
        return hashlib.sha256(b"\0".join(self.documents)).hexdigest()[:12]

    @property
    def method(self) -> str:
        """The output method."""
        outputs = [each for each in reversed(self.precedence) if instruction(each) == "output" and each.get("method")]
        return max(outputs, key=self.precedence.__getitem__).get("method", "").strip() if outputs else "xml"

    @property
    def parameters(self) -> frozenset[str]:
        """The keys of the global parameters."""
        bindings = ((name, self.declaration(name, "variable", "param")) for _, name in self._named if name)
        return frozenset(name for name, node in bindings if node is not None and instruction(node) == "param")

    @cached_property
    def version(self) -> str:
        """The highest version of XSLT that a module, or a part of one, asks for."""
        versions = [root.get("version", "1.0") for root in self.roots]
        versions += [node.get(f"{XSL}version", "1.0") for node in self.nodes()]
        return max(each.strip() if "." in each else f"{each.strip()}.0" for each in versions)

    def nodes(self) -> Iterator[etree._Element]:
        """Yields the declarations of XSLT and all elements in them. Other elements at the top level are only data."""
        return (node for top in self.precedence if instruction(top) for node in top.iter())

    def declaration(self, name: str | None, *kinds: str) -> etree._Element | None:
        """Returns the top-level element of one of these kinds with this name, and the highest precedence."""
        found = [each for kind in kinds for each in self._named.get((kind, name), ()) if name]
        return max(found, key=self.precedence.__getitem__, default=None)

    def binding(self, name: str, node: etree._Element) -> etree._Element | None:
        """Returns the variable or parameter that `$name` refers to in a node."""
        key = expanded_name(name, node)
        for holder in (node, *node.iterancestors())[:-2]:
            for earlier in holder.itersiblings(f"{XSL}variable", f"{XSL}param", preceding=True):
                if name_of(earlier) == key:
                    return earlier
        return self.declaration(key, "variable", "param")

    def _import(self, file: str, active: tuple[str, ...]) -> int:
        declarations: list[etree._Element] = []
        number = self._include(file, active, declarations)
        self.precedence.update(dict.fromkeys(declarations, next(self._levels)))
        return number

    def _include(self, file: str, active: tuple[str, ...], declarations: list[etree._Element]) -> int:
        if (key := identity(file, through_links=True)) in active:
            raise fatal(INVALID, "it includes or imports itself", Position(file))
        if (number := len(self.roots)) >= limits.STYLESHEET_MODULES:
            raise fatal("too-large", f"a style sheet may have {limits.STYLESHEET_MODULES} modules", Position(file))
        root = read_xml(file).node
        self.documents.append(etree.tostring(root))
        if sum(map(len, self.documents)) > limits.STYLESHEET_SIZE:
            raise fatal("too-large", f"a style sheet may have {limits.STYLESHEET_SIZE >> 20} MB", Position(file))
        self.roots.append(root := _as_module(root, file))
        self._files.append(file)
        for node in root:
            if instruction(node) not in ("include", "import"):
                declarations.append(node)
            elif (target := self._locate(file, href := node.get("href", ""))) is None:
                self.complete = False
            elif instruction(node) == "import":
                self.links[number, href] = self._import(target, (*active, key))
            else:
                self.links[number, href] = self._include(target, (*active, key), declarations)
        return number

    def _locate(self, importer: str, href: str) -> str | None:
        file = self._search.locate(importer, href.strip())
        inside = file and os.path.join(identity(file, through_links=True), "").startswith(tuple(self._project))
        return file if inside else None

    def _follow_names(self, number: int) -> None:
        """Checks that the templates which a module calls exist, and reads the documents that it names."""
        for node in (each for top in self.roots[number] if instruction(top) for each in top.iter()):
            called = instruction(node) == "call-template" and self.complete and self.version == "1.0"
            if called and self.declaration(name_of(node), "template") is None:
                at = Position(self._files[number], node.sourceline or 0)
                raise fatal(INVALID, f"there is no template named '{node.get('name', '')}'", at)
            for text in (each for each in expressions_in(node) if "document" in each):
                for call in calls_in(tokenize(text) or []):
                    if call.name == "document" and (href := string_literal(call.inside)) is not None:
                        self._read_document(number, href)

    def _read_document(self, number: int, href: str) -> None:
        if not href:
            self.named_documents[number, href] = number
        elif file := self._locate(self._files[number], href):
            if (key := identity(file, through_links=True)) not in self._numbers:
                try:
                    self.documents.append(etree.tostring(read_xml(file).node))
                except CompileError:
                    return  # The call of `document` then has no known result.
                self._numbers[key] = len(self.documents) - 1
            self.named_documents[number, href] = self._numbers[key]


def name_of(node: etree._Element) -> str | None:
    """Returns the key for the `name` of a template, a variable or a call."""
    return expanded_name(node.get("name", ""), node)


def _as_module(root: etree._Element, file: str) -> etree._Element:
    """Returns an `xsl:stylesheet` without comments. A simplified style sheet becomes its template (XSLT 1.0, 2.3)."""
    etree.strip_tags(root, etree.Comment, etree.ProcessingInstruction)
    if instruction(root) in ("stylesheet", "transform"):
        return root
    if (version := root.get(f"{XSL}version")) is None:
        message = f"<{etree.QName(root).localname}> is not the root of an XSLT style sheet"
        raise fatal(INVALID, message, Position(file, root.sourceline or 0))
    module = etree.Element(f"{XSL}stylesheet", version=version, nsmap=root.nsmap)
    etree.SubElement(module, f"{XSL}template", match="/").append(root)
    return module
