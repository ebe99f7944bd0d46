"""Static analysis rules for XPath expressions."""

import re
from fractions import Fraction

from bpelc.compiler.reading.files.xml import Element
from bpelc.compiler.reading.grammars.xpath_parser import is_xpath, parse_xpath
from bpelc.compiler.syntax import xpath
from bpelc.compiler.syntax.names import NCNAME, resolve

from .definitions import is_bpel_function
from .document import Document, is_set

_HOLDERS = (
    "condition", "transitionCondition", "joinCondition", "for", "until", "repeatEvery", "startCounterValue",
    "finalCounterValue", "branches", "from", "to",
)  # fmt: skip
_QUALIFIED_NAME = re.compile(f"({NCNAME}:)?{NCNAME}")
_LARGEST_COUNTER = 2**32 - 1


def check_expressions(document: Document) -> None:
    for element in document.elements:
        for language in filter(None, map(element.get, ("expressionLanguage", "queryLanguage"))):
            if not is_xpath(language):
                document.report(
                    4, f"an engine that does not know '{language}' must refuse this process", element, "warning"
                )
    for holder in document.all(*_HOLDERS):
        if term := _term(holder):
            _expression(document, holder, term)
    for loop in document.all("forEach"):
        _counters(document, loop)


def _term(holder: Element) -> xpath.Term | None:
    languages = (each.get("expressionLanguage") for each in (holder, *holder.ancestors()))
    readable = is_xpath(next(filter(None, languages), None))
    return parse_xpath(holder.text) if readable and holder.text.strip() and not holder.get("variable") else None


def _needs_context(term: xpath.Term) -> bool:
    """Returns whether a path in the term starts at the context node. Predicates have one, so they do not count."""
    if isinstance(term, xpath.Path):
        return term.start is None or _needs_context(term.start)
    return any(map(_needs_context, xpath.parts_of(term)))


def _expression(document: Document, holder: Element, term: xpath.Term) -> None:
    if isinstance(term, xpath.Unreadable):
        return  # The compiler's own checks warn of it.
    if _needs_context(term):
        document.report(27, "a path must start from a variable here, since there is no context node", holder)
    start: xpath.Term = term
    while isinstance(start, xpath.Path) and start.start:
        start = start.start
    if holder.tag == "to" and not isinstance(start, xpath.Reference):
        document.report(33, "an expression in <to> must start with a variable, such as $order", holder)
    for part in xpath.subterms(term):
        if holder.tag == "joinCondition":
            _in_join(document, holder, part)
        if isinstance(part, xpath.Call) and is_bpel_function(part, holder):
            _call(document, holder, part)
        elif isinstance(part, xpath.Call) and part.prefix and _initialises_before_the_start(document, holder):
            message = (
                f"{part.name} may be called before the process starts, and must then give the same answer each time"
            )
            document.report(26, message, holder, "warning")


def _initialises_before_the_start(document: Document, holder: Element) -> bool:
    around = list(holder.ancestors())
    starts = (each for each in document.all("receive", "pick") if is_set(each, "createInstance"))
    return around[0].tag == "variable" and len(around) > 2 and any(around[2] in each.ancestors() for each in starts)


def _in_join(document: Document, holder: Element, part: xpath.Term) -> None:
    if is_bpel_function(part, holder):
        document.report(28, "a join condition can call no function of BPEL", holder)
    elif not (
        isinstance(part, xpath.Reference)
        or (isinstance(part, xpath.Operation) and part.operator in ("and", "or", "=", "!="))
        or (isinstance(part, xpath.Call) and part.name in ("not", "true", "false", "boolean"))
    ):
        document.report(73, "a join condition is made of incoming links and Boolean operators alone", holder)


def _text(term: xpath.Term) -> str | None:
    return term.value if isinstance(term, xpath.Literal) and isinstance(term.value, str) else None


def _call(document: Document, holder: Element, call: xpath.Call) -> None:
    texts = list(map(_text, call.arguments))
    if call.name == "getVariableProperty":
        if None in texts or len(texts) != 2:
            document.report(30, "getVariableProperty takes two quoted strings", holder)
        if len(texts) > 1 and not _QUALIFIED_NAME.fullmatch(texts[1] or ""):
            document.report(31, "the second argument of getVariableProperty is a quoted name, such as 'tns:id'", holder)
        elif len(texts) > 1 and document.lacks_alias(
            resolve(texts[1] or "", holder.node.nsmap), document.type_of(holder, texts[0])
        ):
            document.report(21, f"the property '{texts[1]}' has no alias for the type of '{texts[0]}'", holder)
    elif call.name == "doXslTransform":
        if texts[:1] in ([], [None]):
            document.report(39, "the first argument of doXslTransform is the style sheet, as a quoted string", holder)
        if len(texts) % 2:
            document.report(40, "after its source, doXslTransform takes pairs of a name and a value", holder)
        if not all(_QUALIFIED_NAME.fullmatch(each or "") for each in texts[2::2]):
            document.report(41, "a parameter of doXslTransform is named by a quoted name", holder)


def _constant(holder: Element | None) -> Fraction | str | None:
    term = _term(holder) if holder else None
    negated = isinstance(term, xpath.Operation) and term.operator == "neg"
    term = xpath.parts_of(term)[0] if term and negated else term
    value = term.value if isinstance(term, xpath.Literal) else None
    value = Fraction(value) if isinstance(value, str) and re.fullmatch(r"\s*\+?[0-9]{1,20}\s*", value) else value
    return -value if negated and isinstance(value, Fraction) else value


def _counters(document: Document, loop: Element) -> None:
    holders = [loop.first("startCounterValue"), loop.first("finalCounterValue")]
    first, last = values = list(map(_constant, holders))
    for holder, value in zip(holders, values, strict=True):
        valid = isinstance(value, Fraction) and value.denominator == 1 and 0 <= value <= _LARGEST_COUNTER
        if holder and value is not None and not valid:
            document.report(74, f"{holder.text.strip()} is not a whole number from 0 to {_LARGEST_COUNTER}", holder)
    for holder in loop.within("completionCondition", "branches"):
        needed = _constant(holder)
        known = isinstance(first, Fraction) and isinstance(last, Fraction)
        if (
            known
            and isinstance(needed, Fraction)
            and needed > (count := max(Fraction(last or 0) - Fraction(first or 0) + 1, Fraction(0)))
        ):
            document.report(75, f"the condition asks for {needed} branches, and there are {count}", holder)
