"""Abstraction refinement: finds the values and predicates that rule out a spurious counterexample."""

from collections.abc import Iterator, Sequence
from itertools import filterfalse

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

from .acceleration import CountingLoop
from .atoms import atoms, data_variables, normalised, reads_only_data, split_conjunction
from .invariants import equalities, inequalities
from .precision import MOST_VALUES, Precision, copied_constants, in_order, is_blank, searches_a_list
from .replay import Replay, SpuriousRun

_MOST_NEW = 24
_MOST_LEAVES = 40
_FEW_ROUNDS = 8


def refine(precision: Precision, replay: Replay, spurious: SpuriousRun) -> Precision:
    """Returns a precision that tracks more of what makes the run spurious, or the same if nothing is found.

    The cheapest kind of refinement is tried first.
    """
    needs = list(_preconditions(replay, spurious))
    relevant = {variable for conditions in needs for condition in conditions for variable in data_variables(condition)}
    refined = _with_values(precision, replay, relevant)
    computed = any(
        operands_of(step.updates.get(variable, variable), sign)
        for step in replay.steps
        for variable in relevant
        for sign in "+-"
    )
    if refined == precision and FALSE in replay.conditions and not computed:  # Constants alone rule the trace out.
        known = copied_constants(replay.network).items()
        more = {
            variable: values for variable, values in known if variable in relevant and variable not in precision.values
        }
        refined = replace(precision, constants={**precision.constants, **more})
    if refined != precision:
        return refined
    # A variable with too many values for a table is better off with predicates.
    exact = {variable: values for variable, values in precision.values.items() if variable not in relevant}
    needed = [condition for conditions in needs for condition in conditions]
    found = [atom for condition in needed for atom in atoms(condition)]
    conjunctions = [and_(*filter(reads_only_data, conditions)) for conditions in needs]
    candidate_sets = [
        [each for atom in found for each in (atom, *(_orderings(atom) if computed else ()))],
        list(_equations(replay, relevant)),
        conjunctions,
    ]
    if any(map(searches_a_list, needed)):  # Its atoms are many, and one predicate for the whole often does.
        small = [atom for condition in filterfalse(searches_a_list, needed) for atom in atoms(condition)]
        candidate_sets.insert(0, [*small, *conjunctions])
    for base in (precision, replace(precision, values=exact)):
        for candidates in candidate_sets:
            refined = base.with_predicates(candidates)
            if refined.predicates != precision.predicates:
                return replace(refined, predicates=refined.predicates[: len(precision.predicates) + _MOST_NEW])
    return precision


def with_invariants(precision: Precision, loops: Sequence[CountingLoop]) -> Precision:
    """Adds guesses at the invariants of loops whose counters have too many values to be tracked exactly.

    A loop with few rounds is cheaper to unroll, above all one that starts parallel branches.
    """
    long = [
        loop
        for loop in loops
        if not loop.increments.keys() <= precision.values.keys()
        and all(len(precision.values[each]) > _FEW_ROUNDS for each in loop.increments if each in precision.values)
    ]
    for guesses in (equalities, inequalities):
        refined = precision.with_predicates(
            each for loop in long for each in guesses(loop) if data_variables(each) <= loop.entry.keys()
        )
        if refined != precision:
            return replace(refined, predicates=refined.predicates[: len(precision.predicates) + _MOST_NEW])
    return precision


def preimages(network: Network, precision: Precision) -> list[Expr]:
    """Returns the atoms of each predicate's weakest precondition under each transition that changes it."""
    earlier = (
        substitution(step.updates)(each)
        for step in network.transitions
        for each in precision.predicates
        if not data_variables(each).isdisjoint(step.updates)
    )
    return list(dict.fromkeys(atom for each in earlier for atom in atoms(each)))[
        : len(precision.predicates) + _MOST_NEW
    ]


def _preconditions(replay: Replay, spurious: SpuriousRun) -> Iterator[list[Expr]]:
    """Yields, backwards along the trace, what must hold before each step for the conflicting guards to pass."""
    conditions: list[Expr] = []
    for index in range(min(max(spurious.steps), len(replay.steps) - 1), -1, -1):
        step = replay.steps[index]
        before = substitution({variable: value for variable, value in step.updates.items() if variable.data})
        earlier = [*(split_conjunction(step.guard) if index in spurious.steps else []), *map(before, conditions)]
        earlier = [normalised(each) for each in earlier if data_variables(each) and len(leaves(each)) <= _MOST_LEAVES]
        if earlier != conditions:
            conditions = list(dict.fromkeys(earlier))
            yield conditions


def _with_values(precision: Precision, replay: Replay, relevant: set[Variable]) -> Precision:
    """Adds to the exactly tracked variables the values that the trace writes to them."""
    values = {variable: set(listed) for variable, listed in precision.values.items()}
    for written in replay.written:
        for variable, value in written.items():
            if variable in values and variable in relevant and isinstance(value, Const) and not is_blank(value):
                values[variable] |= {value} if len(values[variable]) < MOST_VALUES else set()
    return replace(precision, values={variable: in_order(listed) for variable, listed in values.items()})


def _orderings(atom: Expr) -> Iterator[Expr]:
    """Yields `i < n` and `n < i` for an atom `i == n`. One of them is often a loop invariant."""
    sides = operands_of(atom, "==")
    if sides and sides[0].sort == "number" and not any(operands_of(side, "mod") for side in sides):
        yield from (*atoms(lt(*sides)), *atoms(lt(*sides[::-1])))


def _equations(replay: Replay, relevant: set[Variable]) -> Iterator[Expr]:
    """Yields the equations that the trace's assignments establish, also between variables made from one input."""
    for step in replay.steps:
        written = {
            variable: value for variable, value in step.updates.items() if variable in relevant and not is_blank(value)
        }
        holders: dict[Expr, Expr] = {value: variable for variable, value in written.items() if isinstance(value, Fresh)}
        for variable, value in written.items():
            if not data_variables(value) & step.updates.keys():
                equation = eq(variable, substitution(holders)(value))
                yield from [] if isinstance(equation, Const) else [normalised(equation)]
