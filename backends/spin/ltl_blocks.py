"""Rewrites LTL formulas so that SPIN can parse them in an `ltl` block.

SPIN expands the macros of a block, prints it again with all parentheses, and hands that text to a second parser. That
one knows no conditional expression. It also looks only 2,047 characters past an opening parenthesis to see whether a
temporal operator is inside. So a condition that is long or unusual is kept in a flag, which the steps update:

    [] !(pc == 1 || pc == 2 || ... || pc == 300)     ->     [] !v_holds_at_Work

A flag is a function of the state, so it adds no states. An ordinary formula keeps its shape. In a long one the
conditions around each temporal operator are merged too, since SPIN needs time that is exponential in their number.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from bpelc.compiler.ir.expressions import (
    FALSE,
    TRUE,
    Const,
    Expr,
    Leaf,
    Location,
    Named,
    Op,
    Thread,
    Variable,
    and_,
    const,
    named,
    not_,
    or_,
    subexpressions,
    substitution,
)
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.formulas import PATH_OPERATORS, Formula, atom, formula

_LOOKAHEAD = 2000
_LONG, _SHORT = 1500, 100  # The longest condition that needs no flag, in an ordinary formula and in a long one.
_FEW = 9  # The most conditions in an ordinary formula, which may have twice as many operators.
_OPERATORS = ("not", "and", "or", "==", "!=", "<", ">=", "+", "-", "*")
_NUMBER, _PUNCTUATION = 10, 8  # Upper bounds on the characters of a number, and on those around an operand.


@dataclass(frozen=True)
class Flag:
    """A variable that always has the value of a condition."""

    variable: Variable
    condition: Expr

    def value_after(self, step: Transition) -> Expr | None:
        """Returns what to assign to the flag at the end of a step, or None if the step cannot change it."""
        moves = [move for move in step.moves if move.source is not move.target]
        read = self.condition.leaves
        before, after = dict[Leaf, Expr](), dict[Leaf, Expr]()
        for move in moves:
            places = [each for each in read if isinstance(each, Location) and each.thread is move.target.thread]
            before |= {each: const(each is move.source) for each in places if move.source}
            after |= {each: const(each is move.target) for each in places}
        writes = not read.isdisjoint(step.updates)
        if before == after and not writes:
            return None
        value = substitution(after)(self.condition)
        if not isinstance(value, Const):
            return self.condition
        return None if value == substitution(before)(self.condition) else value


class _Split(NamedTuple):
    """The formula `(temporal && provided) || otherwise`. Without `temporal` it is just the last condition."""

    temporal: Formula | None
    provided: Expr
    otherwise: Expr


class LtlBlocks:
    """Prepares the formulas of one model, in which `name` gives the identifiers.

    `propositions`: the meaning of each atom, including those that stand for flags.
    `flags`: the flags that the formulas need so far, by their conditions.
    """

    def __init__(self, network: Network, name: Callable[[Thread | Variable], str]) -> None:
        self._network, self._name = network, name
        self.propositions: dict[str, Expr] = dict(network.propositions.items())
        self.flags: dict[Expr, Flag] = {}
        self._lengths: dict[Expr, int] = {}

    def parsable(self, goal: Formula) -> Formula:
        """Returns an equivalent formula that SPIN can parse."""
        temporal = [each for each in goal.walk() if not each.is_propositional]
        conditions = [each for part in temporal for each in part.operands if each.is_propositional]
        if len(conditions) <= _FEW and len(temporal) <= 2 * _FEW:
            plain = self._with_flags(goal)
            if all(self._lookahead(each) < _LOOKAHEAD for each in plain.walk() if not each.is_propositional):
                return plain
        return self._compacted(goal)

    def _with_flags(self, goal: Formula) -> Formula:
        """Returns the formula in its own shape, with a flag for each condition that needs one."""
        if goal.is_propositional and self._length(goal) <= _LONG:
            return goal
        if goal.is_propositional and not (goal.operator == "not" and goal.operands[0].operator == "atom"):
            return self._flag(self._meaning(goal), goal.text)
        return replace(goal, operands=tuple(map(self._with_flags, goal.operands)))

    def _compacted(self, goal: Formula) -> Formula:
        """Returns the formula with its conditions merged, and with the temporal operators before them."""
        return self._joined(self._split(goal, negated=False))

    def _split(self, goal: Formula, negated: bool) -> _Split:
        if goal.is_propositional:
            meaning = self._meaning(goal)
            return _Split(None, FALSE, not_(meaning) if negated else meaning)
        if goal.operator == "not":
            return self._split(goal.operands[0], not negated)
        if goal.operator in PATH_OPERATORS:
            path = replace(goal, operands=tuple(map(self._compacted, goal.operands)))
            return _Split(formula("not", path) if negated else path, TRUE, FALSE)
        parts = [
            self._split(each, negated != (goal.operator == "->" and n == 0)) for n, each in enumerate(goal.operands)
        ]
        operator = "and" if (goal.operator == "and") != negated else "or"
        conditions = [each.otherwise for each in parts if each.temporal is None]
        first, *others = (each for each in parts if each.temporal is not None)
        if others:
            first = _Split(formula(operator, *map(self._joined, (first, *others))), TRUE, FALSE)
        if operator == "or":
            return first._replace(otherwise=or_(*conditions, first.otherwise))
        return _Split(first.temporal, and_(*conditions, first.provided), and_(*conditions, first.otherwise))

    def _joined(self, split: _Split) -> Formula:
        if (joined := split.temporal) is None:
            return self._short(split.otherwise)
        joined = joined if split.provided == TRUE else formula("and", joined, self._short(split.provided))
        return joined if split.otherwise == FALSE else formula("or", joined, self._short(split.otherwise))

    def _short(self, condition: Expr) -> Formula:
        """Returns an atom for a condition: the condition itself if it is short, and else a flag."""
        name = f"part {len(self.propositions)}"
        self.propositions[name] = condition
        if self._length(atom(name)) <= _SHORT:
            return atom(name)
        return self._flag(condition, condition.name if isinstance(condition, Named) else "")

    def _flag(self, condition: Expr, name: str) -> Formula:
        if condition not in self.flags:
            name, about = name or f"condition {len(self.flags) + 1}", "a flag, since SPIN's LTL parser needs one"
            variable = Variable(f"holds {name}", "monitor", self._initially(condition), about=about)
            self.flags[condition] = Flag(variable, named(name, condition))
        variable = self.flags[condition].variable
        self.propositions[variable.name] = variable
        return atom(variable.name)

    def _meaning(self, condition: Formula) -> Expr:
        operands = list(map(self._meaning, condition.operands))
        match condition.operator:
            case "atom":
                return self.propositions[condition.text]
            case "not":
                return not_(operands[0])
            case "->":
                return or_(not_(operands[0]), operands[1])
            case "and" | "or":
                return and_(*operands) if condition.operator == "and" else or_(*operands)
            case truth:
                return TRUE if truth == "true" else FALSE

    def _initially(self, condition: Expr) -> Const:
        values: dict[Leaf, Expr] = {each: each.initial for each in self._network.variables}
        for places in self._network.threads.values():
            values |= {each: const(each is places[0]) for each in places}
        value = substitution(values)(condition)
        assert isinstance(value, Const)
        return value

    def _length(self, condition: Formula) -> int:
        """Bounds the length of SPIN's own text for a condition. One that SPIN cannot parse counts as too long."""
        if condition.operator != "atom":
            return sum(self._length(each) + _PUNCTUATION for each in condition.operands) or _NUMBER
        whole, lengths = self.propositions[condition.text], self._lengths
        for each in () if whole in lengths else subexpressions([whole]):
            match each:
                case Op(operator, operands):
                    inner = sum(lengths[operand] + _PUNCTUATION for operand in operands)
                    lengths[each] = inner if operator in _OPERATORS else _LOOKAHEAD
                case Named(body=body):
                    lengths[each] = lengths[body]
                case Const(value):  # SPIN would read the `<-` of `x<-1` as the start of `<->`.
                    lengths[each] = _LOOKAHEAD if str(value).startswith("-") else len(str(value))
                case Location(thread=thread):
                    lengths[each] = len(self._name(thread)) + _NUMBER
                case _:
                    assert isinstance(each, Variable), "a finite network has no inputs"
                    lengths[each] = len(self._name(each))
        return lengths[whole]

    def _lookahead(self, goal: Formula) -> int:
        """Returns an upper bound on the characters before the first temporal operator in SPIN's text for a formula."""
        if goal.operator in ("G", "F"):
            return 0
        distance = 4
        for each in goal.operands:
            if not each.is_propositional:
                return distance + self._lookahead(each)
            distance += self._length(each) + _PUNCTUATION
            if goal.operator in ("U", "R"):
                break
        return distance
