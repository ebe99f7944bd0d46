"""The strategy for `--compositional`: assume-guarantee reasoning, with an assumption that L* learns.

Learning goes on until the rule proves the bound, or a fragment of the whole composition refutes it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.engine import CheckerError
from bpelc.backends.listing import dot_string
from bpelc.backends.rendering import render
from bpelc.compiler.abstraction.errors import UndecidedError
from bpelc.compiler.abstraction.facts import Facts
from bpelc.compiler.abstraction.predicate_abstraction import Abstraction
from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.ir.expressions import Const, Location, leaves
from bpelc.compiler.ir.network import Network
from bpelc.compiler.lowering.lookup import find_one
from bpelc.compiler.passes.encodings.assumptions import Assumption
from bpelc.compiler.passes.encodings.decomposition import (
    FAILED,
    AlphabetTooLargeError,
    Letter,
    add_failure_monitor,
    cut,
)
from bpelc.compiler.passes.encodings.pctl import Objective, bounds_in, objective_of, step_limit
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.syntax.formulas import Property, formula
from bpelc.numbers import exact, with_number
from bpelc.results import Proof, Result
from bpelc.verification.bounds import fired_in
from bpelc.verification.conclusion import Conclusion, bounds_met
from bpelc.verification.settings import Task
from bpelc.verification.strategy import Round, Strategy

from .assume_guarantee import Premises, Teacher, Word, check_premises
from .pctl import conclusion_of, verdict_of
from .probability_bounds import Interval, OptimumBounds

_MOST_CONJECTURES = 60
_INCOMPLETE = "no assumption that was learnt settles it; try another --assume, or leave out --compositional"
_NOT_SAFETY = (
    "the compositional rule is for the worst case of safety, such as P>=0.9 [ G f ] or Pmax=? [ F f ], "
    "with no P, R or limit on steps inside"
)


def why_not_compositional(goal: Property, network: Network) -> str | None:
    """Why the assume-guarantee rule does not apply to a property, or None if it does."""
    asked = goal.formula
    if asked.operator != "P" or step_limit(asked.operands[0]) is not None or asked.operands[0].has("P", "cost"):
        return _NOT_SAFETY
    assert asked.query
    worst = [objective_of(asked, network).inner_direction(each) for each in asked.query.directions] == ["max"]
    if not worst or (asked.query.relation and not asked.query.is_universal_bound):
        return _NOT_SAFETY
    return None if _processes(network)[1:] else "a compositional proof needs at least two processes"


def _processes(network: Network) -> list[str]:
    return list(dict.fromkeys(activity.process for activity in network.activities))


def assumed_processes(network: Network, goal: Property, names: Sequence[str]) -> list[str]:
    """The processes that the user named, or else all but the one that the property mentions most."""
    processes = _processes(network)
    if names:
        at = Position("--assume")
        named = {find_one("process", {each: [each] for each in processes}, name, at) for name in names}
        if named == set(processes):
            raise fatal("bad-cut", "at least one process must be left to give the guarantee", at)
        return [each for each in processes if each in named]
    read = frozenset().union(*(leaves(network.propositions[each]) for each in goal.formula.atoms))
    owners = (each.thread.component if isinstance(each, Location) else getattr(each, "component", "") for each in read)
    mentions = Counter(network.owners.get(each, each) for each in owners)
    for step in network.transitions:  # A fault that is passed on sets its flag to an expression, not to a constant.
        mentions[step.activity.process] += any(v in read and isinstance(e, Const) for v, e in step.updates.items())
    subject = max(reversed(processes), key=mentions.__getitem__)
    return [each for each in processes if each != subject]


class CompositionalStrategy(Strategy):
    """All probabilities here are those of failure. `assumed` are the processes that the assumption is about."""

    def __init__(self, task: Task, goal: Property, assumed: Sequence[str]) -> None:
        super().__init__(task, [goal.name])
        assert goal.formula.query
        self._goal, self._query, self._assumed = goal, goal.formula.query, assumed
        self._objective = objective_of(goal.formula, task.compilation.symbolic)
        self._found = Interval(Fraction(0), Fraction(1), _INCOMPLETE)
        self._best: Premises | None = None
        self._conjectures = self._largest = 0
        self._spurious = False
        # The proof does not show which bounds are met. Without a property, the reductions make the whole small enough.
        self._plain = replace(task.compilation, properties=())
        self._whole = self._plain.finite(()).network
        if bounds_in(self._whole):
            fired = fired_in(self._whole, task.limits)
            self.bounds = bounds_met(self._whole.transitions if fired is None else fired)

    def model_for_bounds(self, round_: Round) -> tuple[Compilation, Network]:
        return self._plain, self._whole

    def anew(self, task: Task) -> Strategy:
        return CompositionalStrategy(task, self._goal, self._assumed)

    def conclude(self, question: str, round_: Round) -> Conclusion | None:
        try:
            self._learn_on(round_.abstraction)
        except AlphabetTooLargeError:
            return Conclusion("unknown", "too many values cross between the halves; try another --assume")
        except (CheckerError, UndecidedError):
            self._best = None
            raise
        return None if self._spurious and not self._is_settled else self._checked()

    def refine(self) -> bool:
        return super().refine() or self.refiner.sharpen()

    def give_up(self, question: str, reason: str) -> Conclusion:
        return self._checked()

    def result(self, question: str, conclusion: Conclusion) -> Result:
        self.states = self._largest or None
        result = super().result(question, conclusion)
        if self._best is None:
            return result
        return with_number(replace(result, proof=self._proof(self._best)), self._interval.low, self._interval.high)

    def _checked(self) -> Conclusion:
        """What the best premises prove, once the engine has confirmed them."""
        try:
            if self._best:
                check_premises(self._best, self.task.engine, self.task.limits)
        except CheckerError as failure:
            self._best = None
            return Conclusion("unknown", str(failure))
        return conclusion_of(self._query, [self._interval])

    @property
    def _interval(self) -> Interval:
        """The interval of the probability that the property asks about."""
        return self._found.opposite if self._objective.complement else self._found

    @property
    def _is_settled(self) -> bool:
        return self._best is not None and verdict_of(self._query, self._interval) != "unknown"

    def _is_acceptable(self, risk: Fraction) -> bool:
        """Whether this probability of failure meets the bound or, if none is given, the worst found so far."""
        if self._query.relation is None:
            return risk <= self._found.low
        return self._query.satisfied_by(1 - risk if self._objective.complement else risk)

    def _learn_on(self, abstraction: Abstraction) -> None:
        network = add_failure_monitor(abstraction.network, self._objective)
        teacher = Teacher(network, *cut(network, self._assumed), self.task.limits)
        self._spurious = False
        try:
            # Where a failure shows only when the first half takes an answer, it is better to assume nothing of that.
            for free in dict.fromkeys([(), tuple(each for each in teacher.alphabet if each.takes)]):
                while not self._is_settled and not self._spurious and self._learn(teacher, abstraction.facts, free):
                    pass
        finally:
            self._largest = max(self._largest, teacher.largest)

    def _learn(self, teacher: Teacher, facts: Facts, free: Sequence[Letter]) -> bool:
        """Learns an assumption that ignores the `free` letters. Returns True if the worst known risk has risen."""
        from .l_star import learn  # Loading AALpy takes longer than verifying a small process.

        least = self._found.low

        def moved() -> bool:
            return self._query.relation is None and self._found.low != least

        def without_free(words: list[Word]) -> Iterator[Word]:
            return (tuple(each for each in word if each not in free) for word in words)

        def is_member(word: Word) -> bool:
            return not word or self._is_acceptable(teacher.risk(word, free))

        def find_counterexample(assumption: Assumption) -> Word | None:
            self._conjectures += 1
            self.task.settings.progress(f"{self._goal.name}: conjecture {self._conjectures}")
            premises = teacher.premises(
                Assumption([{**own, **dict.fromkeys(free, state)} for state, own in enumerate(assumption.moves)])
            )
            if self._best is None or premises.risk < self._best.risk:
                self._best = premises
                self._found = replace(self._found, high=premises.risk)
            if not self._is_settled:
                self._refute(teacher.fragment(), facts)
            if self._is_settled or self._spurious or moved() or self._conjectures >= _MOST_CONJECTURES:
                return None
            too_weak = (word for word in without_free(premises.failing) if not is_member(word))
            return next(too_weak, None) or next(filter(is_member, without_free(premises.breaking)), None)

        learn([each for each in teacher.alphabet if each not in free], is_member, find_counterexample)
        return moved()

    def _refute(self, fragment: Network, facts: Facts) -> None:
        """Every scheduler of the fragment is one of the whole, so its risk is a lower bound."""
        objective = Objective(formula("true"), FAILED)
        task = replace(self.task.keeping_in("fragment"), settings=replace(self.task.settings, fairness=False))
        for engine in (Builtin(), task.engine):  # The checker is started only for a number that settles something.
            optimum = OptimumBounds(replace(task, engine=engine), fragment, facts, self.refiner)
            optimum.measure(objective, ("max",))
            self._largest = max(self._largest, optimum.states or 0)
            found = optimum.interval(objective, "max", lambda each: self._is_acceptable(Fraction(each.high)))
            if self._is_acceptable(Fraction(found.low)):
                self._spurious |= optimum.found_spurious and not self._is_acceptable(Fraction(found.high))
                return
        self._found = replace(found, high=self._found.high, doubt=_INCOMPLETE)

    def _proof(self, premises: Premises) -> Proof:
        dot = _as_dot(premises, self._goal.name)
        if self.task.limits.keep:
            self.task.limits.keep.mkdir(parents=True, exist_ok=True)
            (self.task.limits.keep / "assumption.dot").write_text(dot, encoding="utf-8")
        return Proof(
            assumed=tuple(self._assumed),
            guaranteeing=tuple(
                each for each in _processes(self.task.compilation.symbolic) if each not in self._assumed
            ),
            bound=exact(1 - premises.risk if self._objective.complement else premises.risk),
            kept=exact(premises.kept),
            assumption=_by_name(premises.assumption),
            order=_by_name(premises.order),
            alphabet=tuple(letter.name for letter in premises.alphabet),
            dot=dot,
            conjectures=self._conjectures,
            states=premises.states,
        )


def _by_name(assumption: Assumption) -> tuple[dict[str, int], ...]:
    return tuple({letter.name: to for letter, to in moves.items()} for moves in assumption.moves)


def _as_dot(premises: Premises, name: str) -> str:
    def automaton(own: str, title: str, assumption: Assumption, alphabet: Sequence[Letter]) -> dict[str, object]:
        arcs: dict[tuple[int, int | None], list[str]] = defaultdict(list)
        for state, moves in enumerate(assumption.moves):
            for letter in dict.fromkeys((*moves, *alphabet)):
                arcs[state, moves.get(letter)].append(letter.name)
        return {"name": own, "title": title, "count": len(assumption.moves), "arcs": arcs}

    title = f"Learnt for {name}, and kept with a probability of at least {premises.kept}"
    automata = [
        automaton("learnt", title, premises.assumption, premises.alphabet),
        automaton("order", "Always kept: no other letter occurs", premises.order, ()),
    ]
    return render("dot/assumption.jinja", automata=automata, quote=dot_string)
