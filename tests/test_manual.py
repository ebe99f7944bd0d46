"""The README and the tutorial, followed word for word in a copy of the project and a new virtual environment."""

import os
import re
import shutil
import subprocess
import sys

from processes import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def commands(page):
    """Each with the lines that it is said to print."""
    for language, block in re.findall(r"^```(sh|console)\n(.*?)^```", page.read_text(), re.M | re.S):
        if language == "sh":
            yield from ((line, []) for line in block.splitlines())
        for command, shown in re.findall(r"^\$ (.*<<'END'\n(?s:.*?)\nEND|.*)\n((?:[^$].*\n)*)", block, re.M):
            yield command, shown.splitlines()


def test_every_command_does_what_is_shown(tmp_path):
    clone = shutil.copytree(
        ROOT,
        tmp_path / "clone",
        ignore=shutil.ignore_patterns(".*", "venv", "build", "shop", "__pycache__", "*.egg-info"),
    )
    steps = [*commands(ROOT / "README.md"), *commands(ROOT / "docs" / "tutorial.md")]
    script = "".join(f'{command}\necho "@@ $?"\n' for command, _ in steps)
    environment = {**os.environ, "PATH": f"{os.path.dirname(sys.executable)}:{os.defpath}", "PYTHONPATH": ""}
    environment |= {"PIP_CONSTRAINT": str(clone / "constraints.txt"), "PIP_NO_COMPILE": "0"}
    done = subprocess.run(
        ["bash", "-c", f"{script}command -v bpelc"],
        cwd=clone,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    outputs = re.findall(r"(.*?)@@ (\d+)\n", done.stdout, re.S)
    assert done.stdout.endswith(f"{clone}/venv/bin/bpelc\n")
    assert len(steps) > 15
    for (command, shown), (output, status) in zip(steps, outputs, strict=True):
        assert (command, int(status)) == (command, any("violated" in line for line in shown)), output
        lines = (".*".join(map(re.escape, re.split(r" ?\.\.\.", line))) for line in shown)
        assert re.search("(?s:.*?)".join(f"^{line}$" for line in lines), output, re.M), (command, output)
    assert "TakeOrder" in (clone / "report.html").read_text()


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
