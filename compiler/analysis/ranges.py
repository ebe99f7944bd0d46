"""Interval analysis of the numeric variables of a finite network, for target languages that declare ranges."""

from bpelc.compiler.ir.expressions import Const, Expr, Named, Op, Variable
from bpelc.compiler.ir.network import Network


class Ranges:
    """`high` maps each numeric variable to its largest value. The smallest is always 0."""

    def __init__(self, network: Network) -> None:
        numbers = [each for each in network.variables if each.sort != "bool"]
        self.high = {each: each.high or int(each.initial.value) for each in numbers}
        writes = [
            (variable, value)
            for transition in network.transitions
            for variable, value in transition.updates.items()
            if variable in self.high and variable.high is None  # Members of an enumeration are only ever copied.
        ]
        while raised := [(each, high) for each, value in writes if (high := self.of(value)[1]) > self.high[each]]:
            self.high |= dict(sorted(raised, key=lambda pair: pair[1]))

    def of(self, expr: Expr) -> tuple[int, int]:
        """Returns a lower and an upper bound of the expression, without regard to guards."""
        match expr:
            case Const():
                return int(expr.value), int(expr.value)
            case Variable():
                return 0, self.high[expr]
            case Named():
                return self.of(expr.body)
            case Op(operator="ite" | "+" | "-", operands=(*_, left, right)):
                (low, high), (other_low, other_high) = self.of(left), self.of(right)
                if expr.operator == "ite":
                    return min(low, other_low), max(high, other_high)
                return (
                    (low + other_low, high + other_high)
                    if expr.operator == "+"
                    else (low - other_high, high - other_low)
                )
            case _:
                raise AssertionError(f"a finite network does not compute {expr}")
