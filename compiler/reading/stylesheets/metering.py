"""Rewrites a style sheet so that it reports all its work to extension functions, which can stop it.

No signal interrupts libxslt, so each loop in it has to call Python. With the prefix `m`,

    <xsl:for-each select="a[b]"><xsl:value-of select="c"/></xsl:for-each>

becomes

    <xsl:for-each select="a[m:spend(0)][b]">
      <xsl:if test="m:spend(150)"/><xsl:value-of select="m:output(string(c))"/>
    </xsl:for-each>

Whatever cannot be run here, or differs among processors, becomes a call of `m:unknown`.
"""

from collections.abc import Mapping
from fractions import Fraction

from lxml import etree

from bpelc.compiler.reading.files import limits
from bpelc.compiler.reading.grammars.xpath_parser import parse_xpath
from bpelc.compiler.syntax import xpath
from bpelc.compiler.syntax.schema import split_key

from .tokens import NODE_TYPES, Group, Tokens, bracketed, split, string_literal, template_parts, text_of, tokenize
from .vocabulary import (
    DECLARATIONS,
    NUMBER_FUNCTIONS,
    PORTABLE_FUNCTIONS,
    XSL,
    coded_attributes,
    instruction,
    is_extension,
    terminates,
)

NAMESPACE, PREFIX, EXSLT = "urn:bpelc:meter", "bpelc.meter", "bpelc.exslt"
SCHEME = "bpelc:"
NODE_COST = 50
_PREFIXES = {PREFIX: NAMESPACE, EXSLT: "http://exslt.org/common"}
_UNKNOWN, _STEP = f"{PREFIX}:unknown()", f"[{PREFIX}:spend(0)]"
# For each function on strings, how many of its first arguments are strings, or None for all.
_ON_STRINGS = {"substring": 1, "string-length": 1} | dict.fromkeys(
    (
        "concat",
        "contains",
        "normalize-space",
        "starts-with",
        "string",
        "substring-after",
        "substring-before",
        "translate",
    )
)
_ARITHMETIC = ("+", "-", "*", "div", "mod", "neg")
_COMPARISONS, _COMPARISONS_IN_A_ROW = ("=", "!=", "<", "<=", ">", ">="), 100
_DESCENTS_IN_PATTERN = 2  # libxslt matches `//` by backtracking.


class NotRunnableError(Exception):
    """Raised for a part of a style sheet whose result cannot be known here."""


class Meter:
    """Rewrites one module. `links` and `documents` give the URI under which each file that it names is served."""

    def __init__(self, links: Mapping[str, str], documents: Mapping[str, str]) -> None:
        self._links, self._documents = links, documents

    def module(self, written: etree._Element) -> etree._Element:
        """Returns the metered form of an `xsl:stylesheet`."""
        # lxml can add a declaration to an element only by dropping the unused ones, which expressions may need.
        declarations = "".join(f' xmlns:{prefix}="{uri}"' for prefix, uri in _PREFIXES.items()).encode()
        text = etree.tostring(written).replace(b" ", declarations + b" ", 1)
        written = etree.fromstring(text, etree.XMLParser(resolve_entities=False, huge_tree=True))
        written.set("exclude-result-prefixes", " ".join((written.get("exclude-result-prefixes", ""), *_PREFIXES)))
        for top in list(written):
            name = instruction(top)
            if name in ("include", "import"):
                top.set("href", self._links[top.get("href", "")])
            elif name is None or name == "output":
                written.remove(top)
            elif name not in DECLARATIONS or (name == "attribute-set" and top.get("use-attribute-sets")):
                raise NotRunnableError
            else:
                self._node(top)
        return written

    def _node(self, node: etree._Element) -> None:
        name, parent = instruction(node), node.getparent()
        repeats = name in ("template", "for-each") or (parent is not None and instruction(parent) == "attribute-set")
        cost = (
            len(etree.tostring(node)) + NODE_COST * sum(1 + len(each.attrib) for each in node.iter()) if repeats else 0
        )
        for attribute, value, syntax in list(coded_attributes(node)):
            if syntax == "template":
                node.set(attribute, "".join(self._template_part(*each) for each in template_parts(value)))
            elif syntax == "pattern":
                node.set(attribute, self._pattern(value))
            else:
                node.set(attribute, self._expression(value, output=name == "value-of"))
        for child in list(node):
            if terminates(child):
                # Some processors never evaluate a variable that is not used.
                lazy = next(child.iterancestors(f"{XSL}variable", f"{XSL}param", f"{XSL}with-param"), None) is not None
                _replace(child, _UNKNOWN if lazy else f"{PREFIX}:terminate()")
            elif _differs_among_processors(child):
                _replace(child, _UNKNOWN)
            else:
                self._node(child)
                if instruction(child) in ("copy", "copy-of"):
                    child.addprevious(_check(_cost_of_copy(child.get("select"))))
        if repeats:
            _prepend(node, _check(f"{PREFIX}:spend({cost})"))

    def _template_part(self, text: str, computed: bool) -> str:
        return f"{{{self._expression(text, output=True)}}}" if computed else text.replace("{", "{{").replace("}", "}}")

    def _pattern(self, text: str) -> str:
        if (tokens := tokenize(text)) is None or any(
            each.count("//") > _DESCENTS_IN_PATTERN for each in split(tokens, "|")
        ):
            raise NotRunnableError
        return " ".join(
            each if isinstance(each, str) else self._group(each) if each.opening == "[" else text_of([each])
            for each in tokens
        )

    def _expression(self, text: str, output: bool) -> str:
        try:
            if not (tokens := tokenize(text)):
                return _UNKNOWN
            return self._as_string(tokens, "output") if output else self._tokens(tokens)
        except NotRunnableError:
            return _UNKNOWN

    def _tokens(self, tokens: Tokens) -> str:
        """Rewrites an expression. A union or comparison of node-sets takes quadratic time, so each is a step too."""
        if (comparisons := sum(each in _COMPARISONS for each in tokens)) > _COMPARISONS_IN_A_ROW:
            raise NotRunnableError
        words = []
        for before, token in zip(["", *tokens], tokens, strict=False):
            if token == "|" and before not in (".", "..", "/"):
                words.append(_STEP)
            if isinstance(token, Group):
                words.append(self._group(token))
            elif len(token) > limits.XSLT_STRING:
                raise NotRunnableError
            else:
                words.append(f"/descendant-or-self::node(){_STEP}/" if token == "//" else token)
            if before == "::":
                words.append(_STEP)
        return f"{PREFIX}:spend(0) and ({' '.join(words)})" if comparisons else " ".join(words)

    def _group(self, group: Group) -> str:
        name = group.name
        if name == "document" and (href := string_literal(group.inside)) is not None and href in self._documents:
            return f"document('{self._documents[href]}')"
        if name in _ON_STRINGS:
            arguments = split(group.inside or ["."], ",")
            strings = [self._as_string(each, "operand") for each in arguments[: _ON_STRINGS[name]]]
            call = bracketed(group, ", ".join((*strings, *map(self._tokens, arguments[len(strings) :]))))
            return f"{PREFIX}:operand({call})" if name == "concat" else call
        if name and name not in PORTABLE_FUNCTIONS and name not in NODE_TYPES:
            raise NotRunnableError
        return _STEP * (group.opening == "[") + bracketed(group, ", ".join(map(self._tokens, split(group.inside, ","))))

    def _as_string(self, tokens: Tokens, function: str) -> str:
        """Converts a value to a string. Numbers are left to Python, since libxml2 rounds them to 15 digits."""
        term, value = parse_xpath(text_of(tokens)), self._tokens(tokens)
        if isinstance(term, xpath.Reference):
            return f"{PREFIX}:{function}(string({value}), {EXSLT}:object-type({value}), number({value}))"
        return f"{PREFIX}:{function}({value if _is_number(term) else f'string({value})'})"


def declare(module: etree._Element, tag: str, attribute: str, key: str) -> etree._Element:
    """Adds an element of XSLT to a module, with an attribute that holds the qualified name for this key."""
    namespace, local = split_key(key)
    prefixes = {"own": namespace} if namespace else {}
    return etree.SubElement(module, XSL + tag, {attribute: "own:" * bool(namespace) + local}, nsmap=prefixes)


def text_rules(modes: set[str]) -> etree._Element:
    """Returns a module with the built-in templates that copy text, metered. A mode is given by its key."""
    module = etree.Element(f"{XSL}stylesheet", version="1.0", nsmap=_PREFIXES)
    for mode in sorted(modes - {""}):
        declare(module, "template", "mode", mode)
    etree.SubElement(module, f"{XSL}template")
    for template in module:
        template.set("match", "text()|@*")
        etree.SubElement(template, f"{XSL}value-of", select=f"{PREFIX}:output(string(.))")
    return module


def _is_number(term: xpath.Term) -> bool:
    return (
        (isinstance(term, xpath.Operation) and term.operator in _ARITHMETIC)
        or (isinstance(term, xpath.Call) and term.name in NUMBER_FUNCTIONS)
        or (isinstance(term, xpath.Literal) and isinstance(term.value, Fraction))
    )


def _differs_among_processors(node: etree._Element) -> bool:
    """Tells whether an instruction is an extension, writes markup as text, or sorts by a language's rules."""
    collates = any(each.get("data-type") != "number" for each in node.iterchildren(f"{XSL}sort"))
    return collates or is_extension(node) or node.get("disable-output-escaping") == "yes"


def _cost_of_copy(select: str | None) -> str:
    own = f"{PREFIX}:spend(string-length(name()) + string-length(self::node()[not(self::*)]))"
    if select is None:
        return own
    return f"count({EXSLT}:node-set({select})/descendant-or-self::node()[{own}][count(@*[{own}])])"


def _check(test: str) -> etree._Element:
    return etree.Element(f"{XSL}if", test=test)


def _replace(node: etree._Element, test: str) -> None:
    node.clear(keep_tail=True)
    node.tag = f"{XSL}if"
    node.set("test", test)


def _prepend(holder: etree._Element, check: etree._Element) -> None:
    """Inserts an instruction before all others, but after the parameters and sort keys, which have to come first."""
    leading = [each for each in holder if instruction(each) in ("param", "sort")]
    holder.insert(holder.index(leading[-1]) + 1 if leading else 0, check)
