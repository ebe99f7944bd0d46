"""Works out which kinds of node an expression can select, and which templates can be applied to them."""

import re
from typing import Literal, NamedTuple

from lxml import etree

from .modules import Modules
from .tokens import NAME, NODE_TYPES, Tokens, expanded_name, split, tokenize
from .vocabulary import instruction

Kind = Literal["root", "element", "attribute", "text", "comment"]  # A processing instruction counts as a comment.
CHILD_KINDS: tuple[Kind, ...] = ("element", "text", "comment")
KINDS: tuple[Kind, ...] = ("root", "attribute", *CHILD_KINDS)
_STEP = rf"(?:@ )?(?:{NAME}(?:\(\))?|\*)(?: \[\])*"
_PATH = re.compile(rf"(?:(?:\. |\$\S+ )?//? )?(?:{_STEP} //? )*{_STEP}")


class Path(NamedTuple):
    """What is known of a location path.

    `kinds`, `key`: the kinds of the nodes at its end, and their name if they all have the same.
    `plain`: it is one step without a predicate, and as a pattern it matches all such nodes.
    `downward`: it leads from the context node to nodes below it.
    `outermost`: it is `/*`.
    """

    kinds: tuple[Kind, ...] = KINDS
    key: str | None = None
    plain: bool = False
    downward: bool = False
    outermost: bool = False


def paths_in(text: str, node: etree._Element) -> list[Path]:
    """Returns the alternatives of a union that is written in a node. Anything but a simple path can lead anywhere."""
    return [_path(each, node) for each in split(tokenize(text) or [], "|")]


def _path(tokens: Tokens, node: etree._Element) -> Path:
    if tokens == ["/"]:
        return Path(("root",), plain=True)
    if any(not isinstance(each, str) and each.opening == "(" and each.name not in NODE_TYPES for each in tokens):
        return Path()
    words = [each if isinstance(each, str) else f"{each.name}()" if each.name else "[]" for each in tokens]
    if not _PATH.fullmatch(" ".join(words)):
        return Path()
    *_, before, test = ["", *(each for each in words if each != "[]")]
    kinds: tuple[Kind, ...] = ("element",)
    if before == "@":
        kinds = ("attribute",)
    elif test.endswith("()"):
        kinds = CHILD_KINDS if test == "node()" else ("text",) if test == "text()" else ("comment",)
    key = None if test.endswith(("*", "()")) else expanded_name(test, node)
    whole = key is not None or test in ("*", "node()") or (test == "text()" and before != "@")
    return Path(kinds, key, whole and len(words) == 1 + (before == "@"), words[0][0] not in "/$", words == ["/", "*"])


class _Rule(NamedTuple):
    """One alternative of a template's pattern. Its priority lies between `lowest` and `highest`."""

    template: etree._Element
    path: Path
    lowest: tuple[int, float]
    highest: tuple[int, float]


def mode_named(name: str, node: etree._Element) -> str | None:
    """Returns the key of a mode, which is empty for the default one, or None if it is not one mode."""
    return "" if name.strip() in ("", "#default") else expanded_name(name, node)


class TemplateRules:
    """The templates that have a pattern (XSLT 1.0, 5.5)."""

    def __init__(self, modules: Modules) -> None:
        self._rules: list[tuple[set[str | None], _Rule]] = []
        for template, level in modules.precedence.items():
            if instruction(template) == "template" and (pattern := template.get("match")):
                modes = {mode_named(each, template) for each in template.get("mode", "").split() or [""]}
                for path in paths_in(pattern, template):
                    lowest, highest = _priority(template, path)
                    self._rules.append((modes, _Rule(template, path, (level, lowest), (level, highest))))

    def candidates(
        self, mode: str, kind: Kind, key: str | None, outermost: bool = False
    ) -> tuple[list[etree._Element], bool]:
        """Returns the templates that can be applied to such a node, and whether the built-in one can.

        `outermost`: the node is the root element of the source.
        """
        rules = [
            rule
            for modes, rule in self._rules
            if (mode in modes or None in modes) and kind in rule.path.kinds
            if key is None or rule.path.key in (None, key)
        ]
        certain = [rule.lowest for rule in rules if rule.path.plain and rule.path.key in (None, key)]
        certain += [rule.lowest for rule in rules if outermost and rule.path.outermost]
        winners = (rule.template for rule in rules if not certain or rule.highest >= max(certain))
        return list(dict.fromkeys(winners)), not certain


def _priority(template: etree._Element, path: Path) -> tuple[float, float]:
    try:
        return (float(template.get("priority", "")),) * 2
    except ValueError:
        if path.outermost:
            return 0.5, 0.5
        if not path.plain or path.kinds == ("root",):  # The versions of XSLT differ on the priority of `/`.
            return -0.5, 0.5
        return (0.0, 0.0) if path.key else (-0.5, -0.5)
