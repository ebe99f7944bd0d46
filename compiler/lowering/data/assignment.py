"""Lowers the copy operations of an assign (section 8.4), and schema validation."""

from dataclasses import dataclass

from bpelc.compiler.ir import trees
from bpelc.compiler.ir.domains import fits
from bpelc.compiler.ir.expressions import FALSE, TRUE, Expr, and_, apply, const, eq, ite, not_, or_
from bpelc.compiler.lowering.declarations import Storage
from bpelc.compiler.records import replace
from bpelc.compiler.syntax import bpel, xpath
from bpelc.compiler.syntax.names import QName
from bpelc.compiler.syntax.schema import SimpleType

from . import paths
from .evaluation import Evaluation
from .expressions import evaluate, read_property, read_selection, xpath_query
from .xpath_values import Nodes, Unknown, XValue, text_tree, to_tree


@dataclass(frozen=True)
class _Target:
    """The destination of a copy. Unless `exact`, the model only knows that it is somewhere below `nodes`."""

    storage: Storage
    part: str | None
    nodes: Nodes
    exact: bool
    type: bpel.DataType | None


def run_copy(evaluation: Evaluation, copy: bpel.Copy) -> None:
    """Adds the writes and the possible faults of one copy to the evaluation."""
    evaluation.position = copy.position
    names = evaluation.ctx.names
    source, target = _whole_message(evaluation, copy.source), _whole_message(evaluation, copy.target)
    if source and target and not copy.edits:
        _copy_message(evaluation, source, target)
        return
    value = _source_value(evaluation, copy)
    evaluation.position = copy.position
    missing = _check_source(evaluation, copy, value)
    if isinstance(copy.target, bpel.Endpoint):
        evaluation.touch(names.partner_link(copy.target.partner_link), writes=True)
        if not isinstance(copy.source, bpel.Endpoint):
            evaluation.may_fault("an assigned endpoint", "unsupportedReference")
    elif isinstance(copy.target, bpel.Hidden):
        write_unknown(evaluation, copy.target.writes)
    elif place := _target(evaluation, copy.target):
        if copy.edits:
            place, value = _edited(place, copy), Unknown(evaluation.unknown(f"what is made of {place.storage.name}"))
        _check_names(evaluation, copy, place)
        before = dict(evaluation.updates)
        _write(evaluation, copy, place, to_tree(value))
        # Flags are control state and must not depend on data, so a skipped copy still initialises its target.
        written = place.storage.value
        evaluation.updates[written] = ite(missing, before.get(written, written), evaluation.updates[written])
    elif isinstance(copy.target, bpel.Expression) and copy.target.term:
        evaluation.may_fault("an assignment that the model cannot read", "selectionFailure")
        write_unknown(evaluation, _variables_in(copy.target.term))


def write_unknown(evaluation: Evaluation, names: tuple[str, ...]) -> None:
    """Writes an unknown value to each named variable, which then counts as initialised."""
    for storage in filter(None, map(evaluation.ctx.names.variable, names)):
        evaluation.write(storage, None, evaluation.unknown(f"what is written to {storage.name}"))


def _variables_in(term: xpath.Term) -> tuple[str, ...]:
    if isinstance(term, xpath.Unreadable):
        return tuple(name.partition(".")[0] for name in term.names)
    return tuple(named[0] for named in map(xpath.referenced_variable, xpath.subterms(term)) if named)


def _whole_message(evaluation: Evaluation, side: object) -> Storage | None:
    """Returns the message variable if this side of a copy names one as a whole, and None otherwise."""
    name = None
    if isinstance(side, bpel.Selection) and not (side.part or side.query or side.property):
        name = side.variable
    elif isinstance(side, bpel.Expression) and isinstance(side.term, xpath.Reference):
        name = side.term.name
    storage = evaluation.ctx.names.variable(name) if name else None
    return storage if storage and storage.is_message else None


def _copy_message(evaluation: Evaluation, source: Storage, target: Storage) -> None:
    """Copies a whole message variable. Uninitialised parts stay uninitialised in the copy (section 8.4.2)."""
    value = evaluation.read(source, whole=False)
    flags = {part: evaluation.current(flag) for part, flag in source.flags.items()}
    if source.type != target.type:
        cause = f"{source.name} and {target.name} have different message types"
        evaluation.fault_if(TRUE, "mismatchedAssignmentFailure", cause)
    evaluation.write(target, None, value)
    if source.type == target.type and source.all_parts_known and not evaluation.ctx.process.tree.abstract:
        evaluation.updates.update({flag: flags[part] for part, flag in target.flags.items()})


def literal_tree(value: bpel.XmlValue) -> Expr:
    text = text_tree(value.text)
    return (
        trees.element(text, ((name, literal_tree(child)) for name, child in value.children)) if value.element else text
    )


def _source_value(evaluation: Evaluation, copy: bpel.Copy) -> XValue:
    match source := copy.source:
        case bpel.Expression():
            return evaluate(evaluation, source)
        case bpel.XmlValue():
            return Nodes(literal_tree(source), (), None)
        case bpel.Selection():
            storage = evaluation.ctx.names.variable(source.variable)
            assert storage
            if source.property:
                return read_property(evaluation, storage, source.property)
            return read_selection(evaluation, storage, source.part, source.query)
        case bpel.Endpoint():
            evaluation.touch(evaluation.ctx.names.partner_link(source.partner_link), writes=False)
            evaluation.may_fault("reading an endpoint", "uninitializedPartnerRole", named_only=True)
            return Unknown(evaluation.unknown(f"the endpoint of {source.partner_link}"))
        case bpel.Hidden():
            return Unknown(evaluation.unknown("an opaque value"))


def _check_source(evaluation: Evaluation, copy: bpel.Copy, value: XValue) -> Expr:
    """Adds the selection failures of a copy's source, and returns the condition under which the copy is skipped."""
    if not isinstance(value, Nodes) or copy.edits:
        return FALSE
    if copy.ignore_missing:
        return eq(value.count, const(0))
    _check_selection(evaluation, value, "from")
    return FALSE


def _check_selection(evaluation: Evaluation, nodes: Nodes, side: str) -> None:
    if len(nodes.path) == nodes.root:
        return
    path = "/".join(nodes.path[nodes.root :])
    evaluation.fault_if(nodes["absent"], "selectionFailure", f"the <{side}> of a copy finds no {path}")
    doubtful = not nodes.schema_known or nodes.repeated
    evaluation.may_fault("a path that no schema vouches for", "selectionFailure", named_only=not doubtful)


def _target(evaluation: Evaluation, side: bpel.Selection | bpel.Expression) -> _Target | None:
    process, steps = evaluation.ctx.process, tuple[xpath.Step, ...]()
    if isinstance(side, bpel.Selection):
        name, part, query = side.variable, side.part, side.query
    else:
        term = side.term
        while isinstance(term, xpath.Path) and term.start:
            steps, term = term.steps + steps, term.start
        named = xpath.referenced_variable(term) if term else None
        if named is None or (isinstance(term, xpath.Call) and term.name != "getVariableData"):
            return None
        name, part = named
        query = xpath_query(xpath.string_arguments(term) or [], part) if isinstance(term, xpath.Call) else None
    storage = evaluation.ctx.names.variable(name)
    if storage is None:
        return None
    located = True
    if isinstance(side, bpel.Selection) and side.property:
        alias = paths.alias_of(process, side.property, storage.type)
        part, query, located = (alias.part, alias.query, True) if alias else (None, None, False)
    root, data = paths.enter(process, evaluation.content(storage, part), storage.type, part)
    nodes, exact = paths.query(root, data, query)
    if exact:
        nodes, exact = paths.follow(nodes, steps)
    if not exact:
        # The rest of the path may lead to any sibling of a repeated node, or back up the tree.
        climbs = any(step.axis not in ("child", "attribute", "self", "descendant-or-self") for step in steps)
        path = root.path if climbs or query else nodes.path[: max(len(nodes.path) - nodes.repeated, nodes.root)]
        nodes = Nodes(root.tree, path, None, root.root)
    return _Target(storage, part, nodes, exact and located, data)


def _edited(target: _Target, copy: bpel.Copy) -> _Target:
    """Returns the node whose content a vendor's editing operation changes: the target or its parent."""
    nodes = target.nodes
    path = nodes.path[: max(len(nodes.path) - (copy.edits == "around" and target.exact), nodes.root)]
    return target if path == nodes.path else replace(target, nodes=Nodes(nodes.tree, path, None, nodes.root))


def _check_names(evaluation: Evaluation, copy: bpel.Copy, target: _Target) -> None:
    """Checks keepSrcElementName, with which the root of an element variable or part must keep its name."""
    if copy.keep_name and target.type and target.type.kind == "element" and len(target.nodes.path) == target.nodes.root:
        name = _element_name(evaluation, copy.source)
        if name is None:
            evaluation.may_fault("keepSrcElementName", "mismatchedAssignmentFailure")
        elif name != target.type.name:
            evaluation.fault_if(
                TRUE, "mismatchedAssignmentFailure", f"a <{name}> cannot replace a <{target.type.name}>"
            )


def _element_name(evaluation: Evaluation, source: object) -> QName | None:
    if isinstance(source, bpel.XmlValue):
        return source.element
    if isinstance(source, bpel.Selection) and not source.query and not source.property:
        storage = evaluation.ctx.names.variable(source.variable)
        assert storage
        data = evaluation.ctx.process.part_type(storage.type, source.part) if source.part else storage.type
        return data.name if data and data.kind == "element" else None
    return None


def _write(evaluation: Evaluation, copy: bpel.Copy, target: _Target, value: Expr) -> None:
    storage, nodes = target.storage, target.nodes
    if not target.exact:
        evaluation.may_fault("an XPath path that the model cannot follow", "selectionFailure")
    elif not copy.insert_missing and copy.edits != "around":
        _check_selection(evaluation, nodes, "to")
    if target.part and target.part not in storage.flags:
        message = f"the variable '{storage.name}' has no part '{target.part}'; its whole value is taken as unknown"
        evaluation.ctx.lowering.log.warn("unknown-part", message, copy.position)
        write_unknown(evaluation, (storage.name,))
        return
    if not target.exact or (storage.is_message and target.part is None):
        value = evaluation.unknown(f"what is written to {storage.name}")
    base = nodes.tree
    if len(nodes.path) == nodes.root:  # The rest of the variable only matters if it may have unknown parts.
        base = evaluation.current(storage.value) if storage.all_parts_known else evaluation.content(storage, None)
    evaluation.write(storage, target.part, trees.store(base, nodes.path, value))


def validate(evaluation: Evaluation, storage: Storage, whole: bool) -> None:
    """Adds the `invalidVariables` fault: exactly for values of simple types, and as a possibility for others."""
    tree = evaluation.read(storage, whole=whole)
    for part in storage.flags:
        nodes, _ = paths.enter(evaluation.ctx.process, tree, storage.type, part)
        if nodes.type:
            cause = f"the value of {storage.name} does not fit its type"
            evaluation.fault_if(
                and_(evaluation.initialized(storage, part), not_(_valid(nodes, nodes.type))), "invalidVariables", cause
            )
        if not (nodes.shape and nodes.type and nodes.type.complete) or nodes.shape.children:
            evaluation.may_fault("schema validation", "invalidVariables")


def _valid(nodes: Nodes, simple: SimpleType) -> Expr:
    if simple.kind == "boolean":
        text = apply("normalize-space", nodes["text"])
        return or_(*(eq(text, const(word)) for word in ("true", "false", "1", "0")))
    if simple.numeric:
        return and_(not_(nodes["nan"]), fits(nodes["number"], simple))
    return fits(nodes["text"], simple)
