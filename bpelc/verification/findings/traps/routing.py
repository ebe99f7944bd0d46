"""Messages that an engine cannot deliver to the right instance. The checks run too few instances to show that."""

from collections.abc import Iterator

from bpelc.compiler.abstraction.precision import reached_by_inputs
from bpelc.compiler.ir import trees
from bpelc.compiler.ir.expressions import Expr, Fresh, const, eq, leaves
from bpelc.compiler.ir.network import Activity, Network
from bpelc.compiler.ir.paths import path_of
from bpelc.compiler.linking.process_index import ProcessIndex
from bpelc.compiler.passes.pruning import prune_once
from bpelc.compiler.passes.slicing import slice_data
from bpelc.compiler.records import replace
from bpelc.compiler.syntax import bpel
from bpelc.compiler.syntax.names import OPAQUE
from bpelc.verification.findings.mistake import Mistake
from bpelc.verification.findings.outline import Outline


def unroutable_receives(outline: Outline) -> Iterator[Mistake]:
    """A partner has the address of an instance if the process has called it, or has sent it an endpoint."""
    for process in (each for each in outline.processes.values() if not each.tree.abstract):
        sources = (copy.source for node in process.nodes for copy in bpel.copies(node))
        addressed = {each.partner_link for each in sources if isinstance(each, bpel.Endpoint) and each.role == "myRole"}
        addressed |= {each.partner_link for each in process.outbound_ports}
        starts = set(process.start_ports)
        for node, port in ((each, own) for each in process.nodes for own in bpel.inbound_ports(each)):
            is_routed = port in starts or port.partner_link in addressed or any(map(_selects, port.correlations))
            if not is_routed and port.operation != OPAQUE:
                message = f"nothing says which instance {port.operation} from {port.partner_link} is for"
                activity = process.activities[node]
                yield Mistake("unroutable-receive", "warning", message, port.position, activity, port.operation)


def _selects(correlation: bpel.Correlation) -> bool:
    return correlation.initiate != "yes"


def keys_from_inside(outline: Outline) -> list[tuple[ProcessIndex, bpel.Invoke | bpel.Reply, bpel.CorrelationSet]]:
    """Returns where a process initiates a set, by which it later receives, with a message of its own."""
    found = []
    for process, node in outline.nodes():
        if isinstance(node, bpel.Invoke | bpel.Reply) and not process.tree.abstract:
            initiated = {each.set for each in node.port.correlations if each.initiate != "no"}
            used = {each.set for port in process.inbound_ports for each in port.correlations if _selects(each)}
            scopes = (each for each in process.graph.ancestors(node) if isinstance(each, bpel.Scope))
            declared = (each for scope in scopes for each in scope.correlation_sets) if initiated & used else ()
            found += [(process, node, each) for each in declared if each.name in initiated & used]
    return found


def constant_keys(outline: Outline, lowered: Network) -> Iterator[Mistake]:
    """Slices the model for the properties of each set, and looks whether any input can flow into one."""
    keys: dict[tuple[Activity, bpel.CorrelationSet], list[str]] = {}
    watched: dict[str, Expr] = {}
    for process, node, declared in keys_from_inside(outline):
        activity = process.activities[node]
        sending = (s for s in lowered.transitions if s.activity is activity and not all(e.is_inbound for e in s.events))
        if values := next((v for step in sending for v in step.updates if v.data and v.name == declared.name), None):
            for name in declared.properties:
                keys.setdefault((activity, declared), []).append(label := f"key {len(watched)}")
                watched[label] = eq(trees.observe(values, path_of(name.local), "text"), const(OPAQUE))
    if not keys:
        return
    sliced = slice_data(prune_once(replace(lowered, propositions=watched)))
    from_inputs, running = reached_by_inputs(sliced), {step.activity for step in sliced.transitions}
    for (activity, declared), labels in keys.items():
        read = (leaf for each in labels for leaf in leaves(sliced.propositions[each]))
        if activity in running and not any(isinstance(each, Fresh) or each in from_inputs for each in read):
            names = " and ".join(map(str, declared.properties))
            message = f"{activity} initiates {declared.name} with the same {names} in every instance"
            yield Mistake("constant-key", "warning", message, activity.position, activity, declared.name)
