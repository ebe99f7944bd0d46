"""Lowers forEach (section 11.7).

    at --read the counter values--> running --take the next value--> scope --count it--> running
                                           `--no value left, or enough are done--> to

A parallel forEach has a bounded number of copies of its scope, each in a thread. If there are more values than copies,
a copy takes the next value when it is done, and the model reports that the bound was reached.
"""

from bpelc.compiler.ir.domains import fits
from bpelc.compiler.ir.expressions import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Const,
    Expr,
    Fresh,
    Location,
    Variable,
    and_,
    apply,
    ite,
    le,
    lt,
    not_,
    or_,
    plus,
)
from bpelc.compiler.lowering.builder import reset
from bpelc.compiler.lowering.context import Context
from bpelc.compiler.lowering.data.evaluation import Evaluation
from bpelc.compiler.lowering.data.expressions import evaluate
from bpelc.compiler.lowering.data.xpath_values import Nodes, Number, Unknown, to_number, to_tree
from bpelc.compiler.reading.schema import builtin_shape
from bpelc.compiler.syntax import bpel
from bpelc.compiler.syntax.names import XSD, QName
from bpelc.compiler.syntax.schema import SimpleType

from .scopes import ScopeLowering
from .threads import join

ANOTHER_BRANCH = "another branch"
_MOST_LITERAL_BRANCHES = 4  # More get their copies by rising bounds, so that a violation is first looked for cheaply.
_COUNTER_TYPE = bpel.DataType("type", QName(XSD, "unsignedInt"))
_UNSIGNED = builtin_shape("unsignedInt").text or SimpleType()


def _unsigned(evaluation: Evaluation, expression: bpel.Expression) -> Expr:
    """Evaluates an expression as an `xsd:unsignedInt`, raising `invalidExpressionValue` if it is not one."""
    value = evaluate(evaluation, expression)
    if isinstance(value, Unknown):
        evaluation.may_fault("a counter value that the model cannot compute", "invalidExpressionValue")
        return Fresh(value.source.name, "number", "unknown", domain=_UNSIGNED)
    number = to_number(value)
    valid = and_(not_(number.nan), fits(number.value, _UNSIGNED))
    if isinstance(value, Nodes) and value.type is None:
        evaluation.may_fault("a counter value of unknown type", "invalidExpressionValue")
        return ite(valid, number.value, ZERO)
    evaluation.fault_if(not_(valid), "invalidExpressionValue", f"{expression.text} is not a whole number from 0 up")
    return number.value


class _ForEach:
    """The counters of one forEach, and the parts that its serial and parallel forms share.

    `next`, `last`: the next and the final counter value.
    `needed`: how many branches must still complete to meet the completion condition.
    `spare`: how many branches may still fail.
    """

    def __init__(self, node: bpel.ForEach, ctx: Context) -> None:
        self.node, self.ctx = node, ctx
        self.next, self.last, self.needed, self.spare = (
            ctx.store.number(f"{node.counter} {role}") for role in ("next", "last", "needed", "spare")
        )
        self.cleared = reset([self.next, self.last, self.needed, self.spare])
        self.more = le(self.next, self.last)

    def begin(self, at: Location, to: Location) -> int | None:
        """Adds the step that evaluates the counter values, and returns the number of branches."""
        evaluation = Evaluation(self.ctx)
        first, last = _unsigned(evaluation, self.node.first), _unsigned(evaluation, self.node.last)
        count = ite(lt(last, first), ZERO, plus(apply("-", last, first), 1))
        updates: dict[Variable, Expr] = {self.next: first, self.last: last}
        if self.node.branches:
            needed = _unsigned(evaluation, self.node.branches)
            cause = "the completion condition asks for more branches than there are"
            evaluation.fault_if(lt(count, needed), "invalidBranchCondition", cause)
            updates |= {self.needed: needed, self.spare: apply("-", count, needed)}
        self.ctx.step("reads its counter values", at, to, evaluation.raise_faults(at), updates)
        return int(count.value) if isinstance(count, Const) else None

    def branch(
        self,
        ctx: Context,
        at: Location,
        guard: Expr,
        enough: Location,
        updates: dict[Variable, Expr],
        beside: bool = False,
    ) -> None:
        """Lowers one copy of the scope, as a loop from `at` back to `at`.

        `enough`, `updates`: where the thread goes instead, and what it writes, when the completion condition is met.
        `beside`: this copy starts only while the earlier copies are running.
        """
        node = self.node
        scope = ScopeLowering(node.body, ctx, own_exchange=node.parallel)
        scope.declare([bpel.Variable(position=node.position, name=node.counter, type=_COUNTER_TYPE)])
        evaluation, begin = Evaluation(scope.ctx), scope.ctx.place(node.body.label)
        evaluation.write(scope.ctx.names.variables[node.counter], None, to_tree(Number(self.next)))
        event = ctx.event("chooses", ANOTHER_BRANCH if beside else "branch", "starts a branch")
        ctx.event_step(event, at, begin, and_(guard, self.more), evaluation.updates | {self.next: plus(self.next, 1)})
        if node.branches is None:
            scope.lower_entered(begin, at)
            return
        counted = ctx.place(f"{node.label} counting")
        failed = ctx.place(f"{node.label} unsuccessful") if node.successful_only else counted
        scope.lower_entered(begin, counted, failed)
        ctx.step("counts a branch", counted, at, lt(ONE, self.needed), {self.needed: plus(self.needed, -1)})
        event = ctx.event("chooses", "enough", "has enough completed branches")
        ctx.event_step(event, counted, enough, le(self.needed, ONE), updates)
        if node.successful_only:
            ctx.step("counts a failed branch", failed, at, lt(ZERO, self.spare), {self.spare: plus(self.spare, -1)})
            ctx.fail(failed, "completionConditionFailure", "too few branches can still succeed", le(self.spare, ZERO))


def lower_for_each(node: bpel.ForEach, ctx: Context, at: Location, to: Location) -> None:
    loop = _ForEach(node, ctx)
    if not node.parallel:
        head = ctx.place(f"{node.label} next")
        count = loop.begin(at, head)
        loop.branch(ctx.in_loop(node, count=count), head, TRUE, to, loop.cleared)
        ctx.step("has no value left", head, to, not_(loop.more), loop.cleared)
        return
    waiting = ctx.unstoppable_place(f"{node.label} running")
    count = loop.begin(at, waiting)
    copies = ctx.room("branches", count, _MOST_LITERAL_BRANCHES)
    exhausted, enough = ctx.store.flag(f"all started {node.label}"), ctx.store.flag(f"enough {node.label}")
    branch_ctx = ctx.for_branches()
    inside = ctx.for_branches(enough if node.branches else FALSE)
    idle = [branch_ctx.spawn(f"{node.label} {number + 1}", waiting) for number in range(copies)]
    for number, place in enumerate(idle):
        free = and_(waiting, not_(exhausted), *map(not_, idle[:number]))
        loop.branch(
            inside.on(place).in_loop(node, number, count), place, free, place, {enough: TRUE}, beside=number > 0
        )
    inside.step("has no value left", waiting, waiting, and_(not_(exhausted), not_(loop.more)), {exhausted: TRUE})
    if count is None or copies < count:
        inside.meet_bound("branches", copies, waiting, and_(not_(exhausted), loop.more, *map(not_, idle)), needed=count)
    join(branch_ctx, waiting, to, [], idle, loop.cleared | reset([exhausted, enough]), or_(exhausted, enough))
