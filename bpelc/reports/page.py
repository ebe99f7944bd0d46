"""Writes the HTML report: one self-contained page that needs no network."""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.resources import files
from typing import Any

from lxml import etree

from bpelc.backends.rendering import render
from bpelc.finding_codes import OF_RESULTS
from bpelc.numbers import INFINITY, for_drawing, from_exact, number_of, readable
from bpelc.report_data import ReportData
from bpelc.results import SEVERITIES, Finding, Job, Place, Result, Step
from bpelc.version import version

from .block_layout import shortened
from .diagrams import diagram, partner_lifeline
from .sweep_plot import plot

_STATUS = {0: "holds", 1: "violated", 2: "error", 3: "unknown"}
View = dict[str, Any]


class _Boxes:
    """Finds the diagram box for a step or a source location. Boxes are numbered across all the diagrams of a job."""

    def __init__(self, report_data: ReportData) -> None:
        self._on_line: dict[tuple[str, int], list[tuple[int, str, str]]] = defaultdict(list)
        self._named: dict[tuple[str, str], list[tuple[int, int]]] = defaultdict(list)
        boxes = ((picture.process, box) for picture in report_data.pictures for box in picture.boxes)
        for number, (process, box) in enumerate(boxes):
            self._on_line[box.file, box.line].append((number, process, box.activity))
            self._named[process, box.activity].append((box.line, number))

    def of_location(self, file: str, line: int, activity: str) -> list[int]:
        here = self._on_line[file, line]
        return [n for n, _, name in here if name == activity] or [n for n, _, name in here if not name][:1]

    def of_step(self, step: Step) -> int | None:
        """Returns the box of a step's activity. The step's line may be inside the activity, as that of a copy is."""
        here = {
            name: number for number, process, name in self._on_line[step.file, step.line] if process == step.process
        }
        above = [each for each in self._named[step.process, step.activity] if each[0] <= step.line]
        return here.get(step.activity, here.get("", max(above)[1] if above else None))


def _other_end(step: Step, processes: Sequence[str], later: Iterable[Step]) -> str | None:
    """Returns the lifeline at the other end of the step's arrow, or None if the step has no arrow.

    A message between two processes gets its arrow at the step that sends it.
    """
    if step.message is None or (step.message.peers and step.message.inbound):
        return None
    peers = step.message.peers
    return (
        next((each.process for each in later if each.process in peers), peers[0])
        if peers[1:]
        else peers[0]
        if peers
        else partner_lifeline(step, processes)
    )


def _indented(xml: str) -> str:
    root = etree.fromstring(xml, etree.XMLParser(huge_tree=True, resolve_entities=False))
    etree.indent(root)
    return etree.tostring(root, encoding="unicode")


def _run(title: str, trace: Sequence[Step], loop: int | None, boxes: _Boxes) -> View:
    """Returns a trace as `page.js` reads it. `spins` says that it ends in a loop of internal steps."""
    processes = list(dict.fromkeys(step.process for step in trace))
    lifelines, steps = dict[str, int](), []
    for number, step in enumerate(trace):
        other, message = _other_end(step, processes, trace[number + 1 : number + 50]), step.message
        ends = (
            [step.process]
            if other is None
            else [other, step.process]
            if message and message.inbound
            else [step.process, other]
        )
        kind = step.event.partition("(")[0]
        steps.append(
            {
                "ends": [lifelines.setdefault(each, len(lifelines)) for each in ends],
                "label": message.label if message and other else step.text,
                "style": [
                    kind,
                    *(["answer"] if message and message.is_answer else []),
                    *(["again"] if number == loop else []),
                ],
                "text": str(step),
                "xml": step.xml and {"exact": step.xml, "indented": _indented(step.xml)},
                "process": step.process,
                "file": step.file,
                "line": step.line,
                "box": boxes.of_step(step),
                "variables": {
                    name: None if value is None else json.dumps(value, ensure_ascii=False)
                    for name, value in step.variables.items()
                },
            }
        )
    return {"title": title, "lifelines": list(lifelines), "steps": steps, "spins": loop == len(trace)}


def _as_result(finding: Finding) -> Result:
    """The page steps through a finding as it does through a violated result."""
    places = (Place(finding.file, finding.line, finding.activity), *finding.related)
    return Result(
        finding.code,
        "violated",
        "",
        "",
        reason=finding.message,
        locations=places,
        trace=finding.trace,
        loop=finding.loop,
    )


def _runs(result: Result, boxes: _Boxes) -> Iterator[View]:
    if result.trace:
        saved = {"puml": diagram(result, "plantuml"), "mmd": diagram(result, "mermaid")}
        yield _run("Counterexample", result.trace, result.loop, boxes) | {"saved": saved}
    for title, trace in (("The run that looks the same", result.lookalike), ("A run that conforms", result.conforming)):
        yield from [_run(title, trace, None, boxes)] if trace else []


def _bar(result: Result, threshold: float | None) -> View | None:
    """Returns the bar for a number or range, in percent of an axis from 0, or None if there is no finite value."""
    ends = result.range or (result.exact and (result.exact, result.exact))
    if not ends or ends[0] == INFINITY:
        return None
    low, high = (for_drawing(each) for each in ends)
    top = max(1, threshold or 0, 2 * low if ends[1] == INFINITY else high)
    percent = {"low": low, "high": min(high, top), "threshold": threshold}
    return {name: each and round(100 * each / top, 2) for name, each in percent.items()} | {
        "top": f"{top:.4g}",
        "bound": threshold,
    }


def _job(job: Job, command: str | None) -> View:
    report_data = job.exhibits or ReportData((), {}, {}, {})
    boxes = _Boxes(report_data)
    findings = [each for each in job.findings if each.code not in OF_RESULTS and job.results]
    results = [
        {
            "result": each,
            "number": number_of(each),
            "bar": _bar(each, report_data.thresholds.get(each.name)),
            "proved": each.proof and readable(from_exact(each.proof.bound)),
        }
        for each in job.results
    ]
    script = [
        {
            "runs": list(_runs(each, boxes)),
            "places": [
                {"file": at.file, "line": at.line, "boxes": boxes.of_location(at.file, at.line, at.activity)}
                for at in each.locations
            ],
            "dead": each.verdict == "violated"
            and "no-dead-activity" in (each.name, (each.reason or "").partition(" ")[0]),
        }
        for each in (*map(_as_result, findings), *job.results)
    ]
    return {
        "job": job,
        "findings": findings,
        "status": _STATUS[job.exit_status],
        "counts": Counter(each.verdict for each in job.results),
        "violated": [each.name for each in job.results if each.verdict == "violated"],
        "states": max((each.states or 0 for each in job.results), default=0),
        "seconds": max((each.seconds for each in job.results), default=0),
        "results": results,
        "script": {"results": script, "sources": report_data.sources},
        "report_data": report_data,
        "sweep": job.sweep and plot(job.sweep),
        "command": command,
    }


def html(jobs: Iterable[Job], command: Callable[[Job], str] | None = None) -> str:
    """Returns the HTML report of the jobs. It opens on the findings, and has an index if there are several jobs.

    Jobs that were verified with `exhibits=True` also show their process diagrams, sources and models. `command` gives
    the command line that reproduces a job.
    """
    views = [_job(job, command and command(job)) for job in jobs]
    assets = {
        name: files("bpelc.templates.report").joinpath(f"page.{name}").read_text("utf-8") for name in ("css", "js")
    }
    index: list[View] = [
        {"finding": each, "job": number, "place": view["findings"].index(each) if each in view["findings"] else None}
        for number, view in enumerate(views, 1)
        for each in view["job"].findings
    ]
    index.sort(key=lambda each: SEVERITIES.index(each["finding"].severity))
    return render("report/page.jinja", jobs=views, index=index, version=version(), shortened=shortened, **assets)
