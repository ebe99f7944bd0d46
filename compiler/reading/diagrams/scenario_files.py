"""Opens the diagrams of a scenario, and tells their notations apart."""

import re
from collections.abc import Sequence

from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.reading.files.access import is_file
from bpelc.compiler.reading.files.xml import read_text
from bpelc.compiler.syntax.formulas import Property, scenario_property
from bpelc.compiler.syntax.scenarios import DIAGRAMS, Diagram, Kind, Scenario

from .mermaid import read_mermaid
from .plantuml import read_plantuml

_HEADER = re.compile(r"(?:^|%%)[^\S\n]*(@startuml|sequenceDiagram)\b", re.M | re.I)
_FENCE = re.compile(r"(?:```+|~~~+)\s*(?:mermaid|plantuml|puml)?")


def read_scenario(name: str, kind: Kind, files: Sequence[str], position: Position) -> Property:
    """Reads the diagrams of a scenario, and returns the property that checks it."""
    if len(files) != DIAGRAMS[kind]:
        count = ("one diagram", "two diagrams", "three diagrams")[DIAGRAMS[kind] - 1]
        raise fatal("bad-property", f"{kind} takes {count}", position)
    for file in files:
        if not is_file(file):
            raise fatal("not-found", f"the diagram '{file}' was not found", position)
    return scenario_property(name, Scenario(kind, tuple(map(read_diagram, files))), position)


def read_diagram(file: str) -> Diagram:
    text = _without_fence(read_text(file))
    header = _HEADER.search(text)
    is_mermaid = header[1][0] != "@" if header else file.lower().endswith((".mmd", ".mermaid"))
    return (read_mermaid if is_mermaid else read_plantuml)(text, file)


def _without_fence(text: str) -> str:
    """Blanks the first and the last line where they are the fence of a Markdown code block."""
    lines = text.split("\n")
    filled = [number for number, line in enumerate(lines) if line.strip()]
    for number in filled[:1] + filled[-1:]:
        if _FENCE.fullmatch(lines[number].strip()):
            lines[number] = ""
    return "\n".join(lines)
