"""Prints checks and PCTL in the part of the property language that PRISM and Storm share."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction

from bpelc.backends.rendering import Identifiers, ascii_line
from bpelc.compiler.ir.network import Check, Network
from bpelc.compiler.passes.encodings.pctl import AT_BOUND, BLOCKED_BY_BOUND, DEADLOCK, FINISHED, bounds_to_propositions
from bpelc.compiler.syntax.formulas import Formula, Property, Query, atom, formula, query_formula, scenario_atoms

from .model import label_names, number, print_prism, reward_names

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def never(state: Formula) -> Formula:
    """Returns `P<=0 [ F state ]`. A bound of 0 is decided by graph analysis, so rounding cannot affect it."""
    return query_formula(Query(relation="<=", bound=Fraction(0)), formula("F", state))


def violation(check: Check) -> Formula:
    """Returns a formula for the states that violate a check. There is none for `no-dead-activity`."""
    if check == Check.DEADLOCK_FREE:
        return formula("and", DEADLOCK, formula("not", FINISHED), formula("not", AT_BOUND))
    return never(formula("or", FINISHED, BLOCKED_BY_BOUND)) if check == Check.CAN_FINISH else atom(check)


class PropertyPrinter:
    """Prints a formula with the names of a network's labels and reward structures."""

    def __init__(self, network: Network) -> None:
        self._labels, self._rewards = label_names(network), reward_names(network)

    def __call__(self, part: Formula, top: bool = True) -> str:
        if part.query:
            return self._query(part.query, part.operands[0], top)
        if part.operator == "->":  # Storm has no implication between labels.
            return self(formula("or", formula("not", part.operands[0]), part.operands[1]))
        operands = [self(each, top=False) for each in part.operands]
        limit = f"<={part.text}" if part.text else ""
        match part.operator:
            case "atom":
                return f'"{self._labels[part.text]}"'
            case "not":
                return f"(!{operands[0]})"
            case "and" | "or":
                return f"({(' & ' if part.operator == 'and' else ' | ').join(operands)})"
            case "U":
                return f"{operands[0]} U{limit} {operands[1]}"
            case _:
                return " ".join([part.operator + limit, *operands])

    def _query(self, query: Query, path: Formula, top: bool) -> str:
        measure = (
            "P"
            if query.cost is None
            else f'R{{"{self._rewards.get(query.cost) or next(iter(self._rewards.values()))}"}}'
        )
        if path.operator == "G" and path.text and query.relation:  # Storm has no step-bounded G.
            direction = "min" if query.directions[0] == "max" else "max"
            opposite = replace(path, operator="F", operands=(formula("not", *path.operands),))
            return self._query(Query(direction, _MIRRORED[query.relation], 1 - query.bound), opposite, top)  # type: ignore[arg-type]
        if query.relation is None:
            return f"{measure}{query.direction}=? [ {self(path)} ]"
        if not query.is_universal_bound:  # In PRISM a bound is on all schedulers, so "some" is "not all".
            return f"(!{self._query(replace(query, direction=None, relation=_OPPOSITE[query.relation]), path, False)})"
        text = f"{measure}{query.relation}{number(query.bound)} [ {self(path)} ]"
        return text if top else f"({text})"


def _lines(network: Network, checks: Collection[Check], properties: Sequence[Property]) -> list[str]:
    show, names, lines = PropertyPrinter(network), Identifiers(), []
    for check in checks:
        if check == Check.NO_DEAD_ACTIVITY:
            lines.append(f"// {check} is left out: it asks which actions occur at all.")
        else:
            lines.append(f'"{names(check, check)}": {show(never(violation(check)))};')
    for each in properties:
        query, path = each.formula.query, each.formula.operands[:1]
        if each.scenario:
            atoms = scenario_atoms(each.name)
            stuck = formula("and", DEADLOCK, atoms.pending, formula("not", AT_BOUND))
            lines += ["// The next does not see a run that goes on for ever without meeting a demand."] * (
                each.scenario.kind == "forward"
            )
            lines.append(
                f'"{names(each, f"property {each.name}")}": {show(never(formula("or", atoms.broken, stuck)))};'
            )
        elif each.logic != "pctl":
            lines.append(f"// {ascii_line(each.name)} is left out: it is not PCTL.")
        elif query and query.relation is None:
            for direction in query.directions:
                asked, name = query_formula(replace(query, direction=direction), *path), f"property {each.name}"
                if path[0].operator == "G" and path[0].text:
                    lines.append(f"// For {ascii_line(each.name)}, take the next number from 1.")
                    opposite = replace(path[0], operator="F", operands=(formula("not", *path[0].operands),))
                    asked = query_formula(Query("min" if direction == "max" else "max"), opposite)
                lines.append(f'"{names(asked, name if query.direction else f"{name} {direction}")}": {show(asked)};')
        else:
            lines.append(f'"{names(each, f"property {each.name}")}": {show(each.formula)};')
    return lines


def print_files(network: Network, checks: Collection[Check], properties: Sequence[Property]) -> tuple[str, str]:
    """Returns the texts of the model file and of the properties file."""
    network = bounds_to_propositions(network)
    lines = _lines(network, checks, properties)
    return print_prism(network, lines).text, "".join(f"{line}\n" for line in lines)
