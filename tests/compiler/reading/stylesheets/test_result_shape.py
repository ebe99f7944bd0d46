"""What is known of a style sheet's result for every source."""

import pytest
from stylesheets import XSLT, module, read, sheet

from bpelc.compiler.syntax.schema import Alternative

CHOOSE = '<xsl:choose><xsl:when test="a">{}</xsl:when><xsl:otherwise>{}</xsl:otherwise></xsl:choose>'
STOP = '<xsl:message terminate="yes"/>'
IDENTITY = (
    '<xsl:template match="@*|node()"><xsl:copy><xsl:apply-templates select="@*|node()"/></xsl:copy></xsl:template>'
)


def outline(shape):
    """The children with `?`, `*` or `+` as in a DTD, the texts after `=`, and `...` or `@...` where it is open."""
    words = [f"={'|'.join(shape.text.values)}"] if shape.text and shape.text.values != ("",) else []
    for key, child in shape.children.items():
        inside = outline(child.shape)
        words.append(key + ("", "?", "+", "*")[child.optional + 2 * child.repeated] + (inside and f"({inside})"))
    return " ".join(words + ["..."] * (not shape.closed) + ["@..."] * (not shape.closed_attributes))


@pytest.mark.parametrize(
    ("body", "declarations", "expected"),
    [
        ('<t:a n="1">o<!-- -->k</t:a><b><xsl:value-of select="."/></b>', "", "{urn:t}a(=ok @n(=1)) b"),
        ('<xsl:if test="a"><a/></xsl:if><xsl:for-each select="*"><b/></xsl:for-each><c/><c/>', "", "a? b* c+"),
        (CHOOSE.format("<a>x</a><b/>", "<a>y</a>"), "", "a(=x|y) b?"),
        (CHOOSE.format("<a/>", STOP), "", "a"),
        ('<xsl:choose><xsl:when test="a"><a/></xsl:when></xsl:choose>', "", "a?"),
        ('<xsl:attribute name="t:n">1</xsl:attribute><xsl:element name="a" xmlns="urn:d"/>', "", "@{urn:t}n(=1) {urn:d}a"),
        ('<xsl:element name="t:a" namespace="urn:e"/>', "", "{urn:e}a"),
        ('<a/><xsl:attribute name="n"/>', "", "a @n?"),
        ('<a>x</a><xsl:element name="{name()}"/>', "", "a+(... @...) ..."),
        ('<a><xsl:copy-of select="@*"/></a><b><xsl:copy-of select="x/y"/></b>', "", "a(@...) b(...)"),
        ('<a><xsl:sequence select="."/></a><b/>', "", "a(... @...) b"),
        ('<a xsl:extension-element-prefixes="v"><v:do/></a>', "", "a(... @...)"),
        ('<xsl:call-template name="n"/>', '<xsl:template name="n"><a/></xsl:template>', "a"),
        ('<xsl:call-template name="n"/>', '<xsl:template name="n"><a><xsl:call-template name="n"/></a></xsl:template>', "a(...)"),
        ('<xsl:apply-templates select="*/i"/>', '<xsl:template match="i"><a/></xsl:template><xsl:template match="j"><b/></xsl:template>', "a*"),
        ('<xsl:apply-templates select="*/k"/>', '<xsl:template match="i"><a/></xsl:template><xsl:template match="*" mode="m"><b/></xsl:template>', "a*"),
        ('<xsl:copy-of select="$v"/><b><xsl:value-of select="$w"/></b>', '<xsl:variable name="v"><a/></xsl:variable><xsl:variable name="w" select="\'x\'"/>', "a b(=x)"),
        ('<xsl:variable name="v"><b/></xsl:variable><xsl:copy-of select="$v"/>', '<xsl:variable name="v"><a/></xsl:variable>', "b"),
        ('<xsl:copy-of select="$v"/>', '<xsl:param name="v"><a/></xsl:param>', "... @..."),
    ],
)  # fmt: skip
def test_the_content_of_the_root(tmp_path, body, declarations, expected):
    found = read(tmp_path, sheet(f"<r>{body}</r>", declarations))
    assert (found.root, found.one_root, outline(found.shape)) == ("r", True, expected)


def test_the_branches_of_a_choice_exclude_each_other(tmp_path):
    children = read(tmp_path, sheet(f"<r>{CHOOSE.format('<a/>', '<b/>')}</r>")).shape.children
    assert [each.alternatives for each in children.values()] == [(Alternative(0, frozenset({n}), 2),) for n in (0, 1)]


@pytest.mark.parametrize(
    ("text", "root", "one_root"),
    [
        (f'<t:r xsl:version="1.0" {XSLT}/>', "{urn:t}r", True),
        (module('<xsl:template match="order"><r/></xsl:template>'), "r", False),
        (module(IDENTITY), None, True),
        (sheet(CHOOSE.format("<a/>", "<b/>")), None, False),
        (module('<xsl:import href="b.xsl"/>'), "b", True),
        (sheet("<r/>", '<xsl:import href="b.xsl"/>'), "r", True),
        (sheet("<r/>", '<xsl:include href="gone.xsl"/>'), None, False),
        (sheet("<t:r/>", '<xsl:namespace-alias stylesheet-prefix="t" result-prefix="v"/>'), None, False),
    ],
)
def test_the_root(tmp_path, text, root, one_root):
    found = read(tmp_path, text, {"b.xsl": sheet("<b/>")})
    assert (found.root, found.one_root, found.text_output) == (root, one_root, False)


def test_text_output_has_no_root(tmp_path):
    found = read(tmp_path, sheet("<r/>", '<xsl:output method="text"/>'))
    assert (found.root, found.shape, found.text_output) == (None, None, True)


@pytest.mark.parametrize(
    ("body", "declarations", "fails"),
    [
        ('<xsl:message>note</xsl:message><xsl:value-of select="count($p/a) + 1"/>', '<xsl:param name="p"/>', False),
        ("<xsl:apply-templates/>", IDENTITY, False),
        (STOP, "", True),
        ('<a n="{v:lookup(.)}"/>', "", True),
        ('<xsl:value-of select="$none"/>', "", True),
        ('<xsl:value-of select="$v/a"/>', '<xsl:variable name="v"><a/></xsl:variable>', True),
        ('<xsl:element name="{.}"/>', "", True),
        ('<a/><xsl:attribute name="n"/>', "", True),
        ('<xsl:apply-templates select="."/>', "", True),
        ('<xsl:call-template name="n"/>', '<xsl:template name="n"><xsl:call-template name="n"/></xsl:template>', True),
    ],
)
def test_what_may_fail(tmp_path, body, declarations, fails):
    assert read(tmp_path, sheet(f"<r>{body}</r>", declarations)).may_fail == fails


def test_a_result_of_exponential_size_has_a_small_shape(tmp_path):
    call = '<xsl:call-template name="n{}"/>'.format
    chain = "".join(
        f'<xsl:template name="n{n}"><a>{call(n + 1)}</a><a>x{call(n + 1)}</a></xsl:template>' for n in range(300)
    )
    found = read(tmp_path, sheet(f"<r>{call(0)}</r>", f'{chain}<xsl:template name="n300"/>'))
    assert found.shape.children["a"].shape.children["a"].least == 2
