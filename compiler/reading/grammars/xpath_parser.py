"""Parses XPath expressions. Text that cannot be parsed becomes an `Unreadable` term instead of an error."""

import re
from functools import lru_cache

from bpelc.compiler.reading.files import limits
from bpelc.compiler.syntax.names import NCNAME
from bpelc.compiler.syntax.xpath import Path, Term, Unreadable, parts_of

_DOLLAR_NAME = rf"\$({NCNAME})"


@lru_cache(maxsize=4096)
def parse_xpath(text: str) -> Term:
    """Returns the syntax tree of the text, or `Unreadable` if it is not XPath or is nested too deeply."""
    from .xpath_grammar import try_parse  # Lark is slow to import, and a process may have no expression.

    term = Path(None, (), absolute=True) if text.strip() == "/" else try_parse(text)
    level = [term] if term else []
    for _ in range(limits.EXPRESSION_NESTING):
        if term and not (level := [inner for each in level for inner in parts_of(each)]):
            return term
    return unreadable(text)


def is_xpath(language: str | None) -> bool:
    """Returns whether an expressionLanguage or queryLanguage is a version of XPath, which is also the default."""
    return not language or "xpath" in language.lower()


def unreadable(text: str, language: str | None = None) -> Unreadable:
    return Unreadable(tuple(re.findall(_DOLLAR_NAME, text)), language)
