"""Builds a `Diagram` from the statements that both notations have: participants, messages, gaps and fragments."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Literal

from bpelc.compiler.diagnostics import CompileError, Position, fatal
from bpelc.compiler.syntax.scenarios import NAME_CHARACTERS, Arrow, Diagram, Gap, Line

from .labels import LabelError, message_name

NAME = rf"[{NAME_CHARACTERS}]++(?:-[{NAME_CHARACTERS}]++)*+"
WORD_END = rf"(?![{NAME_CHARACTERS}-])"
Participant = tuple[str, ...]  # All its names.
FragmentKind = Literal["alt", "opt", "par", "group", "box"]
_MAX_VARIANTS = 64


@dataclass
class _Fragment:
    """An open fragment. Each operand is a list of variants, and a variant is a list of lines.

    `unanswered`: the requests that had no answer where the fragment began.
    `left_open`: those that had none at the end of one of its finished operands.
    """

    kind: FragmentKind
    number: int
    position: Position
    unanswered: tuple[Arrow, ...] = ()
    left_open: list[Arrow] = field(default_factory=list)
    operands: list[list[list[Line]]] = field(default_factory=lambda: [[[]]])


class DiagramBuilder:
    """Collects a diagram. A reader sets `line` to the line of each statement before it passes that on."""

    def __init__(self, file: str, notation: str) -> None:
        self._file, self._notation, self.line = file, notation, 1
        self._numbers = count()
        self._fragments = [_Fragment("group", next(self._numbers), self._position)]
        self._participants: dict[str, Participant] = {}
        self._identifiers: set[str] = set()
        self._unanswered: list[Arrow] = []

    @property
    def _position(self) -> Position:
        return Position(self._file, self.line)

    def error(self, message: str) -> CompileError:
        return fatal("bad-diagram", message, self._position)

    def not_understood(self, statement: str) -> CompileError:
        return self.error(f"this line of {self._notation} is not understood: {statement[:60]}")

    def never_closed(self, ending: str) -> CompileError:
        return self.error(f"this is never closed; {ending} is missing")

    def unsupported(self, operator: str) -> CompileError:
        return self.error(f"a scenario cannot have '{operator}'; it is messages, gaps, par, alt and opt")

    def declare(self, identifier: str, names: Sequence[str]) -> None:
        """Declares a participant. Arrows refer to it by its identifier, or by a name that nothing else has."""
        participant = tuple(dict.fromkeys(filter(None, names))) or (identifier,)
        if participant != (identifier,) or identifier not in self._identifiers:
            self._participants[identifier] = participant
        self._identifiers.add(identifier)
        for name in participant:
            self._participants.setdefault(name, participant)

    def knows(self, name: str) -> bool:
        return name in self._participants

    def participant(self, name: str) -> Participant:
        return self._participants.get(name, (name,))

    def message(
        self,
        sender: Participant,
        receiver: Participant,
        labels: Sequence[str],
        dashed: bool,
        request: Arrow | None = None,
    ) -> Arrow:
        """Adds a message.

        `labels`: the ways to read its label, from the plainest to the text as it was written.
        `request`: the message that it answers, if the notation says so.
        """
        try:
            names = [message_name(labels[0])]
        except LabelError as error:
            raise self.error(str(error)) from None
        names += filter(None, (each.partition("(")[0].strip() for each in labels[1:]))
        if dashed and request is None:
            back = (each for each in reversed(self._unanswered) if (each.sender, each.receiver) == (receiver, sender))
            request = next(back, None)
        readings = tuple(dict.fromkeys(names))
        arrow = Arrow(sender, receiver, readings, dashed, self._position, self._par_operands, request)
        if not dashed:
            self._unanswered.append(arrow)
        elif request in self._unanswered:
            self._unanswered.remove(request)
        self._append([[arrow]])
        return arrow

    def gap(self) -> None:
        if self._par_operands:
            raise self.error("a gap cannot stand inside par")
        self._append([[Gap(self._position)]])

    def open(self, kind: FragmentKind) -> None:
        self._fragments.append(_Fragment(kind, next(self._numbers), self._position, tuple(self._unanswered)))

    def next_operand(self, word: str) -> None:
        """Starts another operand of the innermost fragment, at `else` or `and`."""
        fragment = self._fragments[-1]
        if fragment.kind != "par" and (fragment.kind, word) != ("alt", "else"):
            raise self.error(f"'{word}' must stand directly inside {'alt or par' if word == 'else' else 'par'}")
        fragment.operands.append([[]])
        if fragment.kind == "alt":
            fragment.left_open += self._unanswered
            self._unanswered = list(fragment.unanswered)

    def close(self, kind: str | None = None) -> None:
        """Closes the innermost fragment, which has to be of this kind if one is given."""
        fragment = self._fragments[-1]
        if len(self._fragments) == 1 or kind not in (None, fragment.kind):
            raise self.error(f"this end is not understood: no {kind or 'fragment'} is open here")
        self._fragments.pop()
        if fragment.kind in ("alt", "opt"):
            skipped = fragment.unanswered if fragment.kind == "opt" else ()
            self._unanswered = list(dict.fromkeys([*skipped, *fragment.left_open, *self._unanswered]))
            variants = [variant for operand in fragment.operands for variant in operand]
            self._append([*variants, []] if fragment.kind == "opt" else variants)
        else:
            for operand in fragment.operands:
                self._append(operand)

    def diagram(self) -> Diagram:
        self.line = self._fragments[-1].position.line
        if self._fragments[1:]:
            raise self.never_closed("its end")
        variants = self._fragments[0].operands[0]
        if not all(any(isinstance(each, Arrow) for each in variant) for variant in variants):
            raise self.error("the diagram needs a message on each way through it")
        return Diagram(self._file, tuple(map(tuple, variants)))

    @property
    def _par_operands(self) -> tuple[tuple[int, int], ...]:
        return tuple((each.number, len(each.operands)) for each in self._fragments if each.kind == "par")

    def _append(self, alternatives: list[list[Line]]) -> None:
        """Extends each variant of the current operand by each of the given alternatives."""
        operands = self._fragments[-1].operands
        if len(operands[-1]) * len(alternatives) > _MAX_VARIANTS:
            raise self.error(f"the diagram has more than {_MAX_VARIANTS} ways through it")
        operands[-1] = [[*before, *alternative] for before in operands[-1] for alternative in alternatives]
