"""The assume-guarantee rule of Bouchekir, Boukhedouma and Boukala, on the two halves of one abstraction.

    the first half keeps A with a probability of at least p
    wherever A is kept with at least p, the second half fails with at most q
    ------------------------------------------------------------------------
    together they fail with at most q

Once A is broken it says nothing, and a second half that can be started again and again would then fail for sure. So
a second assumption, which is never broken, gives the order in which the first half can use its letters at all.

This is the teacher of L*: it answers membership queries, and finds counterexamples to a conjecture.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.probabilistic.mdp import Choice, Choices, Outcome, choices_of, likeliest_runs
from bpelc.backends.builtin.probabilistic.multi_objective import constrained_maximum
from bpelc.backends.builtin.probabilistic.pctl import Optimum, Pctl
from bpelc.backends.builtin.probabilistic.policy_iteration import best_policy
from bpelc.backends.builtin.probabilistic.trace_language import language
from bpelc.backends.builtin.program import Program, State
from bpelc.backends.engine import OUT_OF_TIME, CheckerError, Engine, Limits
from bpelc.compiler.ir.expressions import Expr, and_, const, eq, named, or_
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.passes.encodings.assumptions import (
    BROKEN,
    Assumption,
    assuming,
    may_pause,
    restricted_to,
    until,
    until_failure,
)
from bpelc.compiler.passes.encodings.decomposition import FAILED, Half, Letter
from bpelc.compiler.passes.encodings.pctl import max_probability
from bpelc.compiler.syntax.formulas import Query, formula, query_formula

Word = tuple[Letter, ...]
_MOST_RUNS = 40
_NARROWINGS = 3
_LARGEST_ORDER = 300
_TOLERANCE = Fraction(1, 200)  # Of a checker's multi-objective answer, which is only compared with the exact one.


@dataclass(frozen=True)
class Premises:
    """The two premises of the rule, evaluated for one `assumption`.

    `kept`: the least probability with which the first half keeps the assumption.
    `risk`: the highest probability with which the composition then fails.
    `networks`: the models for the `order` and for the two premises. `states` are the sizes of the last two.
    `failing`: likely words that keep the assumption and lead to a failure all the same.
    `breaking`: likely words by which the first half breaks the assumption.
    """

    alphabet: list[Letter]
    order: Assumption
    assumption: Assumption
    kept: Fraction
    risk: Fraction
    networks: tuple[Network, Network, Network]
    states: tuple[int, int]
    failing: list[Word]
    breaking: list[Word]


class Teacher:
    """Answers the queries of L*, and raises `CheckerError` at a limit. `largest` is its largest model's size."""

    def __init__(self, network: Network, first: Half, second: Half, limits: Limits) -> None:
        self._network, self._limits = network, limits
        self.largest = 0
        self._first = first
        for _ in range(_NARROWINGS):  # A letter that the second half never takes part in is none for the first.
            graph, steps = self._graph(self._first.network), self._first.network.transitions
            self.alphabet = _fired(self._first, graph)
            moves = language(graph, [self._first.letters.get(each) for each in steps], _LARGEST_ORDER)
            self.order = Assumption(moves or [dict.fromkeys(self.alphabet, 0)])
            self._second = until_failure(restricted_to(second.only(self.alphabet), self.order))
            self._free = self._graph(self._second.network)
            self._ordered = assuming(self._first, self.order).network
            self._first = self._first.only(_fired(self._second, self._free))
            if len(self._first.network.transitions) == len(steps):
                break
        self._free_choices, self._failed = choices_of(self._free), Pctl(self._free, False).states(FAILED)
        self._free_letters = [self._second.letters.get(each) for each in self._second.network.transitions]
        self._tried: dict[Transition, dict[State, None]] = defaultdict(dict)

    def _graph(self, network: Network) -> StateGraph:
        graph = StateGraph(Program(network), replace(self._limits, keep=None))
        self.largest = max(self.largest, len(graph.states))
        if graph.cut_short:
            raise CheckerError(graph.cut_short)
        return graph

    def risk(self, word: Word, free: Collection[Letter]) -> Fraction:
        """The highest chance that the second half fails, if it is offered this word and the `free` letters."""
        if self._limits.seconds_left <= 0:
            raise CheckerError(OUT_OF_TIME)
        size, pending = len(self._free.states), [0]
        product: dict[int, list[Choice]] = {0: []}
        for node in pending:  # The list grows.
            done, state = divmod(node, size)
            for choice in self._free_choices[state] if state not in self._failed else ():
                letter = self._free_letters[choice[0].step] if choice[0].step >= 0 else None
                counts = letter is not None and letter not in free
                if not counts or word[done : done + 1] == (letter,):
                    offset = (done + counts) * size
                    product[node].append(tuple(Outcome(p, step, offset + to) for p, step, to in choice))
                    for each in product[node][-1]:
                        pending += [] if each.target in product else [each.target]
                        product.setdefault(each.target, [])
        self.largest = max(self.largest, len(product))
        return Fraction(best_policy(product, lambda node: int(node % size in self._failed)).values[0])

    def premises(self, assumption: Assumption) -> Premises:
        first = assuming(self._first, assumption)
        first, second = (
            until(first, first.network.propositions[BROKEN.text]),
            may_pause(assuming(self._second, assumption)),
        )
        graphs = self._graph(first.network), self._graph(second.network)
        breaking = Pctl(graphs[0], False).optimum(max_probability(BROKEN))
        self._remember(first, graphs[0], breaking)
        failed, broken = map(Pctl(graphs[1], False).states, (FAILED, BROKEN))
        kept = 1 - Fraction(breaking.value)
        risk, strategies = constrained_maximum(choices_of(graphs[1]), failed, broken, kept)
        return Premises(
            self.alphabet,
            self.order,
            assumption,
            kept,
            risk,
            (self._ordered, first.network, second.network),
            (len(graphs[0].states), len(graphs[1].states)),
            [word for each in strategies for word in _words(second, each, failed - broken)],
            list(_words(first, breaking.strategy, breaking.ends)),
        )

    def _remember(self, first: Half, graph: StateGraph, breaking: Optimum) -> None:
        for state, (choice,) in breaking.strategy.items():
            for outcome in choice:
                self._tried[first.whole[first.network.transitions[outcome.step]]][graph.states[state][:-1]] = None

    def fragment(self) -> Network:
        """The composition, with the first half cut down to the choices by which it has broken an assumption so far."""
        first = self._first.network

        def at(state: State) -> Expr:
            places = (own[number] for own, number in zip(first.threads.values(), state, strict=False))
            values = zip(first.variables, state[len(first.threads) :], strict=True)
            return named("tried", and_(*places, *(eq(variable, const(value)) for variable, value in values)))

        states = {state: at(state) for tried in self._tried.values() for state in tried}
        steps = [
            replace(s, guard=and_(s.guard, or_(*map(states.__getitem__, tried)))) for s, tried in self._tried.items()
        ]
        second = self._second
        steps += (second.whole[each] for each in second.network.transitions if each not in second.letters)
        return replace(self._network, transitions=tuple(steps))


def _fired(half: Half, graph: StateGraph) -> list[Letter]:
    steps = (half.network.transitions[number] for number in sorted(graph.fired))
    return [half.letters[each] for each in steps if each in half.letters]


def _words(half: Half, strategy: Choices, ends: set[int]) -> Iterator[Word]:
    for _, run in likeliest_runs(strategy, ends, _MOST_RUNS):
        yield tuple(filter(None, (half.letters.get(half.network.transitions[each.step]) for each in run)))


def check_premises(premises: Premises, engine: Engine, limits: Limits) -> None:
    """Has the engine confirm both premises. The exact numbers are reported, so its rounding cannot make a proof."""
    order, first = (
        engine.measure(network, [max_probability(BROKEN)], limits.keeping_in(folder))
        for network, folder in zip(premises.networks, ("order", "premise-1"), strict=False)
    )
    kept = query_formula(Query(None, ">=", premises.kept), formula("G", formula("not", BROKEN)))
    second = engine.check_multi_objective(
        premises.networks[2], max_probability(FAILED), kept, limits.keeping_in("premise-2")
    )
    if cut := order.cut_short or first.cut_short or second.cut_short:
        raise CheckerError(cut)
    if (
        order.values[0]
        or 1 - first.values[0] != premises.kept
        or abs(float(second.values[0] - premises.risk)) > _TOLERANCE
    ):
        raise CheckerError(f"{engine.name} and the built-in explorer disagree on a premise; look at it with --keep")
