"""Random processes: the reductions and the unfolding keep the set of message traces, however long they are."""

from collections import Counter
from dataclasses import replace
from unittest.mock import patch

from generator import compositions, processes
from hypothesis import assume, given
from hypothesis import strategies as st
from lxml import etree
from reference import ANY_OPTIONS, PLAIN, composed, concrete, limits, reference_of

import bpelc
from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.program import Program
from bpelc.compiler.passes.preservation import Preserved

CASES = st.one_of(
    st.tuples(processes(7).map(lambda text: [text]), st.just(PLAIN)), st.tuples(compositions(4), ANY_OPTIONS)
)


def steps_of_network(network):
    """The first state, and a function from a state to its steps, each with its message or None."""
    program, several = Program(network), len({thread.component for thread in network.threads}) > 1
    assume(StateGraph(program, limits()).cut_short is None)
    words = [
        next(
            (
                f"{e.activity.process}: " * several + e.message.name + "!?"[e.is_inbound]
                for e in each.events
                if e.message
            ),
            None,
        )
        for each in network.transitions
    ]
    return program.initial, lambda state: [(words[number], after) for number, after in program.successors(state)]


def steps_of_pnml(text):
    """The token game, on the file alone. The environment serves the open places."""
    root = etree.fromstring(text.encode())
    inner = [each for each in root.iter("{*}place") if each.findtext(".//{*}role") not in ("input", "output")]
    tokens = {each.get("id"): int(each.findtext("{*}initialMarking/{*}text", "0")) for each in inner}
    transitions = {
        each.get("id"): (each.findtext(".//{*}event"), Counter(), Counter()) for each in root.iter("{*}transition")
    }
    for arc in root.iter("{*}arc"):
        source, target, weight = arc.get("source"), arc.get("target"), int(arc.findtext("{*}inscription/{*}text", "1"))
        if source in tokens:
            transitions[target][1][source] += weight
        elif target in tokens:
            transitions[source][2][target] += weight

    def steps(marking):
        held = Counter(dict(marking))
        return [
            (word, frozenset((held - takes + gives).items()))
            for word, takes, gives in transitions.values()
            if takes <= held
        ]

    return frozenset((+Counter(tokens)).items()), steps


def assert_same_traces(one, other):
    """Walks through both at once, with the set of states that each can be in after the same messages."""
    known = [{}, {}]

    def following(side, states):
        found, pending, after = set(states), list(states), {}
        while pending:
            if (state := pending.pop()) not in known[side]:
                known[side][state] = (one, other)[side][1](state)
                assume(len(known[side]) < 15_000)
            for word, target in known[side][state]:
                if word:
                    after.setdefault(word, set()).add(target)
                elif target not in found:
                    found.add(target)
                    pending.append(target)
        return {word: frozenset(targets) for word, targets in after.items()}

    pending = [((), frozenset([one[0]]), frozenset([other[0]]))]
    seen = set()
    for trace, left, right in pending:
        assume(len(seen) < 1500)
        left, right = following(0, left), following(1, right)
        assert left.keys() == right.keys(), trace
        new = {(left[word], right[word]): word for word in left if (left[word], right[word]) not in seen}
        seen |= new.keys()
        pending += (((*trace, word), *pair) for pair, word in new.items())


@given(CASES)
def test_the_reductions_keep_the_message_traces(case):
    _, plain = composed(*case)
    reduced = replace(plain, options=replace(plain.options, reduce="all"), preserve=Preserved.NOTHING_MORE)
    assert_same_traces(steps_of_network(reference_of(plain)), steps_of_network(concrete(reduced.symbolic)))


@given(CASES, st.sampled_from(["all", "all", "none", "too many states"]))
def test_the_place_transition_net_has_the_message_traces_of_the_model(case, mode):
    model, compilation = composed(*case)
    options = replace(case[1], reduce="none" if mode == "none" else "all")
    room = 0 if mode == "too many states" else 8_000_000
    with (
        patch("bpelc.backends.builtin.trimming._ROOM", room),
        patch("bpelc.backends.nets.reduction._MOST_TESTS", room // 8),
    ):
        text = bpelc.compile(model, "pnml", options=options)
    network = replace(compilation, options=options, preserve=Preserved.NOTHING_MORE).finite(()).network
    assert_same_traces(steps_of_network(network), steps_of_pnml(text))
