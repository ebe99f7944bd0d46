"""A bound is not an answer: finds out who meets a bound, and raises it as far as a budget of states allows.

The environment can meet some bounds however high they are, for example by sending more and more events. A verdict then
holds within the bound, and names it. If the processes meet a bound by their own doing, the model lacks runs that they
really have, and nothing can be said to hold.
"""

from collections.abc import Collection
from dataclasses import replace

from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.program import Program
from bpelc.backends.engine import Limits
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.passes.modest_environment import Environment, limit_environment
from bpelc.compiler.pipeline import Compilation

# For each bound: how far it rises for the processes' own runs, and how far for the environment.
_CEILINGS = {
    "queue": (64, 8),
    "compensations": (256, 6),
    "tokens": (96, 6),
    "branches": (32, 4),
    "handlers": (16, 3),
    "instances": (16, 3),
}
_THREADS = ("branches", "handlers", "instances")  # One more of these multiplies the states.
# The budgets, likewise. They count states and not seconds, so that a verdict is the same on every machine.
_STATES = (100_000, 3_000)
_MEMORY = 256 << 20
_MOST_VARIABLES = 6000
_MOST_LITERAL_BRANCHES = 8  # A literal count up to this gets its bound whatever the budget says.


def fired_in(network: Network, limits: Limits) -> list[Transition] | None:
    """Returns the transitions that can fire, or None if the limits are too small to tell."""
    graph = StateGraph(Program(network), replace(limits, keep=None))
    return None if graph.cut_short else [network.transitions[each] for each in sorted(graph.fired)]


def met_by_processes(
    compilation: Compilation, finite: Network, met: Collection[str], limits: Limits
) -> list[Transition]:
    """Returns the transitions at which the processes meet one of the bounds in `met` by their own doing.

    A bound is put down to the environment only if the processes get past that very place, without meeting it, when the
    environment does not repeat itself.
    """
    marks = [each for each in finite.transitions if each.bound and str(each.bound) in met]
    marks = [each for each in marks if each.bound and not each.bound.by_environment]
    if not marks:
        return []
    environment = Environment(compilation.symbolic, not compilation.options.bounds.is_set("starts"))
    marks = [e for e in marks if not (e.activity.kind == "forEach" and environment.decides(e.origin or e))]
    own: list[Transition] = []
    for times in (1, 2):  # It can take one round to install a handler, and a second to get it run.
        modest = fired_in(limit_environment(finite, environment, times), limits) if marks else []
        if modest is None:
            return [*own, *marks]
        origins = {each.origin for each in modest}
        own += (each for each in marks if each.origin in origins)
        marks = [each for each in marks if each not in own and not _is_passed(each, modest)]
    if marks and (fired := fired_in(finite, limits)) is not None:
        marks = [each for each in marks if each in fired]
    return [*own, *marks]


def _is_passed(mark: Transition, fired: Collection[Transition]) -> bool:
    assert mark.bound
    if mark.bound.name == "compensations":
        return any(
            (event.kind, event.activity) == ("compensates", mark.activity) for each in fired for event in each.events
        )
    return mark.bound.name == "instances" or any(
        each.activity is mark.activity and not each.is_observer for each in fired
    )


def unchecked_behind(mark: Transition, compilation: Compilation) -> str:
    """Returns the reason for an unknown verdict, given where the processes meet a bound."""
    assert mark.bound
    activity, name = mark.activity, mark.bound.name
    where = f"{activity} (line {activity.position.line})" if activity.parent else activity.process
    why = "was set too low" if compilation.options.bounds.is_set(name) else "could not rise further by itself"
    return (
        f"{where} needs more than the bound {mark.bound}, which {why}, so some runs were not checked; "
        f"raise it with --bound {name}=N"
    )


def with_higher_bounds(compilation: Compilation, met: Collection[str], limits: Limits) -> Compilation | None:
    """Raises the bounds that are `met` and not set, until none is met or the budget is spent.

    Returns the last compilation within the budget, or None if no bound could rise.
    """
    best, finite = compilation, compilation.finite(()).network
    while limits.seconds_left > 0:
        budget = replace(limits, memory=min(limits.memory, _MEMORY), states=_STATES[0])
        marks = [each.bound for each in met_by_processes(best, finite, met, budget) if each.bound]
        own = {each.name for each in marks}
        by_environment = {each.partition(" ")[0] for each in met} - own
        for kind, names in enumerate((own, by_environment)):
            if found := _next_model(best, names, kind, replace(budget, states=_STATES[kind])):
                best, finite, met = found
                break
        else:
            bounds = best.options.bounds
            literal = [each.needed for each in marks if each.needed and each.needed <= _MOST_LITERAL_BRANCHES]
            if literal and not bounds.is_set("branches"):
                return best.with_bounds(bounds.raised(branches=max(literal)))
            break
    return None if best is compilation else best


def _next_model(
    compilation: Compilation, names: Collection[str], kind: int, budget: Limits
) -> tuple[Compilation, Network, set[str]] | None:
    """Raises these bounds by one step. Returns the model and the bounds that it meets, if it is within the budget."""
    bounds, higher = compilation.options.bounds, {}
    for name in (each for each in names if each in _CEILINGS and not bounds.is_set(each)):
        limit = getattr(bounds, name)
        if limit < (ceiling := _CEILINGS[name][kind]):
            higher[name] = min(limit + max(1, limit // 2) if name in _THREADS else 2 * limit, ceiling)
    larger = compilation.with_bounds(bounds.raised(**higher))
    if not higher or len(larger.lowered.variables) > _MOST_VARIABLES + len(compilation.lowered.variables):
        return None
    finite = larger.finite(()).network
    if (fired := fired_in(finite, budget)) is None:
        return None
    return larger, finite, {*(str(each.bound) for each in fired if each.bound), *map(str, finite.start_bounds)}
