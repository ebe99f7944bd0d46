"""The shape of the source tree. `make lint` holds the rules for imports."""

import re

from processes import ROOT

FOLDERS = sorted(
    {file.parent for top in ("bpelc", "compiler", "backends", "tests") for file in (ROOT / top).rglob("*.py")}
)
SOURCE = [each for each in FOLDERS if ROOT / "tests" not in (each, *each.parents)]


def test_no_folder_has_more_than_16_modules():
    sizes = {str(each.relative_to(ROOT)): len(list(each.glob("*.py"))) for each in FOLDERS}
    assert {folder: size for folder, size in sizes.items() if size > 16} == {}


def test_every_folder_of_source_is_a_package():
    """The import rules pass over a folder without `__init__.py`."""
    assert [each for each in SOURCE if not (each / "__init__.py").exists()] == []


def test_the_architecture_page_shows_every_folder():
    tree = re.search(r"```\n(compiler/.*?)```", (ROOT / "docs" / "architecture.md").read_text(), re.S)[1]
    assert [each for each in SOURCE if f"{each.name}/" not in tree] == []
