"""Baselines, `--ignore` and comments accept findings. A body starts on line 10."""

import json

import pytest
from processes import command, project, source, verify, when

import bpelc

UNSET_J = f"<if>{when('$num.n = 1')}[i := $j]</if>"
UNSET_S = f"<if>{when('$num.n = 2')}[i := $s]</if>"


@pytest.fixture
def shop(tmp_path):
    def run(body, *arguments):
        (tmp_path / "shop.bpel").write_text(source(body))
        return command("verify", "shop.bpel", "--engine", "builtin", *arguments, cwd=tmp_path)

    return run


def test_a_baseline_accepts_old_findings_on_moved_lines_and_no_new_one(shop):
    assert shop(UNSET_J, "--write-baseline", "known.json").returncode == 0
    assert shop(f"\n\n<scope>\n   {UNSET_J}</scope>", "--baseline", "known.json").returncode == 0
    done = shop(f"{UNSET_S}\n{UNSET_J}", "--baseline", "known.json", "--format", "json")
    job = json.loads(done.stdout)
    assert (done.returncode, [each["line"] for each in job["findings"]]) == (1, [10])
    assert [each["line"] for each in job["accepted"]] == [11]


def test_a_second_mistake_just_like_an_accepted_one_is_new(shop):
    shop(UNSET_J, "--write-baseline", "known.json")
    done = shop(f"{UNSET_J}\n{UNSET_J.replace('= 1', '= 2')}", "--baseline", "known.json")
    assert (done.returncode, done.stdout.splitlines()[-1]) == (1, "1 error; 1 accepted.")


def test_an_entry_that_matches_nothing_is_reported(shop):
    shop(UNSET_J, "--write-baseline", "known.json")
    done = shop("[A]", "--baseline", "known.json")
    assert done.returncode == 0
    assert "known.json: 1 entry matched nothing" in done.stderr
    assert "matched nothing" not in shop("[A]", "--baseline", "known.json", "--check", "deadlock-free").stderr


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ('{\n"baseline": 1,\n}', "known.json:3: error: this is not valid JSON"),
        ('{"baseline": 2, "findings": []}', "this baseline has format 2, and this bpelc reads format 1"),
        ("[]", "this is no baseline"),
        ('{"baseline": 1, "findings": [{"code": "x"}]}', "finding 1 must have"),
    ],
)
def test_a_bad_baseline_is_an_error(shop, tmp_path, text, error):
    (tmp_path / "known.json").write_text(text)
    done = shop("[A]", "--baseline", "known.json")
    assert (done.returncode, done.stdout) == (2, "")
    assert error in done.stderr


@pytest.mark.parametrize(
    ("comment", "lines"),
    [
        ("bpelc: ignore uninitialized-variable", [11]),
        ("bpelc: ignore data-race, uninitialized-variable because it is set by the engine", [11]),
        ("bpelc: ignore data-race", [10, 11]),
    ],
)
def test_a_comment_ignores_a_code_in_the_next_element_alone(comment, lines):
    job = verify(f"<!-- {comment} -->{UNSET_J}\n{UNSET_S}")
    assert [each.line for each in job.findings] == lines


def test_an_ignored_finding_leaves_the_verdict_and_passes_the_run(shop):
    done = shop(UNSET_J, "--ignore", "uninitialized-variable")
    assert done.returncode == 0
    assert "violated  variables-initialized" in done.stdout
    assert 'failures="0"' in shop(UNSET_J, "--ignore", "uninitialized-variable", "--format", "junit").stdout
    assert shop(UNSET_J, "--ignore", "data-race").returncode == 1
    assert "did you mean 'data-race'?" in shop(UNSET_J, "--ignore", "data-races").stderr


def test_a_project_file_ignores_codes():
    job = bpelc.verify(project([source(UNSET_J)], 'ignore = ["uninitialized-variable"]'), engine="builtin")
    assert (job.findings, len(job.accepted), job.exit_status) == ((), 1, 0)
    with pytest.raises(bpelc.CompileError, match=r":2: error: there is no code 'dead-lock'"):
        bpelc.verify(project([source(UNSET_J)], 'ignore = ["dead-lock"]'), engine="builtin")
