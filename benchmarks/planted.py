"""Plants mistakes in the paths and copies of public processes, one at a time, and counts those that bpelc reports.

A mistake counts as reported if `verify` gives a new diagnostic or a new violation at the line of the element that has
it. The places are found by patterns in the text, and not by bpelc, which only says which files have all their imports.
"""

import os
import random
import re
import shutil
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from lxml import etree
from timing import row, table

import bpelc

MISTAKES = 100
MOST_PER_FILE = 2
_HOLDERS = ("from", "to", "query", "condition", "transitionCondition")
_STEP = re.compile(r"(?<=/)(?:(?P<prefix>[A-Za-z][\w-]*):)?(?P<name>[A-Za-z][\w-]{2,})(?=\s*(?:$|[/\[\]),=]))")
_PART = re.compile(r"(?<=\$)[\w-]+\.(?P<name>[A-Za-z][\w-]{2,})")
_WORD = re.compile(r"^\s*'(?P<name>[A-Za-z]+)'\s*$")

Namespaces = dict[str | None, str]
Change = Callable[[re.Match[str], Namespaces], str | None]


def _misspelt(match: re.Match[str], _: Namespaces) -> str:
    return match[0][:-2] + match[0][-1] + ("x" if match[0][-2] == match[0][-1] else match[0][-2])


def _other_prefix(match: re.Match[str], namespaces: Namespaces) -> str | None:
    own = namespaces.get(match["prefix"]) if match["prefix"] else None
    others = sorted(prefix for prefix, name in namespaces.items() if prefix and name != own)
    return f"{others[0]}:{match['name']}" if others else None


KINDS: dict[str, tuple[re.Pattern[str], Change]] = {
    "a misspelt step": (_STEP, _misspelt),
    "a wrong prefix": (_STEP, _other_prefix),
    "a prefix left out": (_STEP, lambda match, _: match["name"] if match["prefix"] else None),
    "an undeclared prefix": (_STEP, lambda match, _: f"undeclared:{match['name']}"),
    "an element read as an attribute": (_STEP, lambda match, _: f"@{match['name']}"),
    "a misspelt part": (_PART, _misspelt),
    "a string without its quotes": (_WORD, lambda match, _: match["name"]),
}


class Mistake(NamedTuple):
    """`text` replaces the text or the `attribute` of the element with this `index` in the file."""

    file: Path
    index: int
    attribute: str | None
    text: str


def mistakes_in(file: Path) -> Iterator[tuple[str, Mistake]]:
    for index, element in enumerate(etree.parse(file).iter(etree.Element)):
        if etree.QName(element).localname in _HOLDERS:
            for attribute in (None, "query", "expression"):
                text = (element.get(attribute) if attribute else element.text) or ""
                for kind, (pattern, change) in KINDS.items():
                    for match in pattern.finditer(text):
                        is_quoted = text.count("'", 0, match.start()) % 2 or text.count('"', 0, match.start()) % 2
                        if not is_quoted and (new := change(match, element.nsmap)):
                            changed = text[: match.start()] + new + text[match.end() :]
                            yield kind, Mistake(file, index, attribute, changed)


def has_its_schemas(file: Path) -> bool:
    try:
        etree.parse(file)
        model = bpelc.load(file)
    except (bpelc.CompileError, etree.XMLSyntaxError, OSError):
        return False
    return not any("import" in each.code or "missing" in each.code for each in model.diagnostics)


def findings(file: Path) -> set[tuple[int, str]]:
    try:
        job = bpelc.verify(bpelc.load(file), engine="builtin", checks=["no-uncaught-fault"], timeout=20)
    except bpelc.CompileError as error:
        return {(each.position.line, each.message) for each in error.diagnostics}
    blamed = {(place.line, each.reason or "") for each in job.results for place in each.locations}
    return blamed | {(each.position.line, each.message) for each in job.diagnostics}


def is_reported(mistake: Mistake) -> bool:
    tree, original = etree.parse(mistake.file), mistake.file.read_bytes()
    tree.write(mistake.file, encoding="utf-8")
    before = findings(mistake.file)
    element = list(tree.iter(etree.Element))[mistake.index]
    if mistake.attribute:
        element.set(mistake.attribute, mistake.text)
    else:
        element.text = mistake.text
    tree.write(mistake.file, encoding="utf-8")
    line = list(etree.parse(mistake.file).iter(etree.Element))[mistake.index].sourceline
    new = findings(mistake.file) - before
    mistake.file.write_bytes(original)
    return any(at == line for at, _ in new)


def main(seed: int) -> None:
    choice, planted, reported = random.Random(seed), Counter[str](), Counter[str]()
    with TemporaryDirectory() as folder:
        corpus = shutil.copytree(Path(os.environ["BPELC_SHARED"], "corpus", "wild"), Path(folder, "wild"))
        places, used = defaultdict(list), Counter[Path]()
        for file in filter(has_its_schemas, sorted(corpus.rglob("*.bpel"))):
            for kind, mistake in mistakes_in(file):
                places[kind].append(mistake)
        for number in range(MISTAKES):
            kind = list(KINDS)[number % len(KINDS)]
            mistake = choice.choice([each for each in places[kind] if used[each.file] < MOST_PER_FILE])
            used[mistake.file] += 1
            planted[kind] += 1
            if is_reported(mistake):
                reported[kind] += 1
            else:
                print(f"missed {kind}: {mistake.file.relative_to(corpus)}: {mistake.text.strip()}", file=sys.stderr)
    table("Planted mistakes", "Mistake", "Planted", "Reported at its line")
    for kind in KINDS:
        row(kind, planted[kind], reported[kind])
    row("all", planted.total(), reported.total())


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 0)
