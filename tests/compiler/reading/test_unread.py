"""The record of what a reader has consumed, and the report of the rest."""

from bpelc.compiler.diagnostics import Log, Position
from bpelc.compiler.reading.files.unread import report_unread, unread_in
from bpelc.compiler.reading.files.xml import read_xml


def root_of(tmp_path, text):
    (tmp_path / "a.xml").write_text(text)
    return read_xml(str(tmp_path / "a.xml"))


def reported(root):
    report_unread(unread_in(root), log := Log())
    return [(each.position.line, each.message) for each in log.diagnostics]


def test_what_is_read_or_ignored_is_not_reported(tmp_path):
    root = root_of(tmp_path, '<a x="1" y="2" xml:lang="en"><!-- c --><b>text</b><c z="3"><d/>text</c></a>')
    assert (root.get("x"), root.first("b").text) == ("1", "text")
    root.ignore_attributes("y")
    root.ignore_children("c")
    assert reported(root) == []


def test_the_rest_is_reported_with_the_nearest_name(tmp_path):
    root = root_of(tmp_path, '<a>\n<b nmae="1">stray</b>\n<b/>\n<plaec><inner/></plaec></a>')
    assert (root.first("b").get("name"), root.all("place")) == (None, [])
    assert reported(root) == [
        (2, "the attribute 'nmae' of <b> is not understood, and is left out; did you mean 'name'?"),
        (2, "the text 'stray' in <b> is not understood, and is left out"),
        (3, "the second <b> in <a> is left out, since only one is read"),
        (4, "<plaec> in <a> is not understood, and is left out; did you mean 'place'?"),
    ]


def test_repeats_share_a_warning_and_an_assumption(tmp_path):
    root = root_of(tmp_path, "<a>" + "\n<b/>" * 6 + "</a>")
    report_unread(unread_in(root), log := Log())
    assert len(log.diagnostics) == 1
    assert log.assumptions_for("any") == (f"<b> in <a> changes nothing ({root.file}:2, 3, 4 and 3 more)",)


def test_an_unrecorded_look_consumes_nothing(tmp_path):
    root = root_of(tmp_path, '<a><b x="1"/></a>')
    assert root.unrecorded().first("b").get("x") == "1"
    assert [each.name for each in unread_in(root)] == ["b"]


def test_an_assumption_can_be_for_some_checks_only():
    log = Log()
    log.assume("it is so", Position("a", 3), ["deadlock-free"])
    assert (log.assumptions_for("deadlock-free"), log.assumptions_for("other")) == (("it is so (a:3)",), ())


def test_lines_past_65534_are_exact(tmp_path):
    root = root_of(tmp_path, "<a>" + "\n" * 65532 + "<b/>\n<b/>\n<b>\n</b>\n<b\n/>\n</a>")
    assert [each.position.line for each in root] == [65533, 65534, 65535, 65537]
