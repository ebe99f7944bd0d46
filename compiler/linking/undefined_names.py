"""Finds the names that a process uses and no WSDL or schema defines, and records what is assumed in their place."""

from collections.abc import Iterator
from typing import NamedTuple

from bpelc.compiler.diagnostics import Log, Position
from bpelc.compiler.records import grouped
from bpelc.compiler.syntax import bpel
from bpelc.compiler.syntax.bpel import DataType
from bpelc.compiler.syntax.names import OPAQUE, look_up

from .process_index import ProcessIndex

# For each kind of name, what the model assumes without its definition.
_ASSUMED = {
    "partner link type": "the operations are those that the process uses",
    "role": "the operations are those that the process uses",
    "port type": "the operations are those that the process uses",
    "operation": "there is no declared fault, and a response only if a process sends or stores one",
    "message type": "the parts are those that the process names, with any content",
    "element": "the content can be anything",
    "type": "the content can be anything",
}


class _Use(NamedTuple):
    kind: str
    name: str
    position: Position


def report_undefined_names(process: ProcessIndex, log: Log, warn: bool) -> None:
    """Records one assumption for each kind of undefined name, which lists the names with their first lines.

    `warn`: also give a warning. That is needless once a missing import has been reported.
    """
    uses = sorted((*_in_ports(process), *_in_declarations(process)), key=lambda use: use.position)
    for (kind, _), alike in grouped(uses, lambda use: (use.kind, use.position.file)).items():
        first, *others = (each[0] for each in grouped(alike, lambda use: use.name).values())
        names = ", ".join((f"'{first.name}'", *(f"'{each.name}' (line {each.position.line})" for each in others)))
        lack = (
            f"no {'schema' if kind in ('element', 'type') else 'WSDL'} defines the {kind}{'s' * bool(others)} {names}"
        )
        log.assume(f"{lack}, so {_ASSUMED[kind]}", first.position)
        if warn:
            log.warn("undefined-name", f"{lack}; it is assumed that {_ASSUMED[kind]}", first.position)


def _in_ports(process: ProcessIndex) -> Iterator[_Use]:
    interfaces = process.interfaces
    for node in process.nodes:
        own = [node.port] if isinstance(node, bpel.Invoke | bpel.Reply) else []
        for port in (*bpel.inbound_ports(node), *own):
            link, inbound = _link_of(process, node, port), not isinstance(node, bpel.Invoke)
            if link is None or OPAQUE in (port.partner_link, port.operation):
                continue
            roles, port_type = look_up(interfaces.roles, link.type), process.port_type(link, inbound)
            if link.type and roles is None:
                yield _Use("partner link type", link.type.local, link.position)
            elif roles and port_type is None and (role := link.my_role if inbound else link.partner_role):
                yield _Use("role", role, link.position)
            if operation := process.operation(port, link, inbound):
                for message in filter(None, (operation.input, operation.output, *operation.faults.values())):
                    yield from _in_type(process, DataType("message", message), port.position)
                continue
            if (named := port_type or port.port_type) and look_up(interfaces.port_types, named) is None:
                yield _Use("port type", named.local, port.position)
            yield _Use("operation", port.operation, port.position)


def _link_of(process: ProcessIndex, node: bpel.AnyActivity, port: bpel.Port) -> bpel.PartnerLink | None:
    """Returns the nearest declaration of a port's partner link. An onEvent looks in its own scope first."""
    events = node.events if isinstance(node, bpel.Scope) else ()
    own = (event.body for event in events if isinstance(event, bpel.OnEvent) and event.port is port)
    name = port.partner_link
    for scope in (*own, node, *process.graph.ancestors(node)):
        if isinstance(scope, bpel.Scope):
            if link := next((each for each in scope.partner_links if each.name == name), None):
                return link
            name = scope.arguments.partner_links.get(name, name) if scope.arguments else name
    return None


def _in_declarations(process: ProcessIndex) -> Iterator[_Use]:
    for scope in (node for node in process.nodes if isinstance(node, bpel.Scope)):
        of_events = (each for event in scope.events if isinstance(event, bpel.OnEvent) for each in event.variables)
        declarations: list[bpel.Variable | bpel.Catch] = [*scope.variables, *of_events, *scope.catches]
        for declared in declarations:
            yield from _in_type(process, declared.type, declared.position)


def _in_type(process: ProcessIndex, data: DataType | None, at: Position) -> Iterator[_Use]:
    if data is None or data.name.local in ("", OPAQUE):
        return
    if not process.defines(data):
        yield _Use("message type" if data.kind == "message" else data.kind, data.name.local, at)
    elif data.kind == "message":
        for part in process.parts(data)[0]:
            yield from _in_type(process, process.part_type(data, part), at)
