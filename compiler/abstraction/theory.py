"""The solver context of a network: which variables are integers, a lazily loaded solver, and a cache of its answers."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from bpelc.compiler.ir.expressions import Const, Expr, Fresh, Op, Variable
from bpelc.compiler.ir.functions import function_of, looked_up
from bpelc.compiler.ir.network import Network
from bpelc.compiler.records import cached_property

if TYPE_CHECKING:
    from .smt.solver import Solver


class Theory:
    """The solver context of a sliced network. `answers` is a cache that the rounds of refinement share."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.answers: dict[object, Expr] = {}

    @cached_property
    def solver(self) -> "Solver":
        from .smt.solver import Solver  # Loading Z3 takes longer than verifying a small process.

        return Solver(self.integers)

    @cached_property
    def integers(self) -> frozenset[Variable]:
        """The variables that only ever hold integers."""
        integers = {variable for variable in self.network.variables if variable.sort == "number"}
        writes = [(v, value) for each in self.network.transitions for v, value in each.updates.items() if v.data]
        while broken := {
            variable for variable, value in writes if variable in integers and not _is_integer(value, integers)
        }:
            integers -= broken
        return frozenset(integers)

    def is_integer(self, expr: Expr) -> bool:
        return _is_integer(expr, self.integers)


def _is_integer(expr: Expr, integers: Collection[Variable]) -> bool:
    match expr:
        case Const():
            return isinstance(expr.value, int)
        case Fresh():
            return expr.domain is not None and expr.domain.kind == "integer"
        case Op(operator="+" | "-" | "*" | "mod" | "ite"):
            return all(_is_integer(operand, integers) for operand in expr.operands if operand.sort == "number")
        case Op() if result := looked_up(expr):
            return _is_integer(result, integers)
        case Op() if function := function_of(expr):
            return function.label.startswith("count")
        case Op():
            return expr.operator in ("floor", "string-length")
        case _:
            return expr in integers
