"""Colour sets for the variables of a finite network, and its expressions in CPN ML."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from bpelc.backends.rendering import Identifiers
from bpelc.compiler.analysis.ranges import Ranges
from bpelc.compiler.ir.expressions import Const, Expr, Named, Op, Thread, Variable, const, operands_of, subexpressions
from bpelc.compiler.ir.network import Network

_WORDS = {"and": "andalso", "or": "orelse", "==": "="}
_OPPOSITES = {"==": "<>", "<": ">="}


@dataclass(eq=False)
class ColourSet:
    """A type of CPN ML.

    `stem`: the prefix of the names of its ML variables and constants.
    `labels`: the names of its values, if it is an enumeration.
    `high`: its largest value, if it is a range of integers.
    `variables`: the ML variables declared with this type.
    """

    name: str
    stem: str
    labels: dict[int, str] = field(default_factory=dict)
    high: int | None = None
    variables: list[str] = field(default_factory=list)


class Colours:
    """Infers a colour set for each variable, and prints expressions in CPN ML.

    Variables that are compared with or copied to each other share a colour set. `where` gives the mirror variable that
    holds a thread's location number.
    """

    def __init__(self, network: Network, where: Mapping[Thread, Variable]) -> None:
        self._identifiers = Identifiers()
        self._parent: dict[Expr, Expr] = {}
        self.truth = ColourSet("BOOL", "b")
        self.sets: list[ColourSet] = []
        self._of: dict[Expr, ColourSet] = {}
        constants: list[tuple[Expr, Const]] = []
        numeric: list[Expr] = []

        def unify(one: Expr, other: Expr) -> None:
            if isinstance(other, Const):
                constants.append((one, other))
            else:
                self._parent[self._find(other)] = self._find(one)

        pairs: list[tuple[Expr, Expr]] = [(each, each.initial) for each in network.variables]
        pairs += (
            (each, const(n, place.name)) for t, each in where.items() for n, place in enumerate(network.threads[t])
        )
        pairs += (update for step in network.transitions for update in step.updates.items())
        for expr in subexpressions(expr for step in network.transitions for expr in step.expressions):
            if isinstance(expr, Named):
                pairs.append((expr, expr.body))
            elif isinstance(expr, Op) and expr.operator in ("==", "<", "ite", "+", "-"):
                pairs += ((expr, operand) for operand in expr.operands[-2:])
                numeric += [] if expr.operator in ("==", "ite") else [expr]
        for one, other in pairs:
            if other.sort != "bool":
                unify(one, other)
        labels: dict[Expr, dict[int, str | None]] = defaultdict(dict)
        for expr, constant in constants:
            own = labels[self._find(expr)]
            own[int(constant.value)] = own.get(int(constant.value)) or constant.label
        counting, ranges = set(map(self._find, numeric)), Ranges(network)
        members: dict[Expr, list[Variable]] = defaultdict(list)
        for variable in ranges.high:
            members[self._find(variable)].append(variable)
        for root, variables in members.items():
            named = {value: label for value, label in labels[root].items() if label}
            if root in counting or len(named) < len(labels[root]):
                self._of[root] = self._numbers(max(*(ranges.high[each] for each in variables), 1))
            else:
                self._of[root] = self._enumeration(variables[0].name.partition(" ")[0], named)

    def _find(self, expr: Expr) -> Expr:
        while (above := self._parent.get(expr, expr)) is not expr:
            self._parent[expr] = self._parent.get(above, above)
            expr = above
        return expr

    def _numbers(self, high: int) -> ColourSet:
        found = next((each for each in self.sets if each.high == high), None)
        self.sets += [] if found else [ColourSet(f"UP_TO_{high}", "n", high=high)]
        return found or self.sets[-1]

    def _enumeration(self, word: str, labels: Mapping[int, str]) -> ColourSet:
        """Returns an enumeration with these labels. One with the same stem is extended if no labels clash."""
        for each in self.sets:
            if each.stem == word and each.high is None and all(each.labels.get(v, x) == x for v, x in labels.items()):
                each.labels |= labels
                return each
        self.sets.append(ColourSet(self._identifiers(object(), f"{word.upper()} SET"), word, dict(labels)))
        return self.sets[-1]

    def of(self, expr: Expr) -> ColourSet | None:
        """Returns an expression's colour set, or None for a number that no variable holds."""
        return self.truth if expr.sort == "bool" else self._of.get(self._find(expr))

    def variable(self, colours: ColourSet, number: int) -> str:
        """Returns the ML variable of a colour set with this index. All transitions share these variables."""
        while len(colours.variables) <= number:
            colours.variables.append(self._identifiers(object(), f"{colours.stem} {len(colours.variables) + 1}"))
        return colours.variables[number]

    def constant(self, colours: ColourSet | None, value: object) -> str:
        if isinstance(value, bool):
            return str(value).lower()
        assert isinstance(value, int)
        if colours is None or not colours.labels:
            return str(value).replace("-", "~")
        return self._identifiers((colours, value), f"{colours.stem} {colours.labels[value].removeprefix(colours.stem)}")

    def show(self, expr: Expr, names: Mapping[Variable, str], like: Expr | None = None, top: bool = True) -> str:
        """Prints an expression in CPN ML.

        `names`: the ML text that stands for each variable.
        `like`: the expression from which a constant takes its colour set.
        `top`: leave out the outer parentheses.
        """
        if isinstance(expr, Const):
            return self.constant(self._of.get(self._find(like)) if like else None, expr.value)
        if isinstance(expr, Variable):
            return names[expr]
        if isinstance(expr, Named):
            return self.show(expr.body, names, expr, top)
        assert isinstance(expr, Op), "locations are read through their mirror variables"
        word, of = _WORDS.get(expr.operator, expr.operator), expr
        for inner, opposite in _OPPOSITES.items() if word == "not" else ():
            if operands_of(expr.operands[0], inner) and isinstance(negated := expr.operands[0], Op):
                word, of = opposite, negated
        parts = [self.show(each, names, of, top=False) for each in of.operands]
        text = (
            f"not {parts[0]}"
            if word == "not"
            else "if {} then {} else {}".format(*parts)
            if word == "ite"
            else f" {word} ".join(parts)
        )
        return text if top else f"({text})"
