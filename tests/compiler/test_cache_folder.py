"""The cache of grammars and templates saves time, and no state of it changes a compilation."""

import os
import resource

import pytest
from processes import EXAMPLES, command

WORDS = ["--target", "promela", "--ltl", "F done", EXAMPLES / "loan" / "loan.bpel"]


def compiled(cache, **details):
    done = command(*WORDS, env={**os.environ, "XDG_CACHE_HOME": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}, **details)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.fixture(scope="module")
def model():
    return compiled(os.devnull)  # No folder can be made there.


@pytest.mark.parametrize("room", [0, 100])
def test_a_full_cache_stops_nothing(tmp_path, model, room):
    assert compiled(tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))) == model
    assert compiled(tmp_path) == model


def test_entries_are_used_while_intact_and_replaced_when_damaged(tmp_path, model):
    assert compiled(tmp_path) == model
    written = {each: each.stat().st_mtime_ns for each in (tmp_path / "bpelc").iterdir()}
    assert compiled(tmp_path) == model
    assert {each: each.stat().st_mtime_ns for each in written} == written
    assert any(b"proctype" in each.read_bytes() for each in written)
    for damage in (lambda old: old.replace(b"proctype", b"proctypo"), lambda old: old[:20]):
        for each in written:
            each.write_bytes(damage(each.read_bytes()))
        assert compiled(tmp_path) == model
    assert min(each.stat().st_size for each in written) > 20
    for each in written:  # Even root can neither read nor write these.
        each.unlink()
        each.mkdir()
    assert compiled(tmp_path) == model
