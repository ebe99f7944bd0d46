"""The names of the elements and attributes that a process itself mentions, for values that no schema describes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from bpelc.compiler.ir import documents
from bpelc.compiler.reading.grammars.xpath_parser import parse_xpath
from bpelc.compiler.syntax import bpel, xpath
from bpelc.compiler.syntax.schema import child_key


def literals_in(nodes: Iterable[bpel.Activity]) -> list[str]:
    """Returns the document of each literal element."""
    sources = (copy.source for node in nodes for copy in bpel.copies(node))
    return [each.text for each in sources if isinstance(each, bpel.XmlValue) and each.element]


def repeated_keys(texts: Iterable[str]) -> dict[str, int]:
    """Returns for each key that several siblings in one of the documents have, how many they are at most."""
    found: dict[str, int] = {}
    for key, position in (path[-1] for text in texts for path in documents.paths_in(text)):
        if position > found.get(key, 1):
            found[key] = position
    return found


def keys_in(process: bpel.Process, nodes: Sequence[bpel.Activity]) -> Iterator[str]:
    """Yields the key of each name in a path, a property alias or a literal."""
    for node in nodes:
        for expression in filter(None, (*bpel.expressions(node), *(source.condition for source in node.sources))):
            yield from _keys_of(expression.term, expression.namespaces)
        for side in (side for copy in bpel.copies(node) for side in (copy.source, copy.target)):
            yield from _keys_of(side.query, side.namespaces) if isinstance(side, bpel.Selection) else ()
    for alias in (each for aliases in process.interfaces.aliases.values() for each in aliases):
        yield from _keys_of(alias.query, alias.namespaces)
    yield from literal_keys(nodes)


def literal_keys(nodes: Iterable[bpel.Activity]) -> Iterator[str]:
    return (path[-1][0] for text in literals_in(nodes) for path in documents.paths_in(text))


def _keys_of(term: xpath.Term | None, namespaces: Mapping[str | None, str]) -> Iterator[str]:
    for each in xpath.subterms(term) if term else ():
        for step in each.steps if isinstance(each, xpath.Path) else ():
            namespace = namespaces.get(step.prefix, "").strip() if step.prefix else ""
            yield child_key(namespace, step.name, step.axis == "attribute")
        if isinstance(each, xpath.Call) and each.name == "getVariableData":
            for query in (xpath.string_arguments(each) or [])[2:]:
                yield from _keys_of(parse_xpath(query), namespaces)
