"""Flow-insensitive value set analysis: the reachable locations, and the values that each finite variable can take."""

from collections import ChainMap, defaultdict
from collections.abc import Mapping
from itertools import product

from bpelc.compiler.ir.expressions import (
    FALSE,
    TRUE,
    Const,
    Expr,
    Leaf,
    Location,
    Named,
    Op,
    Variable,
    apply,
    const,
    leaves,
)
from bpelc.compiler.ir.network import Network, Transition

from .worklist import Worklist

_TRUE, _FALSE, _EITHER = frozenset([TRUE]), frozenset([FALSE]), frozenset([TRUE, FALSE])
Values = frozenset[Const]
_FEW, _MANY = 64, 4096  # A counter with more than a few values is widened to its range, unless that has many.


class ValueSets:
    """An over-approximation of what can happen in a network, which ignores the order of steps.

    `reached`: the locations that may be reached.
    `of`: the values that each finite variable may take.
    `possible`: the transitions that may fire.
    """

    def __init__(self, network: Network) -> None:
        self.reached = {places[0] for places in network.threads.values()}
        self.of: dict[Variable, Values] = {v: frozenset([v.initial]) for v in network.variables if not v.data}
        self.possible: set[Transition] = set()
        readers: dict[Leaf, list[Transition]] = defaultdict(list)
        for transition in network.transitions:
            finite = [leaves(value) for variable, value in transition.updates.items() if not variable.data]
            for leaf in leaves(transition.guard).union(transition.sources, *finite):
                readers[leaf].append(transition)
        pending = Worklist(each for each in network.transitions if self.reached.issuperset(each.sources))
        for transition in pending:
            for changed in self._fire(transition):
                pending.extend(readers[changed])

    def _fire(self, transition: Transition) -> list[Leaf]:
        """Records the transition's effects if it may fire, and returns the locations and variables that changed."""
        if transition not in self.possible:
            if not self.reached.issuperset(transition.sources) or TRUE not in self.evaluate(transition.guard):
                return []
            self.possible.add(transition)
        arrived = [move.target for move in transition.moves if move.target not in self.reached]
        self.reached.update(arrived)
        changed: list[Leaf] = [*arrived]
        for variable, value in transition.updates.items():
            if variable.data or len(self.of[variable]) - 1 == variable.high:
                continue
            if not (values := self._written(transition, variable, value)) <= self.of[variable]:
                self.of[variable] |= values
                if variable.high and _FEW < len(self.of[variable]) <= variable.high < _MANY:
                    self.of[variable] |= {const(n) for n in range(variable.high + 1)}
                changed.append(variable)
        return changed

    def _written(self, transition: Transition, variable: Variable, value: Expr) -> Values:
        values = self.evaluate(value)
        if isinstance(value, Variable) and value in leaves(transition.guard):
            narrowed = {each: ChainMap({value: frozenset([each])}, self.of) for each in values}
            values = frozenset(each for each in values if TRUE in self.evaluate(transition.guard, narrowed[each]))
        return values if variable.high is None else values & {const(n) for n in range(variable.high + 1)}

    def evaluate(self, expr: Expr, sets: Mapping[Variable, Values] | None = None) -> Values:
        """Returns the values that `expr` may take. It must be a condition, or read only finite variables."""
        if type(expr) is Op:
            return self._of_operation(expr, sets)
        if type(expr) is Variable and not expr.data:
            return (sets or self.of)[expr]
        if type(expr) is Const:
            return frozenset([expr]) if expr.sort != "bool" else _TRUE if expr.value else _FALSE
        if type(expr) is Named:
            return self.evaluate(expr.body, sets)
        return _FALSE if type(expr) is Location and expr not in self.reached else _EITHER

    def _of_operation(self, expr: Op, sets: Mapping[Variable, Values] | None) -> Values:
        operator, operands = expr.operator, expr.operands
        if operator in ("and", "or"):
            decisive, result = (_TRUE, _FALSE) if operator == "or" else (_FALSE, _TRUE)
            for operand in operands:
                if (values := self.evaluate(operand, sets)) == decisive:
                    return decisive
                result = _EITHER if len(values) > 1 else result
            return result
        if operator == "ite":
            tests = self.evaluate(operands[0], sets)
            return frozenset().union(*(self.evaluate(operands[1 if test.value else 2], sets) for test in tests))
        if operator == "not":
            values = self.evaluate(operands[0], sets)
            return _FALSE if values == _TRUE else _TRUE if values == _FALSE else values
        if expr.has_data:
            return _EITHER
        columns = [self.evaluate(operand, sets) for operand in operands]
        if operator == "==" and all(columns):
            return _FALSE if columns[0].isdisjoint(columns[1]) else _TRUE if sum(map(len, columns)) == 2 else _EITHER
        return frozenset(value for row in product(*columns) if isinstance(value := apply(operator, *row), Const))
