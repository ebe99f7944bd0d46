"""Explains the activities that never run, and finds the conditions that always come out the same way."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from bpelc.compiler.diagnostics import Position
from bpelc.compiler.ir.network import Activity, Check, Transition
from bpelc.compiler.linking.process_index import ProcessIndex
from bpelc.compiler.syntax import bpel, xpath
from bpelc.results import SEVERITIES, Severity
from bpelc.verification.counterexamples import place_of

from .mistake import Mistake
from .outline import Outline

_DEAD = frozenset([str(Check.NO_DEAD_ACTIVITY)])


def conditions_on_data(node: bpel.AnyActivity) -> list[bpel.Expression]:
    tests = bpel.expressions(node) if isinstance(node, bpel.If | bpel.While) else []
    return [each for each in tests if each.term and any(map(xpath.referenced_variable, xpath.subterms(each.term)))]


def constant_conditions(outline: Outline, fired: Sequence[Transition]) -> Iterator[Mistake]:
    """`fired` are the transitions of a complete search.

    A loop may be meant to end by other means, and a later condition of an `if` to spell out the last case.
    """
    told: dict[Position, set[str]] = defaultdict(set)
    for event in (each for step in fired for each in step.events if each.kind == "chooses"):
        told[event.position].add(event.description)
    for process, node in outline.nodes():
        for test in conditions_on_data(node):
            outcomes = [word for word in ("true", "false") if f"finds {test.text} {word}" in told[test.position]]
            is_first = isinstance(node, bpel.If) and test is node.branches[0][0]
            if outcomes == ["false"] or (outcomes == ["true"] and is_first):
                yield _constant(process.activities[node], node, test, outcomes[0])


def _constant(activity: Activity, node: bpel.AnyActivity, test: bpel.Expression, outcome: str) -> Mistake:
    message, hint = f"the condition {test.text} of {activity} is {outcome} in every run", None
    if outcome == "true" and isinstance(test.term, xpath.Path | xpath.Reference):
        hint = "A path is true whenever its node exists. To test the node's value, compare it, as in = 'true'."
    skipped: list[bpel.AnyActivity | None] = []
    if isinstance(node, bpel.If):
        skipped = [node.otherwise] if outcome == "true" else [body for own, body in node.branches if own is test]
    is_harmless = bool(skipped) and all(each is None or _is_defensive(each) for each in skipped)
    severity: Severity = "note" if is_harmless and hint is None else "warning"
    return Mistake("constant-condition", severity, message, test.position, activity, test.text, hint=hint)


def _is_defensive(branch: bpel.AnyActivity) -> bool:
    inner = bpel.descendants(branch)
    return any(
        isinstance(each, bpel.Throw | bpel.Exit) or (isinstance(each, bpel.Reply) and each.fault) for each in inner
    )


def dead_code(dead: Collection[Activity], outline: Outline, others: Sequence[Mistake]) -> Iterator[Mistake]:
    """Yields a mistake for each stretch of dead activities: the one among the `others` that causes it, or its own."""
    ranked = sorted(others, key=lambda each: SEVERITIES.index(each.severity))
    for activity in (each for each in dead if each.parent not in dead):
        node, process = outline.node(activity), outline.processes.get(activity.process)
        own = Mistake("dead-activity", "warning", f"{activity} can never run", activity.position, activity)
        found = _explained(own, node, process, dead, ranked) if node and process else own
        if found:
            related = () if found.activity is activity else (place_of(activity),)
            yield replace(found, checks=_DEAD, related=related)


def _explained(
    own: Mistake, node: bpel.AnyActivity, process: ProcessIndex, dead: Collection[Activity], others: Sequence[Mistake]
) -> Mistake | None:
    """Returns None for an activity that only follows a dead one."""

    def stopping(outer: bpel.AnyActivity) -> Mistake | None:
        inside = process.activities[outer]
        return next((m for m in others if m.stops and m.activity and inside in m.activity.with_ancestors()), None)

    if stuck := stopping(node):  # An activity that waits for ever has not started.
        return stuck
    while (parent := next(process.graph.ancestors(node))).implied and bpel.children(parent)[0] is node:
        node = parent
    siblings = bpel.children(parent)
    if isinstance(parent, bpel.Sequence) and (index := siblings.index(node)):
        before = process.activities[siblings[index - 1]]
        message = f"{own.message}, since {before} never completes"
        return None if before in dead else stopping(siblings[index - 1]) or replace(own, message=message)
    if isinstance(parent, bpel.Scope) and node is not parent.body:
        catch = next((each for each in parent.catches if each.body is node), None)
        missed = (
            each for each in others if catch and each.code == "near-miss-catch" and each.position == catch.position
        )
        return next(missed, None) or _idle_handler(own, parent, node, catch, process.activities[parent])
    at_parent = [each for each in others if each.activity is process.activities[parent]]
    if isinstance(parent, bpel.If | bpel.While):
        tests = [test for test, body in parent.branches if body is node] if isinstance(parent, bpel.If) else []
        constant = [each for each in at_parent if each.position in [own.position for own in bpel.expressions(parent)]]
        constant.sort(key=lambda each: each.position not in [test.position for test in tests])
        is_meant = node is getattr(parent, "otherwise", None) or not conditions_on_data(parent)
        causes = [*constant, *(each for each in at_parent if each.stops)]
        return causes[0] if causes else replace(own, severity="note" if is_meant else "warning")
    cause = stopping(parent)
    return cause if cause and cause.severity == "error" else own


def _idle_handler(
    own: Mistake, scope: bpel.Scope, body: bpel.AnyActivity, catch: bpel.Catch | None, activity: Activity
) -> Mistake:
    if catch:
        name = "catchAll" if catch.catches_all else f"handler for {catch.fault or catch.variable}"
    else:
        kind = "compensation" if body is scope.compensation else "termination" if body is scope.termination else "event"
        name = f"{kind} handler"
    position = catch.position if catch else own.position
    return replace(
        own, code="idle-handler", severity="note", message=f"the {name} of {activity} never runs", position=position
    )
