"""The whole XML message that a step of a counterexample carries."""

import json

import pytest
from lxml import etree
from processes import WSDL, command, load, outcomes, source, when, write

import bpelc

CHECK = "no-uncaught-fault"
IMPORT = f'<import location="{WSDL}" namespace="urn:test" importType="http://schemas.xmlsoap.org/wsdl/"/>'


def fails_if(condition):
    return f"<if>{when(condition)}[!f]</if>"


def trace_of(model, **options):
    options = bpelc.Options(**{"partner_faults": "none", **options})
    result = bpelc.verify(model, checks=[CHECK], engine="builtin", options=options)[CHECK]
    assert result.verdict == "violated"
    return result.trace


def messages(model, **options):
    return [step.xml for step in trace_of(model, **options) if step.xml]


def changed(body, *replacements, **details):
    """The process, with a copy of the tests' WSDL in which some text is replaced."""
    wsdl = WSDL.read_text()
    for old, new in replacements:
        assert old in wsdl
        wsdl = wsdl.replace(old, new)
    return bpelc.load(write(source(body, **details).replace(str(WSDL), write(wsdl, ".wsdl"))))


def test_a_message_on_which_nothing_depends_is_whole():
    (xml,) = messages(load("[!f]", start="[?askOrder*]"))
    schema = etree.tostring(etree.parse(WSDL).find(".//{*}schema"))
    etree.XMLSchema(etree.fromstring(schema)).assertValid(etree.fromstring(xml))


def test_only_the_steps_in_which_the_environment_sends_have_a_message():
    trace = trace_of(load(f"<if>{when('$num.n = 3')}<sequence>[>ask]{fails_if('$num.n = 4')}</sequence></if>"))
    assert [(step.event, step.xml) for step in trace if step.message] == [
        ("receives(start)", "<n>3</n>"),
        ("sends(ask)", None),
        ("answered(ask)", "<n>4</n>"),
    ]


def test_a_partner_s_fault_has_its_data():
    catch = f'<catch faultName="t:refused" faultVariable="e" faultMessageType="t:Num">{fails_if("$e.n = 9")}</catch>'
    trace = trace_of(load(f"<scope><faultHandlers>{catch}</faultHandlers>[>ask]</scope>"), partner_faults="declared")
    assert [step.xml for step in trace if step.event == "faulted(refused)"] == ["<n>9</n>"]


def test_several_parts_or_none_are_wrapped():
    model = load("[?ping]" + fails_if("$pair.a = 1 and $pair.b = 2"), start="[?askPair*]")
    assert messages(model) == ["<message><a>1</a><b>2</b></message>", "<message/>"]


def test_parts_that_go_to_variables_of_their_own():
    parts = '<fromParts><fromPart part="a" toVariable="i"/><fromPart part="b" toVariable="j"/></fromParts>'
    start = f'<receive partnerLink="client" operation="askPair" createInstance="yes">{parts}</receive>'
    assert messages(load(fails_if("$i = 1 and $j = 2"), start=start)) == ["<message><a>1</a><b>2</b></message>"]


def test_a_variable_that_stands_for_the_only_part():
    text = source(fails_if("$order/price = 2.5"), start="[?askOrder*]")
    (xml,) = messages(bpelc.load(write(text.replace('messageType="t:Order"', 'element="t:order"'))))
    assert (etree.fromstring(xml).tag, etree.fromstring(xml).findtext("price")) == ("{urn:test}order", "2.5")


def test_markup_in_a_value_is_escaped():
    (xml,) = messages(load(fails_if("$text.s = '<a>&é'"), start="[?askText*]"))
    assert etree.fromstring(xml).text == "<a>&é"


@pytest.mark.parametrize("reduce", ["all", "none"])
@pytest.mark.parametrize(
    ("body", "key"),
    [
        (f"<if>{when('$num.n = 7')}<sequence>[?askOrder id:no][!f]</sequence></if>", "7"),
        ("[?askOrder id:no]" + fails_if("$order.body/@id = 7"), "7"),
        ("[?askOrder id:join]" + fails_if("$num.n = 7"), "7"),
        (
            "[other.n := $num.n * 2 + 1][>tell inputVariable='other' id2:yes][?askOrder id2:no]"
            + fails_if("$num.n = 7"),
            "15",
        ),
    ],
)
def test_a_later_message_carries_the_key_of_its_correlation_set(body, key, reduce):
    first, second = messages(load(body, start="[?start* id:yes]"), reduce=reduce)
    assert (first, etree.fromstring(second).get("id")) == ("<n>7</n>", key)


def test_a_key_that_nothing_reads_is_equal_in_all_messages():
    positive = ('<part name="n" type="xsd:int"/>', '<part name="n" type="xsd:positiveInteger"/>')
    first, second = messages(changed("[?askOrder id:no][!f]", positive, start="[?start* id:yes]"))
    assert etree.fromstring(first).text == etree.fromstring(second).get("id") != "0"


def test_a_key_is_made_though_its_schema_lets_it_be_left_out():
    model = changed("[?tell id:no][!f]", (' use="required"', ""), start="[?askOrder* id:yes]")
    first, second = messages(model)
    assert etree.fromstring(first).get("id") == etree.fromstring(second).text is not None


def test_a_choice_is_told_by_the_element_that_is_there():
    choice = (
        '<xsd:choice><xsd:element name="cash" type="xsd:int"/><xsd:element name="card" type="xsd:int"/></xsd:choice>'
    )
    note = '<xsd:element name="note" type="xsd:string"/>'
    step = trace_of(changed(fails_if("not($order.body/cash)"), (note, choice), start="[?askOrder*]"))[0]
    assert step.values == {"absent(order.body/card)": False}
    assert [each.tag for each in etree.fromstring(step.xml)] == ["price", "colour", "card", "item"]


def without_wsdl(folder, body, **details):
    (folder / "p.bpel").write_text(source(body, **details).replace(IMPORT, "").replace("urn:test", "urn:unknown"))
    return bpelc.load(folder / "p.bpel")


def test_the_elements_of_a_repeated_group_come_in_equal_numbers():
    pair = '<xsd:element name="key" type="xsd:int"/><xsd:element name="value" type="xsd:int"/>'
    group = (
        '<xsd:element name="note" type="xsd:string"/>',
        f'<xsd:sequence maxOccurs="unbounded">{pair}</xsd:sequence>',
    )
    step = trace_of(changed(fails_if("$order.body/key{3} and $order.body/value{2}"), group, start="[?askOrder*]"))[0]
    root = etree.fromstring(step.xml)
    assert len(root.findall("key")) == len(root.findall("value")) == step.values["count(order.body/value)"] >= 3


def test_without_a_wsdl_the_message_has_what_the_process_reads(tmp_path):
    body = fails_if("$num.n/a > 5 and $num.n/a < 7 and ($num.n/b = 'x' or $num.n/c + 1 > 0)") + "[=ask]"
    model = without_wsdl(tmp_path, body, start="[?ask*]")
    (xml,) = messages(model)
    root = etree.fromstring(xml)
    assert root.xpath("n/a > 5 and n/a < 7 and (n/b = 'x' or n/c + 1 > 0) and n/c = n/c + 0")
    assert outcomes(bpelc.run(model, [("ask", root)])) == [["!f"]]


def test_a_message_whose_parts_are_not_known_is_left_out(tmp_path):
    assert messages(without_wsdl(tmp_path, "[!f]")) == []


def test_a_message_that_would_be_too_large_is_left_out():
    first = trace_of(load(fails_if("count($order.body/item) = 1000000"), start="[?askOrder*]"))[0]
    assert (first.xml, first.values) == (None, {"count(order.body/item)": 1000000})


def test_json_has_the_message_and_the_terminal_does_not():
    arguments = ("verify", write(source(fails_if("$num.n = 3"))), "--check", CHECK, "--engine", "builtin")
    (result,) = json.loads(command(*arguments, "--format", "json").stdout)["results"]
    assert [step["xml"] for step in result["trace"][:2]] == ["<n>3</n>", None]
    assert "<n>" not in command(*arguments).stdout
