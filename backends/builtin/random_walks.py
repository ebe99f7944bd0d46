"""Random simulation of a network with concrete data. Every state that a walk reaches is really reachable."""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterator
from fractions import Fraction

from bpelc.compiler.abstraction.acceleration import DrivenStep
from bpelc.compiler.ir.domains import fits, fraction_digits, has_finite_digits
from bpelc.compiler.ir.expressions import TRUE, Const, Fresh, const, leaves, subexpressions
from bpelc.compiler.ir.functions import Function
from bpelc.compiler.ir.network import Activity, Check, Network, Transition
from bpelc.compiler.ir.sample_values import sample_numbers, sample_texts, text_fits
from bpelc.compiler.ir.values import Value, format_number, parse_number

from .concrete_runs import MAX_VALUE_SIZE, has_outgrown
from .program import Program, State

_MOST_CONSTANTS = 8
_LONG_WALKS = 40
_LONG_WALK = 60_000
_ALL_LONG_WALKS = 200_000


class Walker:
    """Makes random runs. It prefers the transitions taken least so far, and inputs near the constants in guards."""

    def __init__(self, network: Network, seed: int = 0) -> None:
        self._random = random.Random(seed)
        self._chosen: dict[Fresh, Value] = {}
        self._looked_up: dict[tuple[Value, ...], Value] = {}
        self._pools: dict[Fresh, list[Value]] = {}
        self._taken: Counter[int] = Counter()
        self._constants: dict[str, dict[Value, None]] = defaultdict(dict)
        for transition in network.transitions:
            for each in subexpressions([transition.guard]):
                if isinstance(each, Const) and not each.label and not isinstance(each.value, Function):
                    self._constants[each.sort][each.value] = None
        self.program = Program(network, self._choose, look_up=self._look_up)

    def _candidates(self, fresh: Fresh) -> list[Value]:
        domain = fresh.domain
        ends = [end for end in (domain.low, domain.high) if end is not None and abs(end) < 1000] if domain else []
        boundaries = [
            Fraction(each) for each in (0, 2, *ends, *self._constants["number"]) if abs(Fraction(each)) < 2**31 - 1
        ]
        numbers = [
            near for boundary in boundaries for near in (boundary, math.floor(boundary) - 1, math.ceil(boundary) + 1)
        ]
        listed = list(domain.values) if domain else []
        if fresh.sort == "number":
            numbers = [each for each in numbers if not has_finite_digits(domain) or fraction_digits(each) is not None]
            return [*numbers, *map(parse_number, listed), *(sample_numbers(domain)[:1] if domain else ())]
        if domain and not listed and not text_fits("text", domain):
            listed += sample_texts(domain)
        texts = [*self._constants["text"], *listed, "true", "false", "text", *map(format_number, numbers[:12])]
        return [True, False] if fresh.sort == "bool" else texts

    def _choose(self, fresh: Fresh) -> Value:
        if fresh not in self._chosen:
            self._chosen[fresh] = self._any(fresh)
        return self._chosen[fresh]

    def _look_up(self, function: Function, *place: Value) -> Value:
        assert function.result
        if (key := (function, *place)) not in self._looked_up:
            self._looked_up[key] = self._any(function.result)
        return self._looked_up[key]

    def _any(self, fresh: Fresh) -> Value:
        if fresh not in self._pools:
            values = (const(value) for value in self._candidates(fresh))
            self._pools[fresh] = [each.value for each in values if not fresh.domain or fits(each, fresh.domain) == TRUE]
        if not self._pools[fresh]:
            raise LookupError
        return self._random.choice(self._pools[fresh])

    def walk(self, length: int) -> Iterator[tuple[Transition, State]]:
        """Yields up to `length` transitions of a random run, each with the state after it."""
        state, transitions = self.program.initial, self.program.network.transitions
        self._looked_up.clear()
        for _ in range(length):
            self._chosen.clear()
            try:
                options = list(self.program.successors(state))
            except LookupError:  # No candidate value fits some input's type.
                return
            options = [option for option in options if not transitions[option[0]].is_observer]
            if not options:
                return
            number, state = self._random.choices(options, [1 / (1 + self._taken[n]) for n, _ in options])[0]
            self._taken[number] += 1
            yield transitions[number], state
            if has_outgrown(self.program, transitions[number], state):
                return


class LongWalks(Walker):
    """Runs that stay in a loop to its end, to find what happens only after many rounds.

    Within a walk, each input keeps its value and each choice goes the same way. Inputs can be large numbers, and lists
    made by repeating a string.

    `started`: the activities that some walk has started.
    `violations`: for each check that a step can violate, the shortest walk that did.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.started: set[Activity] = set()
        self.violations: dict[Check, list[DrivenStep]] = {}
        steps = 0
        for _ in range(_LONG_WALKS):
            steps += self._steady_walk(min(_LONG_WALK, _ALL_LONG_WALKS - steps))

    def _candidates(self, fresh: Fresh) -> list[Value]:
        sizes = sorted({int(each) + 2 for each in self._constants["number"] if 0 < Fraction(each) < _LONG_WALK})
        sizes = sizes[-_MOST_CONSTANTS:]
        large: list[Value] = []
        if fresh.sort == "number":
            large += (size * factor for size in sizes for factor in (1, 10, 100, 1000))
        elif fresh.sort == "text":
            pieces = ["a", *(f"a{mark}" for mark in sorted(map(str, self._constants["text"]), key=len))]
            large += (
                each * size
                for each in pieces[:_MOST_CONSTANTS]
                for size in (2, *sizes)
                if len(each) * size <= MAX_VALUE_SIZE
            )
        return [*super()._candidates(fresh), *large]

    def _steady_walk(self, length: int) -> int:
        """Walks until the run ends or repeats a state, and returns the number of steps."""
        program, transitions = self.program, self.program.network.transitions
        priority = [self._random.random() for _ in transitions]
        state = landmark = program.initial
        taken: list[int] = []
        self._chosen.clear()
        while len(taken) < length:
            try:
                options = dict(program.successors(state))
            except LookupError:  # No candidate value fits some input's type.
                break
            for number in options:
                for violation in transitions[number].violations:
                    known = self.violations.get(violation.check)
                    if known is None or len(taken) + 1 < len(known):
                        self.violations[violation.check] = self._driven([*taken, number])
            moving = [number for number in options if not transitions[number].is_observer]
            if not moving:
                break
            taken.append(number := max(moving, key=priority.__getitem__))
            state = options[number]
            if state == landmark or has_outgrown(program, transitions[number], state):
                break
            if len(taken).bit_count() == 1:  # Brent's cycle detection.
                landmark = state
        self.started.update(activity for number in set(taken) for activity in transitions[number].starts)
        return len(taken)

    def _driven(self, taken: list[int]) -> list[DrivenStep]:
        steps: dict[int, DrivenStep] = {}
        for number in set(taken):
            step = self.program.network.transitions[number]
            read = frozenset().union(*map(leaves, step.expressions))
            steps[number] = step, {fresh: const(value) for fresh, value in self._chosen.items() if fresh in read}
        return [steps[number] for number in taken]
