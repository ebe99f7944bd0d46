"""Finds the paths in use in each XML variable: those at which something is written, or that some guard reads."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import cast

from bpelc.compiler.ir.expressions import Const, Expr, Fresh, Op
from bpelc.compiler.ir.network import Network
from bpelc.compiler.ir.trees import Aspect, TreePath, decode, indexed

_DEEPEST = 8
Content = tuple[TreePath, Aspect]
_TEXT: Content = ((), "text")


def paths_in_use(network: Network, asked: Iterable[tuple[Fresh, TreePath, Aspect]]) -> dict[Expr, set[Content]]:
    """Returns the paths and aspects that each tree variable or input can hold.

    `asked`: what guards read of the inputs, wherever those have been copied to.
    """
    held: dict[Expr, set[Content]] = defaultdict(set)
    for fresh, path, aspect in asked:
        held[fresh].add((path, "text" if aspect in ("number", "nan") else aspect))

    def below(path: TreePath, tree: Expr) -> set[Content]:
        return {(path + rest, aspect) for rest, aspect in inside(tree) if len(path + rest) <= _DEEPEST}

    @cache
    def inside(tree: Expr) -> set[Content]:
        if not isinstance(tree, Op):
            return held[tree] | ({_TEXT} if isinstance(tree, Fresh) else set())
        first, *rest = tree.operands
        match tree.operator:
            case "ite":
                return inside(rest[0]) | inside(rest[1])
            case "select":
                path = decode(rest[0])
                return {(own[len(path) :], aspect) for own, aspect in inside(first) if own[: len(path)] == path} | {
                    _TEXT
                }
            case "store":
                return inside(first) | below(decode(rest[0]), rest[1])
            case "element":
                names = [str(cast(Const, each).value) for each in rest[::2]]
                steps = (indexed(name, names[: n + 1].count(name)) for n, name in enumerate(names))
                return {_TEXT}.union(*(below((step,), child) for step, child in zip(steps, rest[1::2], strict=True)))
            case _:
                return {_TEXT}

    writes = [(v, value) for step in network.transitions for v, value in step.updates.items() if v.sort == "tree"]
    while more := [(variable, found) for variable, value in writes if not (found := inside(value)) <= held[variable]]:
        for variable, found in more:
            held[variable] |= found
        inside.cache_clear()
    return {tree: _leaves(contents) for tree, contents in held.items()}


def _leaves(contents: set[Content]) -> set[Content]:
    """Drops the text of elements that have children, since the children's text determines it."""
    inner = {path[:depth] for path, _ in contents for depth in range(len(path)) if not path[depth].startswith("@")}
    return {(path, aspect) for path, aspect in contents if aspect != "text" or path not in inner}
