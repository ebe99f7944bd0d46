"""The restrictions of an XML Schema simple type (enumeration, integer, range) as an IR condition."""

from bpelc.compiler.syntax.schema import SimpleType

from .expressions import Expr, and_, apply, const, eq, le, lt, or_
from .values import parse_number


def fits(value: Expr, domain: SimpleType) -> Expr:
    """Returns the condition that `value` belongs to the type: a number if the type is numeric, otherwise text."""
    conditions = []
    words = domain.values or (("true", "false") if domain.kind == "boolean" else ())
    if words:
        conditions.append(or_(*(eq(value, const(parse_number(word) if domain.numeric else word)) for word in words)))
    if domain.kind == "integer":
        conditions.append(eq(apply("floor", value), value))
    if domain.low is not None:
        conditions.append((lt if domain.low_excluded else le)(const(domain.low), value))
    if domain.high is not None:
        conditions.append((lt if domain.high_excluded else le)(value, const(domain.high)))
    return and_(*conditions)
