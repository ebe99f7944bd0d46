"""Folders, archives and pipes: all that is in them is read or reported."""

import io
import os
import pickle
import shutil
import subprocess
import sys
import tarfile
import threading
import zipfile
from functools import partial

import pytest
from processes import EXAMPLES, WSDL, command, source

import bpelc
from bpelc.batch.job_spec import JobSpec
from bpelc.compiler.reading.files import limits

FORGETS = source("[A]", start="[?ask*]")


def process(name, wsdl=WSDL):
    return source("[A]", name=name).replace(str(WSDL), str(wsdl))


def unit(name):
    return {f"{name}.bpel": process(name, "t.wsdl"), "t.wsdl": WSDL.read_text()}


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as opened:
        for name, data in members.items() if isinstance(members, dict) else members:
            opened.writestr(name, data)
    return content.getvalue()


def fill(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


@pytest.fixture(params=["folder", "zip"])
def holding(request, tmp_path):
    """Puts files in a folder or in an archive, which must behave alike."""
    if request.param == "folder":
        return partial(fill, tmp_path)
    return lambda files: fill(tmp_path, {"all.zip": zipped(files)}) / "all.zip"


def read(*paths):
    """The names of the processes, and the code and file name of each warning."""
    model = bpelc.load(*paths)
    warnings = {(each.code, os.path.basename(each.position.file)) for each in model.diagnostics}
    return sorted(each.name for each in model.sources.processes), warnings


def test_archives_inside_are_read_whatever_their_suffix(holding):
    files = unit("P") | {"sca_Q.jar": zipped(unit("Q")), "app.ear": zipped({"lib/r": zipped(unit("R"))})}
    assert read(holding(files | {"lib.jar": zipped({"A.class": ""})})) == (["P", "Q", "R"], set())


def test_a_build_of_the_loose_processes_is_named_and_not_verified_twice(holding):
    assert read(holding(unit("P") | {"target/p.jar": zipped(unit("P"))})) == (["P"], {("unused-file", "p.jar")})


def test_hidden_processes_and_nets_beside_processes_are_named(holding):
    files = unit("P") | {".old/Q.bpel": process("Q"), "n.pnml": "<pnml/>", "._P.bpel": "\0"}
    assert read(holding(files)) == (["P"], {("unused-file", "Q.bpel"), ("unused-file", "n.pnml")})


def tar(mode):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode=mode) as opened:
        opened.add(WSDL, "t.wsdl")
    return content.getvalue()


@pytest.mark.parametrize(("mode", "kind"), [("w", "tar"), ("w:gz", "gzip"), ("w:bz2", "bzip2"), ("w:xz", "xz")])
def test_other_archives_are_called_archives(holding, mode, kind):
    folder = holding(unit("P") | {"more": tar(mode)})
    assert read(folder) == (["P"], {("unread-file", "more")})
    with pytest.raises(bpelc.CompileError, match=f"this is a {kind} archive"):
        bpelc.load(folder / "more")


def test_a_damaged_archive_is_among_the_assumptions(holding):
    folder = holding(unit("P") | {"q.sar": zipped(unit("Q"))[:200]})
    assert read(folder) == (["P"], {("unread-file", "q.sar")})
    assert "q.sar" in bpelc.load(folder).sources.assumptions_for("deadlock-free")[0]


@pytest.mark.parametrize(("depth", "expected"), [(5, (["P", "Q"], set())), (6, (["P"], {("unread-file", "in.jar")}))])
def test_archives_nest_five_deep(tmp_path, depth, expected):
    members = unit("Q")
    for _ in range(depth - 1):
        members = {"in.jar": zipped(members)}
    assert read(fill(tmp_path, {"a.zip": zipped(members | unit("P"))}) / "a.zip") == expected


@pytest.mark.parametrize("limit", ["INNER_ARCHIVES", "INNER_ARCHIVE_SIZE"])
def test_inner_archives_share_a_limit(tmp_path, monkeypatch, limit):
    jars = {"p.jar": zipped(unit("P")), "q.jar": zipped(unit("Q"))}
    monkeypatch.setattr(limits, limit, 1 if limit == "INNER_ARCHIVES" else len(jars["p.jar"]))
    assert read(fill(tmp_path, {"a.zip": zipped(jars)}) / "a.zip") == (["P"], {("unread-file", "q.jar")})


@pytest.mark.parametrize(("encoding", "stand_in"), [("utf-8", "grXXXXe"), ("cp437", "grXXe")])
def test_a_member_s_name_needs_no_flag(tmp_path, encoding, stand_in):
    data = zipped({"p.bpel": process("P", "größe.wsdl"), f"{stand_in}.wsdl": WSDL.read_text()})
    data = data.replace(stand_in.encode(), "größe".encode(encoding))
    assert read(fill(tmp_path, {"a.zip": data}) / "a.zip") == (["P"], set())


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_of_two_members_with_one_name_the_last_is_read_and_reported(tmp_path):
    members = [*unit("P").items(), ("P.bpel", process("Later", "t.wsdl")), ("t.wsdl", WSDL.read_text())]
    assert read(fill(tmp_path, {"a.zip": zipped(members)}) / "a.zip") == (["Later"], {("repeated-member", "P.bpel")})


def with_last_member_encrypted(members):
    data = bytearray(zipped(members))
    data[data.rindex(b"PK\1\2") + 8] |= 1  # Bit 0 of the flags in the central directory.
    return bytes(data)


def test_an_encrypted_member_is_reported(tmp_path):
    fill(tmp_path, {f"{n}.zip": with_last_member_encrypted(unit("P") | {f"q.{n}": "x"}) for n in ("jar", "bpel")})
    assert read(tmp_path / "jar.zip") == (["P"], {("unread-file", "q.jar")})
    with pytest.raises(bpelc.CompileError, match=r"q\.bpel: error: this member is encrypted"):
        bpelc.load(tmp_path / "bpel.zip")


def test_links_are_followed_and_no_process_comes_twice(tmp_path):
    files = {"job/sub/P.bpel": process("P", "t.wsdl"), "far/bpel/Q.bpel": process("Q", "../t.wsdl")}
    fill(tmp_path, files | dict.fromkeys(("job/sub/t.wsdl", "far/t.wsdl"), WSDL.read_text()))
    links = {"linked": "../far/bpel", "twice": "../far/bpel", "again": "sub", "sub/loop": "..", "a.bpel": "sub/P.bpel"}
    for name, target in links.items():
        (tmp_path / "job" / name).symlink_to(target)
    assert read(tmp_path / "job") == (["P", "Q"], set())


@pytest.mark.parametrize("target", ["nowhere", "link", ".."])
def test_a_link_that_is_not_followed_is_reported(tmp_path, target):
    job = fill(tmp_path / "job", unit("P"))
    (job / "link").symlink_to(target)
    assert read(job) == (["P"], {("unread-file", "link")})


def test_an_unreadable_subfolder_is_reported(tmp_path):
    fill(tmp_path, unit("P") | {"locked/Q.bpel": process("Q")})
    (tmp_path / "locked").chmod(0)
    # Root reads every folder, unless it gives that right up.
    plain = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] if os.geteuid() == 0 else []
    if plain and (not shutil.which("setpriv") or subprocess.run([*plain, "true"]).returncode):
        pytest.skip("root cannot give up its rights here")
    done = subprocess.run([*plain, sys.executable, "-m", "bpelc", "lint", tmp_path], capture_output=True, text=True)
    (tmp_path / "locked").chmod(0o700)
    assert "locked: warning: cannot read the folder: Permission denied" in done.stdout


@pytest.mark.parametrize("flags", [[], ["--each"]])
def test_a_pipe_is_read_once_for_the_verdict_the_source_lines_and_the_page(tmp_path, flags):
    text = FORGETS.replace(str(WSDL), "t.wsdl")
    fill(tmp_path, {"t.wsdl": WSDL.read_text(), "p.bpel": text})
    flags = ["verify", "--engine", "builtin", "--check", "requests-answered", *flags]
    piped = command(*flags, "/dev/stdin", input=text, cwd=tmp_path)
    assert (piped.returncode, "warning" in piped.stdout + piped.stderr) == (1, False)
    assert ("<receive" in piped.stdout) == ("<receive" in command(*flags, "p.bpel", cwd=tmp_path).stdout)
    command(*flags, "/dev/stdin", "--report", "page.html", input=text, cwd=tmp_path)
    assert "createInstance" in (tmp_path / "page.html").read_text()


def test_a_named_pipe_may_bring_an_archive_or_a_net_and_new_content_for_each_job(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    names = []
    for content in (process("P").encode(), zipped(unit("Q")), (EXAMPLES / "trip/agent.pnml").read_bytes()):
        threading.Thread(target=pipe.write_bytes, args=(content,), daemon=True).start()
        sources = bpelc.load(pipe).sources
        names += [each.name for each in (*sources.processes, *sources.nets)]
    assert names == ["P", "Q", "Agent"]


def test_a_snapshot_stands_in_for_links_and_inner_archives(tmp_path):
    jar = zipped({"in.jar": zipped({"f.bpel": FORGETS.replace(str(WSDL), "t.wsdl"), "t.wsdl": WSDL.read_text()})})
    root = fill(tmp_path / "all", {"far/a.ear": jar, "job/n.pnml": "", "job/more.tgz": tar("w:gz")})
    (root / "job/linked").symlink_to("../far")
    work = partial(bpelc.verify, engine="builtin", checks=["requests-answered"])
    sent = pickle.dumps(JobSpec((str(root / "job"),), (), work).with_snapshot())
    shutil.rmtree(root)
    job = pickle.loads(sent).run()
    assert job["requests-answered"].verdict == "violated"
    assert {each.code for each in job.diagnostics} == {"unread-file", "unused-file"}
