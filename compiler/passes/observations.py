"""Computes what each process observes, for knowledge operators: its threads, its variables and its channels.

No pass may drop any of that as unread. A data variable that only ever holds constants is observed exactly, through a
finite copy. The facts of the abstraction are never observed, since they depend on a run's history. So two states that
differ in `View.finite` are really distinguishable, and two that agree in it may still differ in `View.data`.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from bpelc.compiler.ir.expressions import Const, Expr, Thread, Variable, const, has_data, ite, operands_of
from bpelc.compiler.ir.network import Network
from bpelc.compiler.records import replace

OBSERVED = "observed "


@dataclass(frozen=True)
class View:
    """What an agent observes: threads and finite variables in `finite`, and data variables in `data`."""

    finite: frozenset[Thread | Variable]
    data: frozenset[Variable]

    def __or__(self, other: "View") -> "View":
        return View(self.finite | other.finite, self.data | other.data)


def components_seen(network: Network) -> dict[str, set[str]]:
    """Maps each process to the components that it observes, in a network that has just been lowered."""
    instances = {thread.component for thread in network.threads}
    seen: dict[str, set[str]] = {activity.process: {activity.process} for activity in network.activities}
    for component, process in network.owners.items():
        seen[process].add(component)
    for step in network.transitions:
        if any(event.message for event in step.events):
            seen[step.activity.process] |= {each.component for each in step.updates} - instances - {"monitor"}
    return seen


def keep_observed(network: Network, components: Collection[str]) -> Network:
    """Makes these components' variables propositions, so that pruning and slicing keep them."""
    kept = {f"{OBSERVED}{n}": each for n, each in enumerate(network.variables) if each.component in components}
    return replace(network, propositions={**network.propositions, **kept})


def with_views(network: Network, seen: Mapping[str, Collection[str]]) -> tuple[Network, dict[str, View]]:
    """Returns the network with the finite copies added, and each process's view.

    The network must have been through `keep_observed` and then slicing. `seen` is from `components_seen`.
    """
    writes = [
        (variable, value) for step in network.transitions for variable, value in step.updates.items() if variable.data
    ]
    constant_only = {each for each in network.variables if each.data}
    while varying := {
        variable
        for variable, value in writes
        if variable in constant_only and not _holds_constants(value, constant_only)
    }:
        constant_only -= varying
    codes: dict[tuple[str, object], Const] = {}
    copies = {
        each: Variable(f"seen {each.name}", each.component, const(0))
        for each in network.variables
        if each in constant_only
    }

    def coded(value: Expr) -> Expr:
        if choice := operands_of(value, "ite"):
            return ite(choice[0], coded(choice[1]), coded(choice[2]))
        if isinstance(value, Variable):
            return copies[value]
        assert isinstance(value, Const)
        key = (value.sort, value.value)
        return const(0) if not value.value else codes.setdefault(key, const(len(codes) + 1, str(value.value)))

    steps = tuple(
        replace(step, updates={**step.updates, **{copies[v]: coded(e) for v, e in step.updates.items() if v in copies}})
        for step in network.transitions
    )
    propositions = {name: each for name, each in network.propositions.items() if not name.startswith(OBSERVED)}
    network = replace(
        network, variables=(*network.variables, *copies.values()), transitions=steps, propositions=propositions
    )

    def view(components: Collection[str]) -> View:
        own = [each for each in network.variables if each.component in components]
        threads = (each for each in network.threads if each.component in components)
        return View(
            frozenset([*threads, *(v for v in own if not v.data)]),
            frozenset(v for v in own if v.data and v not in copies),
        )

    return network, {process: view(components) for process, components in seen.items()}


def _holds_constants(value: Expr, constant_only: Collection[Variable]) -> bool:
    if choice := operands_of(value, "ite"):
        return (
            not has_data(choice[0])
            and _holds_constants(choice[1], constant_only)
            and _holds_constants(choice[2], constant_only)
        )
    return isinstance(value, Const) or value in constant_only
