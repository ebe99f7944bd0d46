"""From XPath text to its syntax tree."""

import re
from functools import lru_cache

from bpelc.compiler.reading.files import limits
from bpelc.compiler.syntax.xpath import Path, Term, Unreadable, parts_of

_DOLLAR_NAME = re.compile(r"\$([^\W\d][\w.\-]*)")


@lru_cache(maxsize=4096)
def parse_xpath(text: str) -> Term:
    from .xpath_grammar import parsed  # A process without expressions need not wait for Lark.

    term = Path(None, (), absolute=True) if text.strip() == "/" else parsed(text)
    level = [term] if term else []
    for _ in range(limits.EXPRESSION_NESTING):
        if term and not (level := [inner for each in level for inner in parts_of(each)]):
            return term
    return unreadable(text)


def unreadable(text: str) -> Unreadable:
    return Unreadable(tuple(_DOLLAR_NAME.findall(text)))
