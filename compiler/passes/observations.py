"""What a process observes: its own threads and variables, and the channels that it is an end of.

For knowledge, none of that may be dropped as unread. Data that only ever holds constants is observed exactly, through a
finite twin. The facts of the abstraction are never observed, since they tell of the past. So two states that differ in
`finite` really look different, and two that agree in it may still differ in `data`.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from bpelc.compiler.ir.expressions import Const, Expr, Thread, Variable, const, has_data, ite, operands_of
from bpelc.compiler.ir.network import Network
from bpelc.compiler.records import replace

OBSERVED = "observed "


@dataclass(frozen=True)
class View:
    finite: frozenset[Thread | Variable]
    data: frozenset[Variable]

    def __or__(self, other: "View") -> "View":
        return View(self.finite | other.finite, self.data | other.data)


def components_seen(network: Network) -> dict[str, set[str]]:
    """By process, for a network that has just been lowered."""
    instances = {thread.component for thread in network.threads}
    seen: dict[str, set[str]] = {activity.process: {activity.process} for activity in network.activities}
    for component, process in network.owners.items():
        seen[process].add(component)
    for step in network.transitions:
        if any(event.message for event in step.events):
            seen[step.activity.process] |= {each.component for each in step.updates} - instances - {"monitor"}
    return seen


def keep_observed(network: Network, components: Collection[str]) -> Network:
    kept = {f"{OBSERVED}{n}": each for n, each in enumerate(network.variables) if each.component in components}
    return replace(network, propositions={**network.propositions, **kept})


def with_views(network: Network, seen: Mapping[str, Collection[str]]) -> tuple[Network, dict[str, View]]:
    """For a network that has been sliced since `keep_observed`."""
    writes = [(cell, value) for step in network.transitions for cell, value in step.updates.items() if cell.data]
    plain = {each for each in network.variables if each.data}
    while open_ := {cell for cell, value in writes if cell in plain and not _is_plain(value, plain)}:
        plain -= open_
    codes: dict[tuple[str, object], Const] = {}
    twins = {
        each: Variable(f"seen {each.name}", each.component, const(0)) for each in network.variables if each in plain
    }

    def coded(value: Expr) -> Expr:
        if choice := operands_of(value, "ite"):
            return ite(choice[0], coded(choice[1]), coded(choice[2]))
        if isinstance(value, Variable):
            return twins[value]
        assert isinstance(value, Const)
        key = (value.sort, value.value)
        return const(0) if not value.value else codes.setdefault(key, const(len(codes) + 1, str(value.value)))

    steps = tuple(
        replace(step, updates={**step.updates, **{twins[v]: coded(e) for v, e in step.updates.items() if v in twins}})
        for step in network.transitions
    )
    propositions = {name: each for name, each in network.propositions.items() if not name.startswith(OBSERVED)}
    network = replace(
        network, variables=(*network.variables, *twins.values()), transitions=steps, propositions=propositions
    )

    def view(components: Collection[str]) -> View:
        own = [each for each in network.variables if each.component in components]
        threads = (each for each in network.threads if each.component in components)
        return View(
            frozenset([*threads, *(v for v in own if not v.data)]),
            frozenset(v for v in own if v.data and v not in twins),
        )

    return network, {process: view(components) for process, components in seen.items()}


def _is_plain(value: Expr, plain: Collection[Variable]) -> bool:
    if choice := operands_of(value, "ite"):
        return not has_data(choice[0]) and _is_plain(choice[1], plain) and _is_plain(choice[2], plain)
    return isinstance(value, Const) or value in plain
