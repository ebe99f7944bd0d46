"""Turns the message that a user gives to `bpelc run`, as JSON or as XML, into a document for each part."""

import json
from fractions import Fraction
from pathlib import PurePath
from typing import Any

from lxml import etree

from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.ir import documents
from bpelc.compiler.ir.values import format_number
from bpelc.compiler.linking.process_index import ProcessIndex
from bpelc.compiler.reading.files.xml import read_xml
from bpelc.compiler.syntax import bpel
from bpelc.compiler.syntax.schema import Shape, split_key

_ENVELOPES = ("http://schemas.xmlsoap.org/soap/envelope/", "http://www.w3.org/2003/05/soap-envelope")


def parts_of(process: ProcessIndex, data: bpel.DataType | None, value: Any, port: bpel.Port) -> dict[str, str]:
    """`value` is JSON data, an element, or the path of an XML file."""
    if isinstance(value, PurePath | etree._Element):
        root = read_xml(str(value)).node if isinstance(value, PurePath) else value
        at = Position(str(value), root.sourceline or 1) if isinstance(value, PurePath) else port.position
        return {name: documents.of_node(each) for name, each in _elements_by_part(process, data, root, at).items()}
    found = {}
    for name, content in _by_part(process, data, value, port).items():
        try:
            _fill(process, root := etree.Element("_"), content, process.shape(process.part_type(data, name)))
        except ValueError as error:
            message = f"the message of {port.operation} cannot be written as XML: {error}"
            raise fatal("bad-value", message, port.position) from None
        found[name] = documents.of_node(root)
    return found


def _by_part(process: ProcessIndex, data: bpel.DataType | None, value: Any, port: bpel.Port) -> Any:
    """Returns `value` as an object keyed by part. The value for a message with one part may omit that key."""
    parts, known = process.parts(data) if data and data.kind == "message" else ([], False)
    if isinstance(value, dict) and (value.keys() <= set(parts) or not (known or parts)):
        return value
    if len(parts) == 1:
        return {parts[0]: value}
    if not parts and not isinstance(value, list):
        return {}
    example = json.dumps(dict.fromkeys(parts, "..."))
    raise fatal(
        "bad-value", f"the message of {port.operation} takes an object with its parts: {example}", port.position
    )


def _fill(process: ProcessIndex, node: etree._Element, value: Any, shape: Shape | None) -> None:
    """Gives an element the content that a JSON value describes. A name takes the namespace that the schema gives it."""
    if not isinstance(value, dict):
        node.text = _text(value)
        return
    for name, inner in value.items():
        key = process.key_for(name, shape)
        child = shape.children.get(key) if shape else None
        for each in inner if isinstance(inner, list) else [inner]:
            if key.startswith("@"):
                node.set(key[1:], _text(each))
            else:
                _fill(process, etree.SubElement(node, key), each, child.shape if child else None)


def _scalar(value: Any) -> str:
    if isinstance(value, bool) or value is None:
        return "" if value is None else str(value).lower()
    return format_number(Fraction(str(value))) if isinstance(value, int | float | Fraction) else str(value)


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "".join(_text(inner) for key, inner in value.items() if not key.startswith("@"))
    return "".join(map(_text, value)) if isinstance(value, list) else _scalar(value)


def _elements(node: etree._Element) -> list[etree._Element]:
    return [each for each in node if isinstance(each.tag, str)]


def _elements_by_part(
    process: ProcessIndex, data: bpel.DataType | None, root: etree._Element, at: Position
) -> dict[str, etree._Element]:
    """The root is the only part, or a wrapper with a child named after each part. A SOAP envelope is taken off."""
    body = next((each for space in _ENVELOPES for each in root.findall(f"{{{space}}}Body")), None)
    root = next(iter(_elements(body)), body) if body is not None else root
    parts, _ = process.parts(data) if data and data.kind == "message" else ([], False)
    keys = {name: process.element_key(process.part_type(data, name)) for name in parts}
    if len(parts) == 1 and root.tag == (keys[parts[0]] or parts[0]):
        return {parts[0]: root}
    named = {split_key(str(each.tag))[1]: each for each in _elements(root)}
    if (named and named.keys() <= keys.keys()) or not parts:
        return {name: next((e for e in each if e.tag == keys.get(name)), each) for name, each in named.items()}
    if len(parts) == 1 and keys[parts[0]] is None:
        return {parts[0]: root}
    wanted = f"the element {keys[parts[0]]}" if len(parts) == 1 else f"an element with the children {', '.join(parts)}"
    raise fatal("bad-value", f"the message has to be {wanted}, and this is {root.tag!s}", at)
