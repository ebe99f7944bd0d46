"""Facets and lexical spaces count as they do for a validator: on constants, in samples and in the solver."""

from fractions import Fraction

import pytest
import xmlschema
from lxml import etree
from processes import WSDL, source, when
from schemas import NAMESPACE, ROOT, SIMPLE_TYPES, restriction, schema_text, shape_of

import bpelc
from bpelc.backends.builtin.random_walks import Walker
from bpelc.compiler.abstraction.samples import samples
from bpelc.compiler.abstraction.smt.solver import Solver
from bpelc.compiler.ir.domains import is_valid
from bpelc.compiler.ir.expressions import TRUE, Fresh, apply, const, eq, lt, ne, not_
from bpelc.compiler.ir.sample_values import sample_texts, spelt
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.syntax.names import XSD
from bpelc.compiler.syntax.patterns import matches

BUILTIN = (
    "time gYear gYearMonth gMonth gMonthDay gDay base64Binary hexBinary language Name NMTOKEN normalizedString float"
)
TYPES = [
    *(content for content, _ in SIMPLE_TYPES),
    *map(restriction, BUILTIN.split()),
    restriction("string", pattern=r"\p{Lu}\w{2,}\.?[^\s\d]*", minLength=9),
    restriction("decimal", pattern=r"\d+\.\d{2}", minInclusive=5),
    restriction("decimal", fractionDigits=0),
    restriction("boolean", pattern="0|1"),
    restriction("NMTOKENS", length=2),
    restriction("int", enumeration=["+1", "012"]),
    restriction("double", minInclusive=0, maxExclusive="1e2"),
]
TEXTS = [
    *dict.fromkeys(text for _, texts in SIMPLE_TYPES for text in texts),
    *["+1", "1.", "1.0", "100.5", "99.99", "1000", "256", "1e1", "1e3", "INF", "-INF", "05.50", "2023-02-29", "1900-02-29", "2000-02-29", "2020-04-31", "0000-01-01", "24:00:00", "23:60:00"],
    *["P", "PT", "P1YT", "P1M2DT3H", "--02-30", "--02-29", "---31", "--12", "2020", "2020-13", "QR==", "QUJDREU=", "0a", "en-GB", "a:b", "1a", "Überlänge", "AB-1234", "by"],
    " a ", " 4 ", "a  b", "1 300",
]  # fmt: skip


def declared(content, folder):
    """Returns the compiler's simple type, and the judgements of libxml2 and of xmlschema on a text."""
    text = schema_text(f'<element name="root"><simpleType>{content}</simpleType></element>')
    first, second = etree.XMLSchema(etree.fromstring(text)), xmlschema.XMLSchema(text)

    def judgements(value):
        (node := etree.Element(ROOT)).text = value
        return {first.validate(node), second.is_valid(node)}

    return shape_of(text, folder).text, judgements


def an_input(domain):
    return Fresh("x", "number" if domain.numeric else "text", "input", domain=domain)


@pytest.mark.parametrize("content", TYPES)
def test_texts_samples_and_solutions_are_judged_as_by_validators(tmp_path, content):
    domain, judgements = declared(content, tmp_path)
    assert [text for text in TEXTS if (is_valid(const(text), domain) == TRUE) not in judgements(text)] == []
    assert sample_texts(domain)
    assert [text for text in sample_texts(domain) if judgements(text) != {True}] == []
    x, first = an_input(domain), sample_texts(domain)[0]
    other = ne(x, const(Fraction(first) if domain.numeric else first))
    for conditions in ([other], [] if domain.numeric else [other, lt(const(0), apply("string-length", x))]):
        if conditions:
            value = Solver(frozenset()).solve(conditions)[x].value
            assert True in judgements(spelt(value, domain) if domain.numeric else value)


def length(x):
    return apply("string-length", x)


@pytest.mark.parametrize(
    ("content", "condition", "possible"),
    [
        (restriction("dateTime"), lambda x: eq(x, const("")), False),
        (restriction("dateTime"), lambda x: eq(length(x), const(0)), False),
        (restriction("dateTime"), lambda x: apply("numeral", x), False),
        (restriction("date"), lambda x: apply("starts-with", x, const("2024-02-29")), True),
        (restriction("date"), lambda x: apply("starts-with", x, const("2023-02-29")), False),
        (restriction("gYear"), lambda x: apply("numeral", x), True),
        (restriction("NCName"), lambda x: apply("contains", x, const(":")), False),
        (restriction("token"), lambda x: apply("starts-with", x, const(" ")), False),
        (restriction("base64Binary"), lambda x: eq(x, const("")), True),
        (restriction("string", maxLength=3), lambda x: lt(const(3), length(x)), False),
        (restriction("string", pattern="[0-9]{5}"), lambda x: not_(apply("numeral", x)), False),
        (restriction("string", pattern=r"\d{5}"), lambda x: ne(length(x), const(5)), False),
        (restriction("string", pattern=r"\d{5}"), lambda x: eq(apply("parse", x), const(42)), True),
        (restriction("string", pattern="[0-9]{2}"), lambda x: lt(const(99), apply("parse", x)), False),
        (restriction("string", pattern=r"\w+"), lambda x: eq(x, const("é")), True),
        (restriction("integer", totalDigits=3), lambda x: lt(const(998), x), True),
        (restriction("integer", totalDigits=3), lambda x: lt(const(999), x), False),
        (restriction("decimal", totalDigits=3), lambda x: eq(x, const(Fraction("10.25"))), False),
        (restriction("decimal", fractionDigits=1, minExclusive=0), lambda x: lt(x, const(Fraction("0.1"))), False),
        (restriction("decimal", fractionDigits=1, minExclusive=0), lambda x: lt(x, const(Fraction("0.11"))), True),
        (restriction("decimal"), lambda x: eq(apply("*", x, const(3)), const(1)), False),
        (restriction("decimal", minExclusive=0), lambda x: lt(apply("*", x, const(3)), const(1)), True),
    ],
)
def test_what_an_input_can_be(tmp_path, content, condition, possible):
    domain, judgements = declared(content, tmp_path)
    x, solver = an_input(domain), Solver(frozenset())
    solution = solver.solve([condition(x)])
    assert isinstance(solution, dict) == possible
    if possible:
        value = solution[x].value
        assert condition(solution[x]) == TRUE
        assert True in judgements(spelt(value, domain) if domain.numeric else value)
    found = solver.combinations(TRUE, [(condition(x), [TRUE])], 9)
    # This question gets little effort, which the calendar's pattern can use up.
    assert domain.primitive in ("date", "dateTime") if found is None else ((1,) in found) == possible
    if (sampled := samples([condition(x)], frozenset())) is not None:
        assert any(condition(each[x]) == TRUE for each in sampled) == possible


def test_comparing_a_date_with_constants_needs_no_solver(tmp_path):
    x = an_input(declared(restriction("date"), tmp_path)[0])
    found = [each[x].value for each in samples([eq(x, const("")), eq(x, const("2000-01-01"))], frozenset())]
    assert (len(found), "2000-01-01" in found, "" in found) == (2, True, False)


def test_matching_does_not_backtrack():
    assert not matches("a" * 200, "(a*)*(a|aa)+b")


def with_input_type(folder, content, condition):
    """Returns a process that throws if the condition holds of `$num.n`, an input of this type."""
    (folder / "t.xsd").write_text(schema_text(f'<simpleType name="T">{content}</simpleType>'))
    part = f'<part name="n" type="s:T" xmlns:s="{NAMESPACE}"/>'
    (folder / "t.wsdl").write_text(WSDL.read_text().replace('<part name="n" type="xsd:int"/>', part, 1))
    head = f'<import location="{folder / "t.xsd"}" importType="{XSD}"/>'
    return source(f"<if>{when(condition)}[!oops]</if>", head=head).replace(str(WSDL), str(folder / "t.wsdl"))


@pytest.mark.parametrize(
    ("content", "condition", "verdict"),
    [
        (restriction("dateTime"), "$num.n = ''", "holds"),
        (restriction("dateTime"), "string-length($num.n) > 20", "violated"),
        (restriction("string", pattern="[A-Z]{2}"), "$num.n = 'de'", "holds"),
        (restriction("string", pattern="[A-Z]{2}"), "$num.n != 'DE'", "violated"),
        (restriction("integer", pattern=r"\d{3}"), "$num.n > 500", "violated"),
    ],
)
def test_verdicts_follow_the_facets(tmp_path, content, condition, verdict):
    (file := tmp_path / "p.bpel").write_text(with_input_type(tmp_path, content, condition))
    assert (
        bpelc.verify(bpelc.load(file), checks=["no-uncaught-fault"], engine="builtin")["no-uncaught-fault"].verdict
        == verdict
    )


def test_random_walks_take_valid_inputs(tmp_path):
    content = restriction("string", pattern=r"[A-Z]{2}\d")
    (file := tmp_path / "p.bpel").write_text(with_input_type(tmp_path, content, "$num.n = 'no'"))
    job = bpelc.load(file)
    walker = Walker(Compilation(job.sources, job.options).symbolic)
    variables = [each for each in walker.program.network.variables if each.sort == "text"]
    states = [state for _ in range(20) for _, state in walker.walk(20)]
    texts = {walker.program.value(each, state) for state in states for each in variables} - {""}
    judgements = declared(content, tmp_path)[1]
    assert texts
    assert all(judgements(text) == {True} for text in texts)
