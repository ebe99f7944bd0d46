"""Which locations can be reached, and which values each finite variable can take, whatever the order of steps."""

from collections import ChainMap, defaultdict
from collections.abc import Mapping
from itertools import product

from .expressions import (
    FALSE,
    TRUE,
    Const,
    Expr,
    Fresh,
    Leaf,
    Location,
    Named,
    Op,
    Variable,
    apply,
    const,
    has_data,
    leaves,
)
from .network import Network, Transition

_EITHER = frozenset([TRUE, FALSE])
Values = frozenset[Const]


class ValueSets:
    def __init__(self, network: Network) -> None:
        self.reached = {places[0] for places in network.threads.values()}
        self.of: dict[Variable, Values] = {v: frozenset([v.initial]) for v in network.variables if not v.data}
        self.possible: set[Transition] = set()
        readers: dict[Leaf, list[Transition]] = defaultdict(list)
        for transition in network.transitions:
            finite = (value for variable, value in transition.updates.items() if not variable.data)
            for leaf in leaves(transition.guard).union(transition.sources, *map(leaves, finite)):
                readers[leaf].append(transition)
        pending = dict.fromkeys(reversed(network.transitions))
        while pending:
            for changed in self._fire(pending.popitem()[0]):
                pending.update(dict.fromkeys(readers[changed]))

    def _fire(self, transition: Transition) -> list[Leaf]:
        if not self.reached.issuperset(transition.sources) or TRUE not in self.evaluate(transition.guard):
            return []
        self.possible.add(transition)
        changed: list[Leaf] = [move.target for move in transition.moves if move.target not in self.reached]
        self.reached.update(move.target for move in transition.moves)
        for variable, value in transition.updates.items():
            if not variable.data and not (values := self._written(transition, variable, value)) <= self.of[variable]:
                self.of[variable] |= values
                changed.append(variable)
        return changed

    def _written(self, transition: Transition, variable: Variable, value: Expr) -> Values:
        values = self.evaluate(value)
        if isinstance(value, Variable) and value in leaves(transition.guard):
            narrowed = {each: ChainMap({value: frozenset([each])}, self.of) for each in values}
            values = frozenset(each for each in values if TRUE in self.evaluate(transition.guard, narrowed[each]))
        return values if variable.high is None else values & {const(n) for n in range(variable.high + 1)}

    def evaluate(self, expr: Expr, sets: Mapping[Variable, Values] | None = None) -> Values:
        """For an expression over finite variables, or any condition."""
        match expr:
            case Const():
                return frozenset([expr])
            case Location():
                return _EITHER if expr in self.reached else frozenset([FALSE])
            case Variable() | Fresh():
                return (sets or self.of)[expr] if isinstance(expr, Variable) and not expr.data else _EITHER
            case Named():
                return self.evaluate(expr.body, sets)
            case Op(operator="and" | "or"):
                decisive = const(expr.operator == "or")
                operands = [self.evaluate(operand, sets) for operand in expr.operands]
                if any(values == {decisive} for values in operands):
                    return frozenset([decisive])
                return _EITHER if any(decisive in values for values in operands) else _EITHER - {decisive}
            case Op(operator="ite"):
                tests = self.evaluate(expr.operands[0], sets)
                return frozenset().union(*(self.evaluate(expr.operands[1 if t.value else 2], sets) for t in tests))
            case Op() if expr.operator != "not" and has_data(expr):
                return _EITHER
            case Op():
                rows = product(*(self.evaluate(operand, sets) for operand in expr.operands))
                return frozenset(result for row in rows if isinstance(result := apply(expr.operator, *row), Const))
