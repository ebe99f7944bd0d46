"""`--compositional`: learns an assumption until the rule proves a bound, or a fragment of the whole refutes it."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.engine import Engine, FailedError, Limits
from bpelc.backends.listing import dot_string
from bpelc.backends.rendering import render
from bpelc.compiler.abstraction.errors import UndecidedError
from bpelc.compiler.abstraction.facts import Facts
from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.ir.expressions import Const, Location, leaves
from bpelc.compiler.ir.network import Network
from bpelc.compiler.ir.printer import show
from bpelc.compiler.lowering.lookup import find_one
from bpelc.compiler.passes.encodings.assumptions import Assumption
from bpelc.compiler.passes.encodings.decomposition import FAILED, Letter, TooWideError, cut, watch_failure
from bpelc.compiler.passes.encodings.pctl import Objective, bounds_in, objective_of, step_limit
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.syntax.formulas import Property, formula
from bpelc.numbers import exact, with_number
from bpelc.results import Proof, Result
from bpelc.verification.refiner import UNDECIDED, Conclusion, Refiner

from .assume_guarantee import Premises, Teacher, Word, check_premises
from .pctl import finding_of, verdict_of
from .probability_bounds import Interval, OptimumBounds

_MOST_CONJECTURES = 60
_INCOMPLETE = "no assumption that was learnt settles it; try another --assume, or leave out --compositional"
_NOT_SAFETY = (
    "the compositional rule is for the worst case of safety, such as P>=0.9 [ G f ] or Pmax=? [ F f ], "
    "with no P, R or limit on steps inside"
)


def beyond_the_rule(goal: Property, network: Network) -> str | None:
    asked = goal.formula
    if asked.operator != "P" or step_limit(asked.operands[0]) is not None or asked.operands[0].has("P", "cost"):
        return _NOT_SAFETY
    assert asked.query
    worst = [objective_of(asked, network).facing(each) for each in asked.query.directions] == ["max"]
    if not worst or (asked.query.relation and not asked.query.is_for_all):
        return _NOT_SAFETY
    return None if _processes(network)[1:] else "a compositional proof needs at least two processes"


def _processes(network: Network) -> list[str]:
    return list(dict.fromkeys(activity.process for activity in network.activities))


def assumed_processes(network: Network, goal: Property, names: Sequence[str]) -> list[str]:
    """Those that were named, or else all but the process that the property speaks of most."""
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


class CompositionalVerification:
    """`compilation` watches the property's atoms. All estimates here are of the chance of failure."""

    def __init__(
        self,
        compilation: Compilation,
        engine: Engine,
        goal: Property,
        limits: Limits,
        rounds: int,
        progress: Callable[[str], None],
    ) -> None:
        assert goal.formula.query
        self._compilation, self._engine, self._goal, self._query = compilation, engine, goal, goal.formula.query
        self._limits, self._rounds, self._progress = limits, rounds, progress
        self._objective = objective_of(goal.formula, compilation.symbolic)
        self._refiner = Refiner(compilation)
        self._found = Interval(Fraction(0), Fraction(1), _INCOMPLETE)
        self._best: Premises | None = None
        self._conjectures = self._largest = 0
        self._spurious = False

    def decide(self, assumed: Sequence[str]) -> Result:
        started, refinements, refiner = time.monotonic(), 0, self._refiner
        try:
            while True:
                self._round(assumed)
                if self._is_settled or not self._spurious or refiner.giving_up(refinements, self._rounds, self._limits):
                    break
                if refiner.precision == refiner.searched and not refiner.sharpen():
                    break
                refinements += 1
            if self._best:
                check_premises(self._best, self._engine, self._limits)
            finding = finding_of(self._query, [self._estimate])
        except TooWideError:
            finding = Conclusion("unknown", "too many values cross between the halves; try another --assume")
        except (FailedError, UndecidedError) as failure:
            finding, self._best = Conclusion("unknown", str(failure) or UNDECIDED), None
        result = finding.result(
            self._goal.name,
            self._engine,
            states=self._largest or None,
            seconds=round(time.monotonic() - started, 3),
            bounds=tuple(sorted(set(map(str, bounds_in(self._compilation.symbolic))))),
            assumes=self._compilation.symbolic.assumptions,
            refinements=refinements,
            predicates=tuple(map(show, refiner.searched.predicates)),
            proof=self._best and self._proof(self._best, assumed),
        )
        return with_number(result, self._estimate.low, self._estimate.high) if self._best else result

    @property
    def _estimate(self) -> Interval:
        """Of the number that the property is about."""
        return self._found.opposite if self._objective.complement else self._found

    @property
    def _is_settled(self) -> bool:
        return self._best is not None and verdict_of(self._query, self._estimate) != "unknown"

    def _bearable(self, risk: Fraction) -> bool:
        """With no bound to meet, it tries to prove that the worst risk found so far is the worst there is."""
        if self._query.relation is None:
            return risk <= self._found.low
        return self._query.admits(1 - risk if self._objective.complement else risk)

    def _round(self, assumed: Sequence[str]) -> None:
        abstraction = self._compilation.finite((), self._refiner.next_round())
        network = watch_failure(abstraction.network, self._objective)
        teacher = Teacher(network, *cut(network, assumed), self._limits)
        self._spurious = False
        try:
            # Where a failure shows only when the first half takes an answer, it is better to assume nothing of that.
            for free in dict.fromkeys([(), tuple(each for each in teacher.alphabet if each.takes)]):
                while not self._is_settled and not self._spurious and self._learn(teacher, abstraction.facts, free):
                    pass
        finally:
            self._largest = max(self._largest, teacher.largest)

    def _learn(self, teacher: Teacher, facts: Facts, free: Sequence[Letter]) -> bool:
        """An assumption that says nothing of the `free` letters. True if it has changed what is bearable."""
        from .l_star import learn  # Loading AALpy takes longer than verifying a small process.

        least = self._found.low

        def moved() -> bool:
            return self._query.relation is None and self._found.low != least

        def spelt(words: list[Word]) -> Iterator[Word]:
            return (tuple(each for each in word if each not in free) for word in words)

        def is_member(word: Word) -> bool:
            return not word or self._bearable(teacher.risk(word, free))

        def objection(assumption: Assumption) -> Word | None:
            self._conjectures += 1
            self._progress(f"{self._goal.name}: conjecture {self._conjectures}")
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
            too_weak = (word for word in spelt(premises.failing) if not is_member(word))
            return next(too_weak, None) or next(filter(is_member, spelt(premises.breaking)), None)

        learn([each for each in teacher.alphabet if each not in free], is_member, objection)
        return moved()

    def _refute(self, fragment: Network, facts: Facts) -> None:
        """Every scheduler of the fragment is one of the whole, so its risk is a lower bound."""
        objective = Objective(formula("true"), FAILED)
        for engine in (Builtin(), self._engine):  # The checker is started only for a number that settles something.
            limits = self._limits.keeping_in("fragment")
            estimator = OptimumBounds(self._compilation, fragment, facts, self._refiner, engine, limits)
            estimator.measure(objective, ("max",))
            self._largest = max(self._largest, estimator.states or 0)
            found = estimator.estimate(objective, "max", lambda each: self._bearable(Fraction(each.high)))
            if self._bearable(Fraction(found.low)):
                self._spurious |= estimator.met_obstacles and not self._bearable(Fraction(found.high))
                return
        self._found = replace(found, high=self._found.high, doubt=_INCOMPLETE)

    def _proof(self, premises: Premises, assumed: Sequence[str]) -> Proof:
        dot = _drawn(premises, self._goal.name)
        if self._limits.keep:
            self._limits.keep.mkdir(parents=True, exist_ok=True)
            (self._limits.keep / "assumption.dot").write_text(dot, encoding="utf-8")
        return Proof(
            assumed=tuple(assumed),
            guaranteeing=tuple(each for each in _processes(self._compilation.symbolic) if each not in assumed),
            bound=exact(1 - premises.risk if self._objective.complement else premises.risk),
            kept=exact(premises.kept),
            assumption=_spelt(premises.assumption),
            order=_spelt(premises.order),
            alphabet=tuple(letter.name for letter in premises.alphabet),
            dot=dot,
            conjectures=self._conjectures,
            states=premises.states,
        )


def _spelt(assumption: Assumption) -> tuple[dict[str, int], ...]:
    return tuple({letter.name: to for letter, to in moves.items()} for moves in assumption.moves)


def _drawn(premises: Premises, name: str) -> str:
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
