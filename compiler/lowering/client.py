"""The client of `bpelc run`: a thread that sends the given requests in order, and keeps their answers.

For request n the network gets the propositions `answered n` and `fault n` and, for the content of the reply, `answer n
<path> <aspect>`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.ir import documents, trees
from bpelc.compiler.ir.expressions import (
    TRUE,
    Const,
    Expr,
    Location,
    and_,
    conjuncts,
    const,
    eq,
    has_data,
    named,
    not_,
    or_,
)
from bpelc.compiler.ir.network import Activity, Bound, Move, Network, Transition
from bpelc.compiler.ir.paths import Aspect, TreePath, path_of
from bpelc.compiler.linking.process_index import ProcessIndex
from bpelc.compiler.linking.wiring import End, Wiring
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.names import suggestion
from bpelc.compiler.syntax.schema import Shape

from .builder import NONE
from .channels import CALL_ANSWERED, CALL_QUEUED, Mailbox
from .composition import Composition
from .control.for_each import ANOTHER_BRANCH
from .data.given_messages import parts_of
from .messaging.payloads import message_type

MOST_REPEATS = 8
_DEEPEST = 6
_ASPECTS: tuple[Aspect, ...] = ("text", "count")


@dataclass(frozen=True)
class Request:
    """A request for the client to send.

    `parts`: the document of each part.
    `answer`: the shape of the reply, or None if that is unknown or one-way.
    """

    provider: End
    operation: str
    parts: Mapping[str, str]
    two_way: bool
    answer: Shape | None

    @property
    def content(self) -> Expr:
        content = trees.document(const(documents.of_node("")))
        for name, document in self.parts.items():
            content = trees.store(content, path_of(name), trees.document(const(document)))
        return content


def request(processes: Sequence[ProcessIndex], wiring: Wiring, name: str, value: Any) -> Request:
    """Builds the request for the operation `name`, with `value`, which is JSON data or XML, as its content.

    Where the operation alone is ambiguous, `name` is `process.operation` or `partnerLink.operation`.
    """
    offered = [
        (process, port)
        for process in processes
        for port in process.inbound_ports
        if not wiring.clients(End(process.name, port.partner_link))
    ]
    matching = [
        (process, port)
        for process, port in offered
        if name in (port.operation, f"{process.name}.{port.operation}", f"{port.partner_link}.{port.operation}")
    ]
    at = Position(processes[0].tree.position.file)
    if not matching:
        hint = suggestion(name, (port.operation for _, port in offered))
        raise fatal("unknown-name", f"no process takes the operation '{name}' from outside{hint}", at)
    process, port = matching[0]  # If several processes match, the user means the first that was given.
    links = sorted({each.partner_link for other, each in matching if other is process})
    if links[1:]:
        options = " or ".join(f"{link}.{port.operation}" for link in links)
        raise fatal("ambiguous-name", f"several partner links take '{name}'; write {options}", at)
    _, link = process.inbound(port.partner_link, port.operation) or (port, process.partner_links[0])
    operation = process.operation(port, link, inbound=True)
    data = message_type(operation.input) if operation else process.declared_type(port.payload.variable)
    parts = parts_of(process, data, value, port)
    answer = process.shape(message_type(operation.output)) if operation else None
    return Request(
        End(process.name, port.partner_link), port.operation, parts, process.expects_reply(port, link), answer
    )


def answer_paths(shape: Shape, path: TreePath = ()) -> Iterator[TreePath]:
    """Yields the paths of a reply that are reported, up to a limit on depth and on repetitions."""
    for name, child in shape.children.items() if len(path) < _DEEPEST else ():
        for index in range(1, (MOST_REPEATS if child.repeated and len(path) < 3 else 1) + 1):
            yield (here := (*path, (name, index)))
            yield from answer_paths(child.shape, here)


def with_client(composition: Composition, requests: Sequence[Request]) -> Network:
    """Returns the composition's network with a client that sends each request once the processes are quiescent."""
    net, channels = composition.lowering.net, composition.lowering.channels
    at = net.thread("client", "client")
    client = Activity("client", "client", None, Position("--send"), None)
    propositions: dict[str, Expr] = {}
    sent: list[tuple[Location, Mailbox, Const]] = []
    for number, each in enumerate(requests):
        mailbox, name = channels.mailbox(each.provider, each.operation), f"request {number + 1}"
        call = channels.call(name, [mailbox]) if each.two_way else None
        code = call.code if call else channels.code(name, name)
        updates = mailbox.put(code, NONE, each.content) | ({call.status: CALL_QUEUED} if call else {})
        to, room = net.location(f"sent {number + 1}", at.thread), not_(mailbox.full)
        net.add(Transition(f"sends {each.operation}", client, client.position, (Move(at, to),), room, updates))
        net.add(_queue_bound(client, at, mailbox))
        at = to
        sent.append((to, mailbox, code))
        if call:
            propositions |= {f"answered {number}": eq(call.status, CALL_ANSWERED), f"fault {number}": call.fault}
            for path in answer_paths(each.answer) if each.answer else ():
                propositions |= {f"answer {number} {path} {a}": trees.observe(call.answer, path, a) for a in _ASPECTS}
    for number, (_, mailbox, code) in enumerate(sent):
        is_sent = or_(*(place for place, _, _ in sent[number:]))
        propositions.setdefault(f"answered {number}", and_(is_sent, not_(mailbox.has(code))))
    network = composition.network()
    quiet = named("quiet", not_(or_(*map(_may_be_enabled, _urgent_steps(network, client)))))
    steps = (each for each in network.transitions if each.activity is not client and not each.is_observer)
    standstill = named("standstill", not_(or_(*map(_may_be_enabled, steps))))
    # The next request goes once this one has been taken, has been found to be for another instance, or never can be.
    dealt_with = {
        place: or_(not_(mailbox.has(code)), mailbox.has(code, refused=True), standstill)
        for place, mailbox, code in sent
    }

    def in_turn(step: Transition) -> Transition:
        if step.activity is not client:
            waits = step.bound and step.bound.name == "instances"
            return replace(step, guard=and_(step.guard, quiet)) if waits else step
        return replace(step, guard=and_(step.guard, dealt_with.get(step.sources[0], TRUE), quiet))

    return replace(network, transitions=tuple(map(in_turn, network.transitions)), propositions=propositions)


def _queue_bound(client: Activity, at: Location, mailbox: Mailbox) -> Transition:
    bound = Bound("queue", len(mailbox.slots))
    return Transition(f"meets the bound {bound}", client, client.position, (Move(at, at),), mailbox.full, bound=bound)


def _urgent_steps(network: Network, client: Activity) -> list[Transition]:
    """Returns the transitions that must all be disabled before the client sends its next request.

    Timers are not among them, nor are the faults that a timer may raise instead of firing. Nor is the start of a
    further branch of a parallel forEach: the standard lets an engine delay that, and engines do.
    """
    timers = {each for each in network.transitions if any(event.kind == "alarm" for event in each.events)}
    timed = {each.sources[0] for each in timers}

    def can_wait(step: Transition) -> bool:
        first = next(iter(step.events), None)
        if first and first.kind == "faulted" and step.sources[0] in timed:
            return bool(step.assumption or has_data(step.guard))
        return step in timers or (first is not None and (first.kind, first.subject) == ("chooses", ANOTHER_BRANCH))

    return [each for each in network.transitions if not (each.activity is client or each.is_observer or can_wait(each))]


def _may_be_enabled(transition: Transition) -> Expr:
    """Returns the transition's enabling condition without its conjuncts on data.

    Guards on data are exhaustive, so the control part tells whether some step can be taken from here. The exception is
    a parallel forEach that tests whether values are left, because the other outcome of that test is not urgent.
    """
    if transition.activity.kind == "forEach" and not transition.events:
        return transition.enabled
    return and_(*(each for each in conjuncts(transition.enabled) if not has_data(each)))
