"""The one place where bytes become XML: no network, no external entity, and the line where each tag starts."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from xml.parsers import expat

from lxml import etree

from bpelc.compiler.diagnostics import CompileError, Log, Position, fatal
from bpelc.compiler.records import cached_property
from bpelc.compiler.syntax.names import QName, resolve

from . import limits
from .access import read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (b"<\0", "utf-16-le"),
    (b"\0<", "utf-16-be"),
)
_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)""")
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")
# Engines accept any text as a namespace name, and the standard's own auction example relies on that.
_TOLERATED = {"WAR_NS_URI", "WAR_NS_URI_RELATIVE"}
_LAST_STORABLE_LINE = 65534
_WESTERN = {code: bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(128, 160)}


def _split_anew(tag: object) -> tuple[str, str]:
    """A comment's tag is no text, and gives no name."""
    namespace, _, local = tag.rpartition("}") if isinstance(tag, str) else ("", "", "")
    return namespace[1:].strip(), local


_split: Callable[[object], tuple[str, str]] = lru_cache(maxsize=4096)(_split_anew)


@dataclass(frozen=True)
class Element:
    """An XML element that knows its file. A vendor's element that holds BPEL `speaks` BPEL's namespace."""

    node: etree._Element
    file: str
    speaks: str | None = field(default=None, compare=False)

    @property
    def tag(self) -> str:
        return _split(self.node.tag)[1]

    @property
    def namespace(self) -> str:
        return _split(self.node.tag)[0]

    @property
    def position(self) -> Position:
        return Position(self.file, self.node.sourceline or 0)

    @property
    def text(self) -> str:
        """The element's own text, without that of its children."""
        return (self.node.text or "") + "".join(child.tail or "" for child in self.node)

    def __iter__(self) -> Iterator["Element"]:
        return (Element(child, self.file) for child in self.node if isinstance(child.tag, str))

    @property
    def parent(self) -> "Element | None":
        node = self.node.getparent()
        return None if node is None else Element(node, self.file)

    def ancestors(self) -> Iterator["Element"]:
        return (Element(each, self.file) for each in self.node.iterancestors())

    def all(self, *tags: str) -> list["Element"]:
        """The children with these tags, in this element's own namespace, or the one that it `speaks`."""
        if not len(self.node):
            return []
        return [Element(child, self.file) for tag, child in self._kin if tag in tags]

    @cached_property
    def _kin(self) -> list[tuple[str, etree._Element]]:
        namespace = self.speaks or self.namespace
        return [(name[1], child) for child in self.node if (name := _split(child.tag))[0] == namespace]

    def first(self, *tags: str) -> "Element | None":
        return found[0] if (found := self.all(*tags)) else None

    def within(self, wrapper: str, *tags: str) -> list["Element"]:
        return [child for group in self.all(wrapper) for child in group.all(*tags)]

    def get(self, attribute: str) -> str | None:
        return (self.node.get(attribute) or "").strip() or None

    def qname(self, attribute: str) -> QName | None:
        text = self.get(attribute)
        return resolve(text, self.node.nsmap) if text else None

    def flag(self, attribute: str, default: bool = False) -> bool:
        text = self.get(attribute)
        if text is None:
            return default
        if text.lower() not in ("yes", "true", "1", "no", "false", "0"):
            raise fatal("bad-attribute", f"{attribute} must be 'yes' or 'no', not '{text}'", self.position)
        return text.lower() in ("yes", "true", "1")


def read_text(file: str) -> str:
    """A file's text, in the encoding that it marks or declares, with plain line ends."""
    return _decode(read_bytes(file), file)


def read_xml(file: str) -> Element:
    text = read_text(file)
    if declaration := _DECLARATION.match(text):
        text = "\n" * declaration.group().count("\n") + text[declaration.end() :]
    if not text.strip():
        raise fatal("not-xml", "the file is empty", Position(file, 1))
    lines = _scan(text, file)
    parser = etree.XMLParser(
        recover=True, no_network=True, load_dtd=False, resolve_entities="internal", huge_tree=True, encoding="utf-8"
    )
    root = None
    with suppress(etree.XMLSyntaxError):  # The parser's log, read next, has the details.
        root = etree.fromstring(text.encode(errors="replace"), parser)
    for entry in parser.error_log:
        if entry.type_name not in _TOLERATED and entry.level_name != "WARNING":
            hint = " (external entities are never read)" if "UNDECLARED_ENTITY" in entry.type_name else ""
            message = f"this is not well-formed XML: {entry.message.strip()}{hint}"
            raise fatal("not-xml", message, Position(file, entry.line))
    if root is None:
        raise fatal("not-xml", "this is not XML", Position(file, 1))
    for node, line in zip(root.iter(etree.Element), lines, strict=False):
        if line <= _LAST_STORABLE_LINE:
            node.sourceline = line  # type: ignore[misc]
    return Element(root, file)


def _encoding_of(data: bytes) -> str:
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return marked
    declared = _ENCODING.match(data)
    encoding = declared.group(1).decode() if declared else "utf-8"
    # A declaration that was just read as single bytes is not in UTF-16, and ASCII is part of UTF-8.
    return (
        "utf-8" if encoding.lower().startswith(("utf-16", "utf-32", "utf8", "utf-8", "us-ascii", "ascii")) else encoding
    )


def _first_byte_of_a_code_page(data: bytes) -> int | None:
    """Editors on Windows save in their code page, whatever the declaration says."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return error.start if _encoding_of(data) == "utf-8" and b"\0" not in data else None
    return None


def note_code_page(file: str, log: Log) -> None:
    data = read_bytes(file)
    if (start := _first_byte_of_a_code_page(data)) is not None:
        message = "this is not UTF-8, and is read as Windows-1252; if names look wrong, save the file as UTF-8"
        log.add("guessed-encoding", "warning", message, Position(file, data.count(b"\n", 0, start) + 1))


def _decode(data: bytes, file: str) -> str:
    encoding = _encoding_of(data)
    try:
        guessed = _first_byte_of_a_code_page(data) is not None
        text = data.decode("latin-1").translate(_WESTERN) if guessed else data.decode(encoding)
    except LookupError as error:
        raise fatal("bad-encoding", f"the encoding '{encoding}' is not known", Position(file, 1)) from error
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        message = f"the text is not valid {encoding}; save the file as UTF-8"
        raise fatal("bad-encoding", message, Position(file, line)) from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _scan(text: str, file: str) -> list[int]:
    """Holds the limits, before a tree is built. It also finds the line on which each tag starts, not where it ends."""
    scanner, lines = expat.ParserCreate(), list[int]()
    depth, room = 0, len(text) + limits.ENTITY_GROWTH
    swollen = f"its entities add more than {limits.ENTITY_GROWTH:,} characters to this file"

    def refusal(message: str) -> CompileError:
        return fatal("too-large", message, Position(file, scanner.CurrentLineNumber))

    def spend(content: str) -> None:
        nonlocal room
        room -= len(content)
        if room < 0:
            raise refusal(swollen)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        lines.append(scanner.CurrentLineNumber)
        spend(tag + "".join(attributes.values()))
        if depth > limits.NESTING:
            raise refusal(f"elements are nested more than {limits.NESTING:,} deep")

    def end(_tag: str) -> None:
        nonlocal depth
        depth -= 1

    scanner.StartElementHandler, scanner.EndElementHandler, scanner.CharacterDataHandler = start, end, spend
    try:
        scanner.Parse(text, True)
    except (expat.ExpatError, UnicodeError) as error:  # The other parser has better words for the rest.
        if "amplification" in str(error):
            raise refusal(swollen) from None
    return lines
