"""Data races. They need a model of their own, since the reductions for the checks leave out orders of steps."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bpelc.compiler.ir.network import Check, Transition
from bpelc.compiler.syntax import bpel
from bpelc.verification.findings.blame import race_in
from bpelc.verification.findings.footprints import Use, uses_of
from bpelc.verification.findings.outline import Outline
from bpelc.verification.findings.runs import Runs
from bpelc.verification.findings.search import Suspect


def rivals(outline: Outline) -> int:
    """Counts the parallel branches whose text lets them race with an earlier one for a variable that is read."""
    found = 0
    for process in outline.processes.values():
        read = outline.read[process.name]
        for node in process.nodes:
            earlier: dict[str, set[Use]] = defaultdict(set)
            for branch in _branches(node):
                inner = list(bpel.descendants(branch))
                own = {variable.name for each in inner if isinstance(each, bpel.Scope) for variable in each.variables}
                uses = {
                    use for each in inner for use in uses_of(each) if use.place[0] in read and use.place[0] not in own
                }
                found += any(use.conflicts_with(other) for use in uses for other in earlier[use.place[0]])
                for use in uses:
                    earlier[use.place[0]].add(use)
    return found


def _branches(node: bpel.AnyActivity) -> Sequence[bpel.AnyActivity]:
    """What runs side by side in an activity. What can run beside itself is there twice."""
    if isinstance(node, bpel.Flow):
        return node.activities
    if isinstance(node, bpel.ForEach) and node.parallel:
        return [node.body] * 2
    return [node.body, *(each.body for each in node.events * 2)] if isinstance(node, bpel.Scope) and node.events else []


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
        is_read = violation.variable in outline.read[step.activity.process]
        return is_read and (not (one and other) or any(a.conflicts_with(b) for a in one for b in other))
    return False


def data_races(outline: Outline, runs: Runs) -> Iterator[Suspect]:
    """Yields one race for each variable."""
    for trace in runs.ending_with(lambda step: is_race(outline, step)):
        site = trace[-1].activity.process, race_in(trace[-1]).subject
        yield Suspect(site, trace, lambda run: [replace(race_in(run.steps[-1]), run=run)])
