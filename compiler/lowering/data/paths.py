"""Follows the location steps of a path from some nodes (XPath, section 2)."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from bpelc.compiler.ir import trees
from bpelc.compiler.ir.expressions import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Const,
    Expr,
    and_,
    apply,
    const,
    eq,
    ite,
    le,
    lt,
    ne,
    not_,
    or_,
    plus,
)
from bpelc.compiler.ir.paths import path_of, shown_step
from bpelc.compiler.syntax import xpath
from bpelc.compiler.syntax.schema import XSI, Shape

from .evaluation import Evaluation
from .node_sets import (
    UNKNOWN_STEP,
    Items,
    NodeSet,
    One,
    Pick,
    Rest,
    Segment,
    at_most,
    expanded,
    in_known_order,
    is_present,
    node_set,
    picks_from,
    segments_of,
    total,
)
from .queries import Query, QueryWriter
from .step_names import StepNames
from .xpath_values import Boolean, Nodes, Number, Unknown, XValue, manifest, to_boolean, to_number

_LISTED = (2, 4)  # How many items of a list are told apart: at least, and for a literal at most.
_MOST_SEGMENTS = 24
_DEEPEST_SEARCH = 8
_BY_SCHEMA = "where a path has * or //, the value has only the children that its schema allows"
_ANY_DEPTH = xpath.Step("descendant-or-self", "node()")
_DOWNWARD = ("child", "attribute", "self", "descendant", "descendant-or-self")


class Focus(NamedTuple):
    """The context of a predicate. `node` is None for one that uses only the size."""

    node: Nodes | None
    position: Expr
    size: Expr


@dataclass
class PathWalk:
    """Follows one path.

    `start`: gives the query for where the path starts.
    `value`: evaluates a predicate.
    `is_target`: the path is the to-spec of a copy, where engines make a text node that is missing.
    """

    evaluation: Evaluation
    names: StepNames
    writer: QueryWriter
    start: Callable[[], Query | None]
    value: Callable[[xpath.Term, Focus], XValue]
    steps: Sequence[xpath.Step]
    parent: str
    is_target: bool = False
    _done: int = 0
    _by_schema: bool = False
    _labels: Counter[str] = field(default_factory=Counter)

    def follow(self, start: Nodes) -> Nodes:
        """Returns the nodes that the steps select."""
        segments: list[Segment] = list(segments_of(start))
        top = anchor = start.anchor if isinstance(start, NodeSet) else start
        for done, step in enumerate(self.steps, 1):
            self._done = done
            if step == _ANY_DEPTH and self._next and self._next.axis in ("child", "attribute"):
                segments = self._search(segments, self._next)
            elif (step.axis, step.name) == ("self", "node()"):
                segments = self._filtered(segments, step.predicates)
            elif step.axis in ("child", "attribute") and step.name != "comment()":
                segments = [found for each in expanded(segments) for found in self._step(each, step)]
            else:
                segments, anchor = [self._opaque_rest()], anchor if step.axis in _DOWNWARD else top
            segments = [each for each in segments if each.count != ZERO]
            if len(segments) > _MOST_SEGMENTS:
                segments = [self._opaque_rest()]
            if single := self._single(segments):
                anchor = single
        if single := self._single(segments):
            return single
        shown = "/".join(filter(None, (start.shown, *map(_shown, self.steps))))
        found = node_set(segments, self._query(), anchor, shown or "node", self.opaque)
        last = next((each for each in reversed(self.steps) if (each.axis, each.name) != ("self", "node()")), None)
        return replace(found, is_text=True) if last and (last.axis == "attribute" or last.name == "text()") else found

    @property
    def _next(self) -> xpath.Step | None:
        return self.steps[self._done] if self._done < len(self.steps) else None

    def _single(self, segments: Sequence[Segment]) -> Nodes | None:
        is_plain = len(segments) == 1 and isinstance(segments[0], One) and segments[0].guard == TRUE
        return segments[0].node if is_plain and not self._by_schema else None

    def _query(self) -> Query | None:
        """Returns the query for the steps so far."""
        return self.writer.path(self.start(), self.steps[: self._done])

    def opaque(self, query: Query | None) -> Expr:
        return self.evaluation.result_of(query, f"what {self.parent}/{'/'.join(map(_shown, self.steps))} selects")

    def _label(self, segment: Segment | None) -> str:
        """Names the next unknown about a segment. Each walk along the same path gives it the same name."""
        about = f"{self._done} {segment.kind} {segment.node.shown}" if segment else str(self._done)
        self._labels[about] += 1
        return f"{about} {self._labels[about]}"

    def _opaque_part(self, about: Segment | None) -> Nodes:
        """Returns an unknown node, and through its `siblings` an unknown count, for a part of the result so far."""
        path, shown = path_of(f"part {self._label(about)}"), f"{about.node.shown}/*" if about else "node"
        return Nodes(self.opaque(self._query()), path, None, shown=shown, schema_known=False)

    def _opaque_rest(self, parent: Segment | None = None) -> Rest:
        """Returns a segment for nodes that the model cannot follow a step to."""
        self.evaluation.approximated = True
        node, guard = self._opaque_part(parent), is_present(parent) if parent else TRUE
        kind, counted = (parent.kind, and_(parent.counted, not_(guard))) if parent else ((), FALSE)
        return Rest(node, (*kind, UNKNOWN_STEP), ite(guard, node.siblings, ZERO), counted)

    # Steps.

    def _step(self, parent: One | Rest, step: xpath.Step) -> list[Segment]:
        """Returns what a step on the child or attribute axis selects below one segment."""
        shape = parent.node.shape
        if parent.node.is_text:
            return []
        if step.name in ("text()", "node()") and step.axis == "child":
            return self._text(parent, step)
        if (key := self.names.key(step, shape) if step.name != "node()" else None) is not None:
            if shape and shape.excludes(key) and not self._by_schema:  # After a wildcard, it need not fit each parent.
                self.names.report_excluded(step, key, self._name_of(parent.node), list(shape.children))
            found = [self._child(parent, key, step)]
        elif shape is None:
            return [self._opaque_rest(parent)]
        else:
            self._assume_schema()
            found = [self._child(parent, each, step) for each in shape.children if self.names.matches(step, each)]
            if _has_others(parent.node, step):
                found.append(self._opaque_rest(parent))
        if isinstance(parent, Rest) and step.predicates:
            return [self._some_of(each, step.predicates) for each in expanded(found) if isinstance(each, Rest)]
        return self._filtered(found, step.predicates)

    def _name_of(self, node: Nodes) -> str:
        return f"{self.parent}/{node.shown}" if node.shown and node.shown != self.parent else self.parent

    def _assume_schema(self) -> None:
        self._by_schema = True
        self.evaluation.ctx.net.assumptions[_BY_SCHEMA] = None

    def _child(self, parent: One | Rest, key: str, step: xpath.Step | None) -> Segment:
        above, kind = parent.node, (*parent.kind, key)
        child = above.shape.children.get(key) if above.shape else None
        known = above.schema_known and above.shape is not None and (child is not None or above.shape.excludes(key))
        shown = "/".join(filter(None, (above.shown, shown_step((key, 1)))))
        path, is_text = (*above.path, (key, 1)), key.startswith("@")
        node = Nodes(
            above.tree,
            path,
            child.shape if child else None,
            key,
            shown,
            known,
            is_text=is_text,
            nillable=bool(child and child.nillable),
        )
        in_literals = self.evaluation.ctx.lowering.repeated.get(key, 0)
        repeats = (child.repeated if child else bool(step and step.predicates) and not is_text) or in_literals
        if isinstance(parent, One):
            listed = max(_LISTED[0], min(in_literals, _LISTED[1]))
            return Items(node, kind, parent.guard, listed) if repeats else One(node, kind, parent.guard)

        def member(pick: Pick) -> One:
            assert parent.member
            inner = self._child(parent.member(pick), key, step)
            assert not isinstance(inner, Rest)
            return inner.beyond(0, pick) if isinstance(inner, Items) else inner

        rest = Rest(node, kind, parent.count, parent.counted, member if parent.member else None)
        if child and not (repeats or child.optional) and not above.nillable:
            return rest
        if above.shape and above.shape.excludes(key):
            return replace(rest, count=ZERO)
        counted = and_(parent.counted, or_(const(known), not_(is_present(parent))))
        return self._some_of(replace(rest, counted=counted), is_limit=not repeats)

    def _text(self, parent: One | Rest, step: xpath.Step) -> list[Segment]:
        """An element of simple content has a text node unless it is empty (XPath, section 5.7)."""
        shape = parent.node.shape
        has_elements = shape is not None and any(not each.startswith("@") for each in shape.children)
        if has_elements or (step.name == "node()" and not (shape and shape.text)):
            return [self._opaque_rest(parent)]

        def text_in(element: One) -> One:
            node = element.node
            text = replace(node, simple=False, is_text=True, key="")
            is_known = (
                TRUE if shape and shape.text else trees.observe(node.tree, (*node.path, ("text()", 1)), "counted")
            )
            there = TRUE if self.is_target else or_(not_(is_known), ne(node["text"], const("")))
            return One(text, element.kind, and_(element.guard, there))

        if isinstance(parent, One):
            return self._filtered([text_in(parent)], step.predicates)
        member = parent.member
        texts = replace(
            parent, node=text_in(One(parent.node)).node, member=member and (lambda pick: text_in(member(pick)))
        )
        return [self._some_of(texts, step.predicates)]

    def _search(self, segments: Sequence[Segment], step: xpath.Step) -> list[Segment]:
        """Returns the nodes in or below the segments that can have a child which the step selects."""
        found: list[Segment] = []
        self._assume_schema()
        anywhere = self.names.namespace(step) == XSI or step.name.endswith(")")

        def can_have(shape: Shape, depth: int, seen: frozenset[Shape] = frozenset()) -> bool:
            if not (shape.closed and (shape.closed_attributes or step.axis == "child")) or depth > _DEEPEST_SEARCH:
                return True
            inner = (each.shape for key, each in shape.children.items() if key[0] != "@" and each.shape not in seen)
            return has(shape) or any(can_have(each, depth + 1, seen | {shape}) for each in inner)

        def has(shape: Shape) -> bool:
            return anywhere or any(self.names.matches(step, key) for key in shape.children)

        def visit(segment: One | Rest, depth: int) -> bool:
            shape = segment.node.shape
            if shape is None or not shape.closed or depth > _DEEPEST_SEARCH or len(found) > _MOST_SEGMENTS:
                return False
            found.extend([segment] if has(shape) or not (shape.closed_attributes or step.axis == "child") else [])
            inner = (key for key, each in shape.children.items() if key[0] != "@" and can_have(each.shape, depth))
            return all(visit(each, depth + 1) for key in inner for each in expanded([self._child(segment, key, None)]))

        if not all(visit(each, 0) for each in expanded(segments)):
            return [self._opaque_rest()]
        if not found and (key := self.names.key(step, None)):
            self.names.report_excluded(step, key, self.parent, _keys_below([each.node.shape for each in segments]))
        return found

    # Predicates.

    def _some_of(self, rest: Rest, predicates: Sequence[xpath.Term] = (), is_limit: bool = True) -> Rest:
        """Returns an unknown subset of some nodes, which pass the predicates.

        `is_limit`: there are no more than the `count` of `rest`. Otherwise that only says whether there can be any.
        """
        node, other = rest.node, self._opaque_part(rest)
        count = at_most(rest.count, other.siblings) if is_limit else ite(is_present(rest), other.siblings, ZERO)
        if (any_member := rest.member) is None:
            other = replace(other, shape=node.shape, key=node.key, is_text=node.is_text)
            return Rest(other, rest.kind, count, rest.counted)

        def member(pick: Pick) -> One:
            one = any_member(pick)
            conditions = (each for each in predicates if not xpath.uses_context(each, "position", "last"))
            tests = (manifest(self.value(each, Focus(one.node, ZERO, ZERO))) for each in conditions)
            return replace(one, guard=and_(one.guard, *(to_boolean(each) for each in tests if _is_condition(each))))

        first = member(picks_from(other.tree, other.path[0][0]))
        return Rest(first.node, rest.kind, ite(is_present(first), count, ZERO), rest.counted, member)

    def _filtered(self, segments: list[Segment], predicates: Sequence[xpath.Term]) -> list[Segment]:
        for predicate in predicates:
            segments = [each for each in self._filter(segments, predicate) if each.count != ZERO]
        return segments

    def _filter(self, segments: list[Segment], predicate: xpath.Term) -> list[Segment]:
        size = total(each.count for each in segments)
        wanted = _position_in(predicate) or predicate
        if not xpath.uses_context(wanted):
            value = manifest(self.value(wanted, Focus(None, ZERO, size)))
            if isinstance(value, Unknown) or (isinstance(value, Nodes) and value.simple):
                return [self._opaque_rest()]  # It may be a position or a condition.
            if isinstance(value, Number) or (wanted is not predicate and not isinstance(value, Boolean | NodeSet)):
                number = to_number(value)
                return self._at(segments, ite(number.nan, ZERO, number.value))
        is_ordered = in_known_order(segments)
        found: list[Segment] = []
        before: Expr = ZERO
        for each in expanded(segments):
            if isinstance(each, Rest):
                if _only_names(predicate) and each.node.key is not None:
                    test = self.value(predicate, Focus(replace(each.node, shown=""), ZERO, size))
                    found.append(replace(each, count=ite(to_boolean(test), each.count, ZERO)))
                else:
                    found.append(self._some_of(each, [predicate]))
            else:
                node = replace(each.node, shown="") if _only_names(predicate) else each.node
                position = plus(before, 1) if is_ordered else self._opaque_part(each).siblings
                test = manifest(self.value(predicate, Focus(node, position, size)))
                if isinstance(test, Unknown) or (isinstance(test, Nodes) and test.simple):
                    test = Boolean(is_present(One(self._opaque_part(each))))  # It may be a position or a condition.
                passes = and_(not_(test.nan), eq(test.value, position)) if isinstance(test, Number) else None
                found.append(replace(each, guard=and_(each.guard, passes or to_boolean(test))))
            before = total((before, each.count))
        return found

    def _at(self, segments: list[Segment], position: Expr) -> list[Segment]:
        """Returns the node at a position among the segments."""
        if len(segments) == 1 and isinstance(items := segments[0], Items):
            if isinstance(position, Const) and isinstance(position.value, int) and position.value > 0:
                return [One(items.at(position.value), items.kind, items.guard)]
            return [One(items.at_computed(position), items.kind, items.guard)]
        if not in_known_order(segments):
            whole = total(each.count for each in segments)
            there = and_(le(ONE, position), le(position, whole), eq(apply("floor", position), position))
            counted = and_(*(each.counted for each in segments))
            return [Rest(self._opaque_part(None), (UNKNOWN_STEP,), ite(there, ONE, ZERO), counted)]
        found: list[Segment] = []
        before: Expr = ZERO
        for each in expanded(segments):
            after = total((before, each.count))
            if isinstance(each, One):
                found.append(replace(each, guard=and_(each.guard, eq(position, plus(before, 1)))))
            else:
                there = and_(lt(before, position), le(position, after), eq(apply("floor", position), position))
                found.append(replace(self._some_of(each), count=ite(there, ONE, ZERO)))
            before = after
        return found


def _has_others(node: Nodes, step: xpath.Step) -> bool:
    """Whether a wildcard can select more than the children that the schema names, such as xsi:nil or xsi:type."""
    assert node.shape
    if step.axis == "attribute":
        return not node.shape.closed_attributes or node.nillable or len(node.shape.variants) > 1
    return not node.shape.closed


def _is_condition(value: XValue) -> bool:
    """Whether a predicate with this value is sure not to select by position."""
    return not (isinstance(value, Number | Unknown) or (isinstance(value, Nodes) and value.simple))


def _position_in(predicate: xpath.Term) -> xpath.Term | None:
    """Returns N if a predicate is `position() = N`."""
    if isinstance(predicate, xpath.Operation) and predicate.operator == "=":
        for one, other in (predicate.operands, predicate.operands[::-1]):
            if one == xpath.Call("", "position", ()) and not xpath.uses_context(other):
                return other
    return None


def _only_names(term: xpath.Term) -> bool:
    """Whether a predicate asks only for the name of the node, so that all nodes of one name pass it or none."""
    if isinstance(term, xpath.Call) and term.name in ("local-name", "namespace-uri"):
        return term.arguments in ((), (xpath.Path(None, (xpath.Step("self", "node()"),)),))
    if isinstance(term, xpath.Call) and not term.arguments:
        return term.name in ("true", "false")
    return isinstance(term, xpath.Literal | xpath.Call | xpath.Operation) and all(
        map(_only_names, xpath.parts_of(term))
    )


def _keys_below(shapes: Sequence[Shape | None]) -> list[str]:
    seen = [each for each in shapes if each]
    for shape in seen:  # The list grows.
        seen += {child.shape for child in shape.children.values()}.difference(seen) if len(seen) < 200 else ()
    return list(dict.fromkeys(key for shape in seen for key in shape.children))


def _shown(step: xpath.Step) -> str:
    if (step.axis, step.name) in (("self", "node()"), ("descendant-or-self", "node()")):
        return "[...]" * len(step.predicates)
    axis = {"child": "", "attribute": "@"}.get(step.axis, f"{step.axis}::")
    return axis + step.name + "[...]" * len(step.predicates)
