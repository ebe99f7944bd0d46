"""Node sets of any size, as a sequence of segments.

A list has no bound on its length. Where its items have to be told apart, the first few are segments of their own and
the others are summed up in one, about which less is known. So the result is exact for short lists, and for long ones it
only adds behaviour. Where one of the others is needed, it is the item at an unknown position.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count as numbers

from bpelc.compiler.ir import trees
from bpelc.compiler.ir.expressions import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Expr,
    Fresh,
    and_,
    apply,
    const,
    eq,
    ite,
    le,
    lt,
    not_,
    or_,
    plus,
)
from bpelc.compiler.ir.paths import Aspect, path_of
from bpelc.compiler.syntax.schema import split_key

from .queries import Query, joined, variable
from .xpath_values import Boolean, Nodes, Number, XValue, compare, manifest, to_tree

UNKNOWN_STEP = "?"
"""In the `kind` of a segment, a step to nodes whose names the model does not know."""
Opaque = Callable[[Query | None], Expr]
"""Returns an unknown tree for the result of a query."""
Pick = Callable[[], Expr]
"""Returns another unknown whole number each time."""


@dataclass(frozen=True)
class One:
    """A node, if it exists and the `guard` holds. `kind` has the keys of the path that leads to it."""

    node: Nodes
    kind: tuple[str, ...] = ()
    guard: Expr = TRUE

    @property
    def count(self) -> Expr:
        return ite(is_present(self), ONE, ZERO)

    @property
    def counted(self) -> Expr:
        return self.node["counted"]


@dataclass(frozen=True)
class Items:
    """All the children with one name that one parent has, if the `guard` holds. `node` is the first."""

    node: Nodes
    kind: tuple[str, ...]
    guard: Expr
    listed: int

    @property
    def count(self) -> Expr:
        return ite(self.guard, self.node.siblings, ZERO)

    @property
    def counted(self) -> Expr:
        return self.node["counted"]

    def at(self, position: int) -> Nodes:
        shown = self.node.shown + (f"[{position}]" if position > 1 else "")
        return replace(self.node, path=(*self.node.path[:-1], (self.node.path[-1][0], position)), shown=shown)

    def at_computed(self, position: Expr) -> Nodes:
        first = self.node
        template = Fresh(split_key(first.key or "")[1], "tree", "input", first.shape)
        tree = trees.item(first.tree, first.path, position, template)
        return replace(first, tree=tree, path=(), shown=f"{first.shown}[...]")

    def beyond(self, skipped: int, pick: Pick) -> One:
        """Returns any one item after the first `skipped`."""
        position = pick()
        return One(self.at_computed(position), self.kind, and_(self.guard, lt(const(skipped), position)))


@dataclass(frozen=True)
class Rest:
    """`count` further nodes, of which `node` is the first. `counted` says whether that number can be relied on.

    `member`: returns a node that can be any one of them, or none. It is None if the model cannot tell where they lie.
    """

    node: Nodes
    kind: tuple[str, ...]
    count: Expr
    counted: Expr
    member: Callable[[Pick], One] | None = None


Segment = One | Items | Rest


def expanded(segments: Iterable[Segment]) -> list[One | Rest]:
    """Gives the first `listed` items of each list a segment each."""
    found: list[One | Rest] = []
    for each in segments:
        if isinstance(each, Items):
            found += (One(each.at(number + 1), each.kind, each.guard) for number in range(each.listed))
            beyond = ite(lt(const(each.listed), each.count), plus(each.count, -each.listed), ZERO)
            member = partial(each.beyond, each.listed)
            found.append(Rest(each.at(each.listed + 1), each.kind, beyond, each.counted, member))
        else:
            found.append(each)
    return found


def total(counts: Iterable[Expr]) -> Expr:
    result: Expr = ZERO
    for each in counts:
        result = each if result == ZERO else apply("+", result, each)
    return result


def is_present(segment: Segment) -> Expr:
    if isinstance(segment, One):
        return and_(segment.guard, segment.node.exists)
    return le(ONE, segment.count)


def picks_from(unknown: Expr, label: object) -> Pick:
    """Returns the numbers that an unknown tree has under a label."""
    serial = numbers()
    return lambda: trees.observe(unknown, path_of(f"position {label} {next(serial)}"), "count")


def in_known_order(segments: Sequence[Segment]) -> bool:
    """Whether the segments are in document order. Nodes with different paths may be interleaved in any way."""
    kinds = {each.kind for each in segments}
    return len(segments) <= 1 or (len(kinds) == 1 and UNKNOWN_STEP not in kinds.pop())


def at_most(limit: Expr, count: Expr) -> Expr:
    return ite(lt(limit, count), limit, count)


@dataclass(frozen=True, kw_only=True)
class NodeSet(Nodes):
    """Any number of nodes. As `Nodes` it is the first of them, which is what XPath converts to a string or a number.

    `size`: how many there are.
    `has_any`: the condition that there is one, which is simpler than a comparison of the `size`.
    `counted`: the condition that the model knows that.
    `anchor`: a single node that they all lie in or below.
    """

    segments: tuple[Segment, ...]
    query: Query | None
    size: Expr
    has_any: Expr
    counted: Expr
    anchor: Nodes

    def __getitem__(self, aspect: Aspect) -> Expr:
        if aspect in ("absent", "counted"):
            return self.counted if aspect == "counted" else and_(self.counted, not_(self.has_any))
        return super().__getitem__(aspect)

    @property
    def count(self) -> Expr:
        return self.size

    @property
    def exists(self) -> Expr:
        return self.has_any


def _concretely(query: Query | None, aspect: Aspect, otherwise: Expr) -> Expr:
    if query is None:
        return otherwise
    known, result = query.result()
    return ite(known, trees.observe(result, (), aspect), otherwise)


def node_set(segments: Sequence[Segment], query: Query | None, anchor: Nodes, shown: str, opaque: Opaque) -> NodeSet:
    size, counted = total(each.count for each in segments), and_(*(each.counted for each in segments))
    first: Expr = trees.NO_NODE
    has_any = or_(*map(is_present, segments))
    for each in reversed(segments):
        first = ite(is_present(each), to_tree(each.node), first)
    if not in_known_order(segments):
        first = ite(le(size, ONE), first, opaque(query))
    if len(segments) == 1 and isinstance(segments[0], Items) and segments[0].guard == TRUE:
        first = to_tree(segments[0].node)
    elif query:
        known, result = query.result()
        size = _concretely(joined("count({})", query), "number", size)
        has_any = ite(known, not_(trees.observe(result, (), "absent")), has_any)
        first, counted = ite(known, result, first), or_(known, counted)
    shapes, keys = {each.node.shape for each in segments}, {each.node.key for each in segments}
    return NodeSet(
        first,
        (),
        shapes.pop() if len(shapes) == 1 else None,
        keys.pop() if len(keys) == 1 else None,
        shown,
        schema_known=all(each.node.schema_known for each in segments),
        is_text=bool(segments) and all(each.node.is_text for each in segments),
        segments=tuple(segments),
        query=query,
        size=size,
        has_any=has_any,
        counted=counted,
        anchor=anchor,
    )


def segments_of(nodes: Nodes) -> tuple[Segment, ...]:
    return nodes.segments if isinstance(nodes, NodeSet) else (One(nodes, tuple(key for key, _ in nodes.path)),)


def query_of(value: XValue, identity: object) -> Query | None:
    return value.query if isinstance(value, NodeSet) else variable(identity, value)


def compare_any(operator: str, sides: tuple[XValue, XValue], query: Query | None, opaque: Opaque) -> Expr:
    """Whether some node of a set compares so with the other side, or with some node of it (XPath, section 3.4)."""
    if not any(isinstance(each, NodeSet) for each in sides) or any(isinstance(manifest(s), Boolean) for s in sides):
        return compare(operator, *sides)
    unknown = opaque(query)
    members: list[list[tuple[Expr, XValue]]] = []
    unplaced: list[Expr] = []
    for number, side in enumerate(sides):
        members.append([] if isinstance(side, NodeSet) else [(TRUE, side)])
        pick = picks_from(unknown, number)
        for each in expanded(side.segments if isinstance(side, NodeSet) else ()):
            members[-1].append((is_present(each), each.node))
            if isinstance(each, Rest) and each.member:
                other = each.member(pick)
                members[-1].append((and_(lt(ONE, each.count), is_present(other)), other.node))
            elif isinstance(each, Rest):
                unplaced.append(lt(ONE, each.count))
    listed = (
        and_(one, other, compare(operator, left, right)) for one, left in members[0] for other, right in members[1]
    )
    guess = lt(ZERO, trees.observe(unknown, path_of("true"), "count"))
    symbolic = or_(*listed, and_(or_(*unplaced), *(side.exists for side in sides if isinstance(side, NodeSet)), guess))
    if query is None:
        return symbolic
    known, result = query.result()
    return ite(known, eq(trees.observe(result, (), "text"), const("true")), symbolic)


def sum_of(nodes: Nodes, opaque: Opaque) -> Number:
    query = joined("sum({})", nodes.query) if isinstance(nodes, NodeSet) else None
    terms: list[Expr] = []
    nan: Expr = FALSE
    for each in expanded(segments_of(nodes)):
        terms.append(ite(is_present(each), each.node["number"], ZERO))
        nan = or_(nan, and_(is_present(each), each.node["nan"]))
        if isinstance(each, Rest):
            others = _sum_of_others(each, opaque(query), len(terms))
            terms.append(ite(lt(ONE, each.count), others.value, ZERO))
            nan = or_(nan, and_(lt(ONE, each.count), others.nan))
    return Number(_concretely(query, "number", total(terms)), _concretely(query, "nan", nan))


def _sum_of_others(rest: Rest, unknown: Expr, label: int) -> Number:
    """A sum is positive, negative or NaN only if one of its terms is."""
    place = unknown, path_of(f"rest {label}")
    guess, may_be_nan = trees.observe(*place, "number"), lt(ZERO, trees.observe(*place, "count"))
    if rest.member is None:
        return Number(guess, may_be_nan)
    term = rest.member(picks_from(unknown, label))
    there, value = is_present(term), term.node["number"]
    same_sign = or_(and_(lt(ZERO, guess), lt(ZERO, value)), and_(lt(guess, ZERO), lt(value, ZERO)))
    return Number(ite(and_(there, same_sign), guess, ZERO), and_(there, term.node["nan"]))


def name_of(nodes: Nodes, function: str, opaque: Opaque) -> Expr:
    """Returns the `local-name` or the `namespace-uri` of the first node."""
    query = joined(f"{function}({{}})", nodes.query) if isinstance(nodes, NodeSet) else None
    segments, guess = segments_of(nodes), trees.observe(opaque(query), (), "text")
    name: Expr = const("")
    for each in reversed(segments):
        namespace, local = split_key(each.node.key or "")
        own = const(local.lstrip("@") if function == "local-name" else namespace)
        name = ite(is_present(each), guess if each.node.key is None else own, name)
    if not in_known_order(segments):
        name = ite(le(nodes.count, ONE), name, guess)
    return _concretely(query, "text", name)
