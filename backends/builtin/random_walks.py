"""Random simulation of a network with concrete data. Every state that a walk reaches is really reachable."""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterator
from fractions import Fraction

from bpelc.compiler.ir.domains import fits, fraction_digits, has_finite_digits
from bpelc.compiler.ir.expressions import TRUE, Const, Fresh, const, subexpressions
from bpelc.compiler.ir.functions import Function
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.ir.sample_values import sample_numbers, sample_texts, text_fits
from bpelc.compiler.ir.values import Value, format_number, parse_number, size_of

from .program import Program, State

_MAX_VALUE_SIZE = 10_000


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
        self.program = Program(network, self._choose, self._look_up)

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
            if any(size_of(self.program.value(each, state)) > _MAX_VALUE_SIZE for each in transitions[number].updates):
                return
