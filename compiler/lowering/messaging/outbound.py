"""Lowers invoke (section 10.3).

at --send--> waiting --answer--> to
                    `--fault---> unwind
"""

from fractions import Fraction

from bpelc.compiler.ir.expressions import FALSE, TRUE, Expr, Fresh, Location, Variable, and_, eq, ite, ne, not_, or_
from bpelc.compiler.ir.network import Move, TokenPlace
from bpelc.compiler.linking.wiring import End
from bpelc.compiler.lowering.builder import NONE, reset
from bpelc.compiler.lowering.channels import CALL_ANSWERED, CALL_QUEUED, CALLER_GONE, Call, Mailbox, Message
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.lowering.data.evaluation import Evaluation
from bpelc.compiler.lowering.faults import Fault
from bpelc.compiler.lowering.probabilistic_choice import add_probabilistic_choice, fault_chances
from bpelc.compiler.options import PartnerFaults
from bpelc.compiler.records import replace
from bpelc.compiler.syntax import bpel
from bpelc.compiler.syntax.names import BPEL, ORACLE, QName
from bpelc.compiler.syntax.wsdl import Operation

from . import payloads
from .payloads import Correlations

_DELIVERY_FAULTS = {
    QName("http://www.sun.com/wsbpel/2.0/process/executable/SUNExtension/ErrorHandling", "systemFault"),
    QName("http://ode.apache.org/activityRecovery", "activityFailure"),
    QName(ORACLE, "remoteFault"),
    QName(ORACLE, "bindingFault"),
}


def lower_invoke(node: bpel.Invoke, ctx: Context, at: Location, to: Location) -> None:
    port, channels = node.port, ctx.lowering.channels
    link = ctx.names.partner_link(port.partner_link)
    operation = ctx.process.operation(port, link.declaration, inbound=False)
    client = End(ctx.process.name, port.partner_link)
    providers = channels.wiring.providers(client)
    two_way = _expects_answer(node, ctx, operation, providers)
    if ctx.probabilities and providers:
        raise ctx.probabilities.error(f"it is wired to {providers[0].process}; give probabilities to the choices there")
    if ctx.probabilities and not two_way:
        raise ctx.probabilities.error("it waits for no answer, so it cannot get a fault")

    evaluation = Evaluation(ctx)
    evaluation.touch(link, writes=False)
    request = payloads.pack(evaluation, port.payload, operation.input if operation else None)
    on_request = [each for each in port.correlations if each.on_request or not two_way]
    Correlations(ctx, on_request).apply(evaluation, request, compare=True)
    succeeds = evaluation.raise_faults(at)
    sent = ctx.event("sends", port.operation, f"sends {port.operation} to {port.partner_link}")
    sent = replace(sent, message=ctx.envelope(port, inbound=False))
    if not providers and not two_way and ctx.lowering.options.partner_faults in (None, "all"):
        _fail_to_send(node, ctx, at, succeeds)
    if not providers:
        waiting = _waiting(node, ctx) if two_way else to
        ctx.event_step(sent, at, waiting, succeeds, evaluation.updates)
        if two_way:
            _open_answers(node, ctx, operation, waiting, to)
        return

    mailboxes = [channels.mailbox(provider, port.operation) for provider in providers]
    broadcast = channels.wiring.is_shared(client) and not two_way
    is_rendezvous = ctx.lowering.options.messaging == "sync" and not broadcast
    call = channels.call(f"{ctx.store.component}.{node.label}", mailboxes) if two_way or is_rendezvous else None
    waiting = _waiting(node, ctx) if two_way else to
    onward = _rendezvous(node, ctx, call, mailboxes, waiting, two_way) if call and is_rendezvous else waiting
    for group in [mailboxes] if broadcast else [[each] for each in mailboxes]:
        ready = succeeds
        if mailboxes[1:] and not channels.wiring.is_shared(client):  # A callback goes to whoever sent the last request.
            ready = and_(ready, or_(eq(link.peer, channels.origin(group[0].provider)), eq(link.peer, NONE)))
        full, updates = or_(*(each.full for each in group)), dict(evaluation.updates)
        for mailbox in group:
            updates |= mailbox.put(call.code if call else NONE, channels.origin(client), request.content)
        updates |= {call.status: CALL_QUEUED} if call else {}
        assert sent.message
        sent = replace(sent, message=replace(sent.message, peers=tuple(each.provider.process for each in group)))
        ctx.event_step(sent, at, onward, and_(ready, not_(full), call.settled if call else TRUE), updates)
        ctx.meet_bound("queue", len(group[0].slots), at, and_(ready, full))
    if call and (ctx.instance.is_reused or ctx.process.can_repeat(node)):
        ctx.net.last(lambda: _abandon_earlier_call(ctx, call, mailboxes, at))
    if call and two_way:
        _wired_answers(node, ctx, operation, call, waiting, to)


def _abandon_earlier_call(ctx: Context, call: Call, mailboxes: list[Mailbox], at: Location) -> None:
    """An invoke that was terminated can run again while its earlier request is still open.

    The partner goes on with that request, but its answer now reaches nobody.
    """
    if ctx.stop == FALSE and not ctx.instance.can_exit:
        return
    callers = [slot.caller for mailbox in mailboxes for slot in mailbox.slots]
    for mailbox in mailboxes:
        instances = dict.fromkeys(each.instance for each in ctx.lowering.listeners[mailbox.provider, mailbox.operation])
        callers += (each.caller for own in instances for each in own.exchanges if each.label == mailbox.operation)
    updates = {each: ite(eq(each, call.code), CALLER_GONE, each) for each in callers} | reset([call.status])
    ctx.add_transition("abandons its earlier call", [Move(at, at)], and_(not_(ctx.stop), not_(call.settled)), updates)


def _fail_to_send(node: bpel.Invoke, ctx: Context, at: Location, guard: Expr) -> None:
    """Adds the faults for an undeliverable message that a handler would catch: the vendors' own, or else any."""
    named = {
        Fault(each.fault, ctx.process.caught_type(each)): None
        for each in ctx.region.catches
        if each.fault in _DELIVERY_FAULTS
    }
    if not named and any(each.catches_all for each in ctx.region.catches):
        named[Fault(None)] = None
    for fault in named:
        data = Fresh(str(fault), "tree", "unknown") if fault.data else None
        assumption = f"{node.port.partner_link} can be out of reach"
        ctx.throw(
            at,
            fault,
            f"cannot send {node.port.operation}, and raises {fault if fault.name else fault.phrase}",
            guard,
            data=data,
            assumption=assumption,
        )


def _waiting(node: bpel.Invoke, ctx: Context) -> Location:
    waiting = ctx.place(f"{node.label} waiting")
    ctx.net.waits[waiting] = f"the answer to {node.port.operation} from {node.port.partner_link}"
    return waiting


def _rendezvous(
    node: bpel.Invoke, ctx: Context, call: Call, mailboxes: list[Mailbox], to: Location, two_way: bool
) -> Location:
    """Lowers a synchronous send, and returns the location where the sender waits until its message is taken.

    If the sender is terminated first, it withdraws the message.
    """
    offering, queued = ctx.unstoppable_place(f"{node.label} offering"), eq(call.status, CALL_QUEUED)
    ctx.net.waits[offering] = f"{node.port.partner_link} to take {node.port.operation}"
    over = {} if two_way else reset([call.status, call.fault, call.answer])
    ctx.step("has been heard", offering, to, not_(queued), over)
    stopped = [Move(offering, ctx.unwind)]
    ctx.add_transition("is terminated", stopped, and_(ctx.stop, not_(queued)), over)

    def withdraw() -> None:
        for mailbox in mailboxes:
            for index, slot in enumerate(mailbox.slots):
                here, taken_back = and_(queued, eq(slot.caller, call.code)), mailbox.take(index) | reset([call.status])
                ctx.add_transition("is terminated", stopped, and_(ctx.stop, here), taken_back)
                ctx.instance.offers.append((here, taken_back))

    ctx.net.later(withdraw)
    return offering


def _expects_answer(node: bpel.Invoke, ctx: Context, operation: Operation | None, providers: list[End]) -> bool:
    for provider in providers:
        process = ctx.lowering.processes[provider.process]
        if found := process.inbound(provider.link, node.port.operation):
            return process.expects_reply(*found)
    return operation.output is not None if operation else bool(node.output.variables)


def _take_answer(
    node: bpel.Invoke,
    ctx: Context,
    message: Message | None,
    at: Location,
    to: Location,
    guard: Expr,
    updates: dict[Variable, Expr],
    operation: Operation | None,
) -> None:
    """Adds the transitions that receive a normal response. If `message` is None, the environment supplies it."""
    port = node.port
    # With the pattern request-response, the request initiates the set and the response has to agree with it.
    correlations = Correlations(
        ctx,
        [
            bpel.Correlation(position=each.position, set=each.set, initiate="no", on_request=False, on_response=True)
            if each.on_request
            else each
            for each in port.correlations
            if each.on_response
        ],
    )
    evaluation = Evaluation(ctx)
    declared = operation.output if operation else None
    answer, supplied = (
        (message, None)
        if message
        else payloads.from_environment(ctx, node.output, declared, port.operation, correlations)
    )
    correlations.apply(evaluation, answer, compare=message is not None)
    payloads.unpack(evaluation, node.output, answer)
    arrival = ctx.event("answered", port.operation, f"gets the answer to {port.operation} from {port.partner_link}")
    arrival = replace(arrival, message=replace(ctx.envelope(port, inbound=False, is_answer=True), supplied=supplied))
    succeeds = evaluation.raise_faults(at, guard, updates, before=(arrival,))
    ctx.event_step(arrival, at, to, succeeds, updates | evaluation.updates)


def _open_answers(node: bpel.Invoke, ctx: Context, operation: Operation | None, at: Location, to: Location) -> None:
    """Adds the responses and the faults that an unwired partner can answer with."""

    def raise_(fault: Fault, place: Location, assumption: str | None = None) -> None:
        data = Fresh(str(fault), "tree", "input", ctx.process.shape(fault.data)) if fault.data else None
        supplied = payloads.layout_of(ctx, data, fault.data) if data else None
        description = f"gets {fault.phrase} from {node.port.partner_link}"
        ctx.throw(
            place,
            fault,
            description,
            data=data,
            assumption=assumption,
            message=replace(ctx.envelope(node.port, False, True, fault), supplied=supplied),
        )

    policy = ctx.lowering.options.partner_faults
    if probabilities := ctx.probabilities:
        # The given probabilities say which faults this partner raises, so do not infer more from the handlers.
        policy = policy or "declared"
        ctx.net.assumptions[f"{ctx.activity} gets its faults by chance"] = None
        known = {str(fault): fault for fault in reversed(_partner_faults(ctx, operation, "all"))}
        chances = fault_chances(probabilities, sorted(known, key=lambda name: name == str(Fault(None))))
        *drawn, at = add_probabilistic_choice(
            ctx, at, [*chances.items(), ("answer", 1 - sum(chances.values(), Fraction(0)))]
        )
        for name, place in zip(chances, drawn, strict=True):
            raise_(known[name], place)
    _take_answer(node, ctx, None, at, to, TRUE, {}, operation)
    for fault, declared in _partner_faults(ctx, operation, policy).items():
        if probabilities and str(fault) in chances:
            continue
        if probabilities:
            message = (
                f"{probabilities.name}: {fault.phrase} has no probability, so it can always happen; 0 rules it out"
            )
            ctx.lowering.log.warn("free-fault", message, probabilities.position)
        assumption = f"{node.port.partner_link} can raise {fault.phrase}, which it does not declare"
        raise_(fault, at, None if declared else assumption)


def _partner_faults(ctx: Context, operation: Operation | None, policy: PartnerFaults | None) -> dict[Fault, bool]:
    """Returns the faults that an unwired partner may answer with, each with whether the operation declares it."""
    if policy == "none":
        return {}
    declared = operation.faults if operation else {}
    faults = {Fault(name, payloads.message_type(message)): True for name, message in declared.items()}
    if policy == "all":
        faults[Fault(None)] = False
    for scope in ctx.region.catchers if policy != "declared" else ():
        for catch in scope.catches:
            if catch.fault and (catch.fault.namespace == BPEL or catch.fault in declared):
                continue
            if policy is None and catch.fault in ctx.process.thrown:
                continue  # That handler is there for the process's own fault.
            faults.setdefault(Fault(catch.fault, ctx.process.caught_type(catch)), False)
    return faults


def _wired_answers(
    node: bpel.Invoke, ctx: Context, operation: Operation | None, call: Call, at: Location, to: Location
) -> None:
    """Adds the transitions that take a wired partner's response or fault from the call's buffer."""
    answered, cleared = eq(call.status, CALL_ANSWERED), reset([call.status, call.fault, call.answer])
    message = Message(call.answer, payloads.type_of(ctx, node.output, operation.output if operation else None))
    _take_answer(node, ctx, message, at, to, and_(answered, eq(call.fault, NONE)), cleared, operation)
    description = f"gets a fault from {node.port.partner_link}"
    envelope = ctx.envelope(node.port, inbound=False, is_answer=True)
    ctx.net.token_places[answered] = TokenPlace(f"{ctx.process.name}: {envelope.name}")
    faulty = replace(envelope, content=None, fault="")
    events = (replace(ctx.event("answered", node.port.operation, description), fault=call.fault, message=faulty),)
    ctx.propagate_fault(
        at, call.fault, call.answer, description, and_(answered, ne(call.fault, NONE)), cleared, events=events
    )
