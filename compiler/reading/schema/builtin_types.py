"""The built-in types of XML Schema 1.0 (part 2, section 3), with their ranges and lexical spaces."""

from fractions import Fraction

from bpelc.compiler.syntax.schema import Shape, SimpleType

_INTEGER_RANGES: dict[str, tuple[int | None, int | None]] = {
    "integer": (None, None),
    "nonNegativeInteger": (0, None),
    "positiveInteger": (1, None),
    "nonPositiveInteger": (None, 0),
    "negativeInteger": (None, -1),
    **{name: (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for name, bits in
       (("byte", 8), ("short", 16), ("int", 32), ("long", 64))},
    **{f"unsigned{name}": (0, 2**bits - 1) for name, bits in (("Byte", 8), ("Short", 16), ("Int", 32), ("Long", 64))},
}  # fmt: skip

_YEAR = "-?([1-9][0-9]{3,}|0([1-9][0-9]{2}|0[1-9][0-9]|00[1-9]))"
_FOURTH = "(0[48]|[2468][048]|[13579][26])"
_LEAP_YEAR = f"-?([1-9][0-9]*)?([0-9]{{2}}{_FOURTH}|{_FOURTH}00)|-?[1-9][0-9]*0000"
_MONTH = "(0[1-9]|1[0-2])"
_MONTH_AND_DAY = f"({_MONTH}-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)"
_DATE = f"({_YEAR}-{_MONTH_AND_DAY}|({_LEAP_YEAR})-02-29)"
_TIME = r"(([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](\.[0-9]+)?|24:00:00(\.0+)?)"
_ZONE = r"(Z|[+\-]((0[0-9]|1[0-3]):[0-5][0-9]|14:00))?"
_SECONDS = r"[0-9]+(\.[0-9]+)?S"
_HOURS = f"T([0-9]+H([0-9]+M)?({_SECONDS})?|[0-9]+M({_SECONDS})?|{_SECONDS})"
_DAYS = "([0-9]+Y([0-9]+M)?([0-9]+D)?|[0-9]+M([0-9]+D)?|[0-9]+D)"
_NCNAME = r"[\i-[:]][\c-[:]]*"
_QNAME = f"({_NCNAME}:)?{_NCNAME}"
_SEXTET = "[A-Za-z0-9+/] ?"
_PRIMITIVES = {
    "dateTime": f"{_DATE}T{_TIME}{_ZONE}",
    "date": _DATE + _ZONE,
    "time": _TIME + _ZONE,
    "gYear": _YEAR + _ZONE,
    "gYearMonth": f"{_YEAR}-{_MONTH}{_ZONE}",
    "gMonth": f"--{_MONTH}{_ZONE}",
    "gMonthDay": f"--({_MONTH_AND_DAY}|02-29){_ZONE}",
    "gDay": f"---(0[1-9]|[12][0-9]|3[01]){_ZONE}",
    "duration": f"-?P({_DAYS}({_HOURS})?|{_HOURS})",
    "hexBinary": "([0-9a-fA-F]{2})*",
    "base64Binary": f"(({_SEXTET}){{4}})*(({_SEXTET}){{2}}[AEIMQUYcgkosw048] ?=|{_SEXTET}[AQgw] ?= ?=)?",
    "QName": _QNAME,
    "NOTATION": _QNAME,
}
_TOKENS = {
    "language": "[a-zA-Z]{1,8}(-[a-zA-Z0-9]{1,8})*",
    "NMTOKEN": r"\c+",
    "NMTOKENS": r"\c+( \c+)*",
    "Name": r"\i\c*",
    **dict.fromkeys(("NCName", "ID", "IDREF", "ENTITY"), _NCNAME),
    **dict.fromkeys(("IDREFS", "ENTITIES"), f"{_NCNAME}( {_NCNAME})*"),
}
# Whether these are valid depends on the rest of the document.
_IN_CONTEXT = ("QName", "NOTATION", "ID", "IDREF", "IDREFS", "ENTITY", "ENTITIES")
_LISTS = {"NMTOKENS": "NMTOKEN", "IDREFS": "IDREF", "ENTITIES": "ENTITY"}


def _lexical(name: str, pattern: str) -> SimpleType:
    return SimpleType(
        complete=name not in _IN_CONTEXT,
        primitive=name if name in _PRIMITIVES else "string",
        patterns=(pattern,),
        whitespace="collapse",
        unique=name == "ID",
        item=_lexical(_LISTS[name], _TOKENS[_LISTS[name]]) if name in _LISTS else None,
    )


def _integer(low: int | None, high: int | None) -> SimpleType:
    ends = [None if end is None else Fraction(end) for end in (low, high)]
    return SimpleType("integer", ends[0], ends[1], primitive="decimal", whitespace="collapse")


SIMPLE_TYPES = {
    "string": SimpleType(),
    "normalizedString": SimpleType(whitespace="replace"),
    "token": SimpleType(whitespace="collapse"),
    "anyURI": SimpleType(complete=False, primitive="anyURI", whitespace="collapse"),
    "boolean": SimpleType("boolean", primitive="boolean", whitespace="collapse"),
    **{name: SimpleType("decimal", primitive=name, whitespace="collapse") for name in ("decimal", "float", "double")},
    **{name: _integer(*ends) for name, ends in _INTEGER_RANGES.items()},
    **{name: _lexical(name, pattern) for name, pattern in (_PRIMITIVES | _TOKENS).items()},
}
BUILTIN_TYPES = {*SIMPLE_TYPES, "anyType", "anySimpleType"}


def builtin_shape(name: str) -> Shape:
    """Returns the shape of a built-in XML Schema type, given its local name."""
    if name in ("anyType", "anySimpleType"):
        return Shape()
    return Shape(SIMPLE_TYPES.get(name, SimpleType(complete=False)), closed=True, closed_attributes=True)
