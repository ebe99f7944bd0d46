"""Isolated scopes (section 12.8): two that touch the same variable, one of them to write it, never overlap."""

from bpelc.compiler.ir.expressions import Expr, and_, not_
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.lowering.declarations import Isolation
from bpelc.compiler.syntax import bpel


def isolate(scope: bpel.Scope, ctx: Context) -> Isolation:
    isolation = Isolation(scope, ctx.store.flag(f"isolated {scope.label}"))
    ctx.instance.isolations.append(isolation)
    for link in ctx.process.graph.leaving(scope.body):  # A link that leaves is not seen until the scope is over.
        ctx.names.link(link).gates.append(not_(isolation.active))
    return isolation


def may_enter(isolation: Isolation, ctx: Context, with_links: bool = True) -> Expr:
    """To be asked once everything has been lowered, when it is known what each scope touches."""
    rivals = [other for other in ctx.instance.isolations if isolation.conflicts_with(other)]
    graph = ctx.process.graph
    # A scope that waited for a rival's link while it kept that rival out would be stuck by our doing.
    links = graph.entering(isolation.scope) if with_links else []
    awaited = [link for link in links if any(graph.precedes(rival.scope, link) for rival in rivals)]
    return and_(*(not_(rival.active) for rival in rivals), *(ctx.names.link(link).known for link in awaited))
