"""The abstract variables of predicate abstraction ("facts"), and the abstract evaluation of expressions over them.

A fact is a finite variable that tracks a predicate or the value of a data variable. Its value is a code: 0 for unknown,
and n for the n-th listed value. For a predicate, 1 is true and 2 is false.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import groupby
from math import prod
from operator import and_ as both
from typing import NamedTuple

from bpelc.compiler.ir.domains import fits
from bpelc.compiler.ir.expressions import (
    FALSE,
    TRUE,
    Const,
    Expr,
    Fresh,
    Named,
    Op,
    Variable,
    and_,
    const,
    eq,
    has_data,
    ite,
    le,
    leaves,
    ne,
    operands_of,
    or_,
    plus,
    substitution,
)
from bpelc.compiler.ir.printer import show

from .atoms import atoms, data_variables, normalised
from .precision import Precision
from .samples import samples
from .theory import Theory

UNKNOWN = const(0, "unknown")
YES = const(1, "yes")
NO = const(2, "no")
TRUTH = (TRUE, FALSE)

_MOST_ROWS = 5000
_MOST_COMBINATIONS = 150
_MOST_SUPPORT = 9
_LONGEST_CUBE = 4
_MOST_CASES = 6


@dataclass(frozen=True, eq=False)
class Fact:
    """An abstract variable. `variable` is n while `subject` is known to have the n-th of the `values`, else 0."""

    variable: Variable
    subject: Expr
    values: tuple[Const, ...]

    def meaning(self, code: int) -> Expr:
        """Returns the condition on the data that is known to hold while the variable has this code."""
        return eq(self.subject, self.values[code - 1]) if code else TRUE


def code_of(number: int, values: Sequence[Const]) -> Const:
    """Returns the constant for a code, with the label "unknown", "yes" or "no" where one applies."""
    return (UNKNOWN, YES, NO)[number] if values == TRUTH or not number else const(number)


class _Question(NamedTuple):
    """Asks which of the `values` a `term` has, in states where `given` holds."""

    term: Expr
    values: tuple[Const, ...]
    given: Expr


class Facts:
    """The facts of one `Precision`.

    `exact`: the fact of each variable whose value is tracked exactly.
    `all`: every fact, including the predicates.
    """

    def __init__(self, precision: Precision, theory: Theory) -> None:
        self._theory = theory
        self._inputs: dict[object, Fresh] = {}
        self._related: dict[frozenset[Variable], list[Fact]] = {}
        self._codes: dict[object, Expr] = {}
        self.exact = {
            variable: self._fact(variable, TRUTH if variable.sort == "bool" else v)
            for variable, v in precision.values.items()
        }
        self._constant_facts = {
            variable: self._fact(variable, v) for variable, v in precision.constants.items() if variable.sort != "bool"
        }
        self.all = [
            *self.exact.values(),
            *self._constant_facts.values(),
            *(self._fact(predicate, TRUTH) for predicate in precision.predicates),
        ]
        self._order = {fact: index for index, fact in enumerate(self.all)}
        self._about: dict[Variable, list[Fact]] = defaultdict(list)
        for fact in self.all:
            for variable in data_variables(fact.subject):
                self._about[variable].append(fact)

    def _fact(self, subject: Expr, values: tuple[Const, ...]) -> Fact:
        if (subject, values) not in self._theory.answers:
            text, components = show(subject), {each.component for each in data_variables(subject)}
            component = components.pop() if len(components) == 1 else "observer"
            listed = [f"{number}: {show(value)}" for number, value in enumerate(values, 1)]
            legend = ", ".join(listed if len(listed) <= 8 else [*listed[:3], "...", listed[-1]])
            name, about = (f"whether {text}", text) if values == TRUTH else (f"value of {text}", f"{text} ({legend})")
            self._theory.answers[subject, values] = Variable(name, component, UNKNOWN, len(values), about=about)
        variable = self._theory.answers[subject, values]
        assert isinstance(variable, Variable)
        return Fact(variable, subject, values)

    def about(self, variables: Iterable[Variable]) -> list[Fact]:
        """Returns the facts that mention one of these variables."""
        return sorted({fact for variable in variables for fact in self._about[variable]}, key=self._order.__getitem__)

    def related(self, variables: frozenset[Variable]) -> list[Fact]:
        """Returns the facts that mention these variables, directly or through other facts, the nearest first."""
        if variables not in self._related:
            self._related[variables] = self._find_related(variables)
        return list(self._related[variables])

    def _find_related(self, variables: frozenset[Variable]) -> list[Fact]:
        found = sorted(self.about(variables), key=lambda fact: len(data_variables(fact.subject) - variables))
        for fact in found:  # The list grows.
            if len(found) < 4 * _MOST_SUPPORT:
                found += [other for other in self.about(data_variables(fact.subject)) if other not in found]
        return [fact for fact in found if fact.subject not in self._constant_facts]

    def is_open(self, fact: Fact) -> bool:
        """Tells whether a fact is a predicate, which a guard can decide, rather than a tracked value."""
        return fact.subject not in self.exact and fact.subject not in self._constant_facts

    def code(self, term: Expr, values: tuple[Const, ...], given: Expr = TRUE, depth: int = 0) -> Expr:
        """Evaluates a term abstractly, for states where `given` holds.

        The result is an expression over facts and control that is n only if the term surely has the n-th of the
        `values`.
        """
        if isinstance(term, Const):
            return code_of(values.index(term) + 1 if term in values else 0, values)
        key = (term, id(values), given, depth)
        if key not in self._codes:
            self._codes[key] = self._find_code(term, values, given, depth)
        return self._codes[key]

    def _find_code(self, term: Expr, values: tuple[Const, ...], given: Expr, depth: int) -> Expr:
        control = next(_control_conditions(term), None)
        if control and depth >= _MOST_CASES:
            return UNKNOWN
        if control := control or (next(_control_conditions(given), None) if depth < _MOST_CASES else None):
            cases = (substitution({control: value}) for value in TRUTH)
            return ite(control, *(self.code(case(term), values, case(given), depth + 1) for case in cases))
        whole = self._as_a_whole(term, values, given)
        if values != TRUTH or given != TRUE or not self._is_wide(term):
            return whole
        return ite(self._surely(term, YES), YES, ite(self._surely(term, NO), NO, whole))

    def _is_wide(self, condition: Expr) -> bool:
        """Tells whether a condition has parts, and depends on more facts than one question to the solver uses."""
        has_parts = isinstance(condition, Op) and condition.operator in ("not", "and", "or")
        return has_parts and len(self.related(data_variables(condition))) > _MOST_SUPPORT

    def _surely(self, condition: Expr, code: Const) -> Expr:
        """Returns when a condition is known to have this code, going by its parts, which each need fewer facts."""
        if not (isinstance(condition, Op) and self._is_wide(condition)):
            return eq(self.code(condition, TRUTH), code)
        if condition.operator == "not":
            return self._surely(condition.operands[0], NO if code == YES else YES)
        needs_all = (condition.operator == "and") == (code == YES)
        return (and_ if needs_all else or_)(*(self._surely(each, code) for each in condition.operands))

    def _as_a_whole(self, term: Expr, values: tuple[Const, ...], given: Expr) -> Expr:
        if self._constant_facts.keys().isdisjoint(data_variables(term)) and not self._is_constants(values):
            return self._answer(_Question(term, values, given))
        listed = self._by_table(term, values)
        return (
            listed
            if values != TRUTH
            else ite(ne(listed, UNKNOWN), listed, self._answer(_Question(term, values, given)))
        )

    def _is_constants(self, values: tuple[Const, ...]) -> bool:
        return any(fact.values is values for fact in self._constant_facts.values())

    def _by_table(self, term: Expr, values: tuple[Const, ...]) -> Expr:
        """Evaluates a term by a table over its variables' listed values. `UNKNOWN` if some variable has none."""
        read = [fact for fact in self.about(data_variables(term)) if not self.is_open(fact)]
        if leaves(term) != {fact.subject for fact in read} or prod(len(fact.values) for fact in read) > _MOST_ROWS:
            return UNKNOWN
        return self._tabulate(term, values, read)

    def _answer(self, question: _Question) -> Expr:
        """Answers a question from the facts related to it (its support), and caches the answer in the theory."""
        term, _, given = question
        support = (
            _without_isolated(self.related(asked), asked)
            if (asked := data_variables(term) | data_variables(given))
            else []
        )
        if support[1:]:
            own = {*atoms(given), *(atoms(term) if term.sort == "bool" else ())}
            support.sort(key=lambda fact: fact.subject not in own)
        if given == TRUE and len(leaves(term)) == 1 and isinstance(fresh := next(iter(leaves(term))), Fresh):
            # Inputs of the same type share one answer.
            alike = self._inputs.setdefault((fresh.sort, fresh.kind, fresh.domain), fresh)
            question = question._replace(term=substitution({fresh: alike})(term))
        key = (question, tuple(fact.variable for fact in support))
        if key not in self._theory.answers:
            self._theory.answers[key] = self._directly(question, support) or self._by_cases(question, support)
        return self._theory.answers[key]

    def _directly(self, question: _Question, support: list[Fact]) -> Expr | None:
        """Answers a question that needs no solver, and returns None for any other."""
        term, values, given = question
        if data_variables(term) == leaves(term) and data_variables(term) <= self.exact.keys():
            return self._by_table(term, values)
        fresh = [leaf for leaf in leaves(term) if isinstance(leaf, Fresh)]
        if (
            not data_variables(term)
            and leaves(given).isdisjoint(fresh)
            and all(not e.domain or fits(e, e.domain) == TRUE for e in fresh)
        ):
            return UNKNOWN
        negated = operands_of(term, "not")
        if (
            given == TRUE
            and len(support) == 1
            and values == TRUTH
            and support[0].subject == normalised(negated[0] if negated else term)
        ):
            variable = support[0].variable
            return ite(eq(variable, YES), NO, ite(eq(variable, NO), YES, UNKNOWN)) if negated else variable
        return None

    def _tabulate(self, term: Expr, values: tuple[Const, ...], facts: list[Fact]) -> Expr:
        if isinstance(term, Const) or not facts:
            return self.code(term, values) if isinstance(term, Const) else UNKNOWN
        fact, *rest = facts
        rows = [self._tabulate(substitution({fact.subject: value})(term), values, rest) for value in fact.values]
        return _select(fact, rows, by_offset=values != TRUTH)

    def _rows(self, question: _Question, support: list[Fact]) -> tuple[list[Fact], list[tuple[int, ...]]]:
        """Returns the facts that were used, and each combination of codes that they and the term can have."""
        term, values, given = question
        conditions = [given, term, *(fact.subject for fact in support)]
        if all(each.sort == "bool" for each in conditions) and (sampled := samples(conditions, self._theory.integers)):
            outcomes = (list(map(substitution(sample), conditions)) for sample in sampled)
            rows = (
                tuple(TRUTH.index(const(v == TRUE)) + 1 for v in (*each[2:], each[1]))
                for each in outcomes
                if each[0] == TRUE
            )
            return support, list(dict.fromkeys(rows))
        support = support[:_MOST_SUPPORT]
        while True:
            subjects = [*((fact.subject, fact.values) for fact in support), (term, values)]
            found = self._theory.solver.combinations(given, subjects, _MOST_COMBINATIONS)
            if found is not None or not support:
                return support, found or []
            support = support[: len(support) // 2]

    def _by_cases(self, question: _Question, support: list[Fact]) -> Expr:
        values = question.values
        support, rows = self._rows(question, support)
        result: Expr = UNKNOWN
        for outcome in range(len(values), 0, -1):
            cubes = _implicants(rows, outcome)
            tests = (and_(*(eq(support[i].variable, code_of(n, support[i].values)) for i, n in cube)) for cube in cubes)
            result = ite(or_(*tests), code_of(outcome, values), result)
        return next((fact.variable for fact in support if fact.values == values and result == _copy(fact)), result)


def _without_isolated(facts: list[Fact], asked: frozenset[Variable]) -> list[Fact]:
    """Drops the facts on a variable that neither the question nor another fact mentions.

    Such a fact says next to nothing, yet doubles the cases to go through.
    """
    while True:
        mentions = Counter(variable for fact in facts for variable in data_variables(fact.subject))
        kept = [
            fact
            for fact in facts
            if all(mentions[variable] > 1 or variable in asked for variable in data_variables(fact.subject))
        ]
        if len(kept) == len(facts):
            return facts
        facts = kept


def _copy(fact: Fact) -> Expr:
    result: Expr = UNKNOWN
    for number in range(len(fact.values), 0, -1):
        result = ite(eq(fact.variable, code_of(number, fact.values)), code_of(number, fact.values), result)
    return result


def _control_conditions(term: Expr) -> Iterator[Expr]:
    """Yields the largest conditions inside a term that read no data."""
    if not has_data(term):
        yield from [] if isinstance(term, Const) else [term]
    elif isinstance(term, Op | Named) and not all(map(has_data, leaves(term))):
        for operand in term.operands if isinstance(term, Op) else (term.body,):
            yield from _control_conditions(operand)


def _select(fact: Fact, rows: list[Expr], by_offset: bool) -> Expr:
    """Returns an expression that is the n-th row when the fact's code is n.

    Consecutive rows that are equal, or with `by_offset` that count up, share one test.
    """

    def as_function(number: int) -> Expr:
        row = rows[number - 1]
        if by_offset and isinstance(row, Const) and row != UNKNOWN and len(rows) > 3:
            return plus(fact.variable, int(row.value) - number)
        return row

    result: Expr = UNKNOWN
    runs = [(row, list(numbers)) for row, numbers in groupby(range(1, len(rows) + 1), as_function)]
    for row, numbers in reversed(runs):
        low, high = code_of(numbers[0], fact.values), const(numbers[-1])
        if row != UNKNOWN and not numbers[1:]:
            result = ite(eq(fact.variable, low), rows[numbers[0] - 1], result)
        elif row != UNKNOWN:
            result = ite(and_(le(const(numbers[0]), fact.variable), le(fact.variable, high)), row, result)
    return result


def _implicants(rows: list[tuple[int, ...]], outcome: int) -> list[tuple[tuple[int, int], ...]]:
    """Returns prime implicants of an outcome, which is a value in the last column of the rows.

    Each is a minimal set of (column, value) pairs that some row has, and that only rows with that outcome have.
    """
    having: dict[tuple[int, int], int] = defaultdict(int)
    for index, row in enumerate(rows):
        for column, value in enumerate(row[:-1]):
            if value:
                having[column, value] |= 1 << index
    good = sum(1 << index for index, row in enumerate(rows) if row[-1] == outcome)
    everything, literals = (1 << len(rows)) - 1, sorted(having)
    found: list[tuple[tuple[int, int], ...]] = []

    def forces(cube: Iterable[tuple[int, int]]) -> bool:
        return not reduce(both, (having[each] for each in cube), everything) & ~good

    def extend(cube: tuple[tuple[int, int], ...], mask: int, start: int) -> None:
        if not mask & ~good:
            if not any(forces(cube[:i] + cube[i + 1 :]) for i in range(len(cube))):
                found.append(cube)
        elif len(cube) < (_LONGEST_CUBE if len(literals) <= 2 * _MOST_SUPPORT else 2):
            for index in range(start, len(literals)):
                narrowed = mask & having[literals[index]]
                if narrowed & good and narrowed != mask:
                    extend((*cube, literals[index]), narrowed, index + 1)

    if good:
        extend((), everything, 0)
    for row in rows:  # A row that no short implicant covers may be an implicant itself.
        full_row = tuple((column, value) for column, value in enumerate(row[:-1]) if value)
        if row[-1] == outcome and forces(full_row) and not any(set(cube) <= set(full_row) for cube in found):
            found.append(full_row)
    return found
