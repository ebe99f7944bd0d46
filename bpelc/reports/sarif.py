"""Writes results as SARIF 2.1.0, with each counterexample as a code flow."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from bpelc.compiler.checks.static_rules.catalogue import RULES
from bpelc.numbers import number_of
from bpelc.results import Job, Result, Step
from bpelc.version import version

_SCHEMA = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"
# SARIF's kind and level by verdict. Code scanning shows only failures, so `unknown` is one, or it would look clean.
_LEVELS = {"holds": ("pass", "none"), "violated": ("fail", "error"), "unknown": ("fail", "warning")}
Json = dict[str, Any]


def _message(text: str) -> Json:
    """Returns a SARIF message, with braces and brackets escaped: they would be read as placeholders and links."""
    return {"text": text.translate(str.maketrans({"{": "{{", "}": "}}", "[": "\\[", "]": "\\]"}))}


def _location(file: str, line: int) -> Json:
    uri = (
        Path(file).as_uri() if os.path.isabs(file) else quote(os.fsencode(PurePath(os.path.normpath(file)).as_posix()))
    )
    return {"physicalLocation": {"artifactLocation": {"uri": uri}, "region": {"startLine": max(line, 1)}}}


def _flow(trace: tuple[Step, ...], loop: int | None) -> Json:
    """Returns a trace as a code flow with one thread. Viewers show threads apart, which would hide the interleaving."""
    steps = [
        {
            "location": _location(step.file, step.line)
            | {"message": _message(f"{'again and again: ' * (n == loop)}{step}")},
            "module": step.process,
            "executionOrder": n,
            "state": {name: _message(json.dumps(value)) for name, value in step.values.items()},
        }
        for n, step in enumerate(trace)
    ]
    return {"threadFlows": [{"locations": steps}]}


def _of_result(result: Result, job: Job) -> Json:
    kind, level = _LEVELS[result.verdict]
    summary = f"{result.name} {'holds' if result.verdict == 'holds' else f'is {result.verdict}'}"
    places = [_location(each.file, each.line) | {"message": _message(each.activity)} for each in result.locations]
    found = {
        "ruleId": result.name,
        "kind": kind,
        "level": level,
        "message": _message(": ".join(filter(None, (summary, number_of(result), result.reason)))),
        "locations": places[:1] or [_location(job.files[0], 1)],
        "relatedLocations": [each | {"id": n} for n, each in enumerate(places[1:], 1)],
        "properties": {name: getattr(result, name) for name in ("verdict", "engine", "states", "bounds", "assumes")},
    }
    return found | ({"codeFlows": [_flow(result.trace, result.loop)]} if result.trace else {})


def _results(job: Job) -> Iterator[Json]:
    for each in job.diagnostics:
        file = job.files[0] if each.position.file.startswith("--") else each.position.file
        place = _location(file, each.position.line)
        yield {"ruleId": each.code, "level": each.severity, "message": _message(each.message), "locations": [place]}
    yield from (_of_result(each, job) for each in job.results)


def sarif(jobs: Iterable[Job]) -> str:
    """Returns a SARIF log with one run that holds the results and diagnostics of all the jobs."""
    results = [each for job in jobs for each in _results(job)]
    names = dict.fromkeys(each["ruleId"] for each in results)
    rules = [{"id": name, "shortDescription": _message(RULES.get(name, name))} for name in names]
    run = {"tool": {"driver": {"name": "bpelc", "version": version(), "rules": rules}}, "results": results}
    return json.dumps({"$schema": _SCHEMA, "version": "2.1.0", "runs": [run]}, indent=1) + "\n"
