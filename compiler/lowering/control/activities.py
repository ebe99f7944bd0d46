"""Lowers an activity by dispatching on its kind. Sequence, flow, if, while, repeatUntil and pick are lowered here."""

from collections.abc import Sequence
from fractions import Fraction

from bpelc.compiler.ir.expressions import TRUE, Expr, Location, Variable, and_, has_data, not_
from bpelc.compiler.linking.wiring import End
from bpelc.compiler.lowering.builder import reset
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.lowering.data import assignment
from bpelc.compiler.lowering.data.evaluation import Evaluation
from bpelc.compiler.lowering.data.expressions import condition
from bpelc.compiler.lowering.data.validation import validate
from bpelc.compiler.lowering.declarations import UNSET, LinkStatus, Names
from bpelc.compiler.lowering.faults import Fault
from bpelc.compiler.lowering.messaging.inbound import Reception, lower_reply
from bpelc.compiler.lowering.messaging.outbound import lower_invoke
from bpelc.compiler.lowering.messaging.signals import lower_signal
from bpelc.compiler.lowering.probabilistic_choice import add_probabilistic_choice, branch_chances
from bpelc.compiler.records import replace
from bpelc.compiler.syntax import bpel

from . import links
from .compensation import compensate, next_round
from .for_each import lower_for_each
from .scopes import ScopeLowering
from .threads import branch, fork, join
from .timers import alarm, arm


def lower(node: bpel.AnyActivity, ctx: Context, at: Location, to: Location) -> None:
    """Lowers any activity from `at` to `to`, together with its incoming and outgoing links."""
    linked = replace(ctx, activity=ctx.process.activities[node])
    begin = links.await_links(node, linked, at, to) if node.targets else at
    inside, end = ctx.enter(node, begin, links.set_links(node, linked, to) if node.sources else to)
    _lower_itself(node, inside, begin, end)


def _lower_itself(node: bpel.AnyActivity, ctx: Context, at: Location, to: Location) -> None:
    match node:
        case bpel.Receive():
            Reception(ctx, node.port, at, to, starts=node.creates_instance)
        case bpel.Reply():
            lower_reply(node, ctx, at, to)
        case bpel.Invoke():
            lower_invoke(node, ctx, at, to)
        case bpel.Assign() | bpel.Validate() | bpel.Empty() | bpel.Opaque():
            _local_step(node, ctx, at, to)
        case bpel.Throw():
            _throw(node, ctx, at)
        case bpel.Rethrow():
            assert ctx.caught
            events = (ctx.event("ran", node.label, "throws the fault again"),)
            ctx.propagate_fault(
                at, ctx.caught.fault, ctx.caught.data, "throws the fault again", TRUE, {}, events=events
            )
        case bpel.Exit():
            ctx.exit(at, "exits", events=(ctx.event("ran", node.label, "ends the process at once"),))
        case bpel.Wait():
            ctx.event_step(alarm(ctx, node.timer, node.label, "has waited"), at, to, arm(ctx, node.timer, at))
        case bpel.Compensate():
            assert ctx.compensable
            compensate(ctx.compensable, ctx, node.target, at, to)
        case bpel.Signal():
            lower_signal(node, ctx, at, to)
        case bpel.Sequence():
            _sequence(node, ctx, at, to)
        case bpel.Flow():
            _flow(node, ctx, at, to)
        case bpel.If():
            _if(node, ctx, at, to)
        case bpel.While():
            at, inside = _head(ctx, at), ctx.in_loop(node)
            body = inside.run(node.body, at)
            _decide(ctx, node.condition, at, (body, next_round(inside)), (to, {}), _loop_chance(ctx))
        case bpel.RepeatUntil():
            at, test, inside = _head(ctx, at), ctx.place(f"{node.label} test"), ctx.in_loop(node)
            inside.lower(node.body, at, test)
            counted = next_round(inside)  # Also on the way out, since an outer loop may enter this one again.
            _decide(ctx, node.condition, test, (to, counted), (at, counted), _loop_chance(ctx))
        case bpel.ForEach():
            lower_for_each(node, ctx, at, to)
        case bpel.Pick():
            _pick(node, ctx, at, to)
        case bpel.Scope():
            ScopeLowering(node, ctx).lower(at, to)


def _local_step(
    node: bpel.Assign | bpel.Validate | bpel.Empty | bpel.Opaque, ctx: Context, at: Location, to: Location
) -> None:
    """Lowers an activity that is one atomic step and exchanges no message."""
    evaluation = Evaluation(ctx)
    checked: list[str] = list(node.variables) if isinstance(node, bpel.Validate) else []
    if isinstance(node, bpel.Assign):
        for copy in node.copies:
            assignment.run_copy(evaluation, copy)
        checked = [storage.name for storage in evaluation.written] if node.validate else []
    elif isinstance(node, bpel.Opaque):
        assignment.write_unknown(evaluation, node.mentions)
        if node.tag != "opaqueActivity":
            evaluation.may_fault(f"the extension {node.tag}")
    for storage in filter(None, map(ctx.names.variable, checked)):
        validate(evaluation, storage, whole=isinstance(node, bpel.Validate))
    ctx.event_step(ctx.event("ran", node.label, "runs"), at, to, evaluation.raise_faults(at), evaluation.updates)


def _throw(node: bpel.Throw, ctx: Context, at: Location) -> None:
    evaluation, storage = Evaluation(ctx), ctx.names.variable(node.variable or "")
    data = evaluation.read(storage, whole=False) if storage else None
    fault = Fault(node.fault, storage.type if storage else None)
    ctx.throw(at, fault, f"throws {fault}", evaluation.raise_faults(at), data=data)


def _sequence(node: bpel.Sequence, ctx: Context, at: Location, to: Location) -> None:
    if not node.activities:
        ctx.step("is empty", at, to)
    places = [at, *(ctx.place(activity.label) for activity in node.activities[1:]), to]
    for activity, here, there in zip(node.activities, places, places[1:], strict=False):
        ctx.lower(activity, here, there)


def _flow(node: bpel.Flow, ctx: Context, at: Location, to: Location) -> None:
    waiting = ctx.unstoppable_place(f"{node.label} running")
    statuses = {link: LinkStatus(ctx.store.enumeration(f"link {link.name}", UNSET), waiting) for link in node.links}
    branch_ctx = replace(ctx.for_branches(), names=Names(ctx.names, links=statuses) if statuses else ctx.names)
    branches = [branch(activity, branch_ctx, waiting) for activity in node.activities]
    fork(ctx, at, waiting, branches)
    join(branch_ctx, waiting, to, branches, (), reset([status.variable for status in statuses.values()]))


_Outcome = tuple[Location, dict[Variable, Expr]]


def _head(ctx: Context, at: Location) -> Location:
    """Returns the loop head. It differs from `at` only if starting the loop has a cost, which is paid once."""
    if not any(activity in costs for costs in ctx.net.costs.values() for activity in ctx.net.begins[at]):
        return at
    head = ctx.place(f"{ctx.activity.label} head")
    ctx.step("begins", at, head)
    return head


def _decide(
    ctx: Context,
    expression: bpel.Expression,
    at: Location,
    if_true: _Outcome,
    if_false: _Outcome,
    chance: Fraction | None = None,
) -> None:
    """Adds a two-way branch on a condition. Each outcome is a target location and its updates.

    With `chance`, the probability of true, the condition is evaluated only for the faults that it may raise.
    """
    evaluation = Evaluation(ctx)
    holds = condition(evaluation, expression)
    succeeds = evaluation.raise_faults(at)
    if chance is not None:
        ctx.net.assumptions[f"chance decides {ctx.activity}, whatever its condition says"] = None
        if has_data(succeeds):
            evaluated = ctx.place(f"{ctx.activity.label} evaluated")
            ctx.step("evaluates its condition", at, evaluated, succeeds)
            at, succeeds = evaluated, TRUE
        drawn = add_probabilistic_choice(ctx, at, [("true", chance), ("false", 1 - chance)], succeeds)
        for place, (to, updates) in zip(drawn, (if_true, if_false), strict=True):
            ctx.step("follows the draw", place, to, updates=updates)
        return
    for word, guard, (to, updates) in (("true", holds, if_true), ("false", not_(holds), if_false)):
        text = expression.text if expression.term else "its condition"
        ctx.event_step(
            ctx.event("chooses", word, f"finds {text} {word}", expression.position),
            at,
            to,
            and_(succeeds, guard),
            updates,
        )


def _loop_chance(ctx: Context) -> Fraction | None:
    return branch_chances(ctx.probabilities, ["true", "false"])[0][1] if ctx.probabilities else None


def _case_chances(node: bpel.If, ctx: Context) -> Sequence[Fraction | None]:
    """Returns, for each condition of an if, its probability of being true given that the earlier ones were false."""
    if ctx.probabilities is None:
        return [None] * len(node.branches)
    names = ["true", "false"] if len(node.branches) == 1 else [*(body.label for _, body in node.branches), "else"]
    chances = [each for _, each in branch_chances(ctx.probabilities, names, last_is_implied=node.otherwise is None)]
    return [each / (sum(chances[index:]) or 1) for index, each in enumerate(chances)]


def _if(node: bpel.If, ctx: Context, at: Location, to: Location) -> None:
    """Lowers an if. The links that leave a branch become false as soon as it is known that the branch will not run."""
    bodies = [*(body for _, body in node.branches), *([node.otherwise] if node.otherwise else [])]
    dead, chances = [links.dead_path_updates(ctx, body) for body in bodies], _case_chances(node, ctx)
    otherwise = ctx.run(node.otherwise, to) if node.otherwise else to
    if not node.branches:
        ctx.step("has no case", at, otherwise)
    for index, (expression, body) in enumerate(node.branches):
        onward = otherwise if index == len(node.branches) - 1 else ctx.place(f"{node.label} case {index + 2}")
        later = {link: value for updates in dead[index + 1 :] for link, value in updates.items()}
        _decide(ctx, expression, at, (ctx.run(body, to), later), (onward, dead[index]), chances[index])
        at = onward


def _pick_places(node: bpel.Pick, ctx: Context, at: Location) -> list[Location]:
    """Returns the location where a pick waits for each of its events.

    With probabilities the event is chosen first, which is allowed only if every event is sure to come.
    """
    names = [*(port.operation for port, _ in node.messages), *("onAlarm" for _ in node.alarms)]
    if ctx.probabilities is None:
        return [at] * len(names)
    for port, _ in node.messages:
        if not ctx.lowering.channels.is_open(End(ctx.process.name, port.partner_link)):
            raise ctx.probabilities.error(
                f"{port.operation} comes from a wired partner; give probabilities to its choices"
            )
    return add_probabilistic_choice(
        ctx, at, branch_chances(ctx.probabilities, names), TRUE if node.creates_instance else ctx.instance.running
    )


def _pick(node: bpel.Pick, ctx: Context, at: Location, to: Location) -> None:
    bodies = bpel.children(node)

    def entry(body: bpel.AnyActivity) -> Location:
        begin = ctx.run(body, to)
        dead = {
            link: value
            for other in bodies
            if other is not body
            for link, value in links.dead_path_updates(ctx, other).items()
        }
        if not dead:
            return begin
        picked = ctx.place(f"{node.label} picked")
        ctx.step("gives up its other branches", picked, begin, updates=dead)
        return picked

    places = _pick_places(node, ctx, at)
    for (port, body), place in zip(node.messages, places, strict=False):
        Reception(ctx, port, place, entry(body), starts=node.creates_instance)
    for (timer, body), place in zip(node.alarms, places[len(node.messages) :], strict=True):
        fires = arm(ctx, timer, place, ctx.instance.running)
        ctx.event_step(alarm(ctx, timer, "onAlarm", "times out", timer.position), place, entry(body), fires)
