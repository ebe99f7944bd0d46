"""ODE's deploy.xml and Oracle's composite.xml: which files they select, and what is reported of them."""

import os
import shutil

import pytest
from processes import CLIENT_LINK, WSDL, between, source
from unknown_parts import is_reported, with_unknown_parts

import bpelc

LEFT = source("[>ping@peer][?pong@peer]", name="Left", links=CLIENT_LINK + between("peer", "left", "right"))
RIGHT = source("[?ping@peer*][>pong@peer]", name="Right", links=between("peer", "right", "left"), start="")
OLD_LEFT = LEFT + "<!-- An older text. -->"
CALL = '<invoke partnerLink="peer"><service name="s" port="p"/></invoke>'
OFFER = '<provide partnerLink="peer"><service name="s" port="p"/></provide>'


@pytest.fixture
def put(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def put(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return "."

    return put


def deploy(*entries):
    names = 'xmlns="http://www.apache.org/ode/schemas/dd/2007/03" xmlns:l="urn:Left" xmlns:r="urn:Right"'
    return "\n".join((f"<deploy {names}>", *(f"<process {each}</process>" for each in entries), "</deploy>"))


def files_of(model):
    return [each.tree.position.file for each in model.sources.processes]


def warnings(model):
    return {(each.code, str(each.position)) for each in model.diagnostics}


@pytest.mark.parametrize("written", ["new/left.bpel", "NEW\\Left.bpel"])
def test_the_named_file_is_read_and_its_copy_is_reported(put, written):
    files = {"left.bpel": OLD_LEFT, "new/left.bpel": LEFT, "deploy.xml": deploy(f'name="l:Left" fileName="{written}">')}
    model = bpelc.load(put(files))
    assert (files_of(model), warnings(model)) == (["new/left.bpel"], {("unused-file", "left.bpel")})


def test_a_backup_never_stands_in_for_a_named_file_that_is_broken(put):
    put(
        {
            "left.bpel": "<process",
            "old/left.bpel": OLD_LEFT,
            "deploy.xml": deploy('name="l:Left" fileName="left.bpel">'),
        }
    )
    with pytest.raises(bpelc.CompileError, match=r"left\.bpel:1: error: this is not well-formed"):
        bpelc.load("deploy.xml")


@pytest.mark.parametrize(
    ("files", "entry", "chosen", "doubt"),
    [
        ({"a/left.bpel": LEFT, "left.bpel": LEFT}, "", "left.bpel", None),
        ({"a/left.bpel": OLD_LEFT, "left.bpel": LEFT}, "", "left.bpel", "deploy.xml:2"),
        ({"a/left.bpel": LEFT, "a/copy.bpel": OLD_LEFT}, 'fileName="left.bpel"', "a/left.bpel", None),
        ({"left.bpel": LEFT}, 'fileName="gone.bpel"', "left.bpel", "deploy.xml:2"),
        ({"left.bpel": LEFT, "right.bpel": RIGHT}, 'fileName="right.bpel"', "left.bpel", "deploy.xml:2"),
        ({"a/left.bpel": OLD_LEFT, "left.bpel": "<process"}, "", "a/left.bpel", "left.bpel:1"),
    ],
)
def test_a_doubt_about_the_file_is_an_assumption(put, files, entry, chosen, doubt):
    model = bpelc.load(put(files | {"deploy.xml": deploy(f'name="l:Left" {entry}>')}))
    assumed = [each.rpartition(" ")[2] for each in model.sources.assumptions_for("deadlock-free")]
    assert (files_of(model), assumed) == ([chosen], [f"({doubt})"] if doubt else [])


def test_two_equally_near_files_of_one_process_are_an_error(put):
    with pytest.raises(bpelc.CompileError, match=r"deploy.xml:2: error: .* a.bpel .* b.bpel; say which"):
        bpelc.load(put({"a.bpel": LEFT, "b.bpel": OLD_LEFT, "deploy.xml": deploy('name="l:Left">')}))


@pytest.mark.parametrize("flag", ["<active>false</active>", "<active> 0 </active>", "<retired>1</retired>"])
def test_a_call_to_a_process_that_cannot_start_is_reported(put, flag):
    descriptor = deploy(f'name="l:Left"><active/><retired>false</retired>{CALL}', f'name="r:Right">{flag}{OFFER}')
    model = bpelc.load(put({"left.bpel": LEFT, "right.bpel": RIGHT, "deploy.xml": descriptor}))
    assert files_of(model) == ["left.bpel"]
    assert warnings(model) == {("unused-file", "right.bpel"), ("switched-off", "deploy.xml:2")}


@pytest.mark.parametrize("sharing", ["", "<enableSharing/>"])
def test_one_definition_may_be_deployed_twice_and_share_its_service(put, sharing):
    offer = OFFER.replace("</provide>", f"{sharing}</provide>")
    entries = (f'name="r:{name}">{offer}<type>r:Right</type>' for name in ("North", "South"))
    put({"left.bpel": LEFT, "right.bpel": RIGHT, "deploy.xml": deploy(f'name="l:Left">{CALL}', *entries)})
    model = bpelc.load("right.bpel", ".", "deploy.xml")
    assert sorted(files_of(model)) == ["left.bpel", "right.bpel", "right.bpel"]
    assert {"Left.peer -> Right.peer (deploy.xml)", "Left.peer -> Right2.peer (deploy.xml)"} <= set(model.wires)
    assert warnings(model) == (set() if sharing else {("unshared-service", "deploy.xml:3")})


def test_the_descriptor_names_the_wsdl_of_a_process_without_imports(put):
    text = "\n".join(line for line in LEFT.splitlines() if "<import" not in line)
    put({"left.bpel": text, "deploy.xml": deploy('name="l:Left" bpel11wsdlFileName="wsdl/t.wsdl">')})
    assert not bpelc.load(".").sources.processes[0].interfaces.messages
    os.mkdir("wsdl")
    shutil.copy(WSDL, "wsdl/t.wsdl")
    assert bpelc.load(".").sources.processes[0].interfaces.messages


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("deploy.xml", "<project/>"),
        ("deploy.xml", "<deploy><host/></deploy>"),
        ("composite.xml", '<composite xmlns="http://www.osoa.org/xmlns/sca/1.0"/>'),
    ],
)
def test_a_foreign_file_with_a_descriptor_s_name_hides_no_process(put, name, text):
    model = bpelc.load(put({"left.bpel": LEFT, name: text}))
    assert (files_of(model), warnings(model)) == (["left.bpel"], {("unused-file", name)})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (deploy('name="l:Left"><oops>'), "not well-formed"),
        (deploy('name="l:Left"><retired>maybe</retired>'), "'true' or 'false'"),
        (deploy(">"), "needs a name"),
    ],
)
def test_a_broken_descriptor_is_not_taken_for_a_foreign_file(put, text, words):
    with pytest.raises(bpelc.CompileError, match=f"deploy.xml:2: error: .*{words}"):
        bpelc.load(put({"left.bpel": LEFT, "deploy.xml": text}))


def test_a_found_descriptor_that_is_no_xml_is_an_assumption_and_an_empty_one_an_error(put):
    model = bpelc.load(put({"left.bpel": LEFT, "deploy.xml": "{{ template }}"}))
    assert model.sources.assumptions_for("sound") == ("this file is no deployment descriptor (deploy.xml)",)
    with pytest.raises(bpelc.CompileError, match="the file is empty"):
        bpelc.load(put({"deploy.xml": ""}))


def composite(*parts):
    components = (f'<component name="{n}"><implementation.bpel src="{n}.bpel"/></component>' for n in ("left", "right"))
    return "\n".join(('<composite xmlns="http://xmlns.oracle.com/sca/1.0">', *parts, *components, "</composite>"))


def wire(source, target):
    return f"<wire><source.uri>{source}</source.uri><target.uri>{target}</target.uri></wire>"


def test_a_mediator_is_reported_and_no_wire_goes_round_it(put):
    mediator = '<component name="m"><implementation.mediator src="m.mplan"/></component>'
    text = composite(mediator, wire("left/peer", "m/in"), wire("m/out", "right/peer"))
    model = bpelc.load(put({"left.bpel": LEFT, "right.bpel": RIGHT, "composite.xml": text}))
    assert model.wires == ()
    assert model.sources.assumptions_for("deadlock-free") == (
        "the mediator component 'm' acts as an unwired partner (composite.xml:2)",
    )


@pytest.mark.parametrize(
    ("part", "more", "warning"),
    [
        (wire("left/peer", "rihgt/peer"), {}, ("unknown-name", "composite.xml:2")),
        (wire("left/pear", "right/peer"), {}, ("unknown-name", "composite.xml:2")),
        ('<property name="oracle.composite.faultPolicyFile">f</property>', {}, ("unread-property", "composite.xml:2")),
        ("", {"fault-policies.xml": "<faultPolicies/>"}, ("unread-file", "fault-policies.xml")),
    ],
)
def test_what_a_composite_says_beyond_the_model_is_an_assumption(put, part, more, warning):
    model = bpelc.load(put({"left.bpel": LEFT, "right.bpel": RIGHT, "composite.xml": composite(part)} | more))
    assert warning in warnings(model)
    assert [each.endswith(f"({warning[1]})") for each in model.sources.assumptions_for("deadlock-free")] == [True]


RICH_DEPLOY = deploy(
    """name="l:Left" fileName="left.bpel">
    <active>true</active>
    <retired>false</retired>
    <in-memory>false</in-memory>
    <property name="colour">red</property>
    <process-events generate="all"/>
    <invoke partnerLink="peer" usePeer2Peer="false">
      <service name="s" port="p"/>
    </invoke>
    <cleanup on="always"/>""",
    """name="r:Other">
    <provide partnerLink="peer">
      <service name="s" port="p"/>
      <enableSharing/>
    </provide>
    <type>r:Right</type>""",
)
RICH_COMPOSITE = """<composite xmlns="http://xmlns.oracle.com/sca/1.0" name="C" revision="1.0" mode="active" state="on">
  <import namespace="urn:t" location="t.wsdl" importType="wsdl"/>
  <service name="entry">
    <interface.wsdl interface="urn:t#wsdl.interface(T)"/>
    <binding.ws port="urn:t#wsdl.endpoint(S/P)">
      <property name="weblogic.wsee.wsat.transaction.flowOption" type="xs:string" many="false">NEVER</property>
    </binding.ws>
    <callback>
      <binding.ws port="urn:t#wsdl.endpoint(S/Back)"/>
    </callback>
  </service>
  <property name="productVersion">12</property>
  <component name="left" version="2.0">
    <implementation.bpel src="left.bpel"/>
    <componentType>
      <service name="client"/>
      <reference name="peer"/>
    </componentType>
    <property name="bpel.config.oneWayDeliveryPolicy">async.persist</property>
  </component>
  <component name="right"><implementation.bpel src="right.bpel"/></component>
  <reference name="files"><binding.jca config="files.jca"/></reference>
  <wire>
    <source.uri>left/peer</source.uri>
    <target.uri>right/peer</target.uri>
  </wire>
</composite>"""


@pytest.mark.parametrize(
    ("name", "text", "opaque", "places"),
    [
        ("deploy.xml", RICH_DEPLOY, ("property", "process-events", "cleanup"), 12),
        ("composite.xml", RICH_COMPOSITE, ("import", "interface.wsdl", "binding.jca"), 19),
    ],
    ids=["ode", "oracle"],
)
def test_an_unknown_part_is_reported_at_each_place(put, name, text, opaque, places):
    plain = bpelc.load(put({"left.bpel": LEFT, "right.bpel": RIGHT, name: text}))
    assert (plain.diagnostics, plain.sources.assumptions_for("deadlock-free"), len(plain.wires)) == ((), (), 2)
    changes = with_unknown_parts(text, opaque)
    assert [is_reported(bpelc.load(put({name: each})), name, line) for each, line in changes] == [True] * 2 * places
