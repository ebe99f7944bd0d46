"""Predicate abstraction: replaces data by exact values, and by predicates that are true, false or unknown.

    x := input; guard x < 10     ->     (x < 10) := unknown; guard (x < 10) is not false: (x < 10) := true

Each transition becomes one transition, enabled unless the facts refute its guard. So every run of the network is a run
of its abstraction, and the pass preserves what holds on all runs. A predicate stays unknown until a guard tests it, so
that an input with many fields does not multiply the states.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from bpelc.compiler.analysis.liveness import Liveness
from bpelc.compiler.ir.expressions import (
    FALSE,
    TRUE,
    Expr,
    Leaf,
    Variable,
    and_,
    has_data,
    is_data,
    leaves,
    ne,
    not_,
    substitution,
)
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.records import replace

from .atoms import atoms, data_variables, split_conjunction
from .facts import NO, TRUTH, UNKNOWN, Fact, Facts
from .precision import Precision, is_blank, reached_by_inputs
from .theory import Theory

_MOST_SPLIT_PREDICATES = 7


@dataclass(frozen=True)
class Abstraction:
    """A finite `network` and its abstract variables. Each transition's `origin` is in the network with data."""

    network: Network
    facts: Facts


def abstract(network: Network, precision: Precision, theory: Theory, forget: bool) -> Abstraction:
    """Returns the abstraction of a network at a given precision.

    `forget`: reset a fact to unknown when one of its variables is dead.
    """
    facts = Facts(precision, theory)
    liveness = Liveness(network) if forget and facts.all else None
    transitions = (_abstracted(transition, facts, liveness) for transition in _split(network, precision, theory))
    finite = replace(
        network,
        variables=(
            *(variable for variable in network.variables if not variable.data),
            *(f.variable for f in facts.all),
        ),
        transitions=tuple(transition for transition in transitions if transition.guard != FALSE),
        propositions={name: predicate for name, predicate in network.propositions.items() if not has_data(predicate)},
    )
    return Abstraction(finite, facts)


def with_facts(network: Network, theory: Theory) -> Network:
    """Returns the network with its data, plus facts for the predicates on values that come from inputs.

    A simulation that leaves the inputs unknown then decides each test on them consistently.
    """
    from_inputs = reached_by_inputs(network)
    tests = (
        atom
        for transition in network.transitions
        for atom in atoms(transition.guard)
        if data_variables(atom) <= from_inputs
    )
    precision = Precision({}, ()).with_predicates(tests)
    if not precision.predicates:
        return network
    abstraction = abstract(network, precision, theory, forget=True)
    transitions = tuple(
        replace(origin, guard=and_(origin.guard, each.guard), updates={**origin.updates, **each.updates})
        for each in abstraction.network.transitions
        if (origin := each.origin)
    )
    variables = (*network.variables, *(fact.variable for fact in abstraction.facts.all))
    return replace(network, variables=variables, transitions=transitions)


def _split_on_inputs(transition: Transition, predicates: Iterable[Expr], theory: Theory) -> list[Transition]:
    """Splits a transition into one for each combination of truth values that its inputs can give the predicates."""
    changed = (
        substitution(transition.updates)(each)
        for each in predicates
        if not data_variables(each).isdisjoint(transition.updates)
    )
    tests = [each for each in changed if has_data(each) and not data_variables(each)][:_MOST_SPLIT_PREDICATES]
    rows = (
        theory.solver.combinations(TRUE, [(test, TRUTH) for test in tests], 2**_MOST_SPLIT_PREDICATES)
        if tests
        else None
    )
    cases = (
        and_(*(test if code == 1 else not_(test) for test, code in zip(tests, row, strict=True)))
        for row in sorted(rows or ())
    )
    return [replace(transition, guard=and_(transition.guard, case)) for case in cases] or [transition]


def _split(network: Network, precision: Precision, theory: Theory) -> list[Transition]:
    transitions = list(network.transitions)
    if precision.eager:
        transitions = [case for each in transitions for case in _split_on_inputs(each, precision.predicates, theory)]
    for predicate in precision.splits:
        cases = {True: (predicate, not_(predicate)), False: (TRUE,)}
        transitions = [
            replace(each, guard=and_(each.guard, case))
            for each in transitions
            for case in cases[
                any(data_variables(expr) & data_variables(predicate) for expr in each.expressions)
                and not each.is_observer
            ]
        ]
    return transitions


def _independent(conditions: list[Expr]) -> list[Expr]:
    """Groups the conditions that share data, and returns the conjunction of each group."""
    groups: list[tuple[set[Leaf], list[Expr]]] = []
    for condition in conditions:
        read = set(filter(is_data, leaves(condition)))
        joined = [group for group in groups if group[0] & read]
        groups = [group for group in groups if not group[0] & read]
        groups.append(
            (read.union(*(each for each, _ in joined)), [*(c for _, each in joined for c in each), condition])
        )
    return [and_(*members) for _, members in groups]


def _abstracted(transition: Transition, facts: Facts, liveness: Liveness | None) -> Transition:
    if not (has_data(transition.guard) or facts.all or any(each.data for each in transition.updates)):
        return replace(transition, origin=transition)
    conditions = split_conjunction(transition.guard) if has_data(transition.guard) else [transition.guard]
    tests = _independent([each for each in conditions if has_data(each)])
    guard = and_(
        *(each for each in conditions if not has_data(each)), *(ne(facts.code(test, TRUTH), NO) for test in tests)
    )
    updates = {variable: value for variable, value in transition.updates.items() if not variable.data}
    if guard != FALSE and not transition.is_observer:
        changed = facts.about(variable for variable in transition.updates if variable.data)
        learnt = [fact for test in tests for fact in _updated_by(test, facts)]
        dying = facts.about(liveness.dying(transition)) if liveness else []
        for fact in dict.fromkeys((*changed, *learnt, *dying)):
            if liveness and not liveness.live_after(transition, data_variables(fact.subject)):
                if fact in dying or fact in changed:
                    updates[fact.variable] = UNKNOWN
            elif (code := _after(fact, transition, tests, facts)) is not fact.variable:
                updates[fact.variable] = code
    return replace(transition, guard=guard, updates=updates, origin=transition)


def _updated_by(test: Expr, facts: Facts) -> list[Fact]:
    """Returns the predicates to update when a test has passed.

    If the test is itself a predicate, the others on the same variables are left out, since they follow from it.
    """
    related = [fact for fact in facts.related(data_variables(test)) if facts.is_open(fact)]
    own = set(islice(atoms(test), 2)) if related else set()
    if len(own) == 1 and any(fact.subject in own for fact in related):
        return [fact for fact in related if fact.subject in own or data_variables(fact.subject) != data_variables(test)]
    return related


def _after(fact: Fact, transition: Transition, tests: list[Expr], facts: Facts) -> Expr:
    """Returns the code of a fact after a transition whose `tests` have passed."""
    changed: dict[Variable, Expr] = {
        variable: transition.updates.get(variable, variable) for variable in data_variables(fact.subject)
    }
    if any(map(is_blank, changed.values())):
        return UNKNOWN
    term = substitution(changed)(fact.subject)
    near = set(filter(is_data, leaves(term))).union(
        *(data_variables(each.subject) for each in facts.related(data_variables(term)))
    )
    given = and_(*(test for test in tests if near & leaves(test))) if facts.is_open(fact) else TRUE
    return facts.code(term, fact.values, given)
