"""The elements and functions of XSLT 1.0, and the attributes in which its expressions stand."""

from collections.abc import Iterator
from typing import Literal

from lxml import etree

from .tokens import template_parts

XSL = "{http://www.w3.org/1999/XSL/Transform}"
# These may stand in a template.
INSTRUCTIONS = {
    "apply-imports", "apply-templates", "attribute", "call-template", "choose", "comment", "copy", "copy-of", "element",
    "fallback", "for-each", "if", "message", "number", "otherwise", "param", "processing-instruction", "sort", "text",
    "value-of", "variable", "when", "with-param",
}  # fmt: skip
DECLARATIONS = {
    "attribute-set", "decimal-format", "import", "include", "key", "namespace-alias", "output", "param",
    "preserve-space", "strip-space", "template", "variable",
}  # fmt: skip
NUMBER_FUNCTIONS = {"ceiling", "count", "floor", "last", "number", "position", "round", "string-length", "sum"}
# The result of each of these is the same on all processors.
PORTABLE_FUNCTIONS = NUMBER_FUNCTIONS | {
    "boolean", "concat", "contains", "current", "false", "key", "lang", "local-name", "name", "namespace-uri",
    "normalize-space", "not", "starts-with", "string", "substring", "substring-after", "substring-before", "translate",
    "true",
}  # fmt: skip
PROCESSOR_FUNCTIONS = {
    "element-available", "format-number", "function-available", "generate-id", "id", "system-property",
    "unparsed-entity-uri",
}  # fmt: skip
_WITH_TEMPLATES = ("attribute", "element", "number", "processing-instruction", "sort")


def instruction(node: etree._Element) -> str | None:
    """Returns the local name of an element of XSLT, and None for any other."""
    return tag[len(XSL) :] if (tag := str(node.tag)).startswith(XSL) else None


def is_extension(node: etree._Element) -> bool:
    """Tells whether an element in a template is neither a literal result element nor an instruction of XSLT 1.0."""
    if name := instruction(node):
        return name not in INSTRUCTIONS
    for holder in (node, *node.iterancestors()):
        for prefix in holder.get(XSL * (not instruction(holder)) + "extension-element-prefixes", "").split():
            if holder.nsmap.get(None if prefix == "#default" else prefix) == etree.QName(node).namespace:
                return True
    return False


def terminates(node: etree._Element) -> bool:
    return instruction(node) == "message" and node.get("terminate", "no").strip() != "no"


def coded_attributes(node: etree._Element) -> Iterator[tuple[str, str, Literal["expression", "pattern", "template"]]]:
    """Yields the name, value and syntax of each attribute of a node that can hold XPath."""
    own = instruction(node)
    for name, value in node.items():
        if own and name in ("select", "test", "use", "value"):
            yield name, value, "expression"
        elif own and name in ("match", "count", "from"):
            yield name, value, "pattern"
        elif own in _WITH_TEMPLATES or not (own or name.startswith(XSL)):
            yield name, value, "template"


def expressions_in(node: etree._Element) -> Iterator[str]:
    """Yields the expressions and patterns in the attributes of a node."""
    for _, value, syntax in coded_attributes(node):
        if syntax == "template":
            yield from (text for text, computed in template_parts(value) if computed)
        else:
            yield value
