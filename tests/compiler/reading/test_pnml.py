"""PNML as editors write it: what is modelled, what is refused, and what is reported."""

import pytest
from processes import EXAMPLES, violated, write
from unknown_parts import is_reported, with_unknown_parts

import bpelc

START = '<place id="i"><initialMarking><text>1</text></initialMarking></place>'


def arcs(*pairs):
    return "".join('<arc source="{}" target="{}"/>'.format(*each.split()) for each in pairs)


def pnml(body, kind=""):
    return write(f'<pnml><net id="N" type="{kind}">{body}</net></pnml>', ".pnml")


def one_step(arc="", more="", kind=""):
    nodes = f'{START}<place id="o"/><transition id="t"/>'
    return pnml(f'{nodes}<arc source="i" target="t"{arc or "/>"}{arcs("t o")}{more}', kind)


def markings(*files):
    job = bpelc.verify(bpelc.load(*files), checks=["deadlock-free"], options=bpelc.Options(reduce="none"))
    return job["deadlock-free"]


@pytest.mark.parametrize(
    ("label", "most"),
    [
        ("><capacity><value>1</value></capacity>", 1),
        ("><capacity><text>2</text></capacity>", 2),
        ("><capacity>7</capacity>", 7),
        (' capacity="5">', 5),
    ],
)
def test_a_capacity_is_exact_and_no_bound(label, most):
    """With the start marked, the store holds 0 to `most` tokens, and likewise with the end marked."""
    nodes = f'{START}<place id="o"/><place id="store"{label}</place><transition id="put"/><transition id="end"/>'
    look = '<transition id="look"/>' + arcs("store look", "look store")
    result = markings(pnml(nodes + look + arcs("i put", "put i", "put store", "i end", "end o")))
    assert (result.verdict, result.states, result.bounds) == ("holds", 2 * (most + 1), ())


@pytest.mark.parametrize(("capacity", "verdict"), [(0, "holds"), (1, "violated"), (2, "holds")])
def test_a_transition_that_would_exceed_a_capacity_is_not_enabled(engine, capacity, verdict):
    nodes = f'{START}<place id="p" capacity="{capacity}"/><place id="o"/><transition id="t"/><transition id="u"/>'
    model = bpelc.load(pnml(nodes + arcs("i t", "t p", "t p", "p u", "p u", "u o")))
    assert bpelc.verify(model, checks=["deadlock-free"], engine=engine)["deadlock-free"].verdict == verdict


@pytest.mark.parametrize(
    "arc",
    [
        ' type="inhibitor"/>',
        ' inhibitor="true"/>',
        '><type value="inhibitor"/></arc>',
        "><type><text>inhibitor</text></type></arc>",
        "><type><value>inhibitor</value></type></arc>",
        "><type>inhibitor</type></arc>",
        '><type value="normal"/><arctype><text>inhibitor</text></arctype></arc>',
        "><arcType><text>inhibitor</text></arcType></arc>",
        '><toolspecific tool="E" version="1"><inhibitorArc/></toolspecific></arc>',
        '><toolspecific tool="E" version="1"><kind is="INHIBITOR"/></toolspecific></arc>',
    ],
)
def test_a_special_arc_is_refused_however_it_is_written(arc):
    with pytest.raises(bpelc.CompileError, match="pnml:1: error: this arc is of the kind 'inhibitor'"):
        bpelc.load(one_step(arc))


@pytest.mark.parametrize(
    "arc",
    [
        '><type value="normal"/><tagged><value>false</value></tagged><arcpath x="1"/></arc>',
        "><arctype><text>\nNormal</text></arctype><name><text>reset</text></name></arc>",
        "><inscription><value>Default,1,Red,0</value></inscription></arc>",
        "><inscription><text>+01</text></inscription></arc>",
    ],
)
def test_a_plain_arc_is_read_however_it_is_written(arc):
    model = bpelc.load(one_step(arc))
    assert (model.diagnostics, list(model.sources.nets[0].transitions[0].takes.values())) == ((), [1])


@pytest.mark.parametrize(
    ("details", "words"),
    [
        ({"kind": "http://www.pnml.org/version-2009/grammar/symmetricnet"}, "high-level net"),
        ({"kind": "http://www.laas.fr/tina/tpn"}, "timed net"),
        ({"arc": "><hlinscription/></arc>"}, "coloured"),
        ({"arc": "><inscription><value>Red,1,Blue,1</value></inscription></arc>"}, "coloured"),
        ({"arc": "><inscription><text>1,000</text></inscription></arc>"}, "not a number"),
        ({"more": '<transition id="u"><condition/></transition>'}, "coloured"),
        ({"more": '<inhibitorArc source="o" target="t"/>'}, "only plain arcs"),
        ({"more": '<place id="p" capacity="1" initialMarking="2"/>'}, "its capacity is 1"),
        ({"more": '<referencePlace id="r" ref="r"/>' + arcs("r t")}, "leads back to itself"),
        ({"more": '<referencePlace id="r" ref="t"/>' + arcs("o r")}, "another kind of node"),
        ({"more": '<referencePlace id="i" ref="o"/>'}, "id of its own"),
        ({"more": '<transition id="u"><synchronize idref="c"/></transition>'}, "synchronous"),
        ({"more": '<transition id="u"><send idref="c"/></transition>'}, "no port has an output channel 'c'"),
    ],
)
def test_what_is_not_modelled_is_refused(details, words):
    with pytest.raises(bpelc.CompileError, match=f"pnml:1: error: .*{words}"):
        bpelc.load(one_step(**details))


@pytest.mark.parametrize(
    ("details", "words"),
    [
        ({"kind": "urn:other"}, "'urn:other' is a place/transition net"),
        ({"more": '<toolspecific tool="E" version="1"><guard/></toolspecific>'}, "data of 'E'"),
        ({"more": '<transition id="u"><priority><value>2</value></priority></transition>'}, "priority"),
        ({"more": '<transition id="u"><timed><value>true</value></timed></transition>'}, "priority"),
        ({"more": '<place id="p"><type><text>store</text></type></place>'}, "p is a plain place"),
    ],
)
def test_what_may_matter_is_an_assumption(details, words):
    model = bpelc.load(one_step(**details))
    (assumption,) = model.sources.assumptions_for("sound")
    assert (words in assumption, len(model.diagnostics)) == (True, 1)


def module(name, takes, gives, first, more=""):
    steps = {"receive": f'<receive idref="{takes}"/>', "send": f'<send idref="{gives}"/>'}
    one, two = steps.pop(first), steps.popitem()[1]
    nodes = f'{START}<place id="p"/><place id="o"/><transition id="t">{one}</transition><transition id="u">{two}</transition>'
    ports = f'<ports><port id="link"><input id="{takes}"/><output id="{gives}"/></port></ports>'
    net = f'<net id="{name}" type="PTNet">{nodes}{arcs("i t", "t p", "p u", "u o")}{more}</net>'
    return write(f"<pnml><module>{ports}{net}</module></pnml>", ".pnml")


@pytest.mark.parametrize(("first", "verdict", "states"), [("send", "holds", 5), ("receive", "violated", 1)])
def test_modules_are_composed_by_their_channels(first, verdict, states):
    result = markings(module("Buyer", "goods", "money", first), module("Seller", "money", "goods", "receive"))
    assert (result.verdict, result.states) == (verdict, states)


def test_the_environment_serves_a_module_s_channels_but_not_its_places():
    assert markings(module("N", "a", "b", "send")).verdict == "holds"
    assert markings(module("N", "a", "b", "send", '<place id="never"/>' + arcs("never u"))).verdict == "violated"


def test_a_fused_place_keeps_its_tokens():
    sender = '<place id="m" type="output" initialMarking="1"/><transition id="t"/><place id="o"/>'
    receiver = '<place id="m" type="input"/><transition id="t"/><place id="o"/>'
    files = pnml(START + sender + arcs("i t", "t o")), pnml(START + receiver + arcs("i t", "m t", "t o"))
    assert violated(bpelc.verify(bpelc.load(*files), engine="builtin")) == set()


def test_a_subprocess_of_woped_stands_in_for_its_transition():
    choice = '<place id="a"/><place id="b"/><transition id="x"/><transition id="y"/><transition id="z"/>'
    inner = f'<place id="i"/><place id="o"/>{choice}{arcs("i x", "x a", "i y", "y b", "a z", "b z", "z o")}'
    model = bpelc.load(one_step(more=f'<page id="t"><net>{inner}</net></page>'))
    assert ([each.name for each in model.sources.nets[0].transitions], model.diagnostics) == (["x", "y", "z"], ())
    assert "deadlock-free" in violated(bpelc.verify(model, engine="builtin"))


def test_nothing_is_reported_of_a_net_that_bpelc_wrote():
    text = bpelc.compile(bpelc.load(EXAMPLES / "trip/airline.bpel"), "pnml")
    assert bpelc.load(write(text, ".pnml")).diagnostics == ()


RICH = """<pnml xmlns="http://www.pnml.org/version-2009/grammar/pnml">
  <module>
    <ports>
      <port id="link">
        <input id="in"><name><text>order</text></name></input>
        <output id="out"/>
        <synchronous id="unused"/>
      </port>
    </ports>
    <net id="N" type="PTNet">
      <name><text>Shop</text></name>
      <page id="one">
        <place id="i">
          <graphics><position x="1" y="1"/></graphics>
          <initialMarking><text>1</text></initialMarking>
          <capacity><value>0</value></capacity>
        </place>
        <transition id="t">
          <receive idref="in"/>
          <send idref="out"/>
          <priority><value>1</value></priority>
          <toolspecific tool="ProM" version="6.4" localNodeID="7"/>
        </transition>
        <arc id="a" source="i" target="t">
          <inscription><text>1</text></inscription>
          <type value="normal"/>
        </arc>
        <page id="two">
          <place id="o"/>
          <referencePlace id="r" ref="o"/>
          <referenceTransition id="s" ref="t"/>
          <arc id="b" source="s" target="r"/>
        </page>
      </page>
    </net>
    <finalmarkings>
      <marking>
        <place idref="o"><text>1</text></place>
      </marking>
    </finalmarkings>
  </module>
</pnml>"""


def test_an_unknown_part_is_reported_at_each_place():
    plain = bpelc.load(write(RICH, ".pnml"))
    assert (plain.diagnostics, violated(bpelc.verify(plain, engine="builtin"))) == ((), set())
    files = [(write(text, ".pnml"), line) for text, line in with_unknown_parts(RICH, ["graphics"])]
    assert [is_reported(bpelc.load(file), file, line) for file, line in files] == [True] * 2 * 37
