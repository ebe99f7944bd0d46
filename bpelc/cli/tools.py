"""`bpelc tools`: the engines, and where their programs are."""

from collections.abc import Iterator

from bpelc.backends.engine import Engine, FailedError
from bpelc.reports.text import Line
from bpelc.verification.engines import ENGINES, Engines


def advice(engine: Engine) -> str | None:
    """What a missing engine lacks, with all the ways to get it."""
    missing = engine.missing()
    other_way = f"; or with Docker: bpelc tools build {engine.name}" if engine.runner == "local" else ""
    return missing and missing + other_way


def tool_lines() -> Iterator[Line]:
    with Engines("auto") as engines:
        for name in ENGINES:
            engine = engines[name]
            try:
                state, told = ("missing", advice(engine)) if engine.missing() else ("found", engine.describe())
            except FailedError as failure:
                state, told = "broken", str(failure)
            style = "green" if state == "found" else "yellow"
            yield Line(f"{name:8} ", (f"{state:7}", style), f"  {engine.runner:6}  {told}")
