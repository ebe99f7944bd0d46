"""The regular expressions of XML Schema 1.0 (part 2, appendix F): their trees, a parser and a matcher.

The solver and the generator of sample texts need the tree, which Python's `re` does not offer. The matcher follows
sets of positions, and never backtracks.
"""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

_MOST_NESTING = 100
_QUANTITY = re.compile(r"\{([0-9]{1,9})(,([0-9]{0,9}))?\}")
_PROPERTY = re.compile(r"\{([\w-]+)\}")
_CATEGORY = re.compile("L[ultmo]?|M[nce]?|N[dlo]?|P[cdseifo]?|Z[slp]?|S[mcko]?|C[cfon]?")
_BLOCKS = {
    "IsBasicLatin": (0, 0x7F), "IsLatin-1Supplement": (0x80, 0xFF), "IsLatinExtended-A": (0x100, 0x17F),
    "IsLatinExtended-B": (0x180, 0x24F), "IsGreek": (0x370, 0x3FF), "IsCyrillic": (0x400, 0x4FF),
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Characters:
    """One character of a set.

    `edges`: the code points at which a range of the set may start, or at which one may have ended.
    `by_category`: the set also depends on Unicode's categories, so its edges do not describe it.
    """

    contains: Callable[[str], bool]
    edges: frozenset[int] = frozenset()
    by_category: bool = False


@dataclass(frozen=True, eq=False)
class Branches:
    """Alternatives, each of which is a sequence."""

    branches: tuple[tuple["Pattern", ...], ...]


@dataclass(frozen=True, eq=False)
class Repeat:
    body: "Pattern"
    least: int
    most: int | None


Pattern = Characters | Branches | Repeat


def _ranges(*ranges: tuple[int, int]) -> Characters:
    edges = frozenset(edge for low, high in ranges for edge in (low, high + 1))
    return Characters(lambda each: any(low <= ord(each) <= high for low, high in ranges), edges)


def _one_of(characters: str) -> Characters:
    return Characters(characters.__contains__, frozenset(ord(each) + step for each in characters for step in (0, 1)))


def _category(*names: str) -> Characters:
    return Characters(lambda each: unicodedata.category(each).startswith(names), by_category=True)


def _union(*sets: Characters) -> Characters:
    edges = frozenset(edge for each in sets for edge in each.edges)
    return Characters(lambda c: any(each.contains(c) for each in sets), edges, any(each.by_category for each in sets))


def _complement(inner: Characters) -> Characters:
    return Characters(lambda each: not inner.contains(each), inner.edges, inner.by_category)


# The characters of names, by XML 1.0, fifth edition, section 2.3.
_INITIAL = _union(
    _one_of(":_"),
    _ranges(
        (65, 90), (97, 122), (0xC0, 0xD6), (0xD8, 0xF6), (0xF8, 0x2FF), (0x370, 0x37D), (0x37F, 0x1FFF),
        (0x200C, 0x200D), (0x2070, 0x218F), (0x2C00, 0x2FEF), (0x3001, 0xD7FF), (0xF900, 0xFDCF), (0xFDF0, 0xFFFD),
        (0x10000, 0xEFFFF),
    ),
)  # fmt: skip
_CLASSES = {
    "s": _one_of(" \t\n\r"),
    "i": _INITIAL,
    "c": _union(_INITIAL, _one_of("-.\xb7"), _ranges((48, 57), (0x300, 0x36F), (0x203F, 0x2040))),
    "d": _category("Nd"),
    "w": _complement(_category("P", "Z", "C")),
}
_SPECIAL = "\\|.-^?*+{}()[]"
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", **{each: each for each in _SPECIAL}}


class _Parser:
    """Reads a pattern by recursive descent, and raises `ValueError` if it cannot."""

    def __init__(self, text: str) -> None:
        self._text, self._at = text, 0

    def whole(self) -> Pattern:
        pattern = self._branches(0)
        if self._at < len(self._text):
            raise ValueError
        return pattern

    def _next(self) -> str:
        if self._at == len(self._text):
            raise ValueError
        self._at += 1
        return self._text[self._at - 1]

    def _take(self, start: str) -> bool:
        found = self._text.startswith(start, self._at)
        self._at += found * len(start)
        return found

    def _branches(self, depth: int) -> Pattern:
        if depth > _MOST_NESTING:
            raise ValueError
        branches: list[list[Pattern]] = [[]]
        while self._text[self._at : self._at + 1] not in ("", ")"):
            if self._take("|"):
                branches.append([])
            else:
                branches[-1].append(self._quantified(self._atom(depth)))
        return Branches(tuple(map(tuple, branches)))

    def _atom(self, depth: int) -> Pattern:
        match character := self._next():
            case "(":
                inner = self._branches(depth + 1)
                self._next()
                return inner
            case "[":
                return self._class(depth)
            case ".":
                return _complement(_one_of("\n\r"))
            case "?" | "*" | "+" | "]":
                raise ValueError
            case _:
                found = self._escape() if character == "\\" else character
                return _one_of(found) if isinstance(found, str) else found

    def _quantified(self, atom: Pattern) -> Pattern:
        for sign, least, most in (("?", 0, 1), ("*", 0, None), ("+", 1, None)):
            if self._take(sign):
                return Repeat(atom, least, most)
        if not (found := _QUANTITY.match(self._text, self._at)):
            return atom
        self._at, least = found.end(), int(found[1])
        most = int(found[3]) if found[3] else None if found[2] else least
        if most is not None and most < least:
            raise ValueError
        return Repeat(atom, least, most)

    def _escape(self) -> str | Characters:
        if (letter := self._next()) in _ESCAPES:
            return _ESCAPES[letter]
        found = _CLASSES.get(letter.lower())
        if letter in "pP" and (name := _PROPERTY.match(self._text, self._at)):
            self._at = name.end()
            if name[1] in _BLOCKS:
                found = _ranges(_BLOCKS[name[1]])
            elif _CATEGORY.fullmatch(name[1]):
                found = _category(name[1])
        if found is None:
            raise ValueError
        return _complement(found) if letter.isupper() else found

    def _member(self) -> str | Characters:
        return self._escape() if (character := self._next()) == "\\" else character

    def _class(self, depth: int) -> Characters:
        if depth > _MOST_NESTING:
            raise ValueError
        negated, members = self._take("^"), []
        while not self._text.startswith(("]", "-["), self._at):
            low = self._member()
            if isinstance(low, str) and not self._text.startswith(("-]", "-[", "--["), self._at) and self._take("-"):
                if not isinstance(high := self._member(), str) or high < low:
                    raise ValueError
                low = _ranges((ord(low), ord(high)))
            members.append(_one_of(low) if isinstance(low, str) else low)
        found = _complement(_union(*members)) if negated else _union(*members)
        if self._take("-["):
            found = _complement(_union(_complement(found), self._class(depth + 1)))
        if not members or not self._take("]"):
            raise ValueError
        return found


@lru_cache(maxsize=1024)
def parse_pattern(text: str) -> Pattern | None:
    """Returns the tree of a pattern, or None if it is malformed or names a block of Unicode that is not known here."""
    try:
        return _Parser(text).whole()
    except ValueError:
        return None


def escaped(text: str) -> str:
    """Returns the pattern that only this text matches."""
    return "".join(f"\\{each}" if each in _SPECIAL else each for each in text)


@lru_cache(maxsize=4096)
def matches(text: str, pattern: str) -> bool:
    """Tells whether the whole text matches. A pattern that cannot be read excludes nothing."""
    tree = parse_pattern(pattern)
    return tree is None or len(text) in _ends(tree, text, {0})


def _ends(pattern: Pattern, text: str, starts: set[int]) -> set[int]:
    """Returns the positions at which a match can end that begins at one of the `starts`."""
    match pattern:
        case Characters():
            return {at + 1 for at in starts if at < len(text) and pattern.contains(text[at])}
        case Branches():
            found: set[int] = set()
            for branch in pattern.branches:
                reached = starts
                for item in branch:
                    if not (reached := _ends(item, text, reached)):
                        break
                found |= reached
            return found
        case Repeat():
            for _ in range(pattern.least):
                if (reached := _ends(pattern.body, text, starts)) == starts:
                    break
                starts = reached
            found = set(starts)
            for _ in range(len(text) if pattern.most is None else pattern.most - pattern.least):
                if not (starts := _ends(pattern.body, text, starts) - found):
                    break
                found |= starts
            return found
