"""Static analysis rules for control flow: start activities, duplicate links and overlapping requests.

The rules for links that a model cannot be built without are in `control_dependencies.py`.
"""

from collections import defaultdict
from itertools import combinations

from bpelc.compiler.checks.control_dependencies import ControlGraph
from bpelc.compiler.diagnostics import Log
from bpelc.compiler.syntax import bpel
from bpelc.compiler.syntax.bpel import AnyActivity, Port

from .document import repeated

_MAX_RECEIPTS = 200  # The inbound activities of an operation are compared in pairs, unless there are more than this.


def check_order(process: bpel.Process, graph: ControlGraph, log: Log) -> None:
    nodes = list(bpel.descendants(process.scope))
    _starts(process, nodes, graph, log)
    _links(nodes, log)
    _exchanges(nodes, graph, log)


def _starts(process: bpel.Process, nodes: list[AnyActivity], graph: ControlGraph, log: Log) -> None:
    starts = [each for each in nodes if isinstance(each, bpel.Receive | bpel.Pick) and each.creates_instance]
    if not starts:
        log.error("SA00015", 'no <receive> or <pick> has createInstance="yes"', process.position)
        return
    scopes = (each for each in nodes if isinstance(each, bpel.Scope))
    handlers = [child for each in scopes for child in bpel.children(each) if child is not each.body]
    handled = {inner for each in handlers for inner in bpel.descendants(each)}
    later = graph.following([(each, False) for each in (*starts, *handlers)])  # No handler runs before the start.
    for node in nodes:
        if node in starts and (node in handled or (node, False) in later):
            log.error("SA00056", "a start activity cannot come after another, or stand in a handler", node.position)
        passive = node in starts or isinstance(node, bpel.Scope | bpel.Flow | bpel.Sequence | bpel.Opaque)
        if not passive and node not in handled and (node, False) not in later:
            log.error("SA00056", f"<{node.tag}> can run before a start activity has taken a message", node.position)
        if node in starts and isinstance(node, bpel.Pick) and node.alarms:
            log.error("SA00062", "a <pick> that starts the process can have no <onAlarm>", node.alarms[0][0].position)
    ports = [port for each in starts for port in bpel.inbound_ports(each)]
    if len(starts) > 1 and any(port.correlations for port in ports):
        shared = set.intersection(*({each.set for each in port.correlations} for port in ports))
        if not shared:
            log.error("SA00057", "the start activities need a correlation set that they all share", starts[1].position)
        for each in (c for port in ports for c in port.correlations if c.set in shared and c.initiate != "join"):
            log.error(
                "SA00057", f"all start activities share '{each.set}', so it needs initiate=\"join\"", each.position
            )


def _links(nodes: list[AnyActivity], log: Log) -> None:
    origins = {source.link: node for node in nodes for source in node.sources}
    for node in nodes:
        for source in repeated((each.link, each) for each in node.sources):
            log.error("SA00068", f"this activity is the source of '{source.link.name}' twice", source.position)
        for link in repeated((each, each) for each in node.targets):
            log.error("SA00069", f"this activity is the target of '{link.name}' twice", node.position)
        for link in repeated((origins.get(each), each) for each in dict.fromkeys(node.targets)):
            log.error("SA00067", f"another link joins the same two activities as '{link.name}'", link.position)


def _exchanges(nodes: list[AnyActivity], graph: ControlGraph, log: Log) -> None:
    """Warns of two requests for one operation that may be open together, and do not both name a message exchange."""
    replies: dict[tuple[str, str], list[bpel.Reply]] = defaultdict(list)
    receipts: dict[tuple[str, str], list[tuple[Port, AnyActivity]]] = defaultdict(list)
    parents = {child: node for node in nodes for child in bpel.children(node)}
    for node in nodes:
        if isinstance(node, bpel.Reply):
            replies[node.port.partner_link, node.port.operation].append(node)
        bodies = dict(node.messages) if isinstance(node, bpel.Pick) else {}
        bodies |= (
            {e.port: e.body for e in node.events if isinstance(e, bpel.OnEvent)} if isinstance(node, bpel.Scope) else {}
        )
        for port in bpel.inbound_ports(node):
            receipts[port.partner_link, port.operation].append((port, bodies.get(port, node)))

    def outward(node: AnyActivity) -> list[AnyActivity]:
        chain = [node]
        while chain[-1] in parents:
            chain.append(parents[chain[-1]])
        return chain

    for key, own in receipts.items():
        if key not in replies or not 1 < len(own) <= _MAX_RECEIPTS:
            continue
        after = {reply: graph.following([(reply, True)]) for reply in replies[key]}
        answered = {}
        for port, node in own:
            onward = graph.following([(node, False)]) | {(node, False)}
            answers = (each for each in replies[key] if each.port.exchange == port.exchange and (each, False) in onward)
            answered[port] = set().union(*(after[each] for each in answers))
        for (one, first), (other, second) in combinations(own, 2):
            common_ancestor = next(each for each in outward(first) if each in outward(second))
            exclusive = (
                isinstance(common_ancestor, bpel.If | bpel.Pick)
                or (second, False) in answered[one]
                or (first, False) in answered[other]
            )
            if not exclusive and None in (one.exchange, other.exchange):
                message = f"this and the request on line {one.position.line} may overlap; give each an exchange"
                log.add("SA00060", "warning", message, other.position)
