"""A shape allows every document that its schema does, and says what the standard says of each construct."""

from collections import Counter
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from schemas import NAMESPACE, interfaces_of, random_schema, restriction, schema_text, shape_of

from bpelc.compiler.ir.sample_values import text_fits
from bpelc.compiler.syntax.names import XSD, QName
from bpelc.compiler.syntax.schema import XSI, split_key

T = f"{{{NAMESPACE}}}"


def assert_fits(node, shape):
    counts = Counter([*(each.tag for each in node), *(f"@{name}" for name in node.attrib)])
    assert not [key for key in counts if shape.excludes(key)]
    if node.get(f"{{{XSI}}}nil"):
        return
    assert shape.text is None or text_fits(node.text or "", shape.text)
    assert shape.text or shape.mixed or not shape.closed or not node.text
    sizes = {each.choice: each.count for child in shape.children.values() for each in child.alternatives}
    options = {choice: set(range(size)) for choice, size in sizes.items()}
    for key in counts.keys() & shape.children.keys():
        for each in shape.children[key].alternatives:
            options[each.choice] &= each.taken

    def agrees(taken):
        return all(
            child.least <= counts[key] <= (child.most or counts[key])
            for key, child in shape.children.items()
            if all(taken[each.choice] in each.taken for each in child.alternatives)
        )

    assert any(agrees(dict(zip(options, row, strict=True))) for row in product(*options.values())), node.tag
    for name, text in node.items():
        assert f"@{name}" not in shape.children or text_fits(text, shape.children[f"@{name}"].shape.text)
    for each in node:
        if child := shape.children.get(each.tag):
            assert child.nillable or not each.get(f"{{{XSI}}}nil")
            assert_fits(each, child.shape)


@given(first=st.integers(0, 10**6))
def test_every_valid_document_fits_its_shape(tmp_path_factory, first):
    for seed in range(first, first + 8):
        case = random_schema(seed)
        shape = shape_of(case.text, tmp_path_factory.mktemp("schema"))
        for document in case.documents(5):
            assert_fits(document, shape)


def root(content, others=""):
    return schema_text(f'<element name="root"><complexType>{content}</complexType></element>{others}')


def outline(shape):
    """For each child, its least and most occurrences, and the alternatives that it is in."""
    return {
        split_key(key)[1]: (child.least, child.most, *(sorted(each.taken) for each in child.alternatives))
        for key, child in shape.children.items()
    }


A, B = '<element name="a" type="int"/>', '<element name="b" type="int"/>'
BASE = f'<complexType name="Base" abstract="true"><sequence>{A}</sequence></complexType>'


def extension(name, content):
    return f'<complexType name="{name}"><complexContent><extension base="t:Base"><sequence>{content}</sequence></extension></complexContent></complexType>'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (root(f"<choice>{A}{B}</choice>"), {"a": (1, 1, [0]), "b": (1, 1, [1])}),
        (root(f'<sequence minOccurs="0">{A}{B}</sequence>'), {"a": (1, 1, [0]), "b": (1, 1, [0])}),
        (root(f'<choice maxOccurs="3">{A}{B}</choice>'), {"a": (0, 3), "b": (0, 3)}),
        (root(f'<sequence minOccurs="2" maxOccurs="3">{A}{B}{A}</sequence>'), {"a": (4, 6), "b": (2, 3)}),
        (root(f"<choice>{A}<sequence>{B}{A}</sequence></choice>"), {"a": (1, 1), "b": (1, 1, [1])}),
        (root(f'<sequence>{A}<element name="b" minOccurs="0" maxOccurs="0"/></sequence>'), {"a": (1, 1)}),
        (root('<attribute name="x" default="1"/><attribute name="y" use="required"/>'), {"@x": (0, 1), "@y": (1, 1)}),
        (
            root(
                '<sequence><element ref="t:h"/></sequence>',
                '<element name="h" type="int" abstract="true"/><element name="m" substitutionGroup="t:h"/><element name="n" substitutionGroup="t:m"/>',
            ),
            {"m": (1, 1, [0]), "n": (1, 1, [1])},
        ),
        (
            root(
                '<sequence><element ref="t:h"/></sequence>',
                '<element name="h" block="#all"/><element name="m" substitutionGroup="t:h"/>',
            ),
            {"h": (1, 1)},
        ),
        (
            schema_text('<element name="root" type="t:Base"/>' + BASE + extension("Same", "") + extension("More", B)),
            {"a": (1, 1), "b": (1, 1, [1])},
        ),
    ],
)
def test_occurrences_and_alternatives(tmp_path, text, expected):
    shape = shape_of(text, tmp_path)
    assert (outline(shape), shape.closed, shape.closed_attributes) == (expected, True, True)


def test_forms_decide_the_namespace(tmp_path):
    content = f'<sequence>{A}<element name="b" form="unqualified"/></sequence><attribute name="x"/><attribute name="y" form="qualified"/><attribute ref="xml:lang"/>'
    assert set(shape_of(root(content), tmp_path).children) == {
        f"{T}a",
        "b",
        "@x",
        f"@{T}y",
        "@{http://www.w3.org/XML/1998/namespace}lang",
    }


def test_a_wildcard_admits_its_namespaces_only(tmp_path):
    other = shape_of(root(f'<sequence>{A}<any namespace="##other"/></sequence>'), tmp_path)
    assert [other.excludes(key) for key in (f"{T}z", "z", "{urn:else}z")] == [True, True, False]
    anything = shape_of(root(f'<sequence>{A}<any processContents="skip"/></sequence>'), tmp_path)
    assert (outline(anything), anything.excludes(f"{T}z")) == ({"a": (1, 2)}, False)


@pytest.mark.parametrize(
    "text",
    [
        root('<group ref="t:lost"/>'),
        root('<sequence><element ref="t:lost"/></sequence>'),
        root('<complexContent><extension base="t:Lost"/></complexContent>'),
        schema_text('<element name="root" type="t:Lost"/>'),
        schema_text('<element name="root" type="t:Base"/>' + BASE),
        schema_text('<element name="root" type="t:Base"/>' + extension("Base", A)),
    ],
)
def test_what_is_unresolved_or_circular_is_open(tmp_path, text):
    assert not shape_of(text, tmp_path).excludes(f"{T}z")


def test_a_schema_without_a_namespace_takes_that_of_each_includer(tmp_path):
    (tmp_path / "common.xsd").write_text(
        f'<x:schema xmlns:x="{XSD}" elementFormDefault="qualified"><x:element name="e" type="E"/><x:complexType name="E"><x:sequence><x:element name="a"/></x:sequence></x:complexType></x:schema>'
    )
    include = '<include schemaLocation="common.xsd"/>'
    (tmp_path / "other.xsd").write_text(schema_text(include).replace(NAMESPACE, "urn:o"))
    (tmp_path / "main.xsd").write_text(schema_text(include + '<import namespace="urn:o" schemaLocation="other.xsd"/>'))
    elements = interfaces_of("main.xsd", tmp_path).elements
    assert [list(elements[QName(each, "e")].children) for each in (NAMESPACE, "urn:o")] == [[f"{T}a"], ["{urn:o}a"]]


def test_a_redefinition_builds_on_the_old_definition_and_replaces_it_everywhere(tmp_path):
    (tmp_path / "old.xsd").write_text(
        schema_text(
            f'<element name="root" type="t:Base"/><complexType name="Base"><group ref="t:g"/></complexType><group name="g"><sequence>{A}</sequence></group>'
            f'<simpleType name="S">{restriction("int", minInclusive=2)}</simpleType>'
        )
    )
    changes = (
        extension("Base", '<element name="c" type="t:S"/>')
        + f'<group name="g"><sequence><group ref="t:g"/>{B}</sequence></group><simpleType name="S">{restriction("t:S", maxInclusive=5)}</simpleType>'
    )
    shape = shape_of(schema_text(f'<redefine schemaLocation="old.xsd">{changes}</redefine>'), tmp_path)
    text = shape.children[f"{T}c"].shape.text
    assert (outline(shape), text.low, text.high) == ({"a": (1, 1), "b": (1, 1), "c": (1, 1)}, 2, 5)
