"""Reads simple types: restrictions by facets, lists and unions (XML Schema 1.0 part 2, section 4)."""

import re
from decimal import Decimal
from fractions import Fraction

from bpelc.compiler.reading.files import limits
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.patterns import parse_pattern
from bpelc.compiler.syntax.quantities import fraction
from bpelc.compiler.syntax.schema import SimpleType

from .builtin_types import SIMPLE_TYPES
from .components import Component, Components, Type

ANY_TEXT = SimpleType(complete=False)
_NUMBER = re.compile(r"[-+.0-9eE]+")
_COUNT = re.compile(r"\+?[0-9]{1,9}")
_MOST_DIGITS = 60
_BOUNDS = ("minInclusive", "minExclusive", "maxInclusive", "maxExclusive")
_LENGTHS = ("length", "minLength", "maxLength")
_DIGITS = ("totalDigits", "fractionDigits")
_SPECIAL = ("NaN", "INF", "-INF")
_TRUTHS = {"1": "true", "0": "false"}


class SimpleTypes:
    """Builds each simple type once."""

    def __init__(self, components: Components) -> None:
        self._components = components
        self._built: dict[Component, SimpleType] = {}
        self._depth = 0

    def __getitem__(self, definition: Type) -> SimpleType:
        if not isinstance(definition, Component):
            return SIMPLE_TYPES.get(definition or "", ANY_TEXT)
        if definition not in self._built and self._depth < limits.TYPE_DEPTH:
            self._built[definition] = ANY_TEXT  # This is what a circular definition finds.
            self._depth += 1
            self._built[definition] = self._build(definition)
            self._depth -= 1
        return self._built.get(definition, ANY_TEXT)

    def _build(self, definition: Component) -> SimpleType:
        step = definition.derivation or definition.first("restriction", "list", "union")
        if step is None:
            return ANY_TEXT
        if step.tag == "list":
            return _list_of(self[self._components.type_in(step, "itemType")])
        if step.tag == "union":
            named = [self._components.named_type(step, name) for name in step.get("memberTypes").split()]
            return _union_of([self[each] for each in (*named, *step.all("simpleType"))])
        return _restricted(self[self._components.type_in(step, "base")], step)


def with_values(text: SimpleType, values: list[str]) -> SimpleType:
    """Returns the type narrowed to an enumeration."""
    if text.whitespace == "collapse":
        values = [" ".join(value.split()) for value in values]
    if text.kind == "boolean":
        values = [_TRUTHS.get(value, value) for value in values]
    if text.numeric:
        numbers = [_number(value) for value in values]
        if None in numbers:
            return replace(text, complete=False)
        values = [_plain(value) for value in values]
    elif text.members and not text.patterns:
        return _union_of([each for member in text.members if (each := _among(member, values))] or [text])
    elif text.members:
        return replace(text, members=with_values(replace(text, patterns=()), values).members)
    # Other types have several texts for one value, such as a time in two zones.
    exact = text.primitive in ("string", "anyURI", "boolean") or text.numeric
    return replace(text, values=tuple(values), complete=text.complete and exact)


def _among(member: SimpleType, values: list[str]) -> SimpleType | None:
    """Returns the member of a union narrowed to those of the values that it might have, or None if there are none."""
    if member.numeric:
        values = [value for value in values if _number(value.strip()) is not None or value.strip() in _SPECIAL]
    elif member.kind == "boolean":
        values = [value for value in values if value.strip() in ("true", "false", *_TRUTHS)]
    elif member.values:
        values = [value for value in values if value in member.values]
    return with_values(member, values) if values else None


def or_empty(text: SimpleType) -> SimpleType:
    """Returns the type with the empty text added, which is valid in an element that has a default or fixed value."""
    if text.kind == "string" and not (text.patterns or text.min_length or text.members):
        return replace(text, values=(*text.values, "")) if text.values and "" not in text.values else text
    return _union_of([text, SimpleType(values=("",), whitespace=text.whitespace)])


def _union_of(members: list[SimpleType]) -> SimpleType:
    if not members:
        return ANY_TEXT
    flat = dict.fromkeys(
        inner for each in members for inner in (each.members if each.members and not each.patterns else (each,))
    )
    return SimpleType(complete=all(each.complete for each in flat), members=tuple(flat))


def _list_of(item: SimpleType) -> SimpleType:
    # In a text that is not known, the items are checked by patterns, which cannot express all facets.
    plain = item.kind == "string" and bool(item.values or not (item.patterns or item.members))
    return SimpleType(complete=item.complete and plain, whitespace="collapse", item=item)


def _number(text: str) -> Fraction | None:
    return fraction(text) if _NUMBER.fullmatch(text) else None


def _plain(numeral: str) -> str:
    """Returns a numeral without an exponent or a plus sign."""
    return format(Decimal(numeral), "f")


def _restricted(text: SimpleType, step: Component) -> SimpleType:
    """Returns the simple type narrowed by the facets of a restriction."""
    for facet in step.all("whiteSpace"):
        if facet.get("value") in ("replace", "collapse"):
            text = replace(text, whitespace="replace" if facet.get("value") == "replace" else "collapse")
    for facet in step.all(*_BOUNDS, *_LENGTHS, *_DIGITS):
        text = _narrowed(text, facet.tag, facet.get("value")) or replace(text, complete=False)
    if values := [facet.element.node.get("value", "") for facet in step.all("enumeration")]:
        text = with_values(text, values)
    if patterns := [facet.element.node.get("value", "") for facet in step.all("pattern")]:
        text = _with_pattern(text, "|".join(patterns))
    return text


def _with_pattern(text: SimpleType, pattern: str) -> SimpleType:
    if parse_pattern(pattern) is None:
        return replace(text, complete=False)
    if text.kind != "string":  # A pattern tells 007 from 7, so the value has to be kept as text.
        text = SimpleType(complete=text.complete, whitespace="collapse", members=(text,))
    return replace(text, patterns=(*text.patterns, pattern))


def _narrowed(text: SimpleType, facet: str, value: str) -> SimpleType | None:
    """Returns the type narrowed by a facet that is a number, or None if that is not modelled."""
    if len(text.members) == 1:
        member = _narrowed(text.members[0], facet, value)
        return replace(text, members=(member,)) if member else None
    if facet in _BOUNDS:
        limit = _number(value) if text.numeric else None
        return None if limit is None else _bounded(text, facet.startswith("min"), limit, facet.endswith("Exclusive"))
    if not _COUNT.fullmatch(value):
        return None
    count = int(value)
    if facet in _LENGTHS:
        return _of_length(text, 0 if facet == "maxLength" else count, None if facet == "minLength" else count)
    if not text.numeric or count > _MOST_DIGITS:
        return None
    if facet == "fractionDigits":
        return (
            text
            if text.kind == "integer"
            else replace(text, fraction_digits=count, kind="decimal" if count else "integer")
        )
    text = _bounded(_bounded(text, True, Fraction(-(10**count)), True), False, Fraction(10**count), True)
    return replace(text, total_digits=count)


def _bounded(text: SimpleType, below: bool, limit: Fraction, excluded: bool) -> SimpleType:
    if below and (text.low is None or (limit, excluded) > (text.low, text.low_excluded)):
        return replace(text, low=limit, low_excluded=excluded)
    if not below and (text.high is None or (-limit, excluded) > (-text.high, text.high_excluded)):
        return replace(text, high=limit, high_excluded=excluded)
    return text


def _of_length(text: SimpleType, least: int, most: int | None) -> SimpleType | None:
    """Returns the type with its length limited. That counts the items of a list, and the octets of binary data."""
    if text.item:
        further = f"{{{max(least - 1, 0)},{'' if most is None else most - 1}}}"
        return _with_pattern(text, "" if most == 0 else rf"(\S+( \S+){further}){'?' * (not least)}")
    if text.primitive == "base64Binary":
        sextets = f"{{{-(-4 * least // 3)},{'' if most is None else -(-4 * most // 3)}}}"
        return _with_pattern(text, f"([^= ] ?){sextets}[= ]*")
    if text.primitive == "hexBinary":
        least, most = 2 * least, None if most is None else 2 * most
    elif text.primitive not in ("string", "anyURI") or text.members:
        return None
    return replace(text, min_length=max(least, text.min_length), max_length=text.max_length if most is None else most)
