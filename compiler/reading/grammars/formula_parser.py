"""Parses LTL, CTL and PCTL formulas, and checks that each uses only the operators of its logic."""

from collections.abc import Sequence
from functools import cache, reduce

from lark import Lark, Token, Transformer, UnexpectedInput, v_args

from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.formulas import (
    PATH_OPERATORS,
    Direction,
    Formula,
    Logic,
    Property,
    Query,
    atom,
    formula,
    query_formula,
)
from bpelc.compiler.syntax.quantities import MAX_DIGITS, fraction

from .loader import load_parser

_ATOMS = "done, done(P), at(A), ran(A), sends(OP), receives(OP), replies(OP), faulted(F) and { XPath }"
MAX_NESTING = 400  # Levels of operators. Python compares and hashes formulas on the C stack.
_MAX_STEP_DIGITS = 9
_LONGEST_CHAIN = 16
_QUOTED = 200  # Characters of a formula that a message repeats.


class _NumberError(Exception):
    """A number in a formula cannot be used. The message says why."""


def quoted(text: str) -> str:
    """Returns a formula in quotes for a message, shortened if it is long."""
    return f"'{text}'" if len(text) <= _QUOTED else f"'{text[:_QUOTED]}...'"


def _chain(operator: str, operands: Sequence[Formula]) -> Formula:
    """Joins operands from left to right. A long chain becomes a balanced tree, so that it does not count as deep."""
    if len(operands) <= _LONGEST_CHAIN:
        return reduce(lambda left, right: formula(operator, left, right), operands)
    half = len(operands) // 2
    return formula(operator, _chain(operator, operands[:half]), _chain(operator, operands[half:]))


def _steps(token: str | None) -> str:
    if token is None:
        return ""
    digits = token[2:].strip().lstrip("0") or "0"
    if len(digits) > _MAX_STEP_DIGITS:
        raise _NumberError(f"a limit on steps has at most {_MAX_STEP_DIGITS} digits; leave it out to have no limit")
    return digits


def _depth(root: Formula) -> int:
    level, depth = [root], 0
    while level := [operand for each in level for operand in each.operands]:
        depth += 1
    return depth


@v_args(inline=True)
class _Builder(Transformer[Token, Formula]):
    def implies(self, premise: Formula, conclusion: Formula) -> Formula:
        return formula("->", premise, conclusion)

    def either(self, *operands: Formula) -> Formula:
        return _chain("or", operands)

    def both(self, *operands: Formula) -> Formula:
        return _chain("and", operands)

    def until(self, left: Formula, steps: str | None, right: Formula) -> Formula:
        return Formula("U", (left, right), _steps(steps))

    def negation(self, inner: Formula) -> Formula:
        return formula("not", inner)

    def path(self, token: str, steps: str | None, inner: Formula) -> Formula:
        return Formula({"[]": "G", "<>": "F"}.get(token, str(token)), (inner,), _steps(steps))

    def quantified(self, token: str, inner: Formula) -> Formula:
        return formula(str(token), inner)

    def atom(self, token: str) -> Formula:
        kind, _, name = token.partition("(")
        return atom(f"{kind.strip()}({name[:-1].strip()})" if name else kind)

    def condition(self, token: str) -> Formula:
        return atom(f"{{ {token[1:-1].strip()} }}")

    def truth(self, token: str) -> Formula:
        return formula(str(token))

    def knows(self, token: str, inner: Formula) -> Formula:
        kind, _, names = token.partition("(")
        agents = tuple(each.strip() for each in names.strip(" ,[]").split(","))
        return Formula("K", (inner,), kind.strip().removeprefix("K"), agents=agents)

    def probability(self, direction: Direction | None) -> Query:
        return Query(direction)

    def only_cost(self, direction: Direction | None) -> Query:
        return Query(direction, cost="")

    def cost(self, direction: Direction | None, name: str) -> Query:
        return Query(direction, cost=name.strip("{}\"' "))

    def cost_first(self, name: str, direction: Direction | None) -> Query:
        return self.cost(direction, name)

    def asks(self) -> Query:
        return Query()

    def compares(self, relation: str, bound: str) -> Query:
        if (number := fraction("".join(bound.split()))) is None:
            raise _NumberError(f"a bound has at most {MAX_DIGITS} digits, an exponent up to that, and no divisor of 0")
        return Query(relation=str(relation), bound=number)

    def query(self, measure: Query, question: Query, inner: Formula) -> Formula:
        return query_formula(replace(question, direction=measure.direction, cost=measure.cost), inner)


@cache
def _parser() -> Lark:
    return load_parser("formula", _Builder())


def parse_property(name: str, logic: Logic, text: str, position: Position) -> Property:
    try:
        parsed: object = _parser().parse(text)
    except UnexpectedInput as error:
        token = getattr(error, "token", None)
        rest = "" if token is not None and token.type == "$END" else text[error.pos_in_stream or 0 :]
        where = f"at '{rest[:20]}'" if rest else "because it ends too early"
        raise fatal(
            "bad-property", f"{quoted(text)} cannot be read {where}; the atoms are {_ATOMS}", position
        ) from None
    except _NumberError as error:
        raise fatal("bad-property", f"{quoted(text)} cannot be read: {error}", position) from None
    assert isinstance(parsed, Formula)
    if _depth(parsed) > MAX_NESTING:
        raise fatal("bad-property", f"{quoted(text)} is nested more than {MAX_NESTING} levels deep", position)
    if problem := _logic_error(parsed, logic, None):
        raise fatal("bad-property", f"{quoted(text)} is not {logic.upper()}: {problem}", position)
    return Property(name, logic, parsed, position)


def _logic_error(part: Formula, logic: Logic, parent: str | None) -> str | None:
    """Returns why the formula is not in the logic, or None if it is. `parent` is the operator above it."""
    owner: dict[str, Logic] = {"A": "ctl", "E": "ctl", "K": "ctl", "P": "pctl", "cost": "pctl"}
    is_path = part.operator in PATH_OPERATORS
    if owner.get(part.operator, logic) != logic or (is_path and part.text and logic != "pctl"):
        word = (
            f"a limit on the steps of {part.operator}"
            if is_path
            else "R"
            if part.query and part.query.cost is not None
            else part.operator
        )
        return f"{word} belongs to {owner.get(part.operator, 'pctl').upper()}"
    quantified = parent in ("A", "E", "P", "cost")
    if quantified and not is_path:
        return "G, F, X or U must come right after a quantifier"
    if is_path and not quantified and logic != "ltl":
        return f"{part.operator} needs {'A or E' if logic == 'ctl' else 'P or R'} before it"
    if part.query and (problem := _query_error(part.query, part.operands[0], parent)):
        return problem
    if part.operator == "X" and part.text:
        return "X takes no limit on steps"
    return next(filter(None, (_logic_error(each, logic, part.operator) for each in part.operands)), None)


def _query_error(query: Query, path: Formula, parent: str | None) -> str | None:
    """Returns what is wrong with a P or R operator, or None."""
    if query.relation is None and parent:
        return "=? asks for a number, so it cannot be part of a larger formula"
    if query.cost is None:
        return "a probability cannot be above 1" if query.bound > 1 else None
    return None if path.operator == "F" and not path.text else "an expected cost is asked as R=? [ F goal ]"
