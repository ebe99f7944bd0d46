"""The whole compilation after reading, a stage per property: lower, prune and slice, reduce, abstract."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .abstraction.precision import Precision, initial_precision
from .abstraction.predicate_abstraction import Abstraction, abstract
from .abstraction.theory import Theory
from .analysis.starts import never_started
from .diagnostics import Position
from .ir.network import Check, Network
from .linking.sources import Sources
from .lowering.composition import Composition
from .lowering.lookup import find_one
from .lowering.open_nets import NetComposition
from .lowering.properties.atoms import with_atoms
from .lowering.quantities import check_costs
from .options import Bounds, Options
from .passes.condition_flags import track_conditions
from .passes.encodings.monitors import SearchGoal, add_monitors, as_deadlock
from .passes.observations import View, components_seen, keep_observed, with_views
from .passes.preservation import Preserved, needed_by
from .passes.pruning import prune, prune_once
from .passes.reductions import Pass, reductions_preserving
from .passes.slicing import slice_data
from .records import cached_property, replace
from .syntax.formulas import Property
from .syntax.quantities import Quantities, Setting

if TYPE_CHECKING:
    from .lowering.client import Request

_LARGE = 1000  # Transitions.


@dataclass(frozen=True)
class Compilation:
    """One model of the sources, made for some questions. Each stage is computed when it is first asked for.

    `requests`: if given, a client that sends just these takes the place of the environment.
    `predicates`: XPath conditions that the abstraction tracks from the start.
    `properties`: the formulas whose atoms the network has as propositions.
    `swept`: a probability that overrules the project file's.
    `preserve`: what the reductions must preserve, beyond what the properties need. Here `KNOWLEDGE` means that of
    every process, whereas a property needs only that of the processes that it names.
    `goal`: if given, the runs that reach it are the only deadlocks of the finite network.
    """

    sources: Sources
    options: Options
    requests: tuple["Request", ...] = ()
    predicates: tuple[str, ...] = ()
    properties: tuple[Property, ...] = ()
    swept: Setting | None = None
    preserve: Preserved = Preserved.ACTIVITIES
    goal: SearchGoal | None = None

    def with_bounds(self, bounds: Bounds) -> "Compilation":
        return replace(self, options=replace(self.options, bounds=bounds))

    def also_preserving(self, more: Preserved) -> "Compilation":
        return replace(self, preserve=self.preserve | more)

    @cached_property
    def lowered(self) -> Network:
        """The network straight from the source, with a proposition for each atom of the properties."""
        sources, options = self.sources, self.options
        quantities = replace(sources.project.quantities, swept=self.swept)
        composition: NetComposition | Composition
        if sources.nets:
            composition = NetComposition(sources.nets, options.bounds.tokens, quantities)
        elif self.requests:  # Concrete requests decide the conditions, so probabilities do not apply.
            from .lowering.client import with_client

            sent = [document for each in self.requests for document in each.parts.values()]
            scripted = Composition(
                sources.processes, sources.wiring, options, sources.log, Quantities(), scripted=True, sent=sent
            )
            return with_client(scripted, self.requests)
        else:
            races = Preserved.DATA_RACES in self.preserve
            composition = Composition(sources.processes, sources.wiring, options, sources.log, quantities, races=races)
        network, vocabulary = composition.network(), composition.vocabulary()
        asked = {
            f"predicate {text}" + f" {number}" * bool(number): holds
            for text in self.predicates
            for number, (holds, _) in enumerate(vocabulary.condition(text, Position("--predicate")))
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
    def _observed_components(self) -> dict[str, set[str]]:
        """For each process whose knowledge matters, the components that it observes."""
        everyone = Preserved.KNOWLEDGE in self.preserve
        named = {
            name: each.position for each in self.properties for part in each.formula.walk() for name in part.agents
        }
        seen = components_seen(self.lowered) if named or everyone else {}
        for name, position in named.items():
            find_one("process", {each: [each] for each in seen}, name, position)
        return {name: each for name, each in seen.items() if name in named or everyone}

    @cached_property
    def _sliced_with_views(self) -> tuple[Network, dict[str, View]]:
        observed = self._observed_components
        whole = prune_once(keep_observed(self.lowered, set().union(*observed.values())))
        network = slice_data(whole, concrete=bool(self.requests))
        if len(network.transitions) < max(len(whole.transitions), _LARGE):  # Another round seldom repays its time.
            network = prune(network)
        network = track_conditions(network, [name for name in network.propositions if name.startswith("{")])
        return with_views(network, observed) if observed else (network, {})

    @property
    def sliced(self) -> Network:
        """The network without what cannot happen or is never read, and with scalars in place of XML values."""
        return self._sliced_with_views[0]

    @property
    def views(self) -> Mapping[str, View]:
        """What each process observes of the sliced network, for the processes whose knowledge matters."""
        return self._sliced_with_views[1]

    @cached_property
    def never_started(self) -> list[str]:
        """The processes that nothing starts, so that the model says nothing of them."""
        return never_started(self.lowered, self.sliced)

    @cached_property
    def reductions(self) -> list[Pass]:
        """The passes that preserve all that the questions need."""
        needed = self.preserve | (Preserved.BRANCHING if self.requests else Preserved.NOTHING_MORE)
        for each in self.properties:
            needed |= needed_by(each, self.lowered.has_loops)
        return reductions_preserving(needed) if self.options.reduce == "all" else []

    @cached_property
    def reduced(self) -> dict[Pass, Network]:
        """The network after each of the reductions."""
        network, after = self.sliced, {}
        for reduction in self.reductions:
            network = after[reduction] = reduction(network)
        return after

    @cached_property
    def symbolic(self) -> Network:
        """The reduced network. It still has data, and counterexamples are replayed on it."""
        return next(reversed(self.reduced.values()), self.sliced)

    @cached_property
    def theory(self) -> Theory:
        return Theory(self.symbolic)

    @cached_property
    def precision(self) -> Precision:
        """What the first abstraction keeps of the data."""
        return initial_precision(self.symbolic)

    def abstracted(self, precision: Precision | None = None) -> Abstraction:
        return abstract(self.symbolic, precision or self.precision, self.theory, self.options.reduce == "all")

    def finite(self, checks: Collection[Check], precision: Precision | None = None) -> Abstraction:
        """The finite network that a checker gets: the abstraction, with a monitor for each of the checks."""
        assert Preserved.DATA_RACES in self.preserve or Check.NO_DATA_RACE not in checks
        abstraction = self.abstracted(precision)
        network = add_monitors(abstraction.network, checks)
        return replace(abstraction, network=as_deadlock(network, self.goal) if self.goal else network)
