"""The Lark parser for `xpath.lark`, and the transformer that builds the XPath syntax tree."""

from fractions import Fraction
from functools import cache

from lark import Lark, LarkError, Token, Transformer, v_args

from bpelc.compiler.reading.files import limits
from bpelc.compiler.syntax.xpath import Call, Literal, Operation, Path, Reference, Step, Term

from .loader import load_parser

_ALIASES = {"eq": "=", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}


@v_args(inline=True)
class _Builder(Transformer[Token, Term]):
    def conditional(self, *operands: Term) -> Term:
        return Operation("if", operands)

    def binary(self, left: Term, operator: str, right: Term) -> Term:
        return Operation(_ALIASES.get(operator, str(operator)), (left, right))

    def negation(self, _minus: str, operand: Term) -> Term:
        return Operation("neg", (operand,))

    def variable(self, token: str) -> Term:
        return Reference(token[1:])

    def string(self, token: str) -> Term:
        return Literal(token[1:-1])

    def number(self, token: str) -> Term:
        digits, _, exponent = token.lower().partition("e")
        if len(digits) + abs(int(exponent or 0)) > limits.DIGITS:
            raise ValueError("the number is too long")
        return Literal(Fraction(token))

    def call(self, token: str, *arguments: Term | None) -> Term:
        prefix, _, name = token[:-1].strip().rpartition(":")
        return Call(prefix, name, tuple(argument for argument in arguments if argument is not None))

    def filter(self, start: Term, *predicates: Term) -> Term:
        return Path(start, (Step("self", "node()", predicates),))

    def step(self, axis: str | None, test: str, *predicates: Term) -> Step:
        if test in (".", ".."):
            return Step("self" if test == "." else "parent", "node()", predicates)
        named = "child" if axis is None else "attribute" if axis == "@" else axis[:-2].strip()
        prefix, _, name = "".join(test.split()).rpartition(":")
        return Step(named, name, predicates, prefix)

    def onward(self, slash: str, step: Step) -> tuple[Step, ...]:
        return (step,) if slash == "/" else (Step("descendant-or-self", "node()"), step)

    def path_from(self, start: Term, *onward: tuple[Step, ...]) -> Term:
        return Path(start, sum(onward, ()))

    def relative_path(self, first: Step, *onward: tuple[Step, ...]) -> Term:
        return Path(None, sum(onward, (first,)))

    def absolute_path(self, *onward: tuple[Step, ...]) -> Term:
        return Path(None, sum(onward, ()), absolute=True)


@cache
def _parser() -> Lark:
    return load_parser("xpath", _Builder())


def try_parse(text: str) -> Term | None:
    """Returns the syntax tree of the text, or None if it is not XPath."""
    try:
        term: object = _parser().parse(text)
    except (LarkError, ValueError):
        return None
    assert isinstance(term, Term)
    return term
