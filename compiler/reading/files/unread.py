"""Finds and reports the elements, attributes and text of an XML file that no reader has consumed.

A reader reads what it models through `Element`, calls `ignore` on what it knows to mean nothing, and ends with
`report_unread`. So it lists what it understands, and nothing else is passed over in silence:

    for place in net.all("place"):
        name = place.get("id")
        place.ignore_children("graphics")
    report_unread(unread_in(net), log)  # Warns of a <capacity> in a place, and lists it among the assumptions.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from bpelc.compiler.diagnostics import Log, listed_lines
from bpelc.compiler.records import grouped
from bpelc.compiler.syntax.names import suggestion

from .xml import Element

_XML = "{http://www.w3.org/XML/1998/namespace}"
_INSTANCE = "{http://www.w3.org/2001/XMLSchema-instance}"
# These attributes are for XML tools, and mean nothing in any kind of file.
_FOR_XML_TOOLS = {
    *(_XML + name for name in ("id", "lang", "space")),
    *(_INSTANCE + name for name in ("schemaLocation", "noNamespaceSchemaLocation")),
}
_TEXT_SHOWN = 30


@dataclass(frozen=True)
class Unread:
    """A part of a file that was not consumed.

    `element`: the unread element, or the one that has the unread attribute or text.
    `namespace` and `name`: those of the element or attribute. For text, `name` is the text.
    """

    kind: Literal["element", "attribute", "text"]
    element: Element
    namespace: str
    name: str

    @property
    def owner(self) -> Element:
        """The element that the part is in."""
        return (self.element.parent or self.element) if self.kind == "element" else self.element

    @property
    def is_repeat(self) -> bool:
        """Whether this is a further element of a kind of which only the first was read."""
        source, owner = self.element.source, self.owner.node
        asked = self.kind == "element" and self.name in source.tags.get(owner, ())
        return asked and owner.find(str(self.element.node.tag)) in source.consumed

    @property
    def _allowed(self) -> tuple[str, ...]:
        """The values that the reader would have understood, if this is an attribute with another one."""
        return self.element.source.choices.get((self.element.node, self._attribute), ())

    @property
    def _attribute(self) -> str:
        return f"{{{self.namespace}}}{self.name}" if self.namespace else self.name

    @property
    def subject(self) -> str:
        """The part's name in a message, such as "the attribute 'route'"."""
        match self.kind:
            case "element":
                return f"the second <{self.name}>" if self.is_repeat else f"<{self.name}>"
            case "attribute" if self._allowed:
                return f"{self.name}='{self.element.node.get(self._attribute)}'"
            case "attribute":
                return f"the attribute '{self.name}'"
            case "text":
                return f"the text '{self.name[:_TEXT_SHOWN]}{'...' * (len(self.name) > _TEXT_SHOWN)}'"

    @property
    def hint(self) -> str:
        """The end of a message that names the nearest name that the reader asked for here, or "" if none is near."""
        source, owner = self.element.source, self.owner
        if self.kind == "attribute" and self._allowed:
            return f"; it can be {', '.join(self._allowed)}"
        if self.kind == "attribute" and not self.namespace:
            asked = {each for each in source.attributes.get(owner.node, ()) if each not in owner.node.attrib}
        elif self.kind == "element" and self.namespace == owner.namespace:
            asked = source.tags.get(owner.node, set())
        else:
            return ""
        return "" if self.name in asked else suggestion(self.name, (each for each in asked if each[0] != "{"))


def unread_in(root: Element) -> Iterator[Unread]:
    """Yields what was not consumed in an element, in document order. It does not look inside an unread element."""
    source, stack = root.source, [root.consume().node]
    while stack:
        if (node := stack.pop()) in source.ignored:
            continue
        if node not in source.consumed:
            element = Element(node, source)
            yield Unread("element", element, element.namespace, element.tag)
            continue
        asked = source.attributes.get(node, ())
        for attribute in map(str, node.keys()):
            if attribute not in asked and attribute not in _FOR_XML_TOOLS:
                namespace, _, name = attribute.rpartition("}")
                yield Unread("attribute", Element(node, source), namespace[1:].strip(), name)
        children = list(node)
        if node not in source.texts and (
            words := "".join([node.text or "", *(c.tail or "" for c in children)]).split()
        ):
            yield Unread("text", Element(node, source), "", " ".join(words))
        stack += (child for child in reversed(children) if isinstance(child.tag, str))


def report_unread(parts: Iterable[Unread], log: Log, *, assume: bool = True) -> None:
    """Warns of unread parts, with the codes `unread-element`, `unread-attribute` and `unread-text`.

    Parts of one name in one file share a warning, which stands at the first and gives the lines of the others.

    `assume`: list them among the assumptions of all verdicts. Pass False if they cannot change any.
    """
    for alike in grouped(parts, lambda part: (part.element.file, part.namespace, part.subject)).values():
        first, at = alike[0], alike[0].element.position
        owners = {part.owner.tag for part in alike}
        where = f" {'of' if first.kind == 'attribute' else 'in'} <{first.owner.tag}>" if len(owners) == 1 else ""
        others = {part.element.position.line for part in alike} - {at.line}
        again = f", here and on line{'s' * (len(others) > 1)} {listed_lines(others)}" if others else ""
        fault = "is left out, since only one is read" if first.is_repeat else "is not understood, and is left out"
        log.add(f"unread-{first.kind}", "warning", f"{first.subject}{where} {fault}{again}{first.hint}", at)
        for part in alike if assume else ():
            log.assume(f"{first.subject}{where} changes nothing", part.element.position)
