"""Copies data between BPEL variables and messages, and lowers correlation sets (section 9)."""

from collections.abc import Sequence

from bpelc.compiler.ir import trees
from bpelc.compiler.ir.expressions import FALSE, TRUE, Expr, Fresh, and_, eq, ite, leaves, not_, or_
from bpelc.compiler.ir.messages import CorrelationKey, MessagePart, SuppliedMessage
from bpelc.compiler.ir.paths import TreePath, path_of
from bpelc.compiler.lowering.channels import Message
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.lowering.data.evaluation import Evaluation
from bpelc.compiler.lowering.data.expressions import property_in
from bpelc.compiler.lowering.data.node_sets import NodeSet
from bpelc.compiler.lowering.data.xpath_values import Nodes, to_tree
from bpelc.compiler.lowering.declarations import CorrelationSet, Storage
from bpelc.compiler.lowering.faults import sole_element
from bpelc.compiler.records import replace
from bpelc.compiler.syntax import bpel
from bpelc.compiler.syntax.bpel import DataType
from bpelc.compiler.syntax.names import QName


def message_type(name: QName | None) -> DataType | None:
    return DataType("message", name) if name else None


def _storage(ctx: Context, name: str) -> Storage:
    storage = ctx.names.variable(name)
    assert storage, "the static checks have found every variable declared"
    return storage


def type_of(ctx: Context, payload: bpel.Payload, declared: QName | None) -> DataType | None:
    """Returns the message's type: that of the payload's message variable, or else the one that the WSDL declares."""
    storage = _storage(ctx, payload.variable) if payload.variable else None
    return storage.type if storage and storage.is_message else message_type(declared)


def _wrapping_part(ctx: Context, storage: Storage, data: DataType | None) -> TreePath:
    """Returns the variable's path in the message. A non-message variable stands for the only part (section 10.3)."""
    if storage.is_message or storage.type is None:
        return ()
    sole = sole_element(data, ctx.process.interfaces)
    return path_of(sole[0] if sole else "payload")


def pack(evaluation: Evaluation, payload: bpel.Payload, declared: QName | None) -> Message:
    """Builds an outgoing message from a variable or from `toParts`."""
    ctx = evaluation.ctx
    data, content = type_of(ctx, payload, declared), evaluation.unknown("a message that the process does not fill")
    known = ctx.process.interfaces.messages.get(declared) if declared else None
    packed: Expr = trees.BLANK if known and not known.parts else content
    if payload.variable:
        storage = _storage(ctx, payload.variable)
        packed = trees.store(content, _wrapping_part(ctx, storage, data), evaluation.read(storage))
    for part, name in payload.parts:
        packed = trees.store(packed, path_of(part), evaluation.read(_storage(ctx, name)))
    return Message(packed, data)


def unpack(evaluation: Evaluation, payload: bpel.Payload, message: Message) -> None:
    """Writes an incoming message to a variable or through `fromParts`."""
    ctx = evaluation.ctx
    if payload.variable:
        storage = _storage(ctx, payload.variable)
        evaluation.write(storage, None, trees.select(message.content, _wrapping_part(ctx, storage, message.type)))
    for part, name in payload.parts:
        evaluation.write(_storage(ctx, name), None, trees.select(message.content, path_of(part)))


def from_environment(
    ctx: Context, payload: bpel.Payload, declared: QName | None, operation: str, correlations: "Correlations"
) -> tuple[Message, SuppliedMessage]:
    """Returns an arbitrary message of the right type that correlates, and its layout.

    Traces name its values after the variable that receives it.
    """
    data = type_of(ctx, payload, declared)
    storage = _storage(ctx, payload.variable) if payload.variable else None
    name, shape = (storage.name, storage.shape) if storage else (operation, ctx.process.shape(data))
    tree, path = Fresh(name, "tree", "input", shape), _wrapping_part(ctx, storage, data) if storage else ()
    message = Message(trees.store(trees.BLANK, path, tree), data)
    if storage and path:
        supplied = _sole_part(ctx, tree, path[0][0], storage.type)
    else:
        supplied = layout_of(ctx, tree, data, [part for part, _ in payload.parts])
    return correlations.made_to_match(message), replace(supplied, keys=correlations.keys_in(message))


def layout_of(ctx: Context, tree: Fresh, data: DataType | None, mentioned: Sequence[str] = ()) -> SuppliedMessage:
    """Returns the layout of an input of this type. `mentioned` are parts that it has if no WSDL says otherwise."""
    process = ctx.process
    if data and data.kind != "message":
        return _sole_part(ctx, tree, "payload", data)
    names, declared = process.parts(data) if data else ([], False)
    types = {name: process.part_type(data, name) for name in (names if declared else (*names, *mentioned))}
    parts = tuple(MessagePart(name, process.element_key(each), process.shape(each)) for name, each in types.items())
    return SuppliedMessage(tree, (), parts, declared)


def _sole_part(ctx: Context, tree: Fresh, name: str, data: DataType | None) -> SuppliedMessage:
    return SuppliedMessage(tree, path_of(name), (MessagePart(name, ctx.process.element_key(data), tree.shape),), True)


def _sole_place(nodes: Nodes) -> Nodes | None:
    if isinstance(nodes, NodeSet):
        return nodes.segments[0].node if len(nodes.segments) == 1 else None
    return nodes


def _may_exist(nodes: Nodes) -> bool:
    return bool(nodes.segments) if isinstance(nodes, NodeSet) else nodes.shape is not None or not nodes.schema_known


class Correlations:
    """The correlation sets that one message initiates or must agree with.

    `selecting`: the sets that may be initiated already, and so decide whether a message is for this instance.
    """

    def __init__(self, ctx: Context, correlations: list[bpel.Correlation]) -> None:
        self._ctx = ctx
        self._uses = [(found, each.initiate) for each in correlations if (found := ctx.names.correlation_set(each.set))]
        self.sets = frozenset(found for found, _ in self._uses)
        self.selecting = [found for found, initiate in self._uses if initiate != "yes"]

    def _properties(self, found: CorrelationSet, message: Message) -> list[tuple[Nodes, Nodes]]:
        """Returns, for each property that the model can locate, its node in the message and its node in the set."""
        pairs = []
        for name in found.declaration.properties:
            if carried := property_in(Evaluation(self._ctx), message.content, message.type, name):
                pairs.append((carried, Nodes(found.values, path_of(name.local), carried.shape)))
            else:
                self._ctx.net.assumptions[f"messages agree with the correlation set {found.declaration.name}"] = None
        return pairs

    def _agrees(self, found: CorrelationSet, message: Message) -> Expr:
        return and_(
            *(
                eq(carried["number"], kept["number"])
                if carried.type and carried.type.numeric
                else eq(carried["text"], kept["text"])
                for carried, kept in self._properties(found, message)
            )
        )

    def matches(self, message: Message) -> Expr:
        """Returns the condition that the message agrees with each of the `selecting` sets that is initiated."""
        return and_(*(or_(not_(found.initiated), self._agrees(found, message)) for found in self.selecting))

    def made_to_match(self, message: Message) -> Message:
        """Returns the message as a cooperative partner sends it: with the values that the sets already have."""
        for found in self.selecting:
            content = message.content
            for carried, kept in self._properties(found, message):
                if (place := _sole_place(carried)) and place.tree == message.content:
                    content = trees.store(content, place.path, to_tree(kept))
            message = Message(ite(found.initiated, content, message.content), message.type)
        return message

    def keys_in(self, message: Message) -> tuple[CorrelationKey, ...]:
        """Returns where the message carries the properties of the sets."""
        return tuple(
            CorrelationKey(place.path, FALSE if initiate == "yes" else found.initiated, kept["text"])
            for found, initiate in self._uses
            for carried, kept in self._properties(found, message)
            if (place := _sole_place(carried)) and place.tree == message.content
        )

    def require_initiated(self, evaluation: Evaluation) -> None:
        for found, initiate in self._uses:
            if initiate == "no":
                cause = f"the correlation set {found.declaration.name} is used before it is initiated"
                evaluation.fault_if(not_(found.initiated), "correlationViolation", cause)

    def _require_properties(self, evaluation: Evaluation, found: CorrelationSet, message: Message) -> None:
        """Raises `selectionFailure` where an alias finds nothing. A partner sends a key if the schema has one."""
        is_input = any(isinstance(each, Fresh) and each.kind == "input" for each in leaves(message.content))
        for name in found.declaration.properties if not self._ctx.process.tree.abstract else ():
            carried = property_in(Evaluation(self._ctx), message.content, message.type, name)
            if carried and carried.shown and not (is_input and _may_exist(carried)):
                evaluation.fault_if(
                    carried["absent"], "selectionFailure", f"the alias of the property {name} finds no {carried.shown}"
                )

    def apply(self, evaluation: Evaluation, message: Message, compare: bool) -> None:
        """Initiates the sets and, with `compare`, checks the message against those that were initiated before."""
        self.require_initiated(evaluation)
        for found, initiate in self._uses:
            name = found.declaration.name
            self._require_properties(evaluation, found, message)
            if initiate == "yes":
                evaluation.fault_if(
                    found.initiated, "correlationViolation", f"the correlation set {name} is initiated twice"
                )
            elif compare and not self._ctx.process.tree.abstract:
                differs = and_(found.initiated, not_(self._agrees(found, message)))
                evaluation.fault_if(
                    differs, "correlationViolation", f"the message disagrees with the correlation set {name}"
                )
            if initiate != "no":
                values: Expr = evaluation.unknown(f"the correlation set {name}")
                for carried, kept in self._properties(found, message):
                    values = trees.store(values, kept.path, to_tree(carried))
                evaluation.updates[found.values] = (
                    values if initiate == "yes" else ite(found.initiated, found.values, values)
                )
                evaluation.updates[found.initiated] = TRUE
