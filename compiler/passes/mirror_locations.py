"""Replaces the locations that guards read by mirror variables, since a Petri net cannot test a place for emptiness.

    when not at A     ->     when not `at A`, a flag that each move to or from A keeps up to date

Where a guard only needs a thread to be at a location, the transition takes that token and puts it back (a read arc).
The mirror variables follow from the locations, so the number of states stays the same.
"""

from collections.abc import Collection

from bpelc.compiler.ir.expressions import (
    ZERO,
    Expr,
    Location,
    Rewriter,
    Thread,
    Variable,
    and_,
    conjuncts,
    const,
    eq,
    subexpressions,
)
from bpelc.compiler.ir.network import Move, Network, Transition
from bpelc.compiler.records import replace


def _with_read_arcs(step: Transition) -> Transition:
    moves, tests = list(step.moves), []
    for test in conjuncts(step.guard):
        if isinstance(test, Location) and all(move.target.thread is not test.thread for move in moves):
            moves.append(Move(test, test))
        elif test not in step.sources:
            tests.append(test)
    return replace(step, moves=tuple(moves), guard=and_(*tests))


def mirror_locations(network: Network, whole: Collection[Thread] = ()) -> tuple[Network, dict[Thread, Variable]]:
    """Returns a network whose guards and updates read no location, and the variables of the `whole` threads.

    `whole`: threads that get one variable with the number of their location, in place of a flag per location.
    """
    network = replace(network, transitions=tuple(map(_with_read_arcs, network.transitions)))
    counters = {t: Variable(f"where {t.name}", t.component, ZERO, len(network.threads[t]) - 1) for t in whole}
    numbers = {place: const(n, place.name) for thread in whole for n, place in enumerate(network.threads[thread])}
    steps = (expr for step in network.transitions for expr in step.expressions)
    flags = {
        each: Variable(
            f"is {each.thread.name} at {each.name}",
            each.thread.component,
            const(network.threads[each.thread][0] is each),
        )
        for each in subexpressions(steps)
        if isinstance(each, Location) and each.thread not in counters
    }

    def mirror(expr: Expr) -> Expr | None:
        if not isinstance(expr, Location):
            return None
        return eq(counters[expr.thread], numbers[expr]) if expr.thread in counters else flags[expr]

    rewrite = Rewriter(mirror)

    def mirrored(step: Transition) -> Transition:
        marks: dict[Variable, Expr] = {}
        for move in (each for each in step.moves if each.source is not each.target):
            thread = move.target.thread
            passed = (move.source, move.target) if move.source else network.threads[thread]
            marks |= {flags[each]: const(each is move.target) for each in passed if each in flags}
            marks |= {counters[thread]: numbers[move.target]} if thread in counters else {}
        step = step.rewritten(rewrite)
        return replace(step, updates={**step.updates, **marks})

    variables = (*network.variables, *flags.values(), *counters.values())
    return replace(network, variables=variables, transitions=tuple(map(mirrored, network.transitions))), counters
