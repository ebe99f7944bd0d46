"""What is known of a network's data, and the way to the solver."""

from typing import TYPE_CHECKING

from bpelc.compiler.ir.expressions import Const, Expr, Fresh, Op, Variable
from bpelc.compiler.ir.network import Network
from bpelc.compiler.records import cached_property

if TYPE_CHECKING:
    from .solver import Solver


class Theory:
    """For a sliced network. `answers` lets the rounds of a refinement share what the solver has said."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.answers: dict[object, Expr] = {}

    @cached_property
    def solver(self) -> "Solver":
        from .solver import Solver  # Loading Z3 takes longer than verifying a small process.

        return Solver(self.whole)

    @cached_property
    def whole(self) -> frozenset[Variable]:
        """The variables that only ever hold integers."""
        whole = {variable for variable in self.network.variables if variable.sort == "number"}
        writes = [(v, value) for each in self.network.transitions for v, value in each.updates.items() if v.data]
        while broken := {variable for variable, value in writes if variable in whole and not _is_whole(value, whole)}:
            whole -= broken
        return frozenset(whole)


def _is_whole(expr: Expr, whole: set[Variable]) -> bool:
    match expr:
        case Const():
            return isinstance(expr.value, int)
        case Fresh():
            return expr.domain is not None and expr.domain.kind == "integer"
        case Op(operator="+" | "-" | "*" | "mod" | "ite"):
            return all(_is_whole(operand, whole) for operand in expr.operands if operand.sort == "number")
        case Op():
            return expr.operator in ("floor", "string-length")
        case _:
            return expr in whole
