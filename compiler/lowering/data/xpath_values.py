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
from bpelc.compiler.ir.trees import Aspect, TreePath
from bpelc.compiler.syntax.schema import Shape, SimpleType


@dataclass(frozen=True)
class Boolean:
    value: Expr


@dataclass(frozen=True)
class Number:
    value: Expr
    nan: Expr = FALSE


@dataclass(frozen=True)
class String:
    value: Expr


@dataclass(frozen=True)
class Nodes:
    """A node set: the nodes at a path in a tree.

    `shape`: their schema type, if it is known.
    `root`: how many steps of the path lead to the variable or its part.
    `repeated`: there may be several nodes, and the path leads to the first. Otherwise there is at most one.
    `schema_known`: the schema says whether the path exists.
    `simple`: XPath sees the value as a string, number or boolean, and not as a node set (WS-BPEL, section 8.2.2).
    """

    tree: Expr
    path: TreePath
    shape: Shape | None
    root: int = 0
    repeated: bool = False
    schema_known: bool = True
    simple: bool = False

    def __getitem__(self, aspect: Aspect) -> Expr:
        if aspect == "absent" and len(self.path) == self.root:
            return FALSE
        return trees.observe(self.tree, self.path, aspect)

    @property
    def type(self) -> SimpleType | None:
        return self.shape.text if self.shape else None

    @property
    def count(self) -> Expr:
        if len(self.path) == self.root:
            return ONE
        name, index = trees.split_index(self.path[-1])
        count = trees.observe(self.tree, (*self.path[:-1], name), "count")
        return count if self.repeated else ite(lt(count, const(index)), ZERO, ONE)


@dataclass(frozen=True)
class Unknown:
    """A value that the model cannot compute. It may be any value of any type."""

    source: Fresh

    def __getitem__(self, aspect: Aspect) -> Expr:
        return trees.observe(self.source, (), aspect)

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
            return lt(ZERO, value.count)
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
    if equality and any(isinstance(side, Boolean) for side in sides):
        first, second = to_boolean(left), to_boolean(right)
        same = ite(first, second, not_(second))
        return same if operator == "=" else not_(same)
    present = and_(*(not_(side["absent"]) for side in sides if isinstance(side, Nodes)))
    numeric_nodes = all(isinstance(side, Nodes) and side.type and side.type.numeric for side in sides)
    if equality and not numeric_nodes and not any(isinstance(side, Number) for side in sides):
        texts = [to_string(side) for side in sides]
        if operator == "=" and any(isinstance(text, Const) and text.value for text in texts):
            return eq(*texts)  # A node that is missing reads as the empty text.
        return and_(present, (eq if operator == "=" else ne)(*texts))
    x, y = to_number(left), to_number(right)
    numbers = and_(not_(x.nan), not_(y.nan))
    if operator == "!=":
        return and_(present, not_(and_(numbers, eq(x.value, y.value))))
    if operator in (">", ">="):
        x, y = y, x
    return and_(numbers, {"=": eq, "<": lt, ">": lt, "<=": le, ">=": le}[operator](x.value, y.value))
