"""Writes processes that receive a document of a given schema, in the variable `in` with the parts `body` and `k`.

The variable `fixed` holds a root element too, and the reply is the text of `$out.text`.
"""

from xml.sax.saxutils import escape

from lxml import etree
from processes import EXECUTABLE, outcomes, when, write
from xpath_cases import PREFIXES

import bpelc

_DECLARED = " ".join(f'xmlns:{prefix}="{namespace}"' for prefix, namespace in PREFIXES.items())
_DECLARED += ' xmlns:w="urn:w" xmlns:xsd="http://www.w3.org/2001/XMLSchema"'
THROW = '<throw faultName="w:found"/>'


def document_file(schema, body, literal=None):
    wsdl = f"""<definitions xmlns="http://schemas.xmlsoap.org/wsdl/" targetNamespace="urn:w" {_DECLARED}
 xmlns:link="http://docs.oasis-open.org/wsbpel/2.0/plnktype"><types>{schema}</types>
<message name="In"><part name="body" element="t:root"/><part name="k" type="xsd:int"/></message>
<message name="Out"><part name="text" type="xsd:string"/></message>
<portType name="Port"><operation name="ask"><input message="w:In"/><output message="w:Out"/></operation></portType>
<link:partnerLinkType name="Link"><link:role name="service" portType="w:Port"/></link:partnerLinkType></definitions>"""
    if literal is not None:
        content = etree.tostring(literal, encoding="unicode").replace(" ", ' xmlns="" ', 1)
        body = f'<assign><copy><from><literal>{content}</literal></from><to variable="fixed"/></copy></assign>\n{body}'
    process = f"""<process name="P" targetNamespace="urn:p" xmlns="{EXECUTABLE}" {_DECLARED}>
<import location="{write(wsdl, ".wsdl")}" namespace="urn:w" importType="http://schemas.xmlsoap.org/wsdl/"/>
<partnerLinks><partnerLink name="client" partnerLinkType="w:Link" myRole="service"/></partnerLinks>
<variables><variable name="in" messageType="w:In"/><variable name="out" messageType="w:Out"/>
<variable name="fixed" element="t:root"/></variables>
<sequence><receive partnerLink="client" operation="ask" variable="in" createInstance="yes"/>
{body}
{assign([("''", "$out.text")]) if "$out.text" not in body else ""}
<reply partnerLink="client" operation="ask" variable="out"/></sequence></process>"""
    return write(process)


def model(schema, body, literal=None):
    return bpelc.load(document_file(schema, body, literal))


def assign(copies):
    return "".join(
        f"<assign><copy><from>{escape(source)}</from><to>{escape(target)}</to></copy></assign>\n"
        for source, target in copies
    )


def only_if(conditions, activities):
    return f"<if>{when(' and '.join(conditions) or 'true()')}<sequence>{activities}</sequence></if>\n"


def ignoring_faults(activities):
    """The process ends quietly if one of the activities faults."""
    handler = "<faultHandlers><catchAll><exit/></catchAll></faultHandlers>"
    return f"<scope>{handler}<sequence>{activities}</sequence></scope>" if activities else ""


def answers_to(message, schema, copies, expressions, literal=None):
    """Returns each outcome of a run: the values of the expressions after the copies as text, or else the fault."""
    result = "concat(" + "".join(f"{each}, '|', " for each in expressions) + "'', '')"
    job = bpelc.run(model(schema, assign([*copies, (result, "$out.text")]), literal), [("ask", message)])
    return [text.split("|")[:-1] if text and not text.startswith("!") else text for (text,) in outcomes(job)]


def fault_check(schema, body, literal=None, timeout=20):
    job = bpelc.verify(model(schema, body, literal), checks=["no-uncaught-fault"], engine="builtin", timeout=timeout)
    return job["no-uncaught-fault"]
