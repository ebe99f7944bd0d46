"""Builds a whole message from facts about its nodes, in the form that `bpelc run` reads from a file.

A message of one part is that part's element, or for a part with a type, an element named after the part. Any other is a
`<message>` with a child named after each part, in which an element part has its element.
"""

from lxml import etree

from bpelc.compiler.ir.messages import MessagePart, SuppliedMessage

from .elements import Facts, build_instance
from .errors import InstanceError

WRAPPER = "message"


def build_parts(message: SuppliedMessage, facts: Facts) -> dict[MessagePart, etree._Element]:
    """Returns the element of each part. The first step of a fact's path is the name of its part."""
    parts = {part.name: part for part in message.parts}
    if not message.declared:
        parts = {path[0][0]: MessagePart(path[0][0], None, None) for path, _ in facts if path} | parts
        if not parts:
            raise InstanceError("the parts of the message are not known")
    return {
        part: build_instance(
            part.element or name,
            part.shape,
            {(path[1:], aspect): value for (path, aspect), value in facts.items() if path[:1] == ((name, 1),)},
        )
        for name, part in parts.items()
    }


def message_text(message: SuppliedMessage, parts: dict[MessagePart, etree._Element]) -> str:
    """Returns the message as XML, without indentation, which would change the string values of its elements."""
    if message.declared and len(parts) == 1:
        (root,) = parts.values()
    else:
        root = etree.Element(WRAPPER)
        for part, element in parts.items():
            try:
                (etree.SubElement(root, part.name) if part.element else root).append(element)
            except ValueError as error:
                raise InstanceError(f"the part {part.name} cannot be written as XML: {error}") from error
    return etree.tostring(root, encoding="unicode")
