"""Slices XML data: replaces each tree by the few scalars that can reach a guard or a property.

    order := input; copy := order; guard number(copy/amount) < 10
    ->   order.amount := input amount; copy.amount := order.amount; guard copy.amount < 10

Each new scalar variable (a "cell") holds one aspect, such as the text or the number, of the node at one path of a tree
variable. The pass preserves every logic.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import cast

from bpelc.compiler.analysis.tree_paths import paths_in_use
from bpelc.compiler.ir.expressions import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Const,
    Expr,
    Fresh,
    Leaf,
    Op,
    Rewriter,
    Variable,
    and_,
    apply,
    const,
    ite,
    le,
    leaves,
    lt,
    not_,
    substitution,
)
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.ir.trees import ASPECT_SORTS, Aspect, TreePath, decode, split_index
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.schema import Shape, SimpleType

from .pruning import drop_unread

_DEEPEST_PATH = 12  # A copy such as x := x/next would otherwise ask for ever longer paths.
_MOST_NODES = Fraction(2**31 - 1)
_MISSING: dict[Aspect, Const] = {"text": const(""), "number": ZERO, "nan": TRUE, "absent": TRUE, "count": ZERO}
# What a variable holds before it is initialised. No run looks at it; the label lets the abstraction ignore it.
_BLANK = {
    aspect: Const(False if sort == "bool" else "" if sort == "text" else 0, sort, "blank")
    for aspect, sort in ASPECT_SORTS.items()
}
_NUMERIC = "a value that no schema describes is a number where it is used as one"
_SUFFIX: dict[Aspect, str] = {
    "text": "string({})",
    "number": "{}",
    "nan": "nan({})",
    "absent": "absent({})",
    "count": "count({})",
}
_Cell = tuple[Variable, Variable, TreePath, Aspect]


def slice_data(network: Network) -> Network:
    return drop_unread(_fold_unchanging(_Slicer(network).sliced()))


def _name(root: str, path: TreePath) -> str:
    return root + (f".{path[0]}" if path else "") + "".join(f"/{step}" for step in path[1:])


class _Slicer:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._scalars = Rewriter(self._observation)
        self._seen: dict[tuple[Expr, TreePath, Aspect], Expr] = {}
        self._fresh: dict[tuple[Fresh, TreePath, Aspect], Fresh] = {}
        self._cells: list[_Cell] = []
        self._assumptions = dict.fromkeys(network.assumptions)

    def sliced(self) -> Network:
        network = self._network
        writers: dict[Variable, list[Transition]] = defaultdict(list)
        updates: dict[Transition, dict[Variable, Expr]] = {}
        guards = {transition: self._scalars(transition.guard) for transition in network.transitions}
        for transition in network.transitions:
            updates[transition] = {v: self._scalars(e) for v, e in transition.updates.items() if v.sort != "tree"}
            for variable in transition.updates:
                writers[variable].append(transition)
        propositions = {name: self._scalars(each) for name, each in network.propositions.items() if each.sort != "tree"}
        trees = {name: each for name, each in network.propositions.items() if each.sort == "tree"}
        for cell, tree, path, aspect in self._all_cells(trees, propositions):
            for transition in writers[tree]:
                updates[transition][cell] = self._view(transition.updates[tree], path, aspect)
        return replace(
            network,
            variables=(*(v for v in network.variables if v.sort != "tree"), *(cell for cell, *_ in self._cells)),
            transitions=tuple(
                replace(t, guard=guard, updates=updates[t]) for t, guard in guards.items() if guard != FALSE
            ),
            propositions=propositions,
            assumptions=tuple(self._assumptions),
        )

    def _all_cells(self, trees: Mapping[str, Expr], propositions: dict[str, Expr]) -> Iterator[_Cell]:
        """Yields each cell that is needed, including those that the caller adds while it computes their updates.

        The cells of the `trees`, which are propositions with a tree as their value, come last.
        """
        yield from self._cells
        known = len(self._cells)
        contents = paths_in_use(self._network, self._fresh) if trees else {}
        for name, tree in trees.items():
            for path, aspect in sorted(contents.get(tree, ())):
                propositions[f"{name} {path} {aspect}"] = self._view(tree, path, aspect)
        while known < len(self._cells):
            yield self._cells[known]
            known += 1

    def _observation(self, expr: Expr) -> Expr | None:
        if isinstance(expr, Op) and expr.operator == "observe":
            tree, path, aspect = expr.operands
            return self._view(tree, decode(path), cast(Aspect, cast(Const, aspect).value))
        return None

    def _view(self, tree: Expr, path: TreePath, aspect: Aspect) -> Expr:
        """Returns a scalar expression for one aspect of the node at `path` in a tree expression."""
        key = (tree, path, aspect)
        if key not in self._seen:
            self._seen[key] = self._compute(tree, path, aspect)
        return self._seen[key]

    def _compute(self, tree: Expr, path: TreePath, aspect: Aspect) -> Expr:
        if isinstance(tree, Variable):
            if len(path) > _DEEPEST_PATH:
                return self._unknown(Fresh(f"what lies deep in {tree.name}", "tree", "unknown"), (), aspect)
            cell = Variable(_SUFFIX[aspect].format(_name(tree.name, path)), tree.component, _BLANK[aspect], data=True)
            self._cells.append((cell, tree, path, aspect))
            return cell
        if isinstance(tree, Fresh):
            return self._unknown(tree, path, aspect) if tree.kind == "unknown" else self._input(tree, path, aspect)
        if not isinstance(tree, Op):
            return _BLANK[aspect]
        first, *rest = tree.operands
        match tree.operator:
            case "ite":
                return ite(self._scalars(first), *(self._view(branch, path, aspect) for branch in rest))
            case "select":
                return self._view(first, decode(rest[0]) + path, aspect)
            case "store":
                return self._stored(first, decode(rest[0]), rest[1], path, aspect)
            case "leaf" if not path:
                own: dict[Aspect, Expr] = {
                    "text": first,
                    "number": rest[0],
                    "nan": rest[1],
                    "absent": FALSE,
                    "count": ONE,
                }
                return self._scalars(own[aspect])
            case "element" if not path:
                return self._view(first, (), aspect)
            case "element":
                name, index = split_index(path[0])
                found = [child for key, child in zip(rest[::2], rest[1::2], strict=True) if key == const(name)]
                if aspect == "count" and len(path) == 1:
                    return const(len(found))
                return self._view(found[index - 1], path[1:], aspect) if index <= len(found) else _MISSING[aspect]
            case _:
                return _MISSING[aspect]

    def _stored(self, base: Expr, where: TreePath, value: Expr, path: TreePath, aspect: Aspect) -> Expr:
        """Returns `_view` of the tree `base` after `value` has been stored at `where`."""
        if aspect == "count" and path and len(path) <= len(where) and path[:-1] == where[: len(path) - 1]:
            name, index = split_index(where[len(path) - 1])
            if name == path[-1]:  # The node that is written exists afterwards.
                before = self._view(base, path, aspect)
                return ite(lt(before, const(index)), const(index), before)
        if path[: len(where)] == where:
            rest = path[len(where) :]
            keeps_attribute = (
                rest[:1] and rest[0].startswith("@") and isinstance(value, Op) and value.operator == "leaf"
            )
            return self._view(base, path, aspect) if keeps_attribute else self._view(value, rest, aspect)
        if where[: len(path)] != path or where[-1].startswith("@"):
            return self._view(base, path, aspect)
        return self._unknown(Fresh(f"the text around {where[-1]}", "tree", "unknown"), (), aspect)

    def _scalar(self, tree: Fresh, path: TreePath, aspect: Aspect, domain: SimpleType | None = None) -> Fresh:
        if (tree, path, aspect) not in self._fresh:
            name = _name(tree.name, path) if tree.kind == "input" else tree.name
            name = _SUFFIX[aspect].format(name) if aspect in ("count", "absent") and tree.kind == "input" else name
            self._fresh[tree, path, aspect] = Fresh(name, ASPECT_SORTS[aspect], tree.kind, domain=domain)
        return self._fresh[tree, path, aspect]

    def _unknown(self, tree: Fresh, path: TreePath, aspect: Aspect) -> Expr:
        if aspect == "nan":
            self._assumptions[_NUMERIC] = None
        if aspect in ("nan", "absent"):
            return FALSE
        domain = SimpleType("integer", Fraction(0), _MOST_NODES) if aspect == "count" else None
        return self._scalar(tree, path, aspect, domain)

    def _input(self, tree: Fresh, path: TreePath, aspect: Aspect) -> Expr:
        shape: Shape | None = tree.shape
        present: Expr = TRUE
        count: Expr = ONE
        for depth, step in enumerate(path):
            name, index = split_index(step)
            child = shape.children.get(name) if shape else None
            here = (*path[:depth], name)
            if child is None and shape and shape.closed:
                return _MISSING[aspect]
            if child is None:
                shape, count = None, ite(present, self._unknown(tree, here, "count"), ZERO)
                continue
            if child.repeated:
                count = self._scalar(
                    tree, here, "count", SimpleType("integer", Fraction(not child.optional), _MOST_NODES)
                )
                there = le(const(index), count) if child.optional or index > 1 else TRUE
            else:
                there = and_(const(index == 1), not_(self._scalar(tree, here, "absent")) if child.optional else TRUE)
                count = ite(there, ONE, ZERO)
            shape, count, present = child.shape, ite(present, count, ZERO), and_(present, there)
        if aspect in ("count", "absent"):
            return count if aspect == "count" else not_(present)
        value = self._content(tree, path, aspect, shape.text if shape else None)
        return value if aspect == "number" else ite(present, value, _MISSING[aspect])

    def _content(self, tree: Fresh, path: TreePath, aspect: Aspect, simple: SimpleType | None) -> Expr:
        if simple is None:
            return self._unknown(tree, path, aspect)
        if simple.numeric:
            number = self._scalar(tree, path, "number", simple)
            return number if aspect == "number" else FALSE if aspect == "nan" else apply("format", number)
        text = self._scalar(tree, path, "text", simple)
        return (
            text if aspect == "text" else apply("parse", text) if aspect == "number" else not_(apply("numeral", text))
        )


def _fold_unchanging(network: Network) -> Network:
    """Replaces by `false` the Boolean cells that are never set to true, as most flags such as `nan(x)` are."""
    unchanging: dict[Variable, Expr] = {v: FALSE for v in network.variables if v.data and v.sort == "bool"}
    writes = [(v, value) for each in network.transitions for v, value in each.updates.items() if v in unchanging]
    readers: dict[Leaf, list[tuple[Variable, Expr]]] = defaultdict(list)
    for write in writes:
        for leaf in leaves(write[1]):
            readers[leaf].append(write)
    while writes:
        variable, value = writes.pop()
        if variable in unchanging and substitution(unchanging)(value) != FALSE:
            del unchanging[variable]
            writes += readers[variable]
    return network.rewritten(substitution(unchanging)) if unchanging else network
