"""Works out each observation of a tree from the operations that made the tree, and declares the cells that it needs.

An item at a computed position is read from the cells of that position, if some path in the network names it. Any other
item is looked up by its position, in the whole that a `token` cell stands for. A `shape` cell beside that says which
schema the items fit.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import cast

from bpelc.compiler.analysis.tree_paths import named_positions, paths_in_use
from bpelc.compiler.ir import documents, trees
from bpelc.compiler.ir.expressions import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Const,
    Expr,
    Fresh,
    Op,
    Origin,
    Rewriter,
    Variable,
    and_,
    apply,
    const,
    eq,
    ite,
    le,
    lt,
    ne,
    not_,
    operands_of,
    or_,
    subexpressions,
)
from bpelc.compiler.ir.functions import call, lookup
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.ir.paths import ANY_POSITION, Aspect, TreePath, input_name, shown_path
from bpelc.compiler.ir.trees import decode
from bpelc.compiler.ir.values import Sort, is_canonical, is_numeral
from bpelc.compiler.records import cached_property, replace
from bpelc.compiler.syntax.schema import Shape, SimpleType

from .schema_reads import MISSING, SchemaReader

_DEEPEST_PATH = 12  # A copy such as x := x/next would otherwise ask for ever longer paths.
_SORTS: dict[str, Sort] = {**trees.ASPECT_SORTS, "token": "number", "shape": "number"}  # type: ignore[dict-item]
# What a variable holds before it is initialised. No run looks at it; the label lets the abstraction ignore it.
_BLANK = {
    aspect: Const(False if sort == "bool" else "" if sort == "text" else 0, sort, "blank")
    for aspect, sort in _SORTS.items()
}
_OF_PARENT = ("count", "absent", "counted")  # The aspects that a node's content does not affect.
_IDENTITIES = ("version", "token")
_NUMERIC = "a value that no schema describes is a number where it is used as one"
_Cell = tuple[Variable, Variable, TreePath, str]


def _cell_name(root: str, path: TreePath, aspect: str) -> str:
    name = shown_path(root, path)
    return name if aspect == "number" else f"{'string' if aspect == 'text' else aspect}({name})"


class Slicer:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._scalars = Rewriter(self._observation)
        self._seen: dict[tuple[Expr, TreePath, str], Expr] = {}
        self._fresh: dict[Origin, Fresh] = {}
        self._cells: list[_Cell] = []
        self._shapes: dict[Shape | None, Const] = {None: ZERO}
        self._assumptions = dict.fromkeys(network.assumptions)

    @property
    def structural_cells(self) -> list[Variable]:
        """The cells that are mostly constant, since they say what a value is like and not what is in it."""
        return [cell for cell, _, _, aspect in self._cells if aspect not in ("text", "number", *_IDENTITIES)]

    @property
    def has_documents(self) -> bool:
        return any(aspect == "xml" for _, _, aspect in self._seen)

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
        whole = {name: each for name, each in network.propositions.items() if each.sort == "tree"}
        for cell, tree, path, aspect in self._all_cells(whole, propositions):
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

    def _all_cells(self, whole: Mapping[str, Expr], propositions: dict[str, Expr]) -> Iterator[_Cell]:
        """Yields each cell that is needed, including those that the caller adds while it computes their updates.

        The cells of the trees that are propositions as a `whole` come last.
        """
        yield from self._cells
        known = len(self._cells)
        contents = paths_in_use(self._network, self._fresh) if whole else {}
        for name, tree in whole.items():
            for path, aspect in sorted(contents.get(tree, ())):
                propositions[f"{name} {path} {aspect}"] = self._view(tree, path, aspect)
        while known < len(self._cells):
            yield self._cells[known]
            known += 1

    def _observation(self, expr: Expr) -> Expr | None:
        if isinstance(expr, Op) and expr.operator == "observe":
            tree, path, aspect = expr.operands
            return self._view(tree, decode(path), str(cast(Const, aspect).value))
        return None

    def _view(self, tree: Expr, path: TreePath, aspect: str) -> Expr:
        """Returns a scalar expression for one aspect of the node at `path` in a tree expression."""
        key = (tree, path, aspect)
        if key not in self._seen:
            self._seen[key] = self._compute(tree, path, aspect)
        return self._seen[key]

    def _compute(self, tree: Expr, path: TreePath, aspect: str) -> Expr:
        if isinstance(tree, Variable):
            if len(path) > _DEEPEST_PATH:
                return self._unknown(f"what lies deep in {tree.name}", path[-2:], aspect)
            cell = Variable(_cell_name(tree.name, path, aspect), tree.component, _BLANK[aspect], data=True)
            self._cells.append((cell, tree, path, aspect))
            return cell
        if isinstance(tree, Fresh):
            return self._reader(tree.shape, partial(self._scalar, tree), tree.skeleton).read(path, aspect)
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
            case "item":
                return self._item(first, decode(rest[0]), self._scalars(rest[1]), cast(Fresh, rest[2]), path, aspect)
            case "store item":
                return self._stored_item(tree, path, aspect)
            case "opaque":
                return self._opaque(tree, path, aspect)
            case _ if aspect in (*_IDENTITIES, "shape"):
                return self._unknown("a constant", path, aspect)
            case "document":
                return self._in_document(self._scalars(first), path, aspect)
            case _:
                return MISSING[aspect] if path else self._leaf(tree, aspect)

    def _leaf(self, tree: Op, aspect: str) -> Expr:
        text, number, nan = tree.operands
        if aspect == "xml":
            return call("text", (), documents.of_node, "text", self._scalars(text), documents=0)
        if aspect == "canonical":
            return self._is_canonical(self._scalars(text), self._scalars(number), self._scalars(nan))
        own = {"text": text, "number": number, "nan": nan, "absent": FALSE, "count": ONE, "counted": TRUE}
        return self._scalars(own[aspect])

    def _is_canonical(self, text: Expr, number: Expr, nan: Expr) -> Expr:
        if isinstance(text, Const):
            return const(is_canonical(str(text.value)))
        return not_(nan) if text == ite(nan, const("NaN"), apply("format", number)) else FALSE

    # Inputs and unknown values.

    @cached_property
    def _spellings(self) -> tuple[str, ...]:
        """The numbers in other than canonical form, such as 1.50, that some text is compared with."""
        sides = (operands_of(each, "==") or () for each in subexpressions(self._network.expressions))
        texts = {str(each.value) for pair in sides for each in pair if isinstance(each, Const) and each.sort == "text"}
        return tuple(sorted(each for each in texts if is_numeral(each) and not is_canonical(each)))

    def _reader(
        self,
        shape: Shape | None,
        scalar: Callable[[TreePath, str, Sort, SimpleType | None], Expr],
        skeleton: bool = False,
        undeclared: bool = True,
    ) -> SchemaReader:
        assume = partial(self._assumptions.setdefault, _NUMERIC)
        return SchemaReader(shape, scalar, self._number_of, assume, skeleton, self._spellings, undeclared)

    def _number_of(self, shape: Shape | None) -> Const:
        return self._shapes.setdefault(shape, const(len(self._shapes)))

    def _scalar(self, tree: Fresh, path: TreePath, aspect: str, sort: Sort, domain: SimpleType | None) -> Fresh:
        origin = Origin(tree, path, aspect)
        if origin not in self._fresh:
            kind = "input" if aspect in _IDENTITIES else tree.kind  # It stands for a value, and is no assumption.
            self._fresh[origin] = Fresh(_fresh_name(origin), sort, kind, domain=domain, origin=origin)
        return self._fresh[origin]

    def _unknown(self, name: str, path: TreePath, aspect: str) -> Expr:
        if aspect == "shape":
            return ZERO
        if aspect in _IDENTITIES:
            return self._scalar(Fresh(name, "tree", "unknown"), (), aspect, "number", None)
        scalar = partial(self._scalar, Fresh(name, "tree", "unknown"))
        return self._reader(None, scalar, undeclared=False).read(path, aspect)

    def _looked_up(self, whole: Fresh, identity: object, path: TreePath, aspect: str, *place: Expr) -> Expr:
        """Reads a value like `whole`, of which there is one at each `place`."""

        def scalar(path: TreePath, aspect: str, sort: Sort, domain: SimpleType | None) -> Expr:
            origin = Origin(whole, path, aspect)
            kind = "input" if aspect in _IDENTITIES else whole.kind
            result = Fresh(_fresh_name(origin), sort, kind, domain=domain, origin=origin)
            return lookup(result, (identity, path, aspect), *place)

        return self._reader(whole.shape, scalar, undeclared=whole.kind == "input").read(path, aspect)

    def _opaque(self, tree: Op, path: TreePath, aspect: str) -> Expr:
        name, identity, *place = tree.operands
        whole = Fresh(str(cast(Const, name).value), "tree", "unknown")
        return self._looked_up(whole, cast(Const, identity).value, path, aspect, *map(self._scalars, place))

    # Concrete documents.

    def _in_document(self, document: Expr, path: TreePath, aspect: str) -> Expr:
        if aspect == "counted":
            return TRUE
        if aspect == "xml" and not path:
            return document
        label = f"{'string' if aspect == 'text' else aspect}({shown_path('', path).lstrip('.')})"
        run = partial(documents.observe, path, cast(Aspect, aspect))
        return call(label, (path, aspect), run, _SORTS[aspect], document, documents=1 if aspect == "xml" else None)

    def _if_known(self, document: Expr, path: TreePath, aspect: str, otherwise: Expr) -> Expr:
        """Reads the document where it is a known constant."""
        if aspect in (*_IDENTITIES, "shape"):
            return otherwise
        if aspect == "xml":
            return self._in_document(document, path, aspect)
        return ite(ne(document, const(documents.UNKNOWN)), self._in_document(document, path, aspect), otherwise)

    # Writes.

    def _stored(self, base: Expr, where: TreePath, value: Expr, path: TreePath, aspect: str) -> Expr:
        """Returns `_view` of the tree `base` after `value` has been stored at `where`."""
        if aspect in _OF_PARENT and path and path[:-1] == where[: len(path) - 1] and len(path) <= len(where):
            before, (key, position) = self._view(base, path, aspect), where[len(path) - 1]
            if aspect == "count" and key == path[-1][0]:  # The node that is written exists afterwards.
                return ite(lt(before, const(position)), const(position), before)
            return FALSE if aspect == "absent" and path[-1] == (key, position) else before
        is_text = operands_of(value, "leaf") is not None
        if path[: len(where)] == where:
            rest = path[len(where) :]
            if is_text and rest[:1] and rest[0][0].startswith("@"):  # Text replaces only the children (section 8.4.2).
                return self._view(base, path, aspect)
            if is_text and not rest and aspect == "xml" and not where[-1][0].startswith("@"):
                kept = self._after_store(base, path, where, value)
                return ite(eq(kept, const(documents.UNKNOWN)), self._view(value, (), "xml"), kept)
            return self._view(value, rest, aspect)
        if where[: len(path)] != path or (where[-1][0].startswith("@") and aspect not in ("xml", "version")):
            return self._view(base, path, aspect)
        around = self._unknown(f"the text around {shown_path('', where[-1:])[1:]}", (), aspect)
        return self._if_known(self._after_store(base, path, where, value), (), aspect, around)

    def _after_store(self, base: Expr, path: TreePath, where: TreePath, value: Expr) -> Expr:
        """Returns the document of the node at `path`, after a store at or below it."""
        below, is_text = where[len(path) :], operands_of(value, "leaf") is not None
        arguments = self._view(base, path, "xml"), self._view(value, (), "xml")
        return call(
            "store", (below, is_text), partial(documents.store, below, is_text), "text", *arguments, documents=2
        )

    # Items at computed positions.

    @cached_property
    def _positions(self) -> Mapping[str, set[int]]:
        return named_positions(self._network)

    def _item(self, tree: Expr, items: TreePath, position: Expr, template: Fresh, path: TreePath, aspect: str) -> Expr:
        count, counted = self._view(tree, items, "count"), self._view(tree, items, "counted")
        possible = and_(le(ONE, position), eq(apply("floor", position), position))
        missing = or_(not_(possible), and_(counted, lt(count, position)))
        if not path and aspect in _OF_PARENT:
            there = ite(and_(possible, le(position, count)), ONE, ZERO)
            return {"count": there, "absent": missing, "counted": counted}[aspect]
        *above, (key, _) = items
        value = self._other_item(tree, items, position, template, path, aspect)
        for each in sorted(self._positions.get(key, ()), reverse=True):
            value = ite(eq(position, const(each)), self._view(tree, (*above, (key, each), *path), aspect), value)
        return ite(missing, MISSING[aspect], value) if aspect in MISSING and aspect != "number" else value

    def _other_item(
        self, tree: Expr, items: TreePath, position: Expr, template: Fresh, path: TreePath, aspect: str
    ) -> Expr:
        """Reads an item whose position no path names. Each child of the items has a token, so a write spoils one."""
        every = (*items[:-1], (items[-1][0], ANY_POSITION), *((key, 1) for key, _ in path[:1]))
        place = self._view(tree, every, "token"), position
        fits = eq(self._view(tree, every, "shape"), self._number_of(template.shape))
        untyped = Fresh(f"an item of {template.name}", "tree", "unknown")
        by_schema = self._looked_up(template, "input", path, aspect, *place)
        value = ite(fits, by_schema, self._looked_up(untyped, "unknown", path, aspect, *place))
        parent, run = self._view(tree, items[:-1], "xml"), partial(documents.item, items[-1:])
        return self._if_known(call("item", items[-1:], run, "text", parent, position, documents=1), path, aspect, value)

    def _stored_item(self, tree: Op, path: TreePath, aspect: str) -> Expr:
        base, items_, position_, below_, value = tree.operands
        items, below, position = decode(items_), decode(below_), self._scalars(position_)
        depth, before = len(items), self._view(base, path, aspect)
        if len(path) < depth:
            if aspect in _OF_PARENT or items[: len(path)] != path:
                return before
            is_text, own = operands_of(value, "leaf") is not None, items[len(path) :]
            run = partial(documents.store_item, own, below, is_text)
            arguments = self._view(base, path, "xml"), self._view(value, (), "xml"), position
            document = call("store", (own, below, is_text), run, "text", *arguments, documents=2)
            return self._if_known(document, (), aspect, self._unknown("the text around an item", (), aspect))
        key, at = path[depth - 1]
        if path[: depth - 1] != items[:-1] or key != items[-1][0] or (aspect in _OF_PARENT and len(path) == depth):
            return before
        if at != ANY_POSITION:
            return ite(
                eq(position, const(at)), self._stored(base, (*path[:depth], *below), value, path, aspect), before
            )
        untouched = below and path[depth:] and below[0][0] != path[depth][0]
        return before if untouched else self._unknown("an item that is written", (), aspect)


def _fresh_name(origin: Origin) -> str:
    """An unknown value goes by what it is the result of, and an input by where it lies in its message."""
    tree, path, aspect = origin
    return tree.name if tree.kind == "unknown" else input_name(tree.name, path, aspect)
