"""Lowers a call that applies an XSLT style sheet (section 8.3)."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from lxml import etree

from bpelc.compiler.ir import documents, trees
from bpelc.compiler.ir.expressions import TRUE, Expr, and_, const, eq, ite, lt, ne, or_
from bpelc.compiler.ir.functions import call
from bpelc.compiler.ir.values import Value, to_double
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.stylesheet import Parameter, Stylesheet, StylesheetCall, StylesheetError, StylesheetProblem

from .evaluation import Evaluation
from .node_sets import NodeSet
from .xpath_values import Nodes, Number, Unknown, XValue, manifest

_FAILED = documents.NO_NODE
_FAULTS = {"missing": "xsltStylesheetNotFound", "invalid": "subLanguageExecutionFault"}
_Kind = tuple[str, str | type]  # A parameter's name, with the key of its element or the class of its scalar.


def transform(
    evaluation: Evaluation, name: str, applied: StylesheetCall, source: XValue, parameters: Mapping[str, XValue]
) -> XValue:
    """Returns the result itself where all arguments are known constants, and else a value of the result's shape."""
    sheet = evaluation.ctx.process.interfaces.stylesheets.get(applied.uri or "")
    _check_source(evaluation, source)
    if isinstance(sheet, StylesheetProblem) and sheet.certain:
        evaluation.fault_if(TRUE, _FAULTS[sheet.kind], sheet.message)
    unknown = evaluation.unknown(f"{name}()")
    if not isinstance(sheet, Stylesheet):
        evaluation.may_fault(f"the function {name}", "subLanguageExecutionFault", "xsltStylesheetNotFound")
        return Unknown(unknown)
    result: Expr = replace(unknown, shape=sheet.shape)
    outer = evaluation.reached
    if (document := _applied(sheet, applied, source, parameters)) is not None:
        evaluation.fault_if(eq(document, const(_FAILED)), "subLanguageExecutionFault", f"{applied.uri} terminates")
        result = ite(ne(document, const(documents.UNKNOWN)), trees.document(document), result)
        evaluation.reached = and_(outer, eq(document, const(documents.UNKNOWN)))
    if sheet.may_fail or not (sheet.one_root or sheet.text_output):
        evaluation.may_fault(f"the function {name}", "subLanguageExecutionFault", where=evaluation.reached)
    evaluation.reached = outer
    return Nodes(result, (), sheet.shape, sheet.root, schema_known=sheet.shape is not None, is_text=sheet.text_output)


def _check_source(evaluation: Evaluation, source: XValue) -> None:
    source = manifest(source)
    if isinstance(source, Unknown):
        return
    wrong: Expr = TRUE
    if isinstance(source, Nodes) and not source.is_text:
        wrong = or_(source["absent"], and_(source["counted"], lt(const(1), source.count)))
    evaluation.fault_if(wrong, "xsltInvalidSource", "the source of the transformation is not one element")


def _applied(sheet: Stylesheet, applied: StylesheetCall, source: XValue, given: Mapping[str, XValue]) -> Expr | None:
    """Returns the document of the result, or None if no run can know it."""
    if applied.other_arguments or not (isinstance(source, Nodes) and source.key):
        return None
    nodes, scalars, kinds = [source["xml"]], list[Expr](), list[_Kind]()
    for name, value in ((name, manifest(each)) for name, each in given.items()):
        if isinstance(value, Unknown):
            return None
        if isinstance(value, Nodes):
            several = lt(const(1), value.size) if isinstance(value, NodeSet) else None
            nodes.append(value["xml"] if several is None else ite(several, const(documents.UNKNOWN), value["xml"]))
            kinds.append((name, (value.key or "_").lstrip("@")))
        else:
            scalars += (value.value, value.nan) if isinstance(value, Number) else (value.value,)
            kinds.append((name, type(value)))
    settings = source.key, tuple(kinds), applied.passes_documents
    run = partial(_run, sheet, *settings)
    return call("xslt", (sheet.digest, settings), run, "text", *nodes, *scalars, documents=len(nodes))


def _run(sheet: Stylesheet, key: str, kinds: Sequence[_Kind], as_documents: bool, *arguments: Value) -> str:
    """The arguments are the documents of the source and of the parameters that are nodes, and then the scalars."""
    count = 1 + sum(isinstance(kind, str) for _, kind in kinds)
    own, scalars = list(map(str, arguments[:count])), list[Any](arguments[count:])
    if {documents.UNKNOWN, documents.NO_NODE} & set(own):
        return documents.UNKNOWN
    source, parameters = documents.element(own.pop(0), key), dict[str, Parameter]()
    for name, kind in kinds:
        if isinstance(kind, str):
            element = documents.element(own.pop(0), kind)
            parameters[name] = etree.ElementTree(element) if as_documents else element
        else:
            value = scalars.pop(0)
            parameters[name] = value if kind is not Number else math.nan if scalars.pop(0) else to_double(value)
    try:
        result = sheet.apply(source, parameters)
    except StylesheetError:
        return _FAILED
    return documents.UNKNOWN if result is None else documents.of_node(result)
