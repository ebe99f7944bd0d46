"""Builds an element from its shape and from facts about its nodes, and fills in the least that makes it valid."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count
from math import inf

from lxml import etree

from bpelc.compiler.ir.sample_values import sample_texts, spelt, text_fits
from bpelc.compiler.ir.values import Value, is_numeral
from bpelc.compiler.syntax.schema import XSI, Declared, Group, Shape, SimpleType, Variant, Wildcard, split_key

from .content import Heights, Range, Search
from .errors import InstanceError

# Each step is the key of a child, and its position among those with that key, counted from 1.
Path = tuple[tuple[str, int], ...]
Facts = Mapping[tuple[Path, str], Value]

MOST_NODES = 5000
_XML = "http://www.w3.org/XML/1998/namespace"


def build_instance(name: str, shape: Shape | None, facts: Facts) -> etree._Element:
    """Returns an element with the key `name` that is valid by its shape and agrees with the facts.

    A fact gives an aspect of the node at a path:

    - `text`, `number`, `nan` and `nil` are about its content.
    - `count`, `least` and `absent` are about how many children with the last step's key there are. They only bind where
      the choices that such a child depends on are taken.
    - `choice N` is the alternative that the choice with the number N takes.

    A node that has facts is made unless other facts or the schema exclude it. Then its facts are ignored.
    Raises `InstanceError` if the element would be too large, or if no valid one has the given counts and choices.
    """
    known = _Known()
    for (path, aspect), value in facts.items():
        node = known
        for key, position in path:
            node = node.children[key].setdefault(position, _Known())
        node.aspects[aspect] = value
    builder = _Builder()
    try:
        root = builder.element(None, Declared(name, shape or Shape(), nillable=True), known)
    except ValueError as error:  # lxml refuses a name or a text that XML cannot hold.
        raise InstanceError(f"<{split_key(name)[1]}> cannot be written as XML: {error}") from error
    prefixes = {prefix: namespace for namespace, prefix in builder.prefixes.items()}
    etree.cleanup_namespaces(root, top_nsmap=prefixes, keep_ns_prefixes=list(prefixes))
    return root


@dataclass
class _Known:
    """The facts about one node, and about its children by key and position."""

    aspects: dict[str, Value] = field(default_factory=dict)
    children: dict[str, dict[int, "_Known"]] = field(default_factory=lambda: defaultdict(dict))

    def number_of(self, key: str) -> Range | None:
        """Returns the range that the facts give for the number of children with this key."""
        aspects = self.children[key].get(1, _Known()).aspects
        if aspects.get("absent"):
            return 0, 0
        if "count" in aspects:
            return int(aspects["count"]), int(aspects["count"])
        if aspects.get("least"):
            return int(aspects["least"]), inf
        return (1, inf) if "absent" in aspects else None


class _Builder:
    def __init__(self) -> None:
        self.prefixes: dict[str, str] = {}
        self._heights = Heights()
        self._nodes = 0
        self._identifiers = count(1)

    def element(self, parent: etree._Element | None, declared: Declared, known: _Known) -> etree._Element:
        name, shape = split_key(declared.key)[1], declared.shape
        self._spend(1, name)
        endless = self._heights.of(Declared(declared.key, shape)) == inf
        if endless and not declared.nillable:
            raise InstanceError(f"the schema gives <{name}> no content that ends")
        nil = declared.nillable and bool(known.aspects.get("nil", endless))
        variant, children = self._content(name, shape, known, nil)
        used = [split_key(declared.key)[0], *(split_key(each.key)[0] for each in children if each.key[0] == "@")]
        used += [XSI] * bool(nil or variant.name) + ([variant.name.namespace] if variant.name else [])
        nsmap = {self._prefix(each): each for each in used if each not in ("", _XML)}
        node = (
            etree.Element(declared.key, nsmap=nsmap)
            if parent is None
            else etree.SubElement(parent, declared.key, nsmap=nsmap)
        )
        if variant.name:
            prefix = f"{self._prefix(variant.name.namespace)}:" if variant.name.namespace else ""
            node.set(f"{{{XSI}}}type", prefix + variant.name.local)
        if nil:
            node.set(f"{{{XSI}}}nil", "true")
        elif variant.text or shape.mixed or not shape.variants:
            node.text = self._text(variant.text, known.aspects) or None
        seen: Counter[str] = Counter()
        for child in children:
            seen[child.key] += 1
            inner = known.children.get(child.key, {}).get(seen[child.key], _Known())
            if child.key.startswith("@"):
                node.set(child.key[1:], self._text(child.shape.text, inner.aspects))
            else:
                self.element(node, child, inner)
        return node

    def _spend(self, nodes: int, name: str) -> None:
        self._nodes += nodes
        if self._nodes > MOST_NODES:
            raise InstanceError(f"with <{name}>, the message would have more than {MOST_NODES:,} elements")

    def _prefix(self, namespace: str) -> str:
        return self.prefixes.setdefault(namespace, "xsi" if namespace == XSI else f"ns{len(self.prefixes) + 1}")

    def _content(self, name: str, shape: Shape, known: _Known, nil: bool) -> tuple[Variant, list[Declared]]:
        """Returns the type to take, and the attributes and elements to make."""
        chosen = {
            int(aspect[7:]): int(value) for aspect, value in known.aspects.items() if aspect.startswith("choice ")
        }
        taken = {group: chosen[n] for n, group in enumerate(shape.choices) if 0 <= chosen.get(n, -1) < len(group.items)}
        required, wishes = _wanted(shape, known, chosen, nil)
        for key, child in shape.children.items():
            if not nil and not child.alternatives and child.least > MOST_NODES:
                self._spend(child.least, split_key(key)[1])
        for key, (low, _) in (*required.items(), *wishes):
            if low > MOST_NODES:
                self._spend(int(low), split_key(key)[1])
        variants = list(shape.variants or [_plain_variant(shape)])
        if variants[1:] and shape.choices[0] in taken:
            variants = [variants[taken[shape.choices[0]]]]
        variants.sort(key=lambda each: self._heights.of(each.content))
        others = [Declared(key, Shape(), 0) for key in known.children if key[0] == "@" and key not in shape.children]

        def search(wanted: Mapping[str, Range]) -> tuple[Variant, list[Declared]] | None:
            for variant in variants:
                whole = Group((*variant.attributes, *others, *(() if nil else (variant.content,))))
                if (children := Search(wanted, taken, shape, self._heights).children(whole)) is not None:
                    return variant, children
            return None

        if found := search(dict(wishes) | required):
            return found
        if not (found := search(required)):
            raise InstanceError(
                f"no content of <{name}> was found that its schema allows, with the given numbers of children"
            )
        for key, wish in wishes:
            if better := search(required | {key: wish}):
                found, required = better, required | {key: wish}
        return found

    def _text(self, domain: SimpleType | None, aspects: Mapping[str, Value]) -> str:
        numeric = domain is not None and domain.numeric and ("number" in aspects or aspects.get("nan"))
        if "text" in aspects and not numeric:
            return str(aspects["text"])
        if "number" in aspects and not aspects.get("nan"):
            return spelt(Fraction(aspects["number"]), domain)
        if "nan" in aspects:
            texts = ("NaN", "1", *(sample_texts(domain) if domain else ()), "")
            fitting = (each for each in texts if domain is None or text_fits(each, domain))
            return next(
                (each for each in fitting if is_numeral(each) != aspects["nan"]), "NaN" if aspects["nan"] else "1"
            )
        if domain and domain.unique and text_fits(identifier := f"id{next(self._identifiers)}", domain):
            return identifier
        return next(iter(sample_texts(domain, 1)), "") if domain else ""


def _wanted(
    shape: Shape, known: _Known, chosen: Mapping[int, int], nil: bool
) -> tuple[dict[str, Range], list[tuple[str, Range]]]:
    """Returns the numbers of children that the facts require, and those that are to be had if possible."""
    required: dict[str, Range] = {}
    likely: list[tuple[str, Range]] = []
    mentioned: list[tuple[str, Range]] = []
    for key, positions in known.children.items():
        alternatives = shape.children[key].alternatives if key in shape.children else ()
        given = [chosen[each.choice] in each.taken for each in alternatives if each.choice in chosen]
        if shape.excludes(key) or not all(given) or (nil and key[0] != "@"):
            continue
        if (number := known.number_of(key)) is None:
            only_count = (
                list(positions) == [1] and not positions[1].children and list(positions[1].aspects) == ["least"]
            )
            mentioned += [] if only_count else [(key, (max(positions), inf))]
        elif len(given) == len(alternatives):
            required[key] = number
        else:
            likely.append((key, number))
    return required, likely + mentioned


def _plain_variant(shape: Shape) -> Variant:
    """Returns the variant of a shape that no complex type made, such as that of a simple type or of a message."""
    children = [
        Declared(key, c.shape, 0 if c.optional else c.least, c.most, c.nillable) for key, c in shape.children.items()
    ]
    elements = [each for each in children if each.key[0] != "@"]
    content = Group((*elements, *(() if shape.closed else (Wildcard(unresolved=True),))))
    return Variant(None, content, tuple(each for each in children if each.key[0] == "@"), shape.text)
