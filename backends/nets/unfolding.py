"""Unfolds a finite network into a place/transition Petri net with the same message traces.

Each location becomes a place, and so does each value of a variable. A transition has a copy for each valuation of the
variables that it reads. A counter (a queue's length, or a place of an input net) becomes a place with that many tokens,
and a complement place holds the remaining capacity.

To write a variable, a transition has to take its token from whichever place has it. Where that would need many copies,
the transition becomes a chain that collects the tokens one by one and puts all the new ones down at the end. One chain
runs at a time. A dead variable, which no run will read again, is not written, and if it has just been read its token is
consumed.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import islice, product
from operator import or_

from bpelc.backends.builtin.graph import StateGraph, components
from bpelc.backends.builtin.program import State
from bpelc.backends.builtin.trimming import small_graph
from bpelc.backends.listing import where
from bpelc.backends.rendering import one_line
from bpelc.compiler.abstraction.precision import in_order
from bpelc.compiler.analysis.value_sets import ValueSets
from bpelc.compiler.diagnostics import fatal
from bpelc.compiler.ir.expressions import (
    FALSE,
    TRUE,
    Const,
    Expr,
    Location,
    Thread,
    Variable,
    and_,
    conjuncts,
    const,
    eq,
    leaves,
    operands_of,
    plus,
    subexpressions,
    substitution,
)
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.ir.printer import plain
from bpelc.compiler.passes.mirror_locations import mirror_locations

from .net import Net, NetTransition, Place

_MOST_COPIES = 6
_MOST_TRANSITIONS = 50_000
_Thing = Variable | Thread
_Value = Const | Location
_States = Sequence[State] | None  # The states in which a copy can fire; None if the state space was not explored.


def unfold(network: Network, explore: bool) -> Net:
    """Returns the Petri net of a network, which must have the proposition `done`.

    `explore`: if the state space is small, make only the copies of transitions that can fire in it.
    """
    return _Unfolding(network, explore).net()


class _Unfolding:
    def __init__(self, network: Network, explore: bool) -> None:
        steps = tuple(each for each in network.transitions if not each.is_observer)
        self._network = network = mirror_locations(replace(network, transitions=steps))[0]
        self._graph = small_graph(network) if explore else None
        self._values = ValueSets(network).of
        self._slot = {thing: number for number, thing in enumerate((*network.threads, *network.variables))}
        self._ahead = self._reads_ahead(self._graph) if self._graph else {}
        self._several = len({thread.component for thread in network.threads}) > 1
        self._places: dict[object, Place] = {}
        self._transitions: list[NetTransition] = []

    def net(self) -> Net:
        enabling: dict[int, list[State]] = {number: [] for number in range(len(self._network.transitions))}
        for number, state in enumerate(self._graph.states) if self._graph else ():
            for step, _ in self._graph.edges(number) if self._graph else ():
                enabling[step].append(state)
        for number, transition in enumerate(self._network.transitions):
            takes, gives, rest = self._split_off_counters(transition)
            for case, known, states in self._cases(rest, {}, enabling[number] if self._graph else None):
                self._add(number, case, known, states, takes, gives)
        for part in conjuncts(_without_name(self._network.propositions["done"])):
            for key in (
                tuple(operands_of(part, "==") or ()),
                *(v for v in leaves(part) if v in self._network.token_places),
            ):
                if key in self._places and self._places[key].role is None:
                    self._places[key].role = "final"
        return Net(self._network.name, list(self._places.values()), self._transitions)

    # Places

    def _place(self, key: object, name: str, tokens: int = 0) -> Place:
        return self._places.setdefault(key, Place(one_line(name), tokens))

    def _value_place(self, thing: _Thing, value: _Value) -> Place:
        """Returns the place that is marked while a thread or variable has this value."""
        owner = f"{thing.component}: " if self._several else ""
        if isinstance(value, Location):
            first = self._network.threads[value.thread][0] is value
            return self._place(value, owner + (f"{thing.name} idle" if first else value.name), int(first))
        assert isinstance(thing, Variable)
        if token_place := self._network.token_places.get(eq(thing, value)):
            return self._places.setdefault((thing, value), Place(token_place.name, role="message"))
        label = next((each.label for each in self._values[thing] if each == value and each.label), None)
        word = (label or plain(value)).removeprefix(f"{thing.name.partition(' ')[0]} ")
        return self._place((thing, value), f"{owner}{thing.name}: {word}", int(value == thing.initial))

    def _counter_arcs(
        self, counter: Variable, low: int, high: int, change: int
    ) -> tuple[Counter[Place], Counter[Place]]:
        """Returns the input and output arcs that require `low <= counter <= high` and add `change` to it."""
        token_place, most, initial = self._network.token_places[counter], counter.high or 0, int(counter.initial.value)
        tokens = self._places.setdefault(
            counter, Place(token_place.name, initial, "message" if token_place.shared else None)
        )
        room = self._place((counter, "room"), f"room in {token_place.name}", most - initial)
        takes = Counter({tokens: low, room: most - high})
        return +takes, +Counter({tokens: low + change, room: most - high - change})

    def _split_off_counters(self, step: Transition) -> tuple[Counter[Place], Counter[Place], Transition]:
        """Makes arcs for the counters that a transition only tests for a range and changes by a constant.

        Returns the input arcs, the output arcs, and the transition without those tests and updates.
        """
        takes, gives = Counter[Place](), Counter[Place]()
        read = subexpressions([*step.expressions, *step.updates])
        for counter in [each for each in read if isinstance(each, Variable) and each in self._network.token_places]:
            tests = [each for each in conjuncts(step.guard) if leaves(each) == {counter}]
            others = {variable: value for variable, value in step.updates.items() if variable is not counter}
            rest = replace(step, guard=and_(*(e for e in conjuncts(step.guard) if e not in tests)), updates=others)
            most = counter.high or 0
            fitting = [n for n in range(most + 1) if substitution({counter: const(n)})(and_(*tests)) == TRUE]
            changes = [n for n in range(-most, most + 1) if plus(counter, n) == step.updates.get(counter, counter)]
            fitting = [n for n in fitting if changes and 0 <= n + changes[0] <= most]
            if (
                fitting
                and len(fitting) > fitting[-1] - fitting[0]
                and not any(counter in leaves(e) for e in rest.expressions)
            ):
                more_takes, more_gives = self._counter_arcs(counter, fitting[0], fitting[-1], changes[0])
                takes, gives, step = takes + more_takes, gives + more_gives, rest
        return takes, gives, step

    # Cases

    def _value_in(self, thing: _Thing, state: State) -> _Value:
        value = state[self._slot[thing]]
        return self._network.threads[thing][value] if isinstance(thing, Thread) else const(value)

    def _possible(self, thing: _Thing, states: _States) -> list[_Value]:
        if states is not None:
            return list(dict.fromkeys(self._value_in(thing, state) for state in states))
        if isinstance(thing, Thread):
            return list(self._network.threads[thing])
        return [*in_order(self._values[thing])]

    def _cases(
        self, step: Transition, known: Mapping[_Thing, _Value], states: _States
    ) -> Iterator[tuple[Transition, Mapping[_Thing, _Value], _States]]:
        """Yields a copy of `step` for each valuation of the variables that it reads, with that and its states."""
        step = replace(step, updates={v: value for v, value in step.updates.items() if value is not v})
        if step.guard == FALSE or states == []:
            return
        read = next((each for each in subexpressions(step.expressions) if isinstance(each, Variable)), None)
        if read is None:
            yield step, known, states
        for value in self._possible(read, states) if read else ():
            assert read
            fitting = states and [state for state in states if self._value_in(read, state) == value]
            yield from self._cases(step.rewritten(substitution({read: value})), {**known, read: value}, fitting)

    # Transitions

    def _arcs(self, thing: _Thing, old: _Value, new: Expr) -> tuple[Counter[Place], Counter[Place]]:
        assert isinstance(new, Const | Location)
        if thing in self._network.token_places:
            assert isinstance(thing, Variable)
            assert isinstance(old, Const)
            assert isinstance(new, Const)
            return self._counter_arcs(thing, int(old.value), int(old.value), int(new.value) - int(old.value))
        return Counter([self._value_place(thing, old)]), Counter([self._value_place(thing, new)])

    def _dead_after(self, things: set[_Thing], number: int, states: _States) -> set[_Thing]:
        """Returns the `things` that no run reads after the transition with this number fires in these states."""
        if self._graph is None or states is None:
            return set()
        after = (self._graph.program.fire(number, state) for state in states)
        ahead = reduce(or_, (self._ahead[state] for state in after if state))
        return {each for each in things if not ahead >> self._slot[each] & 1}

    def _reads_ahead(self, graph: StateGraph) -> dict[State, int]:
        """Maps each state to a bit mask of the variables that a run from there may read."""

        def mask(expressions: Iterable[Expr]) -> int:
            return sum(1 << self._slot[each] for each in subexpressions(expressions) if isinstance(each, Variable))

        reads, ahead = [mask(each.expressions) for each in self._network.transitions], dict[int, int]()
        always = mask([self._network.propositions["done"], *self._network.token_places.keys() & self._slot.keys()])
        for part in components([0], graph.targets):
            edges = (edge for state in part for edge in graph.edges(state))
            ahead |= dict.fromkeys(part, reduce(or_, (reads[step] | ahead.get(to, 0) for step, to in edges), always))
        return {state: ahead[number] for number, state in enumerate(graph.states)}

    def _add(
        self,
        number: int,
        step: Transition,
        known: Mapping[_Thing, _Value],
        states: _States,
        takes: Counter[Place],
        gives: Counter[Place],
    ) -> None:
        written: dict[_Thing, Expr] = {**{move.target.thread: move.target for move in step.moves}}
        dead = self._dead_after({*known, *step.updates}, number, states)
        written.update((variable, value) for variable, value in step.updates.items() if variable not in dead)
        old: dict[_Thing, _Value] = {**{each.thread: each for each in step.sources}, **known}
        options = {thing: self._possible(thing, states) for thing in written if thing not in old}
        old |= {thing: values[0] for thing, values in options.items() if len(values) == 1}
        undetermined = [thing for thing in options if thing not in old]
        for thing, value in old.items():
            more_takes, more_gives = self._arcs(thing, value, written.get(thing, value))
            takes, gives = takes + more_takes, gives if thing in dead else gives + more_gives
        if states is None:
            rows = list(islice(product(*(options[thing] for thing in undetermined)), _MOST_COPIES + 1))
        else:
            rows = list(
                dict.fromkeys(tuple(self._value_in(thing, state) for thing in undetermined) for state in states)
            )
        if len(rows) > _MOST_COPIES and undetermined[1:]:
            self._chain(step, {thing: (options[thing], written[thing]) for thing in undetermined}, takes, gives)
            return
        for row in (
            rows if states is not None or len(undetermined) != 1 else [(each,) for each in options[undetermined[0]]]
        ):
            arcs = [self._arcs(thing, value, written[thing]) for thing, value in zip(undetermined, row, strict=True)]
            self._emit(step, sum((each for each, _ in arcs), takes), sum((each for _, each in arcs), gives))

    def _chain(
        self,
        step: Transition,
        writes: Mapping[_Thing, tuple[list[_Value], Expr]],
        takes: Counter[Place],
        gives: Counter[Place],
    ) -> None:
        lock = Counter([self._place("lock", "no step is under way", 1)])
        links = [Counter([self._place(object(), f"{step.activity.label} clearing {each.name}")]) for each in writes]
        links.append(Counter([self._place(object(), f"{step.activity.label} cleared")]))
        silent = replace(step, events=())
        self._emit(replace(silent, note="begins to clear"), takes + lock, links[0])
        for (thing, (values, new)), here, there in zip(writes.items(), links, links[1:], strict=False):
            for value in values:
                taken, given = self._arcs(thing, value, new)
                self._emit(replace(silent, note=f"clears {thing.name}"), here + taken, there)
            gives = gives + given
        self._emit(step, links[-1], gives + lock)

    def _emit(self, step: Transition, takes: Counter[Place], gives: Counter[Place]) -> None:
        if len(self._transitions) >= _MOST_TRANSITIONS:
            problem = f"with {step.activity}, the net has over {_MOST_TRANSITIONS:,} transitions; try --target cpn"
            raise fatal("too-large", problem, step.position)
        made = NetTransition(one_line(f"{step.activity.label}: {step.note}"), where(step), +takes, +gives)
        for event in step.events:
            if message := event.message:
                name = f"{event.activity.process}: {message.name}" if self._several else message.name
                made.events += (name + ("?" if event.is_inbound else "!"),)
                if not message.peers:
                    role = "input" if event.is_inbound else "output"
                    place = self._places.setdefault((name, role), Place(one_line(name), role=role))  # type: ignore[arg-type]
                    (made.takes if event.is_inbound else made.gives)[place] += 1
        self._transitions.append(made)


def _without_name(expr: Expr) -> Expr:
    return getattr(expr, "body", expr)
