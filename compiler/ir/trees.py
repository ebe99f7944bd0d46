"""XML values as expressions: a tree is read and written by paths, and observed through a few scalar aspects.

The lowering copies whole trees without asking what is in them. `passes.slicing` then keeps one scalar for each
aspect that some guard needs.
"""

from collections.abc import Iterable
from typing import Literal, cast

from .expressions import Const, Expr, const, op, operands_of
from .values import Sort

# Local names, with `@` before an attribute's and `[n]` after one that is not the first of its name.
TreePath = tuple[str, ...]
# `absent` is true only where the model knows that there is no such node; `count` may also be unknown.
Aspect = Literal["text", "number", "nan", "absent", "count"]
ASPECT_SORTS: dict[Aspect, Sort] = {
    "text": "text",
    "number": "number",
    "nan": "bool",
    "absent": "bool",
    "count": "number",
}

BLANK = Const("", "tree")


def _encode(path: TreePath) -> Const:
    return const("/".join(path))


def decode(path: Expr) -> TreePath:
    text = str(cast(Const, path).value)
    return tuple(text.split("/")) if text else ()


def indexed(name: str, index: int) -> str:
    return name if index == 1 else f"{name}[{index}]"


def split_index(step: str) -> tuple[str, int]:
    name, bracket, index = step.partition("[")
    return name, int(index[:-1]) if bracket and index[:-1].isdecimal() else 1


def select(tree: Expr, path: TreePath) -> Expr:
    if inner := operands_of(tree, "select"):
        return select(inner[0], decode(inner[1]) + path)
    return op("select", (tree, _encode(path)), "tree") if path else tree


def store(tree: Expr, path: TreePath, value: Expr) -> Expr:
    """The tree with the content at the path replaced."""
    return op("store", (tree, _encode(path), value), "tree") if path else value


def leaf(text: Expr, number: Expr, nan: Expr) -> Expr:
    """Text without children. It comes with its value as a number, so that arithmetic never passes through text."""
    return op("leaf", (text, number, nan), "tree")


def element(text: Expr, children: Iterable[tuple[str, Expr]]) -> Expr:
    """A node with exactly these children. `text` is the leaf that it reads as."""
    return op("element", (text, *(each for name, child in children for each in (const(name), child))), "tree")


def observe(tree: Expr, path: TreePath, aspect: Aspect) -> Expr:
    return op("observe", (tree, _encode(path), const(aspect)), ASPECT_SORTS[aspect])
