"""Finds out which partner link leads to which. What stays unwired is the open environment."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from . import syntax, xpath
from .diagnostics import Log
from .lowering.survey import Survey
from .names import QName
from .wiring import End, Wire, Wiring


@dataclass(frozen=True, eq=False)
class Side:
    """One direction of a partner link that the process really uses."""

    end: End
    link: syntax.PartnerLink
    role: str | None
    port_type: QName | None
    operations: frozenset[str]


def sides(survey: Survey, inbound: bool) -> list[Side]:
    ports = survey.inbound_ports if inbound else survey.outbound_ports
    found = {}
    for link in survey.partner_links:
        if own := [port for port in ports if port.partner_link == link.name]:
            port_type = survey.port_type(link, inbound) or own[0].port_type
            role, operations = link.my_role if inbound else link.partner_role, frozenset(p.operation for p in own)
            found[link.name] = Side(End(survey.name, link.name), link, role, port_type, operations)
    return list(found.values())


def find_wiring(surveys: Sequence[Survey], log: Log, given: Iterable[Wire] = (), settled: Iterable[End] = ()) -> Wiring:
    """`given` are wires from a project file or descriptor; `settled` are links that it leads somewhere else."""
    providers = [side for survey in surveys for side in sides(survey, inbound=True)]
    clients = [side for survey in surveys for side in sides(survey, inbound=False)]
    used = {side.end for side in clients}
    wires = [wire for wire in given if wire.client in used]
    callbacks = [
        Wire(w.provider, w.client, "callback")
        for w in wires
        if w.provider in used and w.provider not in {x.client for x in wires}
    ]
    wires += [wire for wire in callbacks if wire.provider in {side.end for side in providers}]
    done = {*settled, *(wire.client for wire in wires)}
    doubtful = []
    for client in (side for side in clients if side.end not in done):
        candidates, basis = _candidates(client, providers)
        if len(candidates) == 1:
            wires.append(Wire(client.end, candidates[0].end, basis))
        elif candidates:
            doubtful.append((client, candidates))
    for client, candidates in doubtful:
        callers = {wire.client for wire in wires if wire.provider == client.end}
        wires += [Wire(client.end, each.end, "callback") for each in candidates if each.end in callers]
        if callers.isdisjoint(each.end for each in candidates):
            options = " or ".join(str(each.end) for each in candidates)
            line = f'"{client.end}" = "{candidates[0].end}"'
            message = f"{client.end} could lead to {options}; say which under [wires] in a project file: {line}"
            log.error("doubtful-wire", message, client.link.position)
    for survey in surveys:
        wires = _with_assigned_endpoints(survey, wires, log)
    return Wiring(tuple(wires))


def _candidates(client: Side, providers: list[Side]) -> tuple[list[Side], str]:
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


def _with_assigned_endpoints(survey: Survey, wires: list[Wire], log: Log) -> list[Wire]:
    """A link that is given an endpoint leads to the environment, unless the endpoint comes from a wired link."""
    wired = {end.link for wire in wires for end in (wire.client, wire.provider) if end.process == survey.name}
    received = {name for port in survey.inbound_ports if port.partner_link in wired for name in port.payload.variables}
    for copy in (copy for node in survey.nodes for copy in syntax.copies(node)):
        if not isinstance(copy.target, syntax.Endpoint):
            continue
        end, source = End(survey.name, copy.target.partner_link), copy.source
        if isinstance(source, syntax.Endpoint) and source.partner_link in wired:
            if source.role == "partnerRole" and not any(wire.client == end for wire in wires):
                origin = End(survey.name, source.partner_link)
                wires = [*wires, *(Wire(end, w.provider, "copied endpoint") for w in wires if w.client == origin)]
        elif end.link in wired and received.isdisjoint(_variables_read(source)):
            partners = {wire.provider for wire in wires if wire.client == end}
            wires = [w for w in wires if w.client != end and not (w.provider == end and w.client in partners)]
            if partners:
                log.warn("assigned-endpoint", f"{end} is given an endpoint here, so it is left unwired", copy.position)
    return wires


def _variables_read(source: object) -> list[str]:
    if isinstance(source, syntax.Expression) and source.term:
        return [named[0] for named in map(xpath.variable_named, xpath.subterms(source.term)) if named]
    return [source.variable] if isinstance(source, syntax.Selection) else []
