"""Writes findings as SARIF 2.1.0, with the run of each as a code flow."""

import json
import os
from collections.abc import Iterable
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from bpelc.compiler.checks.static_rules.catalogue import RULES
from bpelc.compiler.diagnostics import Diagnostic
from bpelc.finding_codes import CODES
from bpelc.result_findings import findings_of_results, other_diagnostics
from bpelc.results import Finding, Job
from bpelc.version import version

_SCHEMA = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"
Json = dict[str, Any]


def _message(text: str) -> Json:
    """Returns a SARIF message, with braces and brackets escaped: they would be read as placeholders and links."""
    return {"text": text.translate(str.maketrans({"{": "{{", "}": "}}", "[": "\\[", "]": "\\]"}))}


def _location(file: str, line: int) -> Json:
    uri = (
        Path(file).as_uri() if os.path.isabs(file) else quote(os.fsencode(PurePath(os.path.normpath(file)).as_posix()))
    )
    return {"physicalLocation": {"artifactLocation": {"uri": uri}, "region": {"startLine": max(line, 1)}}}


def _flow(finding: Finding) -> Json:
    """Returns a trace as a code flow with one thread. Viewers show threads apart, which would hide the interleaving."""
    steps = [
        {
            "location": _location(step.file, step.line)
            | {"message": _message(f"{'again and again: ' * (n == finding.loop)}{step}")},
            "module": step.process,
            "executionOrder": n,
            "importance": "essential" if n in finding.key_steps else "unimportant",
            "state": {name: _message(json.dumps(value)) for name, value in step.values.items()},
        }
        for n, step in enumerate(finding.trace)
    ]
    return {"threadFlows": [{"locations": steps}]}


def _of_finding(finding: Finding) -> Json:
    related = (_location(each.file, each.line) | {"message": _message(each.activity)} for each in finding.related)
    found = {
        "ruleId": finding.code,
        "level": finding.severity,
        "message": _message(f"{finding.message}. {finding.hint}"),
        "locations": [_location(finding.file, finding.line)],
        "relatedLocations": [each | {"id": n} for n, each in enumerate(related, 1)],
        "partialFingerprints": {"bpelc/v1": finding.fingerprint},
        "properties": {"checks": finding.checks, "assumes": finding.assumes},
    }
    return found | ({"codeFlows": [_flow(finding)]} if finding.trace else {})


def _of_diagnostic(diagnostic: Diagnostic, job: Job) -> Json:
    at = diagnostic.position
    place = _location(job.files[0] if at.file.startswith("--") else at.file, at.line)
    return {"level": diagnostic.severity, "message": _message(diagnostic.message), "locations": [place]}


def _rule(code: str) -> Json:
    summary, hint = CODES.get(code) or (RULES.get(code, code), "The message says what to mend.")
    return {"id": code, "shortDescription": _message(summary), "help": _message(hint)}


def sarif(jobs: Iterable[Job]) -> str:
    """Returns a SARIF log with one run. Its results are the findings, what lint reports, and the errors in the input.

    A code host shows each result as an alert, so other warnings are notifications, and what holds is left out.
    """
    results, notifications = list[Json](), list[Json]()
    for job in jobs:
        # A job that a program has made itself may have results without findings.
        others = findings_of_results(job.results, (*job.findings, *job.accepted), job.files)
        results += map(_of_finding, (*job.findings, *others))
        for each in other_diagnostics(job):
            if job.linted or (each.severity == "error" and not job.fail_on):
                results.append({"ruleId": each.code} | _of_diagnostic(each, job))
            else:
                notifications.append({"descriptor": {"id": each.code}} | _of_diagnostic(each, job))
    rules = [_rule(code) for code in dict.fromkeys(each["ruleId"] for each in results)]
    run = {
        "tool": {"driver": {"name": "bpelc", "version": version(), "rules": rules}},
        "invocations": [{"executionSuccessful": True, "toolExecutionNotifications": notifications}],
        "results": results,
    }
    return json.dumps({"$schema": _SCHEMA, "version": "2.1.0", "runs": [run]}, indent=1) + "\n"
