"""Reads an input, or an unknown value, by its schema: which scalars decide an aspect of the node at a path."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import cast

from bpelc.compiler.ir.documents import NO_NODE, UNKNOWN
from bpelc.compiler.ir.domains import is_valid
from bpelc.compiler.ir.expressions import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Const,
    Expr,
    and_,
    apply,
    const,
    eq,
    ite,
    le,
    not_,
    or_,
)
from bpelc.compiler.ir.paths import ANY_POSITION, Aspect, TreePath
from bpelc.compiler.ir.trees import ASPECT_SORTS
from bpelc.compiler.ir.values import Sort, parse_number
from bpelc.compiler.syntax.schema import Child, Shape, SimpleType

MISSING: dict[str, Const] = {
    "text": const(""),
    "number": ZERO,
    "nan": TRUE,
    "canonical": TRUE,
    "absent": TRUE,
    "count": ZERO,
    "counted": TRUE,
    "xml": const(NO_NODE),
}
"""The aspects of a node that does not exist."""

_MOST_NODES = 2**31 - 1
_XSI = "@{http://www.w3.org/2001/XMLSchema-instance}"
_NIL = Child(Shape(SimpleType(values=("true",)), closed=True), least=0)


def _between(low: int, high: int | None) -> SimpleType:
    return SimpleType("integer", Fraction(low), Fraction(_MOST_NODES if high is None else high))


@dataclass(frozen=True)
class SchemaReader:
    """Reads one value.

    `scalar`: gives the free value for an aspect of the node at a path, of a sort and type.
    `number_of`: numbers the shapes.
    `on_untyped_number`: is called when a value that no schema describes is taken to be a number.
    `skeleton`: the shape says only which nodes the value cannot have.
    `spellings`: the texts that the process compares nodes with, and that are numbers in other than canonical form.
    `undeclared`: it is the value that no schema describes. Otherwise the model has only lost track of its type.
    """

    shape: Shape | None
    scalar: Callable[[TreePath, str, Sort, SimpleType | None], Expr]
    number_of: Callable[[Shape | None], Expr]
    on_untyped_number: Callable[[], None]
    skeleton: bool = False
    spellings: tuple[str, ...] = ()
    undeclared: bool = True

    def read(self, path: TreePath, aspect: str) -> Expr:
        if aspect in ("xml", "version"):
            return const(UNKNOWN) if aspect == "xml" else self.scalar(path, aspect, "number", None)
        if aspect in ("token", "shape"):
            items = path[: [position for _, position in path].index(ANY_POSITION) + 1]
            return self.scalar(items, aspect, "number", None) if aspect == "token" else self._shape_at(items)
        shape = self.shape
        present: Expr = TRUE
        count: Expr = ONE
        counted: Expr = TRUE
        nil: Expr = FALSE
        for depth, (key, position) in enumerate(path):
            here, child = (*path[:depth], (key, 1)), shape.children.get(key) if shape else None
            if shape and shape.excludes(key) and not key.startswith(_XSI):
                return MISSING[aspect]
            present = and_(present, TRUE if key.startswith("@") else not_(nil))
            if key == f"{_XSI}nil" and nil is not FALSE:
                child, there, count = _NIL, nil, ite(nil, ONE, ZERO)
            elif child is None or self.skeleton:
                there, count = TRUE, self.scalar(here, "count", "number", _between(0, None))
            else:
                there, count = self._occurrence(child, here, position)
            described = child is not None and not self.skeleton
            count, counted = ite(present, count, ZERO), or_(const(described), not_(present))
            shape, present = child.shape if child else None, and_(present, there)
            nil = (
                self.scalar(path[: depth + 1], "nil", "bool", None) if described and child and child.nillable else FALSE
            )
        if aspect in ("count", "absent", "counted"):
            return {"count": count, "absent": not_(present), "counted": counted}[aspect]
        value = self._content(path, aspect, shape)
        if aspect == "canonical":
            return or_(not_(present), and_(not_(nil), value))
        return value if aspect == "number" else ite(and_(present, not_(nil)), value, MISSING[aspect])

    def _shape_at(self, path: TreePath) -> Expr:
        shape = None if self.skeleton else self.shape
        for key, _ in path:
            shape = shape.children[key].shape if shape and key in shape.children else None
        return self.number_of(shape)

    def _occurrence(self, child: Child, here: TreePath, position: int) -> tuple[Expr, Expr]:
        """Returns the condition that a parent has this child at the position, and how many such children it has."""
        chosen: Expr = TRUE
        for each in child.alternatives:
            choice = self.scalar(here[:-1], f"choice {each.choice}", "number", _between(0, each.count - 1))
            chosen = and_(chosen, or_(*(eq(choice, const(number)) for number in sorted(each.taken))))
        if child.least == child.most:
            return and_(chosen, const(position <= child.least)), ite(chosen, const(child.least), ZERO)
        if child.repeated:
            count = self.scalar(here, "count", "number", _between(child.least, child.most))
            return and_(chosen, TRUE if position <= child.least else le(const(position), count)), ite(
                chosen, count, ZERO
            )
        once = and_(chosen, not_(self.scalar(here, "absent", "bool", None)))
        return and_(once, const(position == 1)), ite(once, ONE, ZERO)

    def _content(self, path: TreePath, aspect: str, shape: Shape | None) -> Expr:
        simple = shape.text if shape and not self.skeleton else None
        if simple is None:
            is_declared = shape is not None and not self.skeleton and bool(shape.closed or shape.children)
            if aspect in ("nan", "canonical") and self.undeclared and not is_declared:
                self.on_untyped_number()
                return const(aspect == "canonical")
            if aspect == "canonical":
                return FALSE
            return self.scalar(path, aspect, ASPECT_SORTS[cast(Aspect, aspect)], None)
        if simple.numeric:
            return self._numeral(path, aspect, simple)
        text = self.scalar(path, "text", "text", simple)
        return {"number": apply("parse", text), "nan": not_(apply("numeral", text)), "canonical": FALSE}.get(
            aspect, text
        )

    def _numeral(self, path: TreePath, aspect: str, simple: SimpleType) -> Expr:
        """A number is in canonical form, unless a pattern may ask for another or the process looks for one."""
        number = self.scalar(path, "number", "number", simple)
        nan = self.scalar(path, "nan", "bool", None) if simple.allows_nan else FALSE
        if aspect in ("number", "nan"):
            return number if aspect == "number" else nan
        text: Expr = apply("format", number)
        others = [] if simple.patterns else [each for each in self.spellings if is_valid(const(each), simple) == TRUE]
        spelt: Expr = FALSE
        if simple.patterns:
            own = self.scalar(path, "spelling", "text", simple)
            spelt = and_(apply("numeral", own), eq(apply("parse", own), number))
            text = ite(spelt, own, text)
        for each in others:
            own = self.scalar(path, "spelling", "text", None)
            chosen = and_(eq(own, const(each)), eq(number, const(parse_number(each))))
            spelt, text = or_(spelt, chosen), ite(chosen, const(each), text)
        return not_(or_(nan, spelt)) if aspect == "canonical" else ite(nan, const("NaN"), text)
