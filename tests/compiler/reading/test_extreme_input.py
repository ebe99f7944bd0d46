"""Unusual names, huge numbers and deep nestings are read without a hang or a crash."""

import pytest
from lxml import etree
from processes import WSDL, runs, source, when, write

import bpelc
from bpelc.compiler.reading.grammars.xpath_parser import parse_xpath
from bpelc.compiler.syntax.xpath import Reference

LONG = "9" * 5000


def is_name(text):
    try:
        etree.QName(text)
    except ValueError:
        return False
    return True


def test_xpath_takes_the_names_that_libxml2_takes():
    characters = [
        *map(chr, range(0x21, 0x380)),
        *map(chr, range(0x2000, 0x2200)),
        *"\u093e\u0e31\u2bff\u2c00\u3000\u3001\U00010000",
    ]
    for name in (form.format(each) for each in characters if each not in ":{" for form in ("a{}b", "{}b")):
        assert (parse_xpath(f"${name}") == Reference(name)) == is_name(name), ascii(name)


@pytest.mark.parametrize("name", ["e\u0301te\u0301", "\u0930\u093e\u0936\u093f", "col\u00b7lecta"])
def test_a_variable_may_have_marks_in_its_name(name):
    declared = f'<variables><variable name="{name}" type="xsd:int"><from>1</from></variable></variables>'
    assert runs(f"<scope>{declared}<if>{when(f'${name} < 2')}[A]<else>[B]</else></if></scope>") == {"A"}


def verdict(text):
    return bpelc.verify(bpelc.load(write(text)), engine="builtin")["deadlock-free"].verdict


def for_each(first, last, parallel, branches="1"):
    return f"""<forEach counterName="k" parallel="{parallel}"><startCounterValue>{first}</startCounterValue>
        <finalCounterValue>{last}</finalCounterValue><completionCondition><branches>{branches}</branches></completionCondition>
        <scope>[A]</scope></forEach>"""


BODIES = {
    "number": f"<if>{when(f'$num.n < {LONG}')}[A]</if>",
    "decimal": f"<if>{when(f'$num.n < 0.{LONG}')}[A]</if>",
    "exponent": f"<if>{when('$num.n < 1e999999999')}[A]</if>",
    "product": f"[s := {' * '.join(['1e300'] * 30)}]<if>{when('string-length($s) > $num.n')}[A]</if>",
    "compared product": f"<if>{when('$num.n < ' + ' * '.join(['1e300'] * 30))}[A]</if>",
    "literal": f"<assign><copy><from><literal>{LONG}</literal></from><to>$i</to></copy></assign><if>{when('$i > 1')}[A]</if>",
    "duration": f"<wait><for>'P{LONG}Y'</for></wait>",
    "long duration": f"<wait><for>'P{'9' * 390}Y'</for></wait>",
    "seconds": f"<wait><for>'PT0.{LONG}S'</for></wait>",
    "deadline": f"<wait><until>'{LONG}-01-01'</until></wait>",
    "position": f"[i := $num.n{{{'9' * 390}}}]",
    "substring": f"[s := substring('abc', 1, {'9' * 390})]<if>{when('$s = 1')}[A]</if>",
    "counter": for_each(1, LONG, "no"),
    "long counters": for_each("9" * 390, "9" * 391, "yes", "9" * 390),
    "brackets": f"[i := {'(' * 20000}1{')' * 20000}]",
    "sum": f"[i := {'+'.join(['1'] * 20000)}]",
    "steps": f"[i := $num.n{'/a' * 5000}]",
}


@pytest.mark.parametrize("kind", BODIES)
def test_huge_things_in_a_process_give_a_verdict(kind):
    assert verdict(source(BODIES[kind])) == "holds"


def test_billions_of_parallel_branches_cannot_be_decided():
    assert verdict(source(for_each(1, 2**32 - 1, "yes"))) == "unknown"


def restricted(facet):
    return f'<simpleType name="T0"><restriction base="integer">{facet}</restriction></simpleType>'


def holding(content, name="T0"):
    return f'<complexType name="{name}"><sequence>{content}</sequence></complexType>'


SCHEMAS = {
    "exponent": restricted('<maxInclusive value="1e999999999"/>'),
    "small": restricted('<minExclusive value="1e-999999999"/>'),
    "underscores": restricted('<maxInclusive value="1e9_999_999_999"/>'),
    "digits": restricted(f'<maxInclusive value="{LONG}"/>'),
    "enumeration": restricted(f'<enumeration value="{LONG}"/><enumeration value="1e999999999"/>'),
    "occurrences": holding(f'<element name="a" type="int" minOccurs="{LONG}" maxOccurs="{LONG}"/>'),
    "chain": "".join(holding(f'<element name="a" type="h:T{n + 1}"/>', f"T{n}") for n in range(15000)),
    "groups": holding('<group ref="h:g"/>')
    + '<group name="g"><sequence>'
    + '<group ref="h:g"/>' * 10
    + "</sequence></group>",
}


@pytest.mark.parametrize("kind", SCHEMAS)
def test_huge_things_in_a_schema_give_a_verdict(tmp_path, kind):
    language = "http://www.w3.org/2001/XMLSchema"
    (tmp_path / "h.xsd").write_text(
        f'<schema xmlns="{language}" xmlns:h="urn:h" targetNamespace="urn:h">{SCHEMAS[kind]}</schema>'
    )
    (tmp_path / "h.wsdl").write_text(
        WSDL.read_text().replace('<part name="n" type="xsd:int"/>', '<part name="n" type="h:T0" xmlns:h="urn:h"/>', 1)
    )
    assert "h:T0" in (tmp_path / "h.wsdl").read_text()
    head = f'<import location="{tmp_path / "h.xsd"}" importType="{language}"/>'
    text = source(f"<if>{when('$num.n > 1')}[A]</if>", head=head).replace(str(WSDL), str(tmp_path / "h.wsdl"))
    assert verdict(text) == "holds"
