"""Lists every way in which an abstraction violates the standard checks, and not only the first."""

from collections.abc import Collection, Iterator
from functools import partial

from bpelc.backends.builtin.engine import traps_of
from bpelc.compiler.ir.network import Check, Transition
from bpelc.verification.refiner import Witness

from .blame import Blame, uncaught_in
from .mistake import Mistake
from .omissions import owed_replies
from .outline import Outline
from .runs import Runs, raised_in
from .search import Suspect


def violations(checks: Collection[Check], blame: Blame, outline: Outline, runs: Runs) -> Iterator[Suspect]:
    for check in checks:
        for trace in runs.ending_with(partial(_is_own_cause, check)):
            step = trace[-1]
            site = check, step.activity, step.position, step.violations, step.note
            yield Suspect(site, trace, partial(blame.of, check), raising=step)
    if Check.NO_UNCAUGHT_FAULT in checks:
        yield from _uncaught_faults(blame, runs)
    if Check.REQUESTS_ANSWERED in checks:
        yield from _missing_replies(blame, outline, runs)
    if stuck := [each for each in (Check.DEADLOCK_FREE, Check.CAN_FINISH) if each in checks]:
        yield from _standstills(stuck, blame, runs)


def _violates(check: Check, step: Transition) -> bool:
    return any(each.check == check for each in step.violations)


def _is_own_cause(check: Check, step: Transition) -> bool:
    """Whether a step violates a check, and is not just where mistakes from all over the process come to light."""
    ends = check == Check.NO_UNCAUGHT_FAULT and any(each.kind == "ends" for each in step.events)
    return _violates(check, step) and not (ends or _misses_reply(step.activity.process, step))


def _uncaught_faults(blame: Blame, runs: Runs) -> Iterator[Suspect]:
    """One step ends a process for all the faults of one name, wherever they were raised."""
    ends = {(step.activity.process, name): None for step in runs.fired if (name := uncaught_in(step)) is not None}
    for end in ends:
        for cause, trace in runs.by_last_cause(partial(_can_lead_to, *end), partial(_is_end, *end)):
            yield Suspect((end, cause.origin), trace, partial(blame.of, Check.NO_UNCAUGHT_FAULT), raising=cause)


def _can_lead_to(process: str, name: str, step: Transition) -> bool:
    raised = raised_in(step)
    return bool(raised and raised.activity.process == process and (raised.fault or raised.subject == name))


def _is_end(process: str, name: str, step: Transition) -> bool:
    return step.activity.process == process and uncaught_in(step) == name


def _missing_replies(blame: Blame, outline: Outline, runs: Runs) -> Iterator[Suspect]:
    """One step raises missingReply for all the branches and handlers that lack a reply."""
    for debt in owed_replies(outline):
        for cause, trace in runs.by_last_cause(debt.is_cause, partial(_misses_reply, debt.process.name), debt.is_paid):
            yield Suspect((debt, cause.origin), trace, partial(blame.of, Check.REQUESTS_ANSWERED))


def _misses_reply(process: str, step: Transition) -> bool:
    raised = raised_in(step)
    is_missing = raised is not None and raised.subject == "missingReply" and step.activity.process == process
    return is_missing and _violates(Check.REQUESTS_ANSWERED, step)


def _standstills(checks: list[Check], blame: Blame, runs: Runs) -> Iterator[Suspect]:
    """Yields a run for each place at which a thread can be stuck, and not for each combination of such places."""
    graph, seen = runs.graph, set[object]()

    def of_deadlock(run: Witness) -> list[Mistake]:
        return [each for check in checks for each in blame.of(check, run)]

    for state in () if graph.cut_short else traps_of(graph):
        is_dead = all(runs.network.transitions[number].is_observer for number, _ in graph.edges(state))
        places = frozenset(graph.program.locations(graph.states[state]))
        if not places <= seen and (is_dead or Check.CAN_FINISH in checks) and (trace := graph.trace_to(state)):
            seen |= places
            yield Suspect(places, trace, of_deadlock if is_dead else partial(blame.of, Check.CAN_FINISH), True)
