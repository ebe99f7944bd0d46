"""Reads PlantUML's sequence diagrams: the statements that say what happens. `plantuml_looks.py` knows the others."""

import re
from collections.abc import Callable, Iterator

from bpelc.compiler.syntax.scenarios import Arrow, Diagram

from .builder import NAME, WORD_END, DiagramBuilder, Participant
from .labels import readings
from .plantuml_looks import COLOUR, LINK, PARTICIPANT, STEREOTYPE, skip_looks

_KINDS = "participant|actor|boundary|control|entity|database|collections|queue"
_ALIASED = rf"(?:{PARTICIPANT})(?:\s+as\s+(?:{PARTICIPANT}))?"
_DECLARATION = (
    rf"(?:create\s+(?:(?:{_KINDS})\s+)?|(?:{_KINDS})\s+)({_ALIASED})"
    rf"(?:\s*(?:{STEREOTYPE}|order\s+-?\d+|{LINK}|{COLOUR}))*+\s*(\[)?"
)
_STYLE = r"(?:#\w+|dotted|dashed|plain|bold|hidden|norank|single|thickness=\d+)"
_HALF_HEAD = r"//?|\\\\?"
_ARROW = (
    rf"(?:\{{\w+\}}\s*)?(?P<left>{_ALIASED})(?:\s+o(?=[-</\\])|\s*)(?:\(\d+\))?(?P<back><<?|{_HALF_HEAD})?"
    rf"(?P<shaft>-+(?:\[{_STYLE}(?:,{_STYLE})*\]-*)?|\[{_STYLE}(?:,{_STYLE})*\]-+)"
    rf"(?P<forth>>>?|{_HALF_HEAD})?(?:o(?=\s))?(?:\(\d+\))?\s*(?P<right>{_ALIASED})"
    rf"(?P<life>(?:\s*(?:\+\+|--|\*\*|!!))*)(?:\s*(?:#\w+(?:[-\\|/]\w+)?|{STEREOTYPE}|{LINK}))*+\s*(?::(?P<label>.*))?"
)
# UML's interaction operators. A `group` that has one as its title is drawn just like that operator.
_OPERATORS = "alt|opt|par|loop|break|critical|neg|assert|ignore|consider|seq|strict|ref"


def read_plantuml(text: str, file: str) -> Diagram:
    return _Reader(text, file).diagram()


class _Reader:
    """Reads the statements in order, and follows PlantUML in what `return` answers.

    `_activations`: the messages that began the activations which are still open.
    `_latest`: the latest message.
    """

    def __init__(self, text: str, file: str) -> None:
        self._builder = DiagramBuilder(file, "PlantUML")
        self._lines = self._without_comments(text)
        self._activations: list[Arrow] = []
        self._latest: Arrow | None = None
        self._activates_itself = False
        builder = self._builder
        self._statements: dict[str, Callable[[re.Match[str]], None]] = {
            _ARROW: self._arrow,
            _DECLARATION: self._declaration,
            r"(?:\.\.\.|…)(?:.*(?:\.\.\.|…))?": lambda _: builder.gap(),
            rf"return{WORD_END}\s*(?:#\w+\s*)?(.*)": self._return,
            rf"activate\s+(?:{PARTICIPANT})(?:\s*{COLOUR}){{0,2}}": lambda _: self._life("++"),
            rf"deactivate(?:\s+(?:{PARTICIPANT}))?": lambda _: self._life("--"),
            rf"(?:{NAME})\s*(\+\+|--)(?:\s*{COLOUR})?": lambda match: self._life(match[1]),
            r"autoactivate(?:\s+(on|off))?": self._autoactivate,
            rf"(loop|break|critical|ref){WORD_END}.*": self._unsupported,
            rf"group(?:\s*{COLOUR})*\s+({_OPERATORS})\s*(?:[\[({{].*)?": self._unsupported_group,
            rf"alt{WORD_END}.*": lambda _: builder.open("alt"),
            rf"opt{WORD_END}.*": lambda _: builder.open("opt"),
            rf"par2?{WORD_END}.*": lambda _: builder.open("par"),
            rf"(?:group|partition){WORD_END}.*": lambda _: builder.open("group"),
            rf"box{WORD_END}.*": lambda _: builder.open("box"),
            rf"(else|and){WORD_END}.*": lambda match: builder.next_operand(match[1].lower()),
            r"end\s*box": lambda _: builder.close("box"),
            r"end(?:\s+(?:group|partition|par|alt|opt|if))?": lambda _: builder.close(),
        }

    def _without_comments(self, text: str) -> Iterator[str]:
        """Yields the lines that are not empty, and tells the builder their numbers. A backslash joins two lines."""
        numbered = enumerate(map(str.strip, text.split("\n")), 1)
        for number, line in numbered:
            self._builder.line = number
            if line.startswith("/'") and "'/" not in line[2:]:
                if not any(each.endswith("'/") for _, each in numbered):
                    raise self._builder.never_closed("a line that ends with '/")
                continue
            while line.endswith("\\") and not line.endswith("\\\\") and not line.startswith("'"):
                line = line[:-1] + next(numbered, (0, ""))[1]
            if line.startswith("/'"):
                line = line[2:].partition("'/")[2].strip()
            if line.endswith("'/") and "/'" in line[:-2]:
                line = line[:-2].rpartition("/'")[0].strip()
            if line and not line.startswith("'"):
                yield line

    def diagram(self) -> Diagram:
        builder, start, has_ended = self._builder, None, False
        for index, line in enumerate(self._lines):
            if has_ended:
                raise builder.error("a file holds one diagram, and nothing after its @enduml")
            if re.fullmatch(r"@startuml(?:[\s({].*)?", line, re.I):
                if index:
                    raise builder.error("a file holds one diagram, and nothing before its @startuml")
                start = builder.line
            elif line.lower() == "@enduml":
                has_ended = True
            else:
                self._read(line)
        diagram = builder.diagram()
        if start is not None and not has_ended:
            builder.line = start
            raise builder.never_closed("@enduml")
        return diagram

    def _read(self, line: str) -> None:
        for pattern, action in self._statements.items():
            if match := re.fullmatch(pattern, line, re.I):
                return action(match)
        if skip_looks(line, self._lines, self._builder):
            return None
        if line.startswith("!"):
            raise self._builder.error(
                f"PlantUML's preprocessor is not understood: {line[:60]}; expand the file with plantuml -preproc"
            )
        raise self._builder.not_understood(line)

    def _participant(self, text: str, declares: bool = False) -> Participant:
        """Resolves `name`, or declares `name as name`. Of two names, the one without quotes is the identifier."""
        match = re.fullmatch(rf"({PARTICIPANT})(?:\s+as\s+({PARTICIPANT}))?", text, re.I)
        assert match
        written = [each for each in match.groups() if each]
        identifier = min(reversed(written), key=lambda each: each.startswith('"')).strip('"')
        names = [each.strip('"') for each in written]
        plain = [reading for name in names for reading in readings(name)]
        if declares or names[1:] or not self._builder.knows(identifier):
            self._builder.declare(identifier, [*names, *plain])
        return self._builder.participant(identifier)

    def _declaration(self, match: re.Match[str]) -> None:
        self._participant(match[1], declares=True)
        start = self._builder.line
        if match[2] and "]" not in self._lines:  # This passes over the lines of the participant's text.
            self._builder.line = start
            raise self._builder.never_closed("]")

    def _arrow(self, match: re.Match[str]) -> None:
        if bool(match["back"]) == bool(match["forth"]):
            raise self._builder.not_understood(match[0])
        shaft = match["shaft"].lower()
        if re.search(r"[\[,]hidden", shaft):  # It is not drawn, and only spaces the lifelines.
            return
        ends = [self._participant(match[side]) for side in ("left", "right")]
        sender, receiver = reversed(ends) if match["back"] else ends
        dashed = shaft.count("-") > 1 or bool(re.search(r"[\[,](dotted|dashed)", shaft))
        self._latest = self._builder.message(sender, receiver, readings(match["label"] or ""), dashed)
        implied = ["--" if dashed else "++"] if self._activates_itself else []
        for change in re.findall(r"\S\S", match["life"]) or implied:
            self._life(change)

    def _life(self, change: str) -> None:
        """Begins or ends an activation. PlantUML has one stack of them for all participants."""
        if change == "++" and self._latest:
            self._activations.append(self._latest)
        elif change == "--" and self._activations:
            self._activations.pop()

    def _autoactivate(self, match: re.Match[str]) -> None:
        self._activates_itself = (match[1] or "").lower() == "on"

    def _return(self, match: re.Match[str]) -> None:
        """Reverses the message that began the latest activation or, if none is open, the latest message."""
        cause = self._activations.pop() if self._activations else self._latest
        if cause is None:
            raise self._builder.error("there is no request to return from")
        request = None if cause.dashed else cause
        self._latest = self._builder.message(cause.receiver, cause.sender, readings(match[1]), True, request)

    def _unsupported(self, match: re.Match[str]) -> None:
        raise self._builder.unsupported(match[1].lower())

    def _unsupported_group(self, match: re.Match[str]) -> None:
        raise self._builder.unsupported(f"group {match[1]}")
