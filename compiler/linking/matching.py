"""Matches the partner links of a job's processes with each other. An unmatched link leads to the environment."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from bpelc.compiler.diagnostics import Log, Position, fatal
from bpelc.compiler.platforms.deployment import Binding, Deployment
from bpelc.compiler.records import grouped
from bpelc.compiler.syntax import bpel, xpath
from bpelc.compiler.syntax.names import QName, suggestion

from .process_index import ProcessIndex
from .wiring import End, Wire, Wiring

_ENVIRONMENT = "environment"


@dataclass(frozen=True, eq=False)
class Side:
    """One direction of a partner link, inbound or outbound, that some activity of the process uses.

    `operations`: those that the process uses in this direction.
    `starts`: those of them that create an instance.
    """

    end: End
    link: bpel.PartnerLink
    role: str | None
    port_type: QName | None
    operations: frozenset[str]
    starts: frozenset[str]


def sides(process: ProcessIndex, inbound: bool) -> list[Side]:
    """Returns the partner links on which the process receives requests (if `inbound`) or invokes operations."""
    ports = process.inbound_ports if inbound else process.outbound_ports
    found = {}
    for link in process.partner_links:
        if own := [port for port in ports if port.partner_link == link.name]:
            port_type = process.port_type(link, inbound) or own[0].port_type
            role, operations = link.my_role if inbound else link.partner_role, frozenset(p.operation for p in own)
            starts = frozenset(port.operation for port in own if port in process.start_ports)
            found[link.name] = Side(End(process.name, link.name), link, role, port_type, operations, starts)
    return list(found.values())


def declared_wires(
    deployment: Deployment, processes: Sequence[ProcessIndex], log: Log
) -> tuple[list[Wire], dict[End, Binding | None]]:
    """Returns the wires that the project file and deployment descriptors declare, and the links they leave open.

    An open link leads to the environment. It is mapped to the descriptor's binding, or to None if the project file left
    it open. The project file overrides a descriptor. `processes` are in the order of the deployment.
    """
    known = {str(end): end for each in processes for end in (End(each.name, link.name) for link in each.partner_links)}
    wires, outside = list[Wire](), dict[End, Binding | None]()
    for client, provider, position in deployment.project.wires:
        for name in {client, provider} - {*known, *([_ENVIRONMENT] if client != _ENVIRONMENT else [])}:
            raise fatal("unknown-name", f"there is no partner link '{name}'{suggestion(name, known)}", position)
        if provider == _ENVIRONMENT:
            outside[known[client]] = None
        else:
            wires += _either_way(known[client], known[provider], processes, position)

    def end(binding: Binding) -> End:
        return End(processes[binding.process].name, binding.link)

    overridden = {*outside, *(wire.client for wire in wires)}
    for binding in (*deployment.offers, *deployment.calls):
        if str(end(binding)) not in known:
            message = f"there is no partner link '{end(binding)}'{suggestion(str(end(binding)), known)}"
            log.leave_out("unknown-name", message, f"the binding of {end(binding)} changes nothing", binding.position)
    for call in (each for each in deployment.calls if end(each) not in overridden):
        offers = list({end(each): each for each in deployment.offers if each.address == call.address}.values())
        basis = os.path.basename(call.position.file)
        wires += [Wire(end(call), end(offer), basis, shared=len(offers) > 1) for offer in offers]
        if not offers:
            outside[end(call)] = call
        _report_doubtful_call(end(call), call, offers, deployment, log)
    return list(dict.fromkeys(wires)), outside


def _report_doubtful_call(client: End, call: Binding, offers: list[Binding], deployment: Deployment, log: Log) -> None:
    """Reports a call that an engine may not deliver as the model does."""
    if not offers and (name := deployment.switched_off.get(call.address)):
        message = f"{client} calls {call.shown}, whose process '{name}' is retired or not active, so it is left open"
        log.leave_out("switched-off", message, f"an unwired partner offers {call.shown}", call.position)
    if offers[1:] and (unshared := next((each for each in offers if not each.shared), None)):
        message = (
            f"{len(offers)} partner links offer {unshared.shown}, and this one does not say that it is shared (on ODE, "
            "by <enableSharing/>); an engine may refuse that, or deliver to only one"
        )
        log.leave_out("unshared-service", message, f"{unshared.shown} is shared", unshared.position)


def _either_way(first: End, second: End, processes: Collection[ProcessIndex], position: Position) -> list[Wire]:
    """Returns the wires for one entry of the project file: one for each direction in which the links are used."""
    sending, receiving = (
        {side.end for process in processes for side in sides(process, inbound)} for inbound in (False, True)
    )
    pairs = [(a, b) for a, b in ((first, second), (second, first)) if a in sending and b in receiving]
    if not pairs:
        raise fatal("bad-wire", f"neither of {first} and {second} sends anything that the other takes", position)
    return [Wire(client, provider, "project file") for client, provider in pairs]


def find_wiring(
    processes: Sequence[ProcessIndex], log: Log, given: Iterable[Wire], outside: Mapping[End, Binding | None]
) -> Wiring:
    """Returns the declared wires, together with wires that are inferred for the other links.

    Links are matched by partner link type and role, or else by port type. `given` and `outside` are the two results of
    `declared_wires`.
    """
    providers = [side for process in processes for side in sides(process, inbound=True)]
    clients = [side for process in processes for side in sides(process, inbound=False)]
    sending, receiving = ({side.end: side for side in each} for each in (clients, providers))
    by_role = grouped(providers, lambda each: (each.link.type, each.role))
    wires = [wire for wire in given if wire.client in sending]
    declared = {*outside, *(wire.client for wire in wires)}
    wires += [
        Wire(w.provider, w.client, "callback")
        for w in wires
        if w.provider in sending and w.provider not in declared and w.client in receiving
    ]
    for client in clients:
        if (binding := outside.get(client.end)) and (candidates := _candidates(client, providers)[0]):
            message = (
                f"{client.end} calls {binding.shown}, which no process here offers, so it is left open; "
                f'to wire it, write under [wires] in a project file: "{client.end}" = "{candidates[0].end}"'
            )
            log.warn("open-link", message, binding.position)
    done = {*outside, *(wire.client for wire in wires)}
    ambiguous, pairs = [], {(wire.client, wire.provider) for wire in wires}
    for client in (side for side in clients if side.end not in done):
        # A link that is declared to lead elsewhere has its partner already.
        for group in (by_role[client.link.type, client.role] if client.link.type else [], providers):
            free = [each for each in group if each.end not in declared or (each.end, client.end) in pairs]
            candidates, basis = _candidates(client, free)
            if candidates:
                break
        if len(candidates) == 1:
            wires.append(Wire(client.end, candidates[0].end, basis))
        elif candidates:
            ambiguous.append((client, candidates))
    by_name, doubtful = {process.name: process for process in processes}, []
    for client, candidates in ambiguous:
        answers = all(client.operations.isdisjoint(each.starts) for each in candidates)
        callers = {wire.client for wire in wires if wire.provider == client.end and answers}
        wires += [Wire(client.end, each.end, "callback") for each in candidates if each.end in callers]
        if callers.isdisjoint(each.end for each in candidates):
            doubtful.append((client, candidates))
    for process in processes:
        wires = _with_assigned_endpoints(process, wires, log)
    for client, candidates in (each for each in doubtful if all(wire.client != each[0].end for wire in wires)):
        # The doubt matters only if the assignments to the link would leave a wire to a candidate in place.
        trials = [Wire(client.end, each.end, "") for each in candidates]
        adjusted = _with_assigned_endpoints(by_name[client.end.process], [*wires, *trials], log)
        if trials[0] not in adjusted:
            wires = adjusted
        else:
            options = " or ".join(str(each.end) for each in candidates[:5]) + (" or others" if candidates[5:] else "")
            line = f'"{client.end}" = "{candidates[0].end}"'
            message = f"{client.end} could lead to {options}; say which under [wires] in a project file: {line}"
            log.error("doubtful-wire", message, client.link.position)
    for wire in wires:
        received_operations = receiving[wire.provider].operations if wire.provider in receiving else frozenset()
        for operation in (
            sorted(sending[wire.client].operations - received_operations) if wire.client in sending else ()
        ):
            message = f"{wire.client} sends {operation}, which {wire.provider} never receives"
            log.warn("never-received", message, sending[wire.client].link.position)
    return Wiring(tuple(wires))


def _candidates(client: Side, providers: list[Side]) -> tuple[list[Side], str]:
    """Returns the providers in other processes that fit the client, and a phrase for what they were matched by."""
    others = [each for each in providers if each.end.process != client.end.process]
    by_role = [
        each for each in others if client.link.type and (each.link.type, each.role) == (client.link.type, client.role)
    ]
    by_port_type = [each for each in others if client.port_type and each.port_type == client.port_type]
    found, basis = (
        (by_role, f"partner link type {client.link.type}")
        if by_role
        else (by_port_type, f"port type {client.port_type}")
    )
    return [each for each in found if client.operations <= each.operations] or [
        each for each in found if client.operations & each.operations
    ], basis


def _with_assigned_endpoints(process: ProcessIndex, wires: list[Wire], log: Log) -> list[Wire]:
    """Adjusts the wires for the copies that assign an endpoint reference to a partner link.

    Such a link leads to the environment, unless the endpoint comes from a wired link.
    """
    copies = [copy for node in process.nodes for copy in bpel.copies(node)]
    if not any(isinstance(copy.target, bpel.Endpoint) for copy in copies):
        return wires
    wired = {end.link for wire in wires for end in (wire.client, wire.provider) if end.process == process.name}
    received = {name for port in process.inbound_ports if port.partner_link in wired for name in port.payload.variables}
    for copy in copies:
        if not isinstance(copy.target, bpel.Endpoint):
            continue
        end, source = End(process.name, copy.target.partner_link), copy.source
        if isinstance(source, bpel.Endpoint) and source.partner_link in wired:
            if source.role == "partnerRole" and not any(wire.client == end for wire in wires):
                origin = End(process.name, source.partner_link)
                wires = [*wires, *(Wire(end, w.provider, "copied endpoint") for w in wires if w.client == origin)]
        elif end.link in wired and received.isdisjoint(_variables_read(source)):
            partners = {wire.provider for wire in wires if wire.client == end}
            wires = [w for w in wires if w.client != end and not (w.provider == end and w.client in partners)]
            if partners:
                log.warn("assigned-endpoint", f"{end} is given an endpoint here, so it is left unwired", copy.position)
                log.assume(f"{end} always leads to an unwired partner", copy.position)
    return wires


def _variables_read(source: object) -> list[str]:
    if isinstance(source, bpel.Expression) and source.term:
        return [named[0] for named in map(xpath.referenced_variable, xpath.subterms(source.term)) if named]
    return [source.variable] if isinstance(source, bpel.Selection) else []
