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
from .options import Options
from .passes.abstraction import Abstraction, abstract
from .passes.conditions import track_conditions
from .passes.dead_variables import reset_dead_variables
from .passes.monitors import add_monitors
from .passes.pruning import prune
from .passes.slicing import slice_data
from .quantities import Quantities, Setting, check_costs
from .sources import Sources


@dataclass(frozen=True)
class Compilation:
    """The network watches the atoms of the `properties`, and no others.

    With `requests`, a client that sends just those takes the place of the environment.
    """

    sources: Sources
    options: Options
    requests: tuple[Request, ...] = ()
    predicates: tuple[str, ...] = ()
    properties: tuple[Property, ...] = ()
    swept: Setting | None = None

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
            network = with_atoms(
                network, vocabulary, [a for a in each.formula.atoms if a not in network.watched], each.position
            )
        return network

    @cached_property
    def symbolic(self) -> Network:
        """The network with data, as traces are replayed on it."""
        network = prune(slice_data(prune(self.lowered)))
        network = track_conditions(network, [name for name in network.watched if name.startswith("{")])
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
        return replace(abstraction, network=add_monitors(abstraction.network, checks))
