"""Assume-guarantee reasoning: an assumption as a DFA, and the networks on which the proof rule's premises are checked.

The DFA reads the letters (shared actions) of the two halves that `decomposition.py` makes.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from bpelc.compiler.ir.expressions import TRUE, ZERO, Expr, Variable, and_, const, eq, ite, not_, or_
from bpelc.compiler.ir.network import Transition
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.formulas import atom

from .decomposition import FAILED, Half, Letter

BROKEN = atom("assumption broken")


@dataclass(frozen=True)
class Assumption:
    """A DFA that starts in state 0. `moves` maps each state's letters to their successor states.

    A letter for which the current state has no move violates the assumption for the rest of the run.
    """

    moves: Sequence[Mapping[Letter, int]]


def assuming(half: Half, assumption: Assumption, name: str = "assumption") -> Half:
    """Composes a half with the DFA as a monitor, which blocks nothing and sets `BROKEN` on a violation."""
    broken = const(len(assumption.moves), "broken")
    state = Variable(name, name, ZERO, len(assumption.moves))

    def following(letter: Letter) -> Expr:
        value: Expr = broken
        for number, moves in enumerate(assumption.moves):
            value = ite(eq(state, const(number)), const(moves[letter]), value) if letter in moves else value
        return value

    steps = {
        step: replace(step, updates={**step.updates, state: following(half.letters[step])})
        if step in half.letters
        else step
        for step in half.network.transitions
    }
    network = replace(
        half.network,
        variables=(*half.network.variables, state),
        propositions={**half.network.propositions, BROKEN.text: eq(state, broken)},
    )
    return _with_steps(replace(half, network=network), steps)


def restricted_to(half: Half, order: Assumption) -> Half:
    """Composes a half with a DFA that is known to hold, and blocks the letters that would violate it."""
    tracking = assuming(half, order, "order")
    state = tracking.network.variables[-1]

    def allowed(letter: Letter | None) -> Expr:
        return or_(*(eq(state, const(n)) for n, moves in enumerate(order.moves) if letter in moves)) if letter else TRUE

    steps = {s: replace(s, guard=and_(s.guard, allowed(tracking.letters.get(s)))) for s in tracking.network.transitions}
    return _with_steps(
        replace(tracking, network=replace(tracking.network, propositions=half.network.propositions)), steps
    )


def _with_steps(half: Half, steps: Mapping[Transition, Transition], more: Iterable[Transition] = ()) -> Half:
    return Half(
        replace(half.network, transitions=(*steps.values(), *more)),
        {new: half.letters[old] for old, new in steps.items() if old in half.letters},
        {new: half.whole[old] for old, new in steps.items() if old in half.whole},
    )


def until(half: Half, over: Expr) -> Half:
    """Disables all of a half's transitions in the states where `over` holds."""
    return _with_steps(
        half, {each: replace(each, guard=and_(each.guard, not_(over))) for each in half.network.transitions}
    )


def until_failure(half: Half) -> Half:
    return until(half, half.network.propositions[FAILED.text])


def may_pause(half: Half) -> Half:
    """Adds a self-loop to every state, so that a scheduler can stop: the other half can block this one for ever."""
    steps = half.network.transitions
    pause = [Transition("waits for the other half", each.activity, each.position) for each in steps[:1]]
    return _with_steps(half, {each: each for each in steps}, pause)
