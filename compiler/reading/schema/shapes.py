"""Builds the shapes of elements and types from their declarations (XML Schema 1.0 part 1, section 3)."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from bpelc.compiler.diagnostics import Log
from bpelc.compiler.reading.files import limits
from bpelc.compiler.reading.files.xml import Element
from bpelc.compiler.records import cached_property, replace
from bpelc.compiler.syntax.names import QName
from bpelc.compiler.syntax.schema import Declared, Group, Particle, Shape, SimpleType, Variant, Wildcard, child_key

from .components import Component, Components, Type
from .occurrences import fill_children
from .simple_types import SimpleTypes, or_empty, with_values
from .vocabulary import consume_schema

_GROUPS = ("sequence", "choice", "all", "group")
_UNRESOLVED = Wildcard(unresolved=True)
_MOST_OCCURRENCES = 10**9


class _TooLargeError(Exception):
    """A content model is circular, or beyond the limits."""


@dataclass
class _Body:
    """What one complex type allows, with all that it inherits."""

    content: tuple[Particle, ...] = ()
    attributes: dict[str, Declared] = field(default_factory=dict)
    any_attribute: bool = False
    mixed: bool = False
    text: SimpleType | None = None


@dataclass(frozen=True)
class _Use:
    """A type, with what the declaration of an element or attribute adds to it."""

    type: Type
    blocked: frozenset[str] = frozenset()
    fixed: str | None = None
    may_be_empty: bool = False


class _Shapes(Mapping[QName, Shape]):
    """A lazy map from names to shapes. Industry schemas are large, and a process reads little of them."""

    def __init__(self, declarations: dict[QName, Component], build: Callable[[Component], Shape]) -> None:
        self._declarations, self._build = declarations, build

    def __getitem__(self, name: QName) -> Shape:
        return self._build(self._declarations[name])

    def __contains__(self, name: object) -> bool:
        return name in self._declarations

    def __iter__(self) -> Iterator[QName]:
        return iter(self._declarations)

    def __len__(self) -> int:
        return len(self._declarations)


class Schemas:
    """The global `elements` and `types` of all the schemas that were added."""

    def __init__(self, log: Log) -> None:
        self._components = components = Components(log)
        self._simple = SimpleTypes(components)
        self._shapes: dict[_Use, Shape] = {}
        self._bodies: dict[Component, _Body] = {}
        self._unfilled: deque[tuple[Shape, _Use, int]] = deque()
        self._depth = self._particles = 0
        self.elements = _Shapes(components.declared["element"], lambda each: self._filled(self._use(each)))
        self.types = _Shapes(components.declared["type"], lambda each: self._filled(_Use(each)))

    def add(self, schema: Element, namespace: str) -> None:
        consume_schema(schema)
        self._components.add(schema, namespace)

    def redefine(self, schema: Element, namespace: str) -> None:
        """Applies the redefinitions of a schema. The documents that they refer to must have been added."""
        self._components.redefine(schema, namespace)

    def _filled(self, use: _Use) -> Shape:
        """Returns a shape after filling in all that it leads to."""
        self._depth = 0
        wanted = self._shape(use)
        while self._unfilled:
            shape, use, self._depth = self._unfilled.popleft()
            if self._depth <= limits.TYPE_DEPTH:
                with suppress(_TooLargeError):  # The shape stays open.
                    self._fill(shape, use)
        return wanted

    def _shape(self, use: _Use) -> Shape:
        if use not in self._shapes:
            self._shapes[use] = Shape()
            self._unfilled.append((self._shapes[use], use, self._depth + 1))
        return self._shapes[use]

    def _use(self, declaration: Component, reference: Component | None = None) -> _Use:
        node = declaration.element.node
        fixed = reference.element.node.get("fixed", node.get("fixed")) if reference else node.get("fixed")
        if declaration.tag == "attribute":
            return _Use(self._components.type_of(declaration), fixed=fixed)
        supplied = fixed is not None or node.get("default") is not None
        return _Use(self._components.type_of(declaration), declaration.blocked - {"substitution"}, fixed, supplied)

    def _fill(self, shape: Shape, use: _Use) -> None:
        if isinstance(use.type, Component) and use.type.tag == "complexType":
            self._fill_complex(shape, use.type, use)
        elif use.type not in (None, "anyType"):
            shape.text, shape.closed = _text_in(use, text := self._simple[use.type]), True
            shape.closed_attributes = "extension" in use.blocked or text.primitive not in self._given_attributes

    @cached_property
    def _given_attributes(self) -> set[str]:
        """The primitive types of the simple types that a complex type extends, and that `xsi:type` could thus widen."""
        bases = (each for each in self._components.derived if each not in (None, "anyType"))
        return {self._simple[each].primitive for each in bases if not _is_complex(each)}

    def _fill_complex(self, shape: Shape, declared: Component, use: _Use) -> None:
        selectable = list(self._components.selectable(declared, use.blocked))
        bodies = {each: self._body(each, 0) for each in selectable or [declared]}
        own = self._body(declared, 0)
        lacking = () if selectable else (_UNRESOLVED,)  # The types derived from an abstract one are in another file.
        shape.variants = tuple(
            Variant(
                None if each == declared else each.name,
                Group((*body.content, *lacking)),
                tuple(body.attributes.values()),
                body.text and _text_in(use, body.text),
            )
            for each, body in bodies.items()
        )
        fill_children(shape)
        shape.text = own.text and _text_in(use, own.text)
        shape.mixed = any(body.mixed for body in bodies.values())
        shape.closed = not shape.wildcards
        shape.closed_attributes = not lacking and not any(body.any_attribute for body in bodies.values())

    def _body(self, definition: Component, depth: int) -> _Body:
        if definition in self._bodies:
            return self._bodies[definition]
        if depth > limits.TYPE_DEPTH:
            raise _TooLargeError
        step = definition.derivation
        body = self._inherited(definition, step, depth) if step else _Body()
        self._particles = 0
        if group := (step or definition).first(*_GROUPS):
            body.content += tuple(self._particle(group, 0))
        self._add_attributes(body, step or definition, set())
        body.mixed |= any(each.flag("mixed") for each in (definition, *definition.all("complexContent")))
        self._bodies[definition] = body
        return body

    def _inherited(self, definition: Component, step: Component, depth: int) -> _Body:
        base, extends = self._components.named_type(step, step.get("base")), step.tag == "extension"
        text = self._simple[definition] if definition.first("simpleContent") else None
        if isinstance(base, Component) and base.tag == "complexType":
            body = self._body(base, depth + 1)
            if extends:
                return replace(body, attributes=dict(body.attributes))
            return _Body((), dict(body.attributes), text=text)
        if base is None or (base == "anyType" and extends):
            return _Body((_UNRESOLVED,) if extends and not text else (), any_attribute=True, text=text)
        return _Body(text=text)

    def _add_attributes(self, body: _Body, holder: Component, seen: set[Component]) -> None:
        for item in holder.all("attribute", "attributeGroup", "anyAttribute"):
            if item.tag == "attribute":
                declared = self._attribute(item)
                body.attributes[declared.key] = declared
                if item.get("use") == "prohibited":
                    del body.attributes[declared.key]
            elif item.tag == "anyAttribute" or not (group := self._referred(item)):
                body.any_attribute = True
            elif group not in seen:
                seen.add(group)
                self._add_attributes(body, group, seen)

    def _referred(self, item: Component) -> Component | None:
        return self._components.referred(item.tag, item, item.get("ref"))

    def _attribute(self, item: Component) -> Declared:
        least = int(item.get("use") == "required")  # An engine that does not validate supplies no default.
        if declaration := self._referred(item) if item.get("ref") else item:
            return Declared(declaration.key, self._shape(self._use(declaration, item)), least)
        return Declared(child_key(*item.resolve(item.get("ref")), attribute=True), Shape(), least)

    def _element(self, declaration: Component, least: int = 1, most: int | None = 1) -> Declared:
        use = self._use(declaration)
        nillable = declaration.flag("nillable") and use.fixed is None
        return Declared(declaration.key, self._shape(use), least, most, nillable)

    def _particle(self, item: Component, depth: int) -> list[Particle]:
        """Returns the particles that an item of a content model amounts to, in sequence."""
        self._particles += 1
        if self._particles > limits.PARTICLES or depth > limits.NESTING:
            raise _TooLargeError
        least, most = _occurs(item)
        if most == 0:
            return []
        if item.tag == "any":
            return [self._wildcard(item, least, most)]
        if item.tag == "element":
            return [self._reference(item, least, most) if item.get("ref") else self._element(item, least, most)]
        if item.tag == "group" and (item := self._referred(item) or item).get("ref"):
            return [_UNRESOLVED]
        inner = [each for child in item.all("element", "any", *_GROUPS) for each in self._particle(child, depth + 1)]
        return [_group(inner, item.tag == "choice", least, most)]

    def _reference(self, item: Component, least: int, most: int | None) -> Particle:
        head = self._referred(item)
        members = self._components.substitutes(head) if head else []
        if not members:  # The element, or those that stand for it, are in another file.
            unknown = Declared(child_key(*item.resolve(item.get("ref"))), Shape(), least, most)
            return Group((self._element(head, 0, most) if head else unknown, _UNRESOLVED))
        if len(members) == 1:
            return self._element(members[0], least, most)
        return _group([self._element(each) for each in members], True, least, most)

    def _wildcard(self, item: Component, least: int, most: int | None) -> Wildcard:
        words = item.get("namespace").split() or ["##any"]
        if "##any" in words or "##other" in words:
            wildcard = Wildcard((item.namespace, "") if "##other" in words else (), True, least, most)
        else:
            special = {"##targetNamespace": item.namespace, "##local": ""}
            wildcard = Wildcard(tuple(special.get(word, word) for word in words), False, least, most)
        if least and item.get("processContents") in ("", "strict"):
            elements = self._components.declared["element"].values()
            fitting = [each for each in elements if wildcard.admits(each.key) and not each.flag("abstract")]
            if simplest := min(fitting, key=lambda each: _is_complex(self._components.type_of(each)), default=None):
                return replace(wildcard, stand_in=self._element(simplest))
        return wildcard


def _is_complex(definition: Type) -> bool:
    return isinstance(definition, Component) and definition.tag == "complexType"


def _text_in(use: _Use, text: SimpleType) -> SimpleType:
    if use.fixed is not None:
        text = with_values(text, [use.fixed])
    return or_empty(text) if use.may_be_empty else text


def _occurs(item: Component) -> tuple[int, int | None]:
    """Returns `minOccurs` and `maxOccurs`. One that is no number, or a huge one, restricts less than it says."""

    def number(attribute: str) -> int | None:
        text = item.get(attribute).lstrip("+") or "1"
        return min(int(text[:20]), _MOST_OCCURRENCES) if text.isdecimal() else None

    least, most = number("minOccurs") or 0, number("maxOccurs")
    return least, None if most in (None, _MOST_OCCURRENCES) else most and max(most, least)


def _group(items: list[Particle], is_choice: bool, least: int, most: int | None) -> Group:
    if (least, most) == (0, 1):
        return Group((*(items if is_choice else [Group(tuple(items))]), Group()), is_choice=True)
    return Group(tuple(items), is_choice and len(items) > 1, least, most)
