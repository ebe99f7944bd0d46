"""The whole compilation after reading: lower, prune, slice, reduce, abstract."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

from .diagnostics import Position
from .formulas import Property
from .ir.network import Check, Network
from .logic.precision import Precision, initial_precision
from .logic.theory import Theory
from .lowering.atoms import with_atoms
from .lowering.client import Request, with_client
from .lowering.composition import Composition
from .lowering.nets import NetComposition
from .lowering.scenarios import with_scenario
from .options import Options
from .passes.abstraction import Abstraction, abstract
from .passes.conditions import track_conditions
from .passes.dead_variables import reset_dead_variables
from .passes.fusion import fuse_silent_steps
from .passes.monitors import Aim, add_monitors, aim_at
from .passes.objectives import step_limit
from .passes.pruning import prune
from .passes.slicing import slice_data
from .passes.unseen import drop_unseen_choices
from .quantities import Quantities, Setting, check_costs
from .sources import Sources


@dataclass(frozen=True)
class Compilation:
    """The network watches the atoms of the `properties`, and no others.

    With `requests`, a client that sends just those takes the place of the environment.
    Unless it is to know of `every_activity` whether that can run, it may drop those that make no difference.
    """

    sources: Sources
    options: Options
    requests: tuple[Request, ...] = ()
    predicates: tuple[str, ...] = ()
    properties: tuple[Property, ...] = ()
    swept: Setting | None = None
    every_activity: bool = True
    aim: Aim | None = None

    @cached_property
    def lowered(self) -> Network:
        sources, options = self.sources, self.options
        quantities = replace(sources.project.quantities, swept=self.swept)
        composition: NetComposition | Composition
        if sources.nets:
            composition = NetComposition(sources.nets, options.bounds.tokens, quantities)
        elif self.requests:  # Given requests have given values, so their conditions count.
            scripted = Composition(sources.surveys, sources.wiring, options, sources.log, Quantities(), scripted=True)
            return with_client(scripted, self.requests)
        else:
            composition = Composition(sources.surveys, sources.wiring, options, sources.log, quantities)
        network, vocabulary = composition.network(), composition.vocabulary()
        asked = {
            f"predicate {text}": vocabulary.condition(text, Position("--predicate"))[0] for text in self.predicates
        }
        network = replace(network, watched=asked)
        for each in self.properties:
            check_costs(each, network.costs)
            if each.scenario:
                network = with_scenario(network, vocabulary.done, each)
            atoms = [name for name in each.formula.atoms if name not in network.watched]
            network = with_atoms(network, vocabulary, atoms, each.position)
        return network

    @cached_property
    def sliced(self) -> Network:
        network = prune(slice_data(prune(self.lowered)))
        return track_conditions(network, [name for name in network.watched if name.startswith("{")])

    @property
    def _may_skip_steps(self) -> bool:
        counts = (
            part.operator == "K" or step_limit(part) is not None for p in self.properties for part in p.formula.walk()
        )
        return self.options.reduce == "all" and not any(counts)

    @cached_property
    def seen(self) -> Network:
        return drop_unseen_choices(self.sliced) if self._may_skip_steps and not self.every_activity else self.sliced

    @cached_property
    def symbolic(self) -> Network:
        """The network with data, as traces are replayed on it."""
        network = fuse_silent_steps(self.seen) if self._may_skip_steps else self.seen
        return reset_dead_variables(network) if self.options.reduce == "all" else network

    @cached_property
    def theory(self) -> Theory:
        return Theory(self.symbolic)

    @cached_property
    def precision(self) -> Precision:
        return initial_precision(self.symbolic)

    def finite(self, checks: Collection[Check], precision: Precision | None = None) -> Abstraction:
        """What a checker gets."""
        abstraction = abstract(self.symbolic, precision or self.precision, self.theory, self.options.reduce == "all")
        network = add_monitors(abstraction.network, checks)
        return replace(abstraction, network=aim_at(network, self.aim) if self.aim else network)
