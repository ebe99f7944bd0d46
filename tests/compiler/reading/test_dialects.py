"""Dialects, imports, encodings, and what bad input gets."""

import http.server
import threading

import pytest
from processes import (
    EXAMPLES,
    EXECUTABLE,
    WSDL,
    flow,
    linked,
    load,
    runs,
    scope,
    sequence,
    source,
    verify,
    violated,
    when,
    write,
)

import bpelc

OLD = "http://schemas.xmlsoap.org/ws/2003/03/business-process/"
DRAFT = "http://schemas.xmlsoap.org/ws/2004/03/business-process/"
ABSTRACT = "http://docs.oasis-open.org/wsbpel/2.0/process/abstract"
BUGGY = EXAMPLES / "bugs" / "join-failure.bpel"


def test_1_1_switch_while_and_terminate():
    body = """<assign><copy><from expression="0"/><to variable="i"/></copy></assign>
        <while condition="bpel:getVariableData('i') &lt; 2">
          <sequence>[A]<assign><copy><from expression="bpel:getVariableData('i') + 1"/><to variable="i"/></copy></assign></sequence>
        </while>
        <switch><case condition="bpel:getVariableData('num', 'n') = 1">[B]</case><otherwise><terminate/></otherwise></switch>[C]"""
    assert runs(body, namespace=OLD) == {"A A B C", "A A"}


def test_1_1_links():
    body = """<flow suppressJoinFailure="yes"><links><link name="l"/><link name="m"/></links>
        <empty name="A"><source linkName="l"/><source linkName="m" transitionCondition="false()"/></empty>
        <empty name="B" joinCondition="bpel:getLinkStatus('l') and not(bpel:getLinkStatus('m'))">
          <target linkName="l"/><target linkName="m"/></empty></flow>"""
    assert runs(body, namespace=OLD) == {"A B"}


def test_1_1_compensates_by_name_and_catches_into_a_declared_variable():
    steps = sequence('<compensate scope="S"/>', '[>tell inputVariable="other"]')
    body = scope("[A]", name="S", undo="[a]") + scope("[B]", undo="[b]") + "[!f num]"
    handler = f'<catch faultName="t:f" faultVariable="other">{steps}</catch>'
    assert runs(scope(body, catch=handler), namespace=OLD) == {"A B a >tell"}


def test_1_1_terminates_a_scope_through_its_fault_handlers():
    victim = scope(linked("[A]", to=["l"]) + '<while condition="true()"><empty/></while>', catch="[T]")
    assert runs(flow(victim, linked("[!f]", after=["l"]), links="l"), namespace=OLD) == {"A T !f"}


def test_1_1_start_activities_share_a_correlation_set():
    starts = flow("[?start* id:yes]", "[?tell* id:yes]")
    assert runs("[A]", start=starts, namespace=OLD) == {"?tell A"}
    assert runs("[A]", start=starts) == {"?tell !correlationViolation"}


def test_the_2004_draft_wraps_a_branch_in_then():
    assert runs("<if>COIN<then>[A]</then><else>[B]</else></if>", namespace=DRAFT) == {"A", "B"}


def test_an_abstract_process_may_hide_conditions_values_and_partners():
    body = """<if><condition opaque="yes"/>[A]</if><assign><copy><opaqueFrom/><to variable="i"/></copy></assign>
        <invoke partnerLink="##opaque" operation="go" inputVariable="##opaque"/>[>tell inputVariable="other"]"""
    assert runs(body, namespace=ABSTRACT) == {"A >go >tell", ">go >tell"}


def test_a_namespace_name_may_hold_a_space():
    assert runs("[A]", attributes='xmlns:odd=" urn:with a space"') == {"A"}


def test_a_wsdl_beside_a_process_without_imports_is_found(tmp_path):
    (tmp_path / "test.wsdl").write_text(WSDL.read_text())
    lines = source("[>ask]", namespace=OLD).split("\n")
    (tmp_path / "p.bpel").write_text("\n".join(line for line in lines if "<import" not in line))
    assert "refused" in bpelc.verify(bpelc.load(tmp_path / "p.bpel"), engine="builtin")["no-uncaught-fault"].reason


def test_a_missing_import_is_a_warning_and_the_model_is_built_without_it():
    text = source("<if>COIN[=ask]</if>", start="[?ask*]").replace(str(WSDL), "gone.wsdl")
    job = bpelc.verify(bpelc.load(write(text)), engine="builtin")
    assert [(each.code, each.severity, each.position.line) for each in job.diagnostics] == [
        ("missing-import", "warning", 3)
    ]
    assert violated(job) == {"requests-answered", "no-uncaught-fault"}


def test_nothing_is_fetched():
    requests = []

    class Recorder(http.server.BaseHTTPRequestHandler):
        def parse_request(self):
            requests.append(self.raw_requestline)

    with http.server.HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        text = f'<!DOCTYPE process SYSTEM "{address}/p.dtd">' + source("[A]").replace(str(WSDL), f"{address}/far.wsdl")
        model = bpelc.load(write(text))
        server.shutdown()
    assert (requests, [each.code for each in model.diagnostics]) == ([], ["missing-import"])


def test_an_external_entity_is_not_read(tmp_path):
    (tmp_path / "part.xml").write_text('<empty name="Smuggled"/>')
    text = f'<!DOCTYPE process [<!ENTITY part SYSTEM "{(tmp_path / "part.xml").as_uri()}">]>' + source("&part;")
    with pytest.raises(bpelc.CompileError, match="external entities are never read"):
        bpelc.load(write(text))


@pytest.mark.parametrize(
    ("encoding", "declared", "line_end"),
    [("utf-8-sig", "UTF-8", "\n"), ("utf-16", "UTF-16", "\r\n"), ("utf-16", "UTF-8", "\n"), ("cp1252", "windows-1252", "\r\n"),
     ("utf-8", "UTF-8", "\r")],
)  # fmt: skip
def test_encodings_and_line_ends_change_nothing(tmp_path, encoding, declared, line_end):
    text = BUGGY.read_text().replace("UTF-8", declared).replace("OfferDiscount", "Réduction").replace("\n", line_end)
    (tmp_path / "p.bpel").write_bytes(text.encode(encoding))
    (tmp_path / "shop.wsdl").write_text((BUGGY.parent / "shop.wsdl").read_text())
    (place,) = bpelc.verify(bpelc.load(tmp_path / "p.bpel"), engine="builtin")["no-uncaught-fault"].locations
    assert (place.line, place.activity) == (27, "Réduction")


def test_a_position_is_the_line_on_which_the_tag_starts():
    (place,) = verify('\n<throw\n name="T"\n faultName="t:f"/>')["no-uncaught-fault"].locations
    assert place.line == 11


CYCLE = flow(linked("[A]", after=["m"], to=["l"]), linked("[B]", after=["l"], to=["m"]), links="l m")
PEERS = flow(
    scope(linked("[A]", to=["l"]) + linked("[B]", after=["m"])),
    scope(linked("[C]", after=["l"], to=["m"])),
    links="l m",
)
FROM_HANDLER = scope(linked("[A]", after=["l"]), catch=linked("[H]", to=["l"]))


@pytest.mark.parametrize(
    ("body", "code", "words"),
    [
        ("<empty>", "not-xml", "not well-formed"),
        ("<emtpy/>", "unknown-element", "did you mean 'empty'"),
        ("[nun.n := 1]", "undeclared-variable", "did you mean 'num'"),
        ('[?tell variable="nope"]', "undeclared-variable", "'nope'"),
        ("[>ping@nobody]", "undeclared-partner-link", "'nobody'"),
        ("[?tell ids:no]", "undeclared-correlation-set", "did you mean"),
        (linked("[A]", to=["l"]), "SA00065", "declares the link 'l'"),
        (flow(linked("[A]", to=["l"]), links="l"), "SA00066", "exactly one target"),
        (flow("[A]", links="l l"), "SA00064", "twice"),
        (CYCLE, "SA00072", "cycle through the links"),
        (flow(linked(linked("[B]", to=["l"]), after=["l"]), links="l"), "SA00072", "cycle"),
        (
            flow(linked("[A]", to=["l"]), f"<while>COIN{linked('[B]', after=['l'])}</while>", links="l"),
            "SA00070",
            "<while>",
        ),
        (flow(FROM_HANDLER, links="l"), "SA00071", "own scope"),
        (flow(linked("[A]", to=["l"]), linked("[B]", after=["l"], join="$m"), links="l"), "SA00073", "'m'"),
        (PEERS, "SA00082", "depend on each other"),
        ("<rethrow/>", "SA00006", "fault handler"),
        ("<compensate/>", "SA00008", "handler"),
        (scope("[A]", catch='<compensateScope target="S"/>'), "SA00077", "'S'"),
        ("<assign><copy/></assign>", "missing-element", "<from>"),
        (f"<while>{when('true()')}[A][B]</while>", "several-activities", "<sequence>"),
        ("<flow><links><link/></links>[A]</flow>", "missing-attribute", "name"),
        ('<scope isolated="perhaps">[A]</scope>', "bad-attribute", "'yes' or 'no'"),
    ],
)
def test_bad_input_gets_its_cause_and_line(body, code, words):
    with pytest.raises(bpelc.CompileError) as caught:
        load(body)
    error = next(each for each in caught.value.diagnostics if each.severity == "error")
    assert (error.code, error.position.line) == (code, 11 if code == "not-xml" else 10)
    assert words in error.message


@pytest.mark.parametrize(
    ("content", "code"),
    [(b"", "not-xml"), (b"hello", "not-xml"), (b"\x89PNG\r\n\0", "bad-encoding"), (b"<project/>", "not-bpel"),
     (b'<process xmlns="urn:other"/>', "not-bpel"), (b'<?xml version="1.0" encoding="martian"?><a/>', "bad-encoding"),
     (f'<process xmlns="{EXECUTABLE}"/>'.encode(), "missing-element")],
)  # fmt: skip
def test_files_that_are_no_process(tmp_path, content, code):
    (tmp_path / "p.bpel").write_bytes(content)
    with pytest.raises(bpelc.CompileError) as caught:
        bpelc.load(tmp_path / "p.bpel")
    assert [(each.code, each.position.line) for each in caught.value.diagnostics] == [(code, 1)]


def test_what_a_sketch_leaves_out_is_hidden_with_a_warning():
    body = "<while>[A]</while><invoke/>"
    assert runs(body, longest=2) == {">##opaque", "A >##opaque"}
    assert {(each.code, each.severity) for each in load(body).diagnostics} == {
        ("missing-element", "warning"),
        ("missing-attribute", "warning"),
    }


def test_an_abstract_process_may_leave_out_its_variables():
    assert runs('[?ping variable="left"][A]', namespace=EXECUTABLE.replace("executable", "abstract")) == {"?ping A"}


def test_deep_nesting_works():
    body = "[A]"
    for _ in range(200):
        body = scope(body, catch="<rethrow/>")
    assert runs(body) == {"A"}
