"""Collects a job's data for the HTML report: process diagrams, source texts and generated models."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from bpelc.compiler.diagnostics import CompileError
from bpelc.compiler.linking.sources import Sources
from bpelc.compiler.reading.files.xml import read_text
from bpelc.compiler.syntax.formulas import Property
from bpelc.report_data import ReportData

from .drawing import draw_net, draw_process

_MAX_MODEL_LENGTH = 300_000  # Characters.
_ROUND = re.compile(r"refinement-(\d+)")
_OUTPUT = re.compile(r"output-\d+\.txt|.*\.(?:trail|json|tra|sta|lab|java|py|svg)")


def _last_rounds(kept: Path) -> Iterator[Path]:
    """Yields the folders in which a checker ran. Of the rounds of one refinement loop, only the last is included."""
    last: dict[Path, tuple[int, Path]] = {}
    for folder in sorted({each.parent for each in kept.rglob("*") if each.is_file()}):
        number = _ROUND.fullmatch(folder.name)
        series, own = (folder.parent, (int(number[1]), folder)) if number else (folder, (0, folder))
        last[series] = max(last.get(series, own), own)
    return (folder for _, folder in last.values())


def _kept_models(kept: Path) -> dict[str, str]:
    files = (each for folder in _last_rounds(kept) for each in sorted(folder.iterdir()) if each.is_file())
    return {
        each.relative_to(kept).as_posix(): each.read_text(encoding="utf-8", errors="replace")
        for each in files
        if not _OUTPUT.fullmatch(each.name)
    }


def _abridged(text: str) -> str:
    return text if len(text) <= _MAX_MODEL_LENGTH else f"{text[:_MAX_MODEL_LENGTH]}\n... (--keep DIR saves all of it)\n"


def collect_report_data(sources: Sources, properties: Iterable[Property], kept: Path) -> ReportData:
    """Returns the report data of a job. `kept` is the folder in which the checkers' files were saved."""
    pictures = (*(draw_process(each.name, each.tree) for each in sources.processes), *map(draw_net, sources.nets))
    texts = {}
    for file in dict.fromkeys(box.file for picture in pictures for box in picture.boxes):
        with suppress(CompileError):  # It was read a moment ago, and the page can do without it.
            texts[file] = read_text(file)
    queries = {each.name: each.formula.query for each in properties}
    thresholds = {name: float(query.bound) for name, query in queries.items() if query and query.relation}
    return ReportData(pictures, texts, {name: _abridged(text) for name, text in _kept_models(kept).items()}, thresholds)
