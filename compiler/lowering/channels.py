"""What lies between wired processes: a queue for each operation, and a place for the answer to each call."""

from collections import defaultdict
from dataclasses import dataclass, field

from bpelc.compiler.ir.expressions import TRUE, ZERO, Const, Expr, Variable, and_, const, eq, lt, or_, plus
from bpelc.compiler.linking.wiring import End, Wiring
from bpelc.compiler.syntax.bpel import DataType

from .builder import NONE, Builder, Store, when

ENVIRONMENT = const(1, "caller environment")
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
    """One place that sends requests and waits for their answers. `status` names the instance that holds the request."""

    code: Const
    status: Variable
    fault: Variable
    answer: Variable

    @property
    def settled(self) -> Expr:
        return or_(*(eq(self.status, status) for status in (NONE, CALL_ANSWERED, CALL_LOST)))

    def answered(self, fault: Expr, answer: Expr) -> dict[Variable, Expr]:
        return {self.status: CALL_ANSWERED, self.fault: fault, self.answer: answer}


@dataclass(frozen=True)
class Slot:
    """A waiting message: the call that it belongs to, the partner link that it came from, and its content."""

    caller: Variable
    origin: Variable
    content: Variable


@dataclass(eq=False)
class Mailbox:
    """`refusals` has a row of flags for each way to correlate: which waiting messages are known not to match."""

    provider: End
    operation: str
    length: Variable
    slots: list[Slot]
    calls: list[Call] = field(default_factory=list)
    refusals: dict[object, list[Variable]] = field(default_factory=dict)

    def holds(self, index: int) -> Expr:
        return lt(const(index), self.length)

    @property
    def full(self) -> Expr:
        return self.holds(len(self.slots) - 1)

    def put(self, caller: Expr, origin: Expr, content: Expr) -> dict[Variable, Expr]:
        updates: dict[Variable, Expr] = {self.length: plus(self.length, 1)}
        for index, slot in enumerate(self.slots):
            here = eq(self.length, const(index)) if len(self.slots) > 1 else TRUE
            updates |= when(here, {slot.caller: caller, slot.origin: origin, slot.content: content})
        return updates

    def take(self, index: int) -> dict[Variable, Expr]:
        columns = [[getattr(slot, name) for slot in self.slots] for name in ("caller", "origin", "content")]
        updates: dict[Variable, Expr] = {self.length: plus(self.length, -1)}
        for column in (*columns, *self.refusals.values()):
            updates |= dict(zip(column[index:], [*column[index + 1 :], column[-1].initial], strict=True))
        return updates


class Channels:
    """A partner link that is neither wired nor `scripted` by `run` leads to the open environment."""

    def __init__(self, net: Builder, wiring: Wiring, capacity: int, scripted: bool) -> None:
        self._net, self.wiring, self._capacity, self._scripted = net, wiring, capacity, scripted
        self.mailboxes: dict[tuple[End, str], Mailbox] = {}
        self._of_process: dict[str, list[Mailbox]] = defaultdict(list)
        self.signals: dict[tuple[str, str, bool], Variable] = {}
        self._codes: dict[object, Const] = {}

    def code(self, thing: object, label: str) -> Const:
        """A number for a call, a partner link or an instance, apart from the constants above."""
        return self._codes.setdefault(thing, const(len(self._codes) + 4, label))

    def origin(self, end: End) -> Const:
        return self.code(end, f"from {end}")

    def is_open(self, provider: End) -> bool:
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
