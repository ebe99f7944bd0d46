"""Translates the patterns of XML Schema to Z3's regular expressions, for the solver."""

from functools import lru_cache
from itertools import pairwise
from typing import Any

import z3  # type: ignore[import-untyped]

from bpelc.compiler.syntax.patterns import Branches, Characters, Pattern, Repeat, parse_pattern

_BEYOND_ASCII = 0x80
_BEYOND_Z3 = 0x30000


def membership(text: Any, pattern: str) -> Any:
    """Returns the Z3 condition that a text matches.

    Unicode's categories have hundreds of ranges, so they are exact for ASCII only. Where other characters would
    decide, the answer is left to an uninterpreted function.
    """
    if parse_pattern(pattern) is None:
        return z3.BoolVal(True)
    surely, possibly = _languages(pattern)
    if surely.eq(possibly):
        return z3.InRe(text, surely)
    otherwise = z3.Function(f"matches {pattern!a}", z3.StringSort(), z3.BoolSort())
    return z3.Or(z3.InRe(text, surely), z3.And(z3.InRe(text, possibly), otherwise(text)))


@lru_cache(maxsize=256)
def _languages(pattern: str) -> tuple[Any, Any]:
    tree = parse_pattern(pattern)
    assert tree is not None
    return _language(tree, False), _language(tree, True)


def _language(pattern: Pattern, generous: bool) -> Any:
    match pattern:
        case Characters():
            return _any_of([z3.Range(_character(low), _character(high)) for low, high in _ranges(pattern, generous)])
        case Branches():
            rows = ([_language(item, generous) for item in branch] or [z3.Re("")] for branch in pattern.branches)
            return _any_of([z3.Concat(*row) if row[1:] else row[0] for row in rows])
        case Repeat():
            body = _language(pattern.body, generous)
            if pattern.most is not None:
                return z3.Loop(body, pattern.least, pattern.most) if pattern.most else z3.Re("")
            return (
                z3.Concat(z3.Loop(body, pattern.least, pattern.least), z3.Star(body))
                if pattern.least
                else z3.Star(body)
            )


def _ranges(characters: Characters, generous: bool) -> list[tuple[int, int]]:
    edges = range(_BEYOND_ASCII + 1) if characters.by_category else (e for e in characters.edges if e < _BEYOND_Z3)
    ranges: list[tuple[int, int]] = []
    for start, end in pairwise(sorted({0, *edges, _BEYOND_Z3})):
        if generous if characters.by_category and start == _BEYOND_ASCII else characters.contains(chr(start)):
            ranges.append((ranges.pop()[0] if ranges and ranges[-1][1] == start - 1 else start, end - 1))
    return ranges


def _character(code: int) -> Any:
    return z3.StringVal(f"\\u{{{code:x}}}")


def _any_of(languages: list[Any]) -> Any:
    return z3.Union(*languages) if languages else z3.Empty(z3.ReSort(z3.StringSort()))
