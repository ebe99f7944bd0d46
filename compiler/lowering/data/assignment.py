"""Lowers the copy operations of an assign (section 8.4)."""

from dataclasses import replace

from bpelc.compiler.ir import trees
from bpelc.compiler.ir.expressions import FALSE, TRUE, ZERO, Expr, const, eq, ite, operands_of
from bpelc.compiler.lowering.declarations import Storage
from bpelc.compiler.syntax import bpel, xpath
from bpelc.compiler.syntax.names import XSD, QName
from bpelc.compiler.syntax.schema import child_key, split_key

from .evaluation import Evaluation
from .expressions import Translator, evaluate, flattened, has_part, read_property, require_one
from .targets import Target, after_edit, after_write, target_of
from .xpath_values import Nodes, String, Unknown, XValue, to_tree


def run_copy(evaluation: Evaluation, copy: bpel.Copy) -> None:
    """Adds the writes and the possible faults of one copy to the evaluation."""
    evaluation.position = copy.position
    source, target = _whole_message(evaluation, copy.source), _whole_message(evaluation, copy.target)
    if source and target and not copy.edits:
        _copy_message(evaluation, source, target)
        return
    value = _source_value(evaluation, copy)
    evaluation.position = copy.position
    missing = _check_source(evaluation, copy, value)
    if (message := source or target) and not copy.edits:
        _check_message(evaluation, message, copy.target if source else copy.source)
    if isinstance(copy.target, bpel.Endpoint):
        evaluation.touch(evaluation.ctx.names.partner_link(copy.target.partner_link), writes=True)
        if not isinstance(copy.source, bpel.Endpoint):
            evaluation.may_fault("an assigned endpoint", "unsupportedReference")
    elif isinstance(copy.target, bpel.Hidden):
        write_unknown(evaluation, copy.target.writes)
    elif place := target_of(evaluation, copy.target):
        _check_names(evaluation, copy, place, value)
        written = place.storage.value
        before = evaluation.current(written)
        _write(evaluation, copy, place, to_tree(value))
        # Flags are control state and must not depend on data, so a skipped copy still initialises its target.
        evaluation.updates[written] = ite(missing, before, evaluation.updates[written])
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


def _check_message(evaluation: Evaluation, message: Storage, other: object) -> None:
    """A whole message can be copied only from and to a message variable (section 8.4.3)."""
    named = (other.variable, other.part) if isinstance(other, bpel.Selection) else None
    if isinstance(other, bpel.Expression) and other.term:
        named = xpath.referenced_variable(flattened(other.term)[0])
    storage = evaluation.ctx.names.variable(named[0]) if named else None
    if named is None or storage is None or storage.type is None or evaluation.ctx.process.tree.abstract:
        return
    if storage.type.name != QName(XSD, "anyType") and (named[1] or not storage.is_message):
        cause = f"{message.name} is a whole message, and {'.'.join(filter(None, named))} is not"
        evaluation.fault_if(TRUE, "mismatchedAssignmentFailure", cause)


def _source_value(evaluation: Evaluation, copy: bpel.Copy) -> XValue:
    match source := copy.source:
        case bpel.Expression():
            return evaluate(evaluation, source)
        case bpel.XmlValue(element=None):
            return String(const(source.text))
        case bpel.XmlValue(element=QName() as name):
            return Nodes(trees.document(const(source.text)), (), None, child_key(name.namespace, name.local))
        case bpel.Selection():
            storage = evaluation.ctx.names.variable(source.variable)
            assert storage
            if source.property:
                return read_property(evaluation, storage, source.property)
            translator = Translator(evaluation, source.namespaces, source.position, f"a query on {storage.name}")
            return translator.selection(storage, source.part, source.query)
        case bpel.Endpoint():
            evaluation.touch(evaluation.ctx.names.partner_link(source.partner_link), writes=False)
            evaluation.may_fault("reading an endpoint", "uninitializedPartnerRole", named_only=True)
            return Unknown(evaluation.unknown(f"the endpoint of {source.partner_link}"))
        case _:
            return Unknown(evaluation.unknown("an opaque value"))


def _check_source(evaluation: Evaluation, copy: bpel.Copy, value: XValue) -> Expr:
    """Adds the selection failures of a copy's source, and returns the condition under which the copy is skipped."""
    if not isinstance(value, Nodes) or copy.edits:
        return FALSE
    require_one(evaluation, value, "the <from> of a copy", none_is_fine=copy.ignore_missing)
    return eq(value.count, ZERO) if copy.ignore_missing else FALSE


def _check_names(evaluation: Evaluation, copy: bpel.Copy, target: Target, value: XValue) -> None:
    """Checks keepSrcElementName, with which the root of an element variable or part must keep its name."""
    if copy.keep_name and target.root.key and target.is_root:
        key = value.key if isinstance(value, Nodes) else None
        if not key:
            evaluation.may_fault("keepSrcElementName", "mismatchedAssignmentFailure")
        elif key != target.root.key:
            names = [split_key(each)[1] for each in (key, target.root.key)]
            other = " of another namespace" * (names[0] == names[1])
            cause = f"a <{names[0]}>{other} cannot replace a <{names[1]}>"
            evaluation.fault_if(TRUE, "mismatchedAssignmentFailure", cause)


def _write(evaluation: Evaluation, copy: bpel.Copy, target: Target, value: Expr) -> None:
    storage = target.storage
    if not has_part(evaluation, storage, target.part, copy.target.position) or (
        storage.is_message and target.part is None
    ):
        if target.part is None and not _whole_message(evaluation, copy.target):
            evaluation.may_fault("an XPath path that the model cannot follow", "selectionFailure")
        write_unknown(evaluation, (storage.name,))
        return
    if target.nodes is None:
        evaluation.may_fault("an XPath path that the model cannot follow", "selectionFailure")
    elif not copy.insert_missing and copy.edits != "around":
        require_one(evaluation, target.nodes, "the <to> of a copy")
    if copy.edits:
        after = after_edit(evaluation, target, copy.edits == "around")
    elif copy.insert_missing and target.nodes and operands_of(target.nodes.tree, "item"):  # The list may grow.
        after = after_write(evaluation, replace(target, nodes=None), value, is_text=False)
    else:
        after = after_write(evaluation, target, value, operands_of(value, "leaf") is not None)
    evaluation.write(storage, target.part, after)
