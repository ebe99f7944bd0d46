"""Finds the line of each key in a TOML file, which `tomllib` does not keep, and refuses what would overwhelm that."""

import re

from bpelc.compiler.diagnostics import Position, fatal

KeyPath = tuple[str, ...]
_MAX_NESTING = 32  # Levels of tables and arrays.
_LONGEST_NUMBER = 1000
_TOKEN = re.compile(
    r'''#.*|"""(?:\\[\s\S]|[^\\])*?"{3,5}|"(?:\\.|[^"\\\n])*+"?'''
    r"""|'''[\s\S]*?'{3,5}|'[^'\n]*+'?|[\w+:-]+|\S|\n"""
)


def _key(token: str) -> str:
    """Returns a key without its quotes, and with the escapes for characters resolved."""
    if token[0] != '"':
        return token.strip("'")
    escape = r"\\(?:u([0-9a-fA-F]{4})|U(000[0-9a-fA-F]{5})|(.))"
    return re.sub(escape, lambda match: match[3] or chr(int(match[1] or match[2], 16)), token[1:-1])


def key_lines(text: str, file: str) -> dict[KeyPath, int]:
    """Returns the line on which each key first occurs. The text need not be valid TOML.

    Raises `CompileError` for nesting that is too deep, and for a number that is too long.
    """
    lines: dict[KeyPath, int] = {}
    table: KeyPath = ()
    path: KeyPath = ()
    brackets: list[tuple[str, KeyPath]] = []  # The open arrays and inline tables, each with its key.
    line, in_key, in_header = 1, True, False
    for token in _TOKEN.findall(text):
        if token == "\n" and not brackets:
            table = path if in_header else table
            path, in_key, in_header = table, True, False
        elif token == "[" and in_key and not brackets:
            path, in_header = (), True
        elif token in ("[", "{"):
            brackets.append((token, path))
            in_key = token == "{"
        elif token in ("]", "}") and brackets:
            path, in_key = brackets.pop()[1], False
        elif token == "," and brackets:
            path, in_key = brackets[-1][1], brackets[-1][0] == "{"
        elif token == "=":
            in_key = False
        elif in_key and token[0] not in "#.]\n":
            path = (*path, _key(token))
            lines.setdefault(path, line)
        elif token[0] not in "#\"'" and len(token) > _LONGEST_NUMBER:
            raise fatal("bad-project", f"this number has more than {_LONGEST_NUMBER} digits", Position(file, line))
        if max(len(path), len(brackets)) > _MAX_NESTING:
            raise fatal("bad-project", f"this is nested more than {_MAX_NESTING} levels deep", Position(file, line))
        line += token.count("\n")
    return lines
