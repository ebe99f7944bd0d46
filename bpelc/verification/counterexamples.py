"""Turns a trace of the model into a counterexample in the terms of the BPEL source."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from bpelc.compiler.abstraction.replay import FeasibleRun, Replay
from bpelc.compiler.abstraction.run_inputs import Input
from bpelc.compiler.ir.expressions import ZERO, Expr, Location, Origin, Variable, leaves, plus, substitution
from bpelc.compiler.ir.network import LOOPS, Activity, Check, Event, Network, Transition, Violation
from bpelc.compiler.ir.paths import input_name
from bpelc.compiler.ir.values import Value
from bpelc.results import JsonValue, Message, Place, Step

_MOST_ABSENT = 3


def json_value(value: Value) -> JsonValue:
    return (int(value) if value.denominator == 1 else float(value)) if isinstance(value, Fraction) else value


def place_of(activity: Activity) -> Place:
    return Place(activity.position.file, activity.position.line, activity.label)


def _message(event: Event) -> Message | None:
    if (sent := event.message) is None:
        return None
    return Message(sent.link, sent.operation, event.is_inbound, sent.is_answer, sent.fault or None, sent.peers)


def _variables(event: Event, stored: Mapping[str, Value]) -> dict[str, JsonValue | None]:
    """The values that an event writes. The slices `string(x)`, `nan(x)` and `absent(x)` all describe x."""
    found: dict[str, JsonValue | None] = dict.fromkeys(event.writes)
    for name, value in sorted(stored.items(), key=lambda each: not each[0].startswith("string(")):
        path = name[len("string(") : -1] if name.startswith("string(") else name
        gone = stored.get(f"absent({path})") or (path == name and stored.get(f"nan({path})"))
        if not gone and any(path == each or path.startswith((f"{each}/", f"{each}.")) for each in event.writes):
            found[path] = json_value(value)
    return found


def _values(inputs: Sequence[Input]) -> dict[str, JsonValue]:
    """The inputs by name. A choice in a schema is told by the elements that it puts into the message or leaves out."""
    by_origin = {each.origin: each.value for each in inputs}
    found: dict[str, JsonValue] = {}
    for name, value, origin, _ in inputs:
        if origin and origin.aspect.startswith("choice "):
            for key, absent in _decided_children(origin, by_origin).items():
                found[input_name(origin.tree.name, (*origin.path, (key, 1)), "absent")] = absent
        else:
            found[name] = json_value(value)
    return found


def _decided_children(choice: Origin, values: Mapping[Origin | None, Value]) -> dict[str, bool]:
    """Returns an element that a choice makes present, or else the first few that it makes absent."""
    shape = choice.tree.shape
    for key, _ in choice.path:
        shape = shape.children[key].shape if shape and key in shape.children else None
    excluded = []
    for key, child in shape.children.items() if shape else ():
        origins = {choice._replace(aspect=f"choice {each.choice}"): each.taken for each in child.alternatives}
        if choice in origins and values[choice] not in origins[choice]:
            excluded.append(key)
        elif choice in origins and child.least and all(values.get(each) in taken for each, taken in origins.items()):
            return {key: False}
    return dict.fromkeys(excluded[:_MOST_ABSENT], True)


def steps_of(trace: Sequence[Transition], real: FeasibleRun) -> tuple[Step, ...]:
    """A step for each event of the trace. Internal transitions have no event, and are left out."""
    from .supplied_messages import messages_of

    rows = zip(trace, real.stored, messages_of(trace, real.given), strict=True)
    return tuple(
        Step(
            process=event.activity.process,
            activity=event.activity.label,
            event=f"{event.kind}({event.subject})",
            file=event.position.file,
            line=event.position.line,
            values=_values(inputs) if event is transition.events[0] else {},
            text=f"{event.activity}{':' if event.kind == 'handles' else ''} {event.description}",
            message=_message(event),
            variables=_variables(event, stored),
            xml=xml if event.message and event.message.supplied else None,
        )
        for transition, stored, (xml, inputs) in rows
        for event in transition.events
    )


def cause_of(check: Check, trace: Sequence[Transition], network: Network) -> tuple[str, tuple[Place, ...]]:
    """Says in a sentence how the trace violates the check, and gives the places in the source to blame."""
    if check in (Check.DEADLOCK_FREE, Check.CAN_FINISH):
        cause, stuck = _standstill(check, Replay(network, trace), network)
        return cause + _mismatches(trace), stuck
    violation = next(violation for violation in trace[-1].violations if violation.check == check)
    sends = (
        each
        for each in reversed(trace)
        for event in each.events
        if (event.kind, event.subject) == ("sends", violation.unread)
    )
    cause, blamed = violation_text(violation, trace), next(sends, trace[-1])
    if check == Check.NO_UNCAUGHT_FAULT:
        faults = (each for each in reversed(trace) for event in each.events if event.kind == "faulted" or event.fault)
        blamed = next((each for each in faults if each.activity.process == blamed.activity.process), blamed)
    places = [Place(blamed.position.file, blamed.position.line, blamed.activity.label)]
    places += [place_of(violation.other_activity)] if violation.other_activity else []
    if check == Check.REQUESTS_ANSWERED and "missingRequest" not in cause:
        places[:0] = (
            Place(each.position.file, each.position.line, each.activity.label) for each in open_requests(trace)
        )
    return cause, tuple(places)


def violation_text(violation: Violation, trace: Sequence[Transition]) -> str:
    """Says how the last step violates a check, with what only the run shows: the part that was never written."""
    unset = unset_parts(violation, trace)
    if violation.needed[1:] and unset:
        variable, parts = unset[0].partition(".")[0], ", ".join(each.partition(".")[2] for each in unset)
        has = f"its part{'s' * bool(unset[1:])} {parts} {'have' if unset[1:] else 'has'}"
        what = "it has" if len(unset) == len(violation.needed) else has
        return f"the variable {variable} is read before {what} a value, so uninitializedVariable is raised"
    return violation.cause + (_mismatches(trace) if violation.unread else "")


def unset_parts(violation: Violation, trace: Sequence[Transition]) -> list[str]:
    """Those of the variables or parts that the last step needs which the run has not written."""
    process = trace[-1].activity.process
    written = {name for step in trace for e in step.events if e.activity.process == process for name in e.writes}
    return [each for each in violation.needed if each not in written]


def _mismatches(trace: Sequence[Transition]) -> str:
    return "".join(f"; {each}" for each in dict.fromkeys(step.rejection for step in trace if step.rejection))


def lasso_of(
    stem: Sequence[Transition], loop: Sequence[Transition] | None, real: FeasibleRun, network: Network
) -> tuple[str, tuple[Place, ...], tuple[Step, ...], int | None]:
    """Describes a run that violates a property: the cause, its places, the steps, and the loop's first step."""
    steps = steps_of([*stem, *(loop or ())], real)
    start = sum(len(transition.events) for transition in stem)
    if loop:
        around = dict.fromkeys(_loop_around(transition.activity) for transition in loop)
        loops = [each for each in around if each.kind in LOOPS] or list(around)[:1]
        cause = f"a run can go round {' and '.join(map(str, loops))} for ever, and the property is false on it"
        return cause, tuple(map(place_of, loops)), steps, start
    last = tuple(Place(step.file, step.line, step.activity) for step in steps[-1:])
    if loop is None:
        return (
            "the property is false once this run has happened" if steps else "the property is false from the start",
            last,
            steps,
            None,
        )
    replay = Replay(network, stem)
    if replay.holds(network.finished):
        return "this run ends without making the property true", last, steps, None
    cause, places = _standstill(Check.DEADLOCK_FREE, replay, network)
    return f"the property is false on this run, after which {cause}", places, steps, None


def open_requests(trace: Sequence[Transition]) -> list[Event]:
    """The requests that the process of the last step has taken and not answered."""
    process, open_ = trace[-1].activity.process, list[Event]()
    for event in (event for transition in trace for event in transition.events if event.activity.process == process):
        if event.kind == "receives" and event.expects_reply:
            open_.append(event)
        elif event.kind == "replies" and (answered := next((e for e in open_ if e.subject == event.subject), None)):
            open_.remove(answered)
    return open_


def _standstill(check: Check, replay: Replay, network: Network) -> tuple[str, tuple[Place, ...]]:
    start = "nothing can move" if check == Check.DEADLOCK_FREE else "the end cannot be reached"
    if not network.places:
        return _marking(start, replay, network)
    busy = {thread.parent for thread, place in replay.at.items() if place is not network.threads[thread][0]}
    places: list[Location] = [
        place
        for thread, place in replay.at.items()
        if place in network.places and place not in busy and place is not network.threads[thread][0]
    ]
    waiting = [place for place in places if place in network.waits]
    several = len({activity.process for activity in network.activities}) > 1

    def who(place: Location) -> str:
        return f"{network.places[place]}" + (f" in {network.places[place].process}" if several else "")

    if check == Check.DEADLOCK_FREE or len(waiting) == len(places):
        told = "; ".join(f"{who(place)} waits for {network.waits[place]}" for place in waiting)
        return f"{start}: {told}" if told else start, tuple(place_of(network.places[place]) for place in waiting)
    loops = dict.fromkeys(_loop_around(network.places[place]) for place in places)
    return f"the end cannot be reached: the run never gets past {' and '.join(map(str, loops))}", tuple(
        map(place_of, loops)
    )


def _marking(start: str, replay: Replay, network: Network) -> tuple[str, tuple[Place, ...]]:
    """Describes a net's dead marking: where the tokens are, and the transitions that are partly enabled."""
    # The passes drop a counter that is constant or that nothing reads, so the tokens are counted anew.
    tokens: dict[Variable, Expr] = {each: each.initial for each in network.token_places if isinstance(each, Variable)}
    for updates in (each for step in replay.steps for each in step.effects):
        tokens |= {counter: substitution(tokens)(value) for counter, value in updates.items() if counter in tokens}
    marked = [counter for counter, count in tokens.items() if counter.about and count != ZERO]
    near = dict.fromkeys(
        step.activity
        for step in network.transitions
        if step.starts
        and not leaves(step.guard).isdisjoint(
            counter for counter in marked if step.updates.get(counter) == plus(counter, -1)
        )
    )
    return f"{start} with tokens in {', '.join(each.about for each in marked) or 'no place'}", tuple(
        map(place_of, near)
    )


def _loop_around(activity: Activity) -> Activity:
    return next((each for each in activity.with_ancestors() if each.kind in LOOPS), activity)
