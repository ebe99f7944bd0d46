"""Two ways to settle a check where refinement is slow: long walks, and a search with exact values.

Refinement unrolls a loop by one round at a time, and needs many predicates for keys that are joined from strings.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from bpelc.backends.builtin.concrete_runs import execute
from bpelc.backends.builtin.random_walks import LongWalks
from bpelc.backends.builtin.value_search import search_with_values
from bpelc.backends.engine import Limits, Search
from bpelc.compiler.abstraction.precision import computed_variables, reached_by_inputs
from bpelc.compiler.abstraction.predicate_abstraction import with_facts
from bpelc.compiler.ir.expressions import Expr, operands_of, subexpressions
from bpelc.compiler.ir.network import Activity, Check
from bpelc.compiler.pipeline import Compilation
from bpelc.verification.refiner import Witness

_MOST_STATES = 250_000


class ValueAnalysis:
    """Each way takes a second or so. It is tried at most once, and only if a process computes values."""

    def __init__(self, compilation: Compilation, limits: Limits) -> None:
        self._compilation, self._network = compilation, compilation.symbolic
        self._limits = replace(limits, states=_MOST_STATES)

    @cached_property
    def _walks(self) -> LongWalks | None:
        return LongWalks(self._network) if self._network.has_loops and computed_variables(self._network) else None

    @property
    def started(self) -> set[Activity]:
        """The activities that some long run really starts."""
        return self._walks.started if self._walks else set()

    def violation(self, check: Check) -> Witness | None:
        """Returns a long run that violates the check, if the walks have met one."""
        run = self._walks.violations.get(check) if self._walks else None
        real = execute(self._network, run) if run else None
        return Witness([step for step, _ in run], real, run) if run and real else None

    @cached_property
    def exact_search(self) -> Search | None:
        """A complete search with exact values, if one is worth trying and succeeds. What it does not fire cannot."""
        network, compilation = self._network, self._compilation
        counters = computed_variables(network) - reached_by_inputs(network) - compilation.precision.values.keys()
        if not ((network.has_loops and counters) or joins_strings(network.expressions)):
            return None
        return search_with_values(with_facts(network, compilation.theory), self._limits)


def joins_strings(expressions: Iterable[Expr]) -> bool:
    return any(operands_of(each, "concat") for each in subexpressions(expressions))
