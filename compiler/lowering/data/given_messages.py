"""Turns the message that a user gives to `bpelc run`, as JSON or as XML, into a document for each part."""

import json
from collections.abc import Callable
from fractions import Fraction
from pathlib import PurePath
from typing import Any

from lxml import etree

from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.ir import documents
from bpelc.compiler.ir.values import format_number
from bpelc.compiler.linking.process_index import ProcessIndex
from bpelc.compiler.reading.files.xml import read_xml
from bpelc.compiler.records import grouped
from bpelc.compiler.syntax import bpel
from bpelc.compiler.syntax.schema import Shape, split_key

_ENVELOPES = ("http://schemas.xmlsoap.org/soap/envelope/", "http://www.w3.org/2003/05/soap-envelope")
_Locator = Callable[[etree._Element], Position]


def parts_of(process: ProcessIndex, data: bpel.DataType | None, value: Any, port: bpel.Port) -> dict[str, str]:
    """`value` is JSON data, an element, or the path of an XML file."""
    if isinstance(value, PurePath | etree._Element):
        root = read_xml(str(value)).node if isinstance(value, PurePath) else value

        def at(node: etree._Element) -> Position:
            return Position(str(value), node.sourceline or 1) if isinstance(value, PurePath) else port.position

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
    process: ProcessIndex, data: bpel.DataType | None, root: etree._Element, at: _Locator
) -> dict[str, etree._Element]:
    """The root is the only part, or a wrapper with a child named after each part. A SOAP envelope is taken off."""
    root = _without_envelope(root, at)
    if data and data.kind != "message":  # No WSDL is known, and the receiving variable stands for the only part.
        parts, declared = {"payload": process.element_key(data)}, True
    else:
        names, declared = process.parts(data) if data else ([], False)
        parts = {name: process.element_key(process.part_type(data, name)) for name in names}
    children = grouped(_elements(root), lambda each: split_key(str(each.tag))[1])
    if len(parts) == 1 and (declared or root.tag != "message"):
        ((name, key),) = parts.items()
        shape = process.shape(process.part_type(data, name))
        is_text = key is None and shape is not None and shape.text is not None
        is_wrapper = list(children) == [name] or (is_text and children)
        if root.tag == (key or name) or not is_wrapper:
            return {name: _checked(root, key, at)}
    expected = f"has the parts {', '.join(parts)}" if parts else "has no parts"
    for name, elements in children.items():
        if declared and name not in parts:
            raise fatal("bad-value", f"<{name}> is no part of the message, which {expected}", at(elements[0]))
        if elements[1:]:
            raise fatal("bad-value", f"the part {name} is given twice", at(elements[1]))
    if declared and (missing := [name for name in parts if name not in children]):
        message = f"<{split_key(str(root.tag))[1]}> has no child <{missing[0]}>; the message {expected}"
        raise fatal("bad-value", message, at(root))
    return {name: _part_in(each, parts.get(name), at) for name, (each,) in children.items()}


def _without_envelope(root: etree._Element, at: _Locator) -> etree._Element:
    """Returns the only element in the body of a SOAP envelope, or else the body. Any other root stays as it is."""
    namespace, name = split_key(str(root.tag))
    if namespace not in _ENVELOPES or name != "Envelope":
        return root
    if (body := root.find(f"{{{namespace}}}Body")) is None:
        raise fatal("bad-value", "the SOAP envelope has no Body", at(root))
    return inner[0] if len(inner := _elements(body)) == 1 else body


def _part_in(holder: etree._Element, key: str | None, at: _Locator) -> etree._Element:
    """Returns the part in the child of a wrapper. The child may itself be the part's element."""
    inner = _elements(holder)
    return _checked(inner[0] if key and holder.tag != key and len(inner) == 1 else holder, key, at)


def _checked(element: etree._Element, key: str | None, at: _Locator) -> etree._Element:
    if key and element.tag != key:
        raise fatal("bad-value", f"the message needs the element {key} here, and this is {element.tag!s}", at(element))
    return element
