"""The values of XPath 1.0 as IR expressions, with its conversions and comparisons (XPath, sections 3.4 and 4)."""

from dataclasses import dataclass

from bpelc.compiler.ir import trees
from bpelc.compiler.ir.expressions import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Const,
    Expr,
    Fresh,
    and_,
    apply,
    const,
    eq,
    ite,
    le,
    lt,
    ne,
    not_,
    or_,
)
from bpelc.compiler.ir.paths import Aspect, TreePath, path_of
from bpelc.compiler.syntax.schema import Shape, SimpleType


@dataclass(frozen=True)
class Boolean:
    value: Expr


@dataclass(frozen=True)
class Number:
    """`infinite` holds where the number is known to come from a division by zero."""

    value: Expr
    nan: Expr = FALSE
    infinite: Expr = FALSE


@dataclass(frozen=True)
class String:
    value: Expr


@dataclass(frozen=True)
class Nodes:
    """A node set of at most one node: that at a path in a tree. `node_sets.NodeSet` is one of any size.

    `shape`: its schema type, if that is known.
    `key`: its name, as in `Shape.children`, if that is known.
    `shown`: the path from its variable or part, for messages. It is empty for the variable or part, which exists.
    `schema_known`: the schema says whether the path exists.
    `simple`: XPath sees the value as a string, number or boolean, and not as a node set (WS-BPEL, section 8.2.2).
    `is_text`: it is an attribute or a text node, so a copy takes only its text.
    `nillable`: it can be empty whatever its shape requires.
    """

    tree: Expr
    path: TreePath
    shape: Shape | None
    key: str | None = None
    shown: str = ""
    schema_known: bool = True
    simple: bool = False
    is_text: bool = False
    nillable: bool = False

    def __getitem__(self, aspect: Aspect) -> Expr:
        if aspect in ("absent", "counted") and not self.shown:
            return const(aspect == "counted")
        return trees.observe(self.tree, self.path, aspect)

    @property
    def type(self) -> SimpleType | None:
        return self.shape.text if self.shape else None

    @property
    def siblings(self) -> Expr:
        """How many nodes of its name its parent has."""
        return trees.observe(self.tree, (*self.path[:-1], *((key, 1) for key, _ in self.path[-1:])), "count")

    @property
    def count(self) -> Expr:
        return ite(self.exists, ONE, ZERO)

    @property
    def exists(self) -> Expr:
        return le(const(self.path[-1][1] if self.path else 1), self.siblings) if self.shown else TRUE


@dataclass(frozen=True)
class Unknown:
    """A value that the model cannot compute. It may be any value of any type."""

    source: Fresh

    def __getitem__(self, aspect: Aspect) -> Expr:
        """As a node set it has any number of nodes, while the root of a tree is always one."""
        return trees.observe(self.source, path_of("node") if aspect == "count" else (), aspect)

    @property
    def truth(self) -> Expr:
        return lt(ZERO, self["count"])


XValue = Boolean | Number | String | Nodes | Unknown


def manifest(value: XValue) -> XValue:
    """Converts a value of a simple type to the string, number or boolean that XPath sees. Others are unchanged."""
    if not (isinstance(value, Nodes) and value.simple and value.type):
        return value
    if value.type.kind == "boolean":
        return Boolean(or_(eq(value["text"], const("true")), eq(value["text"], const("1"))))
    return Number(value["number"], value["nan"]) if value.type.numeric else String(value["text"])


def to_boolean(value: XValue) -> Expr:
    match value := manifest(value):
        case Boolean():
            return value.value
        case Number():
            return and_(not_(value.nan), ne(value.value, ZERO))
        case String():
            return ne(value.value, const(""))
        case Nodes():
            return value.exists
        case Unknown():
            return value.truth


def to_number(value: XValue) -> Number:
    match value:
        case Boolean():
            return Number(ite(value.value, ONE, ZERO))
        case Number():
            return value
        case String():
            return Number(apply("parse", value.value), not_(apply("numeral", value.value)))
        case Nodes() if isinstance(truth := manifest(value), Boolean):
            return to_number(truth)
        case Nodes() | Unknown():
            return Number(value["number"], value["nan"])


def to_string(value: XValue) -> Expr:
    match value := manifest(value):
        case Boolean():
            return ite(value.value, const("true"), const("false"))
        case Number():
            return ite(value.nan, const("NaN"), apply("format", value.value))
        case String():
            return value.value
        case Nodes() | Unknown():
            return value["text"]


def to_tree(value: XValue) -> Expr:
    if isinstance(value, Nodes):
        if value.is_text or (value.simple and value.type):
            return trees.leaf(value["text"], value["number"], value["nan"])
        return trees.select(value.tree, value.path)
    if isinstance(value, Unknown):
        return value.source
    number = Number(ZERO, TRUE) if isinstance(value, Boolean) else to_number(value)
    return trees.leaf(to_string(value), number.value, number.nan)


def text_tree(text: str) -> Expr:
    return to_tree(String(const(text)))


def compare(operator: str, left: XValue, right: XValue) -> Expr:
    """Translates a comparison of values with at most one node each. With no node it is false for any operator."""
    sides = left, right = manifest(left), manifest(right)
    equality = operator in ("=", "!=")
    if any(isinstance(side, Boolean) for side in sides):
        left, right = (Boolean(to_boolean(side)) if isinstance(side, Nodes) else side for side in sides)
        sides = left, right
    if equality and any(isinstance(side, Boolean) for side in sides):
        first, second = to_boolean(left), to_boolean(right)
        same = ite(first, second, not_(second))
        return same if operator == "=" else not_(same)
    present = and_(*(not_(side["absent"]) for side in sides if isinstance(side, Nodes)))
    if equality and not any(isinstance(side, Number) for side in sides):
        texts = [to_string(side) for side in sides]
        same = eq(*texts)
        if operator == "=" and any(isinstance(text, Const) and text.value for text in texts):
            return same  # A node that is missing reads as the empty text.
        if len(numerals := [each for each in sides if isinstance(each, Nodes) and each.type and each.type.numeric]) > 1:
            canonical = and_(*(each["canonical"] for each in numerals))  # Then the solver needs no strings.
            same = ite(canonical, eq(*(each["number"] for each in numerals)), same)
        return and_(present, same if operator == "=" else not_(same))
    x, y = to_number(left), to_number(right)
    numbers = and_(not_(x.nan), not_(y.nan))
    if operator == "!=":
        return and_(present, not_(and_(numbers, eq(x.value, y.value))))
    if operator in (">", ">="):
        x, y = y, x
    return and_(numbers, {"=": eq, "<": lt, ">": lt, "<=": le, ">=": le}[operator](x.value, y.value))
