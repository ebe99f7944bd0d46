"""The manual's wrong example of each code has that finding, and its right one has none."""

import re

import pytest
from processes import CLIENT_LINK, OPEN_LINKS, ROOT, between, source, when, write

import bpelc
from bpelc.finding_codes import CODES

PAGE = (ROOT / "docs" / "reference" / "findings.md").read_text()
EXAMPLES = dict(re.findall(r"^### (\S+)\n.*?^```diff\n(.*?)^```", PAGE, re.M | re.S))
PEER = source(
    f"[?tell@peer*]<if>{when('$num.n > 0')}<sequence>[small.n := 1][>hint@peer]</sequence></if>",
    name="Peer",
    links=between("peer", "right", "left"),
    start="",
)


def codes_in(example, left_out):
    body = "\n".join(line[1:] for line in example.splitlines() if not line.startswith(left_out))
    links = OPEN_LINKS.replace('myRole="service"', 'myRole="service" partnerRole="service"')
    texts = [source(body, start="", links=links)]
    if '"peer"' in body:
        texts = [source(body, start="", links=CLIENT_LINK + between("peer", "left", "right")), PEER]
    return [each.code for each in bpelc.verify(bpelc.load(*map(write, texts)), engine="builtin").findings]


@pytest.mark.parametrize("code", EXAMPLES)
def test_the_wrong_example_has_just_this_finding_and_the_right_one_none(code):
    assert codes_in(EXAMPLES[code], left_out="+") == [code]
    assert codes_in(EXAMPLES[code], left_out="-") == []


def test_each_code_is_in_the_manual():
    assert [code for code in CODES if code not in EXAMPLES and f"| `{code}` |" not in PAGE] == []
