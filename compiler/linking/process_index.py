"""An index of a process's syntax tree: its activities, ports and types, as linking and lowering look them up."""

from collections import defaultdict
from itertools import pairwise

from bpelc.compiler.checks.control_dependencies import ControlGraph
from bpelc.compiler.ir.network import Activity
from bpelc.compiler.reading.schema import builtin_shape
from bpelc.compiler.records import cached_property, replace
from bpelc.compiler.syntax import bpel, xpath
from bpelc.compiler.syntax.bpel import DataType
from bpelc.compiler.syntax.names import XSD, QName, look_up
from bpelc.compiler.syntax.schema import Child, Shape, child_key, split_key
from bpelc.compiler.syntax.wsdl import Alias, Operation

from .node_names import keys_in, literal_keys


class ProcessIndex:
    """A checked process, with cached queries about it.

    `name`: the name of the process, made unique within the job.
    `nodes`: all activities of the syntax tree in pre-order, starting with the scope of the process.
    `activities`: for each node, the IR's `Activity`, which results refer to.
    """

    def __init__(self, process: bpel.Process, graph: ControlGraph, name: str) -> None:
        self.tree, self.graph, self.interfaces = process, graph, process.interfaces
        self.name = name
        self.nodes = list(bpel.descendants(process.scope))
        self.activities: dict[bpel.Activity, Activity] = {}
        self.root = self._add_activity(process.scope, None)
        self._shapes: dict[DataType, Shape | None] = {}

    def _add_activity(self, node: bpel.Activity, parent: Activity | None) -> Activity:
        # An invoke with inline handlers is one activity to its author, though it is read as a scope around an invoke.
        same = parent if node.implied and node.tag != "invoke" else self.activities.get(node)
        own = same or Activity(self.name, node.tag, node.name, node.position, parent, node.original)
        if isinstance(node, bpel.Scope) and node.implied and node.tag == "invoke":
            self.activities[node.body] = own
        self.activities[node] = own
        for child in bpel.children(node):
            self._add_activity(child, own)
        return own

    @cached_property
    def reported(self) -> list[Activity]:
        """The activities that are written in the source, without the process itself and implied ones."""
        return [self.activities[node] for node in self.nodes[1:] if not node.implied]

    @cached_property
    def _starts(self) -> list[bpel.Activity]:
        return [node for node in self.nodes if isinstance(node, bpel.Receive | bpel.Pick) and node.creates_instance]

    @cached_property
    def start_ports(self) -> list[bpel.Port]:
        """The ports on which a message creates an instance."""
        return [port for node in self._starts for port in bpel.inbound_ports(node)]

    @property
    def start_ancestors(self) -> list[Activity]:
        """The activities that enclose a start activity."""
        return [outer for node in self._starts for outer in list(self.activities[node].with_ancestors())[1:]]

    @cached_property
    def inbound_ports(self) -> list[bpel.Port]:
        return [port for node in self.nodes for port in bpel.inbound_ports(node)]

    @cached_property
    def outbound_ports(self) -> list[bpel.Port]:
        return [node.port for node in self.nodes if isinstance(node, bpel.Invoke)]

    @cached_property
    def partner_links(self) -> list[bpel.PartnerLink]:
        return [link for node in self.nodes if isinstance(node, bpel.Scope) for link in node.partner_links]

    @cached_property
    def compensation_targets(self) -> set[str | None]:
        return {node.target for node in self.nodes if isinstance(node, bpel.Compensate)}

    @cached_property
    def exchange_names(self) -> set[str | None]:
        ports = [*self.inbound_ports, *(node.port for node in self.nodes if isinstance(node, bpel.Reply))]
        return {None, *(port.exchange for port in ports)}

    @cached_property
    def _replied(self) -> set[tuple[str, str]]:
        return {(node.port.partner_link, node.port.operation) for node in self.nodes if isinstance(node, bpel.Reply)}

    def port_type(self, link: bpel.PartnerLink, inbound: bool) -> QName | None:
        roles = look_up(self.interfaces.roles, link.type) or {}
        return roles.get((link.my_role if inbound else link.partner_role) or "")

    def operation(self, port: bpel.Port, link: bpel.PartnerLink, inbound: bool) -> Operation | None:
        for port_type in (self.port_type(link, inbound), port.port_type):
            if operation := (look_up(self.interfaces.port_types, port_type) or {}).get(port.operation):
                return operation
        return None

    def expects_reply(self, port: bpel.Port, link: bpel.PartnerLink) -> bool:
        """Returns whether the operation is request-response: by its WSDL or, without that, if it has a reply."""
        operation = self.operation(port, link, inbound=True)
        return operation.output is not None if operation else (port.partner_link, port.operation) in self._replied

    def inbound(self, link: str, operation: str) -> tuple[bpel.Port, bpel.PartnerLink] | None:
        """Returns the first port that receives the operation, with its partner link, or None if there is none."""
        for port in self.inbound_ports:
            if (port.partner_link, port.operation) == (link, operation):
                return port, next(each for each in self.partner_links if each.name == link)
        return None

    def invokes(self, link: str, operation: str) -> list[bpel.Invoke]:
        invokes = (each for each in self.nodes if isinstance(each, bpel.Invoke))
        return [each for each in invokes if (each.port.partner_link, each.port.operation) == (link, operation)]

    def can_repeat(self, node: bpel.AnyActivity) -> bool:
        """Returns whether the activity is inside a loop or an event handler."""
        inside = [node, *self.graph.ancestors(node)]
        return any(
            isinstance(outer, bpel.While | bpel.RepeatUntil | bpel.ForEach)
            or (isinstance(outer, bpel.Scope) and any(inner is event.body for event in outer.events))
            for inner, outer in pairwise(inside)
        )

    @cached_property
    def thrown(self) -> set[QName]:
        """The faults that belong to the process itself: those of its throw activities."""
        return {each.fault for each in self.nodes if isinstance(each, bpel.Throw)}

    def caught_type(self, catch: bpel.Catch) -> DataType | None:
        """Returns the type of fault data that a handler catches. In 1.1 it is that of an outer variable."""
        if catch.type or catch.variable is None:
            return catch.type
        return self.declared_type(catch.variable) or DataType("type", QName(XSD, "anyType"))

    def declared_type(self, variable: str | None) -> DataType | None:
        """Returns the type of the outermost variable with this name."""
        return next(iter(self._declared_types[variable or ""]), None)

    @cached_property
    def _declared_types(self) -> dict[str, list[DataType | None]]:
        types = defaultdict(list)
        for node in self.nodes:
            for variable in node.variables if isinstance(node, bpel.Scope) else ():
                types[variable.name].append(variable.type)
        return types

    def defines(self, data: DataType) -> bool:
        """Returns whether a type is built in or imported, without building its content model."""
        if data.kind == "type" and data.name.namespace == XSD:
            return True
        found = self.interfaces
        names = found.messages if data.kind == "message" else found.elements if data.kind == "element" else found.types
        return data.name in names or look_up(dict.fromkeys(names, True), data.name) is not None

    def shape(self, data: DataType | None) -> Shape | None:
        """Returns the content model of a type, or None if no import defines it."""
        if data and data not in self._shapes:
            self._shapes[data] = self._shape(data)
        return self._shapes[data] if data else None

    def _shape(self, data: DataType) -> Shape | None:
        if data.kind == "element":
            return look_up(self.interfaces.elements, data.name)
        if data.kind == "type":
            known = data.name.namespace == XSD
            return builtin_shape(data.name.local) if known else look_up(self.interfaces.types, data.name)
        message = look_up(self.interfaces.messages, data.name)
        if message is None:
            return None
        parts = {name: self.shape(self.part_type(data, name)) for name in message.parts}
        return Shape(children={name: Child(shape or Shape()) for name, shape in parts.items()})

    def part_type(self, data: DataType | None, name: str) -> DataType | None:
        message = look_up(self.interfaces.messages, data.name) if data and data.kind == "message" else None
        part = message.parts.get(name) if message else None
        if part and part.element:
            return DataType("element", part.element)
        return DataType("type", part.type) if part and part.type else None

    def element_key(self, data: DataType | None) -> str | None:
        """Returns the key of the element that a value of this type is, if it is one."""
        if data is None or data.kind != "element":
            return None
        name = data.name
        if name not in self.interfaces.elements:  # Its namespace may be wrong.
            name = look_up({each: each for each in self.interfaces.elements}, name) or name
        return child_key(name.namespace, name.local)

    def key_for(self, local: str, shape: Shape | None) -> str:
        """Returns the key that a user means by a local name: that in the schema, or else one in the process."""
        known = shape.children if shape and shape.children else self._keys
        if local in known and (known is not self._keys or local in self.literal_keys):
            return local
        return next((each for each in known if split_key(each)[1] == local), local)

    @cached_property
    def _keys(self) -> dict[str, None]:
        """Those with a namespace come first, so that a step with a prefix and one without agree."""
        return dict.fromkeys(sorted(keys_in(self.tree, self.nodes), key=lambda each: "{" not in each))

    @cached_property
    def literal_keys(self) -> set[str]:
        """The keys of the elements and attributes in its literals, which engines do not hold against a schema."""
        return set(literal_keys(self.nodes))

    def alias_of(self, name: QName, data: DataType | None) -> Alias | None:
        """Returns the alias of a property for a type. That of an element also serves a message of just that element."""
        aliases = {alias.carrier: alias for alias in look_up(self.interfaces.aliases, name) or []}
        if data is None or (alias := aliases.get(data.name)):
            return alias if data else None
        parts, _ = self.parts(data) if data.kind == "message" else ([], False)
        held = self.part_type(data, parts[0]) if len(parts) == 1 else None
        if held and (alias := aliases.get(held.name)) and not alias.part:
            return replace(alias, part=parts[0])
        return look_up(aliases, data.name)

    def property_shape(self, name: QName) -> Shape | None:
        declared = look_up(self.interfaces.property_types, name)
        return self.shape(DataType("type", declared)) if declared else None

    def parts(self, data: DataType) -> tuple[list[str], bool]:
        """Returns the part names of a message type, and whether they come from its WSDL.

        Without the WSDL, they are the parts that the process mentions.
        """
        message = look_up(self.interfaces.messages, data.name)
        return (list(message.parts), True) if message else (list(self._named_parts[data]), False)

    @cached_property
    def _named_parts(self) -> dict[DataType | None, dict[str, None]]:
        uses: list[tuple[str, str | None]] = []
        for node in self.nodes:
            sides = [side for copy in bpel.copies(node) for side in (copy.source, copy.target)]
            uses += [(side.variable, side.part) for side in sides if isinstance(side, bpel.Selection)]
            for expression in (*bpel.expressions(node), *(source.condition for source in node.sources)):
                if expression and expression.term:
                    uses += filter(None, map(xpath.referenced_variable, xpath.subterms(expression.term)))
        parts: dict[DataType | None, dict[str, None]] = defaultdict(dict)
        for name, part in uses:
            for data in self._declared_types[name] if part else ():
                parts[data][part or ""] = None
        return parts
