"""Generated instances are valid by two validators, and have the facts that were asked for."""

from collections import Counter
from fractions import Fraction

import pytest
import xmlschema
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from schemas import NAMESPACE, ROOT, random_schema, schema_text, shape_of

from bpelc.compiler.instances import InstanceError, build_instance
from bpelc.compiler.syntax.schema import XSI

T, NIL = f"{{{NAMESPACE}}}", f"{{{XSI}}}nil"


def facts_of(node, shape, path=()):
    """Returns the counts, texts and nils of a document, as far as its shape describes it."""
    facts, counts = {}, Counter(each.tag for each in node)
    if node.get(NIL):
        return {(path, "nil"): True}
    if shape.text:
        facts[path, "text"] = node.text or ""
    for key, child in shape.children.items():
        here = (*path, (key, 1))
        if key[0] == "@":
            facts[here, "absent"] = key[1:] not in node.attrib
            facts |= {(here, "text"): node.get(key[1:])} if key[1:] in node.attrib else {}
        else:
            facts |= {(here, "count"): counts[key]} if child.repeated else {(here, "absent"): not counts[key]}
            for position, each in enumerate(node.findall(key), 1):
                facts |= facts_of(each, child.shape, (*path, (key, position)))
    return facts


def reread(node):
    return etree.fromstring(etree.tostring(node))


@given(first=st.integers(0, 10**6))
def test_instances_are_valid_and_have_the_facts_of_a_valid_document(tmp_path_factory, first):
    for seed in range(first, first + 5):
        case = random_schema(seed)
        shape = shape_of(case.text, tmp_path_factory.mktemp("schema"))
        case.validator.assertValid(reread(build_instance(ROOT, shape, {})))
        for document in case.documents(2):
            facts = facts_of(document, shape)
            built = reread(build_instance(ROOT, shape, facts))
            case.validator.assertValid(built)
            assert facts_of(built, shape) == facts
            some = dict(list(facts.items())[::3])
            case.validator.assertValid(reread(build_instance(ROOT, shape, some)))


@given(seed=st.integers(0, 10**6))
def test_each_alternative_can_be_taken(tmp_path_factory, seed):
    case = random_schema(seed)
    shape = shape_of(case.text, tmp_path_factory.mktemp("schema"))
    for key, child in shape.children.items():
        facts = {((), f"choice {each.choice}"): min(each.taken) for each in child.alternatives}
        built = reread(build_instance(ROOT, shape, facts))
        case.validator.assertValid(built)
        assert (int(key[1:] in built.attrib) if key[0] == "@" else len(built.findall(key))) >= child.least


def build(tmp_path, content, facts, others=""):
    """Builds a root with this content, and validates it. A fact's path is the name of one child."""
    text = schema_text(f'<element name="root"><complexType>{content}</complexType></element>{others}')
    facts = {(((T + name, 1),) if name else (), aspect): value for (name, aspect), value in facts.items()}
    built = reread(build_instance(ROOT, shape_of(text, tmp_path), facts))
    xmlschema.XMLSchema(text).validate(built)
    return [(etree.QName(each).localname, each.text) for each in built]


A, B = '<element name="a" type="decimal"/>', '<element name="b" type="double"/>'


def test_repeated_groups_keep_their_order(tmp_path):
    built = build(tmp_path, f'<sequence maxOccurs="9">{A}{B}</sequence>', {("a", "count"): 2})
    assert [name for name, _ in built] == ["a", "b", "a", "b"]


def test_large_counts_in_a_repeated_choice(tmp_path):
    built = build(
        tmp_path, f'<choice maxOccurs="unbounded">{A}{B}</choice>', {("a", "count"): 700, ("b", "count"): 900}
    )
    assert Counter(name for name, _ in built) == {"a": 700, "b": 900}


def test_numbers_keep_all_their_digits(tmp_path):
    facts = {("a", "number"): Fraction("-0.12345678901234567891"), ("b", "nan"): True, ("b", "number"): 0}
    assert build(tmp_path, f"<sequence>{A}{B}</sequence>", facts) == [("a", "-0.12345678901234567891"), ("b", "NaN")]


def test_facts_about_a_child_in_another_alternative_are_ignored(tmp_path):
    facts = {("", "choice 0"): 1, ("a", "absent"): False, ("a", "number"): 3, ("b", "number"): 4}
    assert build(tmp_path, f"<choice>{A}{B}</choice>", facts) == [("b", "4")]


def test_recursion_ends_and_identifiers_differ(tmp_path):
    tree = '<complexType name="Tree"><choice><element name="fork" type="t:Tree"/><element name="leaf" type="ID"/></choice></complexType>'
    assert (
        len(
            build(
                tmp_path, '<sequence><element name="a" type="t:Tree" minOccurs="2" maxOccurs="2"/></sequence>', {}, tree
            )
        )
        == 2
    )


def test_a_strict_wildcard_gets_a_declared_element(tmp_path):
    assert [name for name, _ in build(tmp_path, "<sequence><any/></sequence>", {}, A)] == ["a"]


def test_children_that_no_shape_describes_are_made():
    facts = {((("a", 2), ("@x", 1)), "text"): "v", ((("b", 1),), "number"): 5, ((("c", 1),), "absent"): True}
    assert etree.tostring(build_instance("r", None, facts)) == b'<r><a/><a x="v"/><b>5</b></r>'


@pytest.mark.parametrize(
    ("facts", "message"),
    [({("a", "count"): 10**9}, "more than 5,000"), ({("a", "count"): 2, ("b", "count"): 3}, "no content of <root>")],
)
def test_impossible_facts_are_refused(tmp_path, facts, message):
    with pytest.raises(InstanceError, match=message):
        build(tmp_path, f'<sequence maxOccurs="unbounded">{A}{B}</sequence>', facts)
