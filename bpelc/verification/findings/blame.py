"""Traces a run that violates a standard check back to the mistake that causes it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from bpelc.compiler.diagnostics import Position
from bpelc.compiler.ir.network import LOOPS, Activity, Check, Event, Transition, Violation
from bpelc.compiler.lowering.faults import STANDARD
from bpelc.compiler.pipeline import Compilation
from bpelc.results import Place, Severity
from bpelc.verification.counterexamples import cause_of, open_requests, place_of, unset_parts, violation_text
from bpelc.verification.refiner import Witness

from .mistake import Mistake, position_of
from .omissions import Debt
from .outline import Outline
from .runs import raised_in
from .severity import is_caught_by_name, is_deliberate_exit, is_unavoidable, is_unusual, waits_for_outsider

_OUTSIDER = (
    'If a client outside the job sends it, say so under [wires] in a project file: "Caller.link" = "environment".'
)
_CODE_OF_CHECK = {
    Check.VARIABLES_INITIALIZED: "uninitialized-variable",
    Check.NO_CONFLICTING_RECEIVE: "conflicting-receive",
    Check.REQUESTS_ANSWERED: "reply-without-request",
}
_CODE_OF_FAULT = {"selectionFailure": "selection-failure", "correlationViolation": "correlation-violation"}


def is_by_engine(raised: Event) -> bool:
    """Whether the engine raises a standard fault here, and not a throw or a partner."""
    return raised.subject in STANDARD and raised.description.startswith("raises") and not raised.fault


def uncaught_in(step: Transition) -> str | None:
    """Returns the name of the fault that ends a process in this step."""
    if all(each.check != Check.NO_UNCAUGHT_FAULT for each in step.violations):
        return None
    return next((each.subject for each in reversed(step.events) if each.kind in ("ends", "faulted")), "")


class Blame:
    def __init__(self, compilation: Compilation, outline: Outline) -> None:
        self._compilation, self._network, self._outline = compilation, compilation.symbolic, outline

    def of(self, check: Check, run: Witness) -> list[Mistake]:
        """Returns the mistakes behind a run. There are several if it leaves several requests without a reply."""
        found = [replace(each, checks=each.checks | {check}, run=run) for each in self._causes(check, run)]
        raised = raised_in(run.steps[-1]) if run.steps else None
        is_meant = raised and is_by_engine(raised) and is_caught_by_name(raised, self._outline)
        return [replace(each, severity="warning") for each in found] if is_meant or is_unusual(run) else found

    def _causes(self, check: Check, run: Witness) -> list[Mistake]:
        steps = run.steps
        if check in (Check.DEADLOCK_FREE, Check.CAN_FINISH, Check.PROPER_COMPLETION):
            fatal = next((number for number, step in enumerate(steps, 1) if uncaught_in(step) is not None), None)
            return self._uncaught(steps[:fatal]) if fatal else [self._standstill(check, steps)]
        if check == Check.NO_DATA_RACE:
            return [race_in(steps[-1])]
        if check == Check.NO_UNCAUGHT_FAULT or uncaught_in(steps[-1]) is not None:
            return self._uncaught(steps)
        if check == Check.REQUESTS_ANSWERED and not raised_in(steps[-1]):
            refused = (n for n, step in enumerate(steps, 1) if _violation(step, Check.NO_CONFLICTING_RECEIVE))
            end = max(refused, default=0) if any(each.kind == "ends" for each in steps[-1].events) else 0
            return self.of_fault(steps[:end]) if end else self._unanswered(steps)
        return self.of_fault(steps)

    # Faults.

    def _uncaught(self, steps: Sequence[Transition]) -> list[Mistake]:
        """Blames where the fault began: in this process, or in a wired one that it has ended before."""
        name, process = uncaught_in(steps[-1]), steps[-1].activity.process
        for end in range(len(steps), 0, -1):
            raised = raised_in(steps[end - 1])
            if raised and raised.activity.process == process and (raised.fault or name in ("", raised.subject)):
                peers = raised.message.peers if raised.fault and raised.message else ()
                ended = (n for n in range(end - 1, 0, -1) if steps[n - 1].activity.process in peers)
                first = next((n for n in ended if uncaught_in(steps[n - 1]) is not None), None)
                return self._uncaught(steps[:first]) if first else self.of_fault(steps[:end], name)
        return [self._as_reported("uncaught-fault", Check.NO_UNCAUGHT_FAULT, steps)]

    def of_fault(self, steps: Sequence[Transition], name: str | None = None) -> list[Mistake]:
        """Returns the mistakes for which the last step raises a fault, or would. `name` is that of the fault."""
        step, raised = steps[-1], raised_in(steps[-1])
        if raised and raised.subject == "missingReply" and is_by_engine(raised):
            return self._unanswered(steps)
        activity, position = (raised.activity, raised.position) if raised else (step.activity, step.position)
        for check, code in _CODE_OF_CHECK.items():
            violation = _violation(step, check)
            if violation and (check != Check.REQUESTS_ANSWERED or (raised and raised.subject == "missingRequest")):
                return [_violating(code, violation, steps, activity, position)]
        assert raised
        name = name or raised.subject
        if is_by_engine(raised):
            code, message = _CODE_OF_FAULT.get(name, "standard-fault"), f"{activity} {raised.description}"
            severity: Severity = "error" if is_unavoidable(steps, name, self._compilation) else "warning"
            return [Mistake(code, severity, message, position, activity, name, stops=True)]
        does = (
            raised.description.replace("a fault from", f"the fault {name} from") if raised.fault else raised.description
        )
        message = f"{activity} {does}, and no handler catches it"
        return [Mistake("uncaught-fault", "warning", message, position, activity, name, stops=True)]

    # Requests without a reply.

    def _unanswered(self, steps: Sequence[Transition]) -> list[Mistake]:
        requests, ending = open_requests(steps), steps[-1].activity
        if ending.parent and raised_in(steps[-1]):  # The requests of the scopes around it may still get theirs.
            requests = [each for each in requests if ending in each.activity.with_ancestors()] or requests[-1:]
        found = [mistake for each in requests for mistake in self._missing_reply(each, steps)]
        return found or [self._as_reported("missing-reply", Check.REQUESTS_ANSWERED, steps)]

    def _missing_reply(self, request: Event, steps: Sequence[Transition]) -> Iterator[Mistake]:
        assert request.message
        process = self._outline.processes[request.activity.process]
        debt = Debt(self._outline, process, request.message.link, request.subject)
        if culprit := debt.culprit(steps):
            message, position, activity = debt.told(*culprit)
            related = () if position == request.position else (place_of(request.activity),)
            severity: Severity = "warning" if is_deliberate_exit(activity, self._outline) else "error"
            yield Mistake("missing-reply", severity, message, position, activity, request.subject, related=related)

    # Runs that do not end well.

    def _standstill(self, check: Check, steps: Sequence[Transition]) -> Mistake:
        if check == Check.PROPER_COMPLETION:
            return self._as_reported("unread-message", check, steps)
        found = self._as_reported("deadlock", check, steps)
        if waits_for_outsider(found.activity, self._outline):
            found = replace(found, severity="warning", hint=_OUTSIDER)
        is_loop = found.activity and found.activity.kind in LOOPS and check == Check.CAN_FINISH
        return replace(found, code="endless-loop" if is_loop else "deadlock", stops=True)

    def _as_reported(self, code: str, check: Check, steps: Sequence[Transition]) -> Mistake:
        """Takes the words and places of the check's own result.

        Of several that wait, it blames one that waits for a request and not an answer, in the process that moved last.
        """
        cause, places = cause_of(check, steps, self._network)
        activities = {place_of(each): each for each in self._network.activities}
        moved = {step.activity.process: number for number, step in enumerate(steps)}

        def rank(place: Place) -> tuple[bool, int]:
            own = activities.get(place)
            return (own.kind == "invoke", -moved.get(own.process, 0)) if own else (False, 0)

        places = tuple(sorted(places, key=rank))
        if not places:
            last = steps[-1].activity if steps else self._network.activities[0]
            return Mistake(code, "error", cause, last.position, last)
        cause = cause.replace("the end cannot be reached: ", "nothing can move: " * (" waits for " in cause))
        return Mistake(code, "error", cause, position_of(places[0]), activities.get(places[0]), related=places[1:])


def _violating(
    code: str, violation: Violation, steps: Sequence[Transition], activity: Activity, position: Position
) -> Mistake:
    """A message that lacks only some parts is a warning, since ODE sends it, as its own tests expect."""
    is_partial = 0 < len(unset_parts(violation, steps)) < len(violation.needed)
    related: tuple[Place, ...] = ()
    if violation.other_activity:  # Each of the two can be the one to notice.
        first, activity = sorted((activity, violation.other_activity), key=lambda each: each.position)
        position, related = activity.position, (place_of(first),) if first is not activity else ()
    message, subject = violation_text(violation, steps), " ".join(violation.needed)
    severity: Severity = "warning" if is_partial else "error"
    return Mistake(code, severity, message, position, activity, subject, related=related, stops=True)


def race_in(step: Transition) -> Mistake:
    violation = _violation(step, Check.NO_DATA_RACE)
    assert violation
    assert violation.other_activity
    other = violation.other_activity
    related = (place_of(other),) if other.position != step.position else ()
    return Mistake(
        "data-race", "warning", violation.cause, step.position, step.activity, violation.variable, related=related
    )


def _violation(step: Transition, check: Check) -> Violation | None:
    return next((each for each in step.violations if each.check == check), None)
