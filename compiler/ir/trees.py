"""IR expressions for XML values, which are trees that are read and written by path.

A guard sees a tree only through `observe`, which gives a scalar aspect of one node, such as its text. The lowering
copies whole trees without looking into them. `passes.slicing` then keeps one scalar for each aspect that some guard
needs.
"""

from collections.abc import Iterable
from typing import Literal, cast

from .expressions import Const, Expr, const, op, operands_of
from .values import Sort

# Each step is a local name. `@` marks an attribute, and `[n]` an element that is not the first of its name.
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
    """Returns the path that the path operand of `select`, `store` or `observe` encodes."""
    text = str(cast(Const, path).value)
    return tuple(text.split("/")) if text else ()


def indexed(name: str, index: int) -> str:
    """Returns the path step for the `index`-th child with this name, counting from 1."""
    return name if index == 1 else f"{name}[{index}]"


def split_index(step: str) -> tuple[str, int]:
    name, bracket, index = step.partition("[")
    return name, int(index[:-1]) if bracket and index[:-1].isdecimal() else 1


def select(tree: Expr, path: TreePath) -> Expr:
    """Returns the subtree at the path."""
    if inner := operands_of(tree, "select"):
        return select(inner[0], decode(inner[1]) + path)
    return op("select", (tree, _encode(path)), "tree") if path else tree


def store(tree: Expr, path: TreePath, value: Expr) -> Expr:
    """Returns the tree with the content at the path replaced by `value`."""
    return op("store", (tree, _encode(path), value), "tree") if path else value


def leaf(text: Expr, number: Expr, nan: Expr) -> Expr:
    """Returns a text node. It also carries its numeric value, so that arithmetic never has to pass through text."""
    return op("leaf", (text, number, nan), "tree")


def element(text: Expr, children: Iterable[tuple[str, Expr]]) -> Expr:
    """Returns a node with exactly these children. `text` is the leaf that gives its string value."""
    return op("element", (text, *(each for name, child in children for each in (const(name), child))), "tree")


def observe(tree: Expr, path: TreePath, aspect: Aspect) -> Expr:
    """Returns one scalar aspect of the node at the path."""
    return op("observe", (tree, _encode(path), const(aspect)), ASPECT_SORTS[aspect])
