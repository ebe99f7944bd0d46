"""True statements about the string operators that the solver leaves uninterpreted, after XPath 1.0, section 4.2."""

from collections.abc import Iterator

from bpelc.compiler.ir.expressions import ZERO, Expr, Op, and_, apply, const, eq, ite, le, lt, not_, or_, plus

_EMPTY = const("")


def length(text: Expr) -> Expr:
    return apply("string-length", text)


def lemmas(term: Expr) -> Iterator[Expr]:
    """Yields what is true of a term whatever its operands are. Most of it is about the term's length."""
    match term:
        case Op(operator="substring-before" | "substring-after", operands=(text, mark)):
            before, after = apply("substring-before", text, mark), apply("substring-after", text, mark)
            pieces = apply("+", apply("+", length(before), length(mark)), length(after))
            nothing = and_(eq(before, _EMPTY), eq(after, _EMPTY))
            yield ite(apply("contains", text, mark), eq(pieces, length(text)), nothing)
            yield or_(not_(eq(mark, _EMPTY)), eq(after, text))
        case Op(operator="substring", operands=(text, start, end)):
            skipped, last = (_at_least_zero(plus(apply("floor", each), -1)) for each in (start, end))
            kept = apply("-", ite(lt(last, length(text)), last, length(text)), skipped)
            yield eq(length(term), _at_least_zero(kept))
            yield or_(lt(length(term), length(text)), eq(term, text))
        case Op(operator="normalize-space" | "translate", operands=(text, *_)):
            yield le(length(term), length(text))
        case Op(operator="upper-case" | "lower-case", operands=(text,)):
            yield or_(not_(eq(text, _EMPTY)), eq(term, _EMPTY))
        case _:
            return


def _at_least_zero(number: Expr) -> Expr:
    return ite(lt(number, ZERO), ZERO, number)
