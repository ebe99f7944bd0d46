"""Writes results as JUnit XML, with a test suite per job and a test case per result.

An unknown verdict is an error, since a skipped test would count as passing.
"""

from collections.abc import Iterable
from dataclasses import replace

from lxml import etree

from bpelc.backends.rendering import one_line
from bpelc.numbers import number_of
from bpelc.results import Job, Result

_TAGS = {"violated": "failure", "unknown": "error"}


def _details(result: Result) -> list[str]:
    """Returns the lines of a test case's text: source locations, counterexample, bounds and assumptions."""
    lines = [f"{each.file}:{each.line}: {each.activity}" for each in result.locations]
    lines += (f"{n}. {step.file}:{step.line}: {step}" for n, step in enumerate(result.trace, 1))
    lines += [] if result.loop is None else [f"The run repeats from step {result.loop + 1}."]
    return [*lines, *(f"bound: {each}" for each in result.bounds), *(f"assumed: {each}" for each in result.assumes)]


def _add(case: etree._Element, tag: str, lines: Iterable[str], **attributes: str) -> None:
    element = etree.SubElement(case, tag, {name: one_line(value) for name, value in attributes.items()})
    element.text = "\n".join(map(one_line, lines))


def _with_counts(group: etree._Element) -> etree._Element:
    """Sets the numbers of tests, failures and errors on a suite or a group of suites, and returns it."""
    for name, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
        group.set(name, str(sum(1 for _ in group.iter(tag))))
    return group


def _add_findings(suite: etree._Element, job: Job, name: str) -> None:
    """A job of a scan has a test case for each finding, which fails if that alone would fail the scan."""
    for finding in job.findings:
        at = f"{finding.file}:{finding.line}"
        case = etree.SubElement(suite, "testcase", name=one_line(f"{finding.code} at {at}"), classname=name)
        lines = [f"{at}: {finding.severity}: {finding.message}", finding.hint]
        if status := replace(job, findings=(finding,)).exit_status:
            _add(case, "failure" if status == 1 else "error", lines, type=finding.code, message=finding.message)
        else:
            _add(case, "system-out", lines)
    if not job.findings:
        etree.SubElement(suite, "testcase", name="scan", classname=name)


def _suite(job: Job) -> etree._Element:
    name = one_line(" ".join(job.files))
    suite = etree.Element("testsuite", name=name)
    if job.fail_on:
        _add_findings(suite, job, name)
        return _with_counts(suite)
    for result in job.results:
        case = etree.SubElement(suite, "testcase", name=one_line(result.name), classname=name, time=str(result.seconds))
        if result.verdict in _TAGS and not job.is_accepted(result):
            _add(
                case,
                _TAGS[result.verdict],
                _details(result),
                type=result.verdict,
                message=result.reason or result.verdict,
            )
        elif output := [*filter(None, [number_of(result)]), *_details(result)]:
            _add(case, "system-out", output)
    errors = [each for each in job.diagnostics if each.severity == "error"]
    for error in errors:
        case = etree.SubElement(suite, "testcase", name=one_line(f"{error.code} at {error.position}"), classname=name)
        _add(case, "failure" if job.exit_status == 1 else "error", [str(error)], type=error.code, message=error.message)
    if job.linted and not errors:
        etree.SubElement(suite, "testcase", name="lint", classname=name)
    if warnings := [str(each) for each in job.diagnostics if each.severity == "warning"]:
        _add(suite, "system-err", warnings)
    return _with_counts(suite)


def junit(jobs: Iterable[Job]) -> str:
    """Returns the jobs' results and diagnostics as a JUnit XML document."""
    suites = etree.Element("testsuites", name="bpelc")
    suites.extend([_suite(job) for job in jobs])
    return etree.tostring(_with_counts(suites), encoding="us-ascii", xml_declaration=True, pretty_print=True).decode()
