"""The commands of the manual, run word for word, and its links."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from processes import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PROGRAMS = os.path.dirname(sys.executable)


def commands(page):
    """Each with the lines that it is said to print."""
    for language, block in re.findall(r"^```(sh|console)\n(.*?)^```", page.read_text(), re.M | re.S):
        if language == "sh":
            yield from ((line, []) for line in block.splitlines())
        for command, shown in re.findall(r"^\$ (.*<<'END'\n(?s:.*?)\nEND|.*)\n((?:[^$].*\n)*)", block, re.M):
            yield command, shown.splitlines()


def follow(steps, folder, *programs):
    """Runs the commands in one shell, with these folders of programs, and compares each with what the page shows."""
    # What an outer `make test` was told must not reach the `make` of the README.
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "VENV"))}
    environment |= {"PATH": os.pathsep.join([*map(str, programs), os.defpath]), "PYTHONPATH": ""}
    environment |= {"PIP_CONSTRAINT": str(ROOT / "constraints.txt"), "PIP_NO_COMPILE": "0"}
    done = subprocess.run(
        ["bash", "-c", "".join(f'{command}\necho "@@ $?"\n' for command, _ in steps)],
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    outputs = re.findall(r"(.*?)@@ (\d+)\n", done.stdout, re.S)
    for (command, shown), (output, status) in zip(steps, outputs, strict=True):
        fails = any("violated" in line or ": error: " in line for line in shown)
        assert (command, int(status)) == (command, fails), output
        lines = (".*".join(map(re.escape, re.split(r" ?\.\.\.", line))) for line in shown if line != "...")
        assert re.search("(?s:.*?)".join(f"^{line}$" for line in lines), output, re.M), (command, output)


def test_the_readme_and_the_tutorial_work_in_a_fresh_clone(tmp_path):
    clone = shutil.copytree(
        ROOT,
        tmp_path / "clone",
        ignore=shutil.ignore_patterns(".*", "venv", "build", "shop", "__pycache__", "*.egg-info"),
    )
    demo, tests, *rest = [*commands(ROOT / "README.md"), *commands(ROOT / "docs" / "tutorial.md")]
    # `make test` would start this test again, so it is the one command that is left out. CI runs it.
    assert [command.partition("#")[0].strip() for command, _ in (demo, tests)] == ["make demo", "make test"]
    assert len(rest) > 15
    # To save a second installation of the dependencies, the environment that `make demo` makes serves as the reader's own.
    programs = clone / ".venv" / "bin"
    follow([demo, ("command -v pip bpelc", [f"{programs}/pip", f"{programs}/bpelc"])], clone, programs, PROGRAMS)
    follow(rest, clone, programs)
    assert "TakeOrder" in (clone / "report.html").read_text()


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.parent.parent == ROOT / "docs" and "```console" in page.read_text()],
    ids=lambda page: page.stem,
)
def test_a_page_shows_real_output(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    steps = [(command, shown) for command, shown in commands(page) if shown]
    assert steps
    follow(steps, tmp_path, PROGRAMS)


def test_the_example_in_python_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs" / "reference" / "python.md").read_text(), re.S)[1], names)
    assert {answer.kind for (answer,) in names["outcomes"]} == {"reply", "fault"}


def test_every_link_leads_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
            target = page.parent / file if file else page
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else []
            assert target.exists(), (page.name, file)
            assert not anchor or anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            ], (page.name, anchor)


def test_the_readme_lists_every_page():
    table = (ROOT / "README.md").read_text().partition("## Manual")[2]
    assert sorted(ROOT / file for file in re.findall(r"\]\((.*?)\)", table)) == PAGES[1:]
