"""Lowers the validation of a variable against its schema (section 8.1)."""

from bpelc.compiler.ir.domains import fits, is_valid
from bpelc.compiler.ir.expressions import Expr, and_, not_
from bpelc.compiler.lowering.declarations import Storage
from bpelc.compiler.syntax.schema import SimpleType

from .evaluation import Evaluation
from .expressions import root_of
from .xpath_values import Nodes


def validate(evaluation: Evaluation, storage: Storage, whole: bool) -> None:
    """Adds the `invalidVariables` fault: exactly for values of simple types, and as a possibility for others."""
    tree = evaluation.read(storage, whole=whole)
    for part in storage.flags:
        nodes = root_of(evaluation, tree, storage.type, part)
        if nodes.type:
            cause = f"the value of {storage.name} does not fit its type"
            evaluation.fault_if(
                and_(evaluation.initialized(storage, part), not_(_valid(nodes, nodes.type))), "invalidVariables", cause
            )
        if not (nodes.shape and nodes.type and nodes.type.complete) or nodes.shape.children:
            evaluation.may_fault("schema validation", "invalidVariables")


def _valid(nodes: Nodes, simple: SimpleType) -> Expr:
    """A number is judged by its value, which spares the solver its digits."""
    return (
        and_(not_(nodes["nan"]), fits(nodes["number"], simple)) if simple.numeric else is_valid(nodes["text"], simple)
    )
