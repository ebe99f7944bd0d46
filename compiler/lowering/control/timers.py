"""Lowers the timers of wait and onAlarm. Time is abstract: an armed timer may fire at any moment."""

import re
from fractions import Fraction

from bpelc.compiler.diagnostics import Position
from bpelc.compiler.ir.expressions import TRUE, Const, Expr, Location, const
from bpelc.compiler.ir.network import Event
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.lowering.data.evaluation import Evaluation
from bpelc.compiler.lowering.data.expressions import evaluate
from bpelc.compiler.lowering.data.xpath_values import Boolean, Nodes, Number, String, XValue
from bpelc.compiler.reading.files import limits
from bpelc.compiler.records import replace
from bpelc.compiler.syntax import bpel, xpath

_DURATION = re.compile(r"-?P(?=\d|T\d)(\d+Y)?(\d+M)?(\d+D)?(T(?=\d)(\d+H)?(\d+M)?(\d+(\.\d*)?S)?)?")
_SECONDS = {1: 365 * 86400, 2: 30 * 86400, 3: 86400, 5: 3600, 6: 60, 7: 1}  # By the groups above.
_KINDS = {"duration": "duration", "dateTime": "deadline", "date": "deadline"}
_DEADLINE = re.compile(r"-?\d{4,}-\d\d-\d\d.*")


def arm(ctx: Context, timer: bpel.Timer, at: Location, armed: Expr = TRUE) -> Expr:
    """Adds the faults that the timer's expressions can raise, and returns the guard for it to fire."""
    evaluation = Evaluation(ctx)
    for expression in timer.expressions:
        kind, form = ("deadline", _DEADLINE) if expression is timer.deadline else ("duration", _DURATION)
        is_bare = form.fullmatch(expression.text.strip())  # Some engines take the text itself, without quotes.
        value = String(const(expression.text)) if is_bare else evaluate(evaluation, expression)
        primitive = value.type.primitive if isinstance(value, Nodes) and value.type else None
        if isinstance(value, String) and isinstance(value.value, Const):
            valid = form.fullmatch(str(value.value.value).strip()) is not None
        elif primitive in _KINDS:
            valid = _KINDS[primitive] == kind
        elif valid := not _is_no_text(value):
            evaluation.may_fault("a computed duration or deadline", "invalidExpressionValue")
        if not valid:
            evaluation.fault_if(TRUE, "invalidExpressionValue", f"{expression.text} is not a {kind}")
    return evaluation.raise_faults(at, armed)


def alarm(ctx: Context, timer: bpel.Timer, subject: str, description: str, position: Position | None = None) -> Event:
    """Returns the event of a timer that fires. In its delay, a month counts as 30 days and a year as 365."""
    length = timer.duration or (None if timer.deadline else timer.interval)
    text = length.term.value if length and isinstance(length.term, xpath.Literal) else None
    match = _DURATION.fullmatch(text.strip()) if isinstance(text, str) else None
    delay = None
    if match and len(match[0]) <= limits.DIGITS:
        seconds = (Fraction(match[group][:-1]) * unit for group, unit in _SECONDS.items() if match[group])
        delay = Fraction(0 if match[0].startswith("-") else sum(seconds))
    return replace(ctx.event("alarm", subject, description, position), delay=delay)


def _is_no_text(value: XValue) -> bool:
    return isinstance(value, Boolean | Number) or (isinstance(value, Nodes) and bool(value.type and value.type.numeric))
