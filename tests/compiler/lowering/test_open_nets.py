"""Open workflow nets in PNML."""

import time

import pytest
from processes import EXAMPLES, violated, write

import bpelc
from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.engine import Limits
from bpelc.compiler.ir.network import STANDARD_CHECKS, Check
from bpelc.compiler.ir.wellformed import defects
from bpelc.compiler.pipeline import Compilation

PLAIN = bpelc.Options(reduce="none")


def net(*transitions, name="N", more="", marked="i"):
    """A transition is written `t: a b -> c`; a place that is named twice gets two tokens."""
    parsed = [
        (t, *(side.split() for side in arcs.split("->"))) for t, arcs in (each.split(":") for each in transitions)
    ]
    places = dict.fromkeys(place for _, takes, gives in parsed for place in (*takes, *gives))
    token = "<initialMarking><text>1</text></initialMarking>"
    nodes = [f'<place id="{place}">{token * (place == marked)}</place>' for place in places]
    for t, takes, gives in parsed:
        nodes += [f'<transition id="{t}"/>', *(f'<arc source="{p}" target="{t}"/>' for p in takes)]
        nodes += [f'<arc source="{t}" target="{p}"/>' for p in gives]
    return write(f'<pnml><net id="{name}"><page id="p">{"".join(nodes)}</page>{more}</net></pnml>', ".pnml")


def test_the_paper_s_three_parties_are_sound_with_25_markings_and_32_arcs(engine):
    model = bpelc.load(EXAMPLES / "trip" / "nets.toml")
    result = bpelc.verify(model, checks=["sound"], engine=engine, options=PLAIN)["sound"]
    assert (result.verdict, result.states) == ("holds", 25)
    network = Compilation(model.sources, PLAIN).finite(STANDARD_CHECKS).network
    assert (Builtin().graph(network, Limits(time.monotonic() + 60, 1 << 30)).arcs, defects(network)) == (32, [])


def test_the_example_nets_are_valid_pnml(corpus):
    from lxml import etree

    grammar = etree.RelaxNG(file=str(corpus.parent / "formats/pnml/ptnet.pntd"))
    assert [grammar.validate(etree.parse(file)) for file in EXAMPLES.glob("*/*.pnml")] == [True] * 6


@pytest.mark.parametrize(
    ("transitions", "expected"),
    [
        (["split: i -> a b", "join: a b -> o"], set()),
        (
            ["left: i -> a", "right: i -> b", "join: a b -> o"],
            {"deadlock-free", "can-finish", "no-dead-activity", "weakly-sound", "sound", "terminates"},
        ),
        (["split: i -> a b", "left: a -> o", "right: b -> o"], {"proper-completion", "weakly-sound", "sound"}),
        (["go: i -> o", "never: i i -> o"], {"no-dead-activity", "sound"}),
        (["go: i -> a", "on: a -> b", "back: b -> a", "end: b -> o"], {"terminates"}),
        (["go: i -> o", "astray: i -> a", "round: a -> a"], {"can-finish", "weakly-sound", "sound", "terminates"}),
    ],
)
def test_soundness(transitions, expected):
    checks = [*Check, "weakly-sound", "sound", "terminates"]
    assert violated(bpelc.verify(bpelc.load(net(*transitions)), checks=checks)) == expected


def test_a_deadlock_shows_the_marking():
    job = bpelc.verify(bpelc.load(net("left: i -> a", "right: i -> b", "join: a b -> o")), engine="builtin")
    assert job["deadlock-free"].reason == "nothing can move with tokens in N.a"
    assert [place.activity for place in job["deadlock-free"].locations] == ["join"]


def test_an_unbounded_net_meets_the_bound(engine):
    model = bpelc.load(net("pump: i -> i a", "drain: a i -> i", "end: i -> o"))
    job = bpelc.verify(model, engine=engine, checks=["proper-completion", "deadlock-free"])
    assert [(each.verdict, each.bounds) for each in job.results] == [
        ("violated", ("tokens = 3",)),
        ("unknown", ("tokens = 96",)),
    ]


def test_the_environment_serves_the_interface_places_that_no_net_does():
    final = '<finalmarkings><marking><place idref="o"><text>1</text></place></marking></finalmarkings>'
    model = bpelc.load(net("ask: i -> a question", "hear: a answer -> o", more=final))
    assert (
        violated(bpelc.verify(model, checks=["sound"], ltl=["G (sends(question) -> at(a) & F receives(answer))"]))
        == set()
    )


def test_a_message_that_the_other_net_leaves_is_no_proper_completion():
    model = bpelc.load(net("send: i -> o m"), net("take: i m -> o", "skip: i -> o", name="M"))
    assert model.wires == ("N -> M (place m)",)
    assert violated(bpelc.verify(model)) == {"proper-completion"}


@pytest.mark.parametrize(
    ("file", "words"),
    [
        (lambda: net("t: i -> a b"), "it could be a or b"),
        (lambda: net("t: a b -> o"), "initial place"),
        (lambda: net("t: i -> o", more='<arc source="t" target="nowhere"/>'), "no place or transition 'nowhere'"),
        (lambda: net("t: i -> o", more='<arc source="i" target="o"/>'), "join a place and a transition"),
        (lambda: net("t: i -> o", more='<arc source="o" target="t"><type value="inhibitor"/></arc>'), "inhibitor"),
        (lambda: net("t: i -> o", more='<place id="t"/>'), "id of its own"),
        (
            lambda: net("t: i -> o", more='<place id="x"><initialMarking><text>many</text></initialMarking></place>'),
            "number of tokens",
        ),
        (lambda: write("<net/>", ".pnml"), "not PNML"),
    ],
)
def test_bad_nets(file, words):
    with pytest.raises(bpelc.CompileError, match=f"pnml:1: error: .*{words}"):
        bpelc.verify(bpelc.load(file()))


@pytest.mark.parametrize(
    ("transitions", "marked"),
    [(["t: i p -> o p"], "N.i"), (["t: i -> a", "u: a b -> b o"], "N.a")],
)
def test_a_dead_marking_names_the_places_that_pruning_has_removed(transitions, marked):
    result = bpelc.verify(bpelc.load(net(*transitions)), checks=["deadlock-free"], engine="builtin")["deadlock-free"]
    assert result.reason == f"nothing can move with tokens in {marked}"
