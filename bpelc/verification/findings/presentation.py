"""Turns a mistake into the finding that reports show, with the steps of its run that matter."""

from collections.abc import Iterable, Sequence

from bpelc.compiler.ir.network import Event
from bpelc.finding_codes import CODES
from bpelc.results import Finding, Step
from bpelc.verification.conclusion import assumptions_of
from bpelc.verification.counterexamples import steps_of

from .footprints import uses_of
from .mistake import Mistake
from .outline import Outline

_SHORT_RUN = 6
_LAST_FAULTS = 4


def finding_of(mistake: Mistake, outline: Outline) -> Finding:
    """Its `fingerprint` is only the subject so far. `source_marks.marked` completes it."""
    run, at = mistake.run, mistake.position
    trace = steps_of(run.steps, run.real) if run else ()
    events = [each for step in (run.steps if run else ()) for each in step.events]
    loop = sum(len(each.events) for each in run.steps[: mistake.loop]) if run and mistake.loop is not None else None
    return Finding(
        code=mistake.code,
        severity=mistake.severity,
        message=mistake.message,
        hint=mistake.hint or CODES[mistake.code].hint,
        file=at.file,
        line=at.line,
        activity=mistake.activity.label if mistake.activity else "",
        checks=tuple(sorted(map(str, mistake.checks))),
        fingerprint=mistake.subject,
        trace=trace,
        key_steps=tuple(sorted({*_key_steps(mistake, trace, events, outline), *_round(trace, loop)})),
        loop=loop,
        related=mistake.related,
        assumes=assumptions_of(run.steps, run.real) if run else (),
    )


def _round(trace: Sequence[Step], loop: int | None) -> Sequence[int]:
    """The steps of a loop, or the first of a long one."""
    steps = range(len(trace) if loop is None else loop, len(trace))
    return steps if len(steps) <= 2 * _SHORT_RUN else steps[:1]


def _key_steps(mistake: Mistake, trace: Sequence[Step], events: Sequence[Event], outline: Outline) -> Iterable[int]:
    """The ends of a run, its inputs and last faults, and the last steps to choose the way or to write what is read."""
    if len(trace) <= _SHORT_RUN:
        return range(len(trace))
    around = set(mistake.activity.with_ancestors()) if mistake.activity else set()
    read = {use.place[0] for use in uses_of(outline.node(mistake.activity))}
    places = {(mistake.position.file, mistake.position.line), *((each.file, each.line) for each in mistake.related)}
    last: dict[object, int] = {}
    for number, (step, event) in enumerate(zip(trace, events, strict=True)):
        if step.values or (step.file, step.line) in places or event.activity in around:
            last[event.activity, event.position, event.kind] = number
        last |= {name: number for each in event.writes if (name := each.partition(".")[0]) in read}
        last |= {event.activity.process: number} if len(outline.processes) > 1 else {}
    faults = [number for number, each in enumerate(events) if each.kind in ("faulted", "handles") or each.fault]
    return 0, len(trace) - 1, *last.values(), *faults[-_LAST_FAULTS:]
