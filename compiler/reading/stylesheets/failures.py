"""Decides whether a style sheet has anything that can make a processor stop with an error."""

from graphlib import CycleError, TopologicalSorter

from lxml import etree

from bpelc.compiler.reading.grammars.xpath_parser import parse_xpath
from bpelc.compiler.syntax import xpath

from .modules import Modules, name_of
from .patterns import mode_named, paths_in
from .tokens import fixed_value
from .vocabulary import (
    DECLARATIONS,
    PORTABLE_FUNCTIONS,
    PROCESSOR_FUNCTIONS,
    XSL,
    expressions_in,
    instruction,
    is_extension,
    terminates,
)

_ON_NODES = ("count", "sum", "name", "local-name", "namespace-uri", "generate-id")


def may_fail(modules: Modules) -> bool:
    """Tells whether an error at run time, or a recursion without end, cannot be ruled out."""
    return not modules.complete or any(_may_fail(each, modules) for each in modules.nodes()) or _may_not_end(modules)


def _may_fail(node: etree._Element, modules: Modules) -> bool:
    name = instruction(node)
    if name not in DECLARATIONS if node in modules.precedence else is_extension(node):
        return True
    if terminates(node) or (name and "as" in node.attrib):
        return True
    if name in ("element", "attribute", "processing-instruction"):
        named = fixed_value(node.get("name", ""))
        if not named or (name_of(node) is None and "namespace" not in node.attrib):
            return True
    if name == "call-template" and modules.declaration(name_of(node), "template") is None:
        return True
    select = node.get("select") if name in ("for-each", "apply-templates") else None
    if select is not None and not _is_node_set(parse_xpath(select), node, modules):
        return True
    terms = (part for text in expressions_in(node) for part in xpath.subterms(parse_xpath(text)))
    return any(_term_may_fail(each, node, modules) for each in terms)


def _term_may_fail(term: xpath.Term, node: etree._Element, modules: Modules) -> bool:
    if isinstance(term, xpath.Reference):
        return modules.binding(term.name, node) is None
    if isinstance(term, xpath.Call) and (term.prefix or term.name not in PORTABLE_FUNCTIONS | PROCESSOR_FUNCTIONS):
        return True
    if isinstance(term, xpath.Path):
        return term.start is not None and not _is_node_set(term.start, node, modules)
    on_nodes = (isinstance(term, xpath.Call) and term.name in _ON_NODES) or _is_union(term)
    if on_nodes:
        return not all(_is_node_set(each, node, modules) for each in xpath.parts_of(term))
    return isinstance(term, xpath.Unreadable)


def _is_union(term: xpath.Term) -> bool:
    return isinstance(term, xpath.Operation) and term.operator == "|"


def _is_node_set(term: xpath.Term, node: etree._Element, modules: Modules) -> bool:
    """Tells whether a term is known to be a node-set. A global parameter is taken to get what it needs."""
    if isinstance(term, xpath.Reference):
        if (binding := modules.binding(term.name, node)) is None or instruction(binding) == "param":
            return binding in modules.precedence
        term = parse_xpath(binding.get("select", "''"))
    selects = isinstance(term, xpath.Call) and term.name in ("current", "key", "id")
    return selects or isinstance(term, xpath.Path) or _is_union(term)


def _may_not_end(modules: Modules) -> bool:
    """Tells whether templates can call each other in a circle without going down the source all the way round."""
    calls: dict[object, set[object]] = {}
    level: dict[object, set[object]] = {}  # The calls that do not lead to a node further down.
    upward: list[tuple[object, object]] = []  # Those of them that may lead to any node.
    for holder in modules.precedence:
        if holder.get("match"):
            for mode in holder.get("mode", "").split() or [""]:
                if (key := mode_named(mode, holder)) is None:
                    return True
                for graph in (calls, level):
                    graph.setdefault(key, set()).add(holder)
        for node in holder.iter(f"{XSL}call-template", f"{XSL}apply-templates", f"{XSL}apply-imports"):
            named = instruction(node) == "call-template"
            mode = (holder if instruction(node) == "apply-imports" else node).get("mode", "")
            target = modules.declaration(name_of(node), "template") if named else mode_named(mode, node)
            moves = [*node.iterancestors(f"{XSL}for-each"), *([node] * (instruction(node) == "apply-templates"))]
            calls.setdefault(holder, set()).add(target)
            if not all(path.downward for each in moves for path in paths_in(each.get("select", "*"), each)):
                upward.append((holder, target))
            elif not moves:
                level.setdefault(holder, set()).add(target)
    try:
        TopologicalSorter(level).prepare()
    except CycleError:
        return True
    return any(target is None or holder in _reachable(calls, target) for holder, target in upward)


def _reachable(graph: dict[object, set[object]], start: object) -> set[object]:
    seen, waiting = {start}, [start]
    while waiting:
        new = graph.get(waiting.pop(), set()) - seen
        seen |= new
        waiting += new
    return seen
