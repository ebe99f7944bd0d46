"""The syntax tree of temporal logic formulas, shared by LTL, CTL and PCTL."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from operator import ge, gt, le, lt
from typing import Literal, NamedTuple

from bpelc.compiler.diagnostics import Position
from bpelc.compiler.records import replace

from .scenarios import Scenario

Logic = Literal["ltl", "ctl", "pctl"]
PATH_OPERATORS = ("G", "F", "X", "U", "R")
_DUALS = {"and": "or", "U": "R", "A": "E", "true": "false"}
_DUALS |= {second: first for first, second in _DUALS.items()} | {"X": "X"}
Direction = Literal["min", "max"]
Number = Fraction | float  # The only float is infinity.
_RELATIONS = {"<": lt, "<=": le, ">": gt, ">=": ge}


@dataclass(frozen=True)
class Query:
    """The parameters of PCTL's operator P (a probability) or R (an expected cost).

    `direction`: whether the minimum or the maximum over schedulers is meant. None means all schedulers.
    `relation`, `bound`: the comparison, as in `P>=0.9`. Without a relation the query asks for the number, as `P=?`
        does.
    `cost`: the name of the cost that is summed until the goal is true; empty if no name is given, and None for P.
    """

    direction: Direction | None = None
    relation: str | None = None
    bound: Fraction = Fraction(0)
    cost: str | None = None

    @property
    def directions(self) -> tuple[Direction, ...]:
        """The optima over schedulers that answer the query. A bound holds for all if it holds for the worst."""
        if self.direction or self.relation is None:
            return (self.direction,) if self.direction else ("min", "max")
        return ("max",) if "<" in self.relation else ("min",)

    @property
    def is_universal_bound(self) -> bool:
        """Whether the query is a bound on all schedulers, which a single scheduler can therefore violate."""
        return self.relation is not None and self.directions == Query(None, self.relation).directions

    def satisfied_by(self, value: Number) -> bool:
        """Returns whether the value satisfies the query's bound."""
        return bool(_RELATIONS[self.relation or ""](value, self.bound))


@dataclass(frozen=True)
class Formula:
    """A node of a formula.

    `operator`: `atom`, `true`, `false`, `not`, `and`, `or`, `->`, a path operator, `A`, `E`, `K`, `P` or `cost`.
    `text`: an atom as it was written, a path operator's step bound, or the kind of group knowledge for `K`.
    `query`: the parameters of `P` and `cost`.
    `agents`: whose knowledge `K` is about.
    """

    operator: str
    operands: tuple["Formula", ...] = ()
    text: str = ""
    query: Query | None = None
    agents: tuple[str, ...] = ()

    def walk(self) -> Iterator["Formula"]:
        yield self
        for operand in self.operands:
            yield from operand.walk()

    def has(self, *operators: str) -> bool:
        return any(part.operator in operators for part in self.walk())

    @property
    def atoms(self) -> list[str]:
        return list(dict.fromkeys(part.text for part in self.walk() if part.operator == "atom"))

    @property
    def is_propositional(self) -> bool:
        return not self.has(*PATH_OPERATORS, "K")

    @property
    def is_safety(self) -> bool:
        """Whether the formula is syntactically safe: it has no eventuality, so a finite run can violate it."""
        return not negation_normal_form(self).has("U")


@dataclass(frozen=True)
class Property:
    """A named formula to verify. For a `scenario`, the formula is LTL over the atoms of the scenario's monitor."""

    name: str
    logic: Logic
    formula: Formula
    position: Position
    scenario: Scenario | None = None


class ScenarioAtoms(NamedTuple):
    """The atomic propositions that the monitor of a scenario provides.

    `broken`: the scenario has been violated for good.
    `pending`: an obligation is open, that is, a required diagram has yet to occur.
    `round`: flips whenever all the obligations that were open at its last flip have been met.
    `conforms`: the run has ended and met all its obligations, of which there was at least one.
    """

    broken: Formula
    pending: Formula
    round: Formula
    conforms: Formula


def formula(operator: str, *operands: Formula) -> Formula:
    return Formula(operator, operands)


def atom(name: str) -> Formula:
    return Formula("atom", text=name)


def copy_propositions(condition: str, number: int) -> tuple[str, str]:
    """Names two propositions for one copy of a condition's variables: that it is true, and that they have values."""
    return f"copy {number} of {condition}", f"copy {number} of {condition} is initialised"


def scenario_atoms(name: str) -> ScenarioAtoms:
    return ScenarioAtoms(*(atom(f"scenario {name} {each}") for each in ScenarioAtoms._fields))


def scenario_property(name: str, scenario: Scenario, position: Position) -> Property:
    """Returns the LTL property of a scenario.

    The monitor must never be `broken`. A `forward` scenario must also meet every obligation eventually: infinitely
    often none is pending, or `round` flips infinitely often.
    """

    def infinitely_often(condition: Formula) -> Formula:
        return formula("G", formula("F", condition))

    atoms = scenario_atoms(name)
    never_broken = formula("G", formula("not", atoms.broken))
    rounds_complete = formula("and", infinitely_often(atoms.round), infinitely_often(formula("not", atoms.round)))
    obligations_met = formula("or", infinitely_often(formula("not", atoms.pending)), rounds_complete)
    return Property(
        name,
        "ltl",
        formula("and", never_broken, obligations_met) if scenario.kind == "forward" else never_broken,
        position,
        scenario,
    )


def query_formula(query: Query, path: Formula) -> Formula:
    """Returns the PCTL formula that applies the query's operator, P or R, to a path formula."""
    return Formula("P" if query.cost is None else "cost", (path,), query=query)


def negation_normal_form(given: Formula, negated: bool = False) -> Formula:
    """Returns the negation normal form: `not` only before atoms and `K`, and `U` and `R` in place of `F` and `G`."""
    match given.operator, given.operands:
        case "atom", _:
            return formula("not", given) if negated else given
        case "K", (inner,):
            known = replace(given, operands=(negation_normal_form(inner),))
            return formula("not", known) if negated else known
        case "not", (inner,):
            return negation_normal_form(inner, not negated)
        case "->", (premise, conclusion):
            return negation_normal_form(formula("or", formula("not", premise), conclusion), negated)
        case "F", (inner,):
            return negation_normal_form(formula("U", formula("true"), inner), negated)
        case "G", (inner,):
            return negation_normal_form(formula("R", formula("false"), inner), negated)
        case operator, operands:
            return formula(
                _DUALS[operator] if negated else operator, *(negation_normal_form(each, negated) for each in operands)
            )


def antecedents(given: Formula) -> Iterator[Formula]:
    """Yields the propositional antecedents of implications, for vacuity detection.

    If one of them is never true, its implication holds vacuously.
    """
    if given.operator == "->":
        yield from [given.operands[0]] if given.operands[0].is_propositional else []
        yield from antecedents(given.operands[1])
    elif given.operator != "not":
        for operand in given.operands:
            yield from antecedents(operand)


def written(given: Formula, symbols: dict[str, str] | None = None, top: bool = True) -> str:
    """Returns the formula as text. `symbols` gives other spellings for operators and atoms."""
    spelling = {"not": "!", "and": "&", "or": "|"} | (symbols or {})
    key = given.text if given.operator == "atom" else given.operator
    word, parts = spelling.get(key, key), [written(each, symbols, top=False) for each in given.operands]
    if len(parts) < 2:
        return word if not parts else f"{word}{'' if given.operator == 'not' and not symbols else ' '}{parts[0]}"
    return f" {word} ".join(parts) if top else f"({f' {word} '.join(parts)})"
