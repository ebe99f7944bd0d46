"""Accepts findings: by their code, or by a baseline of those that a team leaves for later."""

import json
import os
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, fields, replace
from pathlib import PurePath

from bpelc.compiler.checks.static_rules.catalogue import RULES
from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.reading.files.xml import read_text
from bpelc.compiler.syntax.names import suggestion

from .finding_codes import CODES
from .model import File
from .results import Finding, Job

FORMAT = 1


def accepting(job: Job, is_accepted: Callable[[Finding], bool]) -> Job:
    """Moves the findings that pass the test to the job's `accepted` ones."""
    kept = tuple(each for each in job.findings if not is_accepted(each))
    return replace(job, findings=kept, accepted=(*job.accepted, *filter(is_accepted, job.findings)))


def checked_codes(codes: Iterable[str]) -> frozenset[str]:
    """Raises `ValueError` for what looks like a misspelt code of a finding. Any diagnostic's code is allowed too."""
    found = frozenset(each.upper() if each[:2].upper() == "SA" and each[2:].isdigit() else each for each in codes)
    for code in sorted(found.difference(CODES, RULES)):
        if code.startswith("SA") or (hint := suggestion(code, CODES, cutoff=0.85)):
            raise ValueError(f"there is no code '{code}'{'' if code.startswith('SA') else hint}")
    return found


@dataclass(frozen=True, order=True)
class BaselineEntry:
    """Only the `fingerprint` is compared. `job` is the job's first file, relative to the baseline's folder."""

    job: str
    code: str
    activity: str
    message: str
    fingerprint: str


@dataclass(frozen=True)
class Baseline:
    """The findings that are accepted for now. `file` is where the baseline is kept."""

    file: str
    entries: tuple[BaselineEntry, ...] = ()

    @classmethod
    def read(cls, file: File) -> "Baseline":
        """Raises `CompileError` if the file is no baseline that this version knows."""
        name = os.fspath(file)
        try:
            document = json.loads(read_text(name))
        except (json.JSONDecodeError, RecursionError, ValueError) as error:
            at = Position(name, getattr(error, "lineno", 1))
            raise fatal("bad-baseline", f"this is not valid JSON: {getattr(error, 'msg', error)}", at) from None
        version = document.get("baseline") if isinstance(document, dict) else None
        if type(version) is not int or version != FORMAT:
            newer = f"this baseline has format {version}, and this bpelc reads format {FORMAT}"
            message = newer if type(version) is int else "this is no baseline; --write-baseline makes one"
            raise fatal("bad-baseline", message, Position(name, 1))
        rows, keys = document.get("findings"), {each.name for each in fields(BaselineEntry)}
        if not (isinstance(rows, list) and document.keys() == {"baseline", "findings"}):
            raise fatal("bad-baseline", "a baseline has its format and a list of findings", Position(name, 1))
        for number, row in enumerate(rows, 1):
            if not (isinstance(row, dict) and row.keys() == keys and all(type(each) is str for each in row.values())):
                message = f"finding {number} must have the texts {', '.join(sorted(keys))}, and nothing else"
                raise fatal("bad-baseline", message, Position(name, 1))
        return cls(name, tuple(BaselineEntry(**row) for row in rows))

    @classmethod
    def of(cls, jobs: Iterable[Job], file: File) -> "Baseline":
        """Returns a baseline with the findings of the jobs. `text` is what to save in the file."""
        empty = cls(os.fspath(file))
        entries = (
            BaselineEntry(empty._name(job), each.code, each.activity, each.message, each.fingerprint)
            for job in jobs
            for each in job.findings
        )
        return replace(empty, entries=tuple(sorted(entries)))

    @property
    def text(self) -> str:
        return json.dumps({"baseline": FORMAT, "findings": list(map(asdict, self.entries))}, indent=1) + "\n"

    def accept(self, job: Job) -> Job:
        known = {each.fingerprint for each in self.entries}
        return accepting(job, lambda finding: finding.fingerprint in known)

    def unmatched(self, jobs: Iterable[Job]) -> list[BaselineEntry]:
        """Returns the entries that match no finding, although their job is among these or is gone."""
        jobs = list(jobs)
        found = {each.fingerprint for job in jobs for each in (*job.findings, *job.accepted)}
        # Only a scan has the findings of lint, and only a job with all checks has all the others.
        whole = {self._name(job): job.fail_on is not None for job in jobs if job.is_surveyed}
        return [
            each
            for each in self.entries
            if each.fingerprint not in found
            and (
                (whole[each.job] or each.code in CODES)
                if each.job in whole
                else not os.path.exists(os.path.join(os.path.dirname(self.file), each.job))
            )
        ]

    def _name(self, job: Job) -> str:
        try:
            return PurePath(os.path.relpath(job.files[0], os.path.dirname(self.file) or ".")).as_posix()
        except ValueError:  # On Windows, it is on another drive.
            return os.path.abspath(job.files[0])
