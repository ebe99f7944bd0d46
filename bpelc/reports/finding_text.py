"""Formats findings as lines of text: the gravest first, repeats folded, and each code's hint once."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from bpelc.backends.rendering import one_line
from bpelc.compiler.records import grouped
from bpelc.results import SEVERITIES, Finding, Job, ranked

from .lines import STYLES, Line, counted, listed, run_lines, source_line, styled

_MOST_PLACES = 4
_MOST_NOTES = 3
_FEW_STEPS = 3  # To leave out so few would save nothing.


def finding_lines(findings: Iterable[Finding], all_steps: bool = False, runs: bool = True) -> Iterator[Line]:
    """`runs`: show the run of each finding, and with `all_steps` the whole of it."""
    hinted: set[str] = set()
    findings = ranked(findings)
    grave = (each for each in findings if each.severity != "note")
    for first, *others in grouped(grave, lambda each: (each.severity, each.code, each.file, each.message)).values():
        yield from (Line(), _headline(first))
        if source := source_line(first.file, first.line):
            yield styled(f"  {first.line} | {source}", "dim")
        yield from _places("The same on", first.file, [(each.file, each.line, "") for each in others])
        yield from _places("See also", first.file, [(each.file, each.line, each.activity) for each in first.related])
        if checks := list(dict.fromkeys(check for each in (first, *others) for check in each.checks)):
            yield from [styled(f"  Breaks {', '.join(checks)}.", "dim")] if first.code != "undecided" else []
        yield from _run(first, all_steps) if runs else ()
        if first.hint not in hinted:
            hinted.add(first.hint)
            yield Line("  ", ("Hint:", "bold"), f" {first.hint}")
    notes = grouped((each for each in findings if each.severity == "note"), lambda each: each.code)
    yield from [Line()] if notes else []
    for code, alike in notes.items():
        shown = alike if all_steps or len(alike) <= _MOST_NOTES + 1 else alike[:_MOST_NOTES]
        yield from map(_headline, shown)
        if left := len(alike) - len(shown):
            yield styled(f"  and {left} more [{code}], which --format json lists", "dim")


def _headline(finding: Finding) -> Line:
    at = f"{finding.file}:{finding.line}" if finding.line else finding.file
    severity = (finding.severity, STYLES[finding.severity])
    return Line(f"{at}: ", severity, f": {one_line(finding.message)} [{finding.code}]")


def _places(heading: str, file: str, places: Sequence[tuple[str, int, str]]) -> Iterator[Line]:
    told = [
        (f"line {line}" if other == file else f"{other}:{line}") + (f" ({one_line(name)})" if name else "")
        for other, line, name in places
    ]
    more = f" and {len(told) - _MOST_PLACES} more" if told[_MOST_PLACES:] else ""
    yield from [styled(f"  {heading} {', '.join(told[:_MOST_PLACES])}{more}.", "dim")] if told else []


def _run(finding: Finding, all_steps: bool) -> Iterator[Line]:
    trace, shown = finding.trace, None if all_steps else set(finding.key_steps)
    if trace and shown is not None and len(shown) + _FEW_STEPS < len(trace):
        yield styled(f"  The steps that matter, of {len(trace):,} (--all-steps shows them all):")
    elif trace:
        yield styled("  The shortest run found:" if finding.loop is None else "  The lead-in:")
        shown = None
    yield from run_lines(trace, finding.loop, shown) if trace else ()
    yield from listed("This needs that", list(finding.assumes), "  ")


def tally(jobs: Sequence[Job]) -> str:
    """Returns the numbers of findings by severity, as in "1 error, 2 warnings; 3 accepted"."""
    counts = Counter(each.severity for job in jobs for each in job.findings)
    told = ", ".join(counted(counts[each], each) for each in SEVERITIES if counts[each]) or "No findings"
    accepted = sum(len(job.accepted) for job in jobs)
    return told + (f"; {accepted:,} accepted" if accepted else "")
