"""Message channels between wired processes: a bounded queue for each operation, and a reply buffer for each call."""

from collections import defaultdict
from dataclasses import dataclass, field

from bpelc.compiler.ir.expressions import TRUE, ZERO, Const, Expr, Variable, and_, const, eq, lt, or_, plus
from bpelc.compiler.linking.wiring import End, Wiring
from bpelc.compiler.syntax.bpel import DataType

from .builder import NONE, Builder, Store, when

ENVIRONMENT = const(1, "caller environment")
CALLER_GONE = const(2, "caller gone")
CALL_QUEUED = const(1, "call queued")
CALL_ANSWERED = const(2, "call answered")
CALL_LOST = const(3, "call lost")


@dataclass(frozen=True)
class Message:
    """The content of a message as an expression, and its WSDL type if that is known."""

    content: Expr
    type: DataType | None


@dataclass(frozen=True, eq=False)
class Call:
    """The state of one invoke, or one request of the client, that waits for its request to be taken or answered.

    `code`: identifies the caller in queues and open requests.
    `status`: `NONE`, a `CALL_` constant, or the code of the instance that has taken the request.
    `fault`: the code of the fault in the response, or `NONE`.
    `answer`: the content of the response.
    """

    code: Const
    status: Variable
    fault: Variable
    answer: Variable

    @property
    def settled(self) -> Expr:
        """The condition that no request of this call is queued or being processed."""
        return or_(*(eq(self.status, status) for status in (NONE, CALL_ANSWERED, CALL_LOST)))

    def answered(self, fault: Expr, answer: Expr) -> dict[Variable, Expr]:
        """Returns the updates that deliver a response."""
        return {self.status: CALL_ANSWERED, self.fault: fault, self.answer: answer}


@dataclass(frozen=True)
class Slot:
    """One position of a queue: the message's call, the partner link that it came from, and its content."""

    caller: Variable
    origin: Variable
    content: Variable


@dataclass(eq=False)
class Mailbox:
    """The bounded queue of requests for one operation on one partner link.

    `calls`: the calls that send to it.
    `refusals`: for each combination of correlation sets, a flag per slot that says that the message is known not to
        match.
    """

    provider: End
    operation: str
    length: Variable
    slots: list[Slot]
    calls: list[Call] = field(default_factory=list)
    refusals: dict[object, list[Variable]] = field(default_factory=dict)

    def holds(self, index: int) -> Expr:
        """Returns the condition that the slot at `index` contains a message."""
        return lt(const(index), self.length)

    @property
    def full(self) -> Expr:
        return self.holds(len(self.slots) - 1)

    def has(self, caller: Expr, refused: bool = False) -> Expr:
        """Returns the condition that a message of this caller waits. With `refused`, a correlation has rejected it."""
        marks = (or_(*(row[n] for row in self.refusals.values())) if refused else TRUE for n in range(len(self.slots)))
        return or_(*(and_(eq(slot.caller, caller), mark) for slot, mark in zip(self.slots, marks, strict=True)))

    def put(self, caller: Expr, origin: Expr, content: Expr) -> dict[Variable, Expr]:
        """Returns the updates that append a message."""
        updates: dict[Variable, Expr] = {self.length: plus(self.length, 1)}
        for index, slot in enumerate(self.slots):
            here = eq(self.length, const(index)) if len(self.slots) > 1 else TRUE
            updates |= when(here, {slot.caller: caller, slot.origin: origin, slot.content: content})
        return updates

    def take(self, index: int) -> dict[Variable, Expr]:
        """Returns the updates that remove the message at `index`, and move those behind it forward."""
        columns = [[getattr(slot, name) for slot in self.slots] for name in ("caller", "origin", "content")]
        updates: dict[Variable, Expr] = {self.length: plus(self.length, -1)}
        for column in (*columns, *self.refusals.values()):
            updates |= dict(zip(column[index:], [*column[index + 1 :], column[-1].initial], strict=True))
        return updates


class Channels:
    """All the channels of a composition.

    A partner link that is not wired leads to the environment, which can send any message. With `scripted`, the client
    of `bpelc run` takes the environment's place as the sender of requests.
    """

    def __init__(self, net: Builder, wiring: Wiring, capacity: int, scripted: bool) -> None:
        self._net, self.wiring, self._capacity, self._scripted = net, wiring, capacity, scripted
        self.mailboxes: dict[tuple[End, str], Mailbox] = {}
        self._of_process: dict[str, list[Mailbox]] = defaultdict(list)
        self.signals: dict[tuple[str, str, bool], Variable] = {}
        self._codes: dict[object, Const] = {}

    def code(self, thing: object, label: str) -> Const:
        """Returns a unique number for a call, partner link or instance, distinct from this module's constants."""
        return self._codes.setdefault(thing, const(len(self._codes) + 4, label))

    def origin(self, end: End) -> Const:
        return self.code(end, f"from {end}")

    def is_open(self, provider: End) -> bool:
        """Whether the requests on this partner link come from the environment, and not from a queue."""
        return not self._scripted and not self.wiring.clients(provider)

    def mailbox(self, provider: End, operation: str) -> Mailbox:
        if (provider, operation) not in self.mailboxes:
            name = f"{provider}.{operation}"
            store = Store(self._net, name)
            self._net.owners[name] = provider.process
            slots = [
                Slot(
                    store.enumeration(f"caller {name} {number}"),
                    store.enumeration(f"origin {name} {number}"),
                    store.tree(f"{name} {number}"),
                )
                for number in range(1, self._capacity + 1)
            ]
            length = store.counter(f"queued {name}", self._capacity)
            self.mailboxes[provider, operation] = Mailbox(provider, operation, length, slots)
            self._of_process[provider.process].append(self.mailboxes[provider, operation])
        return self.mailboxes[provider, operation]

    def call(self, name: str, mailboxes: list[Mailbox]) -> Call:
        store = Store(self._net, mailboxes[0].length.component)
        status = store.enumeration(f"call {name}")
        call = Call(self.code(status, f"caller {name}"), status, store.enumeration(f"fault {name}"), store.tree(name))
        for mailbox in mailboxes:
            mailbox.calls.append(call)
        return call

    def calls_to(self, process: str) -> list[Call]:
        return list(dict.fromkeys(call for box in self._of_process[process] for call in box.calls))

    def all_empty(self, keys: list[tuple[End, str]]) -> Expr:
        return and_(*(eq(self.mailboxes[key].length, ZERO) for key in keys if key in self.mailboxes))
