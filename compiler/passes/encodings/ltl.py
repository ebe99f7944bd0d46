"""Prepares a finite network for LTL model checking, by encoding which infinite runs count.

Three kinds of run are excluded: one that starves a thread (weak fairness), one that a bound blocks for ever, and one
that goes round a loop more often than its data allows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from bpelc.compiler.abstraction.ranking import Ranking
from bpelc.compiler.analysis.concurrency import Concurrency
from bpelc.compiler.ir.expressions import (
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
from bpelc.compiler.ir.network import Activity, Network, Transition
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.formulas import Formula, atom, formula

FAIRNESS = "a thread that can always move does move (weak fairness; --no-fairness turns this off)"
_MONITOR = "monitor"
_PROMISED = const(1, "promised")
_BROKEN = const(2, "broken")


def fairness_classes(network: Network) -> list[object]:
    """Returns each transition's class for weak fairness: its thread or, in an input net, the transition itself."""
    concurrency = Concurrency(network)

    def fairness_class(step: Transition) -> object:
        if not step.sources or step.activity.kind == "transition":
            return step.activity
        # Where data decides whether a thread starts, the other outcome is its parent's step.
        by_data = has_data((step.origin or step).guard)
        return (concurrency.anchor(step.sources[0]) if by_data else step.sources[0]).thread

    return [fairness_class(step) for step in network.transitions]


@dataclass(frozen=True)
class Claim:
    """An LTL formula over the propositions of `network`. With `fair`, only weakly fair runs count."""

    network: Network
    formula: Formula
    fair: bool


def _infinitely_often(name: str) -> Formula:
    return formula("G", formula("F", atom(name)))


def _monitor_step(note: str, network: Network, guard: Expr, updates: dict[Variable, Expr]) -> Transition:
    """Returns a transition of the monitor, which moves no thread."""
    at = network.transitions[0].position
    return Transition(note, Activity(_MONITOR, _MONITOR, None, at, None), at, (), guard, updates)


def make_claim(network: Network, goal: Formula, fair: bool, rankings: Sequence[Ranking] = ()) -> Claim:
    """Returns the claim to check for `goal`, with a premise that excludes the runs that do not count.

    A safety formula gets no premise: a finite run can violate it, and a premise could exclude that run.

    `rankings`: ranking functions that limit how often loops can repeat.
    """
    held_up = or_(*(each.enabled for each in network.transitions if each.bound and each.bound.blocks))
    network = replace(network, transitions=tuple(each for each in network.transitions if not each.bound))
    if goal.is_safety:
        return Claim(network, goal, False)
    going_on = not_(held_up)
    if rankings:
        network, going_on = _with_rankings(network, rankings, going_on)
    if going_on != TRUE:
        network = replace(network, propositions={**network.propositions, "going on": named("going on", going_on)})
        goal = formula("->", _infinitely_often("going on"), goal)
    return Claim(network, goal, fair and network.has_loops)


def _with_rankings(network: Network, rankings: Sequence[Ranking], going_on: Expr) -> tuple[Network, Expr]:
    """Adds a monitor. Returns the network, and a condition that recurs only on runs that obey all the rankings.

    To obey a ranking, a run must increase its quantity infinitely often, or from some point on never decrease it and
    then find it non-negative. A run can promise the latter at any time. A counter checks the rankings in turn, so that
    the checker gets one small formula however many there are.
    """
    asked = Variable("ranking asked", _MONITOR, ZERO, len(rankings))
    still = Variable("standing still", _MONITOR, FALSE)
    memory = [
        (Variable(f"has fallen {n}", _MONITOR, FALSE), Variable(f"promise {n}", _MONITOR, ZERO, 2))
        for n in range(len(rankings))
    ]

    def updated(step: Transition) -> Transition:
        origin, marks, passes = step.origin or step, dict[Variable, Expr](), [going_on]
        for ranking, (fallen, promise) in zip(rankings, memory, strict=True):
            down = TRUE if ranking.falls(origin) else fallen
            if ranking.is_bounded(origin):
                marks |= {fallen: FALSE, promise: ite(and_(down, eq(promise, _PROMISED)), _BROKEN, promise)}
            elif down is not fallen:
                marks[fallen] = down
            passes.append(TRUE if ranking.may_rise(origin) else eq(promise, _PROMISED))
        following: Expr = asked
        for number, passed in enumerate(passes):
            following = ite(and_(eq(asked, const(number)), passed), const((number + 1) % len(passes)), following)
        return replace(step, updates={**step.updates, **marks, asked: following})

    stopped = and_(going_on, not_(still), *(not_(step.enabled) for step in network.transitions))
    more = [
        _monitor_step("promises that a loop is over", network, eq(each, ZERO), {each: _PROMISED}) for _, each in memory
    ]
    more.append(_monitor_step("notes that nothing can move", network, stopped, {still: TRUE}))
    variables = (*network.variables, asked, still, *(variable for pair in memory for variable in pair))
    network = replace(network, variables=variables, transitions=(*map(updated, network.transitions), *more))
    return network, or_(still, and_(going_on, eq(asked, ZERO)))


def encode_fairness(network: Network) -> Network:
    """Encodes weak fairness in the network, for a checker that has no fairness within one process.

    A run is then fair if the proposition `fair` holds infinitely often. A counter visits the threads in turn, and
    advances when the thread moves or is disabled. Its steps change no other proposition, so this preserves LTL without
    X.
    """
    classes = fairness_classes(network)
    numbers = {fairness_class: number for number, fairness_class in enumerate(dict.fromkeys(classes), 1)}
    turn = Variable(
        "turn", _MONITOR, ZERO, len(numbers), about="the thread whose turn it is, for fairness; 0 after each round"
    )
    enabled: dict[object, list[Expr]] = {fairness_class: [] for fairness_class in numbers}
    steps = []

    def following(fairness_class: object) -> Expr:
        return const((numbers[fairness_class] + 1) % (len(numbers) + 1))

    for step, fairness_class in zip(network.transitions, classes, strict=True):
        enabled[fairness_class].append(step.enabled)
        counted = {**step.updates, turn: ite(eq(turn, const(numbers[fairness_class])), following(fairness_class), turn)}
        steps.append(replace(step, guard=and_(step.guard, ne(turn, ZERO)), updates=counted))
    for fairness_class, number in numbers.items():
        idle = and_(eq(turn, const(number)), not_(or_(*enabled[fairness_class])))
        steps.append(
            _monitor_step("passes a thread that cannot move", network, idle, {turn: following(fairness_class)})
        )
    steps += [_monitor_step("starts a round", network, eq(turn, ZERO), {turn: ONE})] if numbers else []
    propositions = {**network.propositions, "fair": named("fair", eq(turn, ZERO))}
    return replace(network, variables=(*network.variables, turn), transitions=tuple(steps), propositions=propositions)


def if_fair(goal: Formula) -> Formula:
    """Returns `G F fair -> goal`, for a network from `encode_fairness`."""
    return formula("->", _infinitely_often("fair"), goal)
