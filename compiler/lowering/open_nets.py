"""Lowers open workflow nets, composed by their interface places (Missaoui, Sbaï and Barkaoui, section 3.1).

A place becomes a counter, up to its capacity or else a bound. An input place and an output place of different nets are
fused if they have the same name. The environment fills an input place that no net fills, and empties an output place
that no net empties.
"""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NoReturn

from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.ir.expressions import FALSE, ZERO, Expr, Variable, and_, const, le, lt, named, not_, or_, plus
from bpelc.compiler.ir.network import (
    Activity,
    Bound,
    Check,
    Envelope,
    Event,
    EventKind,
    Move,
    Network,
    TokenPlace,
    Transition,
    Violation,
)
from bpelc.compiler.reading.pnml import NetTransition, OpenNet, Place
from bpelc.compiler.records import grouped
from bpelc.compiler.syntax.quantities import Quantities

from .builder import Builder
from .properties.atoms import Vocabulary
from .quantities import costs_of


def _taken_and_given(net: OpenNet) -> tuple[set[Place], set[Place]]:
    taken = {place for transition in net.transitions for place in transition.takes}
    return taken, {place for transition in net.transitions for place in transition.gives}


def _sources(net: OpenNet) -> list[Place]:
    _, given = _taken_and_given(net)
    return [p for p in net.places if p.role == "input" or (p not in given and not p.tokens and p.role is None)]


def _sinks(net: OpenNet) -> list[Place]:
    taken, given = _taken_and_given(net)
    ends = (p for p in net.places if p.role == "output" or (p in given and p not in taken and p.role is None))
    return [place for place in ends if place not in (net.final or ())]


def interface_places(nets: Sequence[OpenNet]) -> dict[str, tuple[list[OpenNet], list[OpenNet]]]:
    """Returns, for the name of each fused place, the nets that fill it and the nets that take from it."""
    shared = {}
    for name in dict.fromkeys(place.name for net in nets for place in _sinks(net)):
        senders = [net for net in nets if any(place.name == name for place in _sinks(net))]
        if receivers := [
            net for net in nets if net not in senders and any(place.name == name for place in _sources(net))
        ]:
            shared[name] = senders, receivers
    return shared


def _no_condition(_text: str, position: Position) -> NoReturn:
    raise fatal("bad-condition", "a net has no variables; at(P) says that a place is marked", position)


class NetComposition:
    """Lowers the nets on construction. `network` returns the result."""

    def __init__(self, nets: Sequence[OpenNet], most_tokens: int, quantities: Quantities) -> None:
        for setting in (*quantities.probabilities, *filter(None, [quantities.swept])):
            raise fatal("bad-probability", "a net has no choice that a probability can be given to", setting.position)
        self._nets, self._builder = nets, Builder()
        weights = (n for net in nets for t in net.transitions for n in (*t.takes.values(), *t.gives.values()))
        self._high = max(most_tokens, *weights, *(place.tokens for net in nets for place in net.places), 1)
        self._interface = interface_places(nets)
        ends = grouped((place for net in nets for place in (*_sources(net), *_sinks(net))), lambda place: place.name)
        self._limited: set[Variable] = set()  # The counters whose largest value is a capacity, and not a bound.
        self._shared = {
            name: self._counter(name, name, sum(place.tokens for place in ends[name]), ends[name])
            for name in self._interface
        }
        self._final: dict[Variable, int] = {}
        self.counters: dict[Place, Variable] = {}
        self.ended: dict[str, Expr] = {}
        self.places: dict[tuple[str, str], Expr] = {}
        for net in nets:
            self._lower(net)
        self._builder.costs = costs_of(quantities, self._builder.activities)

    def _counter(self, name: str, component: str, tokens: int, places: list[Place]) -> Variable:
        """Adds the counter of one place, or of fused places, of which the smallest capacity holds."""
        about = name if name == component else f"{component}.{name}"
        capacity = min(filter(None, (place.capacity for place in places)), default=None)
        if capacity and tokens > capacity:
            raise fatal("bad-net", f"{about} starts with more tokens than its capacity", places[0].position)
        high = capacity or max(self._high, tokens)
        self._builder.variables.append(Variable(f"tokens {about}", component, const(tokens), high, about=about))
        if capacity:
            self._limited.add(self._builder.variables[-1])
        self._builder.token_places[self._builder.variables[-1]] = TokenPlace(about, shared=name == component)
        return self._builder.variables[-1]

    def _only(self, net: OpenNet, candidates: list[Place], what: str, remedy: str) -> dict[Place, int]:
        """Returns the marking with one token on the only candidate. Any other number of candidates is an error."""
        if len(candidates) != 1:
            found = f"it could be {' or '.join(place.name for place in candidates)}" if candidates else "no place fits"
            raise fatal("bad-net", f"the {what} place of {net.name} is not clear: {found}; {remedy}", net.position)
        return {candidates[0]: 1}

    def _lower(self, net: OpenNet) -> None:
        interface = [*_sources(net), *_sinks(net)]
        inputs, outputs = ([p for p in each if p.name not in self._shared] for each in (_sources(net), _sinks(net)))
        marked = {place: place.tokens for place in net.places if place.tokens}
        taken, given = _taken_and_given(net)
        inputs += [p for p in net.places if p.role == "internal" and p in taken and p not in given]
        outputs += [p for p in net.places if p.role == "internal" and p in given and p not in taken]
        inputs, outputs = ([p for p in each if p.role in (None, "internal")] for each in (inputs, outputs))
        initial = marked or self._only(net, inputs, "initial", "give it an <initialMarking>")
        remedy = 'add <finalmarkings>, or type="output" to the interface places, or name the nets that take from them'
        final = net.final or self._only(net, outputs, "final", remedy)
        for place in net.places:
            if place in interface and place.name in self._shared:
                self.counters[place] = self._shared[place.name]
            elif place not in interface or place in initial or place in final:
                self.counters[place] = self._counter(place.name, net.name, initial.get(place, 0), [place])
                # Places may share a name, and a property then speaks of any of them.
                marked_before = self.places.get((net.name, place.name), FALSE)
                self.places[net.name, place.name] = or_(marked_before, lt(ZERO, self.counters[place]))
        self._final |= {self.counters[place]: tokens for place, tokens in final.items()}
        self.ended[net.name] = and_(*(le(const(tokens), self.counters[place]) for place, tokens in final.items()))
        running = self._builder.thread("net", net.name)
        messages = {place for place in interface if place not in initial and place not in final}
        for transition in net.transitions:
            self._transition(net, transition, messages, (Move(running, running),))

    def _transition(
        self, net: OpenNet, transition: NetTransition, messages: set[Place], moves: tuple[Move, ...]
    ) -> None:
        at = transition.position
        activity = Activity(net.name, "transition", transition.name, at, None)
        self._builder.activities.append(activity)
        takes, gives = (
            {self.counters[p]: n for p, n in arcs.items() if p in self.counters}
            for arcs in (transition.takes, transition.gives)
        )
        change = {counter: gives.get(counter, 0) - takes.get(counter, 0) for counter in (*takes, *gives)}
        fits = {each: le(each, const((each.high or 0) - more)) for each, more in change.items() if more > 0}
        # The environment serves its places at once, so their capacity only stops an arc that is heavier than it.
        served = ((p, n) for p, n in (*transition.takes.items(), *transition.gives.items()) if p not in self.counters)
        enabled = and_(
            *(le(const(tokens), counter) for counter, tokens in takes.items()),
            *(fit for counter, fit in fits.items() if counter in self._limited),
            *(FALSE for place, tokens in served if place.capacity and tokens > place.capacity),
        )
        room = and_(*(fit for counter, fit in fits.items() if counter not in self._limited))
        arcs: dict[EventKind, dict[Place, int]] = {"receives": transition.takes, "sends": transition.gives}
        events = [
            Event(
                kind, p.name, f"{kind} {p.name}", activity, at, message=Envelope("", p.name, peers=self._peers(p, kind))
            )
            for kind, places in arcs.items()
            for p in places
            if p in messages
        ]
        updates = {counter: plus(counter, more) for counter, more in change.items() if more}
        shown = tuple(events) or (Event("ran", transition.name, "fires", activity, at),)
        own = (activity,)
        self._builder.add(
            Transition(
                "fires",
                activity,
                at,
                moves,
                and_(enabled, room),
                updates,
                shown,
                starts=own,
                completes=own,
                effects=(updates,),
            )
        )
        note = f"meets the bound tokens = {self._high}"
        self._builder.add(
            Transition(note, activity, at, (), and_(enabled, not_(room)), bound=Bound("tokens", self._high))
        )

    def _peers(self, place: Place, kind: EventKind) -> tuple[str, ...]:
        senders, receivers = self._interface.get(place.name, ([], []))
        return tuple(net.name for net in (receivers if kind == "sends" else senders))

    def _has_cycle(self) -> bool:
        order: TopologicalSorter[object] = TopologicalSorter()
        for transition in (each for net in self._nets for each in net.transitions):
            taken: list[object] = [self.counters[place] for place in transition.takes if place in self.counters]
            order.add(transition, *(taken or [transition]))  # A transition with no input can fire for ever.
            for place in filter(self.counters.__contains__, transition.gives):
                order.add(self.counters[place], transition)
        try:
            order.prepare()
        except CycleError:
            return True
        return False

    def vocabulary(self) -> Vocabulary:
        return Vocabulary(and_(*self.ended.values()), self.ended, _no_condition, places=self.places)

    def network(self) -> Network:
        """Returns the network, with observers for proper completion.

        The definition is the paper's: a marking that covers the final marking must equal it.
        """
        builder, finished = self._builder, named("finished", and_(*self.ended.values()))
        owners = {net.name: net for net in self._nets}
        for counter in builder.variables:
            net = owners.get(counter.component, self._nets[0])
            place = next(place for place, each in self.counters.items() if each is counter)
            activity = Activity(net.name, "place", place.name, place.position, None)
            violation = Violation(
                Check.PROPER_COMPLETION, f"every net has ended, and a token is left in {counter.about}"
            )
            left = and_(finished, lt(const(self._final.get(counter, 0)), counter))
            builder.add(Transition("has a token left", activity, place.position, (), left, violations=(violation,)))
        builder.has_loops = self._has_cycle()
        return builder.network(" ".join(owners), finished)
