"""One breach of each static rule, written from the rule's text, and what `lint` does around them."""

import json
import re

import pytest
from processes import (
    EXAMPLES,
    EXECUTABLE,
    ROOT,
    WSDL,
    command,
    flow,
    for_each,
    linked,
    on_event,
    scope,
    sequence,
    source,
    when,
    write,
)

import bpelc
from bpelc.compiler.checks.static_rules.catalogue import BEYOND_LINT, RULES


def variables(*declarations):
    return f"<variables>{''.join(f'<variable {each}/>' for each in declarations)}</variables>"


def links(*declarations):
    each_link = (f'<partnerLink name="x" partnerLinkType="t:Outside" {each}/>' for each in declarations)
    return scope("[A]", declare=f"<partnerLinks>{''.join(each_link)}</partnerLinks>")


def copy(source, target='<to variable="i"/>', more=""):
    return f"<assign><copy {more}>{source}{target}</copy></assign>"


def parts(tag, more, direction, *names):
    other = "to" if direction == "from" else "from"
    inner = "".join(f'<{direction}Part part="{each}" {other}Variable="i"/>' for each in names)
    link = "partner" if tag == "invoke" else "client"
    body = "[A]" if tag == "onMessage" else scope("[A]") if tag == "onEvent" else ""
    return f'<{tag} partnerLink="{link}" {more}><{direction}Parts>{inner}</{direction}Parts>{body}</{tag}>'


def event(more, body="[A]", operation="tell", declare=""):
    return scope(
        "[B]",
        events=f'<onEvent partnerLink="client" operation="{operation}" {more}>{scope(body, declare=declare)}</onEvent>',
    )


def catch(*ways):
    return scope("[A]", catch="".join(f"<catch {each}>[B]</catch>" for each in ways))


def joined(condition):
    return flow(linked("[A]", to=["l"]), linked("[B]", after=["l"], join=condition), links="l")


def in_wsdl(addition):
    return {"wsdl": addition}


def in_process(old, new):
    return {"change": (old, new)}


ALARM = "<onAlarm><for>'PT1S'</for>[B]</onAlarm>"
PICK = '<pick createInstance="yes"><onMessage partnerLink="client" operation="ping">[A]</onMessage>{}</pick>'
V = 'xmlns:v="http://docs.oasis-open.org/wsbpel/2.0/varprop"'
XS = '<types><schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:test"><element name="e1"/><element name="e2"/></schema></types>'
SET = '<correlationSets><correlationSet name="c" properties="t:{}"/>{}</correlationSets>'
NUM = 'variable="e" messageType="t:Num"'
BREACHES = {
    1: in_wsdl('<portType name="X"><operation name="o"><output message="t:Num"/></operation></portType>'),
    2: in_wsdl('<portType name="X"><operation name="o"/><operation name="o"/></portType>'),
    3: scope(catch('faultName="bpel:selectionFailure"'), more='exitOnStandardFault="yes"'),
    4: '<if><condition expressionLanguage="urn:other">x</condition>[A]</if>',
    5: '[>ping portType="t:Other"]',
    6: "<rethrow/>",
    7: '<compensateScope target="S"/>',
    8: "<compensate/>",
    9: {"head": '<extensions><extension namespace="urn:vendor" mustUnderstand="yes"/></extensions>'},
    10: scope("[A]", declare=variables('name="v" messageType="t:Nun"')),
    11: in_process('namespace="urn:test"', 'namespace="urn:other"'),
    12: in_process('namespace="urn:test"', ""),
    13: in_process('importType="http://schemas.xmlsoap.org/wsdl/"', 'importType="http://www.w3.org/2001/XMLSchema"'),
    14: in_wsdl('<message name="Nothing"/>'),
    15: {"start": "[?start]"},
    16: links(""),
    17: links('myRole="service" initializePartnerRole="no"'),
    18: links('myRole="service"', 'myRole="service"'),
    19: in_wsdl(f'<v:property {V} name="p"/>'),
    20: in_wsdl(f'<v:propertyAlias {V} propertyName="t:id" messageType="t:Nothing"/>'),
    21: copy('<from variable="s" property="t:id"/>'),
    22: in_wsdl(f'<v:propertyAlias {V} propertyName="t:id" messageType="t:Num" part="n"/>'),
    23: scope("[A]", declare=variables(*['name="v" type="xsd:int"'] * 2)),
    24: scope("[A]", declare=variables('name="v.w" type="xsd:int"')),
    25: scope("[A]", declare=variables('name="v"')),
    26: in_process('<variable name="i" type="xsd:int"/>', '<variable name="i" type="xsd:int"><from>x:random()</from></variable>'),
    27: "[i := order/total]",
    28: joined("$l and bpel:getVariableProperty('num', 't:id')"),
    29: in_wsdl(f'<v:propertyAlias {V} propertyName="t:id" type="xsd:int"><v:query>$num</v:query></v:propertyAlias>'),
    30: "[i := bpel:getVariableProperty($s, 't:id')]",
    31: "[i := bpel:getVariableProperty('num', 'no name')]",
    32: copy('<from variable="num" part="n" partnerLink="partner"/>'),
    33: copy("<from>1</from>", "<to>concat($i, $j)</to>"),
    34: copy('<from variable="j" part="n"/>'),
    35: copy('<from partnerLink="partner" endpointReference="myRole"/>'),
    36: copy('<from partnerLink="client" endpointReference="partnerRole"/>'),
    37: copy("<from>$s</from>", '<to partnerLink="client"/>'),
    38: copy("<from><literal><x:a/><x:b/></literal></from>"),
    39: "[s := bpel:doXslTransform($s, $num.n)]",
    40: "[s := bpel:doXslTransform('a.xsl', $num.n, 'p')]",
    41: "[s := bpel:doXslTransform('a.xsl', $num.n, $s, 1)]",
    42: copy("<from>1 + 1</from>", more='keepSrcElementName="yes"'),
    43: copy('<from variable="num"/>'),
    44: scope("[A]", declare=SET.format("id", '<correlationSet name="c" properties="t:id"/>')),
    45: {"body": scope("[A]", declare=SET.format("p", "")), **in_wsdl(f'<v:property {V} name="p" type="xsd:anyType"/>')},
    46: '<invoke partnerLink="partner" operation="tell" inputVariable="num"><correlations><correlation set="id" pattern="request"/></correlations></invoke>',
    47: '<invoke partnerLink="partner" operation="tell"/>',
    48: '[>tell inputVariable="text"]',
    50: parts("invoke", 'operation="askPair" outputVariable="pair"', "to", "a"),
    51: parts("invoke", 'operation="tell" inputVariable="num"', "to", "n"),
    52: parts("invoke", 'operation="ask" inputVariable="num" outputVariable="num"', "from", "n"),
    53: parts("receive", 'operation="tell"', "from", "m"),
    54: parts("invoke", 'operation="tell"', "to", "n", "m"),
    55: parts("receive", 'operation="tell" variable="num"', "from", "n"),
    56: {"start": "[Early][?start*]"},
    57: {"start": flow("[?start* id:join]", "[?tell* id:yes]")},
    58: '[?tell variable="text"]',
    59: "[?ask]" + parts("reply", 'operation="ask" variable="num"', "to", "n"),
    60: "[?ask][?ask][=ask][=ask]",
    61: '[?ask messageExchange="m"][=ask messageExchange="m"]',
    62: {"start": PICK.format(ALARM)},
    63: "<pick>" + parts("onMessage", 'operation="tell" variable="num"', "from", "n") + "</pick>",
    64: flow(linked("[A]", to=["l"]), linked("[B]", after=["l"]), links="l l"),
    65: linked("[A]", to=["l"]),
    66: flow("[A]", links="l"),
    67: flow(linked("[A]", to=["l", "m"]), linked("[B]", after=["l", "m"]), links="l m"),
    68: flow(linked("[A]", to=["l", "l"]), linked("[B]", after=["l"]), links="l"),
    69: flow(linked("[A]", to=["l"]), linked("[B]", after=["l", "l"]), links="l"),
    70: flow(linked("[A]", to=["l"]), f"<while>{when('true()')}{linked('[B]', after=['l'])}</while>", links="l"),
    71: flow(linked("[A]", to=["l"]), scope("[B]", catch=linked("[C]", after=["l"])), links="l"),
    72: flow(linked("[A]", to=["l"], after=["l"]), links="l"),
    73: joined("$l + 1"),
    74: for_each("1.5", 2, "[A]"),
    75: for_each(2, 3, "[A]", branches=3),
    76: for_each(1, 2, scope("[A]", declare=variables('name="k" type="xsd:int"'))),
    77: scope(scope(scope("[A]", name="S", undo="[U]")), catch='<compensateScope target="S"/>'),
    78: scope(scope("[A]", name="S"), catch='<compensateScope target="S"/>'),
    79: scope("[A]", catch=sequence(scope("[B]", undo="[U]"))),
    80: scope("[A]", declare="<faultHandlers/>"),
    81: catch('faultVariable="v"'),
    82: flow(scope(linked("[A]", to=["l"]) + linked("[B]", after=["m"])), scope(linked("[C]", after=["l"], to=["m"])), links="l m"),
    83: scope("[A]", declare="<eventHandlers/>"),
    84: event(NUM, declare='<partnerLinks><partnerLink name="client" partnerLinkType="t:Outside" partnerRole="service"/></partnerLinks>'),
    85: scope("[A]", events=parts("onEvent", 'operation="tell" messageType="t:Num"', "from", "n")),
    86: event(NUM, declare=variables('name="e" type="xsd:int"')),
    87: event('variable="e" messageType="t:Text"'),
    88: event(NUM).replace(f"{NUM}>", f'{NUM}><correlations><correlation set="c"/></correlations>'),
    89: event(f'{NUM} messageExchange="m"'),
    90: event('variable="e"'),
    91: scope(scope(scope("[A]", more='isolated="yes"')), more='isolated="yes"'),
    92: scope("[A]", name="S") + flow(scope("[B]", name="S")),
    93: catch('faultName="t:f"', 'faultName="t:f"'),
    94: {
        "body": scope(copy('<from variable="v"/>', '<to variable="w"/>', 'keepSrcElementName="yes"'), declare=variables('name="v" element="t:e1"', 'name="w" element="t:e2"')),
        **in_wsdl(XS),
    },
    95: event(NUM) + "[i := $e.n]",
}  # fmt: skip
# What follows from another breach.
ALSO = {2: {14}, 5: {10}, 28: {73}, 68: {66}, 69: {66}, 84: {10}, 89: {61}}


def file_of(body="[A]", wsdl="", change=("", ""), **details):
    extended = write(WSDL.read_text().replace("</definitions>", f"{wsdl}</definitions>"), ".wsdl")
    return write(source(body, **details).replace(str(WSDL), extended).replace(*change))


def codes(file, **details):
    return {each.code for each in bpelc.lint(file, **details).diagnostics}


@pytest.mark.parametrize("rule", RULES)
def test_a_breach_gets_its_rule_and_no_other(rule):
    number = int(rule[2:])
    case = BREACHES[number]
    file = file_of(**case) if isinstance(case, dict) else file_of(case)
    assert codes(file) == {rule, *(f"SA{each:05}" for each in ALSO.get(number, ()))}
    assert all(each.position.line == 10 for each in bpelc.lint(file).diagnostics) or isinstance(case, dict)


def test_there_are_94_rules_and_the_manual_has_each():
    page = (ROOT / "docs" / "reference" / "rules.md").read_text()
    assert list(RULES) == [f"SA{n:05}" for n in range(1, 96) if n != 49]
    assert dict(re.findall(r"^\| (SA\d+) \| (.*) \|$", page.partition("## The rules")[2], re.M)) == RULES
    assert [code for code, text in BEYOND_LINT.items() if f"| {code} | {text} |" not in page] == []


@pytest.mark.parametrize(
    "body",
    [
        scope(catch('faultName="bpel:joinFailure"'), more='exitOnStandardFault="yes"'),
        scope(
            scope(catch('faultName="bpel:selectionFailure"'), more='exitOnStandardFault="no"'),
            more='exitOnStandardFault="yes"',
        ),
        "[i := $order.order/item{price > 1}/price]",
        "[?ask][=ask][?ask][=ask]",
        f"<if>{when('true()')}{sequence('[?ask][=ask]')}<else>{sequence('[?ask][=ask]')}</else></if>",
        scope(scope("[A]", name="S"), name="S"),
        scope("[A]", catch=scope(scope("[B]", undo="[U]"))),
        copy("<from><literal> <rethrow/> </literal></from>"),
        scope("[A]", events=on_event("ping", "[B]")),
        for_each(1, 3, "[i := $k]", branches=3),
    ],
)
def test_what_only_looks_like_a_breach_is_none(body):
    assert codes(file_of(body)) == set()


@pytest.mark.parametrize("example", sorted(EXAMPLES.rglob("*.bpel")), ids=lambda each: each.name)
def test_the_examples_break_no_rule(example):
    assert bpelc.lint(example).exit_status == 0


def test_all_findings_come_in_one_pass_and_each_can_be_silenced():
    file = file_of("\n".join(BREACHES[each] for each in (6, 16, 72, 47)) + "\n<invoke/>")
    done = command("lint", file, "--format", "json")
    found = [(each["code"], each["line"]) for each in json.loads(done.stdout)["diagnostics"]]
    assert found == [
        ("SA00006", 10),
        ("SA00016", 11),
        ("SA00072", 12),
        ("SA00047", 13),
        *[("missing-attribute", 14)] * 2,
    ]
    assert done.returncode == 1
    assert command("lint", file, *(word for code, _ in found for word in ("--ignore", code))).returncode == 0
    assert command("lint", file, "--ignore", "SA00049").returncode == 2


def test_each_file_is_a_job_and_one_that_cannot_be_read_is_bad_input():
    done = command("lint", "missing.bpel", file_of(BREACHES[16]), "--format", "json")
    assert ([json.loads(line)["diagnostics"][0]["code"] for line in done.stdout.splitlines()], done.returncode) == (
        ["unreadable", "SA00016"],
        2,
    )


def test_a_missing_import_silences_the_rules_that_need_it():
    body = "".join(BREACHES[each] for each in (5, 10, 21, 47, 48, 16))
    assert codes(file_of(body, change=('location="', 'location="no/such/place'))) == {"missing-import", "SA00016"}


def test_an_abstract_process_is_held_only_to_the_rules_that_no_completion_can_mend():
    assert codes(
        file_of(BREACHES[47] + BREACHES[72], start="", namespace=EXECUTABLE.replace("executable", "abstract"))
    ) == {"SA00072"}


def test_verify_goes_on_where_a_breach_leaves_a_model():
    model = bpelc.load(file_of("".join(BREACHES[each] for each in (16, 23, 25, 47, 66, 80, 92, 93))))
    assert bpelc.verify(model, engine="builtin")["deadlock-free"].verdict == "holds"
