"""Describes the nodes that a part of a style sheet can write, and combines such descriptions.

For `<a/><xsl:if test="..."><a/><b/></xsl:if>`, the content has one or two `a`, at most one `b`, and no text.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from bpelc.compiler.records import replace
from bpelc.compiler.syntax.schema import Alternative, Child, Shape, SimpleType

ANY_ELEMENT, ANY_ATTRIBUTE = "*", "@*"
_NIL = "@{http://www.w3.org/2001/XMLSchema-instance}nil"
_NO_TEXT = frozenset({""})
_MOST_TEXTS, _LONGEST_TEXT, _HIGHEST_COUNT = 16, 1000, 100


@dataclass(frozen=True)
class Occurrence:
    """How often the nodes with one key are written, and what is in them. None for `content` stands for anything.

    `branches`: for each choice that they depend on, a token for it, the branches that write them, and the number of all
        its branches. `least` holds where those branches are taken.
    """

    content: "Content | None"
    least: int = 1
    most: int | None = 1
    branches: tuple[tuple[object, frozenset[int], int], ...] = ()

    @property
    def always(self) -> int:
        """How often they are written at least, whichever branches are taken."""
        return 0 if self.branches else self.least


@dataclass(frozen=True, eq=False)
class Content:
    """The nodes that are written in one place.

    `children`: the elements and attributes by their keys. `*` and `@*` stand for those whose names are not known.
    `texts`: the values that all text nodes together can have, or None for any.
    `comments`: there can be comments or processing instructions.
    `misplaces_attribute`: here or further down, an attribute can come after a child node (XSLT 1.0, 7.1.3).
    """

    children: Mapping[str, Occurrence] = field(default_factory=dict)
    texts: frozenset[str] | None = _NO_TEXT
    comments: bool = False
    misplaces_attribute: bool = False

    @property
    def attributes(self) -> list[str]:
        return [key for key in self.children if key.startswith("@")]

    @property
    def elements(self) -> list[str]:
        return [key for key in self.children if not key.startswith("@")]

    @property
    def has_child_nodes(self) -> bool:
        return self.comments or self.texts != _NO_TEXT or bool(self.elements)


NOTHING, ANY_TEXT, COMMENT = Content(), Content(texts=None), Content(comments=True)
ANY_ATTRIBUTES = Content({ANY_ATTRIBUTE: Occurrence(None, 0, None)})
ANY_CHILD_NODES = Content({ANY_ELEMENT: Occurrence(None, 0, None)}, None, comments=True)
ANYTHING = replace(ANY_CHILD_NODES, children={**ANY_ATTRIBUTES.children, **ANY_CHILD_NODES.children})


def text(value: str | None) -> Content:
    """Returns the content that is this text, or any text for None."""
    return ANY_TEXT if value is None else Content(texts=frozenset({value}))


def node(key: str, inside: Content) -> Content:
    """Returns the content that is one element or attribute."""
    known = key not in (ANY_ELEMENT, ANY_ATTRIBUTE)
    return Content({key: Occurrence(inside if known else None)}, misplaces_attribute=inside.misplaces_attribute)


def _few(texts: set[str]) -> frozenset[str] | None:
    return frozenset(texts) if len(texts) <= _MOST_TEXTS and max(map(len, texts)) <= _LONGEST_TEXT else None


def sequence(first: Content, second: Content) -> Content:
    """Returns the content of one part followed by another."""
    children, late = dict(first.children), first.has_child_nodes and bool(second.attributes)
    for key, added in second.children.items():
        if late and key.startswith("@"):  # A processor may drop the attribute.
            added = replace(added, least=0)
        if earlier := children.get(key):
            most = earlier.most + added.most if earlier.most and added.most else None
            least = min(earlier.always + added.always, _HIGHEST_COUNT)
            inside = _either(earlier.content, added.content)
            added = Occurrence(inside, least, most if most and most <= _HIGHEST_COUNT else None)
        children[key] = added
    texts = _few({a + b for a in first.texts for b in second.texts}) if first.texts and second.texts else None
    misplaces = late or first.misplaces_attribute or second.misplaces_attribute
    return Content(children, texts, first.comments or second.comments, misplaces)


@lru_cache(maxsize=4096)  # Templates share their content, so the same pair comes up again and again.
def _either(first: Content | None, second: Content | None) -> Content | None:
    return first if first is second else first and second and choice([first, second])


def choice(branches: Sequence[Content]) -> Content:
    """Returns the content of exactly one of several parts."""
    children, token = {}, object()
    for key in dict.fromkeys(key for branch in branches for key in branch.children):
        found = {number: branch.children[key] for number, branch in enumerate(branches) if key in branch.children}
        merged, *others = found.values()
        for other in others:
            most = max(merged.most, other.most) if merged.most and other.most else None
            merged = Occurrence(_either(merged.content, other.content), min(merged.always, other.always), most)
        if len(found) < len(branches) and merged.least:
            merged = replace(merged, branches=(*merged.branches, (token, frozenset(found), len(branches))))
        children[key] = merged
    known = all(branch.texts for branch in branches)
    texts = _few({each for branch in branches for each in branch.texts or ()}) if known else None
    comments, misplaces = any(b.comments for b in branches), any(b.misplaces_attribute for b in branches)
    return Content(children, texts, comments, misplaces)


def optional(part: Content) -> Content:
    """Returns the content of a part that is written once or not at all."""
    children = {key: Occurrence(each.content, 0, each.most) for key, each in part.children.items()}
    return replace(part, children=children, texts=part.texts and _few({"", *part.texts}))


def repeated(part: Content) -> Content:
    """Returns the content of a part that is written any number of times."""
    children = {key: Occurrence(each.content, 0, None) for key, each in part.children.items()}
    misplaces = part.misplaces_attribute or (part.has_child_nodes and bool(part.attributes))
    return Content(children, _NO_TEXT if part.texts == _NO_TEXT else None, part.comments, misplaces)


def root_of(document: Content) -> tuple[str | None, Shape | None, bool]:
    """Returns the key and the shape of a document's root element where known, and whether there is always just one."""
    if not (keys := document.elements):
        return None, None, False
    roots = [document.children[key] for key in keys]
    inside = roots[0].content
    for other in roots[1:]:
        inside = _either(inside, other.content)
    blank = document.texts is not None and not any(each.strip() for each in document.texts)
    single = blank and len(roots) == 1 and roots[0].always == roots[0].most == 1
    return keys[0] if len(keys) == 1 and inside else None, _shape(inside, {}) if inside else None, single


def _shape(content: Content | None, made: dict[Content, Shape]) -> Shape:
    if content is None:
        return Shape(mixed=True)
    if content in made:
        return made[content]
    shape = made[content] = Shape()
    shape.closed, shape.closed_attributes = ANY_ELEMENT not in content.children, ANY_ATTRIBUTE not in content.children
    if content.texts and not content.elements:
        shape.text = SimpleType(values=tuple(sorted(content.texts)))
    shape.mixed = shape.text is None and content.texts != _NO_TEXT
    numbers: dict[object, int] = {}
    for key, each in content.children.items():
        if key in (ANY_ELEMENT, ANY_ATTRIBUTE):
            continue
        attribute = key.startswith("@")
        if not (shape.closed_attributes if attribute else shape.closed):  # A node of unknown name may have this one.
            each = Occurrence(None, each.always, None)
        taken = tuple(Alternative(numbers.setdefault(c, len(numbers)), some, n) for c, some, n in each.branches)
        least, most = (min(each.least, 1), 1) if attribute else (each.least, each.most)
        nillable = each.content is not None and _NIL in each.content.children
        shape.children[key] = Child(_shape(each.content, made), least, most, nillable, taken)
    return shape
