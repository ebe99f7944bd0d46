"""Reads sequence diagrams in PlantUML and Mermaid. A line that is not understood is an error."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from bpelc.compiler.diagnostics import CompileError, Position, fatal
from bpelc.compiler.syntax.formulas import Property, scenario_property
from bpelc.compiler.syntax.scenarios import DIAGRAMS, Arrow, Diagram, Gap, Kind, Line, Scenario

from .files.access import is_file
from .files.xml import read_text

_MAX_VARIANTS = 64
_NAME = r'"[^"]+"|[\w.]+(?:-[\w.]+)*'


@dataclass(frozen=True)
class _Dialect:
    """The regular expressions for the lines of one notation.

    `ignored`: lines that only affect the appearance.
    `ignored_blocks`: the first and last line of each block that is skipped, such as a comment or a note.
    `frames`: keywords that group lines without changing their meaning.
    """

    name: str
    participant: str
    arrow: str
    gap: str
    ignored: str
    ignored_blocks: dict[str, str]
    frames: str


_PLANTUML = _Dialect(
    "PlantUML",
    participant=rf"(?:create\s+)?(?:participant|actor|boundary|control|entity|database|collections|queue)\s+({_NAME})"
    rf"(?:\s+as\s+({_NAME}))?(?:\s*<<[^>]*>>|\s+order\s+-?\d+|\s*#\w+)*",
    arrow=rf"({_NAME})\s*(<{{0,2}})(-(?:\[#\w+\])?-?)(>{{0,2}})\s*({_NAME})\s*(?:(?:\+\+|--|\*\*|!!|#\w+)\s*)*(?::(.*))?",
    gap=r"\.\.\.(?:.*\.\.\.)?",
    ignored=r"'.*|/'.*'/|@startuml.*|@enduml|(?:title|header|footer|caption|skinparam|scale|hide|!theme|!pragma)\s[^{]*"
    r"|autonumber.*|autoactivate\s+\w+|(?:activate|deactivate|destroy|create)\s.*|[hr]?note\s[^:]*:.*|==.*==|\|\|\d*\|\|?",
    ignored_blocks={
        r"/'.*": r".*'/",
        r"[hr]?note\s[^:]*": r"end\s*[hr]?note",
        r"skinparam\s.*\{": r"\}",
        r"title|legend.*": r"end\s*(?:title|legend)",
    },
    frames=r"group|box",
)
_MERMAID = _Dialect(
    "Mermaid",
    participant=rf"(?:create\s+)?(?:participant|actor)\s+({_NAME})(?:\s+as\s+(.+))?",
    arrow=rf"({_NAME})\s*()(--?)(>>?|\))\s*[+-]?\s*({_NAME})\s*(?::(.*))?",
    gap=r"note\s[^:]*:\s*\.\.\.",
    ignored=r"%%.*|sequenceDiagram|```(?:mermaid)?|(?:title|accTitle|accDescr)[\s:].*|autonumber.*"
    r"|(?:activate|deactivate|destroy)\s.*|note\s[^:]*:.*",
    ignored_blocks={r"---": r"---"},
    frames=r"rect|box",
)


@dataclass
class _Block:
    """An open fragment, such as `alt` or `par`. Each operand is a list of variants, and a variant a list of lines."""

    kind: str
    position: Position
    operands: list[list[list[Line]]] = field(default_factory=lambda: [[[]]])


def read_scenario(name: str, kind: Kind, files: Sequence[str], position: Position) -> Property:
    """Reads the diagrams of a scenario, and returns the property that checks it."""
    if len(files) != DIAGRAMS[kind]:
        raise fatal(
            "bad-property",
            f"{kind} takes {('one diagram', 'two diagrams', 'three diagrams')[DIAGRAMS[kind] - 1]}",
            position,
        )
    for file in files:
        if not is_file(file):
            raise fatal("not-found", f"the diagram '{file}' was not found", position)
    return scenario_property(name, Scenario(kind, tuple(map(read_diagram, files))), position)


def read_diagram(file: str) -> Diagram:
    text = read_text(file)
    is_mermaid = re.search(r"^\s*sequenceDiagram\b", text, re.M) or file.lower().endswith((".mmd", ".mermaid"))
    return _Reader(file, _MERMAID if is_mermaid else _PLANTUML).diagram(text)


def _matching(pattern: str, line: str) -> re.Match[str] | None:
    return re.fullmatch(pattern, line, re.I)


class _Reader:
    def __init__(self, file: str, dialect: _Dialect) -> None:
        self._dialect, self._at = dialect, Position(file, 1)
        self._blocks = [_Block("diagram", self._at)]
        self._names: dict[str, tuple[str, ...]] = {}
        self._unanswered: list[Arrow] = []

    def _error(self, message: str, position: Position | None = None) -> CompileError:
        return fatal("bad-diagram", message, position or self._at)

    def diagram(self, text: str) -> Diagram:
        closing, opened, ended = None, self._at, False
        for number, line in enumerate(map(str.strip, text.split("\n")), 1):
            self._at = Position(self._at.file, number)
            if closing:
                closing = None if _matching(closing, line) else closing
            elif line and ended and not line.startswith("'"):
                raise self._error("a file holds one diagram, and nothing after its @enduml")
            elif line and not self._read(line):
                closing = next(
                    (end for start, end in self._dialect.ignored_blocks.items() if _matching(start, line)), None
                )
                opened = self._at
                if closing is None:
                    raise self._error(f"this line of {self._dialect.name} is not understood: {line[:60]}")
            ended |= closing is None and line.lower() == "@enduml"
        if closing or self._blocks[1:]:
            raise self._error("this is never closed", opened if closing else self._blocks[-1].position)
        variants = self._blocks[0].operands[0]
        if not all(any(isinstance(each, Arrow) for each in variant) for variant in variants):
            raise self._error("the diagram needs a message on each way through it", self._blocks[0].position)
        return Diagram(self._at.file, tuple(map(tuple, variants)))

    def _read(self, line: str) -> bool:
        """Reads one line, and returns whether it was understood."""
        dialect, word = self._dialect, line.split()[0].lower()
        if match := _matching(dialect.arrow, line):
            return self._arrow(match)
        if match := _matching(dialect.participant, line):
            names = tuple(each.strip('"') for each in match.groups() if each)
            self._names |= dict.fromkeys(names, names)
        elif _matching(dialect.gap, line):
            if self._par_operands:
                raise self._error("a gap cannot stand inside par")
            self._append([[Gap(self._at)]])
        elif word == "return" and dialect is _PLANTUML:
            if not self._unanswered:
                raise self._error("there is no request to return from")
            request = self._unanswered[-1]
            self._message(request.receiver, request.sender, line[len(word) :], dashed=True)
        elif word in ("loop", "break", "critical", "ref"):
            raise self._error(f"a scenario cannot have '{word}'; it is messages, gaps, par, alt and opt")
        elif word in ("par", "alt", "opt") or _matching(dialect.frames, word):
            self._blocks.append(_Block(word, self._at))
        elif word in ("else", "and") and self._blocks[-1].kind in ("par", "alt"):
            self._blocks[-1].operands.append([[]])
        elif _matching(r"end(\s+(box|group|par|alt|opt))?", line) and self._blocks[1:]:
            self._close(self._blocks.pop())
        else:
            return _matching(dialect.ignored, line) is not None
        return True

    def _arrow(self, match: re.Match[str]) -> bool:
        one, left, shaft, right, other, label = match.groups()
        if bool(left) == bool(right):
            return False
        sender, receiver = (
            self._names.get(name.strip('"'), (name.strip('"'),)) for name in (one, other)[:: -1 if left else 1]
        )
        self._message(sender, receiver, label or "", dashed=shaft.count("-") == 2)
        return True

    @property
    def _par_operands(self) -> tuple[tuple[int, int], ...]:
        return tuple((each.position.line, len(each.operands)) for each in self._blocks if each.kind == "par")

    def _message(self, sender: tuple[str, ...], receiver: tuple[str, ...], label: str, dashed: bool) -> None:
        asked = next(
            (each for each in reversed(self._unanswered) if (each.sender, each.receiver) == (receiver, sender)), None
        )
        arrow = Arrow(
            sender,
            receiver,
            label.partition("(")[0].strip(),
            dashed,
            self._at,
            self._par_operands,
            asked if dashed else None,
        )
        if not dashed:
            self._unanswered.append(arrow)
        elif asked and self._blocks[-1].kind not in ("alt", "opt"):
            self._unanswered.remove(asked)
        self._append([[arrow]])

    def _append(self, alternatives: list[list[Line]]) -> None:
        """Extends each variant of the current operand by each of the given alternatives."""
        operands = self._blocks[-1].operands
        operands[-1] = [[*before, *alternative] for before in operands[-1] for alternative in alternatives]
        if len(operands[-1]) > _MAX_VARIANTS:
            raise self._error(f"the diagram has more than {_MAX_VARIANTS} ways through it")

    def _close(self, block: _Block) -> None:
        if block.kind in ("alt", "opt"):
            self._append(
                [
                    *(alternative for operand in block.operands for alternative in operand),
                    *([[]] if block.kind == "opt" else []),
                ]
            )
        else:
            for operand in block.operands:
                self._append(operand)
