"""Picks out of a solution the values that a run depends on, and says where each input lies in its message."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

from bpelc.compiler.ir.expressions import (
    FALSE,
    TRUE,
    Const,
    Expr,
    Fresh,
    Named,
    Op,
    Origin,
    Rewriter,
    operands_of,
    subexpressions,
    substitution,
)
from bpelc.compiler.ir.functions import domain_of, free_value, looked_up
from bpelc.compiler.ir.paths import input_name
from bpelc.compiler.ir.sample_values import spelt, text_fits
from bpelc.compiler.ir.values import Value, is_numeral, parse_number
from bpelc.compiler.syntax.schema import SimpleType

Use = Literal["exact", "at least", "as number"]
"""What a run needs of a value: just that value, that or any larger number, or any text for the same number."""


class Input(NamedTuple):
    """A value that the environment supplies. `origin` is its place in a message, if it is part of one."""

    name: str
    value: Value
    origin: Origin | None
    use: Use = "exact"


def deciding_values(conditions: Iterable[Expr], answer: Mapping[Expr, Const]) -> dict[Expr, Use]:
    """Returns the inputs, unknown values and lookups which, with their values in `answer`, make the conditions true."""
    settled, uses = substitution(answer), dict[Expr, Use]()
    pending: list[tuple[Expr, Use]] = [(each, "exact") for each in list(conditions)[::-1]]
    while pending:
        expr, use = pending.pop()
        if uses.get(expr) not in (use, "exact"):
            uses[expr] = "exact" if expr in uses else use
            pending += _deciding_operands(expr, uses[expr], settled)[::-1]
    return {each: use for each, use in uses.items() if free_value(each)}


def _deciding_operands(expr: Expr, use: Use, settled: Rewriter) -> list[tuple[Expr, Use]]:
    if not isinstance(expr, Op):
        return [(expr.body, use)] if isinstance(expr, Named) else []
    inner = expr.operands
    match expr.operator:
        case "ite":
            return [(inner[0], "exact"), (inner[1 if settled(inner[0]) == TRUE else 2], use)]
        case "and" | "or":
            enough = [each for each in inner if settled(each) == (FALSE if expr.operator == "and" else TRUE)]
            inner = (min(enough, key=_has_unknowns),) if enough else inner
        case "<" if isinstance(truth := settled(expr), Const):
            return [(each, "at least" if side == truth.value else "exact") for side, each in enumerate(inner)]
        case "+" if use == "at least":
            return [(each, use) for each in inner]
        case "parse" | "numeral":
            return [(inner[0], "as number")]
        case _:
            pass
    return [(each, "exact") for each in inner]


def _plainest(value: Value, use: Use, domain: SimpleType | None) -> Value:
    """The solver may spell a number as `+0` or `00.`, which not every engine reads."""
    if use == "as number" and isinstance(value, str) and is_numeral(value):
        plain = spelt(number := parse_number(value), domain)
        return plain if parse_number(plain) == number and (domain is None or text_fits(plain, domain)) else value
    return value


def _has_unknowns(expr: Expr) -> bool:
    return any((free := free_value(each)) and free.kind == "unknown" for each in subexpressions([expr]))


def inputs_by_step(
    chosen: Sequence[Mapping[Fresh, Fresh]], needed: Mapping[Expr, Use], answer: Mapping[Expr, Const]
) -> list[list[Input]]:
    """Returns the inputs of each step. An item that is looked up later belongs to the step that received its list."""
    settled = substitution(answer)
    steps = {fresh: index for index, each in enumerate(chosen) for fresh in each.values()}

    def place(expr: Expr) -> tuple[int, Origin | None] | None:
        while choice := operands_of(expr, "ite"):
            expr = choice[1 if settled(choice[0]) == TRUE else 2]
        if isinstance(expr, Fresh):
            return (steps[expr], expr.origin) if expr in steps and expr.kind == "input" else None
        result = looked_up(expr)
        if not (isinstance(expr, Op) and result and result.origin and result.origin.tree.kind == "input"):
            return None
        step, whole = place(expr.operands[1]) or (0, None)
        if whole is None or not isinstance(position := settled(expr.operands[2]), Const):
            return None
        if whole.tree.kind != "input" or not isinstance(position.value, int) or position.value < 1:
            return None
        path = (*whole.path[:-1], (whole.path[-1][0], position.value), *result.origin.path)
        return step, Origin(whole.tree, path, result.origin.aspect)

    found: list[list[Input]] = [[] for _ in chosen]
    for each in (*(fresh for fresh in steps if fresh in needed), *filter(looked_up, needed)):
        if each in answer and (at := place(each)):
            step, origin = at
            if origin is None and isinstance(each, Fresh):
                found[step].append(Input(each.name, answer[each].value, None))
            elif origin and origin.aspect not in ("version", "token"):
                name, use = input_name(origin.tree.name, origin.path, origin.aspect), needed[each]
                found[step].append(Input(name, _plainest(answer[each].value, use, domain_of(each)), origin, use))
    return found
