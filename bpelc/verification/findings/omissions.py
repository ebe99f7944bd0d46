"""Blames the branch or the handler in which a process leaves out a message that it owes: a reply, or a callback."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from bpelc.compiler.diagnostics import Position
from bpelc.compiler.ir.network import Activity, Event, Transition
from bpelc.compiler.linking.process_index import ProcessIndex
from bpelc.compiler.linking.wiring import End, Wiring
from bpelc.compiler.syntax import bpel
from bpelc.verification.counterexamples import place_of
from bpelc.verification.refiner import Witness

from .mistake import Mistake
from .outline import Outline
from .runs import Runs
from .search import Suspect


@dataclass(frozen=True)
class Debt:
    """What a process owes on a partner link once it has taken a request: a reply to `operation`, or else any call."""

    outline: Outline
    process: ProcessIndex
    link: str
    operation: str | None

    def _is_paid_by(self, node: bpel.AnyActivity) -> bool:
        if self.operation is None:
            return isinstance(node, bpel.Invoke) and node.port.partner_link == self.link
        return isinstance(node, bpel.Reply) and (node.port.partner_link, node.port.operation) == (
            self.link,
            self.operation,
        )

    @cached_property
    def paying(self) -> set[Activity]:
        """The activities that send the message, and those around them."""
        return self.outline.around(self._is_paid_by, self.process)

    def is_paid(self, step: Transition) -> bool:
        return any(each.kind in ("sends", "replies") and each.activity in self.paying for each in step.events)

    def _is_incurred(self, event: Event) -> bool:
        if event.kind != "receives" or not event.message or event.activity.process != self.process.name:
            return False
        is_owed = event.subject == self.operation if self.operation else event.creates_instance
        return is_owed and event.message.link == self.link

    def _decides(self, event: Event) -> bool:
        """Whether an event chooses a way that may lack the message, in an activity that has it on another way."""
        if event.kind == "handles":
            return event.subject != "termination" and event.activity in self.paying
        is_choice = event.kind == "chooses" or (event.kind in ("alarm", "receives") and event.activity.kind == "pick")
        is_exit = isinstance(self.outline.node(event.activity), bpel.Exit)
        return (is_choice and event.activity in self.paying) or (
            is_exit and event.activity.process == self.process.name
        )

    def is_cause(self, step: Transition) -> bool:
        return any(self._decides(each) or self._is_incurred(each) for each in step.events)

    def culprit(self, steps: Sequence[Transition]) -> tuple[Event, Event] | None:
        """Returns the last request of a run, and the last event since then that could have led to the message."""
        events = [each for step in steps for each in step.events]
        start = max((number for number, each in enumerate(events) if self._is_incurred(each)), default=None)
        if start is None:
            return None
        return events[start], next(filter(self._decides, reversed(events[start + 1 :])), events[start])

    def told(self, request: Event, event: Event) -> tuple[str, Position, Activity]:
        """Returns what is wrong, the line to mend, and its activity."""
        owed = f"a reply to {self.operation}" if self.operation else f"a call back to {self.link}"
        activity, node = event.activity, self.outline.node(event.activity)
        if event is request:
            return f"after {activity}, the process can end without {owed}", event.position, activity
        if event.kind == "handles":
            handler = "the catchAll" if event.subject == "any" else f"the handler for {event.subject}"
            return f"{handler} of {activity} ends without {owed}", event.position, activity
        if isinstance(node, bpel.Exit):
            return f"{activity} ends the process without {owed}", event.position, activity
        if isinstance(node, bpel.If):
            taken = (body for test, body in node.branches if test.position == event.position)
            body = next(taken, None) if event.subject == "true" else node.otherwise
            position = body.position if body else activity.position
            test = event.description.removeprefix("finds ").removesuffix(event.subject)
            return f"if {test}is {event.subject}, the process goes on without {owed}", position, activity
        return f"when {activity} {event.description}, the process goes on without {owed}", event.position, activity


def owed_replies(outline: Outline) -> list[Debt]:
    ports = ((process, each) for process in outline.processes.values() for each in process.inbound_ports)
    return list(dict.fromkeys(Debt(outline, process, port.partner_link, port.operation) for process, port in ports))


def owed_callbacks(outline: Outline, wiring: Wiring) -> list[Debt]:
    """A process owes one if a one-way request starts it, and it calls that partner link somewhere.

    Whether a wired caller waits for it is known, and `deadlock-free` says so.
    """
    debts = (
        Debt(outline, process, port.partner_link, None)
        for process in outline.processes.values()
        for port in process.start_ports
        if (found := process.inbound(port.partner_link, port.operation)) and not process.expects_reply(*found)
    )
    return [
        each for each in dict.fromkeys(debts) if each.paying and not wiring.clients(End(each.process.name, each.link))
    ]


def missing_callbacks(debts: Sequence[Debt], runs: Runs) -> Iterator[Suspect]:
    for debt in (each for each in debts if any(map(each.is_paid, runs.fired))):
        ends = partial(_ends_normally, debt.process.name)
        for cause, trace in runs.by_last_cause(debt.is_cause, ends, debt.is_paid, throughout=True):
            yield Suspect((debt, cause.origin), trace, partial(_missing_callback, debt))


def _ends_normally(process: str, step: Transition) -> bool:
    return any((each.kind, each.subject) == ("ends", process) for each in step.events)


def _missing_callback(debt: Debt, run: Witness) -> Iterator[Mistake]:
    """A run in which a fault ends the process has a finding for that."""
    if not any(step.violations for step in run.steps) and (culprit := debt.culprit(run.steps)):
        message, position, activity = debt.told(*culprit)
        related = (place_of(culprit[0].activity),)
        yield Mistake("missing-callback", "warning", message, position, activity, debt.link, run=run, related=related)
