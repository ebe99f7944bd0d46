"""Slices XML data: replaces each tree by the few scalars that can reach a guard or a property.

    order := input; copy := order; guard number(copy/amount) < 10
    ->   order.amount := input amount; copy.amount := order.amount; guard copy.amount < 10

Each new scalar variable (a "cell") holds one aspect, such as the text or the number, of the node at one path of a tree
variable. The pass preserves every logic.
"""

from collections.abc import Collection

from bpelc.compiler.abstraction.theory import Theory
from bpelc.compiler.ir.expressions import Op, Rewriter, subexpressions
from bpelc.compiler.ir.network import Network
from bpelc.compiler.passes.pruning import drop_unread
from bpelc.compiler.records import replace

from .constant_cells import fold_constant_cells, without_open_documents
from .slicer import Slicer

_EXACT_ARITHMETIC = "arithmetic on fractions is exact, without the rounding of doubles"


def slice_data(network: Network, concrete: bool = False) -> Network:
    """Returns the network with scalars in place of trees.

    `concrete`: the network is to be run and not abstracted, so it can find out as it goes which documents it knows.
    """
    slicer = Slicer(network)
    network = slicer.sliced()
    if slicer.has_documents and not concrete:
        network = without_open_documents(network)
    network = drop_unread(fold_constant_cells(network, slicer.structural_cells))
    if not any(each.data and each.sort == "number" for each in network.variables):
        return network
    theory = Theory(network)
    operations = [each for each in subexpressions(network.expressions) if isinstance(each, Op) and each.has_data]
    # The solver does not round, so it may differ from doubles on a sum or a product that is not whole.
    if any(each.operator in ("+", "-", "*", "/") and not theory.is_integer(each) for each in operations):
        network = replace(network, assumptions=(*network.assumptions, _EXACT_ARITHMETIC))
    whole = {each for each in operations if each.operator == "floor" and theory.is_integer(each.operands[0])}
    return _without_floors(network, whole) if whole else network


def _without_floors(network: Network, floors: Collection[Op]) -> Network:
    """Drops the rounding of integers, and with it the tests that a position or a counter is whole."""
    rewriter: Rewriter = Rewriter(
        lambda each: rewriter(each.operands[0]) if isinstance(each, Op) and each in floors else None
    )
    return network.rewritten(rewriter)
