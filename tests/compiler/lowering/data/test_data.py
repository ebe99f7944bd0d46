"""Expressions, copies and data faults, seen through `run` (WS-BPEL 2.0, section 8, and XPath 1.0)."""

from xml.sax.saxutils import escape

import pytest
from lxml import etree
from processes import answers, flow, for_each, load, scope, sequence, when

import bpelc

ORDER = {"@id": 4, "price": 2.5, "colour": "red", "note": " two  words ", "item": [10, 20]}
ORDER_XML = "<order xmlns='' id='4'><price>2.5</price><colour>red</colour><note> two  words </note><item>10</item><item>20</item></order>"
TO_TEXT = '<to variable="text" part="s"/>'


def copy(source, target, more=""):
    return f"<assign><copy {more}>{source}{target}</copy></assign>"


def text_of(body):
    """What `text.s` holds after the body, with ORDER in `order`."""
    found = answers(
        f"[=askOrder][?askText]{body}[=askText]", ("askOrder", ORDER), ("askText", ""), start="[?askOrder*]"
    )
    return [outcome[1] for outcome in found]


EXPRESSIONS = [
    "1 + 2 * 3", "7 div 2", "7 mod 3", "-7 mod 3", "7 mod -3", "5.5 mod 2", "- 2 - 3", "1 div 4 = 0.25", "0 div 0", "3 mod 0",
    "floor(-1.5)", "ceiling(1.2)", "round(2.5)", "round(-2.5)", "number('12') + 1", "number(' 1.50 ')", "number('x')",
    "number('x') = number('x')", "number('x') != 1", "number(true())", "1 = '1.0'", "'1' = '1.0'", "'a' < 'b'", "'2' < '10'",
    "true() = 'x'", "false() = ''", "true() > false()", "boolean(0)", "boolean('0')", "not('')", "1 < 2 and 2 < 1 or true()",
    "concat('a', 1, true())", "contains('abc', 'bc')", "starts-with('abc', 'b')", "string-length('abc')",
    "substring('12345', 1.5, 2.6)", "substring('12345', 0, 3)", "substring('12345', 4)", "substring-before('a-b', '-')",
    "substring-after('a-b', '+')", "translate('--aaa--', 'abc-', 'ABC')", "normalize-space($o/note)", "string($o/note)",
    "$o/price * 2", "$o/price = 2.5", "$o/price = '2.5'", "$o/@id + 1", "$o/colour != 'red'", "count($o/item)", "$o/item{2}",
    "$o/item{1} < $o/item{2}", "boolean($o/item{3})", "count($o/discount)", "$o/discount = 0", "$o/discount != 0",
    "$o/discount < 1", "$o/discount = ''", "not($o/discount)", "string($o/discount)", "$o/discount = false()", "$o/colour/text()",
]  # fmt: skip


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_expressions_have_the_value_that_libxml2_gives_them(expression):
    plain = expression.replace("{", "[").replace("}", "]").replace("$o", "/order")
    expected = etree.fromstring(ORDER_XML).xpath(f"string({plain})")
    assert text_of(copy(f"<from>string({escape(expression).replace('$o', '$order.body')})</from>", TO_TEXT)) == [
        expected
    ]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("if (1 lt 2) then 'a' else 'b'", "a"),
        ("7 idiv 2", "3"),
        ("exists($order.body/discount)", "false"),
        ("upper-case('a')", "A"),
        ("bpel:getVariableProperty('order', 't:id')", "4"),
        ("bpel:getVariableData('order', 'body', '/t:order/price')", "2.5"),
        ("bpel:getVariableData('order', 'body')/colour", "red"),
    ],
)
def test_bpel_s_functions_and_simple_xpath_2(expression, expected):
    assert text_of(copy(f"<from>{expression}</from>", TO_TEXT)) == [expected]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("<from><literal>plain</literal></from>", "plain"),
        ('<from variable="order" part="body"><query>colour</query></from>', "red"),
        ('<from variable="order" property="t:id"/>', "4"),
        ("<from>$order.body/discount</from>", "!selectionFailure"),
        ("<from>$order.body/misspelt</from>", "!selectionFailure"),
        ("<from>$other.n</from>", "!uninitializedVariable"),
        ("<from></from>", "!subLanguageExecutionFault"),
    ],
)
def test_the_forms_of_from(source, expected):
    assert text_of(copy(source, TO_TEXT)) == [expected]


def test_what_the_model_cannot_compute_is_an_unknown_value_or_fault():
    assert set(text_of(copy("<from>x:magic()</from>", TO_TEXT))) == {None, "!None"}


def test_missing_data_can_be_ignored():
    assert text_of(
        "[text.s := 'kept']" + copy("<from>$order.body/discount</from>", TO_TEXT, 'ignoreMissingFromData="yes"')
    ) == ["kept"]


def test_a_write_to_one_path_leaves_the_others_alone():
    assert text_of(
        "[order.body/item{2} := 5; order.body/@id := 6][text.s := concat($order.body/item{1}, $order.body/item{2}, $order.body/@id)]"
    ) == ["1056"]


def test_a_write_to_a_computed_position_changes_just_that_item():
    both = "[text.s := concat($order.body/item{1}, ' ', $order.body/item{2})]"
    assert text_of(f"[i := 1][order.body/item{{$i}} := 5]{both}") == ["5 20"]


def test_an_xml_literal_has_just_its_own_children():
    literal = copy(
        f"<from><literal>{ORDER_XML.replace('red', 'green')}</literal></from>", '<to variable="order" part="body"/>'
    )
    assert text_of(literal + "[text.s := concat($order.body/colour, count($order.body/item))]") == ["green2"]
    assert text_of(literal + "[order.body/discount := 1]") == ["!selectionFailure"]


def test_a_structured_reply_is_an_object():
    assert answers("[order.body/price := 3][=askOrder]", ("askOrder", ORDER), start="[?askOrder*]") == [
        [{"body": ORDER | {"price": 3}}]
    ]


def test_a_copy_sees_the_copies_before_it():
    assert answers("[i := $num.n + 1; num.n := $i * 2][=ask]") == [[12]]


def test_an_assign_is_all_or_nothing():
    assert answers(scope("[num.n := 1; num.n := $other.n]", catch="<empty/>") + "[=ask]") == [[5]]


def test_an_operand_that_is_not_evaluated_raises_no_fault():
    assert answers(f"<if>{when('$num.n = 5 or $i = 1')}[=ask]</if>", ("ask", 5)) == [[5]]
    assert answers(f"<if>{when('$num.n = 5 or $i = 1')}[=ask]</if>", ("ask", 6)) == [["!uninitializedVariable"]]


def test_a_message_needs_all_its_parts():
    def sent(copies):
        return answers(f'[{copies}]<invoke partnerLink="partner" operation="askPair" inputVariable="pair"/>[=ask]')

    assert sent("pair.a := 1") == [["!uninitializedVariable"]]
    assert sent("pair.a := 1; pair.b := 2") == [[5]]


def test_messages_of_different_types_cannot_be_copied():
    assert answers(copy('<from variable="num"/>', '<to variable="other"/>') + '[=ask variable="other"]') == [[5]]
    assert answers(copy('<from variable="num"/>', '<to variable="text"/>')) == [["!mismatchedAssignmentFailure"]]


def test_from_parts_and_to_parts():
    start = """<receive partnerLink="client" operation="askPair" createInstance="yes"><fromParts>
               <fromPart part="a" toVariable="i"/><fromPart part="b" toVariable="j"/></fromParts></receive>"""
    reply = """<reply partnerLink="client" operation="askPair"><toParts>
               <toPart part="a" fromVariable="j"/><toPart part="b" fromVariable="i"/></toParts></reply>"""
    assert answers(reply, ("askPair", {"a": 1, "b": 2}), start=start) == [[{"a": 2, "b": 1}]]


def declare(source):
    return f'<variables><variable name="i" type="xsd:int">{source}</variable></variables>'


def test_a_variable_can_be_initialised_where_it_is_declared():
    assert answers(scope("[num.n := $i]", declare=declare("<from>$num.n + 1</from>")) + "[=ask]") == [[6]]
    assert answers(scope("[A]", declare=declare("<from>$j</from>"), catch="[=ask]")) == [
        ["!scopeInitializationFailure"]
    ]


def test_a_scope_s_variable_hides_the_outer_one_and_is_fresh_each_time():
    assert answers("[i := 1]" + scope("[i := 2]", declare=declare("")) + "[num.n := $i][=ask]") == [[1]]
    reads_on_second_round = f"<if>{when('$k = 1')}[i := 1]<else>[j := $i]</else></if>"
    assert answers(for_each(1, 2, scope(reads_on_second_round, declare=declare("")))) == [["!uninitializedVariable"]]


def test_a_handler_gets_the_fault_s_data_and_rethrow_keeps_the_original():
    def catch(body):
        return f'<catch faultName="t:f" faultVariable="data" faultMessageType="t:Num">{body}</catch>'

    inner = scope("[other.n := 7][!f other]", catch=catch(sequence("[data.n := 8]<rethrow/>")))
    assert answers(scope(inner, catch=catch('[=ask variable="data"]'))) == [[7]]


def test_a_compensation_handler_sees_its_own_scope_as_it_was_and_the_rest_as_it_is():
    round_ = scope("[i := $k]", declare=declare(""), undo="[num.n := $num.n * 10 + $i]")
    assert answers(scope(for_each(1, 3, round_) + "[num.n := 9][!f]", catch=sequence("<compensate/>[=ask]"))) == [
        [9321]
    ]


def test_a_race_gives_every_outcome():
    assert answers(flow("[num.n := $num.n + 1]", "[num.n := $num.n * 2]") + "[=ask]") == [[11], [12]]


@pytest.mark.parametrize(
    ("value", "expected"),
    [("2", 5), ("3", "!invalidVariables"), ("1.5", "!invalidVariables"), ("'x'", "!invalidVariables")],
)
def test_validation_of_a_simple_type(value, expected):
    assert answers(f'[small.n := {value}]<validate variables="small"/>[=ask]') == [[expected]]


@pytest.mark.parametrize(
    ("duration", "expected"),
    [("'P1DT2.5S'", 5), ("'soon'", "!invalidExpressionValue"), ("3", "!invalidExpressionValue")],
)
def test_a_wait_needs_a_duration(duration, expected):
    assert answers(f"<wait><for>{duration}</for></wait>[=ask]") == [[expected]]


def test_requests_go_to_the_instance_that_they_correlate_with():
    body = '[other.n := $num.n * 100][=ask][?askAgain id:no][=askAgain variable="other"]'
    requests = [("ask", 1), ("ask", 2), ("askAgain", 2), ("askAgain", 1)]
    assert answers(body, *requests, start="[?ask* id:yes]") == [[1, 2, 200, 100]]
    assert answers(body, ("ask", 1), ("askAgain", 3), start="[?ask* id:yes]") == [[1, "none"]]


def test_a_running_instance_comes_before_a_new_one():
    assert answers("[=ask][?ask][num.n := 0][=ask]", ("ask", 1), ("ask", 2), ("ask", 3)) == [[1, 0, 3]]


def test_a_request_may_arrive_before_a_further_parallel_branch_has_started():
    body = "[=ask]" + for_each(1, 2, "[?askAgain][=askAgain]", parallel=True)
    found = answers(body, ("ask", 1), ("askAgain", 2), ("askAgain", 3))
    assert sorted(found, key=str) == [[1, "!conflictingReceive", "none"], [1, 2, 3]]


def test_one_way_requests_are_accepted_and_an_exit_answers_nobody():
    assert answers("[?ask]<exit/>", ("start", 1), ("ask", 2), start="[?start*]") == [["accepted", "none"]]


def test_a_loop_that_never_ends_answers_nobody():
    assert answers(f"<while>{when('true()')}[num.n := $num.n + 1]</while>[=ask]") == [["none"]]


@pytest.mark.parametrize(
    ("request_", "words"), [(("asks", 1), "did you mean 'ask'"), (("askPair", 1), "takes an object")]
)
def test_a_request_that_fits_nothing_is_an_error(request_, words):
    with pytest.raises(bpelc.CompileError, match=words):
        bpelc.run(load("[?ask][?askPair]"), [request_])
