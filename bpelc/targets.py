"""The targets of `compile`, and the sizes of the model on the way to them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from bpelc.backends.engine import Limits
from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.ir.network import Check, Network
from bpelc.compiler.passes.drop_invisible_choices import drop_invisible_choices
from bpelc.compiler.passes.fusion import fuse_silent_steps
from bpelc.compiler.passes.preservation import Preserved
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.syntax.formulas import Property, atom
from bpelc.compiler.syntax.quantities import Quantities

from .results import Size

Target = Literal["promela", "prism", "cpn", "mctk", "smv", "tuples", "pnml", "dot", "states", "ir"]
_ROOM_FOR_STATES = 64 << 20  # Bytes, for some 100,000 states, far more than Graphviz can draw.


@dataclass(frozen=True)
class Emitted:
    """A model as `text`, the files that go `beside` it (by suffix), and its `sizes` after each stage."""

    text: str
    beside: Mapping[str, str] = field(default_factory=dict)
    sizes: tuple[Size, ...] = ()


def _size(stage: str, network: Network) -> Size:
    return Size(stage, sum(map(len, network.threads.values())), len(network.transitions), len(network.variables))


def sizes_of(compilation: Compilation) -> tuple[Size, ...]:
    stages = {"lowered": compilation.lowered, "pruned and sliced": compilation.sliced}
    if compilation.options.reduce == "all":
        stages["source reduced"] = compilation.reduced.get(drop_invisible_choices, compilation.sliced)
        stages["net reduced"] = compilation.reduced.get(fuse_silent_steps, stages["source reduced"])
    return tuple(_size(*each) for each in stages.items())


def for_reading(compilation: Compilation, checks: tuple[Check, ...]) -> Network:
    """The finite network for a Petri net that people read: with every interleaving, and no dead transition."""
    from bpelc.backends.builtin.trimming import trimmed

    network = compilation.also_preserving(Preserved.BRANCHING).finite(checks).network
    return trimmed(network) if compilation.options.reduce == "all" else network


def print_target(
    target: Target, compilation: Compilation, checks: tuple[Check, ...], at: Position, fair: bool, timed: bool
) -> Emitted:
    if target in ("pnml", "dot"):
        return _place_transition_net(target, compilation, at)
    if target == "states":
        from bpelc.backends.builtin.engine import Builtin
        from bpelc.backends.states import print_states

        compilation = replace(compilation, options=replace(compilation.options, reduce="none"))
        abstraction = compilation.finite(())
        graph = Builtin().graph(abstraction.network, Limits(math.inf, _ROOM_FOR_STATES))
        if graph.cut_short:
            raise fatal("too-large", "the model has too many states to draw", at)
        return Emitted(print_states(abstraction, graph), sizes=sizes_of(compilation))
    if target == "tuples":
        from bpelc.backends.tuples import print_tuples

        return Emitted(print_tuples(compilation.lowered, compilation.sliced), sizes=sizes_of(compilation))
    compilation = compilation.also_preserving(Preserved.KNOWLEDGE) if target == "mctk" else compilation
    if target == "prism" and (compilation.sources.project.quantities != Quantities()):  # The user may ask PCTL.
        compilation = compilation.also_preserving(Preserved.BRANCHING)
    network = for_reading(compilation, checks) if target == "cpn" else compilation.finite(checks).network
    sizes = (*sizes_of(compilation), _size("emitted", network))
    match target:
        case "promela":
            from bpelc.backends.spin.promela import print_with_properties

            return Emitted(print_with_properties(network, compilation.properties, fair), sizes=sizes)
        case "prism":
            from bpelc.backends.prism.properties import print_files

            text, properties = print_files(network, checks, compilation.properties)
            return Emitted(text, {".props": properties}, sizes)
        case "cpn":
            from bpelc.backends.cpn.model import print_cpn

            return Emitted(print_cpn(network, timed).text, sizes=sizes)
        case "mctk" | "smv":
            from bpelc.backends.smv.engine import print_with_goals

            text = print_with_goals(network, target, checks, compilation.properties, compilation.views, fair)
            return Emitted(text, sizes=sizes)
        case "ir":
            from bpelc.backends.listing import print_ir

            return Emitted(print_ir(network), sizes=sizes)
    raise ValueError(f"there is no target '{target}'")


def _place_transition_net(target: Target, compilation: Compilation, at: Position) -> Emitted:
    """The net shows the messages and the end of each process, whatever the checks and properties are."""
    from bpelc.backends.nets.printing import print_dot, print_pnml
    from bpelc.backends.nets.reduction import reduced
    from bpelc.backends.nets.unfolding import unfold

    done = Property("done", "ltl", atom("done"), at)
    compilation = replace(compilation, properties=(done,), preserve=compilation.preserve & ~Preserved.ACTIVITIES)
    reducing = compilation.options.reduce == "all"
    nets = {"unfolded": unfold(for_reading(compilation, ()), explore=reducing)}
    net = nets["emitted"] = reduced(nets["unfolded"]) if reducing else nets["unfolded"]
    sizes = (
        *sizes_of(compilation),
        *(Size(stage, len(each.places), len(each.transitions), 0) for stage, each in nets.items()),
    )
    return Emitted(print_pnml(net) if target == "pnml" else print_dot(net), sizes=sizes)
