"""Relates findings to the rest of a job: to results as a whole, violated or unknown, and to diagnostics."""

from collections.abc import Iterator, Sequence

from .compiler.diagnostics import Diagnostic, Position
from .finding_codes import CODES
from .numbers import number_of
from .results import Finding, Job, Place, Result


def findings_of_results(results: Sequence[Result], known: Sequence[Finding], files: Sequence[str]) -> Iterator[Finding]:
    """Yields a finding for each violated result that has none yet, and one for each reason why results are unknown."""
    explained = {check for each in known for check in each.checks}
    undecided: dict[str | None, list[Result]] = {}
    for result in results:
        if result.verdict == "unknown" and result.name not in explained:
            undecided.setdefault(result.reason, []).append(result)
        elif result.verdict == "violated" and result.name not in explained:
            message = ": ".join(filter(None, (f"{result.name} is violated", number_of(result), result.reason)))
            yield _of_results("violated-property", message, [result], files)
    for reason, alike in undecided.items():
        names = ", ".join(each.name for each in alike)
        yield _of_results("undecided", f"there is no verdict on {names}: {reason}", alike, files)


def other_diagnostics(job: Job) -> list[Diagnostic]:
    """Returns the diagnostics that no finding of the job repeats, accepted or not."""
    told = {(each.code, Position(each.file, each.line)) for each in (*job.findings, *job.accepted)}
    return [each for each in job.diagnostics if (each.code, each.position) not in told]


def _of_results(code: str, message: str, results: Sequence[Result], files: Sequence[str]) -> Finding:
    first, is_violation = results[0], code == "violated-property"
    at, *related = first.locations or [Place(files[0], 0, "")]
    return Finding(
        code=code,
        severity="error" if is_violation else "warning",
        message=message,
        hint=CODES[code].hint,
        file=at.file,
        line=at.line,
        activity=at.activity,
        checks=tuple(each.name for each in results),
        fingerprint=first.name if is_violation else "",
        trace=first.trace,
        key_steps=tuple(range(len(first.trace))),
        loop=first.loop,
        related=tuple(related),
    )
