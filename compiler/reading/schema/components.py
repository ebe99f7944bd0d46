"""The global declarations of all schemas, by kind and name, and the references between them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from bpelc.compiler.diagnostics import Log
from bpelc.compiler.reading.files.xml import Element
from bpelc.compiler.records import cached_property
from bpelc.compiler.syntax.names import XSD, QName, look_up, resolve
from bpelc.compiler.syntax.schema import child_key

from .builtin_types import BUILTIN_TYPES

_XML = "http://www.w3.org/XML/1998/namespace"
_KINDS = ("element", "attribute", "complexType", "simpleType", "group", "attributeGroup")


@dataclass(frozen=True)
class Component:
    """An element of a schema document, with what it takes to read the names in it.

    `namespace`: the target namespace, which for a schema without one is that of the schema that includes it.
    `redefined`: inside a `redefine`, the earlier definition, which the component's own name refers to.
    """

    element: Element
    namespace: str
    schema: Element = field(compare=False)
    redefined: "Component | None" = field(default=None, compare=False)

    @property
    def tag(self) -> str:
        return self.element.tag

    @property
    def name(self) -> QName:
        return QName(self.namespace, self.get("name"))

    @property
    def key(self) -> str:
        """The key of the element or attribute that this declares."""
        form = self.get("form") or self.schema.get(f"{self.tag}FormDefault")
        qualified = form == "qualified" or self.element.node.getparent() is self.schema.node
        return child_key(self.namespace if qualified else "", self.get("name"), self.tag == "attribute")

    @property
    def blocked(self) -> frozenset[str]:
        """The ways in which no other type or element may take its place."""
        words = self.element.node.get("block", self.schema.node.get("blockDefault", "")).split()
        return frozenset(("extension", "restriction", "substitution") if "#all" in words else words)

    def get(self, attribute: str) -> str:
        return self.element.node.get(attribute, "").strip()

    def flag(self, attribute: str) -> bool:
        return self.get(attribute) in ("true", "1")

    def all(self, *tags: str) -> list["Component"]:
        return [Component(each, self.namespace, self.schema, self.redefined) for each in self.element.all(*tags)]

    def first(self, *tags: str) -> "Component | None":
        return next(iter(self.all(*tags)), None)

    def resolve(self, text: str) -> QName:
        name = resolve(text, {**self.element.node.nsmap, "xml": _XML})
        adopted = not name.namespace and not self.schema.get("targetNamespace")
        return QName(self.namespace, name.local) if adopted else name

    @property
    def derivation(self) -> "Component | None":
        """The `extension` or `restriction` of a complex type."""
        content = self.first("simpleContent", "complexContent")
        return content.first("extension", "restriction") if content else None


# A definition, the local name of a built-in type, or None for a type that was not found.
Type = Component | str | None


class Components:
    """The global declarations. The tables of derived types and of substitutes are made once all have been added."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self.declared: dict[str, dict[QName, Component]] = defaultdict(dict)

    def add(self, schema: Element, namespace: str) -> None:
        for child in Component(schema, namespace, schema).all(*_KINDS):
            first = self.declared[_kind(child)].setdefault(child.name, child)
            if first != child and _outline(first.element) != _outline(child.element):
                what, at = f"the {child.tag} '{child.name}'", first.element.position
                message = f"{what} is defined again, and differently; the definition at {at} counts"
                assumption = f"the first definition of {what} counts"
                self._log.leave_out("duplicate-name", message, assumption, child.element.position)

    def redefine(self, schema: Element, namespace: str) -> None:
        """Applies the redefinitions of a schema. The documents that they refer to must have been added."""
        for statement in Component(schema, namespace, schema).all("redefine"):
            for child in statement.all(*_KINDS):
                table = self.declared[_kind(child)]
                table[child.name] = Component(child.element, namespace, schema, table.get(child.name))

    def referred(self, kind: str, source: Component, text: str) -> Component | None:
        """Returns the declaration of this kind that a name in `source` refers to."""
        name, earlier = source.resolve(text), source.redefined
        if earlier and earlier.name == name and _kind(earlier) == kind and source.tag not in ("element", "attribute"):
            return earlier
        return look_up(self.declared[kind], name)

    def named_type(self, source: Component, text: str) -> Type:
        name = source.resolve(text)
        if name.namespace == XSD and name.local in BUILTIN_TYPES:
            return name.local
        return self.referred("type", source, text)

    def type_in(self, source: Component, attribute: str) -> Type:
        """Returns the type that is defined inside `source`, or else the one that its attribute names."""
        if inline := source.first("complexType", "simpleType"):
            return inline
        return self.named_type(source, source.get(attribute)) if source.get(attribute) else "anyType"

    def type_of(self, declaration: Component) -> Type:
        """Returns the type of an element or attribute. A substitute without one has that of its group's head."""
        seen = set()
        while (found := self.type_in(declaration, "type")) == "anyType" and not declaration.get("type"):
            seen.add(declaration)
            if (head := self._head(declaration)) is None or head in seen:
                break
            declaration = head
        return found

    def _head(self, element: Component) -> Component | None:
        name = element.get("substitutionGroup")
        return self.referred("element", element, name) if name else None

    def substitutes(self, head: Component) -> list[Component]:
        """Returns the elements that can stand where this one is referred to, starting with itself."""
        found = [head]
        for each in found if "substitution" not in head.blocked else ():  # The list grows.
            found += [member for member in self._members.get(each, ()) if member != head]
        return [each for each in found if not each.flag("abstract")]

    def selectable(self, declared: Component, blocked: frozenset[str]) -> Iterator[Component]:
        """Yields the types that an element of the declared type can have, but for those that only narrow another."""
        blocked |= declared.blocked
        found = [(declared, False)]
        for each, covered in found:  # The list grows.
            if not covered and not each.flag("abstract"):
                covered = True
                yield each
            for method, derived in self.derived.get(each, ()):
                if method not in blocked and derived != declared:
                    found.append((derived, covered and method == "restriction"))

    @cached_property
    def _members(self) -> dict[Component, list[Component]]:
        members = defaultdict(list)
        for element in self.declared["element"].values():
            if head := self._head(element):
                members[head].append(element)
        return members

    @cached_property
    def derived(self) -> dict[Type, list[tuple[str, Component]]]:
        """For each type, the complex types that are derived from it in one step, each with the method."""
        derived = defaultdict(list)
        for each in self.declared["type"].values():
            step, method = each.derivation, "restriction"
            while step:
                method = "extension" if step.tag == "extension" else method
                base = self.named_type(step, step.get("base"))
                if not isinstance(base, Component) or base != step.redefined:
                    derived[base].append((method, each))
                    break
                step = base.derivation
        return derived


def _kind(declaration: Component) -> str:
    return "type" if declaration.tag.endswith("Type") else declaration.tag


def _outline(declaration: Element) -> list[object]:
    """Returns what two copies of a declaration have in common, whatever their prefixes, layout and annotations."""
    attributes = {name: value.rpartition(":")[2] for name, value in declaration.node.items()}
    return [declaration.tag, attributes, *(_outline(child) for child in declaration if child.tag != "annotation")]
