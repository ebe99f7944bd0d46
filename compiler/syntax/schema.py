"""What an XML Schema allows: the content models of elements, and the value spaces of simple types."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, NamedTuple


@dataclass(frozen=True)
class SimpleType:
    """An XML Schema simple type.

    `low`, `high`, `low_excluded`, `high_excluded`: the range of a number.
    `values`: the enumeration, if there is one.
    `complete`: all of its facets are modelled.
    `primitive`: the local name of the primitive type that it is derived from, such as `dateTime` or `double`.
    """

    kind: Literal["string", "boolean", "integer", "decimal"] = "string"
    low: Fraction | None = None
    high: Fraction | None = None
    low_excluded: bool = False
    high_excluded: bool = False
    values: tuple[str, ...] = ()
    complete: bool = True
    primitive: str = "string"

    @property
    def numeric(self) -> bool:
        return self.kind in ("integer", "decimal")

    @property
    def allows_nan(self) -> bool:
        """Whether NaN is one of its values."""
        return self.primitive in ("float", "double") and self.low is None and self.high is None and not self.values


@dataclass(eq=False)
class Shape:
    """The content model of an element or message. It is filled in after it is made, since types can be recursive.

    `text`: the type of its text content, if that is known.
    `children`: its elements and attributes, in an order that the schema allows. A key is `local`, or
        `{namespace}local`, with `@` before that of an attribute. The parts of a message are children too.
    `closed`: a value can have no other elements.
    `closed_attributes`: a value can have no other attributes.
    """

    text: SimpleType | None = None
    children: dict[str, "Child"] = field(default_factory=dict)
    closed: bool = False
    closed_attributes: bool = False

    def excludes(self, name: str) -> bool:
        """Whether no value has a child with this key."""
        return name not in self.children and (self.closed_attributes if name.startswith("@") else self.closed)


class Alternative(NamedTuple):
    """Says that a choice, one of the `count` alternatives of which each value takes, has taken one of `taken`.

    `choice` numbers the choices of one shape. An optional group is a choice between its content and nothing, and so is
    the choice among the members of a substitution group, or among the types derived from the declared one.
    """

    choice: int
    taken: frozenset[int]
    count: int


@dataclass(frozen=True)
class Child:
    """An element or attribute in a content model.

    `least`, `most`: how often it occurs where all its `alternatives` are taken. Elsewhere it does not occur. `most` is
        None for unbounded.
    `nillable`: it can be empty, with `xsi:nil`.
    """

    shape: Shape
    least: int = 1
    most: int | None = 1
    nillable: bool = False
    alternatives: tuple[Alternative, ...] = ()

    @property
    def optional(self) -> bool:
        return self.least == 0 or bool(self.alternatives)

    @property
    def repeated(self) -> bool:
        return self.most is None or self.most > 1


def child_key(namespace: str, local: str, attribute: bool = False) -> str:
    """Returns the key of an element or attribute in `Shape.children`."""
    return "@" * attribute + (f"{{{namespace}}}{local}" if namespace else local)


def split_key(key: str) -> tuple[str, str]:
    """Returns the namespace of a key, and its local name, which keeps the `@` of an attribute."""
    mark, name = ("@", key[1:]) if key.startswith("@") else ("", key)
    namespace, _, local = name.rpartition("}")
    return namespace[1:], mark + local
