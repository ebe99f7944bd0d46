"""Removes the cells whose value is the same in every run, as that of most cells about structure is."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from functools import cache

from bpelc.compiler.abstraction.precision import is_blank, reached_by_inputs
from bpelc.compiler.ir.documents import UNKNOWN
from bpelc.compiler.ir.expressions import (
    FALSE,
    TRUE,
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

    def propagate() -> None:
        pending = writes
        while pending:
            outcomes = _outcomes(values, open_)
            found: dict[Variable, set[Expr]] = defaultdict(set)
            for cell, value in pending:
                found[cell] |= outcomes(value) - {values.get(cell)} if cell in open_ else set()
            changed = [cell for cell, others in found.items() if others]
            for cell in changed:
                if cell not in values and len(found[cell]) == 1 and isinstance(only := found[cell].pop(), Const):
                    values[cell] = only
                else:
                    open_.remove(cell)
                    values.pop(cell, None)
            pending = [write for cell in changed for write in readers[cell]]

    propagate()
    if unset := open_ - values.keys():
        values |= {each: const(each.initial.value) for each in unset}
        propagate()
    return network.rewritten(substitution(values)) if values else network


def _outcomes(values: Mapping[Variable, Const], open_: set[Variable]) -> Callable[[Expr], set[Expr]]:
    """Returns a function that gives what a value can be. Nothing comes of an open cell that has no value yet."""
    known = substitution(values)

    @cache
    def of(value: Expr) -> set[Expr]:
        if choice := operands_of(value, "ite"):
            branches = (choice[side] for test in of(choice[0]) for side in (1, 2) if test != (FALSE, TRUE)[side - 1])
            return {each for branch in branches if not is_blank(branch) for each in of(branch)}
        return {known(value)} if open_.isdisjoint(leaves(known(value))) else set()

    return of
