"""Prepares a finite network for LTL: which infinite runs count.

Three kinds of run do not: one that starves a thread, one that is held up by a bound for ever, and one that goes round a
loop more often than its data allows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..formulas import Formula, atom, formula
from ..ir.concurrency import Concurrency
from ..ir.expressions import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Expr,
    Variable,
    and_,
    const,
    eq,
    has_data,
    ite,
    named,
    ne,
    not_,
    or_,
)
from ..ir.network import Activity, Network, Transition
from ..logic.ranking import Ranking

FAIRNESS = "a thread that can always move does move (weak fairness; --no-fairness turns this off)"
_MONITOR = "monitor"


def fairness_classes(network: Network) -> list[object]:
    """For each transition, who takes it: a thread or, in an input net, the transition itself."""
    concurrency = Concurrency(network)

    def taker(step: Transition) -> object:
        if not step.sources or step.activity.kind == "transition":
            return step.activity
        # Where data decides whether a thread starts, the other outcome is its parent's step.
        by_data = has_data((step.origin or step).guard)
        return (concurrency.anchor(step.sources[0]) if by_data else step.sources[0]).thread

    return [taker(step) for step in network.transitions]


@dataclass(frozen=True)
class Claim:
    """An LTL formula over what `network` watches. With `fair`, only weakly fair runs count."""

    network: Network
    formula: Formula
    fair: bool


def _always_again(name: str) -> Formula:
    return formula("G", formula("F", atom(name)))


def _bookkeeping(note: str, network: Network, guard: Expr, updates: dict[Variable, Expr]) -> Transition:
    at = network.transitions[0].position
    return Transition(note, Activity(_MONITOR, _MONITOR, None, at, None), at, (), guard, updates)


def make_claim(network: Network, goal: Formula, fair: bool, rankings: Sequence[Ranking] = ()) -> Claim:
    """A formula that a finite run can violate needs no assumption, and must not lose that run to one."""
    held_up = or_(*(each.enabled for each in network.transitions if each.bound and each.bound.blocks))
    network = replace(network, transitions=tuple(each for each in network.transitions if not each.bound))
    if goal.is_safety:
        return Claim(network, goal, False)
    if held_up != FALSE:
        network = replace(network, watched={**network.watched, "going on": named("going on", not_(held_up))})
        goal = formula("->", _always_again("going on"), goal)
    for number, ranking in enumerate(rankings, 1):
        network = _with_ranking(network, ranking, number)
        goal = formula("->", formula("->", _always_again(f"fell {number}"), _always_again(f"rose {number}")), goal)
    return Claim(network, goal, fair and network.repeats)


def _with_ranking(network: Network, ranking: Ranking, number: int) -> Network:
    """`fell` is true for a moment each time that the quantity has fallen and then been seen not to be negative."""
    falling, fell, rose = (Variable(f"{word} {number}", _MONITOR, FALSE) for word in ("falling", "fell", "rose"))

    def updated(step: Transition) -> Transition:
        origin = step.origin or step
        down = TRUE if ranking.falls(origin) else falling
        bounded = ranking.is_bounded(origin)
        marks = {
            falling: FALSE if bounded else down,
            fell: down if bounded else FALSE,
            rose: const(ranking.may_rise(origin)),
        }
        return replace(step, updates={**step.updates, **marks})

    passes = _bookkeeping("the moment passes", network, or_(fell, rose), {fell: FALSE, rose: FALSE})
    return replace(
        network,
        variables=(*network.variables, falling, fell, rose),
        transitions=(*map(updated, network.transitions), passes),
        watched={**network.watched, fell.name: fell, rose.name: rose},
    )


def spell_out_fairness(network: Network) -> Network:
    """For a checker with no fairness inside one process. A run is then fair if `fair` is true again and again.

    A counter visits the threads in turn, and goes on when the thread moves or cannot. Its steps change nothing that a
    property sees, so this preserves LTL without X.
    """
    classes = fairness_classes(network)
    numbers = {taker: number for number, taker in enumerate(dict.fromkeys(classes), 1)}
    turn = Variable(
        "turn", _MONITOR, ZERO, len(numbers), about="the thread whose turn it is, for fairness; 0 after each round"
    )
    enabled: dict[object, list[Expr]] = {taker: [] for taker in numbers}
    steps = []

    def following(taker: object) -> Expr:
        return const((numbers[taker] + 1) % (len(numbers) + 1))

    for step, taker in zip(network.transitions, classes, strict=True):
        enabled[taker].append(step.enabled)
        counted = {**step.updates, turn: ite(eq(turn, const(numbers[taker])), following(taker), turn)}
        steps.append(replace(step, guard=and_(step.guard, ne(turn, ZERO)), updates=counted))
    for taker, number in numbers.items():
        idle = and_(eq(turn, const(number)), not_(or_(*enabled[taker])))
        steps.append(_bookkeeping("passes a thread that cannot move", network, idle, {turn: following(taker)}))
    steps += [_bookkeeping("starts a round", network, eq(turn, ZERO), {turn: ONE})] if numbers else []
    watched = {**network.watched, "fair": named("fair", eq(turn, ZERO))}
    return replace(network, variables=(*network.variables, turn), transitions=tuple(steps), watched=watched)


def if_fair(goal: Formula) -> Formula:
    return formula("->", _always_again("fair"), goal)
