"""XPath's operators and core functions on values that have been evaluated (XPath, sections 3.5 and 4)."""

from collections.abc import Callable

from bpelc.compiler.ir.expressions import FALSE, TRUE, ZERO, Expr, and_, apply, const, eq, ite, lt, not_, or_
from bpelc.compiler.ir.values import INFINITY

from .node_sets import NodeSet
from .xpath_values import Boolean, Nodes, Number, String, XValue, to_boolean, to_number, to_string

# Functions from strings to a value, with the number of their arguments.
_OF_STRINGS: dict[str, tuple[int, Callable[[Expr], XValue]]] = {
    "contains": (2, Boolean),
    "starts-with": (2, Boolean),
    "ends-with": (2, Boolean),
    "string-length": (1, Number),
    "substring-before": (2, String),
    "substring-after": (2, String),
    "normalize-space": (1, String),
    "translate": (3, String),
    "upper-case": (1, String),
    "lower-case": (1, String),
}
_HALF = apply("/", const(1), const(2))


def of_strings(name: str, arguments: list[XValue]) -> XValue | None:
    strings = [to_string(argument) for argument in arguments]
    if name == "concat":
        joined: Expr = const("")
        for string in strings:
            joined = apply("concat", joined, string)
        return String(joined)
    if name == "substring" and len(arguments) in (2, 3):
        numbers = [to_number(argument) for argument in arguments[1:]]
        start, *length = (_rounded(number.value) for number in numbers)
        end = apply("+", start, length[0]) if length else apply("+", apply("string-length", strings[0]), const(1))
        return String(ite(or_(*(each.nan for each in numbers)), const(""), apply("substring", strings[0], start, end)))
    count, kind = _OF_STRINGS.get(name, (-1, String))
    return kind(apply(name, *strings)) if count == len(arguments) else None


def _rounded(number: Expr) -> Expr:
    return apply("floor", apply("+", number, _HALF))


def of_values(name: str, arguments: list[XValue]) -> XValue | None:
    match name, arguments:
        case "true" | "false", []:
            return Boolean(TRUE if name == "true" else FALSE)
        case "not", [value]:
            return Boolean(not_(to_boolean(value)))
        case "boolean", [value]:
            return Boolean(to_boolean(value))
        case "string", [value]:
            return String(to_string(value))
        case "number", [value]:
            return to_number(value)
        case "count", [Nodes() as nodes]:
            return Number(_count(nodes))
        case "exists" | "empty", [Nodes() as nodes]:
            return Boolean(nodes.exists if name == "exists" else not_(nodes.exists))
        case "floor" | "ceiling" | "round" | "abs", [value]:
            number = to_number(value)
            negated = apply("-", ZERO, number.value)
            results = {
                "floor": apply("floor", number.value),
                "ceiling": apply("-", ZERO, apply("floor", negated)),
                "round": _rounded(number.value),
                "abs": ite(lt(number.value, ZERO), negated, number.value),
            }
            return Number(results[name], number.nan)
        case _:
            return None


def _count(nodes: Nodes) -> Expr:
    """Who counts a node that no schema describes expects that there can be several."""
    may_repeat = (
        not isinstance(nodes, NodeSet) and not nodes.schema_known and nodes.path[-1:] and nodes.path[-1][1] == 1
    )
    return nodes.siblings if may_repeat else nodes.count


def arithmetic(operator: str, left: Number, right: Number) -> Number:
    """Follows IEEE 754, but for the sign of zero."""
    nan, both = or_(left.nan, right.nan), and_(left.infinite, right.infinite)
    left_is_zero, right_is_zero = eq(left.value, ZERO), eq(right.value, ZERO)
    if operator in ("+", "-", "*"):
        if operator == "*":
            undefined = or_(and_(left.infinite, right_is_zero), and_(right.infinite, left_is_zero))
        else:
            same = eq(left.value, right.value)
            undefined = and_(both, same if operator == "-" else not_(same))
        return Number(apply(operator, left.value, right.value), or_(nan, undefined), or_(left.infinite, right.infinite))
    remainder = apply("mod", left.value, right.value)
    if operator == "mod":
        return Number(remainder, or_(nan, right_is_zero, left.infinite))
    dividend = left.value if operator == "div" else apply("-", left.value, remainder)
    infinity = ite(lt(left.value, ZERO), const(-INFINITY), const(INFINITY))
    quotient = ite(right_is_zero, infinity, apply("/", dividend, right.value))
    return Number(quotient, or_(nan, both, and_(right_is_zero, left_is_zero)), or_(right_is_zero, left.infinite))


def choice(test: Expr, then: XValue, otherwise: XValue) -> XValue | None:
    """Returns the value of XPath 2.0's `if`, or None if its branches are not scalars of one type."""
    match then, otherwise:
        case Boolean(), Boolean():
            return Boolean(ite(test, then.value, otherwise.value))
        case String(), String():
            return String(ite(test, then.value, otherwise.value))
        case Number(), Number():
            return Number(ite(test, then.value, otherwise.value), ite(test, then.nan, otherwise.nan))
        case _:
            return None
