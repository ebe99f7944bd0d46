"""Prints a finite network as Promela: a process whose `do` loop has one atomic option per transition."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

from bpelc.backends.listing import caption, where
from bpelc.backends.rendering import Identifiers, ModelNames, one_line, render
from bpelc.compiler.ir.expressions import FALSE, Const, Expr, Fresh, Location, Named, Variable, leaves, subexpressions
from bpelc.compiler.ir.network import Check, Network, Transition
from bpelc.compiler.ir.printer import Notation
from bpelc.compiler.passes.encodings.ltl import FAIRNESS, encode_fairness, if_fair, make_claim
from bpelc.compiler.passes.encodings.monitors import SAFETY_CHECKS
from bpelc.compiler.syntax.formulas import Formula, Property, atom, written

from .ltl_blocks import LtlBlocks

MODEL = "model.pml"
_LONGEST_D_STEP = 1000  # SPIN refuses one of more than 2,048 statements.
_WIDTH = 100
# SPIN's time to make a verifier grows with the square of a process's length, so a large model is cut into several.
_LONGEST_LOOP = 400
_MOST_LOOPS = 200  # SPIN allows 255 processes.
_BYTES = {"bool": 1, "byte": 1, "short": 4, "int": 8}  # With room for alignment.
_LTL = {"G": "[]", "F": "<>", "R": "V", "and": "&&", "or": "||"}


@dataclass(frozen=True)
class Promela:
    """A printed model, and what is needed to read SPIN's answers about it.

    `text`: the model.
    `search`: a file that includes the model as `MODEL`, and asserts the check whose number is in the environment
        variable `WATCH`.
    `processes`: the proctypes, whose loops have the network's transitions in order. The first loop ends with an extra
        option, for finished states. That has to be the option that `pan` tries last, since `pan` appends that one to a
        breadth-first trail to a deadlock.
    `claims`: the number of each check, for `WATCH`.
    `vector_size`: an upper bound on the bytes of a state.
    `formulas`: the names of the `ltl` blocks of the user's properties.
    """

    text: str
    search: str
    processes: list[str]
    claims: dict[Check, int]
    vector_size: int
    formulas: list[str]


def _comment(text: str) -> str:
    return one_line(text).replace("*/", "* /").replace("/*", "/ *").replace("\\", "/").replace("??", "? ?")


def _type(high: int) -> str:
    return "byte" if high < 256 else "short" if high < 32768 else "int"


class _Printer:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._identifiers = Identifiers()
        self._name = ModelNames(network, self._identifiers)
        self._scratch: dict[str, None] = {}
        self._blocks = LtlBlocks(network, self._name)
        self._show = Notation(self._atom, ("!", "&&", "||"), "({} -> {} : {})", shown={})

    def _atom(self, atom: Const | Variable | Location | Fresh | Named) -> str:
        assert not isinstance(atom, Fresh), "a finite network has no inputs"
        return f"{self._name(atom.thread)} == {self._name(atom)}" if isinstance(atom, Location) else self._name(atom)

    def _statements(self, transition: Transition) -> list[str]:
        """Returns a transition's assignments, ordered so that each value is read before it is overwritten.

        Updates are simultaneous in the IR but not in Promela. Cyclic ones go through temporary variables.
        """
        updates = transition.updates
        readers: dict[Variable, list[Variable]] = {variable: [] for variable in updates}
        for variable, value in updates.items():
            for leaf in leaves(value):
                if isinstance(leaf, Variable) and leaf in readers and leaf is not variable:
                    readers[leaf].append(variable)
        try:
            order = list(TopologicalSorter(readers).static_order() if any(readers.values()) else readers)
            assignments = [f"{self._name(variable)} = {self._show(updates[variable])}" for variable in order]
        except CycleError:
            held = {v: f"tmp_{n}" for n, v in enumerate(v for v in updates if not isinstance(updates[v], Const))}
            self._scratch.update(dict.fromkeys(held.values()))
            assignments = [f"{name} = {self._show(updates[variable])}" for variable, name in held.items()]
            assignments += [f"{self._name(v)} = {held.get(v) or self._show(updates[v])}" for v in updates]
            assignments += [f"{name} = 0" for name in held.values()]
        moves = [move.target for move in transition.moves if move.source is not move.target]
        assignments += [f"{self._name(to.thread)} = {self._name(to)}" for to in moves]
        for flag in self._blocks.flags.values():
            if (after := flag.value_after(transition)) is not None:
                assignments.append(f"{self._name(flag.variable)} = {self._show(after)}")
        return assignments or ["skip"]

    def _step(self, transition: Transition) -> dict[str, object]:
        statements = self._statements(transition)
        chunks = [statements[at : at + _LONGEST_D_STEP] for at in range(0, len(statements), _LONGEST_D_STEP)]
        return {
            "comment": _comment(f"{where(transition)} {caption(transition)}"),
            "guard": self._show(transition.enabled),
            "chunks": [("; " if sum(map(len, each)) < _WIDTH else ";\n       ").join(each) for each in chunks],
        }

    def model(self, formulas: Mapping[str, Formula], remarks: Sequence[str], finds_deadlocks: bool) -> Promela:
        network = self._network
        threads: list[dict[str, Any]] = [
            {"name": self._name(thread), "type": _type(len(places)), "locations": [self._name(each) for each in places]}
            for thread, places in network.threads.items()
        ]
        claims = {check: check.replace("-", "_") for check in SAFETY_CHECKS if check in network.propositions}
        violations = {check: self._blocks.parsable(atom(check)).text for check in claims}
        formulas = {name: self._blocks.parsable(each) for name, each in formulas.items()}
        propositions, kept = self._blocks.propositions, self._blocks.flags.values()
        steps = [self._step(transition) for transition in network.transitions]
        length = max(_LONGEST_LOOP, len(steps) // _MOST_LOOPS + 1)
        loops = {
            self._identifiers((network, at), f"bpel {network.name}"): steps[at : at + length]
            for at in range(0, len(steps) or 1, length)
        }
        shown: list[Expr] = [*network.expressions, *(each.condition for each in kept)]
        inside = list(subexpressions([*shown, *(variable.initial for variable in network.variables)]))
        largest = max((int(each.value) for each in inside if isinstance(each, Const)), default=0)
        highest = max([largest, *(variable.high or 0 for variable in network.variables)])
        variables: list[dict[str, Any]] = [
            {
                "name": self._name(variable),
                "type": "bool" if variable.sort == "bool" else _type(variable.high or highest),
                "initial": self._show(variable.initial),
                "about": _comment(variable.about),
            }
            for variable in (*network.variables, *(each.variable for each in kept))
        ]
        definitions = [{"name": self._name(e), "body": self._show(e.body)} for e in inside if isinstance(e, Named)]
        spelling = _LTL | {name: f"({self._show(predicate)})" for name, predicate in propositions.items()}
        own = [
            {"name": self._identifiers(n, f"property {n}"), "formula": written(f, spelling)}
            for n, f in formulas.items()
        ]
        text = render(
            "promela/model.jinja",
            title=_comment(network.name),
            assumptions=[_comment(assumption) for assumption in network.assumptions],
            threads=threads,
            variables=variables,
            definitions=definitions,
            loops=loops,
            finished=self._show(network.finished, 3),
            claims=[
                *(
                    {"name": name, "formula": self._never(propositions[violations[check]])}
                    for check, name in claims.items()
                ),
                *own,
            ],
            remarks=[_comment(remark) for remark in remarks],
            finds_deadlocks=finds_deadlocks,
            constants=[{"name": name, "value": value} for name, value in sorted(self._name.constants.items())],
            scratch=list(self._scratch),
        )
        size = (
            24 + 8 * len(loops) + sum(_BYTES[each["type"]] for each in (*threads, *variables)) + 4 * len(self._scratch)
        )
        numbers = {check: number for number, check in enumerate(claims)}
        flags = {
            n: self._show(flag, 9) for check, n in numbers.items() if (flag := network.propositions[check]) != FALSE
        }
        search = render("promela/search.jinja", model=MODEL, flags=flags)
        return Promela(text, search, list(loops), numbers, size, [each["name"] for each in own])

    def _never(self, violated: Expr) -> str:
        return "[] true /* no step can violate it */" if violated == FALSE else f"[] !{self._show(violated, 9)}"


def print_promela(network: Network, formulas: Mapping[str, Formula] | None = None) -> Promela:
    return _Printer(network).model(formulas or {}, (), finds_deadlocks=not formulas)


def unsupported_reason(goal: Property) -> str | None:
    """Returns why SPIN cannot check a property, or None if it can."""
    if goal.logic != "ltl":
        return f"SPIN does not check {goal.logic.upper()}"
    return "SPIN is commonly built without the operator X" if goal.formula.has("X") else None


def print_with_properties(network: Network, properties: Sequence[Property], fair: bool) -> str:
    """Prints one model with an `ltl` block for each property that SPIN can check."""
    remarks = [f"{each.name} is left out: {reason}." for each in properties if (reason := unsupported_reason(each))]
    claims = {each.name: make_claim(network, each.formula, fair) for each in properties if not unsupported_reason(each)}
    model = network
    for claim in claims.values():
        model = replace(claim.network, propositions={**model.propositions, **claim.network.propositions})
    if any(claim.fair for claim in claims.values()):
        model = encode_fairness(model)
        remarks.append(f"A formula with the premise IS_fair assumes that {FAIRNESS}.")
    formulas = {name: if_fair(claim.formula) if claim.fair else claim.formula for name, claim in claims.items()}
    # A step that was added or taken out for LTL would hide a deadlock, or fake one.
    return (
        _Printer(model)
        .model(
            formulas, remarks, len(model.transitions) == len(network.transitions) and "fair" not in model.propositions
        )
        .text
    )
