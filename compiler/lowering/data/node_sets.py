"""Node sets of any size, as a sequence of segments.

A list has no bound on its length. Where its items have to be told apart, the first few are segments of their own and the
others are summed up in one, about which less is known. So the result is exact for short lists, and for long ones it only
adds behaviour.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from bpelc.compiler.ir import trees
from bpelc.compiler.ir.expressions import FALSE, ONE, TRUE, ZERO, Expr, and_, apply, const, eq, ite, le, lt, or_, plus
from bpelc.compiler.ir.paths import Aspect, path_of
from bpelc.compiler.syntax.schema import split_key

from .queries import Query, joined, variable
from .xpath_values import Boolean, Nodes, Number, XValue, compare, manifest, to_tree

Opaque = Callable[[Query | None], Expr]
"""Returns an unknown tree for the result of a query."""


@dataclass(frozen=True)
class One:
    """A node, if it exists and the `guard` holds. `kind` has the keys of the path that leads to it."""

    node: Nodes
    kind: tuple[str, ...] = ()
    guard: Expr = TRUE

    @property
    def count(self) -> Expr:
        return ite(self.guard, self.node.count, ZERO)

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


@dataclass(frozen=True)
class Rest:
    """`count` further nodes, of which `node` is the first. `counted` says whether that number can be relied on."""

    node: Nodes
    kind: tuple[str, ...]
    count: Expr
    counted: Expr


Segment = One | Items | Rest


def expanded(segments: Iterable[Segment]) -> list[One | Rest]:
    """Gives the first `listed` items of each list a segment each."""
    found: list[One | Rest] = []
    for each in segments:
        if isinstance(each, Items):
            found += (One(each.at(number + 1), each.kind, each.guard) for number in range(each.listed))
            beyond = ite(lt(const(each.listed), each.count), plus(each.count, -each.listed), ZERO)
            found.append(Rest(each.at(each.listed + 1), each.kind, beyond, each.counted))
        else:
            found.append(each)
    return found


def total(counts: Iterable[Expr]) -> Expr:
    result: Expr = ZERO
    for each in counts:
        result = each if result == ZERO else apply("+", result, each)
    return result


def is_present(segment: Segment) -> Expr:
    return lt(ZERO, segment.count)


def in_known_order(segments: Sequence[Segment]) -> bool:
    """Whether the segments are in document order. Nodes with different paths may be interleaved in any way."""
    return len({each.kind for each in segments}) <= 1


def at_most(limit: Expr, count: Expr) -> Expr:
    return ite(lt(limit, count), limit, count)


@dataclass(frozen=True, kw_only=True)
class NodeSet(Nodes):
    """Any number of nodes. As `Nodes` it is the first of them, which is what XPath converts to a string or a number.

    `size`: how many there are.
    `counted`: the condition that the model knows that.
    `anchor`: a single node that they all lie in or below.
    """

    segments: tuple[Segment, ...]
    query: Query | None
    size: Expr
    counted: Expr
    anchor: Nodes

    def __getitem__(self, aspect: Aspect) -> Expr:
        if aspect in ("absent", "counted"):
            return self.counted if aspect == "counted" else and_(self.counted, eq(self.size, ZERO))
        return super().__getitem__(aspect)

    @property
    def count(self) -> Expr:
        return self.size


def _concretely(query: Query | None, aspect: Aspect, otherwise: Expr) -> Expr:
    if query is None:
        return otherwise
    known, result = query.result()
    return ite(known, trees.observe(result, (), aspect), otherwise)


def node_set(segments: Sequence[Segment], query: Query | None, anchor: Nodes, shown: str, opaque: Opaque) -> NodeSet:
    size, counted = total(each.count for each in segments), and_(*(each.counted for each in segments))
    first: Expr = trees.NO_NODE
    for each in reversed(segments):
        first = ite(is_present(each), to_tree(each.node), first)
    if not in_known_order(segments):
        first = ite(le(size, ONE), first, opaque(query))
    if len(segments) == 1 and isinstance(segments[0], Items) and segments[0].guard == TRUE:
        first = to_tree(segments[0].node)
    elif query:
        known, result = query.result()
        size = _concretely(joined("count({})", query), "number", size)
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
    members = [
        [(is_present(each), each.node) for each in expanded(side.segments)]
        if isinstance(side, NodeSet)
        else [(TRUE, side)]
        for side in sides
    ]
    listed = (
        and_(one, other, compare(operator, left, right)) for one, left in members[0] for other, right in members[1]
    )
    sets = [side for side in sides if isinstance(side, NodeSet)]
    unlisted = or_(
        *(lt(ONE, each.count) for side in sets for each in expanded(side.segments) if isinstance(each, Rest))
    )
    guess = lt(ZERO, trees.observe(opaque(query), path_of("true"), "count"))
    symbolic = or_(*listed, and_(unlisted, *(lt(ZERO, side.size) for side in sets), guess))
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
            others = opaque(query), path_of(f"rest {len(terms)}")
            terms.append(ite(lt(ONE, each.count), trees.observe(*others, "number"), ZERO))
            if not (each.node.type and each.node.type.numeric and not each.node.type.allows_nan):
                nan = or_(nan, and_(lt(ONE, each.count), lt(ZERO, trees.observe(*others, "count"))))
    return Number(_concretely(query, "number", total(terms)), _concretely(query, "nan", nan))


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
