"""Lowers the atomic propositions of temporal formulas, such as `at(A)` or `sends(OP)`.

Each becomes an entry in `Network.propositions`. An atom about the past also gets a monitor variable.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from bpelc.compiler.diagnostics import Position
from bpelc.compiler.ir.expressions import FALSE, TRUE, Expr, Variable, and_, const, eq, named, or_
from bpelc.compiler.ir.network import Activity, Event, Network, Transition
from bpelc.compiler.lowering.faults import STANDARD
from bpelc.compiler.lowering.lookup import activity_spellings, find_activity, find_one, spellings_of
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.formulas import copy_propositions

T = TypeVar("T")
_MESSAGE_NOUNS = {"sends": "invoke", "receives": "receipt", "replies": "reply"}


@dataclass(frozen=True)
class Vocabulary:
    """What atoms can refer to, besides the network's own activities and events.

    `done`: holds when the whole composition has ended.
    `ended`: for each process, the condition that it has ended.
    `condition`: lowers an XPath condition. For each copy of its variables, it also says when they are initialised.
    `faults`: the name of each fault, by its code.
    `places`: for each place of an open net, by net and name, the condition that it is marked.
    """

    done: Expr
    ended: Mapping[str, Expr]
    condition: Callable[[str, Position], list[tuple[Expr, Expr]]]
    faults: Mapping[int, str] = field(default_factory=dict)
    places: Mapping[tuple[str, str], Expr] = field(default_factory=dict)


def with_atoms(network: Network, vocabulary: Vocabulary, atoms: Iterable[str], position: Position) -> Network:
    """Returns the network with a proposition for each atom, under the atom's text."""
    for atom in atoms:
        network = _Atom(network, vocabulary, atom, position).added()
    return network


class _Atom:
    def __init__(self, network: Network, vocabulary: Vocabulary, text: str, position: Position) -> None:
        self._network, self._vocabulary, self._text, self._position = network, vocabulary, text, position
        self._kind, _, name = text.partition("(")
        self._name = name[:-1]
        self._events = [event for transition in network.transitions for event in transition.events]

    def added(self) -> Network:
        vocabulary = self._vocabulary
        if self._text.startswith("{"):
            return self._condition()
        match self._kind:
            case "done" if not self._name:
                return self._with_proposition(vocabulary.done)
            case "done":
                return self._with_proposition(
                    self._one("process", {name: [ended] for name, ended in vocabulary.ended.items()})
                )
            case "step":
                return self._step()
            case "at" if vocabulary.places:
                return self._with_proposition(
                    self._one("place", spellings_of((*key, marked) for key, marked in vocabulary.places.items()))
                )
            case "at":
                activity, places = self._activity(), self._network.places
                reachable = {place for each in self._network.threads.values() for place in each}
                return self._with_proposition(
                    or_(*(p for p in places if p in reachable and activity in places[p].with_ancestors()))
                )
            case "ran":
                return self._ran(self._activity())
            case "faulted":
                return self._faulted()
            case _:
                return self._message()

    def _one(self, what: str, candidates: Mapping[str, list[T]]) -> T:
        return find_one(what, candidates, self._name, self._position, f"{self._text}: ")

    def _condition(self) -> Network:
        """Adds the propositions from which `track_conditions` makes the atom's flag."""
        first, *others = self._vocabulary.condition(self._text[1:-1].strip(), self._position)
        network, more = self._with_proposition(and_(*first)), dict[str, Expr]()
        for number, (holds, initialised) in enumerate((first, *others) if others else ()):
            more |= dict(
                zip(copy_propositions(self._text, number), (and_(holds, initialised), initialised), strict=True)
            )
        return replace(network, propositions={**network.propositions, **more})

    def _activity(self) -> Activity:
        spellings = activity_spellings(self._network.activities)
        return find_activity(spellings, self._name, self._position, f"{self._text}: ")

    def _step(self) -> Network:
        """Resolves a bare name in a pattern: as `at` if that fits, otherwise as `sends`, otherwise as `receives`."""
        names = {
            "at": {
                *activity_spellings(self._network.activities),
                *spellings_of((*key, None) for key in self._vocabulary.places),
            }
        }
        for kind in ("sends", "receives"):
            names[kind] = set(
                spellings_of((e.activity.process, e.subject, None) for e in self._events if e.kind == kind)
            )
        kinds = {name: [kind] for kind in reversed(names) for name in names[kind]}
        self._kind = find_one("activity or message", kinds, self._name, self._position)
        return self.added()

    def _with_proposition(self, predicate: Expr) -> Network:
        return replace(
            self._network, propositions={**self._network.propositions, self._text: named(self._text, predicate)}
        )

    def _monitored(self, value_after: Callable[[Transition, Variable], Expr]) -> Network:
        """Defines the atom as a new flag. `value_after` returns the flag's value after each transition."""
        flag, network = Variable(self._text, "monitor", FALSE), self._with_proposition(FALSE)

        def updated(transition: Transition) -> Transition:
            value = value_after(transition, flag)
            return transition if value is flag else replace(transition, updates={**transition.updates, flag: value})

        transitions = tuple(map(updated, network.transitions))
        return replace(
            network,
            variables=(*network.variables, flag),
            transitions=transitions,
            propositions={**network.propositions, self._text: flag},
        )

    def _ran(self, activity: Activity) -> Network:
        """Defines `ran(A)`. A throw or an exit never completes, so it counts as run when it has had its effect."""
        abrupt = activity.kind in ("throw", "rethrow", "exit", "terminate")
        return self._monitored(
            lambda step, flag: TRUE if activity in (step.starts if abrupt else step.completes) else flag
        )

    def _faulted(self) -> Network:
        """Defines `faulted(F)`. A fault from a wired partner counts as raised in the caller when it arrives."""
        faults, processes = self._vocabulary.faults, list(self._vocabulary.ended)
        known = {*faults.values(), *(event.subject for event in self._events if event.kind == "faulted")} | STANDARD
        candidates = {
            f"{owner}.{each}" if owner else each: [(owner, each)] for each in known for owner in (None, *processes)
        }
        process, name = self._one("fault", candidates)

        def raised(event: Event) -> Expr:
            if process not in (None, event.activity.process):
                return FALSE
            if event.fault:
                return or_(*(eq(event.fault, const(code)) for code, each in faults.items() if each == name))
            return const((event.kind, event.subject) == ("faulted", name))

        return self._monitored(lambda step, flag: or_(flag, *map(raised, step.events)))

    def _message(self) -> Network:
        """Defines `sends`, `receives` or `replies`.

        `receives(OP)` refers to a request if some process receives one, and otherwise to the response to an invoke.
        """

        def of_kind(kind: str) -> dict[str, list[tuple[str, str, str]]]:
            found = ((e.activity.process, e.subject) for e in self._events if e.kind == kind)
            return spellings_of((process, operation, (process, kind, operation)) for process, operation in found)

        candidates = (of_kind("answered") if self._kind == "receives" else {}) | of_kind(self._kind)
        wanted = self._one(f"{_MESSAGE_NOUNS[self._kind]} of", candidates)

        def value_after(step: Transition, flag: Variable) -> Expr:
            own = [e for e in step.events if e.activity.process == wanted[0] and (e.message or e.kind == "ends")]
            return const(any((e.activity.process, e.kind, e.subject) == wanted for e in own)) if own else flag

        return self._monitored(value_after)
