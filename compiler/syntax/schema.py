"""What an XML Schema allows: the content models of elements, and the value spaces of simple types."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, NamedTuple

from .names import QName

XSI = "http://www.w3.org/2001/XMLSchema-instance"


@dataclass(frozen=True)
class SimpleType:
    """An XML Schema simple type.

    `low`, `high`, `low_excluded`, `high_excluded`: the range of a number.
    `values`: the enumeration, if there is one.
    `complete`: all of its facets are modelled.
    `primitive`: the local name of the primitive type that it is derived from, such as `dateTime` or `double`.
    `patterns`: regular expressions of XML Schema that its text matches, all of them. They include the lexical space of
        a built-in type.
    `min_length`, `max_length`: the length of its text, in characters.
    `total_digits`, `fraction_digits`: how many digits a number has at most, in all and after the point.
    `whitespace`: how a text is normalised before it is held against the facets.
    `members`: for a union, the types of which its text fits at least one.
    `unique`: it is `ID` or derived from it, so no value occurs twice in a document.
    `item`: for a list, the type of its items.
    """

    kind: Literal["string", "boolean", "integer", "decimal"] = "string"
    low: Fraction | None = None
    high: Fraction | None = None
    low_excluded: bool = False
    high_excluded: bool = False
    values: tuple[str, ...] = ()
    complete: bool = True
    primitive: str = "string"
    patterns: tuple[str, ...] = ()
    min_length: int = 0
    max_length: int | None = None
    total_digits: int | None = None
    fraction_digits: int | None = None
    whitespace: Literal["preserve", "replace", "collapse"] = "preserve"
    members: tuple["SimpleType", ...] = ()
    unique: bool = False
    item: "SimpleType | None" = None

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
    `mixed`: there can be text between its elements.
    `wildcards`: if it is not closed and these are given, each other element fits one of them.
    `variants`: the types that a value can have, each with the order and the grouping that `children` leaves out.
    `choices`: the groups that `Alternative.choice` numbers. That among several `variants` has the number 0.
    """

    text: SimpleType | None = None
    children: dict[str, "Child"] = field(default_factory=dict)
    closed: bool = False
    closed_attributes: bool = False
    mixed: bool = False
    wildcards: tuple["Wildcard", ...] = field(default=(), repr=False)
    variants: tuple["Variant", ...] = field(default=(), repr=False)
    choices: tuple["Group", ...] = field(default=(), repr=False)

    def excludes(self, name: str) -> bool:
        """Whether no value has a child with this key."""
        if name in self.children:
            return False
        if name.startswith("@"):
            return self.closed_attributes and not name.startswith(f"@{{{XSI}}}")
        return self.closed or (bool(self.wildcards) and not any(each.admits(name) for each in self.wildcards))


class Alternative(NamedTuple):
    """Says that a choice, one of the `count` alternatives of which each value takes, has taken one of `taken`.

    `choice` numbers the choices of one shape. An optional group is a choice between its content and nothing, and so is
    the choice among the members of a substitution group, or among the types derived from the declared one.
    """

    choice: int
    taken: frozenset[int]
    count: int  # type: ignore[assignment]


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


@dataclass(frozen=True)
class Declared:
    """An element or attribute at one place of a content model."""

    key: str
    shape: Shape
    least: int = 1
    most: int | None = 1
    nillable: bool = False


@dataclass(frozen=True)
class Wildcard:
    """A place for elements of the `namespaces`, or with `negated` of all others.

    `stand_in`: a global element that fits, if the wildcard admits only those that are declared.
    `unresolved`: it stands for declarations that were not found, which are taken to have names of their own.
    """

    namespaces: tuple[str, ...] = ()
    negated: bool = True
    least: int = 0
    most: int | None = None
    stand_in: Declared | None = None
    unresolved: bool = False

    def admits(self, key: str) -> bool:
        return (split_key(key)[0] in self.namespaces) != self.negated


@dataclass(frozen=True, eq=False)
class Group:
    """A sequence of particles, or a choice among them. An optional group is a choice with an empty last item."""

    items: tuple["Particle", ...] = ()
    is_choice: bool = False
    least: int = 1
    most: int | None = 1


Particle = Declared | Wildcard | Group


@dataclass(frozen=True)
class Variant:
    """One type that an element can have. `name` is what `xsi:type` has to say, or None for the declared type."""

    name: QName | None
    content: Group
    attributes: tuple[Declared, ...] = ()
    text: SimpleType | None = None


def child_key(namespace: str, local: str, attribute: bool = False) -> str:
    """Returns the key of an element or attribute in `Shape.children`."""
    return "@" * attribute + (f"{{{namespace}}}{local}" if namespace else local)


def split_key(key: str) -> tuple[str, str]:
    """Returns the namespace of a key, and its local name, which keeps the `@` of an attribute."""
    mark, name = ("@", key[1:]) if key.startswith("@") else ("", key)
    namespace, _, local = name.rpartition("}")
    return namespace[1:], mark + local
