"""Lowers the XPath conditions on process variables that a user writes, as predicates and in properties."""

from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.ir.expressions import Expr
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.lowering.data.evaluation import Evaluation
from bpelc.compiler.lowering.data.expressions import condition
from bpelc.compiler.lowering.declarations import Names, Storage
from bpelc.compiler.reading.grammars.xpath_parser import parse_xpath
from bpelc.compiler.records import replace
from bpelc.compiler.syntax import bpel, xpath
from bpelc.compiler.syntax.names import suggestion


def lower_condition(processes: list[Context], text: str, position: Position) -> tuple[Expr, Expr]:
    """Returns the condition in the IR, and a second one that says that its variables are initialised.

    The text may name variables of any scope and process; `$Process:name` says whose variable is meant. If there are
    several instances or copies of a variable, the first is used.
    """
    term = parse_xpath(text)
    if isinstance(term, xpath.Unreadable):
        raise fatal("bad-condition", f"'{text.strip()}' is not an XPath condition", position)
    visible: dict[str, Storage] = {}
    owners = []
    for name, _ in filter(None, map(xpath.referenced_variable, xpath.subterms(term))):
        process, _, variable = name.rpartition(":")
        found = [
            (ctx, storage)
            for ctx in processes
            if process in ("", ctx.process.name) and (storage := ctx.instance.storages.get(variable))
        ]
        if not found:
            known = (each for ctx in processes for each in ctx.instance.storages)
            raise fatal("unknown-name", f"there is no variable '{name}'{suggestion(variable, known)}", position)
        if found[1:]:
            options = " or ".join(f"${ctx.process.name}:{variable}" for ctx, _ in found)
            raise fatal("ambiguous-name", f"several processes have a variable '{name}'; write {options}", position)
        owners.append(found[0][0])
        visible[name] = found[0][1]
    for name, part in filter(None, map(xpath.referenced_variable, xpath.subterms(term))):
        parts = [each for each in visible[name].flags if each]
        if part and part not in parts and (visible[name].all_parts_known or not visible[name].is_message):
            raise fatal(
                "unknown-name", f"the variable '{name}' has no part '{part}'{suggestion(part, parts)}", position
            )
    ctx = (owners or processes)[0]
    evaluation = Evaluation(replace(ctx, names=Names(variables=visible)))
    expression = bpel.Expression(position=position, text=text, term=term, namespaces={})
    holds = condition(evaluation, expression)
    if evaluation.approximated:
        raise fatal(
            "bad-condition",
            f"the model cannot compute '{text.strip()}'; use plain paths and XPath's own functions",
            position,
        )
    return holds, evaluation.succeeds
