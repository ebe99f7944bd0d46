"""Waits and alarms. Time is abstract: an armed timer may fire at any moment."""

import re

from .. import syntax
from ..ir.expressions import TRUE, Const, Expr, Location
from .context import Context
from .evaluation import Evaluation
from .expressions import evaluate
from .xpath_values import Boolean, Nodes, Number, String, XValue

_DURATION = re.compile(r"-?P(?=\d|T\d)(\d+Y)?(\d+M)?(\d+D)?(T(?=\d)(\d+H)?(\d+M)?(\d+(\.\d*)?S)?)?")
_DEADLINE = re.compile(r"-?\d{4,}-\d\d-\d\d.*")


def arm(ctx: Context, timer: syntax.Timer, at: Location, armed: Expr = TRUE) -> Expr:
    """Adds the faults that the timer's expressions can raise, and returns the guard for it to fire."""
    evaluation = Evaluation(ctx)
    for expression in timer.expressions:
        value = evaluate(evaluation, expression)
        kind, form = ("deadline", _DEADLINE) if expression is timer.deadline else ("duration", _DURATION)
        if isinstance(value, String) and isinstance(value.value, Const):
            valid = form.fullmatch(str(value.value.value).strip()) is not None
        elif valid := not _is_no_text(value):
            evaluation.doubt("a computed duration or deadline", "invalidExpressionValue")
        if not valid:
            evaluation.hazard(TRUE, "invalidExpressionValue", f"{expression.text} is not a {kind}")
    return evaluation.raise_faults(at, armed)


def _is_no_text(value: XValue) -> bool:
    return isinstance(value, Boolean | Number) or (isinstance(value, Nodes) and bool(value.type and value.type.numeric))
