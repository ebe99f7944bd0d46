"""Random style sheets are run by plain lxml. Each result must fit the computed shape, and be that of `apply`."""

import os
import random

import pytest
from lxml import etree
from stylesheets import canonical, module, read

SELECTS = (
    "*",
    "a",
    "b",
    "t:a",
    "node()",
    "@*",
    "@n",
    "text()",
    "@*|node()",
    "*/a",
    ".//b",
    "a[@n]",
    "*[1]",
    "*[@n = 2]|b",
)
PATTERNS = ("a", "b", "t:a", "t:*", "*", "node()", "@*", "@n", "text()", "a/b", "a[@n]", "@*|node()", "/*", "a|b")
NAMES = ("a", "b", "t:a")
COMPUTED = "{substring('ab', 1 + boolean(a), 1)}"


def body(rng, depth, callable_templates):
    def inner():
        return body(rng, depth - 1, callable_templates) if depth else ""

    def test():
        return rng.choice(SELECTS)

    forms = [
        lambda: "<{0}{1}>{2}</{0}>".format(rng.choice(NAMES), rng.choice(("", ' n="1"', ' n="{@n}"')), inner()),
        lambda: "<{0}>{1}</{0}>".format(rng.choice(NAMES), inner()),
        lambda: f'<xsl:element name="{rng.choice((*NAMES, COMPUTED))}">{inner()}</xsl:element>',
        lambda: f'<b><xsl:if test="{test()}"><xsl:attribute name="n">{rng.choice("xy")}</xsl:attribute></xsl:if>{inner()}</b>',
        lambda: rng.choice(("x", " ", "<xsl:text> </xsl:text>", "<xsl:comment>c</xsl:comment>", '<xsl:value-of select="@n"/>')),
        lambda: f'<xsl:if test="{test()}">{inner()}</xsl:if>',
        lambda: f'<xsl:choose><xsl:when test="{test()}">{inner()}</xsl:when><xsl:otherwise>{inner()}</xsl:otherwise></xsl:choose>',
        lambda: f'<xsl:choose><xsl:when test="{test()}">{inner()}</xsl:when><xsl:when test="{test()}">{inner()}</xsl:when></xsl:choose>',
        lambda: f'<xsl:for-each select="{test()}">{inner()}</xsl:for-each>',
        lambda: f'<a><xsl:apply-templates select="{test()}"{mode(rng)}/></a>',
        lambda: f"<xsl:apply-templates{mode(rng)}/>",
        lambda: rng.choice((f'<b><xsl:copy-of select="{test()}"/></b>', f"<a><xsl:copy>{inner()}</xsl:copy></a>")),
        lambda: f'<xsl:if test="1"><xsl:variable name="v{depth}">{inner()}</xsl:variable><xsl:copy-of select="$v{depth}"/></xsl:if>',
        lambda: f'<xsl:call-template name="n{rng.randrange(callable_templates)}"/>' if callable_templates else "",
    ]  # fmt: skip
    return "".join(rng.choice(forms)() for _ in range(rng.randint(1, 3)))


def mode(rng):
    return rng.choice(("", "", ' mode="m"'))


def rules(rng):
    priorities = ("", "", ' priority="1"', ' priority="-1"')
    return "".join(
        f'<xsl:template match="{pattern}"{mode(rng)}{rng.choice(priorities)}>{body(rng, 1, 2)}</xsl:template>'
        for pattern in rng.sample(PATTERNS, rng.randint(0, 3))
    )


def document(rng, depth=2):
    name, attribute = rng.choice(NAMES), rng.choice(("", ' n="2"'))
    inside = "".join(rng.choice(("z", document(rng, depth - 1))) for _ in range(rng.randint(0, 3) if depth else 0))
    return f'<{name} xmlns:t="urn:t"{attribute}>{inside}</{name}>'


def assert_fits(element, shape):
    keys = [child.tag for child in element.iterchildren(etree.Element)] + [f"@{name}" for name in element.attrib]
    assert not [key for key in keys if shape.excludes(key)]
    if shape.text:
        assert element.xpath("string()") in shape.text.values
    elif not shape.mixed and shape.closed:
        assert not element.xpath("text()")
    possible = {}
    for key in keys:
        for each in shape.children[key].alternatives if key in shape.children else ():
            possible[each.choice] = possible.get(each.choice, each.taken) & each.taken
    assert all(possible.values())
    for key, child in shape.children.items():
        taken = all(each.choice in possible and possible[each.choice] <= each.taken for each in child.alternatives)
        assert child.least * taken <= keys.count(key) <= (child.most or len(keys))
        if not key.startswith("@"):
            for each in element.iterchildren(key):
                assert_fits(each, child.shape)
        elif key in keys and child.shape.text:
            assert element.get(key[1:]) in child.shape.text.values


@pytest.mark.parametrize("seed", range(int(os.environ.get("BPELC_EXAMPLES", 8))))
def test_results_fit_their_shape(tmp_path, seed):
    rng, checked = random.Random(seed), 0
    for _ in range(8):
        named = "".join(f'<xsl:template name="n{n}">{body(rng, 1, n)}</xsl:template>' for n in range(2))
        inside = (
            f'<r><xsl:for-each select="*">{body(rng, 2, 2)}</xsl:for-each></r>'
            if rng.random() < 0.3
            else f"<r>{body(rng, 2, 2)}</r>"
        )
        main = f'<xsl:template match="{rng.choice(("/", "/*"))}" priority="2">{inside}</xsl:template>'
        text = module(f'<xsl:import href="b.xsl"/>{named}{rules(rng)}{main}')
        found = read(tmp_path, text, {"b.xsl": module(rules(rng))})
        transform = etree.XSLT(etree.parse(tmp_path / "a.xsl"))
        for source in (etree.fromstring(document(rng)) for _ in range(6)):
            try:
                result = transform(source).getroot()
            except etree.XSLTApplyError:
                assert found.may_fail
                continue
            assert (found.root, found.one_root) == (result.tag, True)
            assert_fits(result, found.shape)
            assert canonical(found.apply(source, {})) == canonical(result)
            checked += 1
    assert checked
