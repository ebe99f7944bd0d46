"""Lists the statements of PlantUML that only concern how a sequence diagram looks, and passes over them."""

import re
from collections.abc import Iterator

from .builder import NAME, DiagramBuilder

PARTICIPANT = rf'"[^"]+"|{NAME}'
COLOUR = r"#(?:(?:back|line|text|header)[:.]\w+|\w+)(?:[-\\|/]#?\w+)?(?:;[\w.]+(?::#?\w+)?)*+"
STEREOTYPE = r"<<.+?>>"
LINK = r"\[\[.*?\]\]"

_DECORATIONS = rf"(?:\s*(?:{STEREOTYPE}|{COLOUR}|{LINK}))*+"
_NOTE = (
    rf"(?:[&/]\s*)?[hr]?note{_DECORATIONS}\s+(?:(?:left|right|over)\s+(?:of\s+)?(?:{PARTICIPANT})"
    rf"(?:\s*,\s*(?:{PARTICIPANT}))?|left|right|top|bottom|acc?ross){_DECORATIONS}"
)
_MARGIN = r"(?:(?:left|right|center)\s*)?(?:header|footer)"
_SETTING = rf"[\w.]*+(?:{STEREOTYPE}[\w.]*+)?"
_VALUE = r"\s+(?![-<]+[->\[]|[{}])[^{}]+"  # An arrow in its place is a message that has gone astray.
_HIDDEN = r"footbox|unlinked|@unlinked|stereotypes?|circle|members|methods|fields|attributes"
_NUMBER = r"\d+(?:\.\d+)?"

_LINES = (
    rf"{_NOTE}\s*:.*",
    rf"(?:title|caption|mainframe|newpage|{_MARGIN})(?:\s*:|\s).*",
    r"(?:ignore\s*)?newpage|rotate|footbox(?:\s+o(?:n|ff))?|minwidth\s+\d+|skin\s+[\w.]+",
    r"(?:left\s+to\s+right|top\s+to\s+bottom)\s+direction",
    rf"scale\s+(?:max\s+)?{_NUMBER}(?:\s*[*x/]\s*{_NUMBER}|\s+(?:width|height))?",
    rf"(?:hide|show)\s+(?:(?:empty\s+|{STEREOTYPE}\s*)?(?:{_HIDDEN})|{PARTICIPANT})",
    r'autonumber(?:\s+(?:stop|inc(?:\s+[A-Z])?)|(?:\s+resume)?(?:\s+\d[\d.:;,-]*){0,2}(?:\s*"[^"]*")?)',
    rf"destroy\s+(?:{PARTICIPANT})",
    rf"url\s+(?:(?:of|for)\s+)?(?:{PARTICIPANT})\s+(?:is\s+)?{LINK}",
    rf"skinparam(?:locked)?\s+{_SETTING}{_VALUE}",
    r"!theme\s+[\w-]+(?:\s+from\s+\S+)?|!pragma\s+\w+(?:\s+\S+)?",
    r"==.*==|\|\|\d*\|\|?|<style>.*</style>",
    r"sprite\s+\$?\w+\s*\[[\w/]+\]\s+[\w-]+",
)
# For each block of free text: its first line, its last line, and how a message spells that.
_BLOCKS = (
    (_NOTE, r"end\s*[hr]?note", "end note"),
    ("title", r"end\s*title", "end title"),
    ("caption", r"end\s*caption", "end caption"),
    (_MARGIN, r"end\s*(?:header|footer)", "end header or end footer"),
    (r"legend(?:\s+(?:top|bottom))?(?:\s+(?:left|right|center))?", r"end\s*legend", "end legend"),
    (r"<style>.*", r".*</style>", "</style>"),
    (r"sprite\s+\$?\w+\s*(?:\[[\w/]+\]\s*)?\{", r"\}|end\s*sprite", "}"),
)


def _is(pattern: str, line: str) -> bool:
    return re.fullmatch(pattern, line, re.I) is not None


def skip_looks(line: str, following: Iterator[str], builder: DiagramBuilder) -> bool:
    """Returns whether the line only concerns the looks. If it opens a block, that is taken from `following`."""
    if any(_is(pattern, line) for pattern in _LINES):
        return True
    start = builder.line
    for first, last, ending in _BLOCKS:
        if _is(first, line):
            if not any(_is(last, each) for each in following):
                builder.line = start
                raise builder.never_closed(ending)
            return True
    if _is(rf"skinparam(?:\s+{_SETTING})?\s*\{{?", line):
        _skip_settings(line, following, builder)
        return True
    return _is(r"legend(?:\s*:|\s).*", line)


def _skip_settings(first: str, following: Iterator[str], builder: DiagramBuilder) -> None:
    """Passes over a `skinparam` block, which has a setting on each line and may have blocks inside."""
    start, depth = builder.line, 1
    if not first.endswith("{") and next(following, "") != "{":
        builder.line = start
        raise builder.not_understood(first)
    for line in following:
        if _is(rf"{_SETTING}\s*\{{", line):
            depth += 1
        elif line == "}":
            depth -= 1
        elif line.lower() == "@enduml":
            break
        elif not _is(rf"{_SETTING}{_VALUE}", line):
            raise builder.not_understood(line)
        if depth == 0:
            return
    builder.line = start
    raise builder.never_closed("}")
