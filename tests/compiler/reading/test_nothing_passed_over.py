"""Whatever is added to a process, a WSDL document or a schema is reported at its line, and assumed by the verdicts."""

import shutil

import pytest
from lxml import etree
from processes import DATA, WSDL, runs, source, write

import bpelc
from bpelc.compiler.diagnostics import CompileError, Position
from bpelc.compiler.linking.sources import read_sources

# Each sample, with the process that leads to it.
SAMPLES = {
    "standard.bpel": "standard.bpel",
    "old.bpel": "old.bpel",
    "oracle.bpel": "oracle.bpel",
    "apart.sbpel": "oracle.bpel",
    "shop.wsdl": "old.bpel",
    "types.xsd": "old.bpel",
}
MEANING_NOTHING = {"documentation", "annotation", "binding", "service", "partners"}


@pytest.fixture
def rich(tmp_path):
    return shutil.copytree(DATA / "rich", tmp_path / "rich")


def outcome(process):
    """Returns the diagnostics, and the assumptions unless the process is refused."""
    try:
        sources = read_sources([str(process)])
    except CompileError as error:
        return error.diagnostics, None
    return sources.log.diagnostics, sources.assumptions_for("a property")


def is_exempt(node):
    """Says whether the element is in something that means nothing, or is the data of a literal."""
    names = [etree.QName(each) for each in (node, *node.iterancestors())]
    return any(name.localname in MEANING_NOTHING or name.namespace == "urn:shop" for name in names)


@pytest.mark.parametrize("process", sorted(set(SAMPLES.values())))
def test_the_samples_are_understood(rich, process):
    assert outcome(rich / process) == ((), ())


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("namespace", ["none", "host", "foreign"])
@pytest.mark.parametrize("kind", ["element", "attribute"])
def test_an_unknown_name_is_reported_wherever_it_is_added(rich, sample, namespace, kind):
    file, text = rich / sample, (rich / sample).read_text()
    for index in range(len(list(etree.fromstring(text).iter()))):
        root = etree.fromstring(text)
        host = list(root.iter())[index]
        uri = {"none": None, "host": etree.QName(host).namespace, "foreign": "urn:foreign"}[namespace]
        if kind == "element":
            etree.SubElement(host, "ADDED")
        else:
            host.set(etree.QName(uri, "quux"), "1")
        changed = etree.tostring(root, encoding="unicode").replace("<ADDED/>", f'\n<quux xmlns="{uri or ""}"/>')
        file.write_text(changed)
        line = changed.count("\n", 0, changed.rindex("<", 0, changed.index("quux"))) + 1
        diagnostics, assumptions = outcome(rich / SAMPLES[sample])
        found = {each.position for each in diagnostics if "quux" in each.message}
        assert found == (set() if is_exempt(host) else {Position(str(file), line)}), (host.tag, line)
        if found and assumptions is not None:
            assert any("quux" in each and f"{file}:{line})" in each for each in assumptions), (host.tag, line)


@pytest.mark.parametrize(
    ("body", "code", "words"),
    [
        ("<if>COIN<condition>true()</condition>[A]</if>", "unread-element", "the second <condition>"),
        ("<if>COIN[A]<else>[B]</else><else>[C]</else></if>", "unread-element", "the second <else>"),
        ("<scope><catchAll>[A]</catchAll>[B]</scope>", "unread-element", "<catchAll> in <scope>"),
        ("<empty>[A]</empty>", "unread-element", "<empty> in <empty>"),
        ("<wait><for>'PT1S'</for><repeatEvery>'PT1S'</repeatEvery></wait>", "unread-element", "<repeatEvery>"),
        ("<empty>left over</empty>", "unread-text", "'left over'"),
        ('[?tell createInstanse="yes"]', "unread-attribute", "did you mean 'createInstance'?"),
        ('<scope><faultHandlers><catch name="t:f">[A]</catch></faultHandlers>[B]</scope>', "unread-attribute", "'name'"),
        ('<assign><copy ignoreMissingData="yes"><from>1</from><to>$i</to></copy></assign>', "unread-attribute",
         "did you mean 'ignoreMissingFromData'?"),
        ('<assign><copy><from variable="i" expression="1"/><to>$j</to></copy></assign>', "unread-attribute", "'expression'"),
        ('<invoke partnerLink="partner" operation="ping"><correlations><correlation set="id" pattern="reponse"/>'
         "</correlations></invoke>", "unread-attribute", "pattern='reponse'"),
        ('<if><condition expressionLanguage="urn:js">i++</condition>[A]</if>', "unknown-language", "'urn:js'"),
        ("<if><condition>$i = = 1</condition>[A]</if>", "unreadable-expression", "XPath"),
        ("<extensionActivity><mine/></extensionActivity>", "unknown-extension", "<mine>"),
        ('<scope><correlationSets><correlationSet name="c"/><correlationSet name="c"/></correlationSets>[A]</scope>',
         "duplicate-name", "'c'"),
    ],
)  # fmt: skip
def test_what_is_dropped_from_a_process_is_reported_and_assumed(body, code, words):
    (warning,), (assumption,) = outcome(file := write(source(body)))
    assert (warning.code, warning.position.line) == (code, 10)
    assert words in warning.message
    assert assumption.endswith(f"({file}:10)")


def test_an_extension_that_must_be_understood_is_reported():
    head = '<extensions><extension namespace="urn:needed" mustUnderstand="yes"/></extensions>'
    (warning,), (assumption,) = outcome(write(source("[A]", head=head)))
    assert (warning.code, warning.position.line, "'urn:needed'" in assumption) == ("unknown-extension", 8, True)


def test_a_missing_attribute_names_its_misspelling():
    (error,), _ = outcome(write(source('<flow><links><link nmae="l"/></links>[A]</flow>')))
    assert "'nmae'" in error.message


def test_a_completion_condition_without_a_namespace_keeps_its_branches():
    namespace = "http://docs.oasis-open.org/wsbpel/2.0/process/executable"
    body = f"""<forEach counterName="k"><startCounterValue>1</startCounterValue><finalCounterValue>3</finalCounterValue>
        <completionCondition xmlns=""><branches xmlns="{namespace}">2</branches></completionCondition><scope>[A]</scope></forEach>"""
    assert runs(body) == {"A A"}


def change(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new, 1))


@pytest.mark.parametrize(
    ("file", "before", "added", "line"),
    [
        ("shop.wsdl", "<portType", '<message name="Count"/>', 9),
        ("shop.wsdl", "</portType", '<operation name="note"><input message="s:Order"/></operation>', 14),
        ("shop.wsdl", "</message", '<part name="body" type="xsd:int"/>', 7),
        ("shop.wsdl", "</definitions", '<v:propertyAlias propertyName="s:id" messageType="s:Order" part="body"/>', 24),
        ("types.xsd", "</schema", '<simpleType name="Size"><restriction base="string"/></simpleType>', 25),
    ],
)
def test_a_second_definition_is_reported_if_it_differs(rich, file, before, added, line):
    change(rich / file, before, added + before)
    (warning,), (assumption,) = outcome(rich / "standard.bpel")
    assert (warning.code, warning.position) == ("duplicate-name", Position(str(rich / file), line))
    assert f"{file}:{line}" in assumption


def test_a_copy_of_a_file_is_no_duplicate(rich):
    shutil.copy(rich / "shop.wsdl", rich / "copy.wsdl")
    shutil.copy(rich / "types.xsd", rich / "copy.xsd")
    assert outcome(rich / "old.bpel") == ((), ())


@pytest.mark.parametrize(
    ("file", "content", "code", "importer", "words"),
    [
        ("shop.wsdl", None, "missing-import", "standard.bpel:6", "not found"),
        ("shop.wsdl", "<definitions", "missing-import", "standard.bpel:6", "not well-formed"),
        ("shop.wsdl", "<html/>", "missing-import", "standard.bpel:6", "<html>"),
        ("shop.wsdl", '<description xmlns="http://www.w3.org/ns/wsdl"/>', "missing-import", "standard.bpel:6", "WSDL 2.0"),
        ("shop.wsdl", '<schema xmlns="http://www.w3.org/2001/XMLSchema"/>', "import-type", "standard.bpel:6", "XML Schema"),
        ("types.xsd", None, "missing-import", "shop.wsdl:6", "not found"),
    ],
)  # fmt: skip
def test_an_import_that_is_not_read_is_among_the_assumptions(rich, file, content, code, importer, words):
    (rich / file).write_text(content) if content else (rich / file).unlink()
    diagnostics, assumptions = outcome(rich / "standard.bpel")
    assert (diagnostics[0].code, words in diagnostics[0].message) == (code, True)
    assert any(f"'{file}'" in each and importer in each for each in assumptions)


def test_an_unknown_import_type_is_among_the_assumptions(rich):
    change(rich / "standard.bpel", 'importType="http://schemas.xmlsoap.org/wsdl/"', 'importType="urn:idl"')
    (warning,), (assumption,) = outcome(rich / "standard.bpel")
    assert (warning.code, "'urn:idl'" in warning.message, "standard.bpel:6" in assumption) == (
        "import-type",
        True,
        True,
    )


def test_an_import_without_a_location_that_is_not_found_is_missing(tmp_path):
    (tmp_path / "alone.bpel").write_text(source("[A]").replace(f'location="{WSDL}"', ""))
    diagnostics, assumptions = outcome(tmp_path / "alone.bpel")
    assert [(each.code, each.position.line) for each in diagnostics] == [("missing-import", 3)]
    assert "'urn:test'" in assumptions[0]


def test_of_two_files_for_an_import_without_a_location_that_with_the_name_of_the_process_counts(tmp_path):
    (tmp_path / "a.bpel").write_text(source("[>ask]").replace(f'location="{WSDL}"', ""))
    (tmp_path / "a.wsdl").write_text(WSDL.read_text().replace('<fault name="refused" message="t:Num"/>', ""))
    (tmp_path / "b.wsdl").write_text(WSDL.read_text())
    assert bpelc.verify(bpelc.load(tmp_path / "a.bpel"), engine="builtin")["no-uncaught-fault"].verdict == "holds"


def test_names_that_no_wsdl_defines_are_among_the_assumptions(rich):
    (rich / "shop.wsdl").unlink()
    diagnostics, assumptions = outcome(rich / "old.bpel")
    assert {each.code for each in diagnostics} == {"undefined-name"}
    assert {(each.partition(", so ")[0], each.rpartition(":")[2]) for each in assumptions} == {
        ("no WSDL defines the partner link type 'Trade'", "4)"),
        ("no WSDL defines the message types 'Order', 'Count' (line 6)", "6)"),
        ("no WSDL defines the operations 'note', 'buy' (line 14)", "10)"),
        ("no WSDL defines the port type 'Desk'", "14)"),
    }


def test_an_operation_that_its_port_type_lacks_is_among_the_assumptions():
    (warning,), (assumption,) = outcome(write(source("[>pnig]")))
    assert (warning.code, warning.position.line, "'pnig'" in assumption) == ("undefined-name", 10, True)
