"""Pretty-prints IR expressions, in the IR's own notation or in a target language's."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from .expressions import Const, Expr, Fresh, Location, Named, Op, Variable, operands_of
from .functions import function_of
from .values import format_number

_BINDING = {"or": 1, "and": 2, "==": 3, "!=": 3, "<": 3, ">=": 3, "+": 4, "-": 4, "*": 5, "/": 5, "mod": 5}
_TIGHTEST = 9


def plain(atom: Const | Variable | Location | Fresh | Named) -> str:
    """Prints an expression without operands in the IR's own notation."""
    match atom:
        case Const(value=bool(value)):
            return "true" if value else "false"
        case Const(value=str(text)):
            return repr(text)
        case Const(value=number, label=label):
            return f"#{label.replace(' ', '-')}" if label and label != "blank" else format_number(Fraction(number))
        case Location():
            return f"{atom.thread.name}@{atom.name}"
        case Fresh():
            return f"{atom.kind}({atom.name})"
        case _:
            return atom.name


@dataclass(frozen=True)
class Notation:
    """The expression syntax of one language. Call it with an expression to print that.

    `atom`: prints an expression without operands. The text must need no parentheses, unless it tests a location.
    `words`: the spellings of not, and, or.
    `choice`: the format string for if-then-else.
    `equals`: the equality operator.
    `shown`: a cache of printed text. Backends pass one, since a model repeats most of its conditions.
    """

    atom: Callable[[Const | Variable | Location | Fresh | Named], str] = plain
    words: tuple[str, str, str] = ("not ", "and", "or")
    choice: str = "(if {} then {} else {})"
    equals: str = "=="
    shown: dict[tuple[Expr, int], str] | None = None

    def __call__(self, expr: Expr, around: int = 0) -> str:
        if self.shown is None or type(expr) is Const:
            return self._text(expr, around)
        if (text := self.shown.get((expr, around))) is None:
            text = self.shown[expr, around] = self._text(expr, around)
        return text

    def _text(self, expr: Expr, around: int) -> str:
        if not isinstance(expr, Op):
            text = self.atom(expr)
            return (
                f"({text})"
                if isinstance(expr, Location) and around > _BINDING["=="] and f" {self.equals} " in text
                else text
            )
        operator, operands = expr.operator, expr.operands
        if function := function_of(expr):
            return f"{function.label}({', '.join(map(self, operands[1:]))})"
        if operator == "not":
            for inner, opposite in (("==", "!="), ("<", ">=")):
                if compared := operands_of(operands[0], inner):
                    operator, operands = opposite, compared
        if operator == "not":
            return self.words[0] + self(operands[0], _TIGHTEST)
        if operator == "ite":
            return self.choice.format(*map(self, operands))
        if operator not in _BINDING:
            return f"{operator}({', '.join(map(self, operands))})"
        binding = _BINDING[operator]
        word = {"and": self.words[1], "or": self.words[2], "==": self.equals}.get(operator, operator)
        if operator in ("<", ">=") and isinstance(operands[0], Const):
            word, operands = ">" if operator == "<" else "<=", operands[::-1]
        # A conjunction inside a disjunction gets parentheses too, for the reader.
        text = f" {word} ".join([self(operand, max(binding, 2) + 1) for operand in operands])
        return f"({text})" if binding < around else text


show = Notation()
