"""Finds the node that the to-spec of a copy selects, and writes to it."""

from dataclasses import dataclass

from bpelc.compiler.ir import trees
from bpelc.compiler.ir.expressions import TRUE, Expr, ite
from bpelc.compiler.lowering.declarations import Storage
from bpelc.compiler.syntax import bpel, xpath

from .evaluation import Evaluation
from .expressions import Translator, by_alias, flattened, root_of, xpath_query
from .node_sets import NodeSet, Rest, is_present
from .xpath_values import Nodes


@dataclass(frozen=True)
class Target:
    """The destination of a copy: `nodes` in the variable or part `root`, or None if the model cannot tell where."""

    storage: Storage
    part: str | None
    root: Nodes
    nodes: Nodes | None

    @property
    def is_root(self) -> bool:
        return self.nodes is not None and not self.nodes.shown


def target_of(evaluation: Evaluation, side: bpel.Selection | bpel.Expression) -> Target | None:
    """Returns what a to-spec selects, or None if it is not a path from a variable."""
    steps: tuple[xpath.Step, ...] = ()
    if isinstance(side, bpel.Selection):
        name, part, query = side.variable, side.part, side.query
    else:
        term, steps = flattened(side.term) if side.term else (None, ())
        named = xpath.referenced_variable(term) if term else None
        if named is None or (isinstance(term, xpath.Call) and term.name != "getVariableData"):
            return None
        name, part = named
        query = xpath_query(xpath.string_arguments(term) or [], part) if isinstance(term, xpath.Call) else None
    if (storage := evaluation.ctx.names.variable(name)) is None:
        return None
    property_ = side.property if isinstance(side, bpel.Selection) else None
    alias = evaluation.ctx.process.alias_of(property_, storage.type) if property_ else None
    part = alias.part if alias else part
    root = root_of(evaluation, evaluation.content(storage, part), storage.type, part)
    if property_:
        return Target(
            storage, part, root, by_alias(evaluation, root, alias, property_, is_target=True) if alias else None
        )
    if part not in storage.flags:
        return Target(storage, part, root, None)
    shown = "$" + ".".join(filter(None, (name, part)))
    translator = Translator(evaluation, side.namespaces, side.position, shown, is_target=True)
    return Target(storage, part, root, translator.query(root, query, shown, steps))


def after_write(evaluation: Evaluation, target: Target, value: Expr, is_text: bool) -> Expr:
    """Returns the variable's value after a copy, given that the target is exactly one node."""
    storage, root, nodes = target.storage, target.root, target.nodes
    unknown = evaluation.unknown(f"what is written to {storage.name}")
    if nodes is None:
        return trees.store(root.tree, root.path, unknown)
    if target.is_root:  # The rest of the variable only matters if it may have unknown parts.
        base = evaluation.current(storage.value) if storage.all_parts_known else evaluation.content(storage, None)
        return trees.store(base, root.path, value)
    if not isinstance(nodes, NodeSet):
        return trees.store_in(nodes.tree, nodes.path, value)
    result = trees.store_in(nodes.anchor.tree, nodes.anchor.path, unknown)
    for each in reversed(nodes.segments):
        if not isinstance(each, Rest) or each.member:
            chosen = is_present(each) if nodes.segments[1:] or isinstance(each, Rest) else each.guard
            if chosen == TRUE:
                return trees.store_in(each.node.tree, each.node.path, value)
            result = ite(chosen, trees.store_in(each.node.tree, each.node.path, value), result)
    if nodes.query is None:
        return result
    known, document = nodes.query.result(value, is_text)
    return ite(known, trees.store(root.tree, root.path, document), result)


def after_edit(evaluation: Evaluation, target: Target, around: bool) -> Expr:
    """Returns the variable's value after a vendor's operation that changes the target or, if `around`, its parent."""
    nodes = target.nodes or target.root
    if isinstance(nodes, NodeSet):
        nodes, around = nodes.anchor, False
    if around and nodes.shown and not nodes.path:  # It is an item at a computed position.
        nodes = target.root
    path = nodes.path[:-1] if around and nodes.shown else nodes.path
    return trees.store_in(nodes.tree, path, evaluation.unknown(f"what is made of {target.storage.name}"))
