"""Processes that grow with a number N. Each is free of deadlocks."""

from collections.abc import Callable
from pathlib import Path

_WSDL = """<definitions targetNamespace="urn:benchmark" xmlns="http://schemas.xmlsoap.org/wsdl/" xmlns:t="urn:benchmark"
  xmlns:xsd="http://www.w3.org/2001/XMLSchema" xmlns:plnk="http://docs.oasis-open.org/wsbpel/2.0/plnktype">
<message name="Number"><part name="n" type="xsd:int"/></message>
<portType name="Service">
<operation name="start"><input message="t:Number"/></operation>
<operation name="ask"><input message="t:Number"/><output message="t:Number"/></operation>
<operation name="risk"><input message="t:Number"/><output message="t:Number"/>
<fault name="refused" message="t:Number"/></operation>
</portType>
{}
</definitions>
"""
_LINK_TYPE = (
    '<plnk:partnerLinkType name="Link{}"><plnk:role name="service" portType="t:Service"/></plnk:partnerLinkType>'
)

# In a composition, BPEL2oWFN has no environment that would send the first request.
FIRST_CALLER = """<process name="Caller" targetNamespace="urn:caller"
  xmlns="http://docs.oasis-open.org/wsbpel/2.0/process/executable">
<partnerLinks><partnerLink name="link0" partnerLinkType="Link0" partnerRole="service"/></partnerLinks>
<invoke partnerLink="link0" operation="start"/>
</process>
"""


def _process(body: str, number: int = 0) -> str:
    return f"""<process name="P{number}" targetNamespace="urn:p{number}" xmlns:t="urn:benchmark"
  suppressJoinFailure="yes" xmlns="http://docs.oasis-open.org/wsbpel/2.0/process/executable">
<import location="p{number}.wsdl" namespace="urn:benchmark" importType="http://schemas.xmlsoap.org/wsdl/"/>
<partnerLinks>
<partnerLink name="link{number}" partnerLinkType="t:Link{number}" myRole="service"/>
<partnerLink name="link{number + 1}" partnerLinkType="t:Link{number + 1}" partnerRole="service"/>
</partnerLinks>
<variables><variable name="request" messageType="t:Number"/><variable name="answer" messageType="t:Number"/></variables>
<sequence>
<receive partnerLink="link{number}" operation="start" variable="request" createInstance="yes"/>
{body}</sequence>
</process>
"""


def _invoke(name: str, operation: str = "ask", inside: str = "") -> str:
    carried = 'inputVariable="request" outputVariable="answer"'
    return f'<invoke name="{name}" partnerLink="link1" operation="{operation}" {carried}>{inside}</invoke>\n'


def sequence(n: int) -> list[str]:
    return [_process("".join(_invoke(f"Ask{i}") for i in range(n)))]


def flow(n: int) -> list[str]:
    return [_process(f"<flow>\n{''.join(_invoke(f'Ask{i}') for i in range(n))}</flow>")]


def compensation(n: int) -> list[str]:
    undo = [f"<compensationHandler>{_invoke(f'Undo{i}')}</compensationHandler>" for i in range(n)]
    scopes = "".join(f'<scope name="S{i}">{undo[i]}{_invoke(f"Do{i}")}</scope>' for i in range(n))
    return [_process(f'{scopes}<throw faultName="t:stop"/>')]


def links(n: int) -> list[str]:
    def linked(i: int) -> str:
        target = f'<targets><target linkName="L{i - 1}"/></targets>' if i else ""
        source = f'<source linkName="L{i}"><transitionCondition>$answer.n &gt; 0</transitionCondition></source>'
        return _invoke(f"Ask{i}", inside=target + (f"<sources>{source}</sources>" if i < n - 1 else ""))

    declared = "".join(f'<link name="L{i}"/>' for i in range(n - 1))
    return [_process(f"<flow><links>{declared}</links>\n{''.join(map(linked, range(n)))}</flow>")]


def pipeline(n: int) -> list[str]:
    onward = [f'<invoke partnerLink="link{i}" operation="start" inputVariable="request"/>' for i in range(1, n)]
    return [_process(body, i) for i, body in enumerate([*onward, "<empty/>"])]


def faults(n: int) -> list[str]:
    return [_process(f"<flow>\n{''.join(_invoke(f'Risk{i}', 'risk') for i in range(n))}</flow>")]


def nest(n: int) -> list[str]:
    handlers = '<faultHandlers><catch faultName="t:refused"><rethrow/></catch></faultHandlers>'
    opening = "".join(f'<scope name="S{i}">{handlers}<sequence>{_invoke(f"Risk{i}", "risk")}' for i in range(n))
    return [_process(opening + "</sequence></scope>" * n)]


Family = Callable[[int], list[str]]
FAMILIES: tuple[Family, ...] = (sequence, flow, compensation, links, pipeline, faults)


def written(family: Family, n: int, folder: Path) -> list[Path]:
    texts = family(n)
    files = [folder / f"p{number}.bpel" for number in range(len(texts))]
    for number, (file, text) in enumerate(zip(files, texts, strict=True)):
        file.write_text(text, encoding="utf-8")
        types = "\n".join(map(_LINK_TYPE.format, (number, number + 1)))
        file.with_suffix(".wsdl").write_text(_WSDL.format(types), encoding="utf-8")
    return files
