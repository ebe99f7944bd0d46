"""Finds the name in the text of a message or a participant, which may have markup, line breaks and arguments."""

import html
import re

_TAGS = "b|i|u|s|w|em|strong|code|tt|small|big|sub|sup|span|del|strike|plain|font|color|back|size|img"
_TAG = re.compile(rf"</?(?:{_TAGS})(?:[:\s][^<>]*)?>|<[&$:][^<>]*>", re.I)  # The second kind is an icon.
_STEREOTYPE = re.compile(r"<<[^<>]*>>|«[^«»]*»")
_LINK = re.compile(r"\[\[[^\s\[\]{}]*+(?:\s*\{[^{}]*\})?([^\[\]]*)\]\]")
_EMPHASIS = re.compile(r'(?<![\w~])(\*\*|//|""|--|__|~~|`)(?=\S)(.+?)(?<!~)\1(?![^\W_])')
_ESCAPE = re.compile(r"~([-_*/\"~\[<#=])")
_CODE_POINT = re.compile(r"<U\+([0-9a-f]{4,5})>", re.I)
_BREAK = re.compile(r"\\[nlr]|<br\s*/?>", re.I)
_ARGUMENTS = re.compile(r""""[^"]*"|[()]""")
_RESULT = re.compile(r"(?::\s*[^\s;]+)?")  # As in UML's `name(arguments) : result`.


class LabelError(Exception):
    """A label has text that is neither a name nor arguments. The message says which."""


def readings(text: str) -> list[str]:
    """Returns the ways to read a text, from the plainest to the text itself.

    A line break may stand between words or within a name, and what looks like emphasis may be part of a name.
    """
    plain = _CODE_POINT.sub(lambda match: chr(int(match[1], 16)), _LINK.sub(r"\1", text))
    plain = _STEREOTYPE.sub("", _TAG.sub("", plain))
    lines = [html.unescape(_ESCAPE.sub(r"\1", _without_emphasis(each))) for each in _BREAK.split(plain)]
    words = " ".join(lines).replace("\\t", " ").split()
    return [" ".join(words), "".join(map(str.strip, lines)), text.strip()]


def _without_emphasis(line: str) -> str:
    for _ in range(6):  # Each round removes one layer, and there are six kinds.
        line = _EMPHASIS.sub(r"\2", line)
    return line


def message_name(label: str) -> str:
    """Returns what stands before a label's arguments. Raises `LabelError` if anything unknown follows them."""
    name, rest = label.partition("(")[0], label[len(label.partition("(")[0]) :]
    while rest.startswith("("):
        depth = 0
        for token in _ARGUMENTS.finditer(rest):
            depth += (token[0] == "(") - (token[0] == ")")
            if depth == 0:
                rest = rest[token.end() :].strip()
                break
        else:
            raise LabelError(f"a parenthesis in the label '{label[:60]}' is never closed")
    if not _RESULT.fullmatch(rest):
        raise LabelError(f"'{rest[:60]}' after the arguments is not understood; put remarks in parentheses or a note")
    return name.strip()
