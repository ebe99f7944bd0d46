"""Lowers links, join conditions and dead-path elimination (section 11.6).

at --join true--> begin --activity--> after --transition conditions--> to
  `--join false, suppressed: outgoing links false--------------------^
"""

from collections.abc import Iterable

from bpelc.compiler.ir.expressions import FALSE, TRUE, Expr, Fresh, Location, Variable, and_, eq, ite, not_, or_
from bpelc.compiler.ir.network import Move
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.lowering.data.evaluation import Evaluation
from bpelc.compiler.lowering.data.expressions import condition
from bpelc.compiler.lowering.declarations import LINK_DEAD, LINK_FALSE, LINK_HELD, LINK_TRUE, UNSET
from bpelc.compiler.records import replace
from bpelc.compiler.syntax import bpel, xpath


def await_links(node: bpel.AnyActivity, ctx: Context, at: Location, to: Location) -> Location:
    """Lowers an activity's join condition, and returns the location at which the activity itself begins."""
    begin = ctx.place(f"{node.label} joined")
    statuses = {link.name: ctx.names.link(link) for link in node.targets}
    values = {name: eq(status.variable, LINK_TRUE) for name, status in statuses.items()}
    join = _join(node.join.term, values, node) if node.join and node.join.text else or_(*values.values())
    ctx.net.waits[at] = "the link " + " and ".join(statuses)
    own = [source.link for source in node.sources]
    skipped = dead_path_updates(ctx, node, [link for link in ctx.process.graph.leaving(node) if link not in own])
    skipped |= {ctx.names.link(link).variable: LINK_FALSE for link in own}

    def build() -> None:
        known = and_(*(status.known for status in statuses.values()))
        ctx.step("its join condition is true", at, begin, and_(known, join))
        if node.suppress_join_failure:
            event = ctx.event("chooses", "skip", "is skipped: its join condition is false")
            ctx.event_step(event, at, to, and_(known, not_(join)), skipped)
        else:
            ctx.fail(at, "joinFailure", "the join condition is false", and_(known, not_(join)))

    ctx.net.later(build)
    return begin


def _join(term: xpath.Term | None, links: dict[str, Expr], node: bpel.Activity) -> Expr:
    if term and (name := xpath.referenced_link(term)):
        return links[name]
    match term:
        case xpath.Operation(operator="and" | "or" as operator, operands=operands):
            return (and_ if operator == "and" else or_)(*(_join(each, links, node) for each in operands))
        case xpath.Operation(operator="=" | "!=" as operator, operands=(left, right)):
            first, second = _join(left, links, node), _join(right, links, node)
            return ite(first, second, not_(second)) if operator == "=" else ite(first, not_(second), second)
        case xpath.Call(name="not" | "boolean" as function, arguments=(argument,)):
            return not_(_join(argument, links, node)) if function == "not" else _join(argument, links, node)
        case xpath.Call(name="true" | "false" as function):
            return TRUE if function == "true" else FALSE
        case xpath.Literal(value=value):
            return TRUE if value else FALSE
        case _:
            return Fresh(f"the join condition (line {node.position.line})", "bool", "unknown")


def set_links(node: bpel.AnyActivity, ctx: Context, to: Location) -> Location:
    """Lowers an activity's transition conditions, and returns the location at which the activity itself ends.

    Conditions are evaluated one per step, which keeps the model's size linear. A true link is `LINK_HELD` until the
    last step, so that no target can run, and change a variable, before all are evaluated.
    """
    around = replace(ctx, activity=ctx.activity.parent or ctx.activity)  # The activity itself is over.
    at = after = around.place(f"{node.label} done")
    conditional = [source for source in node.sources if source.condition and source.condition.text]
    statuses = {source: ctx.names.link(source.link).variable for source in node.sources}
    published: dict[Variable, Expr] = dict.fromkeys(statuses.values(), LINK_TRUE)
    published |= {statuses[each]: ite(eq(statuses[each], LINK_HELD), LINK_TRUE, LINK_FALSE) for each in conditional}
    for source in conditional:
        assert source.condition
        last, status = source is conditional[-1], statuses[source]
        evaluation = Evaluation(ctx)
        holds = condition(evaluation, source.condition)
        succeeds = evaluation.raise_faults(at)
        onward = to if last else around.place(f"{node.label} after {source.link.name}")
        outcomes: list[tuple[str, Expr, dict[Variable, Expr]]] = [
            ("true", holds, published | {status: LINK_TRUE} if last else {status: LINK_HELD}),
            ("false", not_(holds), published | {status: LINK_FALSE} if last else {}),
        ]
        for word, guard, updates in outcomes:
            event = ctx.event("chooses", word, f"sets the link {source.link.name} to {word}", source.position)
            ctx.event_step(event, at, onward, and_(succeeds, guard), updates)
        at = onward
    if not conditional:
        ctx.step("sets its links", at, to, updates=published)
    return after


def dead_path_updates(
    ctx: Context, container: bpel.AnyActivity, links: Iterable[bpel.Link] | None = None, overrule: bool = False
) -> dict[Variable, Expr]:
    """Returns the updates that set the links that leave `container` to false (dead-path elimination).

    A link whose source depends on a link into `container` only becomes false once that link has its status (section
    11.6.2). Until then it is `LINK_DEAD`.

    `links`: set only these links.
    `overrule`: also set the links that already have a status.
    """
    graph, updates = ctx.process.graph, dict[Variable, Expr]()
    entering = set(graph.entering(container))
    for link in graph.leaving(container) if links is None else links:
        status = ctx.names.link(link)
        awaited = graph.link_dependencies(link) if entering else []
        value = LINK_FALSE if entering.isdisjoint(awaited) else LINK_DEAD
        if value == LINK_DEAD and not status.can_be_dead:
            status.can_be_dead = True
            _falsify_later(ctx, link, awaited)
        variable = status.variable
        kept = ite(eq(variable, LINK_HELD), LINK_TRUE, variable)
        updates[variable] = value if overrule else ite(eq(variable, UNSET), value, kept)
    return updates


def _falsify_later(ctx: Context, link: bpel.Link, awaited: list[bpel.Link]) -> None:
    """Adds the transition that turns a `LINK_DEAD` link false once all the `awaited` links have a status."""
    status = ctx.names.link(link)

    def build() -> None:
        guard = and_(eq(status.variable, LINK_DEAD), *(ctx.names.link(each).known for each in awaited))
        note = f"the dead link {link.name} becomes false"
        ctx.add_transition(note, [Move(status.around, status.around)], guard, {status.variable: LINK_FALSE})

    ctx.net.last(build)
