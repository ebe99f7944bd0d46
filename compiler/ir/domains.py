"""The restrictions of an XML Schema simple type as an IR condition."""

from fractions import Fraction

from bpelc.compiler.records import replace
from bpelc.compiler.syntax.patterns import escaped, matches
from bpelc.compiler.syntax.quantities import fraction
from bpelc.compiler.syntax.schema import SimpleType

from .expressions import FALSE, TRUE, Const, Expr, and_, apply, const, eq, le, lt, not_, operands_of, or_
from .values import Number, parse_number

_INTEGER = r"[+\-]?[0-9]+"
_DECIMAL = r"[+\-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)"
_FLOAT = rf"{_DECIMAL}([eE]{_INTEGER})?|-?INF|NaN"
_NORMALISED = {"replace": r"[^\t\n\r]*", "collapse": r"(\S+( \S+)*)?"}
_TRUTHS = {"true": "1", "false": "0"}


def fits(value: Expr, domain: SimpleType) -> Expr:
    """Returns the condition that `value`, a number or a text, is one that an input of the type can have.

    Such a text has its white space normalised already, and a boolean is `true` or `false`.
    """
    if value.sort == "number":
        return _number_fits(value, domain)
    if domain.kind == "boolean":
        return or_(*(eq(value, const(word)) for word in domain.values or _TRUTHS))
    if domain.values and not domain.numeric:
        return or_(*(eq(value, const(word)) for word in domain.values if _text_fits(const(word), domain) == TRUE))
    form = _NORMALISED.get(domain.whitespace) if domain.primitive in ("string", "anyURI") else None
    return and_(_text_fits(value, domain), _matches(value, form) if form else TRUE)


def is_valid(text: Expr, domain: SimpleType) -> Expr:
    """Returns the condition that a validator accepts the text, in whatever way the value is written.

    If the type is not `complete`, a validator may refuse more.
    """
    if domain.whitespace == "collapse" and not operands_of(text, "format"):
        text = apply("normalize-space", text)
    elif domain.whitespace == "replace":
        text = apply("translate", text, const("\t\n\r"), const("   "))
    if domain.values and domain.kind == "string" and domain.primitive not in ("string", "anyURI"):
        domain = replace(domain, values=())  # A date, for example, can be written in several ways.
    if domain.members:
        members = or_(*(is_valid(text, each) for each in domain.members))
        return and_(members, _text_fits(text, replace(domain, members=())))
    return _text_fits(text, domain)


def fraction_digits(number: Number) -> int | None:
    """Returns how many digits a number has after the point, or None if they never end."""
    rest, counts = number.denominator, []
    for prime in (2, 5):
        counts.append(0)
        while rest % prime == 0:
            rest, counts[-1] = rest // prime, counts[-1] + 1
    return max(counts) if rest == 1 else None


def has_finite_digits(domain: SimpleType | None) -> bool:
    """Whether this is `xsd:decimal` or derived from it, so that a third is not among its values."""
    return domain is not None and domain.primitive == "decimal"


def _matches(text: Expr, pattern: str) -> Expr:
    return apply("fits-pattern", text, const(pattern))


def _is_whole(number: Expr, shift: int = 0) -> Expr:
    shifted = apply("*", number, const(10**shift)) if shift else number
    return eq(apply("floor", shifted), shifted)


def _number_fits(number: Expr, domain: SimpleType) -> Expr:
    conditions = []
    if domain.values:
        conditions.append(or_(*(eq(number, const(parse_number(word))) for word in domain.values)))
    if domain.kind == "integer":
        conditions.append(_is_whole(number))
    elif (total := domain.total_digits) is not None:
        most = total if domain.fraction_digits is None else min(total, domain.fraction_digits)
        ends = ((shift, 10 ** (total - shift)) for shift in range(most + 1))
        conditions.append(
            or_(*(and_(lt(const(-end), number), lt(number, const(end)), _is_whole(number, n)) for n, end in ends))
        )
    elif domain.fraction_digits is not None:
        conditions.append(_is_whole(number, domain.fraction_digits))
    if domain.low is not None:
        conditions.append((lt if domain.low_excluded else le)(const(domain.low), number))
    if domain.high is not None:
        conditions.append((lt if domain.high_excluded else le)(number, const(domain.high)))
    return and_(*conditions)


def _numeral_pattern(domain: SimpleType) -> str:
    if domain.primitive in ("float", "double"):
        return _FLOAT
    return _INTEGER if domain.kind == "integer" and domain.fraction_digits is None else _DECIMAL


def _numeral_fits(text: Expr, domain: SimpleType) -> Expr:
    pattern = _numeral_pattern(domain)
    if formatted := operands_of(text, "format"):
        return _number_fits(formatted[0], domain)
    if not isinstance(text, Const):
        numeral, in_range = apply("numeral", text), _number_fits(apply("parse", text), domain)
        return and_(
            _matches(text, pattern), or_(not_(numeral), in_range) if domain.allows_nan else and_(numeral, in_range)
        )
    if not matches(word := str(text.value), pattern):
        return FALSE
    if word in ("NaN", "INF", "-INF"):
        beyond = {"NaN": (domain.low, domain.high), "INF": (domain.high,), "-INF": (domain.low,)}[word]
        return const(not domain.values and all(end is None for end in beyond))
    number = fraction(word)
    return _number_fits(const(Fraction(parse_number(word)) if number is None else number), domain)


def _text_fits(text: Expr, domain: SimpleType) -> Expr:
    """Returns the condition that a text, whose white space is normalised, meets the facets."""
    if domain.numeric:
        return _numeral_fits(text, domain)
    if domain.kind == "boolean":
        words = (word for value in domain.values or _TRUTHS for word in (value, _TRUTHS.get(value, value)))
        return or_(*(eq(text, const(word)) for word in words))
    conditions = [_matches(text, pattern) for pattern in domain.patterns]
    if domain.values:
        conditions.append(or_(*(eq(text, const(word)) for word in domain.values)))
    if domain.min_length:
        conditions.append(le(const(domain.min_length), apply("string-length", text)))
    if domain.max_length is not None:
        conditions.append(le(apply("string-length", text), const(domain.max_length)))
    if domain.members:
        conditions.append(or_(*(_text_fits(text, each) for each in domain.members)))
    if domain.item and isinstance(text, Const):
        conditions += [is_valid(const(word), domain.item) for word in str(text.value).split(" ") if word]
    elif domain.item:
        conditions += [_matches(text, f"(({each})( ({each}))*)?") for each in _item_patterns(domain.item)]
    return and_(*conditions)


def _item_patterns(item: SimpleType) -> list[str]:
    """Returns patterns that each item of a list matches. There is at least one."""
    if item.numeric:
        return [_numeral_pattern(item)]
    if item.kind == "boolean":
        return ["true|false|1|0"]
    if item.values:
        return ["|".join(map(escaped, item.values))]
    if item.members:
        return ["|".join(_item_patterns(each)[0] for each in item.members), *item.patterns]
    return [*item.patterns, rf"\S{{{item.min_length},{'' if item.max_length is None else item.max_length}}}"]
