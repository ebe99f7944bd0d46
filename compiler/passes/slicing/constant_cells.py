"""Removes the cells whose value is the same in every run, as that of most cells about structure is."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from bpelc.compiler.abstraction.precision import is_blank, reached_by_inputs
from bpelc.compiler.ir.documents import UNKNOWN
from bpelc.compiler.ir.expressions import (
    Const,
    Expr,
    Fresh,
    Leaf,
    Op,
    Rewriter,
    Variable,
    const,
    leaves,
    operands_of,
    substitution,
)
from bpelc.compiler.ir.functions import function_of
from bpelc.compiler.ir.network import Network


def without_open_documents(network: Network) -> Network:
    """Makes each document unknown that would be computed from an input, since the solver cannot see into it."""
    inputs = reached_by_inputs(network)

    def unknown(expr: Expr) -> Expr | None:
        function = function_of(expr)
        if function is None or function.documents is None or not isinstance(expr, Op):
            return None
        read = (leaf for each in expr.operands[1 + function.documents :] for leaf in leaves(each))
        return const(UNKNOWN) if any(isinstance(each, Fresh) or each in inputs for each in read) else None

    return network.rewritten(Rewriter(unknown))


def fold_constant_cells(network: Network, cells: Collection[Variable]) -> Network:
    """Replaces by a constant each of these cells that no other value is ever written to."""
    open_, values = set(cells), dict[Variable, Const]()
    writes = [(cell, value) for step in network.transitions for cell, value in step.updates.items() if cell in open_]
    writes = [each for each in writes if not is_blank(each[1])]
    readers: dict[Leaf, list[tuple[Variable, Expr]]] = defaultdict(list)
    for write in writes:
        for leaf in leaves(write[1]) & open_:
            readers[leaf].append(write)

    def outcomes(value: Expr) -> Iterator[Expr]:
        """Yields what a value can be. Nothing comes of a cell that has no value yet."""
        if choice := operands_of(value, "ite"):
            for test in outcomes(choice[0]):
                for branch in choice[1:] if not isinstance(test, Const) else [choice[1 if test.value else 2]]:
                    yield from outcomes(branch)
        elif not is_blank(value):
            value = substitution(values)(value)
            yield from [value] if open_.isdisjoint(leaves(value)) else []

    def propagate() -> None:
        pending = writes[::-1]
        while pending:
            cell, value = pending.pop()
            for found in outcomes(value) if cell in open_ else ():
                if isinstance(found, Const) and cell in open_ and cell not in values:
                    values[cell] = found
                elif cell in open_ and found != values.get(cell):
                    open_.remove(cell)
                    values.pop(cell, None)
                else:
                    continue
                pending += readers[cell]

    propagate()
    if unset := open_ - values.keys():
        values |= {each: const(each.initial.value) for each in unset}
        propagate()
    return network.rewritten(substitution(values)) if values else network
