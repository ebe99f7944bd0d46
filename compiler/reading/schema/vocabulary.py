"""The parts of XML Schema that the reader accounts for, by modelling them or by allowing more values than they do.

Shapes are built only on demand, so this table stands in for a record of what was read.
"""

from bpelc.compiler.reading.files.xml import Element

_FACETS = (
    "enumeration minInclusive minExclusive maxInclusive maxExclusive pattern length minLength maxLength totalDigits "
    "fractionDigits whiteSpace"
)
_ATTRIBUTES = "attribute attributeGroup anyAttribute"
_CONTENT = f"sequence choice all group {_ATTRIBUTES}"
_OCCURS = "minOccurs maxOccurs"
# For each element, its attributes and its children.
_UNDERSTOOD = {
    "schema": (
        "targetNamespace version elementFormDefault attributeFormDefault blockDefault finalDefault",
        "import include redefine element attribute complexType simpleType group attributeGroup notation",
    ),
    "import": ("namespace schemaLocation", ""),
    "include": ("schemaLocation", ""),
    "redefine": ("schemaLocation", "complexType simpleType group attributeGroup"),
    "element": (
        f"name ref type {_OCCURS} default fixed form nillable abstract substitutionGroup block final",
        "complexType simpleType key keyref unique",
    ),
    "attribute": ("name ref type use default fixed form", "simpleType"),
    "complexType": ("name mixed abstract block final", f"simpleContent complexContent {_CONTENT}"),
    "simpleType": ("name final", "restriction list union"),
    "simpleContent": ("", "extension restriction"),
    "complexContent": ("mixed", "extension restriction"),
    "extension": ("base", _CONTENT),
    "restriction": ("base", f"simpleType {_FACETS} {_CONTENT}"),
    "list": ("itemType", "simpleType"),
    "union": ("memberTypes", "simpleType"),
    "group": (f"name ref {_OCCURS}", "sequence choice all"),
    "attributeGroup": ("name ref", _ATTRIBUTES),
    "any": (f"namespace processContents {_OCCURS}", ""),
    "anyAttribute": ("namespace processContents", ""),
    "notation": ("name public system", ""),
    **dict.fromkeys(("sequence", "choice", "all"), (_OCCURS, "element sequence choice group any")),
    **dict.fromkeys(("key", "keyref", "unique"), ("name refer", "selector field")),
    **dict.fromkeys(("selector", "field"), ("xpath", "")),
    **dict.fromkeys(_FACETS.split(), ("value fixed", "")),
}
_NAMES = {tag: (["id", *own.split()], inner.split()) for tag, (own, inner) in _UNDERSTOOD.items()}


def consume_schema(schema: Element) -> None:
    """Marks all that is understood in a schema as consumed."""
    elements = [schema.consume()]
    for element in elements:
        attributes, children = _NAMES[element.tag]
        element.ignore_attributes(*attributes)
        if len(element.node):
            element.ignore_children("annotation")
            elements += element.all(*children)
