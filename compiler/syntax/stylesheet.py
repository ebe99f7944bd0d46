"""XSLT style sheets, and the calls that apply them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from lxml import etree

from . import xpath
from .schema import Shape

# An `_ElementTree` stands for a document node.
Parameter: TypeAlias = str | float | bool | etree._Element | etree._ElementTree

_STANDARD = "doXslTransform"
# From the appendix "XPath Extension Functions" of the Developer's Guide for Oracle SOA Suite.
_FOR_DOCUMENT, _WITH_PROPERTIES = "doXSLTransformForDoc", "processXSLT"
_FUNCTIONS = (_STANDARD, "doXSLTransform", _FOR_DOCUMENT, _WITH_PROPERTIES)


class StylesheetError(Exception):
    """Raised where a style sheet ends the transformation, as it would on any processor."""


@dataclass(frozen=True)
class StylesheetProblem:
    """Why a style sheet cannot be used. `certain` says that the engine cannot find it or compile it either."""

    kind: Literal["missing", "invalid"]
    message: str
    certain: bool


@dataclass(frozen=True, eq=False)
class Stylesheet:
    """A style sheet, with what holds of its result for every source.

    `root`, `shape`: the key and the content of the result where that is one element, each if it is known. The order of
        a shape's children is that of their first mention, and a result can have another.
    `one_root`: the result is always one element. Otherwise some source may give none, several, or text.
    `text_output`: the result is a string.
    `may_fail`: it cannot be ruled out that the processor stops with an error.
    `digest`: a short hash of all its files.
    """

    root: str | None
    shape: Shape | None
    one_root: bool
    text_output: bool
    may_fail: bool
    digest: str
    processor: Callable[[etree._Element, Mapping[str, Parameter]], etree._Element | str | None] = field(repr=False)

    def apply(self, source: etree._Element, parameters: Mapping[str, Parameter]) -> etree._Element | str | None:
        """Returns the result for a source, or None if it cannot be known here. It may raise `StylesheetError`.

        A parameter is named `local` or `{namespace}local`.
        """
        return self.processor(source, parameters)


@dataclass(frozen=True)
class StylesheetCall:
    """A call that applies a style sheet.

    `uri`: the style sheet, if it is named by a literal.
    `other_arguments`: the arguments that set parameters whose names are not known. With any, the result is not known.
    `passes_documents`: a parameter that is an element arrives as the document that holds it.
    """

    uri: str | None
    source: xpath.Term
    parameters: tuple[tuple[str, xpath.Term], ...]
    other_arguments: tuple[xpath.Term, ...] = ()
    passes_documents: bool = False


def _string(term: xpath.Term) -> str | None:
    return term.value.strip() if isinstance(term, xpath.Literal) and isinstance(term.value, str) else None


def stylesheet_call(call: xpath.Call) -> StylesheetCall | None:
    """Returns the parts of a call of bpel:doXslTransform or of a vendor's equivalent, and None for any other call."""
    if call.name not in _FUNCTIONS or len(call.arguments) < 2:
        return None
    uri, source, *rest = call.arguments
    names = [name for each in rest[::2] if (name := _string(each))]
    if call.name == _WITH_PROPERTIES or 2 * len(names) != len(rest):
        return StylesheetCall(_string(uri), source, (), tuple(rest))
    parameters = tuple(zip(names, rest[1::2], strict=True))
    return StylesheetCall(_string(uri), source, parameters, passes_documents=call.name == _FOR_DOCUMENT)
