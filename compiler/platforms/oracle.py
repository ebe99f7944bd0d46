"""Reads Oracle's BPEL extensions that affect control flow, desugaring them to standard activities where possible."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from bpelc.compiler.diagnostics import CompileError, fatal
from bpelc.compiler.reading import data
from bpelc.compiler.reading.files import limits
from bpelc.compiler.reading.files.folders import files_in
from bpelc.compiler.reading.files.xml import Element, read_xml
from bpelc.compiler.reading.process import ActivityReader, StandardElements
from bpelc.compiler.reading.vocabulary import check_omissions, report_rest
from bpelc.compiler.records import replace
from bpelc.compiler.syntax import bpel
from bpelc.compiler.syntax.bpel import AnyActivity, Expression
from bpelc.compiler.syntax.names import ORACLE, QName

_STATIC_TIME = re.compile(r"-?P[\dT][\dYMDTHS.]*|\d{4}-\d\d-\d\d[\dT:.Z+-]*")
_YES = ("true", "yes")
_SUBPROCESSES = ("inlineSubProcess", "subProcess")
_UNLINKED: dict[str, Any] = {"targets": (), "sources": (), "join": None}


@dataclass(frozen=True)
class OracleReader(ActivityReader):
    """An activity reader that also knows Oracle's extensions.

    `callers`: the subprocesses that are being inlined, outermost first.
    `subprocesses`: the definitions that were looked up so far, by name.
    `calls`: counts all the calls that were inlined so far.
    """

    callers: tuple[str, ...] = ()
    subprocesses: dict[str, Element | None] = field(default_factory=dict)
    calls: Iterator[int] = field(default_factory=lambda: count(1))

    def finish(self) -> None:
        _skip_uncalled(self.root, self.subprocesses)
        super().finish()
        for called in self.subprocesses.values():
            if called and called.source is not self.root.source:
                called.ignore_attributes("targetNamespace")
                report_rest(called, self.namespace, self.log)

    def extension(self, element: Element, standard: StandardElements) -> AnyActivity | None:
        match element.tag if element.namespace == ORACLE else None:
            case "signal" | "receiveSignal":
                return _signal(element, standard)
            case "flowN":
                return _flow_n(element, standard, self.scoped_body(replace(element, child_namespace=self.namespace)))
            case "call":
                return self._inlined(element, standard)
            case _:
                return None

    def extended(self, element: Element, activity: AnyActivity) -> AnyActivity:
        return _with_extensions(element, activity)

    def original(self, element: Element) -> object:
        return (element.position, element.node.getroottree().getpath(element.node)) if self.callers else None

    def _inlined(self, element: Element, standard: StandardElements) -> AnyActivity:
        """Returns a call with its subprocess inlined."""
        name = data.required(element, "target").rpartition(":")[2]
        if name not in self.subprocesses:
            self.subprocesses[name] = _subprocess_named(name, self.root)
        if (called := self.subprocesses[name]) is None:
            fault = "is not found, either inline or in a readable .sbpel file beside the process"
            return self.unknown_step(element, standard, f"the subprocess '{name}'", fault)
        if name in self.callers:
            raise fatal("recursion", f"the subprocess {name} calls itself, so it has no finite model", element.position)
        if next(self.calls) > limits.SUBPROCESS_CALLS:
            message = f"subprocesses are called in more than {limits.SUBPROCESS_CALLS:,} ways"
            raise fatal("too-large", message, element.position)
        inner, body = (
            replace(self, links={}, callers=(*self.callers, name)),
            replace(called.consume(), child_namespace=self.namespace),
        )
        check_omissions(body, self.log)
        inner = inner.inside(body)
        return _call(element, standard, replace(inner.scope(body, inner.standard(body)), implied=True))


def _oracle_attribute(element: Element, name: str) -> str | None:
    return element.get(f"{{{ORACLE}}}{name}")


def _expression(element: Element, name: str) -> Expression | None:
    """Reads one of Oracle's expressions, which is an attribute in BPEL4WS 1.1 and a child element in 2.0."""
    child = replace(element, child_namespace=ORACLE).first(name)
    text = child.text.strip() if child else _oracle_attribute(element, name)
    if text and name != "skipCondition" and _STATIC_TIME.fullmatch(text):
        text = f"'{text}'"
    return data.expression_of(child or element, text) if text else None


def _implied_sequence(like: bpel.Activity, *activities: AnyActivity) -> bpel.Sequence:
    return bpel.Sequence(position=like.position, tag="sequence", name=None, implied=True, activities=activities)


def _links_of(activity: bpel.Activity) -> dict[str, Any]:
    """Returns the activity's position and link fields, for a wrapper that takes over its links."""
    return {name: getattr(activity, name) for name in (*_UNLINKED, "suppress_join_failure", "position")}


def _with_extensions(element: Element, activity: AnyActivity) -> AnyActivity:
    """Applies Oracle's receive timeout, invokeAsDetail and skipCondition to an activity.

    A skipped activity counts as completed, so its outgoing links are set as usual.
    """
    if isinstance(activity, bpel.Receive) and not activity.creates_instance:
        activity = _with_time_out(element, activity)
    if element.tag == "invoke" and element.one_of(f"{{{ORACLE}}}invokeAsDetail", *_YES, "false", "no") in _YES:
        activity = _with_details(element, activity)
    if (skip := _expression(element, "skipCondition")) is None:
        return activity
    return bpel.If(
        **_links_of(activity),
        tag="skipCondition",
        name=None,
        branches=((skip, _implied_sequence(activity)),),
        otherwise=replace(activity, **_UNLINKED),
        original=activity.original and (activity.original, "skip"),
    )


def _with_time_out(element: Element, receive: bpel.Receive) -> AnyActivity:
    """Turns a receive that has a timeout into a pick whose alarm throws Oracle's `timeout` fault."""
    duration, at = _expression(element, "for"), receive.position
    deadline = None if duration else _expression(element, "until")
    if not (duration or deadline):
        return receive
    timer = bpel.Timer(position=at, duration=duration, deadline=deadline, interval=None)
    throw = bpel.Throw(position=at, tag="throw", name=None, implied=True, fault=QName(ORACLE, "timeout"), variable=None)
    return bpel.Pick(
        **_links_of(receive),
        tag="receive",
        name=receive.name,
        messages=((receive.port, _implied_sequence(receive)),),
        alarms=((timer, throw),),
        creates_instance=False,
        original=receive.original,
    )


def _with_details(element: Element, invoke: AnyActivity) -> AnyActivity:
    """Precedes an invoke that starts a detail process by a record of the signals that the master expects of it.

    That is the signal named by detailLabel or, without it, each one that the master waits for.
    """
    waits = (Element(each, element.source) for each in element.node.getroottree().iter(f"{{{ORACLE}}}receiveSignal"))
    awaited = {each.get("label") or "" for each in waits if each.get("from") == "details"}
    named = _oracle_attribute(element, "detailLabel")
    labels = [named] if named else sorted(awaited) or [""]
    own: dict[str, Any] = {"position": element.position, "tag": "signal", "name": None, "implied": True}
    expectations = (
        bpel.Signal(**own, role="expects", signal=each, partner_link=element.get("partnerLink")) for each in labels
    )
    return replace(_implied_sequence(invoke, *expectations, replace(invoke, **_UNLINKED)), **_links_of(invoke))


def _signal(element: Element, standard: StandardElements) -> bpel.Signal:
    sends = element.tag == "signal"
    other = data.required(element, "to" if sends else "from")
    if other not in ("master", "details"):
        raise fatal("bad-attribute", f"a signal is for 'master' or 'details', not '{other}'", element.position)
    role: Any = f"{'tells' if sends else 'awaits'} {other}"
    return bpel.Signal(**standard, role=role, signal=element.get("label") or "")


def _flow_n(element: Element, standard: StandardElements, body: bpel.Scope) -> bpel.ForEach:
    """Reads a flowN as a parallel forEach: each branch has an index of its own, from 1 to N."""
    return bpel.ForEach(
        **standard,
        counter=data.required(element, "indexVariable"),
        parallel=True,
        first=data.expression_of(element, "1"),
        last=data.expression_of(element, data.required(element, "N")),
        branches=None,
        successful_only=False,
        body=body,
    )


def _subprocess_named(name: str, process: Element) -> Element | None:
    """Finds an inline subprocess by name, or else a standalone one in the folder of the process."""
    inline = process.node.iter(*(f"{{{ORACLE}}}{tag}" for tag in _SUBPROCESSES))
    found = next((Element(each, process.source) for each in inline if each.get("name") == name), None)
    for file in () if found else files_in(os.path.dirname(process.file) or ".", deep=False):
        try:
            if file.lower().endswith(".sbpel") and (root := read_xml(file)).get("name") == name:
                return root
        except CompileError:
            continue  # An unreadable file may have nothing to do with this subprocess.
    return found


def _skip_uncalled(process: Element, called: Mapping[str, Element | None]) -> None:
    """Marks the inline subprocesses that nothing calls as meaning nothing. A namesake of a called one is not."""
    for node in process.node.iter(*(f"{{{ORACLE}}}{tag}" for tag in ("subProcesses", *_SUBPROCESSES))):
        element = Element(node, process.source)
        if element.tag == "subProcesses":
            element.consume()
        elif element.get("name") not in called:
            element.ignore()


def _call(element: Element, standard: StandardElements, scope: bpel.Scope) -> bpel.Sequence:
    """Returns the subprocess's scope, with its parameters bound, to stand in place of the call.

    A parameter by value is initialised with a copy of its argument; one by reference is an alias for it.
    """
    variables, links = dict[str, str](), dict[str, str]()
    declared = {each.name: each for each in scope.variables}
    for parameter in element.all("param"):
        name, given, at = data.required(parameter, "name"), parameter.get("variable"), parameter.position
        parameter.ignore_attributes("copyByValue")  # It matters only for a variable.
        if link := parameter.get("partnerLink"):
            links[name] = link
        elif name not in declared:
            raise fatal("undeclared-variable", f"the subprocess has no variable '{name}'", at)
        elif given and not parameter.flag("copyByValue", default=True):
            variables[name] = given
            del declared[name]
        else:
            hidden = f"the argument {name}"
            variables |= {hidden: given} if given else {}
            target = bpel.Selection(position=at, variable=name)
            source = replace(target, variable=hidden) if given else bpel.Hidden(position=at)
            copy = bpel.Copy(position=at, source=source, target=target)
            declared[name] = replace(declared[name], initial=copy)
    own_links = tuple(each for each in scope.partner_links if each.name not in links)
    arguments = bpel.Arguments(variables=variables, partner_links=links)
    body = replace(scope, variables=tuple(declared.values()), partner_links=own_links, arguments=arguments)
    return bpel.Sequence(**standard, activities=(body,))
