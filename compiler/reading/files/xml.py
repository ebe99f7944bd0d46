"""The XML parser for all input. It detects the encoding, and records the line on which each tag starts.

It never uses the network, and reads no external entity.
"""

import codecs
import re
from collections import defaultdict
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

_BYTE_ORDER_MARKS = (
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
_WINDOWS_1252 = {code: bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(128, 160)}


def _split_uncached(tag: object) -> tuple[str, str]:
    """Splits an lxml tag into namespace and local name. Both are empty for a comment, whose tag is not a string."""
    namespace, _, local = tag.rpartition("}") if isinstance(tag, str) else ("", "", "")
    return namespace[1:].strip(), local


_split: Callable[[object], tuple[str, str]] = lru_cache(maxsize=4096)(_split_uncached)


@dataclass(frozen=True, eq=False)
class XmlFile:
    """A parsed file, and the record of what has been read from it.

    `late_lines`: the lines of the elements that start too far down for lxml to store them.
    `consumed`: the elements that were read. Their attributes, text and children are recorded apart.
    `ignored`: the elements that need no reading, with all that is in them.
    `attributes` and `tags`: for each element, the attributes and the children that were asked for, present or not.
    `texts`: the elements whose text was read.
    `choices`: for an element and an attribute whose value was not understood, the values that would have been.
    """

    path: str
    late_lines: dict[etree._Element, int]
    consumed: set[etree._Element] = field(default_factory=set)
    ignored: set[etree._Element] = field(default_factory=set)
    attributes: dict[etree._Element, set[str]] = field(default_factory=lambda: defaultdict(set))
    tags: dict[etree._Element, set[str]] = field(default_factory=lambda: defaultdict(set))
    texts: set[etree._Element] = field(default_factory=set)
    choices: dict[tuple[etree._Element, str], tuple[str, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Element:
    """An XML element that records what is read from it, so that `unread.report_unread` can report the rest.

    `all`, `first` and `within` consume the children that they return, `get`, `raw`, `qname` and `flag` an attribute,
    and `text` the text. Iteration and `node` consume nothing: call `consume` on each child that is understood.
    The `ignore` methods are for what is known to mean nothing.

    `child_namespace`: the namespace in which children are looked up, if not the element's own. It is set for a vendor's
        element that contains BPEL.
    """

    node: etree._Element
    source: XmlFile = field(compare=False)
    child_namespace: str | None = field(default=None, compare=False)

    @property
    def file(self) -> str:
        return self.source.path

    @property
    def tag(self) -> str:
        return _split(self.node.tag)[1]

    @property
    def namespace(self) -> str:
        return _split(self.node.tag)[0]

    @property
    def position(self) -> Position:
        return Position(self.source.path, self.source.late_lines.get(self.node) or self.node.sourceline or 0)

    @property
    def text(self) -> str:
        """The element's own text, without that of its children."""
        self.source.texts.add(self.node)
        return (self.node.text or "") + "".join(child.tail or "" for child in self.node)

    def __iter__(self) -> Iterator["Element"]:
        return (Element(child, self.source) for child in self.node if isinstance(child.tag, str))

    @property
    def parent(self) -> "Element | None":
        node = self.node.getparent()
        return None if node is None else Element(node, self.source)

    def ancestors(self) -> Iterator["Element"]:
        return (Element(each, self.source) for each in self.node.iterancestors())

    def all(self, *tags: str) -> list["Element"]:
        """Returns the children with these tags, in `child_namespace` or else the element's own namespace."""
        return [Element(child, self.source).consume() for child in self._named(tags)]

    def first(self, *tags: str) -> "Element | None":
        """Returns the first child with one of these tags. A second one stays unread, and is reported as a repeat."""
        return Element(found[0], self.source).consume() if (found := self._named(tags)) else None

    def _named(self, tags: tuple[str, ...]) -> list[etree._Element]:
        if not len(self.node):
            return []
        self.source.tags[self.node].update(tags)
        return [child for tag, child in self._children if tag in tags]

    @cached_property
    def _children(self) -> list[tuple[str, etree._Element]]:
        namespace = self.child_namespace or self.namespace
        return [(name[1], child) for child in self.node if (name := _split(child.tag))[0] == namespace]

    def within(self, wrapper: str, *tags: str) -> list["Element"]:
        """Returns the elements with these tags inside the `wrapper` children, such as each variable in `variables`."""
        return [child for group in self.all(wrapper) for child in group.all(*tags)]

    def raw(self, attribute: str) -> str | None:
        """Returns the value of an attribute as it is written. One in a namespace is named `{namespace}local`."""
        self.source.attributes[self.node].add(attribute)
        return self.node.get(attribute)

    def get(self, attribute: str) -> str | None:
        """Returns the stripped value of an attribute, or None if it is missing or blank."""
        return (self.raw(attribute) or "").strip() or None

    def one_of(self, attribute: str, *values: str) -> str | None:
        """Returns the value of an attribute if it is one of these. Any other gives None, and stays unread."""
        if (self.node.get(attribute) or "").strip() in ("", *values):
            return self.get(attribute)
        self.source.choices[self.node, attribute] = values
        return None

    def qname(self, attribute: str) -> QName | None:
        text = self.get(attribute)
        return resolve(text, self.node.nsmap) if text else None

    def flag(self, attribute: str, default: bool = False) -> bool:
        """Returns the value of a yes/no attribute. Any other text in it is an error."""
        text = self.get(attribute)
        if text is None:
            return default
        if text.lower() not in ("yes", "true", "1", "no", "false", "0"):
            raise fatal("bad-attribute", f"{attribute} must be 'yes' or 'no', not '{text}'", self.position)
        return text.lower() in ("yes", "true", "1")

    def consume(self) -> "Element":
        """Marks the element as understood, and returns it. Its attributes, text and children still have to be read."""
        self.source.consumed.add(self.node)
        return self

    def ignore(self) -> None:
        """Marks the element, with all that is in it, as meaning nothing or as dealt with in another way."""
        self.source.ignored.add(self.node)

    def ignore_children(self, *tags: str) -> None:
        """Marks the children with these tags, with all that is in them, as meaning nothing."""
        self.source.ignored.update(self._named(tags))

    def ignore_attributes(self, *attributes: str) -> None:
        """Marks these attributes as meaning nothing."""
        self.source.attributes[self.node].update(attributes)

    def unrecorded(self) -> "Element":
        """Returns a view of the element through which reading consumes nothing, for a look that models nothing."""
        return Element(self.node, XmlFile(self.file, self.source.late_lines), self.child_namespace)


def read_text(file: str) -> str:
    """Returns a file's text, decoded by its byte order mark or XML declaration, with line ends normalised."""
    return _decode(read_bytes(file), file)


def read_xml(file: str) -> Element:
    """Parses a file, and returns its root element."""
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
    late_lines = {}
    for node, line in zip(root.iter(etree.Element), lines, strict=False):
        if line <= _LAST_STORABLE_LINE:
            node.sourceline = line  # type: ignore[misc]
        else:
            late_lines[node] = line
    return Element(root, XmlFile(file, late_lines))


def _encoding_of(data: bytes) -> str:
    if marked := next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None):
        return marked
    declared = _ENCODING.match(data)
    encoding = declared.group(1).decode() if declared else "utf-8"
    # The declaration matched as single bytes, so the file is not UTF-16 whatever it says. ASCII is part of UTF-8.
    return (
        "utf-8" if encoding.lower().startswith(("utf-16", "utf-32", "utf8", "utf-8", "us-ascii", "ascii")) else encoding
    )


def _first_invalid_byte(data: bytes) -> int | None:
    """Returns the offset of the first invalid byte in a file that should be UTF-8, or None.

    Editors on Windows save in their code page, whatever the declaration says.
    """
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return error.start if _encoding_of(data) == "utf-8" and b"\0" not in data else None
    return None


def warn_of_guessed_encoding(file: str, log: Log) -> None:
    """Warns if the file is not valid UTF-8 and is therefore read as Windows-1252."""
    data = read_bytes(file)
    if (start := _first_invalid_byte(data)) is not None:
        message = "this is not UTF-8, and is read as Windows-1252; if names look wrong, save the file as UTF-8"
        log.add("guessed-encoding", "warning", message, Position(file, data.count(b"\n", 0, start) + 1))


def _decode(data: bytes, file: str) -> str:
    encoding = _encoding_of(data)
    try:
        guessed = _first_invalid_byte(data) is not None
        text = data.decode("latin-1").translate(_WINDOWS_1252) if guessed else data.decode(encoding)
    except LookupError as error:
        raise fatal("bad-encoding", f"the encoding '{encoding}' is not known", Position(file, 1)) from error
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        message = f"the text is not valid {encoding}; save the file as UTF-8"
        raise fatal("bad-encoding", message, Position(file, line)) from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _scan(text: str, file: str) -> list[int]:
    """Enforces the limits on nesting and entity expansion before a tree is built, and returns each tag's first line.

    lxml only gives the line on which a start tag ends.
    """
    scanner, lines = expat.ParserCreate(), list[int]()
    depth, budget = 0, len(text) + limits.ENTITY_GROWTH
    too_much_expansion = f"its entities add more than {limits.ENTITY_GROWTH:,} characters to this file"

    def refusal(message: str) -> CompileError:
        return fatal("too-large", message, Position(file, scanner.CurrentLineNumber))

    def spend(content: str) -> None:
        nonlocal budget
        budget -= len(content)
        if budget < 0:
            raise refusal(too_much_expansion)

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
    except (expat.ExpatError, UnicodeError) as error:  # Other errors are left to lxml, whose messages are better.
        if "amplification" in str(error):
            raise refusal(too_much_expansion) from None
    return lines
