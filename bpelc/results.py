"""What a verification reports, and its JSON form."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

from bpelc.compiler.diagnostics import Diagnostic

Verdict = Literal["holds", "violated", "unknown"]
JsonValue = bool | int | float | str
SCHEMA = 1


@dataclass(frozen=True)
class Place:
    file: str
    line: int
    activity: str


@dataclass(frozen=True)
class Step:
    """One event of a run. `text` tells it in words, and `values` are the inputs that the run needs here."""

    process: str
    activity: str
    event: str
    file: str
    line: int
    values: Mapping[str, JsonValue]
    text: str


@dataclass(frozen=True)
class Result:
    """`reason` is the cause of a violation, or why the verdict is unknown. `states` is what the engine stored.

    If the trace ends in a loop, `loop` is the index of the step at which that starts.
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


@dataclass(frozen=True)
class Answer:
    """What a request gets. A reply's `value` or a fault's `name` is None where the model does not know it."""

    kind: Literal["reply", "fault", "accepted", "none"]
    value: Any = None
    name: str | None = None

    def to_json(self) -> dict[str, Any]:
        details = {"reply": {"value": self.value}, "fault": {"name": self.name}}
        return {"kind": self.kind, **details.get(self.kind, {})}


@dataclass(frozen=True)
class Job:
    """A job that could not be compiled has an error among its diagnostics, and no results.

    A job of `run` has `outcomes` instead of results: each has one answer per request.
    """

    files: tuple[str, ...]
    diagnostics: tuple[Diagnostic, ...] = ()
    results: tuple[Result, ...] = ()
    wires: tuple[str, ...] = ()
    outcomes: tuple[tuple[Answer, ...], ...] | None = None

    def __getitem__(self, name: str) -> Result:
        return {result.name: result for result in self.results}[name]

    @property
    def exit_status(self) -> int:
        if any(diagnostic.severity == "error" for diagnostic in self.diagnostics):
            return 2
        incomplete = any(diagnostic.code == "incomplete-run" for diagnostic in self.diagnostics)
        verdicts = {result.verdict for result in self.results}
        return 1 if "violated" in verdicts else 3 if "unknown" in verdicts or incomplete else 0

    def to_json(self) -> dict[str, Any]:
        diagnostics = [
            {"code": each.code, "severity": each.severity, "message": each.message, **asdict(each.position)}
            for each in self.diagnostics
        ]
        job = {"schema": SCHEMA, "files": self.files, "diagnostics": diagnostics, "wires": self.wires}
        if self.outcomes is None:
            return job | {"results": [asdict(result) for result in self.results]}
        return job | {"outcomes": [[answer.to_json() for answer in outcome] for outcome in self.outcomes]}
