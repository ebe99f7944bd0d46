"""Concrete XML values, which the model keeps as text so that they can be constants and parts of a state.

A document is the content of one element, serialised inside a root called `_`, since a copy keeps the name of its
target.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from copy import deepcopy
from functools import lru_cache

from lxml import etree

from .paths import Aspect, TreePath
from .values import Number, Value, is_canonical, is_numeral, parse_number

UNKNOWN = ""
"""The document of a value that is not a known constant."""
NO_NODE = "-"
"""The document of a node that does not exist."""

_PARSER = etree.XMLParser(resolve_entities=False, huge_tree=True, recover=True)
_Node = etree._Element | str  # An attribute is its text.


def of_node(node: _Node) -> str:
    """Returns the document with the content of an element, or with just this text."""
    root = etree.Element("_")
    try:
        _replace_content(root, node, keep_attributes=False)
    except ValueError:  # XML cannot hold the text.
        return UNKNOWN
    return _serialised(root)


def _serialised(root: etree._Element) -> str:
    return etree.tostring(root, encoding="unicode")


@lru_cache(maxsize=256)
def parsed(document: str) -> etree._Element:
    """Returns the root of a document. It is shared, and must not be changed."""
    return etree.fromstring(document, _PARSER)


def element(document: str, key: str | None = None) -> etree._Element:
    """Returns a new element with the document's content."""
    root = deepcopy(parsed(document))
    root.tag = key or root.tag
    return root


def _children(node: _Node, key: str) -> list[_Node]:
    if isinstance(node, str):
        return []
    if key.startswith("@"):
        return [] if (text := node.get(key[1:])) is None else [text]
    return [child for child in node if child.tag == key]


def _find(document: str, path: TreePath) -> _Node | None:
    node: _Node | None = None if document in (UNKNOWN, NO_NODE) else parsed(document)
    for key, position in path:
        found = [] if node is None else _children(node, key)
        node = found[position - 1] if 0 < position <= len(found) else None
    return node


def text_of(node: _Node | None) -> str:
    return "" if node is None else node if isinstance(node, str) else str(node.xpath("string()"))


def observe(path: TreePath, aspect: Aspect, document: str) -> Value:
    """Returns an aspect of the node at a path. For an unknown document, only `xml` means anything."""
    if aspect == "count" and path:
        parent = _find(document, path[:-1])
        return 0 if parent is None else len(_children(parent, path[-1][0]))
    node = _find(document, path)
    match aspect:
        case "xml":
            return UNKNOWN if document == UNKNOWN else NO_NODE if node is None else of_node(node)
        case "count" | "absent":
            return int(node is not None) if aspect == "count" else node is None
        case "canonical":
            return node is None or is_canonical(text_of(node))
        case "number":
            return parse_number(text_of(node))
        case _:
            return not is_numeral(text_of(node)) if aspect == "nan" else text_of(node)


def item(path: TreePath, document: str, position: Number) -> Value:
    """Returns the document of the node at a path whose last position is given apart."""
    whole = int(position) if position.denominator == 1 and position > 0 else -1
    return observe((*path[:-1], (path[-1][0], whole)), "xml", document)


def _replace_content(target: etree._Element, source: _Node, keep_attributes: bool) -> None:
    """Replaces an element's children and, unless they are kept, its attributes (WS-BPEL, section 8.4.2)."""
    del target[:]
    if not keep_attributes:
        target.attrib.clear()
    if isinstance(source, str):
        target.text = source or None
        return
    pending = [(target, source)]
    while pending:  # Built anew, since lxml can confuse two prefixes of one name when it moves a node.
        copy, original = pending.pop()
        copy.text = original.text
        copy.attrib.update(dict(original.attrib))
        for child in original:
            if isinstance(child.tag, str):
                pending.append((_new_child(copy, child.tag, _prefixes_used(child)), child))
                copy[-1].tail = child.tail
            else:
                copy.append(deepcopy(child))


def _prefixes_used(node: etree._Element) -> dict[str | None, str]:
    used = {etree.QName(name).namespace for name in (str(node.tag), *node.keys())}
    return {prefix: namespace for prefix, namespace in node.nsmap.items() if namespace in used}


def _new_child(parent: etree._Element, key: str, prefixes: Mapping[str | None, str]) -> etree._Element:
    """lxml would write a name without a namespace as if it were in the parent's default namespace."""
    declared = {**prefixes, None: ""} if key[0] != "{" and parent.nsmap.get(None) else prefixes
    return etree.SubElement(parent, key, nsmap=declared)


def write(node: _Node, value: str, is_text: bool) -> None:
    """Copies a document to an element, or to an attribute or text node that an XPath expression has selected."""
    if not isinstance(node, str):
        _replace_content(node, text_of(parsed(value)) if is_text else parsed(value), keep_attributes=is_text)
    elif isinstance(node, etree._ElementUnicodeResult) and (parent := node.getparent()) is not None:
        if node.is_attribute:
            parent.set(str(node.attrname), text_of(parsed(value)))
        else:
            setattr(parent, "tail" if node.is_tail else "text", text_of(parsed(value)))


def store(path: TreePath, is_text: bool, document: str, value: str) -> str:
    """Returns the document with `value` copied to the node at a path, which is made if it is missing."""
    if {document, value} & {UNKNOWN, NO_NODE}:
        return UNKNOWN
    node = root = element(document)
    for key, position in path:
        if key.startswith("@"):
            node.set(key[1:], text_of(parsed(value)))
            return _serialised(root)
        found = [child for child in node if child.tag == key]
        if not 0 < position <= len(found) + 1:
            return UNKNOWN
        try:
            node = found[position - 1] if position <= len(found) else _new_child(node, key, {})
        except ValueError:  # A part's name need not be one that XML allows.
            return UNKNOWN
    write(node, value, is_text)
    return _serialised(root)


def store_item(items: TreePath, below: TreePath, is_text: bool, document: str, value: str, position: Number) -> str:
    """Like `store`, at the path `below` one of the `items`."""
    whole = int(position) if position.denominator == 1 else -1
    return store((*items[:-1], (items[-1][0], whole), *below), is_text, document, value)


def paths_in(document: str) -> Iterator[TreePath]:
    """Yields the path of every element and attribute in a document."""
    pending: list[tuple[TreePath, etree._Element]] = [] if document in (UNKNOWN, NO_NODE) else [((), parsed(document))]
    while pending:
        path, node = pending.pop()
        yield from ((*path, (f"@{name!s}", 1)) for name in node.attrib)
        seen = Counter[str]()
        for child in (each for each in node if isinstance(each.tag, str)):
            seen[key := str(child.tag)] += 1
            pending.append(((*path, (key, seen[key])), child))
            yield pending[-1][0]
