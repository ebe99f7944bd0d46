"""The whole compilation after reading: lower, prune, slice, reduce, abstract."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .abstraction.precision import Precision, initial_precision
from .abstraction.predicate_abstraction import Abstraction, abstract
from .abstraction.theory import Theory
from .diagnostics import Position
from .ir.network import Check, Network
from .linking.sources import Sources
from .lowering.composition import Composition
from .lowering.lookup import find_one
from .lowering.open_nets import NetComposition
from .lowering.properties.atoms import with_atoms
from .lowering.quantities import check_costs
from .options import Options
from .passes.condition_flags import track_conditions
from .passes.dead_variables import reset_dead_variables
from .passes.drop_invisible_choices import drop_invisible_choices
from .passes.encodings.monitors import SearchGoal, add_monitors, as_deadlock
from .passes.encodings.pctl import step_limit
from .passes.fusion import fuse_silent_steps
from .passes.observations import View, components_seen, keep_observed, with_views
from .passes.partial_order import order_independent_steps
from .passes.pruning import prune, prune_once
from .passes.serialise_branches import serialise_branches
from .passes.slicing import slice_data
from .records import cached_property, replace
from .syntax.formulas import Property
from .syntax.quantities import Quantities, Setting

if TYPE_CHECKING:
    from .lowering.client import Request

_LARGE = 1000  # Transitions.


@dataclass(frozen=True)
class Compilation:
    """The network watches the atoms of the `properties`, and no others.

    With `requests`, a client that sends just those takes the place of the environment.
    Unless it is to know of `every_activity` whether that can run, it may drop those that make no difference.
    It keeps what the agents of its properties observe, or `every_agent`. `races` is needed for `no-data-race`.
    Unless it is to show `every_order` of independent steps, it may keep to one.
    """

    sources: Sources
    options: Options
    requests: tuple["Request", ...] = ()
    predicates: tuple[str, ...] = ()
    properties: tuple[Property, ...] = ()
    swept: Setting | None = None
    every_activity: bool = True
    every_agent: bool = False
    every_order: bool = False
    races: bool = False
    aim: SearchGoal | None = None

    @cached_property
    def lowered(self) -> Network:
        sources, options = self.sources, self.options
        quantities = replace(sources.project.quantities, swept=self.swept)
        composition: NetComposition | Composition
        if sources.nets:
            composition = NetComposition(sources.nets, options.bounds.tokens, quantities)
        elif self.requests:  # Given requests have given values, so their conditions count.
            from .lowering.client import with_client

            scripted = Composition(sources.processes, sources.wiring, options, sources.log, Quantities(), scripted=True)
            return with_client(scripted, self.requests)
        else:
            composition = Composition(
                sources.processes, sources.wiring, options, sources.log, quantities, races=self.races
            )
        network, vocabulary = composition.network(), composition.vocabulary()
        asked = {
            f"predicate {text}": vocabulary.condition(text, Position("--predicate"))[0] for text in self.predicates
        }
        network = replace(network, propositions=asked)
        for each in self.properties:
            check_costs(each, network.costs)
            if each.scenario:
                from .lowering.properties.scenarios import with_scenario

                network = with_scenario(network, vocabulary.done, each)
            atoms = [name for name in each.formula.atoms if name not in network.propositions]
            network = with_atoms(network, vocabulary, atoms, each.position)
        return network

    @cached_property
    def _seen_by(self) -> dict[str, set[str]]:
        """The components that each process observes whose knowledge matters."""
        named = {
            name: each.position for each in self.properties for part in each.formula.walk() for name in part.agents
        }
        seen = components_seen(self.lowered) if named or self.every_agent else {}
        for name, position in named.items():
            find_one("process", {each: [each] for each in seen}, name, position)
        return {name: each for name, each in seen.items() if name in named or self.every_agent}

    @cached_property
    def _observed(self) -> tuple[Network, dict[str, View]]:
        whole = prune_once(keep_observed(self.lowered, set().union(*self._seen_by.values())))
        network = slice_data(whole)
        if len(network.transitions) < max(len(whole.transitions), _LARGE):  # Another round seldom repays its time.
            network = prune(network)
        network = track_conditions(network, [name for name in network.propositions if name.startswith("{")])
        return with_views(network, self._seen_by) if self._seen_by else (network, {})

    @property
    def sliced(self) -> Network:
        return self._observed[0]

    @property
    def views(self) -> Mapping[str, View]:
        return self._observed[1]

    @property
    def _may_forget(self) -> bool:
        """Every reduction takes away something that a process might have observed."""
        return self.options.reduce == "all" and not self._seen_by

    @property
    def _may_skip_steps(self) -> bool:
        counts = (step_limit(part) is not None for each in self.properties for part in each.formula.walk())
        return self._may_forget and not any(counts)

    @cached_property
    def seen(self) -> Network:
        return drop_invisible_choices(self.sliced) if self._may_skip_steps and not self.every_activity else self.sliced

    @property
    def _may_order(self) -> bool:
        """A thread that waits for its turn would not count as starved, so liveness in a loop needs every order."""

        def is_blind(goal: Property) -> bool:
            return goal.logic == "ltl" and (goal.formula.is_safety or not self.lowered.has_loops)

        return self._may_skip_steps and not (self.every_order or self.requests) and all(map(is_blind, self.properties))

    @cached_property
    def fused(self) -> Network:
        return fuse_silent_steps(self.seen) if self._may_skip_steps and self.every_activity else self.seen

    @cached_property
    def symbolic(self) -> Network:
        """The network with data, as traces are replayed on it."""
        network = serialise_branches(self.fused) if self._may_order else self.fused
        network = reset_dead_variables(network) if self._may_forget else network
        return order_independent_steps(network) if self._may_order else network

    @cached_property
    def theory(self) -> Theory:
        return Theory(self.symbolic)

    @cached_property
    def precision(self) -> Precision:
        return initial_precision(self.symbolic)

    def finite(self, checks: Collection[Check], precision: Precision | None = None) -> Abstraction:
        """What a checker gets."""
        assert self.races or Check.NO_DATA_RACE not in checks
        abstraction = abstract(self.symbolic, precision or self.precision, self.theory, self.options.reduce == "all")
        network = add_monitors(abstraction.network, checks)
        return replace(abstraction, network=as_deadlock(network, self.aim) if self.aim else network)
