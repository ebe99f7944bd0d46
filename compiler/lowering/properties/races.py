"""Data race detection, for the check `no-data-race`.

There is a race when two concurrent branches are both ready to access one variable and at least one writes it. Isolated
scopes that share a variable never run together, so they need no special case.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations

from bpelc.compiler.ir.expressions import Thread, and_
from bpelc.compiler.ir.network import Check, Transition, Violation
from bpelc.compiler.lowering.builder import Access


def _lineage(thread: Thread | None) -> Iterator[Thread]:
    while thread:
        yield thread
        thread = thread.parent.thread if thread.parent else None


def race_observers(accesses: Iterable[Access]) -> Iterator[Transition]:
    """Yields an observer transition for each pair of accesses that may race."""
    by_variable: dict[object, dict[Access, None]] = defaultdict(dict)
    for access in accesses:
        by_variable[access.storage][access] = None
    for own in by_variable.values():
        for pair in combinations(own, 2):
            writer, other = sorted(pair, key=lambda each: not each.writes)
            one, two = writer.at.thread, other.at.thread
            if writer.writes and one not in _lineage(two) and two not in _lineage(one):
                verb = "writes" if other.writes else "reads"
                cause = f"{writer.activity} writes ${writer.name} and {other.activity} {verb} it, in either order"
                violation = Violation(Check.NO_DATA_RACE, cause, other_activity=other.activity, variable=writer.name)
                guard = and_(writer.at, writer.ready, other.at, other.ready)
                yield Transition("races", writer.activity, writer.activity.position, (), guard, violations=(violation,))
