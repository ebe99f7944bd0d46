"""Running a style sheet on a concrete source, and the guards around that."""

import socket

import pytest
from lxml import etree
from stylesheets import canonical, module, read, sheet

from bpelc.compiler.reading.stylesheets import processor
from bpelc.compiler.syntax.stylesheet import StylesheetError

SOURCE = '<o n="1"><i>3</i><i>4</i></o>'
VALUE = '<xsl:value-of select="{}"/>'.format


def run(folder, body, declarations="", source=SOURCE, parameters=None, files=None, **details):
    found = read(folder, sheet(f"<r>{body}</r>", declarations, **details), files)
    result = canonical(found.apply(etree.fromstring(source), parameters or {}))
    return result and result.removeprefix("<r>").removesuffix("</r>")


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("sum(//i)", "7"),
        ("concat(o/i[last()], 'é', o/@n)", "4é1"),
        ("o/i[2]/preceding-sibling::*[1]", "3"),
        ("substring('12345', 2, 3)", "234"),
        ("o/i[1] div (o/@n) * 2", "6"),
        ("concat(count(o/i[. > 3 or . = 0] | o/@n), not(o/i = 4), 1 != 2)", "2falsetrue"),
        ("0.1 + 0.2", "0.30000000000000004"),
        ("$large", "10000000000"),
        ("concat(-0, 1 div 0, 0 div 0)", "0InfinityNaN"),
    ],
)
def test_values_are_those_of_xpath(tmp_path, expression, expected):
    assert run(tmp_path, VALUE(expression), '<xsl:variable name="large" select="100000 * 100000"/>') == expected


def test_parameters_keep_their_types(tmp_path):
    element = etree.fromstring("<w><e><f>5</f></e>tail</w>")[0]
    given = {"s": "'\"", "n": 2.0, "b": False, "e": element, "{urn:t}d": etree.ElementTree(element), "v": "x", "z": "x"}
    declared = "".join(f'<xsl:param name="{each}"/>' for each in ("s", "n", "b", "e", "t:d"))
    body = VALUE("concat($s, o/i[$n], not($b), $e/f, $t:d/e/f, $v)")
    assert run(tmp_path, body, f'{declared}<xsl:variable name="v" select="0"/>', parameters=given) == "'\"4true550"


def test_a_text_result_is_a_string(tmp_path):
    found = read(tmp_path, sheet(f"<r>é&lt;{VALUE('.')}</r>", '<xsl:output method="text" encoding="ISO-8859-1"/>'))
    assert found.apply(etree.fromstring(SOURCE), {}) == "é<34"


def test_terminate_fails_only_where_it_is_reached(tmp_path):
    body = '<xsl:if test="o"><xsl:message terminate="yes"/></xsl:if>ok'
    assert run(tmp_path, body, source="<p/>") == "ok"
    with pytest.raises(StylesheetError):
        run(tmp_path, body)


@pytest.mark.parametrize(
    "body",
    [
        VALUE("v:lookup(.)"),
        VALUE("upper-case(.)"),
        VALUE("generate-id()"),
        '<xsl:value-of xmlns:d="http://exslt.org/dates-and-times" select="d:date-time()"/>',
        '<xsl:for-each select="o/i"><xsl:sort/>x</xsl:for-each>',
    ],
)
def test_what_depends_on_the_processor_is_unknown_where_it_is_reached(tmp_path, body):
    guarded = f'<xsl:if test="o">{body}</xsl:if>ok'
    assert (run(tmp_path, guarded), run(tmp_path, guarded, source="<p/>")) == (None, "ok")


def test_xslt_2_is_not_run_by_the_rules_of_xslt_1(tmp_path):
    assert run(tmp_path, VALUE("o/i"), version="2.0") is None


@pytest.mark.parametrize("body", ["", "<a/><b/>", "text<a/>"])
def test_a_result_that_is_not_one_element_is_unknown(tmp_path, body):
    assert read(tmp_path, sheet(body)).apply(etree.fromstring(SOURCE), {}) is None


def test_documents_of_the_project_are_read(tmp_path):
    body = VALUE("concat(document('data/d.xml')/d, document('')/*/t:table)")
    assert run(tmp_path, body, "<t:table>2</t:table>", files={"data/d.xml": "<d>1</d>"}) == "12"


@pytest.mark.parametrize("href", ["../outside.xsl", "{}/outside.xsl", "file://{}/outside.xsl", "link.xsl"])
def test_files_outside_the_project_are_not_read(tmp_path, href):
    project, href = tmp_path / "project", href.format(tmp_path)
    project.mkdir()
    (tmp_path / "outside.xsl").write_text(module('<xsl:variable name="v">private</xsl:variable>'))
    (project / "link.xsl").symlink_to(tmp_path / "outside.xsl")
    assert run(project, VALUE(f"document('{href}')")) is None
    assert run(project, VALUE("document(.)"), source=f"<o>{href}</o>") is None
    assert run(project, VALUE("$v"), f'<xsl:include href="{href}"/>') is None


def test_the_network_is_not_used(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/b.xsl"
        assert run(tmp_path, VALUE(f"document('{url}')")) is None
        assert run(tmp_path, "x", f'<xsl:import href="{url}"/>') is None
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("tag", ["e:document", "xsl:document", "xsl:result-document"])
def test_nothing_is_written(tmp_path, tag):
    more = 'xmlns:e="http://exslt.org/common" extension-element-prefixes="e"'
    assert run(tmp_path, f'<{tag} href="{tmp_path}/out.xml"><a/></{tag}>', more=more) is None
    assert not (tmp_path / "out.xml").exists()


def recursive(step, calls=1):
    """Calls a template 60 levels deep, which passes `step` on as `$v`."""
    call = f'<xsl:call-template name="n"><xsl:with-param name="d" select="$d + 1"/>{step}</xsl:call-template>'
    head = '<xsl:param name="d" select="0"/><xsl:param name="v">x</xsl:param>'
    return (
        '<xsl:call-template name="n"/>',
        f'<xsl:template name="n">{head}<xsl:if test="$d != 60">{call * calls}</xsl:if></xsl:template>',
    )


def doubling(content):
    return recursive(f'<xsl:with-param name="v">{content * 2}</xsl:with-param>')


@pytest.mark.parametrize(
    ("body", "declarations"),
    [
        ('<xsl:apply-templates select="/"/>', ""),
        recursive("", calls=2),
        recursive('<xsl:with-param name="v" select="concat($v, $v)"/>'),
        doubling(VALUE("$v")),
        doubling('<a><xsl:copy-of select="$v"/></a>'),
        ('<xsl:for-each select="/o/i">' * 40 + "<a/>" + "</xsl:for-each>" * 40, ""),
        (VALUE("count(" + "/o/i[count(" * 20 + "/o/i" + ") > 0]" * 20 + ")").replace("/o/i", "/o/i/text()|/o/i"), ""),
    ],
    ids=["endless", "calls", "strings", "text", "copies", "loops", "predicates"],
)
def test_unbounded_work_has_an_unknown_result(tmp_path, monkeypatch, body, declarations):
    monkeypatch.setattr(processor.limits, "XSLT_WORK", 1_000_000)
    assert run(tmp_path, body, declarations) is None


def test_a_run_ends_when_its_time_is_up(tmp_path, monkeypatch):
    monkeypatch.setattr(processor.limits, "XSLT_SECONDS", -1)
    assert run(tmp_path, "ok") is None


def test_a_source_that_is_too_large_is_not_transformed(tmp_path):
    assert [run(tmp_path, "ok", source=f"<o>{'<i/>' * count}</o>") for count in (4999, 5000)] == ["ok", None]


def test_bounded_recursion_runs(tmp_path):
    body, declarations = recursive("")
    assert run(tmp_path, f"{body}ok", declarations) == "ok"


def test_an_interruption_gets_through(tmp_path, monkeypatch):
    def interrupted(_number):
        raise KeyboardInterrupt

    monkeypatch.setattr(processor, "_decimal", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, VALUE("1"))
