"""Picks out of a solution the values that a run depends on, and says where each input lies in its message."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from bpelc.compiler.ir.expressions import (
    FALSE,
    TRUE,
    Const,
    Expr,
    Fresh,
    Named,
    Op,
    Origin,
    operands_of,
    subexpressions,
    substitution,
)
from bpelc.compiler.ir.functions import free_value, looked_up
from bpelc.compiler.ir.paths import input_name
from bpelc.compiler.ir.values import Value


class Input(NamedTuple):
    """A value that the environment supplies. `origin` is its place in a message, if it is part of one."""

    name: str
    value: Value
    origin: Origin | None


def deciding_values(conditions: Iterable[Expr], answer: Mapping[Expr, Const]) -> list[Expr]:
    """Returns the inputs, unknown values and lookups which, with their values in `answer`, make the conditions true."""
    settled, seen, pending = substitution(answer), dict[Expr, None](), list(conditions)[::-1]
    while pending:
        if (expr := pending.pop()) in seen:
            continue
        seen[expr] = None
        inner = [expr.body] if isinstance(expr, Named) else list(expr.operands) if isinstance(expr, Op) else []
        if choice := operands_of(expr, "ite"):
            inner = [choice[0], choice[1 if settled(choice[0]) == TRUE else 2]]
        elif isinstance(expr, Op) and expr.operator in ("and", "or"):
            enough = [each for each in inner if settled(each) == (FALSE if expr.operator == "and" else TRUE)]
            inner = [min(enough, key=_has_unknowns)] if enough else inner
        pending += inner[::-1]
    return [each for each in seen if free_value(each)]


def _has_unknowns(expr: Expr) -> bool:
    return any((free := free_value(each)) and free.kind == "unknown" for each in subexpressions([expr]))


def inputs_by_step(
    chosen: Sequence[Mapping[Fresh, Fresh]], needed: Sequence[Expr], answer: Mapping[Expr, Const]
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
    wanted = set(needed)
    for each in (*(fresh for fresh in steps if fresh in wanted), *filter(looked_up, needed)):
        if each in answer and (at := place(each)):
            step, origin = at
            if origin is None and isinstance(each, Fresh):
                found[step].append(Input(each.name, answer[each].value, None))
            elif origin and origin.aspect not in ("version", "token"):
                found[step].append(
                    Input(input_name(origin.tree.name, origin.path, origin.aspect), answer[each].value, origin)
                )
    return found
