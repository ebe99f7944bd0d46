"""Jobs as JUnit XML: a suite per job, and a case per result. What is unknown is an error, since a skip would pass."""

from collections.abc import Iterable

from lxml import etree

from bpelc.backends.rendering import one_line
from bpelc.numbers import number_of
from bpelc.results import Job, Result

_TAGS = {"violated": "failure", "unknown": "error"}


def _story(result: Result) -> list[str]:
    lines = [f"{each.file}:{each.line}: {each.activity}" for each in result.locations]
    lines += (f"{n}. {step.file}:{step.line}: {step}" for n, step in enumerate(result.trace, 1))
    lines += [] if result.loop is None else [f"The run repeats from step {result.loop + 1}."]
    return [*lines, *(f"bound: {each}" for each in result.bounds), *(f"assumed: {each}" for each in result.assumes)]


def _add(case: etree._Element, tag: str, lines: Iterable[str], **attributes: str) -> None:
    element = etree.SubElement(case, tag, {name: one_line(value) for name, value in attributes.items()})
    element.text = "\n".join(map(one_line, lines))


def _counted(group: etree._Element) -> etree._Element:
    for name, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
        group.set(name, str(sum(1 for _ in group.iter(tag))))
    return group


def _suite(job: Job) -> etree._Element:
    name = one_line(" ".join(job.files))
    suite = etree.Element("testsuite", name=name)
    for result in job.results:
        case = etree.SubElement(suite, "testcase", name=one_line(result.name), classname=name, time=str(result.seconds))
        if result.verdict in _TAGS:
            _add(
                case,
                _TAGS[result.verdict],
                _story(result),
                type=result.verdict,
                message=result.reason or result.verdict,
            )
        elif told := [*filter(None, [number_of(result)]), *_story(result)]:
            _add(case, "system-out", told)
    errors = [each for each in job.diagnostics if each.severity == "error"]
    for error in errors:
        case = etree.SubElement(suite, "testcase", name=one_line(f"{error.code} at {error.position}"), classname=name)
        _add(case, "failure" if job.exit_status == 1 else "error", [str(error)], type=error.code, message=error.message)
    if job.linted and not errors:
        etree.SubElement(suite, "testcase", name="lint", classname=name)
    if warnings := [str(each) for each in job.diagnostics if each.severity == "warning"]:
        _add(suite, "system-err", warnings)
    return _counted(suite)


def junit(jobs: Iterable[Job]) -> str:
    suites = etree.Element("testsuites", name="bpelc")
    suites.extend([_suite(job) for job in jobs])
    return etree.tostring(_counted(suites), encoding="us-ascii", xml_declaration=True, pretty_print=True).decode()
