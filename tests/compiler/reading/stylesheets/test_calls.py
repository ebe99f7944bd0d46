"""Which calls apply a style sheet, where it is found, and what is reported if it is not."""

import pickle
import shutil

import pytest
from lxml import etree
from processes import source
from stylesheets import canonical, module, only_stylesheet, read, sheet, write_project

from bpelc.compiler.linking.sources import read_sources
from bpelc.compiler.reading.files.file_snapshot import FileSnapshot, use_snapshot
from bpelc.compiler.reading.grammars.xpath_parser import parse_xpath
from bpelc.compiler.syntax.stylesheet import StylesheetCall, stylesheet_call

X, Y = parse_xpath("$x"), parse_xpath("$y")
INCLUDING = {"a.xsl": module('<xsl:include href="lib/b.xsl"/>'), "lib/b.xsl": sheet("<r/>")}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("bpel:doXslTransform(' a.xsl ', $x, 'p', $y)", StylesheetCall("a.xsl", X, (("p", Y),))),
        ("bpel:doXslTransform($y, $x)", StylesheetCall(None, X, ())),
        ("bpel:doXslTransform('a', $x, $y, $x)", StylesheetCall("a", X, (), (Y, X))),
        ("ora:doXSLTransform('a', $x)", StylesheetCall("a", X, ())),
        ("ora:doXSLTransformForDoc('a', $x, 'p', $y)", StylesheetCall("a", X, (("p", Y),), passes_documents=True)),
        ("xdk:processXSLT('a', $x, $y)", StylesheetCall("a", X, (), (Y,))),
        ("bpel:doXslTransform('a')", None),
        ("concat('a', $x)", None),
    ],
)
def test_the_parts_of_a_call(text, expected):
    assert stylesheet_call(parse_xpath(text)) == expected


@pytest.mark.parametrize(
    ("uri", "file"),
    [
        ("xsl/a.xsl", "xsl/a.xsl"),
        ("urn:stylesheets:a.xsl", "a.xsl"),
        ("../Transformations/a.xsl", "../Transformations/a.xsl"),
        ("xsl/a.xsl", "../xsl/a.xsl"),
        ("oramds:/apps/a.xsl", "../mds/apps/a.xsl"),
    ],
)
def test_where_a_style_sheet_is_found(tmp_path, uri, file):
    process = write_project(tmp_path / "BPEL", {file: sheet("<r/>"), "../composite.xml": "<a/>", "../mds/b": ""}, uri)
    sources = read_sources([process], [str(tmp_path / "mds")])
    assert only_stylesheet(sources).root == "r"
    assert not [each for each in sources.log.diagnostics if "stylesheet" in each.code]


def test_a_style_sheet_in_an_archive(tmp_path):
    write_project(tmp_path / "project", INCLUDING)
    archive = shutil.make_archive(tmp_path / "all", "zip", tmp_path / "project")
    assert only_stylesheet(read_sources([archive])).root == "r"


def test_a_worker_needs_only_the_snapshot(tmp_path):
    process, snapshot = write_project(tmp_path / "project", INCLUDING), FileSnapshot()
    with use_snapshot(snapshot):
        read_sources([process])
    shutil.rmtree(tmp_path / "project")
    snapshot.closed = True
    with use_snapshot(snapshot):
        found = pickle.loads(pickle.dumps(only_stylesheet(read_sources([process]))))
    assert canonical(found.apply(etree.Element("a"), {})) == "<r></r>"


def test_the_digest_covers_all_files(tmp_path):
    digests = [read(tmp_path, INCLUDING["a.xsl"], {"lib/b.xsl": sheet(each)}).digest for each in ("a", "b", "a")]
    assert digests[0] == digests[2] != digests[1]


@pytest.mark.parametrize(
    ("uri", "text", "kind", "certain"),
    [
        ("xsl/b.xsl", "", "missing", True),
        ("../elsewhere/b.xsl", "", "missing", False),
        ("oramds:/apps/b.xsl", "", "missing", False),
        ("urn:b.xsl", "", "missing", False),
        ("/no/such/b.xsl", "", "missing", False),
        ("a.xsl", "<a", "invalid", True),
        ("a.xsl", "<a/>", "invalid", True),
        ("a.xsl", sheet('<xsl:call-template name="none"/>'), "invalid", True),
        ("a.xsl", module('<xsl:import href="a.xsl"/>'), "invalid", True),
        ("a.xsl", '<!DOCTYPE a [<!ENTITY e SYSTEM "e.txt">]>' + sheet("&e;"), "invalid", False),
    ],
)
def test_a_problem_is_reported_at_the_call(tmp_path, uri, text, kind, certain):
    process = write_project(tmp_path, {"a.xsl": text}, uri)
    sources = read_sources([process])
    problem = only_stylesheet(sources)
    assert (problem.kind, problem.certain) == (kind, certain)
    (warning,) = (each for each in sources.log.diagnostics if each.code == f"{kind}-stylesheet")
    line = next(n for n, each in enumerate((tmp_path / "p.bpel").read_text().splitlines(), 1) if uri in each)
    assert (warning.position.line, uri in warning.message) == (line, True)
    assert any(uri in each for each in sources.assumptions_for("any")) != certain


def test_nothing_is_certainly_missing_where_imports_are_missing_too(tmp_path):
    text = source("[s := bpel:doXslTransform('a.xsl', $num.n)]").replace('location="', 'location="gone', 1)
    assert not only_stylesheet(read_sources([write_project(tmp_path, {"p.bpel": text})])).certain
