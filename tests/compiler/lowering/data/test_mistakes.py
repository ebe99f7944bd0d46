"""Mistakes in paths and copies that are certain from the schema and the WSDL (WS-BPEL 2.0, sections 8.2 to 8.4)."""

from pathlib import Path

import pytest
from document_processes import document_file
from processes import WSDL, answers, for_each, source, verify, when, write
from schemas import schema_text

import bpelc

ORDERED = {"start": "[?askOrder*]", "checks": ["no-uncaught-fault"]}
ORDER = {"@id": 4, "price": 2.5, "colour": "red", "note": "n", "item": [10, 20]}


def fault_of(body):
    """The steps by which `no-uncaught-fault` is violated, or None if it holds."""
    result = verify(f"{body}[=askOrder]", **ORDERED)["no-uncaught-fault"]
    assert result.verdict != "unknown", result.reason
    return "\n".join(map(str, result.trace)) if result.verdict == "violated" else None


def warnings_of(body):
    job = verify(f"{body}[=askOrder]", **ORDERED)
    return [(each.code, each.position.line, each.message) for each in job.diagnostics]


@pytest.mark.parametrize(
    ("path", "hint"),
    [
        ("prize", "did you mean price?"),
        ("t:price", "it is in no namespace, so write price"),
        ("@price", "did you mean price?"),
        ("id", "did you mean @id?"),
        ("/prize", "did you mean price?"),
    ],
)
def test_a_path_that_the_schema_excludes_is_reported_even_where_it_raises_no_fault(path, hint):
    body = f"<if>{when(f'$order.body/{path} = 1')}[A]</if>"
    ((code, line, message),) = warnings_of(body)
    assert (code, line) == ("no-such-node", 10)
    assert message.endswith(hint)
    assert fault_of(body) is None
    assert "selectionFailure" in fault_of(f"[s := $order.body/{path}]")


def test_an_undeclared_prefix_is_reported_at_its_line():
    with pytest.raises(bpelc.CompileError, match=r":10: .*the prefix 'tt' .* is not declared; did you mean 't'"):
        fault_of("[s := $order.body/tt:price]")


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ("[s := $order.bodie/price]", "subLanguageExecutionFault"),
        ("[order.bodie := 1]", "subLanguageExecutionFault"),
        ("[s := approved]", "subLanguageExecutionFault"),
        ('<assign><copy><from variable="order"/><to variable="s"/></copy></assign>', "mismatchedAssignmentFailure"),
        ("[num := $order.body]", "mismatchedAssignmentFailure"),
        ("[s := $order.body/item]", "more than one item"),
        ("[s := $order.body/discount]", "finds no discount"),
        ("[s := bpel:doXslTransform('none.xsl', $order.body)]", "xsltStylesheetNotFound"),
        ("[s := bpel:doXslTransform('none.xsl', 'text')]", "xsltInvalidSource"),
    ],
)
def test_a_certain_fault_is_a_violation(body, fault):
    assert fault in fault_of(body)


@pytest.mark.parametrize(
    "guard",
    [
        "string-length($order.body/discount) > 0",
        "string($order.body/discount)",
        "normalize-space($order.body/discount) != ''",
        "$order.body/discount > 3",
        "$order.body/discount = '3'",
        "count($order.body/discount) = 1",
    ],
)
def test_a_guard_shows_that_a_node_is_there(guard):
    assert fault_of(f"<if>{when(guard)}[s := $order.body/discount]</if>") is None
    assert fault_of(f"<if>{when(f'not({guard})')}[s := $order.body/discount]</if>")


@pytest.mark.parametrize(("first", "test", "is_safe"), [(1, "<=", True), (0, "<", False), (2, "<= 1 +", False)])
def test_a_loop_over_a_list_of_any_length(first, test, is_safe):
    body = "[s := $order.body/item{$i}; i := $i + 1]"
    loop = f"[i := {first}]<while>{when(f'$i {test} count($order.body/item)')}{body}</while>"
    assert (fault_of(loop) is None) == is_safe


def test_a_for_each_over_a_list_of_any_length():
    assert fault_of(for_each(1, "count($order.body/item)", "[s := $order.body/item{$k}]")) is None
    assert fault_of(for_each(0, "count($order.body/item)", "[s := $order.body/item{$k}]"))


SHEET = """<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"><xsl:template match="/">
<t:order xmlns:t="urn:test" id="1"><price><xsl:value-of select="sum(*/item)"/></price>
<xsl:if test="*/price > 2"><note>dear</note></xsl:if></t:order></xsl:template></xsl:stylesheet>"""


def transformed():
    return f"[order.body := bpel:doXslTransform('{Path(write(SHEET, '.xsl')).name}', $order.body)]"


def test_a_style_sheet_says_which_elements_its_result_has():
    assert fault_of(f"{transformed()}[s := $order.body/price]") is None
    assert "finds no note" in fault_of(f"{transformed()}[s := $order.body/note]")
    assert "finds no colour" in fault_of(f"{transformed()}[s := $order.body/colour]")


def test_a_style_sheet_is_run_on_concrete_values():
    found = answers(f"{transformed()}[=askOrder]", ("askOrder", ORDER), start="[?askOrder*]")
    assert found == [[{"body": {"@id": 1, "price": 30, "note": "dear"}}]]


def test_a_verdict_says_where_exact_arithmetic_stands_in_for_doubles():
    def assumptions(condition):
        job = verify(f"<if>{when(condition)}[A]</if>[=askOrder]", **ORDERED)
        return " ".join(job["no-uncaught-fault"].assumes)

    assert "doubles" in assumptions("$order.body/price + 0.1 > 0.3")
    assert "doubles" not in assumptions("$order.body/@id + 1 > 3")
    assert fault_of(f"<if>{when('0.1 + 0.2 = 0.3')}[!f]</if>") is None


QUALIFIED = "<assign><copy><from><literal><t:a><t:b>1</t:b></t:a></literal></from><to>$any</to></copy></assign>"


@pytest.mark.parametrize(
    ("attributes", "verdict"), [("", "violated"), ('xmlns:n="http://xml.netbeans.org/a"', "holds")]
)
def test_only_openesb_forgives_a_missing_prefix(attributes, verdict):
    body = f'<scope><variables><variable name="any" element="t:a"/></variables><sequence>{QUALIFIED}[s := $any/b]</sequence></scope>'
    job = verify(body, attributes=attributes, checks=["no-uncaught-fault"])
    assert job["no-uncaught-fault"].verdict == verdict
    assert ("missing-prefix" in [each.code for each in job.diagnostics]) == (verdict == "holds")


def test_a_copy_that_may_make_its_target_can_add_to_a_list():
    body = "[i := count($order.body/item) + 1][order.body/item{$i} := 1][s := $order.body/item{$i}][=askOrder]"
    assert verify(body, **ORDERED)["no-uncaught-fault"].verdict == "violated"
    assert verify(body, attributes='x:createTargetXPath="yes"', **ORDERED)["no-uncaught-fault"].verdict == "holds"


@pytest.mark.parametrize(
    ("others", "verdict"),
    [
        ([], "violated"),
        (["catalog.xml"], "holds"),
        (["nbproject/project.xml"], "holds"),
        (["src/catalog.xml"], "violated"),
    ],
)
def test_a_process_in_a_netbeans_project_is_for_openesb(tmp_path, others, verdict):
    declared = '<variables><variable name="any" element="t:a"/></variables>'
    files = {"src/orders/p.bpel": source(f"<scope>{declared}<sequence>{QUALIFIED}[s := $any/b]</sequence></scope>")}
    for name, text in (files | dict.fromkeys(others, "<x/>")).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    job = bpelc.verify(bpelc.load(tmp_path / "src/orders/p.bpel"), checks=["no-uncaught-fault"], engine="builtin")
    assert job["no-uncaught-fault"].verdict == verdict


@pytest.mark.parametrize(("port", "verdict"), [("8080", "violated"), ("${HttpDefaultPort}", "holds")])
def test_a_process_whose_wsdl_has_the_port_of_openesb_is_for_it(port, verdict):
    address = f'<address xmlns="http://schemas.xmlsoap.org/wsdl/soap/" location="http://localhost:{port}/a"/>'
    wsdl = WSDL.read_text().replace(
        "</definitions>", f'<service name="S"><port name="P">{address}</port></service></definitions>'
    )
    declared = '<variables><variable name="any" element="t:a"/></variables>'
    text = source(f"<scope>{declared}<sequence>{QUALIFIED}[s := $any/b]</sequence></scope>")
    model = bpelc.load(write(text.replace(str(WSDL), str(write(wsdl, ".wsdl")))))
    assert bpelc.verify(model, checks=["no-uncaught-fault"], engine="builtin")["no-uncaught-fault"].verdict == verdict


def test_openesb_forgives_a_missing_prefix_in_the_first_step_of_an_absolute_query():
    schema = schema_text(
        '<element name="root"><complexType><sequence><element name="id" type="int"/></sequence></complexType></element>'
    )
    copy = (
        '<assign><copy><from variable="in" part="body"><query>/root/id</query></from><to>$out.text</to></copy></assign>'
    )
    file = Path(document_file(schema, copy))
    for attributes, verdict in (("", "violated"), ('xmlns:n="http://xml.netbeans.org/a"', "holds")):
        changed = write(file.read_text().replace("<process ", f"<process {attributes} "))
        job = bpelc.verify(bpelc.load(changed), checks=["no-uncaught-fault"], engine="builtin")
        assert job["no-uncaught-fault"].verdict == verdict
