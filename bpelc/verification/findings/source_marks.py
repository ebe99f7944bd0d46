"""Reads two things from the XML of a finding: a fingerprint that survives edits, and comments that ignore it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from hashlib import sha256
from os.path import basename

from lxml import etree

from bpelc.compiler.diagnostics import CompileError
from bpelc.compiler.reading.files.xml import Element, read_xml
from bpelc.results import Finding, ranked

_IGNORE = re.compile(r"\s*bpelc:\s*ignore\s+([\w-]+(?:\s*,\s*[\w-]+)*)")
# Their text says which one is meant. The text of a structured activity changes with every edit inside it.
_BY_CONTENT = ("copy", "from", "to", "query", "condition", "transitionCondition", "joinCondition")
_NAMING = ("name", "faultName", "partnerLink", "operation", "variable", "part", "targetNamespace")
_LINES = re.compile(r"\blines? \d+(?:(?:, | and )\d+)*")


def marked(findings: Iterable[Finding]) -> tuple[tuple[Finding, ...], tuple[Finding, ...]]:
    """Returns the findings that stand and those that a comment ignores, gravest first, and each with its fingerprint.

    On the way in, a finding's `fingerprint` is what tells it from others of its code at the same element.
    """
    elements, seen = cache(_elements_by_line), Counter[str]()
    standing, ignored = list[Finding](), list[Finding]()
    for finding in sorted(findings, key=lambda each: (each.file, each.line, each.code, each.fingerprint)):
        lines = elements(finding.file)
        on_line = lines.get(finding.line, [])
        element = next(
            (each for each in on_line if each.node.get("name") == finding.activity), next(iter(on_line), None)
        )
        root = next(iter(lines.values()), [None])[0]
        where = _described(element or root) if root else basename(finding.file)
        identity = "\n".join((finding.code, where, _LINES.sub("", finding.fingerprint)))
        seen[identity] += 1
        digest = sha256(f"{identity}\n{seen[identity]}".encode(errors="replace")).hexdigest()[:20]
        is_ignored = any(finding.code in _ignored_at(each) for each in on_line or filter(None, [root]))
        (ignored if is_ignored else standing).append(replace(finding, fingerprint=digest))
    return ranked(standing), tuple(ignored)


def _elements_by_line(file: str) -> dict[int, list[Element]]:
    """The root comes first. A file that is not XML has no elements."""
    lines: dict[int, list[Element]] = {}
    try:
        root = read_xml(file)
    except CompileError:
        return lines
    for node in root.node.iter(etree.Element):
        element = Element(node, root.source)
        lines.setdefault(element.position.line, []).append(element)
    return lines


def _described(element: Element | None) -> str:
    """Names an element by itself and its process, so that it may be moved, indented, or wrapped in a scope."""
    assert element
    *_, root = element, *element.ancestors()
    named = next((each for each in element.ancestors() if each.node.get("name")), root)
    words = [word for each in (root, named, element) for word in (each.tag, *map(each.node.get, _NAMING)) if word]
    for node in element.node.iter(etree.Element) if element.tag in _BY_CONTENT else ():
        words += (*sorted(map(str, node.values())), *(node.text or "").split())
    return " ".join(words)


def _ignored_at(element: Element) -> Iterator[str]:
    """Yields the codes in the comments just before the element, and before each element around it."""
    for each in (element, *element.ancestors()):
        for sibling in each.node.itersiblings(preceding=True):
            if not isinstance(sibling, etree._Comment):
                break
            if match := _IGNORE.match(sibling.text or ""):
                yield from re.split(r"\s*,\s*", match[1])
