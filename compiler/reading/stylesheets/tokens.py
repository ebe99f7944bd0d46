"""Splits the expressions, patterns and attribute value templates of a style sheet into tokens.

The syntax tree of XPath cannot be printed again, and a style sheet's expressions have to be rewritten as text.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from lxml import etree

from bpelc.compiler.syntax.names import NCNAME
from bpelc.compiler.syntax.schema import child_key

NAME = rf"{NCNAME}(?::(?:{NCNAME}|\*))?"
NODE_TYPES = ("node", "text", "comment", "processing-instruction")
_TOKEN = re.compile(rf"""'[^']*'|"[^"]*"|\d+\.?\d*|\.\d+|\$?{NAME}|::|//|\.\.|[!<>]=|\S""")
_TEMPLATE_PART = re.compile(r"""\{\{|\}\}|\{((?:'[^']*'|"[^"]*"|[^}'"])*)\}|[^{}]+|.""", re.DOTALL)
_OPERATOR_NAMES = ("and", "or", "div", "mod")
_DEEPEST = 50


class Group(NamedTuple):
    """The tokens in a pair of brackets. `opening` is `[` or `(`, and `name` is the function or node type, if any."""

    name: str
    opening: str
    inside: list["str | Group"]


Tokens = list[str | Group]


def tokenize(text: str) -> Tokens | None:
    """Returns the tokens of an expression, or None if its brackets do not match or are nested too deeply."""
    stack = [Group("", "", [])]
    for token in _TOKEN.findall(text):
        inside = stack[-1].inside
        if token in ("(", "["):
            last = inside[-1] if inside and token == "(" else None
            named = isinstance(last, str) and last not in _OPERATOR_NAMES and re.fullmatch(NAME, last)
            stack.append(Group(str(inside.pop()) if named else "", token, []))
            inside.append(stack[-1])
            if len(stack) > _DEEPEST:
                return None
        elif token not in (")", "]"):
            inside.append(token)
        elif stack.pop().opening + token not in ("()", "[]"):
            return None
    return stack[0].inside if len(stack) == 1 else None


def bracketed(group: Group, inside: str) -> str:
    return f"{group.name}({inside})" if group.opening == "(" else f"[{inside}]"


def text_of(tokens: Tokens) -> str:
    return " ".join(each if isinstance(each, str) else bracketed(each, text_of(each.inside)) for each in tokens)


def split(tokens: Tokens, separator: str) -> list[Tokens]:
    """Splits tokens at each separator that is outside all brackets."""
    parts: list[Tokens] = [[]]
    for token in tokens:
        if token == separator:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def calls_in(tokens: Tokens) -> Iterator[Group]:
    """Yields all calls of functions, however deep."""
    for group in (each for each in tokens if isinstance(each, Group)):
        if group.name and group.name not in NODE_TYPES:
            yield group
        yield from calls_in(group.inside)


def string_literal(tokens: Tokens | None) -> str | None:
    """Returns the value of an expression that is one quoted string, and else None."""
    only = tokens[0] if tokens and len(tokens) == 1 else None
    return only[1:-1] if isinstance(only, str) and len(only) > 1 and only[0] in "'\"" else None


def template_parts(value: str) -> list[tuple[str, bool]]:
    """Splits an attribute value template into fixed text and expressions. The flag is set for an expression."""
    return [
        (part[0][0] if part[0] in ("{{", "}}") else part[0], part[0] in ("{", "}"))
        if part[1] is None
        else (part[1], True)
        for part in _TEMPLATE_PART.finditer(value)
    ]


def fixed_value(value: str) -> str | None:
    """Returns the value of an attribute value template that has no expression, and else None."""
    parts = template_parts(value)
    return None if any(computed for _, computed in parts) else "".join(text for text, _ in parts)


def expanded_name(name: str, node: etree._Element, default: bool = False) -> str | None:
    """Returns the key for a name that is written in a node, or None if it is no name or its prefix is not declared.

    `default`: the default namespace applies.
    """
    if not re.fullmatch(NAME, name := name.strip()):
        return None
    prefix, _, local = name.rpartition(":")
    if not prefix:
        return child_key(node.nsmap.get(None, "") if default else "", local)
    namespace = "http://www.w3.org/XML/1998/namespace" if prefix == "xml" else node.nsmap.get(prefix)
    return child_key(namespace, local) if namespace else None
