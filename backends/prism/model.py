"""Prints a finite network as a PRISM MDP that Storm reads too.

Each process is a module, which also holds the queues of the operations that it offers. A transition is a command of
the module that takes it, and has a part in each other module that it writes to, under the same action.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from textwrap import wrap

from bpelc.backends.listing import caption, where
from bpelc.backends.rendering import Identifiers, ModelNames, ascii_line, render
from bpelc.compiler.analysis.ranges import Ranges
from bpelc.compiler.ir.expressions import (
    TRUE,
    Const,
    Expr,
    Fresh,
    Location,
    Named,
    Thread,
    Variable,
    op,
    operands_of,
    subexpressions,
)
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.ir.printer import Notation
from bpelc.compiler.passes.encodings.pctl import DEADLOCK

_LONGEST_CHAIN = 60  # Storm's parser gives up on a few thousand operands in a row.
_LARGEST_INTEGER = 2**31 - 1
_WIDTH = 110
_SPELT = {"endmodule": "end module"}  # Storm ends a module at these letters, even inside a name.


@dataclass(frozen=True)
class PrismModel:
    """A printed model.

    `actions`: the transitions of each action; several for a probabilistic choice.
    `labels`: the name of each proposition's label.
    `rewards`: the name of each cost's reward structure.
    """

    text: str
    actions: Mapping[str, Sequence[Transition]]
    labels: Mapping[str, str]
    rewards: Mapping[str, str]


def number(value: Fraction) -> str:
    """Prints a fraction. A large part gets ".0": PRISM's integers have 32 bits, but it reads any decimal exactly."""
    parts = (value.numerator, value.denominator)[: 1 + (value.denominator != 1)]
    return "/".join(f"{each}.0" if each > _LARGEST_INTEGER else str(each) for each in parts)


class _Grouping(Notation):
    """A notation that puts long conjunctions and disjunctions in parenthesised groups, for Storm's parser."""

    def __call__(self, expr: Expr, around: int = 0) -> str:
        for operator in ("and", "or"):
            if len(chain := operands_of(expr, operator) or ()) > _LONGEST_CHAIN:
                groups = (chain[at : at + _LONGEST_CHAIN] for at in range(0, len(chain), _LONGEST_CHAIN))
                return self(op(operator, tuple(op(operator, each, "bool") for each in groups), "bool"), around)
        return super().__call__(expr, around)


class _Printer:
    def __init__(self, network: Network) -> None:
        self._network, self._ranges = network, Ranges(network)
        self._identifiers = Identifiers(_SPELT)
        self._name = ModelNames(network, self._identifiers)
        self._show = _Grouping(self._atom, ("!", "&", "|"), "(({}) ? ({}) : ({}))", "=")

    def _atom(self, atom: Const | Variable | Location | Fresh | Named) -> str:
        assert not isinstance(atom, Fresh), "a finite network has no inputs"
        return f"{self._name(atom.thread)} = {self._name(atom)}" if isinstance(atom, Location) else self._name(atom)

    def _module(self, thing: Thread | Variable) -> str:
        return self._network.owners.get(thing.component, thing.component)

    def _value(self, variable: Variable, value: Expr) -> str:
        """Prints an update's value, clamped to the variable's range.

        No run gets out of range, but PRISM's default engine refuses an update that could.
        """
        text = self._show(value, 4)
        if variable.sort == "bool":
            return text
        low, high = self._ranges.of(value)
        text = f"max({text}, 0)" if low < 0 else text
        return f"min({text}, {self._ranges.high[variable]})" if high > self._ranges.high[variable] else text

    def _writes(self, transition: Transition) -> dict[str, list[str]]:
        writes: dict[str, list[str]] = defaultdict(list)
        for move in transition.moves:
            own, thread = writes[self._module(move.target.thread)], move.target.thread
            own += [f"({self._name(thread)}' = {self._name(move.target)})"] if move.source is not move.target else []
        for variable, value in transition.updates.items():
            writes[self._module(variable)].append(f"({self._name(variable)}' = {self._value(variable, value)})")
        return writes

    def _action(self, step: Transition) -> str:
        event = next((each for each in step.events if each.message), None)
        preferred = f"msg {step.activity.process} {event.kind} {event.subject}" if event else None
        return self._identifiers(step, preferred or f"do {step.activity.process} {step.activity.label}")

    def _commands(self, action: str, outcomes: Sequence[Transition]) -> dict[str, dict[str, object]]:
        """Returns an action's command in each module.

        The outcomes of a probabilistic choice differ only in the module that makes the choice.
        """
        first, writes = outcomes[0], [self._writes(each) for each in outcomes]
        leader, *others = writes[0] or [first.activity.process]

        def update(parts: list[str]) -> str:
            return (" & " if sum(map(len, parts)) < _WIDTH else "\n      & ").join(parts) or "true"

        branches = [
            (f"{number(each.chance.probability)} : " if each.chance else "") + update(own[leader])
            for each, own in zip(outcomes, writes, strict=True)
        ]
        comment = ascii_line(f"{where(first)} {f'{first.activity}: draws' if first.chance else caption(first)}")
        commands = {leader: (comment, self._show(first.enabled), branches)}
        commands |= {
            each: (f"with {ascii_line(leader)}", self._show(TRUE), [update(writes[0][each])]) for each in others
        }
        return {
            module: {"action": action, "comment": remark, "guard": guard, "branches": updates}
            for module, (remark, guard, updates) in commands.items()
        }

    def _declarations(self) -> dict[str, list[dict[str, str]]]:
        declared: dict[str, list[dict[str, str]]] = defaultdict(list)
        for thread, places in self._network.threads.items():
            kind = f"[0..{max(len(places) - 1, 1)}]"  # PRISM refuses a range of one value.
            declaration = {"name": self._name(thread), "type": kind, "initial": self._name(places[0]), "about": ""}
            declared[self._module(thread)].append(declaration)
        for each in self._network.variables:
            kind = "bool" if each.sort == "bool" else f"[0..{max(self._ranges.high[each], 1)}]"
            declaration = {"name": self._name(each), "type": kind, "initial": self._show(each.initial)}
            declared[self._module(each)].append(declaration | {"about": ascii_line(each.about)})
        return declared or {self._network.name: [{"name": "v_unused", "type": "bool", "initial": "false", "about": ""}]}

    def model(self, properties: Sequence[str]) -> PrismModel:
        network, declared = self._network, self._declarations()
        actions = {self._action(outcomes[0]): outcomes for outcomes in network.actions}
        commands: dict[str, list[dict[str, object]]] = defaultdict(list)
        parts = (
            part for action, outcomes in actions.items() for part in enumerate(self._commands(action, outcomes).items())
        )
        for _, (module, command) in sorted(parts, key=lambda part: part[0] > 0):  # A module's own steps come first.
            commands[module if module in declared else next(iter(declared))].append(command)
        labels, rewards = label_names(network), reward_names(network)
        definitions = [each for each in subexpressions(network.expressions) if isinstance(each, Named)]
        text = render(
            "prism/model.jinja",
            title=ascii_line(network.name),
            assumptions=[wrap(ascii_line(each), _WIDTH) for each in network.assumptions],
            formulas=[{"name": self._name(each), "body": self._show(each.body)} for each in definitions],
            modules=[
                {"name": self._identifiers((name,), f"bpel {name}"), "variables": own, "commands": commands[name]}
                for name, own in declared.items()
            ],
            labels=[{"name": labels[name], "body": self._show(each)} for name, each in network.propositions.items()],
            rewards=[
                {
                    "name": label,
                    "costs": {
                        a: number(paid) for a, steps in actions.items() if (paid := network.cost(name, steps[0]))
                    },
                }
                for name, label in rewards.items()
            ],
            threads=[[self._name(each) for each in places] for places in network.threads.values()],
            constants=sorted(self._name.constants.items()),
            properties=properties,
        )
        return PrismModel(text, actions, labels, rewards)


def label_names(network: Network) -> dict[str, str]:
    identifiers = Identifiers()
    return {name: identifiers(name, f"is {name}") for name in network.propositions} | {DEADLOCK.text: "deadlock"}


def reward_names(network: Network) -> dict[str, str]:
    identifiers = Identifiers()
    return {name: identifiers(name, f"cost {name}") for name in network.costs}


def print_prism(network: Network, properties: Sequence[str] = ()) -> PrismModel:
    """Prints a network that has been through `bounds_to_propositions`. The lines of `properties` go into a comment."""
    return _Printer(network).model(properties)
