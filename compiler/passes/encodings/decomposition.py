"""Decomposes a finite network into two components ("halves") for assume-guarantee reasoning.

    at A, length < 2: length := length + 1, slot := x     ->     at A, x == 1     and     length < 2: ..., slot := 1

Neither half reads the other's state, and their parallel composition is the network again. A transition that touches
both becomes one shared action (a "letter") for each value that it carries across. It has a part in each half, and the
two parts fire together. The queues between the halves, and the monitors, are in the second.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

from bpelc.compiler.analysis.value_sets import ValueSets
from bpelc.compiler.ir.expressions import (
    FALSE,
    TRUE,
    Const,
    Expr,
    Leaf,
    Location,
    Named,
    Op,
    Rewriter,
    Thread,
    Variable,
    and_,
    conjuncts,
    const,
    eq,
    ite,
    leaves,
    not_,
    or_,
    substitution,
)
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.ir.printer import show
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.formulas import Formula, atom

from .pctl import Objective

FAILED = atom("failed")
_OPEN, _FAILED, _SAFE = const(0, "undecided"), const(1, "failed"), const(2, "safe")
_MOST_LETTERS = 2000
Part = Thread | Variable


class AlphabetTooLargeError(Exception):
    """The halves share so many actions that no assumption could be learnt over them."""


@dataclass(frozen=True, eq=False)
class Letter:
    """An action that both halves share, and so a letter of the assumption's alphabet.

    `takes`: the action receives a message, so it follows from what the other half did rather than from a choice.
    """

    name: str
    takes: bool


@dataclass(frozen=True)
class Half:
    """One of the two components of a network.

    `letters`: the letter of each shared transition.
    `whole`: for each transition, the transition of the whole network that it is a part of.
    """

    network: Network
    letters: Mapping[Transition, Letter]
    whole: Mapping[Transition, Transition]

    def only(self, letters: Collection[Letter]) -> "Half":
        """Returns the half without the shared transitions whose letter is not among these."""
        kept = (each for each in self.network.transitions if each not in self.letters or self.letters[each] in letters)
        return replace(self, network=replace(self.network, transitions=tuple(kept)))


def _condition(given: Formula, network: Network) -> Expr:
    parts = [_condition(each, network) for each in given.operands]
    match given.operator:
        case "atom":
            return network.propositions[given.text]
        case "not" | "->":
            return or_(not_(parts[0]), *parts[1:])
        case _:
            return and_(*parts) if given.operator in ("and", "true") else or_(*parts)


def _given(occupied: Iterable[Location], values: Mapping[Variable, Expr], network: Network) -> Rewriter:
    known: dict[Expr, Expr] = {each: const(each is at) for at in occupied for each in network.threads[at.thread]}
    known.update(values.items())
    return substitution(known)


def add_failure_monitor(network: Network, objective: Objective) -> Network:
    """Adds a monitor for bad prefixes: `FAILED` becomes true, and stays so, once `hold U goal` is satisfied.

    Transitions that only mark a bound are removed. A probabilistic choice is not monitored, since it changes no atom.
    """
    settled = ite(_condition(objective.goal, network), _FAILED, ite(_condition(objective.hold, network), _OPEN, _SAFE))

    def after(step: Transition) -> Expr:
        return _given((move.target for move in step.moves), step.updates, network)(settled)

    firsts = (places[0] for places in network.threads.values())
    initial = _given(firsts, {each: each.initial for each in network.variables}, network)(settled)
    assert isinstance(initial, Const)
    outcome = Variable("outcome", "monitor", initial, 2)

    def monitored(step: Transition) -> Transition:
        if step.chance or (value := after(step)) in (settled, _OPEN):
            return step
        return replace(step, updates={**step.updates, outcome: ite(eq(outcome, _OPEN), value, outcome)})

    return replace(
        network,
        variables=(*network.variables, outcome),
        transitions=tuple(monitored(each) for each in network.transitions if not each.bound),
        finished=TRUE,
        propositions={FAILED.text: eq(outcome, _FAILED)},
    )


def _part(leaf: Leaf) -> Part:
    assert isinstance(leaf, Location | Variable)
    return leaf.thread if isinstance(leaf, Location) else leaf


def touched(step: Transition) -> set[Part]:
    """Returns the threads and variables that a transition reads or writes."""
    read = (_part(leaf) for expr in step.expressions for leaf in leaves(expr))
    return {*read, *step.updates, *(move.target.thread for move in step.moves)}


def cut(network: Network, assumed: Collection[str]) -> tuple[Half, Half]:
    """Splits a network from `add_failure_monitor` into two halves. The first has the `assumed` processes."""
    return _Cutter(network, assumed).halves()


class _Cutter:
    def __init__(self, network: Network, assumed: Collection[str]) -> None:
        self._network, self._values = network, ValueSets(network)
        instances = {thread.component for thread in network.threads}
        others = {
            part for step in network.transitions if step.activity.process not in assumed for part in touched(step)
        }
        others |= {_part(leaf) for leaf in leaves(network.propositions[FAILED.text])}
        parts: list[Part] = [*network.threads, *network.variables]
        self._first = {
            each
            for each in parts
            if (
                network.owners.get(each.component, each.component) in assumed
                if each.component in instances
                else each not in others
            )
        }
        self._names: Counter[str] = Counter()

    def _sides(self, expr: Expr) -> set[bool]:
        return {_part(leaf) in self._first for leaf in leaves(expr)}

    def _foreign(self, expr: Expr, first: bool) -> Expr | None:
        """Returns the first maximal subexpression that reads only the half opposite to `first`, or None."""
        if self._sides(expr) == {not first}:
            return expr
        inner = expr.operands if isinstance(expr, Op) else (expr.body,) if isinstance(expr, Named) else ()
        return next(
            filter(None, (self._foreign(each, first) for each in inner if (not first) in self._sides(each))), None
        )

    def _cases(self, step: Transition, tests: tuple[Expr, ...]) -> Iterator[tuple[Transition, tuple[Expr, ...]]]:
        """Splits a transition on the values that cross, until each conjunct and each update lies in one half."""
        guards = (self._foreign(each, False) for each in conjuncts(step.guard) if len(self._sides(each)) > 1)
        updates = (self._foreign(value, variable in self._first) for variable, value in step.updates.items())
        crossing = next(filter(None, (*guards, *updates)), None)
        if crossing is None:
            yield replace(step, guard=and_(step.guard, *tests)), tests
            return
        for value in sorted(self._values.evaluate(crossing), key=lambda each: each.value):
            case = step.rewritten(Rewriter({crossing: value}.get))
            if and_(case.guard, *tests, eq(crossing, value)) != FALSE:
                yield from self._cases(case, (*tests, eq(crossing, value)))

    def _projected(self, step: Transition, first: bool) -> Transition:
        return replace(
            step,
            moves=tuple(move for move in step.moves if (move.target.thread in self._first) == first),
            guard=and_(*(each for each in conjuncts(step.guard) if self._sides(each) <= {first})),
            updates={v: value for v, value in step.updates.items() if (v in self._first) == first},
        )

    def _letter(self, step: Transition, tests: Iterable[Expr]) -> Letter:
        name = f"{step.activity.process}.{step.activity.label} {step.note}"
        name += f" [{told}]" if (told := ", ".join(map(show, tests))) else ""
        self._names[name] += 1
        if self._names.total() > _MOST_LETTERS:
            raise AlphabetTooLargeError
        takes = any(event.message and event.is_inbound for event in step.events)
        return Letter(name if self._names[name] == 1 else f"{name} ({self._names[name]})", takes)

    def halves(self) -> tuple[Half, Half]:
        letters: dict[Transition, Letter] = {}
        whole: dict[bool, dict[Transition, Transition]] = {True: {}, False: {}}
        for step in self._network.transitions:
            sides = {part in self._first for part in touched(step)}
            for case, tests in self._cases(step, ()) if len(sides) > 1 else [(step, ())]:
                parts = {first: self._projected(case, first) for first in sides}
                if len(sides) > 1:
                    assert not step.chance, "a draw reads and writes nothing of another process"
                    letters |= dict.fromkeys(parts.values(), self._letter(step, tests))
                for first, part in parts.items():
                    whole[first][part] = case

        def half(first: bool) -> Half:
            network = replace(
                self._network,
                threads={t: places for t, places in self._network.threads.items() if (t in self._first) == first},
                variables=tuple(each for each in self._network.variables if (each in self._first) == first),
                transitions=tuple(whole[first]),
                propositions={} if first else self._network.propositions,
                costs={},
            )
            return Half(network, {each: letters[each] for each in whole[first] if each in letters}, whole[first])

        return half(True), half(False)
