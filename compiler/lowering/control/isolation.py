"""Mutual exclusion for isolated scopes (section 12.8).

Two isolated scopes never overlap if they access the same variable and one of them writes it.
"""

from bpelc.compiler.ir.expressions import Expr, and_, not_
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.lowering.declarations import Isolation
from bpelc.compiler.syntax import bpel


def isolate(scope: bpel.Scope, ctx: Context) -> Isolation:
    """Registers an isolated scope, and hides the status of the links that leave it until it ends."""
    isolation = Isolation(scope, ctx.store.flag(f"isolated {scope.label}"))
    ctx.instance.isolations.append(isolation)
    for link in ctx.process.graph.leaving(scope.body):
        ctx.names.link(link).gates.append(not_(isolation.active))
    return isolation


def may_enter(isolation: Isolation, ctx: Context, with_links: bool = True) -> Expr:
    """Returns the guard for entering an isolated scope. Call it last, when every scope's accesses are known."""
    rivals = [other for other in ctx.instance.isolations if isolation.conflicts_with(other)]
    graph = ctx.process.graph
    # Waiting inside for a link from a scope that is locked out would be a deadlock that only the model has.
    links = graph.entering(isolation.scope) if with_links else []
    awaited = [link for link in links if any(graph.precedes(rival.scope, link) for rival in rivals)]
    return and_(*(not_(rival.active) for rival in rivals), *(ctx.names.link(link).known for link in awaited))
