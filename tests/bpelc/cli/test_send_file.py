"""`bpelc run --send OP=@FILE`."""

import json

import pytest
from processes import command, load, outcomes, source, write

import bpelc

SOAP = ("http://schemas.xmlsoap.org/soap/envelope/", "http://www.w3.org/2003/05/soap-envelope")
ORDER = '<t:order xmlns:t="urn:test" id="1"><price>2</price><colour>red</colour><note/><item>5</item><item>6</item></t:order>'
BODIES = {
    "ask": "[num.n := $num.n + 1][=ask]",
    "askPair": "[pair.a := $pair.a - $pair.b][=askPair]",
    "askOrder": "[order.body/price := $order.body/price * $order.body/item{2}][=askOrder]",
}


def envelope(content, namespace=SOAP[0]):
    return f'<e:Envelope xmlns:e="{namespace}"><e:Header><x/></e:Header>\n<e:Body>\n{content}</e:Body></e:Envelope>'


@pytest.fixture
def send(tmp_path):
    def send_(operation, xml):
        (tmp_path / "m.xml").write_text(xml, encoding="utf-8")
        model = load(BODIES[operation], start=f"[?{operation}*]")
        ((answer,),) = outcomes(bpelc.run(model, [(operation, tmp_path / "m.xml")]))
        return answer

    return send_


@pytest.mark.parametrize(
    "xml",
    [
        ORDER,
        f"<message><body>{ORDER}</body></message>",
        f"<?xml version='1.0'?>\n<!-- An order. -->\n<any>\n <body>\n  {ORDER}\n </body>\n</any>",
        *(envelope(ORDER, each) for each in SOAP),
    ],
)
def test_an_element_part(send, xml):
    assert send("askOrder", xml)["body"]["price"] == 12


@pytest.mark.parametrize("xml", ["<n>4</n>", "<message><n>4</n></message>", envelope("<ask><n>4</n></ask>")])
def test_a_part_with_a_type(send, xml):
    assert send("ask", xml) == 5


@pytest.mark.parametrize(
    "xml",
    [
        "<message><b>2</b><a>7</a></message>",
        envelope('<t:askPair xmlns:t="urn:test"><a>7</a><b>2</b></t:askPair>'),
        envelope("<a>7</a><b>2</b>"),
    ],
)
def test_several_parts(send, xml):
    assert send("askPair", xml) == {"a": 5, "b": 2}


@pytest.mark.parametrize(
    ("operation", "xml", "code", "line", "words"),
    [
        ("ask", "", "not-xml", 1, "empty"),
        ("ask", '{"n": 4}', "not-xml", 1, "XML"),
        ("ask", "<n>\n4</m>", "not-xml", 2, "well-formed"),
        ("ask", "<message>\n<m>4</m></message>", "bad-value", 2, "<m> is no part"),
        ("askOrder", "\n\n<order/>", "bad-value", 3, "{urn:test}order"),
        ("askOrder", "<message><body>\n<other/></body></message>", "bad-value", 2, "{urn:test}order"),
        ("askOrder", envelope("<other/>"), "bad-value", 3, "{urn:test}order"),
        ("askOrder", f'<Envelope xmlns="{SOAP[0]}"/>', "bad-value", 1, "no Body"),
        ("askPair", "\n<message><a>1</a></message>", "bad-value", 2, "no child <b>"),
        ("askPair", "<message><a/><b/>\n<c/></message>", "bad-value", 2, "<c> is no part"),
        ("askPair", "<message><a/><b/>\n<a/></message>", "bad-value", 2, "twice"),
    ],
)
def test_a_wrong_file_is_refused_with_its_line(send, tmp_path, operation, xml, code, line, words):
    with pytest.raises(bpelc.CompileError) as error:
        send(operation, xml)
    (found,) = error.value.diagnostics
    assert (found.code, found.position.file, found.position.line) == (code, str(tmp_path / "m.xml"), line)
    assert words in found.message


def test_the_command_reads_the_file_or_says_that_it_cannot(tmp_path):
    process = write(source(BODIES["ask"], start="[?ask*]"))
    (tmp_path / "m.xml").write_text("<n>4</n>", encoding="utf-16")
    done = command("run", process, "--send", "ask=@m.xml", "--format", "json", cwd=tmp_path)
    assert json.loads(done.stdout)["outcomes"] == [[{"kind": "reply", "value": 5}]]
    for value, words in (("@missing.xml", "missing.xml"), ("@", "name a file")):
        done = command("run", process, "--send", f"ask={value}", cwd=tmp_path)
        assert (done.returncode, words in done.stderr) == (2, True)
