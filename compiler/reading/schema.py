"""Translates XML Schema declarations to content models (`Shape`).

A construct that is not understood is over-approximated: the shape never allows fewer values than the schema does.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction

from bpelc.compiler.diagnostics import Log
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.names import XSD, QName, look_up
from bpelc.compiler.syntax.quantities import fraction
from bpelc.compiler.syntax.schema import Child, Shape, SimpleType

from .files import limits
from .files.xml import Element
from .schema_vocabulary import consume_schema

_NUMBER = re.compile(r"[-+.0-9eE]+")
_INTEGER_RANGES: dict[str, tuple[int | None, int | None]] = {
    "integer": (None, None),
    "nonNegativeInteger": (0, None),
    "positiveInteger": (1, None),
    "nonPositiveInteger": (None, 0),
    "negativeInteger": (None, -1),
    **{name: (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for name, bits in
       (("byte", 8), ("short", 16), ("int", 32), ("long", 64))},
    **{f"unsigned{name}": (0, 2**bits - 1) for name, bits in (("Byte", 8), ("Short", 16), ("Int", 32), ("Long", 64))},
}  # fmt: skip
BUILTIN_TYPES = {
    *_INTEGER_RANGES, "anyType", "anySimpleType", "string", "boolean", "decimal", "float", "double", "duration",
    "dateTime", "time", "date", "gYearMonth", "gYear", "gMonthDay", "gDay", "gMonth", "hexBinary", "base64Binary",
    "anyURI", "QName", "NOTATION", "normalizedString", "token", "language", "NMTOKEN", "NMTOKENS", "Name", "NCName",
    "ID", "IDREF", "IDREFS", "ENTITY", "ENTITIES",
}  # fmt: skip


def builtin_shape(name: str) -> Shape:
    """Returns the shape of a built-in XML Schema type, given its local name."""
    if name in ("anyType", "anySimpleType"):
        return Shape()
    if name in _INTEGER_RANGES:
        low, high = (None if end is None else Fraction(end) for end in _INTEGER_RANGES[name])
        text = SimpleType("integer", low, high)
    elif name in ("decimal", "double", "float"):
        text = SimpleType("decimal")
    elif name == "boolean":
        text = SimpleType("boolean")
    else:
        text = SimpleType(complete=name == "string")
    return Shape(text, closed=True)


class _Shapes(Mapping[QName, Shape]):
    """A lazy map from names to shapes. Industry schemas are large, and a process reads little of them."""

    def __init__(self, declarations: dict[QName, Element], build: Callable[[Element], Shape]) -> None:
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
        self._log = log
        self._uses: Counter[tuple[Shape, Element, bool, bool]] = Counter()
        self._declared: dict[str, dict[QName, Element]] = {"element": {}, "type": {}, "group": {}}
        self._built: dict[Element, Shape] = {}
        self._unfinished: set[Shape] = set()
        self._extended: set[str] = set()
        self.elements = _Shapes(self._declared["element"], self._element)
        self.types = _Shapes(self._declared["type"], self._type)

    def add(self, schema: Element, namespace: str) -> None:
        consume_schema(schema, self._log)
        for child in schema.all("element", "complexType", "simpleType", "group"):
            table = self._declared["type" if child.tag.endswith("Type") else child.tag]
            first = table.setdefault(QName(namespace, child.get("name") or ""), child)
            if first != child and _outline(first) != _outline(child):
                what = f"the {child.tag} '{child.get('name')}'"
                message = f"{what} is defined again, and differently; the definition at {first.position} counts"
                self._log.leave_out("duplicate-name", message, f"the first definition of {what} counts", child.position)
        for extension in schema.node.iter(f"{{{XSD}}}extension"):
            self._extended.add(extension.get("base", "").rpartition(":")[2])

    def _named_type(self, name: QName | None) -> Shape:
        if name and name.namespace == XSD:
            return builtin_shape(name.local)
        declaration = look_up(self._declared["type"], name)
        return Shape() if declaration is None else self._type(declaration)

    def _element(self, declaration: Element) -> Shape:
        """Returns the shape of an element or attribute declaration."""
        if reference := declaration.qname("ref"):
            target = look_up(self._declared["element"], reference) if declaration.tag == "element" else None
            return Shape() if target is None or target.get("ref") else self._element(target)
        inline = declaration.first("complexType", "simpleType")
        return self._named_type(declaration.qname("type")) if inline is None else self._type(inline)

    def _type(self, declaration: Element) -> Shape:
        if declaration in self._built:
            return self._built[declaration]
        if len(self._unfinished) >= limits.TYPE_DEPTH:
            return Shape()
        # A value may have a derived type, with more children, wherever its base type is declared.
        shape = self._built[declaration] = Shape(closed=declaration.get("name") not in self._extended)
        self._unfinished.add(shape)
        if declaration.tag == "simpleType":
            shape.text = SimpleType(complete=False)
        self._fill(shape, declaration, optional=False, repeated=False, depth=0)
        self._unfinished.remove(shape)
        return shape

    def _fill(self, shape: Shape, parent: Element, optional: bool, repeated: bool, depth: int) -> None:
        for item in parent:
            may_lack = optional or item.get("minOccurs") == "0" or (parent.tag == "choice" and len(list(parent)) > 1)
            may_repeat = repeated or item.get("maxOccurs") not in (None, "0", "1")
            reference = item.qname("ref")
            name = reference.local if reference else item.get("name") or ""
            if item.tag == "element":
                shape.children[name] = Child(
                    self._element(item), int(not may_lack), None if may_repeat or name in shape.children else 1
                )
                shape.closed &= reference is None  # A substitution group could put another name here.
            elif item.tag == "attribute":
                supplied = item.get("use") == "required" or item.get("default") or item.get("fixed")
                shape.children[f"@{name}"] = Child(self._element(item), int(bool(supplied)))
            elif item.tag in ("extension", "restriction"):
                self._derive(shape, item, complex_content=parent.tag == "complexContent")
                self._fill(shape, item, may_lack, may_repeat, depth)
            elif item.tag in ("sequence", "all", "choice", "complexContent", "simpleContent"):
                self._fill(shape, item, may_lack, may_repeat, depth)
            elif item.tag == "group" and depth < 20 and (group := look_up(self._declared["group"], reference)):
                # A second use makes the group's elements repeated, and a third adds nothing.
                self._uses[use := (shape, group, may_lack, may_repeat)] += 1
                if self._uses[use] <= 2:
                    self._fill(shape, group, may_lack, may_repeat, depth + 1)
            elif item.tag in ("any", "anyAttribute", "attributeGroup", "group"):
                shape.closed = False

    def _derive(self, shape: Shape, derivation: Element, complex_content: bool) -> None:
        inline = derivation.first("simpleType")
        base = self._named_type(derivation.qname("base")) if inline is None else self._type(inline)
        if not (complex_content and derivation.tag == "restriction"):
            shape.children.update(base.children)
        if complex_content or base in self._unfinished:
            shape.closed = False
        else:
            shape.text = _restricted(base.text or SimpleType(complete=False), derivation)


def _outline(declaration: Element) -> list[object]:
    """Returns what two copies of a declaration have in common, whatever their prefixes, layout and annotations."""
    attributes = {name: value.rpartition(":")[2] for name, value in declaration.node.items()}
    return [declaration.tag, attributes, *(_outline(child) for child in declaration if child.tag != "annotation")]


def _restricted(text: SimpleType, derivation: Element) -> SimpleType:
    """Returns the simple type narrowed by the facets of a restriction."""
    if values := tuple(facet.node.get("value", "") for facet in derivation.all("enumeration")):
        text = replace(text, values=values)
    for facet in derivation:
        if facet.tag in ("minInclusive", "minExclusive", "maxInclusive", "maxExclusive") and text.numeric:
            value = facet.get("value") or ""
            if (limit := fraction(value) if _NUMBER.fullmatch(value) else None) is None:
                text = replace(text, complete=False)
                continue
            excluded = facet.tag.endswith("Exclusive")
            if facet.tag.startswith("min"):
                text = replace(text, low=limit, low_excluded=excluded)
            else:
                text = replace(text, high=limit, high_excluded=excluded)
        elif facet.tag not in ("enumeration", "annotation", "attribute", "simpleType"):
            text = replace(text, complete=False)
    return text
