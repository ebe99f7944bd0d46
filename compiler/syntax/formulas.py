"""Properties: one syntax tree for LTL, CTL and PCTL."""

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
    """What PCTL asks of a path formula: its probability or, with a `cost`, the expected cost until it is true.

    Without a `relation` it asks for the number. Without a `direction` it is about all schedulers.
    """

    direction: Direction | None = None
    relation: str | None = None
    bound: Fraction = Fraction(0)
    cost: str | None = None

    @property
    def directions(self) -> tuple[Direction, ...]:
        """The optima that answer it. A bound holds for all schedulers if it holds for the worst."""
        if self.direction or self.relation is None:
            return (self.direction,) if self.direction else ("min", "max")
        return ("max",) if "<" in self.relation else ("min",)

    @property
    def is_for_all(self) -> bool:
        """Whether it is a bound that a single scheduler can violate."""
        return self.relation is not None and self.directions == Query(None, self.relation).directions

    def admits(self, value: Number) -> bool:
        return bool(_RELATIONS[self.relation or ""](value, self.bound))


@dataclass(frozen=True)
class Formula:
    """`operator` is `atom`, `true`, `false`, `not`, `and`, `or`, `->`, a path operator, `A`, `E`, `K`, `P` or `cost`.

    `text` is an atom as it was written, the kind of group knowledge, or a path operator's limit on steps.
    `P` and `cost` have a `query`, and `K` has `agents`.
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
        """Whether it promises no eventuality, so that a finite run is enough to violate it."""
        return not normal_form(self).has("U")


@dataclass(frozen=True)
class Property:
    """That of a `scenario` is LTL over what its monitor shows."""

    name: str
    logic: Logic
    formula: Formula
    position: Position
    scenario: Scenario | None = None


class ScenarioAtoms(NamedTuple):
    """`conforms` is true at the end of a run that has met the scenario's demands, of which there was at least one."""

    broken: Formula
    pending: Formula
    round: Formula
    conforms: Formula


def formula(operator: str, *operands: Formula) -> Formula:
    return Formula(operator, operands)


def atom(name: str) -> Formula:
    return Formula("atom", text=name)


def scenario_atoms(name: str) -> ScenarioAtoms:
    return ScenarioAtoms(*(atom(f"scenario {name} {each}") for each in ScenarioAtoms._fields))


def scenario_property(name: str, scenario: Scenario, position: Position) -> Property:
    def again(condition: Formula) -> Formula:
        return formula("G", formula("F", condition))

    atoms = scenario_atoms(name)
    kept = formula("G", formula("not", atoms.broken))
    going_round = formula("and", again(atoms.round), again(formula("not", atoms.round)))
    served = formula("or", again(formula("not", atoms.pending)), going_round)
    return Property(
        name, "ltl", formula("and", kept, served) if scenario.kind == "forward" else kept, position, scenario
    )


def asking(query: Query, path: Formula) -> Formula:
    return Formula("P" if query.cost is None else "cost", (path,), query=query)


def normal_form(given: Formula, negated: bool = False) -> Formula:
    """With `not` only before atoms and `K`, and `U` and `R` in place of `F` and `G`."""
    match given.operator, given.operands:
        case "atom", _:
            return formula("not", given) if negated else given
        case "K", (inner,):
            known = replace(given, operands=(normal_form(inner),))
            return formula("not", known) if negated else known
        case "not", (inner,):
            return normal_form(inner, not negated)
        case "->", (premise, conclusion):
            return normal_form(formula("or", formula("not", premise), conclusion), negated)
        case "F", (inner,):
            return normal_form(formula("U", formula("true"), inner), negated)
        case "G", (inner,):
            return normal_form(formula("R", formula("false"), inner), negated)
        case operator, operands:
            return formula(
                _DUALS[operator] if negated else operator, *(normal_form(each, negated) for each in operands)
            )


def premises(given: Formula) -> Iterator[Formula]:
    """The conditions that, if they never came about, would leave a part of the formula with nothing to demand."""
    if given.operator == "->":
        yield from [given.operands[0]] if given.operands[0].is_propositional else []
        yield from premises(given.operands[1])
    elif given.operator != "not":
        for operand in given.operands:
            yield from premises(operand)


def written(given: Formula, symbols: dict[str, str] | None = None, top: bool = True) -> str:
    """As text. `symbols` gives other spellings for operators and atoms."""
    spelling = {"not": "!", "and": "&", "or": "|"} | (symbols or {})
    key = given.text if given.operator == "atom" else given.operator
    word, parts = spelling.get(key, key), [written(each, symbols, top=False) for each in given.operands]
    if len(parts) < 2:
        return word if not parts else f"{word}{'' if given.operator == 'not' and not symbols else ' '}{parts[0]}"
    return f" {word} ".join(parts) if top else f"({f' {word} '.join(parts)})"
