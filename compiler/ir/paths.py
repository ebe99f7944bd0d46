"""Paths into XML values, and the aspects of a node that the model can observe."""

from typing import Literal

from bpelc.compiler.syntax.schema import split_key

TreePath = tuple[tuple[str, int], ...]
"""A step is the key of a child, as in `Shape.children`, and its position among the children with that key."""
ANY_POSITION = 0
"""In place of a position, for the aspects that describe all the items of a list."""

Aspect = Literal["text", "number", "nan", "canonical", "count", "absent", "counted", "xml", "version"]
"""What can be observed at a path.

`text`, `number`, `nan`: the node's string value, that as a number, and whether it is none. A missing node reads as "".
`canonical`: the model knows that the text is the number as XPath writes it, 1.5 and not 1.50, or the node is missing.
`count`: how many children with the last step's key its parent has.
`absent`: the model knows that there is no such node. Where no schema describes a value, this is false.
`counted`: the model knows what `count` is, so that it can tell whether a selection fails.
`xml`: the node as a document (see `documents`), which is empty unless all of it is a known constant.
`version`: a number that changes whenever anything in the node does.
"""


def path_of(*keys: str | None) -> TreePath:
    """Returns the path to the first child with each key in turn. None is left out."""
    return tuple((key, 1) for key in keys if key)


def shown_step(step: tuple[str, int]) -> str:
    key, position = step
    return split_key(key)[1] + ("" if position == 1 else f"[{position or '*'}]")


def shown_path(root: str, path: TreePath) -> str:
    """Returns a path as results show it, such as `order.payload/line[2]`, without namespaces."""
    steps = list(map(shown_step, path))
    return root + (f".{steps[0]}" if steps else "") + "".join(f"/{each}" for each in steps[1:])


def input_name(root: str, path: TreePath, aspect: str) -> str:
    """Returns the name under which a counterexample shows an aspect of a node in a message."""
    name = shown_path(root, path)
    return name if aspect in ("text", "number") else f"{aspect.removesuffix(' 0')}({name})"
