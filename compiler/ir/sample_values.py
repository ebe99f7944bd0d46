"""Makes sample values of XML Schema simple types, without a solver. Each is checked against the type's facets."""

import math
import random
import string
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import islice

from bpelc.compiler.syntax.patterns import Branches, Characters, Pattern, Repeat, parse_pattern
from bpelc.compiler.syntax.schema import SimpleType

from .domains import fits, fraction_digits
from .expressions import TRUE, const
from .values import Number, exact, format_number, parse_number

_LONGEST = 10_000
_TRIES = 60
_READABLE = string.ascii_lowercase + "1234567890" + string.ascii_uppercase + string.punctuation + " "
_USUAL = {
    "dateTime": "2000-01-0{}T12:00:00Z", "date": "2000-01-0{}", "time": "12:00:0{}", "gYear": "200{}",
    "gYearMonth": "2000-0{}", "gMonth": "--0{}", "gMonthDay": "--01-0{}", "gDay": "---0{}", "duration": "P{}D",
    "hexBinary": "0{}", "base64Binary": "AAA{}",
}  # fmt: skip


def text_fits(text: str, domain: SimpleType) -> bool:
    return fits(const(text), domain) == TRUE


def all_sample_texts(domain: SimpleType) -> Iterator[str]:
    """Yields different texts of the type, the plainest first. There may be none, although the type has values."""
    seen = set()
    for text in _candidates(domain):
        if text not in seen and text_fits(text, domain):
            yield text
        seen.add(text)


@lru_cache(maxsize=1024)
def sample_texts(domain: SimpleType, count: int = 4) -> tuple[str, ...]:
    """Returns the first few of `all_sample_texts`."""
    return tuple(islice(all_sample_texts(domain), count))


def sample_numbers(domain: SimpleType) -> list[Number]:
    """Returns numbers of a numeric type: small ones, and those at the ends of its range."""
    ends = [end for end in (domain.low, domain.high) if end is not None]
    near = [each for end in ends for each in (end, math.floor(end) + 1, math.ceil(end) - 1)]
    if ends[1:]:
        near += [round(Fraction(sum(ends), 2), digits) for digits in (*range(8), 61)]
    numbers = (
        map(parse_number, domain.values)
        if domain.values
        else (1, 0, 2, -1, *sorted(near, key=lambda each: each * each))
    )
    return [exact(each) for each in dict.fromkeys(numbers) if fits(const(each), domain) == TRUE]


def spellings(number: Number) -> Iterator[str]:
    """Yields numerals for a number: the canonical one, and then those with more zeros that a pattern may ask for."""
    if (digits := fraction_digits(number)) is None:
        yield format_number(number)
        return
    whole, rest = divmod(int(abs(number) * 10**digits), 10**digits)
    tail = str(rest).zfill(digits) if digits else ""
    for sign in ("-",) if number < 0 else ("", "+"):
        for after in range(7):
            for before in range(20):
                yield f"{sign}{'0' * before}{whole}.{tail}{'0' * after}".removesuffix(".")


def spelt(number: Number, domain: SimpleType | None) -> str:
    """Returns a numeral for the number, which fits the type if one does."""
    fitting = (each for each in spellings(number) if domain is None or text_fits(each, domain))
    return next(fitting, None) or next(spellings(number))


def _candidates(domain: SimpleType) -> Iterator[str]:
    if domain.numeric:
        yield from (next(spellings(each)) for each in sample_numbers(domain))
        return
    if domain.values or domain.kind == "boolean":
        yield from domain.values or ("false", "true")
        return
    for member in domain.members:
        yield from sample_texts(member)
    if domain.item:
        yield from (" ".join([each] * count) for count in range(1, 21) for each in sample_texts(domain.item))
    if domain.primitive in _USUAL:
        yield from (_USUAL[domain.primitive].format(digit) for digit in "1234")
    if domain.min_length > _LONGEST:
        return
    for word in ("text", "other", "more", "further"):
        yield word.ljust(domain.min_length, "x")[: domain.max_length]
    trees = list(filter(None, map(parse_pattern, reversed(domain.patterns))))
    chance = random.Random(0)
    near_length = (domain.min_length - less for less in range(min(domain.min_length, 12)))
    for growth in (1, *near_length, 0, *range(2, 12), *(None,) * _TRIES):
        for tree in trees:
            if len(text := "".join(islice(_written(tree, growth, chance), _LONGEST))) < _LONGEST:
                yield text
    for member in domain.members if trees else ():
        numbers = sample_numbers(member) if member.numeric else ()
        yield from (text for number in numbers for text in spellings(number))
    yield from ("", *string.ascii_lowercase, "true", "false", "0", "1")


def _written(pattern: Pattern, growth: int | None, chance: random.Random) -> Iterator[str]:
    """Yields the characters of a text that matches, with `growth` repetitions where it can, or with some if None."""
    match pattern:
        case Characters():
            options = _members(pattern)
            yield (chance.choice(options) if growth is None else options[0]) if options else ""
        case Branches():
            yield ""  # So that the caller's limit also ends a long repetition of nothing.
            for item in chance.choice(pattern.branches):
                yield from _written(item, growth, chance)
        case Repeat():
            wanted = pattern.least + chance.randrange(4) if growth is None else max(growth, pattern.least)
            for _ in range(wanted if pattern.most is None else min(wanted, pattern.most)):
                yield from _written(pattern.body, growth, chance)


@lru_cache(maxsize=4096)
def _members(characters: Characters) -> list[str]:
    """Returns some characters of the set, and readable ones if it has such."""
    if readable := list(filter(characters.contains, _READABLE)):
        return readable
    codes = (*sorted(characters.edges), *(range(0xA0, 0x3100) if characters.by_category else ()))
    allowed = (chr(code) for code in codes if code in (9, 10, 13) or 32 <= code < 0xD800)
    return list(islice(filter(characters.contains, allowed), 10))
