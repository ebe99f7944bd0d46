"""Data races. They need a model of their own, since the reductions for the checks leave out orders of steps."""

from collections.abc import Iterator
from dataclasses import replace

from bpelc.compiler.ir.network import Check, Transition
from bpelc.compiler.syntax import bpel
from bpelc.verification.findings.blame import race_in
from bpelc.verification.findings.footprints import Use, uses_of
from bpelc.verification.findings.outline import Outline
from bpelc.verification.findings.runs import Runs
from bpelc.verification.findings.search import Suspect


def may_race(outline: Outline) -> bool:
    """Whether two activities that may run side by side use one place in a variable, going by their text."""
    for _, node in outline.nodes():
        branches: list[bpel.AnyActivity] = []
        if isinstance(node, bpel.Flow):
            branches = list(node.activities)
        elif isinstance(node, bpel.ForEach) and node.parallel:
            branches = [node.body] * 2
        elif isinstance(node, bpel.Scope) and node.events:
            branches = [node.body, *(each.body for each in node.events * 2)]
        earlier: set[Use] = set()
        for branch in branches:
            inner = list(bpel.descendants(branch))
            own = {variable.name for each in inner if isinstance(each, bpel.Scope) for variable in each.variables}
            uses = {use for each in inner for use in uses_of(each) if use.place[0] not in own}
            if any(one.conflicts_with(other) for one in uses for other in earlier):
                return True
            earlier |= uses
    return False


def is_race(outline: Outline, step: Transition) -> bool:
    """Whether a step marks a race that can change a value that is used.

    An assign is atomic, so two that each update a value, as counters are, lose nothing. If two copies of one assign
    race, what counts is who reads the result. Nor does the order of writes matter to a variable that nothing reads.
    """
    for violation in (each for each in step.violations if each.check == Check.NO_DATA_RACE):
        nodes = [outline.node(each) for each in (step.activity, violation.other_activity)]
        one, other = ([use for use in uses_of(node) if use.place[0] == violation.variable] for node in nodes)
        updates = (
            any(a.writes and not b.writes and a.conflicts_with(b) for a in own for b in own) for own in (one, other)
        )
        if all(isinstance(each, bpel.Assign) for each in nodes) and (nodes[0] is nodes[1] or all(updates)):
            return False
        everywhere = (use for node in outline.processes[step.activity.process].nodes for use in uses_of(node))
        is_read = any(use.place[0] == violation.variable and not use.writes for use in everywhere)
        return is_read and (not (one and other) or any(a.conflicts_with(b) for a in one for b in other))
    return False


def data_races(outline: Outline, runs: Runs) -> Iterator[Suspect]:
    """Yields one race for each variable."""
    for trace in runs.ending_with(lambda step: is_race(outline, step)):
        site = trace[-1].activity.process, race_in(trace[-1]).subject
        yield Suspect(site, trace, lambda run: [replace(race_in(run.steps[-1]), run=run)])
