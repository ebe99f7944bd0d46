"""Counterexamples for random schemas and guards, held against libxml2's validator and XPath, and sent back to `run`."""

import os
import random
from xml.sax.saxutils import escape

import pytest
from lxml import etree
from processes import EXECUTABLE, outcomes
from schemas import FOREIGN, NAMESPACE, random_schema

import bpelc
from bpelc.compiler.ir.values import is_numeral
from bpelc.compiler.syntax.schema import XSI

WSDL = """<definitions xmlns="http://schemas.xmlsoap.org/wsdl/" targetNamespace="urn:t" xmlns:t="urn:t"
 xmlns:xsd="http://www.w3.org/2001/XMLSchema" xmlns:p="http://docs.oasis-open.org/wsbpel/2.0/plnktype">
<types><xsd:schema><xsd:import namespace="urn:t" schemaLocation="main.xsd"/></xsd:schema></types>
<message name="In"><part name="body" element="t:root"/>{more}</message><message name="Out"/>
<portType name="Port"><operation name="ask"><input message="t:In"/><output message="t:Out"/></operation></portType>
<p:partnerLinkType name="Link"><p:role name="r" portType="t:Port"/></p:partnerLinkType></definitions>"""
PROCESS = """<process name="P" targetNamespace="urn:p" xmlns="{namespace}" xmlns:t="urn:t">
<import location="main.wsdl" namespace="urn:t" importType="http://schemas.xmlsoap.org/wsdl/"/>
<partnerLinks><partnerLink name="client" partnerLinkType="t:Link" myRole="r"/></partnerLinks>
<variables><variable name="in" messageType="t:In"/></variables>
<sequence><receive partnerLink="client" operation="ask" variable="in" createInstance="yes"/>
<if><condition>{guard}</condition><throw faultName="t:found"/></if>
<reply partnerLink="client" operation="ask"/></sequence></process>"""


def name_of(tag):
    return tag.replace(f"{{{NAMESPACE}}}", "t:")


def nodes_of(element, path="$in.body"):
    """Yields the path of each attribute and element, and its text if it has no elements."""
    for tag, text in element.attrib.items():
        yield from [] if FOREIGN in tag or XSI in tag else [(f"{path}/@{name_of(tag)}", text)]
    for child in (each for each in element if FOREIGN not in each.tag):
        position = 1 + len(list(child.itersiblings(child.tag, preceding=True)))
        yield (here := f"{path}/{name_of(child.tag)}[{position}]"), None if len(child) else child.text
        yield from nodes_of(child, here)


def evaluate(expression, body, index):
    expression = expression.replace("$in.body", ".").replace("$in.index", str(index))
    return body.xpath(expression, namespaces={"t": NAMESPACE})


def guard_for(chance, document, other):
    """Returns a condition that the document meets, which proves that there is a counterexample."""
    nodes, index, atoms = list(nodes_of(document)), None, ["true()"]
    for path, text in chance.sample(nodes, min(len(nodes), 4)):
        items, _, position = path.removesuffix("]").rpartition("[") if path.endswith("]") else (path, "", "")
        if position and index is None and chance.random() < 0.5:
            path, index = f"{items}[$in.index + 0]", int(position)
        options = [path, f"count({items}) = {evaluate(f'count({items})', document, index):g}"]
        if text and text != "words":  # The text between elements is not a field.
            options += [f"{path} >= {text}", f"{path} = {text}"] if is_numeral(text) else [f"{path} = '{text}'"] * 2
        atoms.append(chance.choice(options))
    missing = [path for path, _ in nodes_of(other) if not evaluate(path, document, index)]
    atoms += [f"not({path})" for path in chance.sample(missing, min(len(missing), 2))]
    return " and ".join(atoms), index


@pytest.mark.parametrize("seed", range(3 * int(os.environ.get("BPELC_EXAMPLES", 8))))
def test_a_counterexample_s_message_is_valid_and_raises_the_fault(seed, tmp_path):
    schema = random_schema(seed)
    document, other = sorted(schema.documents(2), key=lambda each: -len(list(nodes_of(each))))
    guard, index = guard_for(random.Random(seed), document, other)
    assert evaluate(f"boolean({guard})", document, index)
    (tmp_path / "main.xsd").write_text(schema.text, encoding="utf-8")
    (tmp_path / "main.wsdl").write_text(WSDL.format(more='<part name="index" type="xsd:int"/>' if index else ""))
    (tmp_path / "p.bpel").write_text(PROCESS.format(namespace=EXECUTABLE, guard=escape(guard)))
    model = bpelc.load(tmp_path / "p.bpel")

    result = bpelc.verify(model, checks=["no-uncaught-fault"], engine="builtin", timeout=30)["no-uncaught-fault"]
    assert result.verdict == "violated", (guard, result.reason)
    assert "faulted(found)" in [step.event for step in result.trace]
    xml = result.trace[0].xml
    assert xml, (guard, result.trace[0].values)
    root = etree.fromstring(xml)
    body, index = (root.find("body")[0], int(root.findtext("index"))) if index else (root, None)
    assert schema.validator.validate(body), (xml, schema.validator.error_log)
    assert evaluate(f"boolean({guard})", body, index), (guard, xml, result.trace[0].values)

    (tmp_path / "message.xml").write_text(xml, encoding="utf-8")
    assert outcomes(bpelc.run(model, [("ask", tmp_path / "message.xml")])) == [["!found"]], (guard, xml)
