"""Formats the findings of a scan, and its summary, as lines of text."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from bpelc.finding_codes import CODES
from bpelc.results import SEVERITIES, Job

from .finding_text import finding_lines, tally
from .lines import STYLES, Line, counted, styled

_PASSED_OVER = {
    "it is a copy": ("identical copy", "identical copies"),
    "it is build output": ("file of build output", "files of build output"),
    "it is hidden": ("hidden file", "hidden files"),
}


def scan_lines(jobs: Sequence[Job], all_steps: bool) -> Iterator[Line]:
    """Yields the findings, and how many each code has. One in a file that several jobs read is shown once."""
    unique = {(each.file, each.line, each.fingerprint): each for job in jobs for each in job.findings}
    yield from islice(finding_lines(unique.values(), all_steps, runs=all_steps), 1, None)
    counts = Counter((SEVERITIES.index(each.severity), each.code) for job in jobs for each in job.findings)
    yield from [Line()] if counts else []
    for (rank, code), count in sorted(counts.items(), key=lambda each: (each[0][0], -each[1], each[0][1])):
        yield Line(f"{count:7,}  ", (f"{SEVERITIES[rank]:8}", STYLES[SEVERITIES[rank]]), f" {code}")
    yield from [Line()] if counts else []


def summary_lines(jobs: Sequence[Job], passed_over: Mapping[str, str], unchanged: int) -> Iterator[Line]:
    reasons = Counter(each.partition(" of ")[0] for each in passed_over.values())
    if reasons:
        yield styled(f"Passed over: {', '.join(counted(n, *_PASSED_OVER[why]) for why, n in reasons.items())}.", "dim")
    warned = sum(any(each.code not in CODES for each in job.diagnostics) for job in jobs if job.results)
    if warned:
        many = counted(warned, "job has", "jobs have")
        yield styled(f"{many} warnings about the input, such as a missing import; bpelc verify shows those.", "dim")
    facts = {"unchanged": unchanged, "not verified": sum(not job.results for job in jobs)}
    told = ", ".join(f"{number:,} {fact}" for fact, number in facts.items() if number)
    found = tally(jobs).replace("No ", "no ")
    yield styled(f"Scanned {counted(len(jobs), 'job')}{f' ({told})' if told else ''}: {found}.", "bold")
