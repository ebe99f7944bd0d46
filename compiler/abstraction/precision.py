"""The precision of an abstraction: which values and predicates it tracks, and how the first precision is chosen.

Any precision is sound: a value that is not listed, like a predicate that cannot be decided, is simply unknown.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import filterfalse, islice, product
from typing import cast

from bpelc.compiler.analysis.concurrency import Concurrency
from bpelc.compiler.ir.expressions import (
    FALSE,
    Const,
    Expr,
    Leaf,
    Location,
    Op,
    Variable,
    has_data,
    leaves,
    operands_of,
    subexpressions,
    substitution,
)
from bpelc.compiler.ir.functions import looked_up
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.ir.values import size_of
from bpelc.compiler.records import replace

from .atoms import atoms, data_variables, reads_only_data

MOST_VALUES = 256
_FEW_VALUES = 24
_MAX_VALUE_SIZE = 2000
_MOST_STEPS = 6000
_SMALL_CONDITION = 16


@dataclass(frozen=True)
class Precision:
    """What an abstraction tracks of the data.

    `values`: the variables that are tracked exactly, each with its values.
    `predicates`: the predicates over the other variables.
    `splits`: predicates on which each transition that reads their variables is split into a true and a false case.
    `eager`: split each transition that reads an input in the same way, on the predicates over that input.
    `constants`: constants to track in variables that can also hold other values, for which they keep their predicates.
    """

    values: Mapping[Variable, tuple[Const, ...]]
    predicates: tuple[Expr, ...]
    splits: tuple[Expr, ...] = ()
    eager: bool = False
    constants: Mapping[Variable, tuple[Const, ...]] = field(default_factory=dict)

    def with_predicates(self, candidates: Iterable[Expr]) -> "Precision":
        """Adds the candidates that read only data variables, not all of which are tracked exactly."""
        useful = (
            each for each in candidates if reads_only_data(each) and not data_variables(each) <= self.values.keys()
        )
        return replace(self, predicates=tuple(dict.fromkeys((*self.predicates, *useful))))

    def joined(self, other: "Precision") -> "Precision":
        """Merges two refinements of one precision. A variable stays exact only if it is so in both."""
        values = {v: in_order({*mine, *other.values[v]}) for v, mine in self.values.items() if v in other.values}
        predicates = tuple(dict.fromkeys((*self.predicates, *other.predicates)))
        constants = {**self.constants, **other.constants}
        return replace(self, values=values, predicates=predicates, constants=constants, eager=self.eager or other.eager)


def is_blank(value: Expr) -> bool:
    """Tells whether a value is the placeholder that an uninitialised variable holds."""
    return isinstance(value, Const) and value.label == "blank"


def in_order(values: Iterable[Const]) -> tuple[Const, ...]:
    return tuple(sorted(values, key=lambda each: each.value))


def initial_precision(network: Network) -> Precision:
    """Returns the first precision: exact values where there are few, else the atoms of guards and properties."""
    values, growing = _value_sets(network)
    for cluster in _clusters(network, growing):
        values |= _FlowSensitiveValues(network, cluster, values).values(growing)
    exact = {variable: in_order(values[variable]) for variable in network.variables if values.get(variable)}
    guards = (transition.guard for transition in network.transitions)
    conditions = [*network.predicates, *filterfalse(searches_a_list, guards)]
    precision = Precision(exact, ()).with_predicates(atom for condition in conditions for atom in atoms(condition))
    asked = (atom for condition in network.predicates for atom in atoms(condition) if reads_only_data(atom))
    return Precision(exact, tuple(dict.fromkeys((*asked, *precision.predicates))))


def searches_a_list(condition: Expr) -> bool:
    """Tells whether a condition has many cases about the items of a list. Few questions need those as predicates."""
    operations = [each for each in subexpressions([condition]) if isinstance(each, Op)] if has_data(condition) else []
    return len(operations) > _SMALL_CONDITION and any(map(looked_up, operations))


def _branches(value: Expr) -> list[Expr]:
    choice = operands_of(value, "ite")
    return [*_branches(choice[1]), *_branches(choice[2])] if choice else [] if is_blank(value) else [value]


def reached_by_inputs(network: Network) -> set[Variable]:
    """Returns the data variables that an input or an unknown value can flow into."""
    writes = _writes(network)
    return _reached_from(
        (variable for variable, value in writes if data_variables(value) != leaves(value)), _readers(writes)
    )


def computed_variables(network: Network) -> set[Variable]:
    """Returns the data variables that can hold the result of a computation on variables, such as a counter."""
    writes = _writes(network)
    computed = (variable for variable, value in writes if not isinstance(value, Variable) and data_variables(value))
    return _reached_from(computed, _readers(writes))


def copied_constants(network: Network) -> dict[Variable, tuple[Const, ...]]:
    """Returns the constants that plain copies can bring into each variable, where these are few."""
    writes = _writes(network)
    copies = _readers([write for write in writes if isinstance(write[1], Variable)])
    found: dict[Variable, set[Const]] = defaultdict(set)
    for variable, value in writes:
        for reached in _reached_from([variable], copies) if isinstance(value, Const) else ():
            found[reached].add(cast(Const, value))
    return {variable: in_order(values) for variable, values in found.items() if len(values) <= _FEW_VALUES}


_Write = tuple[Variable, Expr]


def _writes(network: Network) -> list[_Write]:
    updates = (update for transition in network.transitions for update in transition.updates.items())
    return [(variable, branch) for variable, value in updates if variable.data for branch in _branches(value)]


def _readers(writes: list[_Write]) -> dict[Leaf, list[_Write]]:
    readers: dict[Leaf, list[_Write]] = defaultdict(list)
    for write in writes:
        for leaf in leaves(write[1]):
            readers[leaf].append(write)
    return readers


def _reached_from(start: Iterable[Variable], readers: dict[Leaf, list[_Write]]) -> set[Variable]:
    found, pending = set[Variable](), list(start)
    while pending:
        if (variable := pending.pop()) not in found:
            found.add(variable)
            pending += (target for target, _ in readers[variable])
    return found


def _value_sets(network: Network) -> tuple[dict[Variable, set[Const]], set[Variable]]:
    """Computes the values of the variables that no input reaches, by a flow-insensitive analysis.

    Returns the value sets that stay small, and the variables whose sets grow too large.
    """
    writes, from_inputs = _writes(network), reached_by_inputs(network)
    readers = _readers(writes)
    values: dict[Variable, set[Const]] = {v: set() for v in network.variables if v.data and v not in from_inputs}
    growing: set[Variable] = set()
    pending = deque(write for write in writes if write[0] in values)
    while pending:
        variable, value = pending.popleft()
        if variable in values and variable not in growing:
            read, before = list(data_variables(value)), len(values[variable])
            for row in product(*(list(values[each]) for each in read)):
                if isinstance(result := substitution(dict(zip(read, row, strict=True)))(value), Const):
                    values[variable] |= {result} if size_of(result.value) < _MAX_VALUE_SIZE else set()
                if len(values[variable]) > _FEW_VALUES:
                    growing |= _reached_from([variable], readers) - from_inputs
                    break
            if len(values[variable]) > before:
                pending += readers[variable]
    return {variable: found for variable, found in values.items() if variable not in growing}, growing


def _clusters(network: Network, growing: set[Variable]) -> list[list[Variable]]:
    """Groups each `growing` variable with those that it is computed from or compared with."""
    related: dict[Variable, set[Variable]] = defaultdict(set)
    for transition in network.transitions if growing else ():
        groups = [data_variables(value) | {variable} for variable, value in transition.updates.items() if variable.data]
        for group in (*groups, *map(data_variables, atoms(transition.guard))):
            for variable in group:
                related[variable] |= group
    clusters, done = [], set[Variable]()
    for start in (variable for variable in network.variables if variable in growing):
        cluster, pending = [], [start]
        while pending:
            if (variable := pending.pop()) not in done:
                done.add(variable)
                cluster.append(variable)
                pending += related[variable]
        clusters += [cluster] if cluster else []
    return clusters


_Row = tuple[Const | None, ...]


class _FlowSensitiveValues:
    """Tracks the values of a few variables along each thread, which is enough to see where a counted loop stops."""

    def __init__(self, network: Network, cluster: list[Variable], few: Mapping[Variable, set[Const]]) -> None:
        self._network, self._cluster, self._concurrency = network, cluster, Concurrency(network)
        self._few, self._effort = few, 0
        self._found: dict[Variable, set[Const]] = {variable: set() for variable in cluster}

    def values(self, wanted: set[Variable]) -> dict[Variable, set[Const]]:
        anchor = self._concurrency.anchor
        leaving: dict[Location, list[Transition]] = defaultdict(list)
        for transition in self._network.transitions:
            for source in self._concurrency.occupied(transition):
                leaving[source].append(transition)
        nothing: _Row = (None,) * len(self._cluster)
        seen = {(places[0], nothing) for thread, places in self._network.threads.items() if thread.parent is None}
        pending = deque(seen)
        while pending:
            if self._effort > _MOST_STEPS or any(len(found) > MOST_VALUES for found in self._found.values()):
                return {}
            location, row = pending.popleft()
            for transition in leaving[location]:
                for after in filter(None, (self._after(transition, each) for each in self._filled(transition, row))):
                    reached = {(anchor(move.target), after) for move in transition.moves} - seen
                    seen |= reached
                    pending += reached
        return {variable: found for variable, found in self._found.items() if variable in wanted}

    def _filled(self, transition: Transition, row: _Row) -> Iterable[_Row]:
        """Yields the row with each possible value for the variables that are unknown in it but have few values.

        A value that another thread has written is unknown in this thread's row.
        """
        read = frozenset().union(*map(data_variables, transition.expressions))
        if read.isdisjoint(self._cluster):
            return [row]
        choices = [
            (value is None and variable in read and self._few.get(variable)) or [value]
            for variable, value in zip(self._cluster, row, strict=True)
        ]
        return islice(product(*choices), MOST_VALUES)

    def _after(self, transition: Transition, row: _Row) -> _Row | None:
        if not has_data(transition.guard) and self._found.keys().isdisjoint(transition.updates):
            return row
        self._effort += 1
        evaluate = substitution({v: value for v, value in zip(self._cluster, row, strict=True) if value is not None})
        if evaluate(transition.guard) == FALSE:
            return None
        after = list(row)
        for index, variable in enumerate(self._cluster):
            if variable in transition.updates:
                value, found = evaluate(transition.updates[variable]), self._found[variable]
                after[index] = None
                if (
                    isinstance(value, Const)
                    and not is_blank(transition.updates[variable])
                    and len(found) <= MOST_VALUES
                    and size_of(value.value) < _MAX_VALUE_SIZE
                ):
                    found.add(value)
                    after[index] = value
        return tuple(after)
