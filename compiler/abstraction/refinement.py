"""From a spurious trace to an abstraction that no longer has it."""

from collections.abc import Iterator

from bpelc.compiler.ir.expressions import (
    FALSE,
    Const,
    Expr,
    Fresh,
    Variable,
    and_,
    eq,
    leaves,
    lt,
    operands_of,
    substitution,
)
from bpelc.compiler.ir.network import Network
from bpelc.compiler.records import replace

from .atoms import atoms, cells, normalised, only_cells, split_conjunction
from .precision import MOST_VALUES, Precision, copied_constants, in_order, is_blank
from .replay import Replay, SpuriousRun

_MOST_NEW = 24
_LARGEST = 40


def refine(precision: Precision, replay: Replay, spurious: SpuriousRun) -> Precision:
    """Tries the cheapest remedy first. Returns the same precision if none adds anything."""
    needs = list(_preconditions(replay, spurious))
    relevant = {cell for conditions in needs for condition in conditions for cell in cells(condition)}
    refined = _with_values(precision, replay, relevant)
    computed = any(
        operands_of(step.updates.get(cell, cell), sign) for step in replay.steps for cell in relevant for sign in "+-"
    )
    if refined == precision and FALSE in replay.conditions and not computed:  # Constants alone rule the trace out.
        known = copied_constants(replay.network).items()
        more = {cell: values for cell, values in known if cell in relevant and cell not in precision.values}
        refined = replace(precision, constants={**precision.constants, **more})
    if refined != precision:
        return refined
    # A variable with too many values for a table is better off with predicates.
    exact = {cell: values for cell, values in precision.values.items() if cell not in relevant}
    found = [atom for conditions in needs for condition in conditions for atom in atoms(condition)]
    remedies = (
        [each for atom in found for each in (atom, *(_orderings(atom) if computed else ()))],
        list(_equations(replay, relevant)),
        [and_(*filter(only_cells, conditions)) for conditions in needs],
    )
    for base in (precision, replace(precision, values=exact)):
        for candidates in remedies:
            refined = base.with_predicates(candidates)
            if refined.predicates != precision.predicates:
                return replace(refined, predicates=refined.predicates[: len(precision.predicates) + _MOST_NEW])
    return precision


def preimages(network: Network, precision: Precision) -> list[Expr]:
    """What each predicate comes to before each step that changes it."""
    earlier = (
        substitution(step.updates)(each)
        for step in network.transitions
        for each in precision.predicates
        if not cells(each).isdisjoint(step.updates)
    )
    return list(dict.fromkeys(atom for each in earlier for atom in atoms(each)))[
        : len(precision.predicates) + _MOST_NEW
    ]


def _preconditions(replay: Replay, spurious: SpuriousRun) -> Iterator[list[Expr]]:
    """Backwards along the trace: what must hold before each step for the clashing guards after it to pass."""
    conditions: list[Expr] = []
    for index in range(min(max(spurious.steps), len(replay.steps) - 1), -1, -1):
        step = replay.steps[index]
        before = substitution({cell: value for cell, value in step.updates.items() if cell.data})
        earlier = [*(split_conjunction(step.guard) if index in spurious.steps else []), *map(before, conditions)]
        earlier = [normalised(each) for each in earlier if cells(each) and len(leaves(each)) <= _LARGEST]
        if earlier != conditions:
            conditions = list(dict.fromkeys(earlier))
            yield conditions


def _with_values(precision: Precision, replay: Replay, relevant: set[Variable]) -> Precision:
    values = {cell: set(listed) for cell, listed in precision.values.items()}
    for written in replay.written:
        for cell, value in written.items():
            if cell in values and cell in relevant and isinstance(value, Const) and not is_blank(value):
                values[cell] |= {value} if len(values[cell]) < MOST_VALUES else set()
    return replace(precision, values={cell: in_order(listed) for cell, listed in values.items()})


def _orderings(atom: Expr) -> Iterator[Expr]:
    """With `i == n` come `i < n` and `n < i`: one of them is often what a loop keeps true."""
    sides = operands_of(atom, "==")
    if sides and sides[0].sort == "number" and not any(operands_of(side, "mod") for side in sides):
        yield from (*atoms(lt(*sides)), *atoms(lt(*sides[::-1])))


def _equations(replay: Replay, relevant: set[Variable]) -> Iterator[Expr]:
    """What the assignments on the trace establish, also between variables that are computed from one input."""
    for step in replay.steps:
        written = {cell: value for cell, value in step.updates.items() if cell in relevant and not is_blank(value)}
        holders: dict[Expr, Expr] = {value: cell for cell, value in written.items() if isinstance(value, Fresh)}
        for cell, value in written.items():
            if not cells(value) & step.updates.keys():
                equation = eq(cell, substitution(holders)(value))
                yield from [] if isinstance(equation, Const) else [normalised(equation)]
