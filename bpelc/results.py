"""What a verification reports, and its JSON form."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from bpelc.compiler.diagnostics import Diagnostic

from .report_data import ReportData

Verdict = Literal["holds", "violated", "unknown"]
Severity = Literal["error", "warning", "note"]
SEVERITIES: tuple[Severity, ...] = ("error", "warning", "note")
JsonValue = bool | int | float | str
SCHEMA = 1
_NO_PROCESS = ("unreadable", "too-large", "bad-encoding", "not-xml", "not-bpel", "no-process", "bad-project")


@dataclass(frozen=True)
class Place:
    file: str
    line: int
    activity: str


@dataclass(frozen=True)
class Message:
    """A message, seen from the process that sends or receives it. `peers` are the processes at the other end."""

    link: str
    operation: str
    inbound: bool
    is_answer: bool
    fault: str | None
    peers: tuple[str, ...]

    @property
    def label(self) -> str:
        return f"{self.operation} {self.fault}" if self.fault else self.operation


@dataclass(frozen=True)
class Step:
    """One event of a run. `text` tells it in words, and `values` are the inputs that the run needs here.

    `variables` are what it writes, each with its value, or with None if the run does not depend on that.
    `xml` is the whole message, if the environment supplies one here. `run` takes it as a file.
    """

    process: str
    activity: str
    event: str
    file: str
    line: int
    values: Mapping[str, JsonValue]
    text: str
    message: Message | None = None
    variables: Mapping[str, JsonValue | None] = field(default_factory=dict)
    xml: str | None = None

    def __str__(self) -> str:
        values = ", ".join(f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in self.values.items())
        return f"{self.text}, with {values}" if values else self.text


@dataclass(frozen=True)
class Proof:
    """The best that the assume-guarantee rule has shown: the property's probability is no worse than `bound`.

    The `assumed` processes keep the `assumption` with a probability of at least `kept`. That is a DFA, given as the
    moves of each state; it starts in the first, and a letter with no move breaks it. `order` is another,
    which they always keep. `states` are those of the models of the two premises.
    """

    assumed: tuple[str, ...]
    guaranteeing: tuple[str, ...]
    bound: str
    kept: str
    assumption: tuple[Mapping[str, int], ...]
    order: tuple[Mapping[str, int], ...]
    alphabet: tuple[str, ...]
    dot: str
    conjectures: int
    states: tuple[int, int]


@dataclass(frozen=True)
class Result:
    """The verdict on one check or property.

    `reason`: the cause of a violation, or why the verdict is unknown.
    `states`: how many states the engine stored.
    `bounds` and `assumes`: the bounds that the search met, and the assumptions that the verdict rests on.
    `trace`: the counterexample. If it ends in a loop, `loop` is the index of the step at which that starts.
    `exact`: a probability or cost as a fraction, or "infinity". `value` is the same as a float, if it is finite.
    `range`: the lower and upper bound, where there is no single number.
    `conforming`: for a scenario, a run that satisfies it, if there is one.
    `lookalike`: where knowledge fails, a run that the process cannot distinguish from the trace.
    """

    name: str
    verdict: Verdict
    engine: str
    runner: str
    states: int | None = None
    seconds: float = 0.0
    value: float | None = None
    reason: str | None = None
    bounds: tuple[str, ...] = ()
    assumes: tuple[str, ...] = ()
    refinements: int = 0
    predicates: tuple[str, ...] = ()
    locations: tuple[Place, ...] = ()
    trace: tuple[Step, ...] = ()
    loop: int | None = None
    exact: str | None = None
    range: tuple[str, str] | None = None
    proof: Proof | None = None
    conforming: tuple[Step, ...] = ()
    lookalike: tuple[Step, ...] | None = None


@dataclass(frozen=True)
class Finding:
    """One mistake, at the line to mend. `hint` says what to do.

    `checks`: the names of the results that it violates.
    `fingerprint`: identifies it from one run to the next, also if its line has moved.
    `trace`, `loop`, `assumes`: a run that shows it, as in a `Result`.
    `key_steps`: the indices of the steps of the trace that matter to it.
    `related`: other places that it concerns, such as the activities that never run because of it.
    """

    code: str
    severity: Severity
    message: str
    hint: str
    file: str
    line: int
    activity: str = ""
    checks: tuple[str, ...] = ()
    fingerprint: str = ""
    trace: tuple[Step, ...] = ()
    key_steps: tuple[int, ...] = ()
    loop: int | None = None
    related: tuple[Place, ...] = ()
    assumes: tuple[str, ...] = ()


def ranked(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Returns the findings by severity, then by file and line."""
    return tuple(sorted(findings, key=lambda each: (SEVERITIES.index(each.severity), each.file, each.line)))


@dataclass(frozen=True)
class Size:
    """The size of the model after a stage of the compiler."""

    stage: str
    places: int
    transitions: int
    variables: int


@dataclass(frozen=True)
class Sweep:
    """For each property, its result at each of the `probabilities`, which are fractions."""

    name: str
    probabilities: tuple[str, ...]
    results: Mapping[str, tuple[Result, ...]]


@dataclass(frozen=True)
class Answer:
    """The answer to a request of `run`. A reply's `value` or a fault's `name` is None if it is not known."""

    kind: Literal["reply", "fault", "accepted", "none"]
    value: Any = None
    name: str | None = None

    def to_json(self) -> dict[str, Any]:
        details = {"reply": {"value": self.value}, "fault": {"name": self.name}}
        return {"kind": self.kind, **details.get(self.kind, {})}


@dataclass(frozen=True)
class Job:
    """All that one call of `verify`, `run` or `lint` has found, or one job of a `scan`.

    A job that could not be compiled has an error among its `diagnostics`, and no `results`.
    A job of `run` has `outcomes` instead of results, each with one answer per request.
    A job of `lint` has only diagnostics.

    `findings`: the mistakes, gravest first. Those that are ignored or in a baseline are in `accepted` instead.
    `is_surveyed`: all kinds of findings were looked for, and not only those of some checks.
    `fail_on`: in a scan, the least severity that gives the exit status 1.
    `reads`: within a scan, digests of what was read for the job.
    """

    files: tuple[str, ...]
    diagnostics: tuple[Diagnostic, ...] = ()
    results: tuple[Result, ...] = ()
    wires: tuple[str, ...] = ()
    outcomes: tuple[tuple[Answer, ...], ...] | None = None
    sweep: Sweep | None = None
    sizes: tuple[Size, ...] = ()
    linted: bool = False
    exhibits: ReportData | None = field(default=None, repr=False)
    findings: tuple[Finding, ...] = ()
    accepted: tuple[Finding, ...] = ()
    is_surveyed: bool = False
    fail_on: Severity | None = None
    reads: Mapping[Any, bytes] | None = field(default=None, repr=False, compare=False)

    def __getitem__(self, name: str) -> Result:
        return {result.name: result for result in self.results}[name]

    def is_accepted(self, result: Result) -> bool:
        """Whether a result that does not hold has findings, and all of them are accepted."""
        standing, accepted = (
            [each for each in own if result.name in each.checks] for own in (self.findings, self.accepted)
        )
        return bool(accepted) and not standing

    @property
    def exit_status(self) -> int:
        if self.fail_on:
            if any(SEVERITIES.index(each.severity) <= SEVERITIES.index(self.fail_on) for each in self.findings):
                return 1
            return 3 if any(each.code == "undecided" for each in self.findings) else 0
        if errors := {each.code for each in self.diagnostics if each.severity == "error"}:
            return 1 if self.linted and errors.isdisjoint(_NO_PROCESS) else 2
        incomplete = any(diagnostic.code == "incomplete-run" for diagnostic in self.diagnostics)
        verdicts = {result.verdict for result in self.results if not self.is_accepted(result)}
        return 1 if "violated" in verdicts else 3 if "unknown" in verdicts or incomplete else 0

    def to_json(self) -> dict[str, Any]:
        diagnostics = [
            {"code": each.code, "severity": each.severity, "message": each.message, **asdict(each.position)}
            for each in self.diagnostics
        ]
        job: dict[str, Any] = {"schema": SCHEMA, "files": self.files, "diagnostics": diagnostics, "wires": self.wires}
        job |= {"sizes": [asdict(each) for each in self.sizes]} if self.sizes else {}
        if sweep := self.sweep:
            names = {name: [each.name for each in results] for name, results in sweep.results.items()}
            job["sweep"] = {"name": sweep.name, "probabilities": sweep.probabilities, "results": names}
        if self.outcomes is None and not self.linted:
            job |= {"findings": list(map(asdict, self.findings)), "accepted": list(map(asdict, self.accepted))}
        if self.outcomes is None:
            return job | {"results": [asdict(result) for result in self.results]}
        return job | {"outcomes": [[answer.to_json() for answer in outcome] for outcome in self.outcomes]}
