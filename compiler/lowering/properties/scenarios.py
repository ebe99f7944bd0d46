"""Adds the monitor for a scenario (sequence diagrams) to a network, after matching its arrows to message events."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from typing import NamedTuple

from bpelc.compiler.diagnostics import CompileError, fatal
from bpelc.compiler.ir.expressions import (
    ZERO,
    Expr,
    Op,
    Variable,
    and_,
    const,
    eq,
    ite,
    le,
    named,
    not_,
    or_,
    plus,
    substitution,
)
from bpelc.compiler.ir.network import Envelope, Event, Network, Transition
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.formulas import Property, scenario_atoms
from bpelc.compiler.syntax.names import suggestion
from bpelc.compiler.syntax.scenarios import Arrow, Diagram, Gap, Line

from .scenario_automata import Letter, Node, Pattern, monitor

_ENVIRONMENT = "environment"  # The other end of a net's open places, which lie on no partner link.
_SHORT_RUN = 3


@dataclass(frozen=True)
class _Lifeline:
    """A participant of a diagram: a process or, with a `link`, the partner at the other end of that partner link."""

    process: str | None
    link: str | None = None

    def is_peer(self, envelope: Envelope) -> bool:
        return self.process in envelope.peers if self.link is None else self.link == _link_of(envelope)


def _link_of(envelope: Envelope) -> str:
    return envelope.link or ("" if envelope.peers else _ENVIRONMENT)


class _End(NamedTuple):
    """The send or receive event of an arrow. On a partner link's lifeline it is unobserved, and only orders others."""

    arrow: Arrow
    inbound: bool


class _Binder:
    """Resolves the participants and arrows of diagrams against a network.

    `meanings`: the network's events that each end of an arrow matches.
    `shown`: the processes that the diagrams draw.
    """

    def __init__(self, network: Network) -> None:
        self.events = list(dict.fromkeys(e for step in network.transitions for e in step.events if e.message))
        self._lifelines = {each.process: _Lifeline(each.process) for each in network.activities}
        for process, link in dict.fromkeys((e.activity.process, _link_of(e.message)) for e in self.events if e.message):
            for name, lifeline in ((link, _Lifeline(None, link)), (f"{process}.{link}", _Lifeline(process, link))):
                self._lifelines.setdefault(name, lifeline)
        self.meanings: dict[_End, frozenset[Event]] = {}
        self.shown: set[str] = set()
        self._operations: dict[Arrow, str] = {}
        self._alike: dict[object, Arrow] = {}  # The first arrow of each kind, since a long diagram repeats itself.

    def _lifeline(self, names: tuple[str, ...], arrow: Arrow) -> _Lifeline:
        exact = [self._lifelines[name] for name in names if name in self._lifelines]
        alike = [each for key, each in self._lifelines.items() if key.casefold() in map(str.casefold, names)]
        if not exact and len(alike) != 1:
            hint = suggestion(names[0], self._lifelines)
            raise fatal("unknown-name", f"'{names[0]}' is neither a process nor a partner link{hint}", arrow.position)
        return (exact or alike)[0]

    def _between(self, own: _Lifeline, peer: _Lifeline, inbound: bool) -> dict[Event, Envelope]:
        if own.link is not None or (peer.link is not None and peer.process not in (None, own.process)):
            return {}
        mine = (each for each in self.events if each.activity.process == own.process and each.is_inbound == inbound)
        return {each: each.message for each in mine if each.message and peer.is_peer(each.message)}

    def bind(self, arrow: Arrow) -> tuple[_Lifeline, _Lifeline, str]:
        """Records the events that the arrow matches, and returns its sender, its receiver and its operation."""
        sender, receiver = self._lifeline(arrow.sender, arrow), self._lifeline(arrow.receiver, arrow)
        asked = self.bind(arrow.answers)[2] if arrow.answers else None
        first = self._alike.setdefault((sender, receiver, arrow.labels, arrow.dashed, asked), arrow)
        if first not in self._operations:
            self._operations[first] = self._match(first, sender, receiver, asked)
        self.meanings |= {_End(arrow, inbound): self.meanings[_End(first, inbound)] for inbound in (False, True)}
        return sender, receiver, self._operations[first]

    def _match(self, arrow: Arrow, sender: _Lifeline, receiver: _Lifeline, asked: str | None) -> str:
        ends = {False: self._between(sender, receiver, False), True: self._between(receiver, sender, True)}
        offered = list((ends[False] or ends[True]).values())
        spellings = {name for each in offered for name in _spellings(each)}
        label = next((each for each in reversed(arrow.labels) if each in spellings), arrow.labels[0])
        fitting = [each for each in offered if label in _spellings(each) or (not label and each.operation == asked)]
        fitting = [each for each in fitting if each.is_answer == arrow.dashed] or (fitting if label else [])
        fitting = [each for each in fitting if each.is_answer and each.operation == asked] or fitting
        if len({each.operation for each in fitting}) != 1:
            raise _no_message(arrow, offered, fitting)
        faults = {each.fault for each in fitting}
        faults |= {""} if faults != {None} else set()  # A caller's event does not name a wired partner's fault.
        for inbound, events in ends.items():
            self.meanings[_End(arrow, inbound)] = frozenset(
                event
                for event, each in events.items()
                if (each.operation, each.is_answer) == (fitting[0].operation, fitting[0].is_answer)
                and (each.fault in faults or label in ("", each.operation))
            )
        self.shown |= {each.process for each in (sender, receiver) if each.process and each.link is None}
        return fitting[0].operation

    def order(self, lines: Sequence[Line]) -> dict[Node, frozenset[Node]]:
        """Returns the partial order of a diagram: for each node, enough of those before it to imply the others.

        Events are ordered from top to bottom along each lifeline, but not across the operands of a `par`. Each send
        comes before its receive.
        """
        before: dict[Node, frozenset[Node]] = {}
        implies: dict[_End, frozenset[Node]] = {}  # An unobserved event stands for the observed ones before it.
        on: dict[_Lifeline, list[_End]] = {}
        gap: list[Node] = []
        for line in lines:
            if isinstance(line, Gap):
                before[line], gap = frozenset(before), [line]
                continue
            sender, receiver, _ = self.bind(line)
            for end, lifeline in ((_End(line, False), sender), (_End(line, True), receiver)):
                earlier = on.setdefault(lifeline if lifeline.link is None else _Lifeline(None, lifeline.link), [])
                direct = [_End(line, False)] if end.inbound else []
                for each in reversed(earlier):
                    direct += [] if line.is_concurrent_with(each.arrow) else [each]
                    if not each.arrow.par_operands:  # It follows all that is above it on the lifeline.
                        break
                earlier.append(end)
                implies[end] = frozenset(gap).union(*(implies[each] for each in direct))
                if lifeline.link is None:
                    before[end], implies[end] = implies[end], frozenset([end])
        return before

    def letters(self) -> dict[Event, Letter]:
        """Returns the ends of arrows that each message event of a drawn process matches."""
        ends: dict[frozenset[Event], list[_End]] = {}
        for end, events in self.meanings.items():
            ends.setdefault(events, []).append(end)
        return {
            event: frozenset(end for events, own in ends.items() if event in events for end in own)
            for event in self.events
            if event.activity.process in self.shown
        }

    def pattern(self, diagram: Diagram, scattered: bool) -> Pattern:
        gaps = frozenset(line for variant in diagram.variants for line in variant if isinstance(line, Gap))
        return Pattern(list(map(self.order, diagram.variants)), gaps, scattered)


def _spellings(envelope: Envelope) -> list[str]:
    """Returns the labels that an arrow may use for a message.

    The operation always fits. A fault also goes by its own name, and any other message by its WSDL message's name.
    """
    if envelope.fault is None:
        return [envelope.operation, *filter(None, [envelope.content])]
    return [envelope.operation, *([envelope.fault, f"{envelope.operation} {envelope.fault}"] if envelope.fault else [])]


def _no_message(arrow: Arrow, offered: Iterable[Envelope], fitting: Sequence[Envelope]) -> CompileError:
    way = f"from {arrow.sender[0]} to {arrow.receiver[0]}"
    if fitting:
        options = " or ".join(dict.fromkeys(each.operation for each in fitting))
        return fatal("ambiguous-name", f"'{arrow.labels[0]}' {way} could be {options}", arrow.position)
    known = dict.fromkeys(name for each in offered for name in (each.operation, each.fault) if name)
    hint = suggestion(arrow.labels[0], known) or (
        f"; there are {', '.join(known)}" if known else "; nothing goes that way"
    )
    return fatal("unknown-name", f"there is no message '{arrow.labels[0]}' {way}{hint}", arrow.position)


def _among(variable: Variable, values: Sequence[int]) -> Expr:
    """Returns the condition that the variable has one of these ascending values, with ranges where they are shorter."""
    conditions: list[Expr] = []
    for _, group in groupby(enumerate(values), lambda pair: pair[1] - pair[0]):
        run = [const(value) for _, value in group]
        whole = and_(le(run[0], variable), le(variable, run[-1]))
        conditions += [whole] if len(run) > _SHORT_RUN else [eq(variable, each) for each in run]
    return or_(*conditions)


def _lookup(variable: Variable, targets: Sequence[int]) -> Expr:
    """Returns a short expression for `targets[variable]`.

    The states of a long diagram mostly advance by one or fall back to the same state, so those cases are merged.
    """
    same_target, same_distance = Counter(targets), Counter(to - at for at, to in enumerate(targets))
    cases: dict[Expr, list[int]] = {}
    for at, to in enumerate(targets):
        advances = same_distance[to - at] > max(same_target[to], _SHORT_RUN if to != at else 0)
        cases.setdefault(plus(variable, to - at) if advances else const(to), []).append(at)
    # A sum stays under its condition, so that it is within the variable's range for every value.
    plain: list[Expr] = [each for each in cases if not isinstance(each, Op)]
    value = max(plain, key=lambda each: len(cases[each]), default=ZERO)
    cases.pop(value, None)
    for target, sources in reversed(cases.items()):
        value = ite(_among(variable, sources), target, value)
    return value


def with_scenario(network: Network, done: Expr, goal: Property) -> Network:
    """Returns the network with the scenario's monitor, and with the `scenario_atoms` as propositions.

    The monitor sees every message of the processes that are drawn.
    """
    assert goal.scenario
    binder = _Binder(network)
    patterns = [binder.pattern(each, goal.scenario.scattered) for each in goal.scenario.diagrams]
    letter_of = binder.letters()
    letters = list(dict.fromkeys(letter_of.values()))
    table = monitor(goal.scenario.kind, patterns, letters)
    if table is None:
        raise fatal("too-large", f"the diagrams of '{goal.name}' allow too many orders to follow", goal.position)
    numbers = {state: number for number, state in enumerate(table)}
    variable = Variable(f"scenario {goal.name}", "monitor", ZERO, max(len(table) - 1, 1))
    following = {
        letter: _lookup(variable, [numbers[row[index]] for row in table.values()])
        for index, letter in enumerate(letters)
    }

    @cache
    def after(*word: Letter) -> Expr:
        return substitution({variable: after(*word[:-1])})(following[word[-1]]) if word else variable

    def monitored(step: Transition) -> Transition:
        value = after(*(letter_of[event] for event in step.events if event in letter_of))
        return step if value is variable else replace(step, updates={**step.updates, variable: value})

    def where(quality: str) -> Expr:
        return _among(variable, [number for state, number in numbers.items() if getattr(state, quality)])

    atoms = scenario_atoms(goal.name)
    meanings = {atoms.broken: where("broken"), atoms.pending: where("pending"), atoms.round: where("round")}
    meanings[atoms.conforms] = and_(done, where("met"), not_(where("pending")))
    return replace(
        network,
        variables=(*network.variables, variable),
        transitions=tuple(map(monitored, network.transitions)),
        propositions={
            **network.propositions,
            **{each.text: named(each.text, value) for each, value in meanings.items()},
        },
    )
