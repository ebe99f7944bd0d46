"""The well-formedness check for the IR. Tests run it on the output of each pass."""

from collections.abc import Iterator

from .expressions import Expr, Fresh, Location, Op, Variable, has_data, leaves, subexpressions
from .network import Network, Transition


def defects(network: Network) -> list[str]:
    """Returns a message for each well-formedness rule that the network breaks."""
    declared: set[Variable | Location] = {
        *network.variables,
        *(location for each in network.threads.values() for location in each),
    }
    found = [
        f"'{leaf.name}' is used but not declared"
        for leaf in frozenset().union(*map(leaves, network.expressions))
        if not isinstance(leaf, Fresh) and leaf not in declared
    ]
    found += [
        f"'{expr.operator}' mixes sorts"
        for expr in subexpressions(network.expressions)
        if isinstance(expr, Op) and not _sorts_agree(expr)
    ]
    found += [f"thread '{thread.name}' has no location" for thread, each in network.threads.items() if not each]
    for transition in network.transitions:
        found += [f"{transition.position}: {transition.note}: {defect}" for defect in _defects(transition, declared)]
    for first, *others in (outcomes for outcomes in network.actions if outcomes[0].chance):
        if sum(each.chance.probability for each in (first, *others) if each.chance) != 1:
            found.append(f"{first.position}: the chances of a draw do not add up to 1")
        if any((each.sources, each.guard) != (first.sources, first.guard) for each in others):
            found.append(f"{first.position}: the outcomes of a draw are not enabled together")
    return found


def _sorts_agree(expr: Op) -> bool:
    sorts = [operand.sort for operand in expr.operands]
    if expr.operator in ("not", "and", "or"):
        return set(sorts) == {"bool"}
    if expr.operator in ("<", "+", "-", "*", "/", "mod"):
        return set(sorts) == {"number"}
    if expr.operator == "ite":
        return sorts == ["bool", expr.sort, expr.sort]
    return expr.operator != "==" or sorts[0] == sorts[1]


def _defects(transition: Transition, declared: set[Variable | Location]) -> Iterator[str]:
    threads = [move.target.thread for move in transition.moves]
    if len(set(threads)) != len(threads):
        yield "moves a thread twice"
    for move in transition.moves:
        if move.target not in declared or (move.source and move.source not in declared):
            yield "moves over a location that is not declared"
        if move.source and move.source.thread is not move.target.thread:
            yield "moves from one thread into another"
    if transition.guard.sort != "bool":
        yield "has a guard that is no condition"
    for variable, value in transition.updates.items():
        yield from _update_defects(variable, value, declared)
    if transition.bound and (transition.updates or any(move.source is not move.target for move in transition.moves)):
        yield "marks a bound but changes the state"
    if transition.chance and (transition.updates or len(transition.moves) != 1 or has_data(transition.guard)):
        yield "does more than draw"


def _update_defects(variable: Variable, value: Expr, declared: set[Variable | Location]) -> Iterator[str]:
    if variable not in declared:
        yield f"writes '{variable.name}', which is not declared"
    if variable.sort != value.sort:
        yield f"gives '{variable.name}' a value of another sort"
    if not variable.data and has_data(value):
        yield f"computes the finite variable '{variable.name}' from data"
