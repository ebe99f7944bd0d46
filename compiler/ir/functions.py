"""Functions in expressions, beyond the fixed operators. The first operand of such an operation says which it is.

A `call` computes something on concrete values, mostly documents. A `lookup` reads what an input or an unknown value has
at a place that the other operands select, such as a position in a list: equal operands give equal results, and nothing
else is known. To the solver both are uninterpreted functions.
"""

from collections.abc import Callable
from hashlib import blake2s
from typing import Any, Self

from bpelc.compiler.syntax.schema import SimpleType

from .expressions import Const, Expr, Fresh, Op, apply, const
from .values import Sort, Value


class Function(str):
    """The name of a function, which is unique to it, with what it does.

    `documents`: for a function whose result is a document, how many of its first arguments are. If one of these is
        unknown, so is the result. It is None for any other function.
    `result`: for a lookup, its sort, its type, and what it stands for.
    """

    label: str
    run: Callable[..., Value]
    documents: int | None
    result: Fresh | None

    @classmethod
    def named(cls, label: str, identity: object) -> Self:
        function = cls(f"{label} #{blake2s(repr(identity).encode(), digest_size=8).hexdigest()}")
        function.label, function.documents, function.result = label, None, None
        return function


def call(
    label: str, identity: object, run: Callable[..., Any], sort: Sort, *arguments: Expr, documents: int | None = None
) -> Expr:
    """Applies a function to arguments. Two with the same `label` and `identity` must compute the same."""
    function = Function.named(label, identity)
    function.run, function.documents = run, documents
    return apply(f"call-{sort}", Const(function, "text"), *arguments)


def lookup(result: Fresh, identity: object, token: Expr, *arguments: Expr) -> Expr:
    """Returns the value that the whole which `token` stands for has at the place given by the other operands."""
    function = Function.named(result.name, (identity, result.sort, result.kind, result.domain))
    blank = const({"bool": False, "number": 0}.get(result.sort, "")).value
    function.run, function.result = lambda *_: blank, result
    return apply(f"lookup-{result.sort}", Const(function, "text"), token, *arguments)


def function_of(expr: Expr) -> Function | None:
    first = expr.operands[0] if isinstance(expr, Op) else None
    return first.value if isinstance(first, Const) and isinstance(first.value, Function) else None


def looked_up(expr: Expr) -> Fresh | None:
    """Returns what a lookup stands for, or None for any other expression."""
    found = function_of(expr)
    return found.result if found else None


def free_value(expr: Expr) -> Fresh | None:
    """Returns the input or unknown value that an expression is, or that it looks up."""
    return expr if isinstance(expr, Fresh) else looked_up(expr)


def domain_of(expr: Expr) -> SimpleType | None:
    return free.domain if (free := free_value(expr)) else None
