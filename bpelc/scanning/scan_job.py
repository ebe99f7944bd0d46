"""One job of a scan: lint and verify, with whatever goes wrong as a finding."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from bpelc.acceptance import accepting, checked_codes
from bpelc.batch.job_spec import JobSpec
from bpelc.batch.processes import Failure
from bpelc.compiler.checks.static_rules.catalogue import RULES
from bpelc.compiler.checks.static_rules.linter import lint_file
from bpelc.compiler.diagnostics import Diagnostic
from bpelc.compiler.reading.files.file_snapshot import FileSnapshot, use_snapshot
from bpelc.compiler.reading.project import read_project
from bpelc.results import Finding, Job, Severity, ranked
from bpelc.verification.findings.source_marks import marked

# Processes that run on real engines break these all the time, many of them by a vendor's extension.
_OFTEN_BROKEN = ("SA00011", "SA00014", "SA00020", "SA00021", "SA00032", "SA00043", "SA00058", "SA00061")
_REFUSED = "Mend this first, since the job cannot be verified with it."


@dataclass(frozen=True)
class ScanSpec(JobSpec):
    def run(self) -> Job | Failure:
        """The job has the digests of all that was read for it."""
        snapshot = self.snapshot or FileSnapshot()
        job = JobSpec.run(replace(self, snapshot=snapshot))
        if isinstance(job, Failure):
            return job
        is_project = self.files[0].lower().endswith(".toml")
        with use_snapshot(snapshot):
            job = with_diagnostics_as_findings(job, lint_file(self.files[0], self.import_path) if job.results else ())
            ignored = checked_codes(read_project(self.files[0]).ignore if job.results and is_project else ())
            job = accepting(job, lambda each: each.code in ignored)
        return replace(job, reads=snapshot.digests())

    def read_files(self) -> None:
        lint_file(self.files[0], self.import_path)
        super().read_files()


def with_diagnostics_as_findings(job: Job, linted: Iterable[Diagnostic] = ()) -> Job:
    """What keeps a job from being verified is an error. A broken rule that left a model to verify is a warning."""
    reported = {(each.file, each.line) for each in (*job.findings, *job.accepted)}
    broken = (
        each for each in linted if each.code in RULES and (each.position.file, each.position.line) not in reported
    )
    refusals = (each for each in job.diagnostics if each.severity == "error")
    standing, ignored = marked([*_findings(refusals, "error", job), *_findings(broken, "warning", job)])
    return replace(job, findings=ranked([*job.findings, *standing]), accepted=(*job.accepted, *ignored))


def _findings(diagnostics: Iterable[Diagnostic], severity: Severity, job: Job) -> Iterator[Finding]:
    for each in diagnostics:
        hint = _REFUSED if severity == "error" else f"Keep to the standard's rule: {RULES[each.code]}."
        file = job.files[0] if each.position.file.startswith("--") else each.position.file
        own = (
            severity if each.severity == "error" and (severity == "error" or each.code not in _OFTEN_BROKEN) else "note"
        )
        yield Finding(each.code, own, each.message, hint, file, each.position.line)
