"""Imports as they really are, files as people save them, and the limits on input."""

import zipfile

import pytest
from processes import EXAMPLES, WSDL, command, source

import bpelc

SCHEMA = (
    '<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:{0}"><import schemaLocation="{1}"/></schema>'
)


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def importing(folder, location):
    text = source("[A]").replace(f'location="{WSDL}"', f'location="{location}"' if location else "")
    return put(folder / "process" / "p.bpel", text)


def is_found(model):
    return bool(model.sources.processes[0].interfaces.messages) and not model.diagnostics


def refusal(*files):
    with pytest.raises(bpelc.CompileError) as caught:
        bpelc.load(*files)
    return caught.value.diagnostics[-1]


@pytest.mark.parametrize(
    ("location", "real"),
    [
        ("..\\wsdl\\t.wsdl", "wsdl/t.wsdl"),
        ("../WSDL/T.Wsdl", "wsdl/t.wsdl"),
        ("../my%20files/größe.wsdl", "my files/größe.wsdl"),
        ("", "process/any.wsdl"),
        ("http://example.invalid/services/Shop?wsdl", "process/Shop.wsdl"),
        ("file:/C:/work/wsdl/t.wsdl", "process/wsdl/t.wsdl"),
    ],
)
def test_an_import_is_found_however_it_was_written(tmp_path, location, real):
    put(tmp_path / real, WSDL.read_text())
    assert is_found(bpelc.load(importing(tmp_path, location)))


@pytest.mark.parametrize("location", ["oramds:/apps/shop/t.wsdl", "https://example.invalid:8001/apps/shop/t.wsdl", ""])
def test_an_address_is_looked_for_on_the_import_path(tmp_path, location):
    put(tmp_path / "mds/apps/shop/t.wsdl", WSDL.read_text())
    put(tmp_path / "mds/t.wsdl", "<other/>")
    process = importing(tmp_path, location)
    assert not is_found(bpelc.load(process))
    assert is_found(bpelc.load(process, import_path=[tmp_path / "mds"]))
    assert is_found(bpelc.load(put(tmp_path / "p.toml", 'processes = ["process/p.bpel"]\nimport-path = ["mds"]')))
    assert command("lint", process, "--import-path", tmp_path / "mds").stdout == ""


@pytest.mark.parametrize("line", ['"oramds:/apps" = "copies"', '"oramds:/apps/shop/t.wsdl" = "copies/shop/t.wsdl"'])
def test_the_project_file_maps_addresses_to_paths(tmp_path, line):
    put(tmp_path / "copies/shop/t.wsdl", WSDL.read_text())
    importing(tmp_path, "oramds:/apps/shop/t.wsdl")
    assert is_found(bpelc.load(put(tmp_path / "p.toml", f'processes = ["Process\\\\P.bpel"]\n[imports]\n{line}')))


def test_a_folder_that_is_not_there_is_an_error(tmp_path):
    process = importing(tmp_path, "t.wsdl")
    assert command("verify", process, "--import-path", tmp_path / "none").returncode == 2
    assert (
        refusal(put(tmp_path / "p.toml", 'processes = ["process/p.bpel"]\n[imports]\n"a:" = "no"')).position.line == 3
    )


def test_imports_may_form_a_cycle_but_not_a_chain_without_end(tmp_path):
    for n in range(120):
        put(tmp_path / f"process/{n}.xsd", SCHEMA.format(n, f"{(n + 1) % 120}.xsd"))
    assert "more than 100 files deep" in refusal(importing(tmp_path, "0.xsd")).message
    put(tmp_path / "process/3.xsd", SCHEMA.format(3, "0.xsd"))
    codes = {each.code for each in bpelc.load(importing(tmp_path, "0.xsd")).diagnostics}
    assert codes == {"import-type", "undefined-name"}  # The schemas stand where the process expects its WSDL.


SAVED = {
    "a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "a code page": lambda text: text.encode("cp1252", "replace"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("project", ["loan/scenarios.toml", "trip/nets.toml"])
def test_every_kind_of_file_may_be_saved_as_on_windows(tmp_path, project, how):
    remarks = {".toml": "# Größe\n", ".puml": "' Größe\n", ".mmd": "%% Größe\n"}
    for file in (EXAMPLES / project).parent.iterdir():
        text = file.read_text() + remarks.get(file.suffix, "<!-- Größe -->")
        put(tmp_path / "my ordner é" / file.name, SAVED[how](text))
    saved = bpelc.load(tmp_path / "my ordner é" / project.partition("/")[2])
    assert bpelc.compile(saved, "ir") == bpelc.compile(bpelc.load(EXAMPLES / project), "ir")
    assert {each.code for each in saved.diagnostics} == ({"guessed-encoding"} if how == "a code page" else set())


def test_a_code_page_keeps_the_names(tmp_path):
    process = put(
        tmp_path / "p.bpel", ('\n<?xml version="1.0" encoding="UTF-8"?>' + source("[Größe€]")).encode("cp1252")
    )
    assert bpelc.verify(bpelc.load(process), ctl=["AF ran(Größe€)"], engine="builtin").exit_status == 0


LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lambda: b"<a>" + b" " * (64 << 20) + b"</a>", "larger than 64 MB"),
        (lambda: source("<sequence>" * 1000 + "</sequence>" * 1000), "nested more than 1,000 deep"),
        (lambda: f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]><a>&e12;</a>', "entities add more than"),
        (lambda: f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]><a b="&e12;"/>', "entities add more than"),
        (lambda: f'<!DOCTYPE a [<!ENTITY e0 "<b/>">{LAUGHS}]><a>&e12;</a>', "entities add more than"),
    ],
)
def test_past_a_limit_there_is_a_refusal(tmp_path, content, words):
    error = refusal(put(tmp_path / "p.bpel", content()))
    assert (error.code, words in error.message) == ("too-large", True)


def test_what_is_just_within_the_limits_works(tmp_path):
    deep = (
        "<sequence>" * 990
        + f"[i := {'(' * 3000}1{')' * 3000}][j := {' + '.join('1' * 5000)}][i := {' + '.join(['$j'] * 390)}]"
        + "</sequence>" * 990
    )
    process = put(tmp_path / "p.bpel", source(deep))
    assert [command(each, process).returncode for each in ("verify", "lint")] == [0, 0]


def archive(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as opened:
        for name, content in members.items():
            opened.writestr(name, content)
    return path


@pytest.mark.parametrize("name", ["../p.bpel", "/p.bpel", "a/../../p.bpel", "..\\p.bpel", "C:/p.bpel"])
def test_no_member_lies_outside_its_archive(tmp_path, name):
    assert "leads out of the archive" in refusal(archive(tmp_path / "a.zip", {name: source("[A]")})).message


@pytest.mark.parametrize("location", ["../t.wsdl", str(WSDL), f"file://{WSDL}"])
def test_no_import_leads_out_of_an_archive(tmp_path, location):
    put(tmp_path / "t.wsdl", WSDL.read_text())
    model = bpelc.load(archive(tmp_path / "a.zip", {"p.bpel": importing(tmp_path, location).read_text()}))
    assert [each.code for each in model.diagnostics] == ["missing-import"]


def test_an_archive_from_windows_is_read(tmp_path):
    members = {"bpel\\p.bpel": importing(tmp_path, "../wsdl/t.wsdl").read_text(), "WSDL\\T.wsdl": WSDL.read_text()}
    assert is_found(bpelc.load(archive(tmp_path / "a.zip", members)))


def test_an_archive_may_not_swell(tmp_path):
    assert "larger than" in refusal(archive(tmp_path / "a.zip", {"p.bpel": b" " * (65 << 20)})).message
    assert "50,000 members" in refusal(archive(tmp_path / "b.zip", dict.fromkeys(map(str, range(50_001)), ""))).message
