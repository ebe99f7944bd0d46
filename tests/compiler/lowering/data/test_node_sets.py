"""Paths into lists of any length, on inputs and on known documents. tests/differential/test_xpath.py has random ones."""

import pytest
from document_processes import THROW, answers_to, fault_check, only_if
from lxml import etree
from schemas import schema_text
from xpath_cases import request

SCHEMA = schema_text("""
<element name="root"><complexType><sequence>
  <element name="price" type="decimal"/><element name="paid" type="decimal"/><element name="rate" type="double"/>
  <element name="zip"><simpleType><restriction base="int"><pattern value="\\d{3}"/></restriction></simpleType></element>
  <element name="note" type="string" nillable="true"/>
  <element name="line" minOccurs="0" maxOccurs="unbounded"><complexType><sequence>
    <element name="sku" type="string"/><element name="amount" type="positiveInteger"/>
    <element name="tag" type="string" minOccurs="0" maxOccurs="unbounded"/>
  </sequence></complexType></element>
</sequence><attribute name="kind" type="string"/></complexType></element>""")


def spelt(text):
    return text.replace("~", "$in.body/t:")


def verdict(condition):
    return fault_check(SCHEMA, only_if([spelt(condition)], THROW)).verdict


def values(content, expressions, *copies):
    body = etree.fromstring(f'<root xmlns="urn:t" kind="k">{content}</root>')
    copies = [(spelt(source), spelt(target)) for source, target in copies]
    (found,) = answers_to(request(body, 1), SCHEMA, copies, map(spelt, expressions))
    return found


@pytest.mark.parametrize(
    "condition",
    [
        "~price = '1.50'",
        "starts-with(~zip, '0') and ~zip > 0",
        "string(number(~line[1])) = 'NaN' and ~line[1]",
        "~rate = ~rate and not(~rate >= 0 or ~rate < 0)",
        "string(number(~line[position() > 4][1]/t:sku)) = 'NaN' and count(~line) = 5",
        "count(~line[t:sku = 'a']) = 5",
        "sum(~line/t:amount) > 100",
        "count(~note/@*) = 1",
        "count(~line[position() = true()]) = 2",
    ],
)
def test_what_a_valid_message_can_give_is_found(condition):
    assert verdict(condition) == "violated"


@pytest.mark.parametrize(
    "condition",
    [
        "~price = '1.50' and ~price != 1.5",
        "~price = 'x'",
        "~line/t:amount < 1",
        "~line[t:sku = 'a']/t:amount < 1",
        "~line[t:amount > 5]/t:amount < 3",
        "sum(~line/t:amount) < 0",
        "~line[t:sku = 'a'] and count(~line) = 0",
    ],
)
def test_what_no_valid_message_gives_is_no_alarm(condition):
    assert verdict(condition) == "holds"


def test_a_write_through_a_filter_leaves_the_rest_of_the_message_alone():
    content = "".join(f"<line><sku>a</sku><amount>{amount}</amount></line>" for amount in (3, 7))
    found = values(
        content, ["~line[1]/t:sku", "~line[2]/t:sku", "sum(~line/t:amount)"], ("'b'", "~line[t:amount = 7]/t:sku")
    )
    assert found == ["a", "b", "10"]


def test_two_nodes_are_compared_as_text():
    content = "<price>1.50</price><paid>1.5</paid><rate>NaN</rate>"
    assert values(content, ["~price = ~paid", "~price = number(~paid)", "~rate = ~rate"]) == ["false", "true", "true"]


def test_an_axis_that_the_model_cannot_follow_raises_no_fault():
    assert values("<price>1</price><paid>2</paid>", ["~price/following-sibling::*", "count(~paid/..)"]) == ["2", "1"]


def test_a_write_that_fails_does_not_make_the_document_unknown():
    assert values("<price>1</price>", [], ("~line/t:tag[last()]", "~line[t:sku = 'a']/t:sku")) == "!selectionFailure"


def test_an_attribute_that_is_searched_for_is_copied_as_text():
    content = '<note lang="en">a</note><price unit="g">1</price>'
    assert values(content, ["~note", "~note/@lang"], ("$in.body//@unit", "~note")) == ["g", "en"]


def test_names_keep_their_namespaces_through_a_copy():
    content = '<note><a xmlns="">1</a></note><price xmlns:ns0="urn:foreign" ns0:x="2">3</price><line><sku/></line>'
    found = values(content, ["count(~line/*/a)", "count($in.body//t:price/@f:x)"], ("~note", "~line[t:sku]/t:sku"))
    assert found == ["1", "1"]
