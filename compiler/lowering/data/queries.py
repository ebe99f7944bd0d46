"""Hands a path to lxml, for the runs in which all that it reads is a known constant.

The lowering follows a path symbolically as far as it can. A query is the same path as XPath 1.0 text, with the values
of its variables. It gives the exact answer on concrete documents, and names the result on others, so that the same
query on the same values has the same unknown result.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from hashlib import blake2s
from typing import Any

from lxml import etree

from bpelc.compiler.ir import documents, trees
from bpelc.compiler.ir.expressions import Expr, const, ne
from bpelc.compiler.ir.functions import call
from bpelc.compiler.ir.paths import Aspect
from bpelc.compiler.ir.values import Value, format_number, from_double, to_double
from bpelc.compiler.syntax import xpath

from .xpath_values import Boolean, Nodes, Number, String, XValue, manifest

_FUNCTIONS = {
    "last", "position", "count", "local-name", "namespace-uri", "string", "concat", "starts-with", "contains",
    "substring-before", "substring-after", "substring", "string-length", "normalize-space", "translate", "boolean",
    "not", "true", "false", "number", "sum", "floor", "ceiling", "round",
}  # fmt: skip
_Bound = Boolean | Number | String | Nodes


def _digest(thing: object) -> str:
    return blake2s(repr(thing).encode(), digest_size=6).hexdigest()


@dataclass(frozen=True)
class Query:
    """XPath 1.0 `text`, the values of its `variables`, and the `namespaces` of its prefixes."""

    text: str
    variables: tuple[tuple[str, _Bound], ...] = ()
    namespaces: tuple[tuple[str, str], ...] = ()

    def observed(self, aspect: Aspect) -> tuple[list[Expr], list[Expr]]:
        """Returns this aspect of each variable that is a node, and the scalars of the others."""
        nodes = [value[aspect] for _, value in self.variables if isinstance(value, Nodes)]
        scalars = (
            (value.value, value.nan) if isinstance(value, Number) else (value.value,)
            for _, value in self.variables
            if not isinstance(value, Nodes)
        )
        return nodes, [each for own in scalars for each in own]

    def result(self, value: Expr | None = None, is_text: bool = False) -> tuple[Expr, Expr]:
        """Returns the condition that the result is known, and the result as a tree: its first node, or its text.

        With `value`, a tree, the result is instead the first variable after that is copied to what the query selects.
        """
        nodes, scalars = self.observed("xml")
        nodes += [] if value is None else [trees.observe(value, (), "xml")]
        kinds = tuple(
            (name, (each.key or "_") if isinstance(each, Nodes) else type(each)) for name, each in self.variables
        )
        identity = (self.text, self.namespaces, kinds, None if value is None else is_text)
        run = partial(_evaluate, *identity)
        document = call("xpath", identity, run, "text", *nodes, *scalars, documents=len(nodes))
        return ne(document, const(documents.UNKNOWN)), trees.document(document)

    def opaque(self, name: str) -> Expr:
        """Returns an unknown tree that stands for the result."""
        versions, scalars = self.observed("version")
        return trees.opaque(name, repr((self.text, self.namespaces)), versions[0], (*versions[1:], *scalars))


def joined(template: str, *parts: Query | None) -> Query | None:
    """Fills a template, such as `count({})`, with queries. It is None if one of them is."""
    known = [each for each in parts if each]
    if len(known) < len(parts):
        return None
    variables = dict(pair for each in known for pair in each.variables)
    namespaces = dict.fromkeys(pair for each in known for pair in each.namespaces)
    return Query(template.format(*(each.text for each in known)), tuple(variables.items()), tuple(namespaces))


def variable(identity: object, value: XValue) -> Query | None:
    """Returns a query that is just a variable, for a value that is not a set of several nodes."""
    name, value = f"v{_digest(identity)}", manifest(value)
    return Query(f"${name}", ((name, value),)) if isinstance(value, _Bound) else None


@dataclass(frozen=True)
class QueryWriter:
    """Turns terms into queries.

    `name_test`: returns the namespace of a step, with None for any.
    `bind`: returns the query for a term that does not depend on the context node.
    `is_core`: whether a call is to one of XPath's own functions.
    """

    name_test: Callable[[xpath.Step], str | None]
    bind: Callable[[xpath.Term], Query | None]
    is_core: Callable[[xpath.Call], bool]

    def path(self, start: Query | None, steps: Iterable[xpath.Step]) -> Query | None:
        for step in steps:
            if (step.axis, step.name) == ("self", "node()"):
                start = joined("({})", start)
            else:
                start = joined("{}/{}", start, self._test(step))
            for predicate in step.predicates:
                start = joined("{}[{}]", start, self.term(predicate))
        return start

    def _test(self, step: xpath.Step) -> Query:
        namespace = "" if step.name.endswith(")") else self.name_test(step)
        if namespace is None:
            return Query(f"{step.axis}::*" + ("" if step.name == "*" else f"[local-name() = '{step.name}']"))
        if not namespace:
            return Query(f"{step.axis}::{step.name}")
        prefix = f"n{_digest(namespace)}"
        return Query(f"{step.axis}::{prefix}:{step.name}", (), ((prefix, namespace),))

    def term(self, term: xpath.Term) -> Query | None:
        match term:
            case xpath.Path(start=None):
                return None if term.absolute else self.path(Query("."), term.steps)
            case xpath.Path(start=start) if start:
                return self.path(self.term(start), term.steps)
            case xpath.Operation(operator="neg", operands=(inner,)):
                return joined("(-{})", self.term(inner))
            case xpath.Operation(operator=operator, operands=(left, right)) if operator != "idiv":
                return joined(f"({{}} {operator} {{}})", self.term(left), self.term(right))
            case xpath.Call() if term.name in _FUNCTIONS and self.is_core(term):
                return joined(
                    f"{term.name}({', '.join(['{}'] * len(term.arguments))})", *map(self.term, term.arguments)
                )
            case _:
                return None if xpath.uses_context(term) else self.bind(term)


@lru_cache(maxsize=256)
def _compiled(text: str, namespaces: tuple[tuple[str, str], ...]) -> etree.XPath:
    return etree.XPath(text, namespaces=dict(namespaces), regexp=False)


def _evaluate(
    text: str,
    namespaces: tuple[tuple[str, str], ...],
    kinds: Sequence[tuple[str, Any]],
    writes_text: bool | None,
    *arguments: Value,
) -> str:
    """Runs a query. The arguments are the documents of its nodes, the one to write if any, and its scalars."""
    given, holder = list(arguments), etree.Element("variables")
    nodes = [(name, key) for name, key in kinds if isinstance(key, str)]
    own = [str(given.pop(0)) for _ in range(len(nodes) + (writes_text is not None))]
    if documents.UNKNOWN in own:
        return documents.UNKNOWN
    values: dict[str, Any] = {}
    for (name, key), document in zip(nodes, own, strict=False):
        values[name] = [] if document == documents.NO_NODE else [documents.element(document, key.lstrip("@"))]
        etree.SubElement(holder, "variable").extend(values[name])
    for name, kind in (each for each in kinds if not isinstance(each[1], str)):
        value: Any = given.pop(0)
        values[name] = value if kind is not Number else math.nan if given.pop(0) else to_double(value)
    try:
        found = _compiled(text, namespaces)(holder, **values)
    except (etree.XPathError, ValueError):
        return documents.UNKNOWN
    if not isinstance(found, list):
        return documents.of_node(_as_text(found))
    if writes_text is None:
        return documents.of_node(found[0]) if found else documents.NO_NODE
    if len(found) != 1 or own[-1] == documents.NO_NODE:
        return documents.UNKNOWN
    documents.write(found[0], own[-1], writes_text)
    return documents.of_node(values[nodes[0][0]][0])


def _as_text(value: bool | float | str) -> str:
    if isinstance(value, bool | str):
        return str(value).lower() if isinstance(value, bool) else str(value)
    return "NaN" if math.isnan(value) else format_number(from_double(value))
