"""Completes the findings of a job, so that each result that does not hold has one."""

from collections.abc import Sequence
from dataclasses import replace

from bpelc.result_findings import findings_of_results
from bpelc.results import Finding, Job

from .source_marks import marked


def with_findings(job: Job, of_checks: Sequence[Finding], is_surveyed: bool) -> Job:
    standing, ignored = marked([*of_checks, *findings_of_results(job.results, of_checks, job.files)])
    return replace(job, findings=standing, accepted=ignored, is_surveyed=is_surveyed)
