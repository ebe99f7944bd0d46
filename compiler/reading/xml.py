"""The one place where bytes become XML: no network, no external entity, and the line where each tag starts."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from xml.parsers import expat

from lxml import etree

from ..diagnostics import Position, fatal
from ..names import QName, resolve
from .files import read_bytes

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


@dataclass(frozen=True)
class Element:
    """An XML element that knows its file."""

    node: etree._Element
    file: str

    @property
    def tag(self) -> str:
        return str(self.node.tag).rpartition("}")[2]

    @property
    def namespace(self) -> str:
        return str(self.node.tag).rpartition("}")[0][1:].strip()

    @property
    def position(self) -> Position:
        return Position(self.file, self.node.sourceline or 0)

    @property
    def text(self) -> str:
        """The element's own text, without that of its children."""
        return (self.node.text or "") + "".join(child.tail or "" for child in self.node)

    def __iter__(self) -> Iterator["Element"]:
        return (Element(child, self.file) for child in self.node if isinstance(child.tag, str))

    def all(self, *tags: str) -> list["Element"]:
        """The children with these tags, in this element's own namespace."""
        namespace = self.namespace
        return [child for child in self if child.tag in tags and child.namespace == namespace]

    def first(self, *tags: str) -> "Element | None":
        return next(iter(self.all(*tags)), None)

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
    _move_lines_to_tag_starts(root, text)
    return Element(root, file)


def _decode(data: bytes, file: str) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None:
        declared = _ENCODING.match(data)
        encoding = declared.group(1).decode() if declared else "utf-8"
        if encoding.lower().startswith(("utf-16", "utf-32")):  # The declaration was just read as single bytes.
            encoding = "utf-8"
    try:
        return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
    except LookupError as error:
        raise fatal("bad-encoding", f"the encoding '{encoding}' is not known", Position(file, 1)) from error
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        declare = ", or name its encoding in <?xml ...?>" if data.lstrip().startswith(b"<") else ""
        message = f"the text is not valid {encoding}; save the file as UTF-8{declare}"
        raise fatal("bad-encoding", message, Position(file, line)) from error


def _move_lines_to_tag_starts(root: etree._Element, text: str) -> None:
    """libxml2 records the line on which a start tag ends; people look for the line on which it starts."""
    lines: list[int] = []
    scanner = expat.ParserCreate()
    scanner.StartElementHandler = lambda _tag, _attributes: lines.append(scanner.CurrentLineNumber)
    with suppress(expat.ExpatError, UnicodeError):
        scanner.Parse(text, True)
    for node, line in zip(root.iter(etree.Element), lines, strict=False):
        if line <= _LAST_STORABLE_LINE:
            node.sourceline = line  # type: ignore[misc]
