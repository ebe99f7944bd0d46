"""XML values as expressions: a tree is read and written by paths, and observed through a few scalar aspects.

The lowering copies whole trees without asking what is in them. `passes.slicing` then keeps one scalar for each aspect
that some guard needs. A tree is a variable, an input, an unknown value, or one of the operations here.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import cast

from . import documents
from .expressions import Const, Expr, Fresh, const, op, operands_of
from .paths import Aspect, TreePath
from .values import Sort

ASPECT_SORTS: dict[Aspect, Sort] = {
    "text": "text",
    "number": "number",
    "nan": "bool",
    "canonical": "bool",
    "count": "number",
    "absent": "bool",
    "counted": "bool",
    "xml": "text",
    "version": "number",
}
BLANK = Const("", "tree")
"""What a variable holds before it is initialised."""


def _encode(path: TreePath) -> Const:
    return const("".join(f"{key}\n{position}\n" for key, position in path))


def decode(path: Expr) -> TreePath:
    return _decoded(str(cast(Const, path).value))


@lru_cache(maxsize=4096)
def _decoded(text: str) -> TreePath:
    parts = text.split("\n")[:-1]
    return tuple(zip(parts[::2], map(int, parts[1::2]), strict=True))


def select(tree: Expr, path: TreePath) -> Expr:
    if inner := operands_of(tree, "select"):
        return select(inner[0], decode(inner[1]) + path)
    return op("select", (tree, _encode(path)), "tree") if path else tree


def store(tree: Expr, path: TreePath, value: Expr) -> Expr:
    """Returns the tree with the content at the path replaced."""
    return op("store", (tree, _encode(path), value), "tree") if path else value


def item(tree: Expr, items: TreePath, position: Expr, template: Fresh) -> Expr:
    """Returns the item at a computed position of the list at `items`. `template` has the shape declared for it."""
    return op("item", (tree, _encode(items), position, template), "tree")


def store_in(tree: Expr, path: TreePath, value: Expr) -> Expr:
    """Like `store`, but if the tree is an `item`, returns the whole tree that has the item."""
    if (inner := operands_of(tree, "item")) is None:
        return store(tree, path, value)
    outer, items, position, _ = inner
    changed = op("store item", (outer, items, position, _encode(path), value), "tree")
    return store_in(outer, (), changed)


def leaf(text: Expr, number: Expr, nan: Expr) -> Expr:
    """Returns text without children. It comes with its value as a number, so arithmetic never passes through text."""
    return op("leaf", (text, number, nan), "tree")


def document(text: Expr) -> Expr:
    """Returns the tree of a concrete document (see `documents`)."""
    return op("document", (text,), "tree")


NO_NODE = document(const(documents.NO_NODE))


def opaque(name: str, identity: str, version: Expr, arguments: Iterable[Expr]) -> Expr:
    """Returns an unknown tree that is the same wherever its `identity`, `version` and arguments are."""
    return op("opaque", (const(name), const(identity), version, *arguments), "tree")


def observe(tree: Expr, path: TreePath, aspect: Aspect) -> Expr:
    return op("observe", (tree, _encode(path), const(aspect)), ASPECT_SORTS[aspect])
