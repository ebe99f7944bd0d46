"""Runs a style sheet on a concrete source with lxml, within limits, and without access to files or the network."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from lxml import etree

from bpelc.compiler.reading.files import limits
from bpelc.compiler.records import cached_property
from bpelc.compiler.syntax.stylesheet import Parameter, StylesheetError

from .metering import NAMESPACE, NODE_COST, PREFIX, SCHEME, Meter, NotRunnableError, declare, text_rules
from .modules import Modules
from .patterns import mode_named
from .vocabulary import XSL


@dataclass(frozen=True)
class Processor:
    """The files of a style sheet as text, so that it can be sent to another process. `Modules` explains the fields."""

    modules: tuple[bytes, ...]
    documents: tuple[bytes, ...]
    links: Mapping[tuple[int, str], int]
    named_documents: Mapping[tuple[int, str], int]
    parameters: frozenset[str]
    method: str
    runnable: bool

    @classmethod
    def of(cls, modules: Modules) -> "Processor":
        runnable = modules.complete and modules.version == "1.0" and modules.method in ("xml", "text")
        texts = tuple(etree.tostring(each) for each in modules.roots)
        links, named = modules.links, modules.named_documents
        return cls(texts, tuple(modules.documents), links, named, modules.parameters, modules.method, runnable)

    @cached_property
    def _served(self) -> dict[str, bytes] | None:
        """All that libxslt may load, by URI, or None if the style sheet cannot be run."""
        roots = [etree.fromstring(each, _parser()) for each in self.modules]
        applications = (node for root in roots for node in root.iter(f"{XSL}apply-templates"))
        modes = {mode_named(each.get("mode", ""), each) or "" for each in applications}
        served = {f"{SCHEME}text": etree.tostring(text_rules(modes))}
        for number, root in enumerate(roots):
            links = {href: f"{SCHEME}module{to}" for (at, href), to in self.links.items() if at == number}
            named = {href: f"{SCHEME}document{to}" for (at, href), to in self.named_documents.items() if at == number}
            try:
                served[f"{SCHEME}module{number}"] = etree.tostring(Meter(links, named).module(root))
            except NotRunnableError:
                return None
        for number in self.named_documents.values():
            if _is_small(etree.fromstring(self.documents[number], _parser())):
                served[f"{SCHEME}document{number}"] = self.documents[number]
        return served

    def _main(self, selects: Mapping[str, str]) -> bytes:
        """Returns a module that imports the style sheet, and overrides its output and these parameters."""
        main = etree.Element(f"{XSL}stylesheet", version="1.0", nsmap={PREFIX: NAMESPACE})
        etree.SubElement(main, f"{XSL}import", href=f"{SCHEME}text")
        etree.SubElement(main, f"{XSL}import", href=f"{SCHEME}module0")
        output = {"method": self.method, "encoding": "UTF-8", "omit-xml-declaration": "yes", "indent": "no"}
        etree.SubElement(main, f"{XSL}output", output)
        for key, select in selects.items():
            declare(main, "param", "name", key).set("select", select)
        return etree.tostring(main)

    def __call__(self, source: etree._Element, parameters: Mapping[str, Parameter]) -> etree._Element | str | None:
        if not self.runnable or self._served is None or not all(map(_is_small, (source, *parameters.values()))):
            return None
        if any(":" in name.rpartition("}")[2] for name in parameters):
            return None
        run = _Run(self._served)
        selects = {name: run.select(value) for name, value in parameters.items() if name in self.parameters}
        parser = _parser()
        parser.resolvers.add(run)
        # Reading must be allowed for the resolver to be asked. It answers for every URI, so nothing is opened.
        access = etree.XSLTAccessControl(write_file=False, create_dir=False, write_network=False)
        try:
            main = etree.fromstring(self._main(selects), parser, base_url=f"{SCHEME}main")
            transform = etree.XSLT(main, extensions=run.functions(), regexp=False, access_control=access)
            result = str(transform(etree.fromstring(_serialised(source), parser)))
        except (etree.Error, NotRunnableError, StylesheetError):
            result = None
        if isinstance(run.stopped, StylesheetError):
            raise run.stopped
        if result is None or run.stopped:
            return None
        return result if self.method == "text" else _only_element(result)


class _Run(etree.Resolver):
    """One transformation: it serves the files, and counts the work. `stopped` is the first reason to end it."""

    def __init__(self, served: Mapping[str, bytes]) -> None:
        super().__init__()
        self._served, self._left = dict(served), float(limits.XSLT_WORK)
        self._deadline = time.thread_time() + limits.XSLT_SECONDS
        self._values: list[str | float | bool] = []
        self.stopped: Exception | None = None

    def resolve(self, url: str | None, _public: str | None, context: Any, /) -> Any:
        if url not in self._served:
            self.stopped = self.stopped or NotRunnableError()
        return self.resolve_string(self._served.get(url or "", b"<refused/>"), context, base_url=url)

    def select(self, value: Parameter) -> str:
        """Returns an expression that has the value of a parameter."""
        if isinstance(value, str | int | float):
            self._values.append(value)
            return f"{PREFIX}:parameter({len(self._values) - 1})"
        self._served[uri := f"{SCHEME}parameter{len(self._served)}"] = _serialised(value)
        return f"document('{uri}')" + "/*" * isinstance(value, etree._Element)

    def functions(self) -> dict[Any, Any]:
        named: dict[str, Callable[..., Any]] = {
            "spend": self._spend,
            "output": self._output,
            "operand": self._operand,
            "parameter": lambda _, number: self._values[int(number)],
            "unknown": lambda _: self._stop(NotRunnableError()),
            "terminate": lambda _: self._stop(StylesheetError("xsl:message terminates the transformation")),
        }
        return {(NAMESPACE, name): function for name, function in named.items()}

    def _stop(self, reason: Exception) -> None:
        self.stopped = self.stopped or reason
        raise type(self.stopped)

    def _spend(self, _context: object, characters: float) -> bool:
        self._left -= NODE_COST + characters
        if self._left < 0 or self.stopped or time.thread_time() > self._deadline:
            self._stop(NotRunnableError())
        return True

    def _output(self, context: object, value: str | float, kind: str = "", number: float = 0) -> str:
        text = _decimal(number) if kind == "number" else _decimal(value) if isinstance(value, float) else str(value)
        self._spend(context, len(text))
        return text

    def _operand(self, context: object, value: str | float, kind: str = "", number: float = 0) -> str:
        if len(text := self._output(context, value, kind, number)) > limits.XSLT_STRING:
            self._stop(NotRunnableError())
        return text


def _decimal(number: float) -> str:
    """Returns the string for a number (XPath 1.0, 4.2)."""
    if not math.isfinite(number):
        return "NaN" if math.isnan(number) else "Infinity" if number > 0 else "-Infinity"
    return format(Decimal(repr(number + 0.0)), "f").removesuffix(".0")


def _parser() -> etree.XMLParser:
    return etree.XMLParser(no_network=True, load_dtd=False, resolve_entities=False, huge_tree=True)


def _serialised(value: etree._Element | etree._ElementTree) -> bytes:
    return etree.tostring(value if isinstance(value, etree._Element) else value.getroot(), with_tail=False)


def _is_small(value: Parameter) -> bool:
    if isinstance(value, str | int | float):
        return len(str(value)) <= limits.XSLT_STRING
    nodes = sum(1 + len(each.attrib) + bool(each.text) + bool(each.tail) for each in value.iter())
    return nodes <= limits.XSLT_NODES and len(_serialised(value)) <= limits.XSLT_DOCUMENT


def _only_element(result: str) -> etree._Element | None:
    """Returns the element that is the whole result. Engines differ on any other result."""
    try:
        holder = etree.fromstring(f"<result>{result}</result>", _parser())
    except etree.XMLSyntaxError:
        return None
    elements = list(holder.iterchildren(etree.Element))
    if len(elements) != 1 or any(each and each.strip() for each in (holder.text, *(node.tail for node in holder))):
        return None
    return etree.fromstring(_serialised(elements[0]), _parser())
