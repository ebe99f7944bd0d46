"""Lowers inbound message activities (receive, onMessage, onEvent) and reply (section 10.4)."""

from bpelc.compiler.ir.expressions import (
    FALSE,
    TRUE,
    ZERO,
    Expr,
    Fresh,
    Location,
    Variable,
    and_,
    eq,
    ite,
    lt,
    ne,
    not_,
    or_,
    plus,
)
from bpelc.compiler.ir.messages import SuppliedMessage
from bpelc.compiler.ir.network import Check, Move, TokenPlace, Violation
from bpelc.compiler.linking.wiring import End
from bpelc.compiler.lowering.builder import NONE, when
from bpelc.compiler.lowering.channels import ENVIRONMENT, Mailbox, Message
from bpelc.compiler.lowering.context import RUNNING, Context, Listener
from bpelc.compiler.lowering.data.evaluation import Evaluation
from bpelc.compiler.lowering.declarations import Exchange, PartnerLink
from bpelc.compiler.lowering.faults import Fault
from bpelc.compiler.records import replace
from bpelc.compiler.syntax import bpel
from bpelc.compiler.syntax.names import OPAQUE

from . import payloads
from .payloads import Correlations


def _is_opaque(ctx: Context, port: bpel.Port) -> bool:
    """Whether the operation is opaque. If so, records the assumption that opaque operations do not conflict.

    Nothing says that two activities with opaque operations mean the same one.
    """
    if port.operation == OPAQUE:
        ctx.net.assumptions["opaque operations do not conflict, and each of their requests has its reply"] = None
    return port.operation == OPAQUE


def _exchange(ctx: Context, port: bpel.Port, link: PartnerLink) -> Exchange:
    """Returns the state of the open request for this port, and declares it on first use.

    An open request lives until its partner link or its message exchange goes out of scope.
    """
    declared = ctx.names.exchange(port.exchange)
    scope_state = max(link.scope_state, declared.scope_state, key=lambda each: each.depth)
    key = (link, port.operation, declared)
    if key not in scope_state.exchanges:
        name = f"{port.operation} {port.exchange}" if port.exchange else port.operation
        exchange = Exchange(port.operation, ctx.store.enumeration(f"open {name}"), ctx.store.flag(f"reported {name}"))
        scope_state.exchanges[key] = exchange
        scope_state.transient += [exchange.caller, exchange.reported]
        ctx.instance.exchanges.append(exchange)
    return scope_state.exchanges[key]


class Reception:
    """Adds, on construction, the transitions by which one activity receives a request.

    `starts`: the activity is a start activity (`createInstance="yes"`).
    `listening`: for an event handler, holds while the handler is enabled.
    `free`: for an event handler, holds when this copy of it is the next to run.
    `group`: for an event handler, an object that all its copies share.
    """

    def __init__(
        self,
        ctx: Context,
        port: bpel.Port,
        at: Location,
        to: Location,
        starts: bool = False,
        listening: Expr | None = None,
        free: Expr = TRUE,
        group: object = None,
    ) -> None:
        self._ctx, self._port, self._at, self._to, self._starts = ctx, port, at, to, starts
        channels, instance = ctx.lowering.channels, ctx.instance
        self._link = ctx.names.partner_link(port.partner_link)
        self._key = (End(ctx.process.name, port.partner_link), port.operation)
        operation = ctx.process.operation(port, self._link.declaration, inbound=True)
        self._input = operation.input if operation else None
        two_way = not _is_opaque(ctx, port) and ctx.process.expects_reply(port, self._link.declaration)
        self._exchange = _exchange(ctx, port, self._link) if two_way else None
        self._correlations = Correlations(ctx, list(port.correlations))
        self._mailbox = None if channels.is_open(self._key[0]) else channels.mailbox(*self._key)
        if self._mailbox:
            ctx.net.token_places[self._mailbox.length] = TokenPlace(
                f"{ctx.process.name}: {ctx.envelope(port, inbound=True).name}"
            )
        self._refused = self._refusals(self._mailbox) if self._mailbox else []

        ready = TRUE if starts else instance.running
        if listening is None:
            if not starts:  # A start activity has no instance to raise the fault in until its message has come.
                unusable = Evaluation(ctx)
                self._correlations.require_initiated(unusable)
                ready = unusable.raise_faults(at, ready)
            ctx.net.waits[at] = " or ".join(filter(None, [ctx.net.waits.get(at), self._awaited]))
        self._guard = and_(ready, TRUE if listening is None else listening, free)
        enabled = and_(at if listening is None else listening, ready, not_(ctx.stop))
        rejects_first = self._refused[0] if self._refused else FALSE
        sets, matches = self._correlations.sets, self._correlations.matches
        self._listener = Listener(
            instance, ctx.activity, self._link, group or self, at, enabled, rejects_first, port, sets, matches
        )
        ctx.lowering.listeners[self._key].append(self._listener)
        ctx.net.later(self._from_mailbox if self._mailbox else self._from_environment)

    @property
    def _awaited(self) -> str:
        return f"{self._port.operation} from {self._port.partner_link}"

    @property
    def _mismatch(self) -> str:
        sets = [each.declaration for each in self._correlations.selecting]
        keys = " or ".join(dict.fromkeys(str(name) for each in sets for name in each.properties))
        names = " and ".join(each.name for each in sets)
        return f"{self._port.operation} has arrived, but its {keys} does not match the correlation set {names}"

    @property
    def can_arrive(self) -> Expr:
        """The condition that a message for this activity may be available."""
        if self._mailbox is None:
            return TRUE
        slots = range(len(self._refused) or 1)
        return or_(*(and_(self._mailbox.holds(i), not_(self._refused[i]) if self._refused else TRUE) for i in slots))

    def _refusals(self, mailbox: Mailbox) -> list[Variable]:
        """Returns a flag for each slot of the queue, which marks a message that does not correlate.

        A separate step sets the flag, so that guards on data stay exhaustive: whether the activity is blocked then
        depends on the control state alone.
        """
        sets = self._correlations.selecting
        if sets and frozenset(sets) not in mailbox.refusals:
            names = " ".join(found.declaration.name for found in sets)
            flags = [self._ctx.store.flag(f"not for {names} {i + 1}") for i in range(len(mailbox.slots))]
            mailbox.refusals[frozenset(sets)] = flags
            for found in sets:
                found.scope_state.transient += flags
        return mailbox.refusals[frozenset(sets)] if sets else []

    def _competitors(self) -> list[Listener]:
        """Returns the other activities of this instance that can wait for the same operation at the same time."""
        if self._port.operation == OPAQUE:
            return []
        me = self._listener
        others = [each for each in self._ctx.lowering.listeners[self._key] if each.link is me.link]
        apart = [each for each in others if each.at.thread is not me.at.thread or each.at is me.at]
        return list({id(each.group): each for each in apart if each.group is not me.group}.values())

    def _from_environment(self) -> None:
        ctx, instance = self._ctx, self._ctx.instance
        port = self._port
        message, supplied = payloads.from_environment(
            ctx, port.payload, self._input, port.operation, self._correlations
        )
        guard, updates = self._guard, dict[Variable, Expr]()
        if self._starts:
            left = instance.starts_left
            guard = and_(guard, or_(instance.running, and_(instance.may_start, lt(ZERO, left) if left else TRUE)))
            updates = when(not_(instance.running), {left: plus(left, -1)} if left else {})
        self._arrive(guard, message, ENVIRONMENT, updates, supplied)

    def _from_mailbox(self) -> None:
        ctx, instance, mailbox = self._ctx, self._ctx.instance, self._mailbox
        assert mailbox
        guard = self._guard
        if self._starts:
            # A running instance that wants the message comes before a new one.
            others = [each for each in ctx.lowering.listeners[self._key] if each.instance is not instance]
            unclaimed = and_(
                *(or_(not_(and_(each.enabled, each.instance.running)), each.rejects_first) for each in others)
            )
            guard = and_(guard, or_(instance.running, and_(instance.may_start, unclaimed)))
        for index, slot in enumerate(mailbox.slots[: len(self._refused) or 1]):
            message = Message(slot.content, payloads.type_of(ctx, self._port.payload, self._input))
            first = and_(guard, mailbox.holds(index), *self._refused[:index], *map(not_, self._refused[index:][:1]))
            matches = self._correlations.matches(message)
            if self._refused:
                note = f"leaves a {self._port.operation} that is for another instance"
                differs = and_(not_(ctx.stop), first, not_(matches))
                marked: dict[Variable, Expr] = {self._refused[index]: TRUE}
                ctx.add_transition(note, [Move(self._at, self._at)], differs, marked, rejection=self._mismatch)
            updates = mailbox.take(index) | {self._link.peer: slot.origin}
            for call in mailbox.calls:
                updates |= when(eq(slot.caller, call.code), {call.status: instance.code})
            self._arrive(and_(first, matches), message, slot.caller, updates)
        for competitor in self._competitors():
            if self._conflicts_with(competitor):  # The check does not wait for a message to arrive.
                violation = Violation(
                    Check.NO_CONFLICTING_RECEIVE, self._conflict_text(competitor), other_activity=competitor.activity
                )
                ctx.add_transition(
                    "conflicts", [], and_(self._listener.enabled, competitor.enabled), violations=(violation,)
                )

    def _conflicts_with(self, competitor: Listener) -> bool:
        return competitor.correlation_sets == self._correlations.sets

    def _conflict_text(self, competitor: Listener) -> str:
        lines = sorted({self._port.position.line, competitor.port.position.line})
        who = f"the activities on lines {lines[0]} and {lines[1]}" if len(lines) > 1 else "two copies of this activity"
        return f"{who} wait for {self._awaited} at the same time"

    def _arrive(
        self,
        guard: Expr,
        message: Message,
        caller: Expr,
        updates: dict[Variable, Expr],
        supplied: SuppliedMessage | None = None,
    ) -> None:
        """Adds the transitions for a message's arrival. Even after a fault it is consumed, and its sender waits."""
        ctx, at, exchange = self._ctx, self._at, self._exchange
        arrival = ctx.event("receives", self._port.operation, f"receives {self._awaited}", self._port.position)
        envelope = replace(ctx.envelope(self._port, inbound=True), supplied=supplied)
        arrival = replace(arrival, expects_reply=exchange is not None, message=envelope, creates_instance=self._starts)
        if self._starts:
            updates[ctx.instance.phase] = RUNNING
            if identity := ctx.instance.identity:
                updates |= when(not_(ctx.instance.running), {identity: Fresh("the instance id", "tree", "unknown")})
        busy = ne(exchange.caller, NONE) if exchange else FALSE
        opened = {**updates, **({exchange.caller: caller} if exchange else {})}
        on_fault = dict(updates)
        if exchange:
            on_fault[exchange.caller] = ite(busy, exchange.caller, caller)
            on_fault[ctx.instance.unanswerable] = or_(ctx.instance.unanswerable, busy)

        def fail(name: str, cause: str, condition: Expr, other: Listener | None = None) -> None:
            position, activity = self._port.position, other and other.activity
            ctx.fail(
                at, name, cause, condition, on_fault, before=(arrival,), position=position, other_activity=activity
            )

        for competitor in self._competitors():
            if self._conflicts_with(competitor):
                fail("conflictingReceive", self._conflict_text(competitor), and_(guard, competitor.enabled), competitor)
                guard = and_(guard, not_(competitor.enabled))
        for competitor in self._competitors():
            if not self._conflicts_with(competitor):
                both = and_(competitor.enabled, competitor.matches(message))
                fail(
                    "ambiguousReceive",
                    f"{self._conflict_text(competitor)}, and one message matches both",
                    and_(guard, both),
                    competitor,
                )
                guard = and_(guard, not_(both))
        fail(
            "conflictingRequest",
            f"a second {self._port.operation} arrives before the first is answered",
            and_(guard, busy),
        )
        evaluation = Evaluation(ctx)
        self._correlations.apply(evaluation, message, compare=False)
        payloads.unpack(evaluation, self._port.payload, message)
        succeeds = evaluation.raise_faults(at, and_(guard, not_(busy)), opened, before=(arrival,))
        ctx.event_step(arrival, at, self._to, succeeds, opened | evaluation.updates)


def lower_reply(node: bpel.Reply, ctx: Context, at: Location, to: Location) -> None:
    port, channels = node.port, ctx.lowering.channels
    link = ctx.names.partner_link(port.partner_link)
    exchange = _exchange(ctx, port, link)
    operation = ctx.process.operation(port, link.declaration, inbound=True)
    declared, fault = operation.output if operation else None, None
    if node.fault:
        faults = operation.faults if operation else {}
        name = next((each for each in faults if each.local == node.fault.local), node.fault)
        declared = faults.get(name)
        fault = Fault(name, payloads.type_of(ctx, port.payload, declared))
    evaluation = Evaluation(ctx)
    if not _is_opaque(ctx, port):
        cause = f"there is no open request for {port.operation} to reply to"
        evaluation.fault_if(eq(exchange.caller, NONE), "missingRequest", cause)
    message = payloads.pack(evaluation, port.payload, declared)
    Correlations(ctx, list(port.correlations)).apply(evaluation, message, compare=True)
    succeeds = evaluation.raise_faults(at)
    description = f"replies to {port.operation}" + (f" with the fault {fault}" if fault else "")
    code = ctx.lowering.faults[fault] if fault else NONE

    def build() -> None:
        updates = evaluation.updates | {exchange.caller: NONE, exchange.reported: FALSE}
        mailbox = channels.mailboxes.get((End(ctx.process.name, port.partner_link), port.operation))
        for call in mailbox.calls if mailbox else ():
            updates |= when(eq(exchange.caller, call.code), call.answered(code, message.content))
        event = replace(
            ctx.event("replies", port.operation, description), message=ctx.envelope(port, True, True, fault)
        )
        ctx.event_step(event, at, to, succeeds, updates)

    ctx.net.later(build)
