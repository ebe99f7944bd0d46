"""Prepares text for where it goes: as bytes for a file or a tool, and without control characters for a terminal."""

import re

_XML_DECLARATION = re.compile(r"""<\?xml [^>]*encoding=["']([\w-]+)["']""")
# C0, DEL and C1, the separators of lines and paragraphs, and the characters that change the direction of writing.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]")


def encode_document(text: str) -> bytes:
    """Encodes XML as it declares, and any other document as UTF-8, whatever the system and the locale are."""
    if declared := _XML_DECLARATION.match(text):
        return text.encode(declared[1], "xmlcharrefreplace")
    return text.encode("utf-8", "backslashreplace")


def escape_controls(text: str) -> str:
    r"""Turns a tab or a line break into a space, and spells out each other control character, as in `\x1b`."""
    return _CONTROL.sub(lambda found: " " if found[0] in "\t\n\r" else ascii(found[0])[1:-1], text)


def escape_lines(text: str) -> str:
    """Applies `escape_controls` to a text of several lines, which keeps its line feeds and tabs."""
    return re.sub(r"[^\t\n]+", lambda found: escape_controls(found[0]), text)
