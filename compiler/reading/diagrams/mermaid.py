"""Reads Mermaid's sequence diagrams. A statement ends at the end of its line, at a semicolon, or at a comment."""

import re
from collections.abc import Callable

from bpelc.compiler.syntax.scenarios import Diagram

from .builder import NAME, WORD_END, DiagramBuilder
from .labels import readings

_SPACE = r"[^\S\n]"
_TEXT = r"(?:#\w+;|[^#;\n])*+"  # `#59;` is a character. Any other `#` starts a comment.
_END = rf"(?={_SPACE}*(?:[;#\n]|%%|\Z))"
_WORDS = rf"{NAME}(?:{_SPACE}+{NAME})*?"
_ACTOR = rf'"[^"\n;]+"|{_WORDS}'
_FRONT_MATTER = re.compile(rf"\s*---{_SPACE}*\n(?:.*\n)*?{_SPACE}*---{_SPACE}*$", re.M)
# What may stand between statements: white space, semicolons, directives and comments.
_BETWEEN = re.compile(r"(?:[\s;]+|%%\{(?:(?!%%)[\s\S])*?\}%%|%%(?!\{).*|#.*)*+")
_HEADER = re.compile(rf"sequenceDiagram{WORD_END}", re.I)
_NOTE = rf"note +(?:left of|right of|over) +(?:{_ACTOR})(?: *, *(?:{_ACTOR}))? *:"
_KEYWORDS = "end|activate|deactivate|create|destroy|autonumber|participant|actor|note|links?|properties|details"
_NUMBER = r"(?:\d+(?:\.\d+)?|\.\d+)"
_LOOKS = (
    rf"{_NOTE}{_TEXT}",
    rf"title(?: |:){_TEXT}",
    r"acc(?:Title|Descr) *:.*",
    r"accDescr\s*\{[^}]*\}",
    rf"autonumber(?: +off|(?: +{_NUMBER}){{0,2}})",
    rf"(?:activate|deactivate|destroy) +(?:\"[^\"\n;]+\"|{NAME})",
    rf"(?:links?|properties|details) +(?:{_ACTOR}) *:{_TEXT}",
)


def _arrow(actor: str, needs_label: bool) -> str:
    head = r">>?|\)|\|[\\/]|\\\\|//"
    return (
        rf"(?P<sender>{actor}) *(?:\(\))?(?P<shaft>--?)(?:{head}) *(?:\(\)|[+-])? *(?P<receiver>{actor})"
        rf"(?: *:(?: *(?:no)?wrap:)?(?P<label>{_TEXT})){'' if needs_label else '?'}"
    )


def _characters(text: str) -> str:
    """Spells Mermaid's codes for characters, such as `#quot;` and `#59;`, as HTML does."""
    return re.sub(r"#(\w{1,32});", lambda code: f"&#{code[1]};" if code[1].isdecimal() else f"&{code[1]};", text)


def read_mermaid(text: str, file: str) -> Diagram:
    return _Reader(text, file).diagram()


class _Reader:
    def __init__(self, text: str, file: str) -> None:
        self._text, self._at = re.sub(_SPACE, " ", text), 0
        self._builder = builder = DiagramBuilder(file, "Mermaid")
        statements: dict[str, Callable[[re.Match[str]], None]] = {
            _arrow(rf'"[^"\n;]+"|{NAME}', needs_label=False): self._message,
            rf"(?:create +)?(?:participant|actor) +({_ACTOR}) *(@\{{[^}}]*\}})?(?: +as +({_TEXT}))?": self._participant,
            rf"{_NOTE} *(?:\.\.\.|…)": lambda _: builder.gap(),
            rf"(loop|break|critical|option){WORD_END}{_TEXT}": self._unsupported,
            rf"alt{WORD_END}{_TEXT}": lambda _: builder.open("alt"),
            rf"opt{WORD_END}{_TEXT}": lambda _: builder.open("opt"),
            rf"par(?:_over)?{WORD_END}{_TEXT}": lambda _: builder.open("par"),
            rf"(?:rect|box){WORD_END}{_TEXT}": lambda _: builder.open("group"),
            rf"(else|and){WORD_END}{_TEXT}": lambda match: builder.next_operand(match[1].lower()),
            r"end(?: +(?:box|par|alt|opt))?": lambda _: builder.close(),
            **dict.fromkeys(_LOOKS, lambda _: None),
            # A name may have spaces. To tell it from unknown text, it must be known or not start with a keyword.
            rf"(?:activate|deactivate|destroy) +(?P<actor>{_WORDS})": self._declared,
            f"(?!(?:{_KEYWORDS}){WORD_END}){_arrow(_ACTOR, needs_label=True)}": self._message,
        }
        self._statements = {re.compile(f"(?:{each}){_END}", re.I): action for each, action in statements.items()}

    def _move_to_statement(self, start: int) -> None:
        between = _BETWEEN.match(self._text, start)
        assert between
        self._builder.line += self._text.count("\n", self._at, between.end())
        self._at = between.end()

    def _not_understood(self) -> Exception:
        return self._builder.not_understood(self._text[self._at :].partition("\n")[0])

    def diagram(self) -> Diagram:
        front = _FRONT_MATTER.match(self._text)
        self._move_to_statement(front.end() if front else 0)
        if header := _HEADER.match(self._text, self._at):
            self._move_to_statement(header.end())
        while self._at < len(self._text):
            if _HEADER.match(self._text, self._at):
                raise self._builder.error("a file holds one diagram, and nothing before its sequenceDiagram")
            for pattern, action in self._statements.items():
                if match := pattern.match(self._text, self._at):
                    action(match)
                    self._move_to_statement(match.end())
                    break
            else:
                raise self._not_understood()
        return self._builder.diagram()

    def _participant(self, match: re.Match[str]) -> None:
        identifier = match[1].strip('"')
        alias = re.search(r"""\balias["']? *: *["']([^"']*)""", match[2] or "")
        shown = re.sub(r"^:?(?:no)?wrap:", "", match[3] or (alias[1] if alias else "")).strip().strip('"')
        self._builder.declare(identifier, [identifier, *readings(_characters(shown))])

    def _declared(self, match: re.Match[str]) -> None:
        if not self._builder.knows(match["actor"]):
            raise self._not_understood()

    def _message(self, match: re.Match[str]) -> None:
        label = _characters(match["label"] or "").partition("%%")[0]
        if self._text.startswith("#", match.end()):  # The comment may begin among the arguments.
            label += ")" * (label.count("(") - label.count(")"))
        names = [match[end].strip('"') for end in ("sender", "receiver")]
        for name in names:
            if not self._builder.knows(name):
                self._builder.declare(name, [name])
        sender, receiver = map(self._builder.participant, names)
        self._builder.message(sender, receiver, readings(label), dashed=match["shaft"] == "--")

    def _unsupported(self, match: re.Match[str]) -> None:
        raise self._builder.unsupported(match[1].lower())
