"""Decides whether a run shows an error, which happens on ordinary input, or only something to warn of."""

from collections import Counter
from collections.abc import Sequence

from bpelc.compiler.abstraction.replay import Replay
from bpelc.compiler.ir.expressions import TRUE, Fresh, and_, leaves
from bpelc.compiler.ir.network import Activity, Event, Transition
from bpelc.compiler.lowering.faults import standard
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.syntax import bpel
from bpelc.verification.refiner import Witness

from .outline import Outline, handler_of

_LONGEST_REPLAY = 500


def is_unusual(run: Witness) -> bool:
    """Whether a run needs an assumption, or a client that sends an event twice.

    The assumptions are a value that the model cannot compute, and a timer that ends before a parallel branch's step.
    """
    events = [each for step in run.steps for each in step.events]
    repeats = Counter(each.position for each in events if _is_event_from_outside(each))
    timed = (step for step in run.steps if step.moves and any(each.kind == "alarm" for each in step.events))
    is_racing = any(step.moves[0].target.thread.parent or step.activity.kind in ("scope", "process") for step in timed)
    return bool(run.real.unknowns) or is_racing or any(count > 1 for count in repeats.values())


def _is_event_from_outside(event: Event) -> bool:
    is_handler = event.kind == "receives" and event.activity.kind not in ("receive", "pick")
    return is_handler and not (event.message and event.message.peers)


def is_caught_by_name(raised: Event, outline: Outline) -> bool:
    """An author who names a standard fault in a handler has reckoned with it."""
    node, process = outline.node(raised.activity), outline.processes[raised.activity.process]
    catch = handler_of(process, node, standard(raised.subject)) if node else None
    return bool(catch and catch.fault)


def is_deliberate_exit(activity: Activity, outline: Outline) -> bool:
    """An exit on the normal way is there to drop everything. One in a fault handler often forgets the caller."""
    if not isinstance(node := outline.node(activity), bpel.Exit):
        return False
    around = [node, *outline.processes[activity.process].graph.ancestors(node)]
    return not any(catch.body in around for each in around if isinstance(each, bpel.Scope) for catch in each.catches)


def is_unavoidable(steps: Sequence[Transition], fault: str, compilation: Compilation) -> bool:
    """Whether no input avoids the fault of the last step, once the run has come there.

    So it is with a key too that only one value of one input would match.
    """
    if steps[-1].assumption or len(steps) > _LONGEST_REPLAY:
        return not steps[-1].assumption
    *before, last = Replay(compilation.symbolic, steps).conditions
    if fault == "correlationViolation" and sum(isinstance(each, Fresh) for each in leaves(last)) <= 1:
        return True
    return last == TRUE or compilation.theory.solver.implies(and_(*before), last)


def waits_for_outsider(activity: Activity | None, outline: Outline) -> bool:
    """Whether an activity waits for a request that no process sends, on a partner link that it never calls.

    The link is wired, so the model has no other client for it, but a real engine may.
    """
    node = outline.node(activity)
    ports = bpel.inbound_ports(node) if node else []
    sent = {port.operation for process in outline.processes.values() for port in process.outbound_ports}
    called = (
        {port.partner_link for port in outline.processes[activity.process].outbound_ports} if activity and node else ()
    )
    return any(each.operation not in sent and each.partner_link not in called for each in ports)
