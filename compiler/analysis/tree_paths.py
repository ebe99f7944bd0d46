"""Finds the paths in use in each XML variable: those at which something is written, or that some guard reads."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache

from bpelc.compiler.ir.documents import paths_in
from bpelc.compiler.ir.expressions import Const, Expr, Fresh, Op, Origin, const, subexpressions
from bpelc.compiler.ir.network import Network
from bpelc.compiler.ir.paths import TreePath
from bpelc.compiler.ir.trees import decode
from bpelc.compiler.syntax.schema import Shape

_DEEPEST = 8
_MOST_NAMED = 4  # Items of a literal that get cells of their own.
Content = tuple[TreePath, str]
_TEXT: Content = ((), "text")


def paths_in_use(network: Network, asked: Iterable[Origin]) -> dict[Expr, set[Content]]:
    """Returns the paths and aspects that each tree variable or input can hold.

    `asked`: what guards read of the inputs, wherever those have been copied to.
    """
    held: dict[Expr, set[Content]] = defaultdict(set)
    for fresh, path, aspect in asked:
        if aspect in ("text", "number", "nan", "nil", "count", "absent"):
            held[fresh].add((path, aspect if aspect in ("count", "absent") else "text"))
        elif aspect.startswith("choice") and fresh.shape:
            held[fresh] |= {((*path, (key, 1)), "absent") for key in _alternatives(fresh.shape, path)}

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
            case "store item":
                return inside(first)
            case "document" if isinstance(first, Const):
                return {_TEXT, *((path, "text") for path in paths_in(str(first.value)) if len(path) <= _DEEPEST)}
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
    inner = {path[:depth] for path, _ in contents for depth in range(len(path)) if not path[depth][0].startswith("@")}
    return {(path, aspect) for path, aspect in contents if aspect != "text" or path not in inner}


def _alternatives(shape: Shape, path: TreePath) -> list[str]:
    """Returns the keys of the children that depend on a choice, in the node at a path."""
    for key, _ in path:
        shape = shape.children[key].shape
    return [key for key, child in shape.children.items() if child.alternatives]


def named_positions(network: Network) -> dict[str, set[int]]:
    """Returns, for the key of each element, the positions at which some path or short literal has it."""
    found: dict[str, set[int]] = defaultdict(set)
    for each in (each for each in subexpressions(network.expressions) if isinstance(each, Op)):
        first, *rest = each.operands
        steps: Iterable[tuple[str, int]] = ()
        match each.operator:
            case "observe":
                steps = decode(rest[0])[: -1 if rest[1] in (const("count"), const("counted")) else None]
            case "select" | "store":
                steps = decode(rest[0])
            case "item" | "store item":
                steps = (*decode(rest[0])[:-1], *(decode(rest[2]) if each.operator == "store item" else ()))
            case "document" if isinstance(first, Const):
                steps = (path[-1] for path in paths_in(str(first.value)) if path[-1][1] <= _MOST_NAMED)
        for key, position in steps:
            found[key].add(position)
    return found
