"""Parses a BPEL process in any dialect, from XML to the syntax tree."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self, TypedDict

from bpelc.compiler.diagnostics import Log, Position, fatal
from bpelc.compiler.records import replace
from bpelc.compiler.syntax import bpel
from bpelc.compiler.syntax.bpel import AnyActivity, Expression, Link, Scope, Source
from bpelc.compiler.syntax.names import (
    BPEL,
    BPEL_11,
    BPEL_2004,
    BPEL_ABSTRACT,
    BPEL_DIALECTS,
    OPAQUE,
    QName,
    suggestion,
)
from bpelc.compiler.syntax.wsdl import Interfaces

from . import data
from .files.xml import Element, read_xml
from .vocabulary import (
    ACTIVITIES,
    can_be_activity,
    check_extensions,
    check_omissions,
    has_opaque_partner_link,
    report_rest,
)

_DIALECTS: dict[str, Literal["2004", "1.1"]] = {BPEL_2004: "2004", BPEL_11: "1.1"}


class StandardElements(TypedDict):
    """The fields of every activity: the standard attributes and standard elements of sections 10.1 and 10.2."""

    position: Position
    tag: str
    name: str | None
    targets: tuple[Link, ...]
    join: Expression | None
    sources: tuple[Source, ...]
    suppress_join_failure: bool
    original: object


def read_root(file: str) -> Element:
    """Parses the file, and returns its root element after checking that it is a BPEL process."""
    root = read_xml(file)
    if root.tag != "process" or root.namespace not in BPEL_DIALECTS:
        found = f"<{root.tag}> in the namespace '{root.namespace}'" if root.namespace else f"<{root.tag}>"
        message = f"this is not a BPEL process: it is {found}, not <process> in the namespace '{BPEL}'"
        raise fatal("not-bpel", message, root.position)
    return root


def read_process(root: Element, interfaces: Interfaces, log: Log, reader: "type[ActivityReader]") -> bpel.Process:
    """Builds the syntax tree of a process. `reader` is `ActivityReader`, or a vendor's subclass of it."""
    check_omissions(root, log)
    check_extensions(root, log)
    reading = reader(log, root, root.namespace, links={}).inside(root)
    scope = reading.scope(root, reading.standard(root))
    process = bpel.Process(
        position=root.position,
        name=root.get("name") or "process",
        dialect=_DIALECTS.get(root.namespace, "2.0"),
        abstract=root.namespace == BPEL_ABSTRACT or root.flag("abstractProcess"),
        scope=replace(scope, compensation=None),  # Only an engine's operator can compensate a whole 1.1 instance.
        interfaces=interfaces,
    )
    data.copy_settings(root)  # They are understood even if there is no copy.
    root.ignore_attributes("targetNamespace", "abstractProcessProfile", "enableInstanceCompensation")
    root.ignore_children("partners")  # In BPEL4WS 1.1, it only groups partner links for deployment.
    reading.finish()
    return process


@dataclass(frozen=True)
class ActivityReader:
    """Reads activities. Its fields are the context that an element inherits from its ancestors."""

    log: Log
    root: Element
    namespace: str
    links: Mapping[str, Link]
    suppress_join_failure: bool = False
    exit_on_standard_fault: bool = False

    def finish(self) -> None:
        """Reports all that was not read. A reader that opens further files overrides this."""
        report_rest(self.root, self.namespace, self.log)

    def inside(self, element: Element) -> Self:
        """Returns the reader with the settings that an element passes on to all that is in it."""
        return replace(
            self,
            suppress_join_failure=element.flag("suppressJoinFailure", self.suppress_join_failure),
            exit_on_standard_fault=element.flag("exitOnStandardFault", self.exit_on_standard_fault),
        )

    def activity(self, element: Element) -> AnyActivity:
        if element.consume().tag == "extensionActivity":
            element = next(filter(can_be_activity, element), element).consume()
        inner = self.inside(element)
        standard = inner.standard(element)
        if element.namespace == self.namespace and element.tag in ACTIVITIES and element.tag != "extensionActivity":
            return self.extended(element, inner._basic(element, standard) or inner._structured(element, standard))
        known = inner.extension(element, standard)
        return self.extended(element, known or self.unknown_step(element, standard, f"<{element.tag}>", "is not known"))

    def unknown_step(self, element: Element, standard: StandardElements, subject: str, fault: str) -> bpel.Opaque:
        """Reports an activity whose meaning is not known, and returns the step that stands for it."""
        step = "one step that may write the variables it names"
        self.log.warn("unknown-extension", f"{subject} {fault}; it is taken as {step}", element.position)
        self.log.assume(f"{subject} is {step}, and does nothing else", element.position)
        element.ignore()
        return bpel.Opaque(**standard, mentions=data.mentioned_words(element))

    def extension(self, element: Element, standard: StandardElements) -> AnyActivity | None:
        """Reads an extension activity, or returns None if it is unknown. A vendor's reader overrides this."""
        return None

    def extended(self, element: Element, activity: AnyActivity) -> AnyActivity:
        """Returns the activity with its extension attributes applied. A vendor's reader overrides this."""
        return activity

    def original(self, element: Element) -> object:
        """Returns the key for `Activity.original`. A reader that inlines an element repeatedly overrides this."""
        return None

    def standard(self, element: Element) -> StandardElements:
        """Reads the standard attributes and standard elements of an activity."""
        groups = replace(element, child_namespace=self.namespace).all("targets", "target", "sources", "source")

        def ends(tag: str) -> list[tuple[Element, Link]]:
            found = [end for group in groups for end in (group.all(tag) if group.tag == f"{tag}s" else [group])]
            return [(end, link) for end in found if end.tag == tag and (link := self._link(end))]

        holder = next((group for group in groups if group.tag == "targets"), element)
        return StandardElements(
            position=element.position,
            tag=element.tag,
            name=data.name_in(element, "name"),
            targets=tuple(link for _, link in ends("target")),
            join=data.expression(holder, "joinCondition") or data.expression(element, "joinCondition"),
            sources=tuple(
                Source(position=end.position, link=link, condition=data.expression(end, "transitionCondition"))
                for end, link in ends("source")
            ),
            suppress_join_failure=self.suppress_join_failure,
            original=self.original(element),
        )

    def _link(self, end: Element) -> Link | None:
        name = data.required(end, "linkName")
        if name not in self.links:
            message = f"no enclosing <flow> declares the link '{name}'{suggestion(name, self.links)}"
            self.log.error("SA00065", message, end.position)
        return self.links.get(name)

    def _basic(self, element: Element, standard: StandardElements) -> AnyActivity | None:
        match element.tag:
            case "receive":
                starts = self._starts(element)
                port = data.port(element, data.payload(element, "variable", "from"), starts)
                return bpel.Receive(**standard, port=port, creates_instance=starts)
            case "reply":
                port = data.port(element, data.payload(element, "variable", "to"))
                return bpel.Reply(**standard, port=port, fault=element.qname("faultName"))
            case "invoke":
                return self._invoke(element, standard)
            case "assign":
                return bpel.Assign(**standard, copies=data.copies(element, self.log), validate=element.flag("validate"))
            case "validate":
                names = data.required(element, "variables").split()
                return bpel.Validate(**standard, variables=tuple(name for name in names if name != OPAQUE))
            case "throw":
                fault = element.qname("faultName") or QName("", data.required(element, "faultName"))
                return bpel.Throw(**standard, fault=fault, variable=data.name_in(element, "faultVariable"))
            case "rethrow":
                return bpel.Rethrow(**standard)
            case "exit" | "terminate":
                return bpel.Exit(**standard)
            case "wait":
                return bpel.Wait(**standard, timer=data.timer(element))
            case "empty":
                return bpel.Empty(**standard)
            case "opaqueActivity":
                return bpel.Opaque(**standard, mentions=())
            case "compensate" | "compensateScope":
                named = element.tag == "compensateScope"
                return bpel.Compensate(
                    **standard, target=data.required(element, "target") if named else element.get("scope")
                )
            case _:
                return None

    def _starts(self, element: Element) -> bool:
        return element.get("createInstance") != OPAQUE and element.flag("createInstance")

    def _invoke(self, element: Element, standard: StandardElements) -> AnyActivity:
        port = data.port(element, data.payload(element, "inputVariable", "to"))
        output = data.payload(element, "outputVariable", "from")
        catches = self._catches([element, *element.all("faultHandlers")])
        compensation = self._handler(element, "compensationHandler")
        if not catches and compensation is None:
            return bpel.Invoke(**standard, port=port, output=output)
        # Section 10.3: inline handlers stand for a scope around the invoke, which takes over its name and links.
        invoke = bpel.Invoke(position=element.position, tag="invoke", name=standard["name"], port=port, output=output)
        return Scope(
            **standard,
            implied=True,
            body=invoke,
            catches=catches,
            compensation=compensation,
            exit_on_standard_fault=self.exit_on_standard_fault,
        )

    def _structured(self, element: Element, standard: StandardElements) -> AnyActivity:
        match element.tag:
            case "sequence":
                return bpel.Sequence(**standard, activities=self._activities(element))
            case "flow":
                links = self._declare_links(element)
                inner = replace(self, links={**self.links, **links})
                return bpel.Flow(**standard, links=tuple(links.values()), activities=inner._activities(element))
            case "if" | "switch":
                cases = element.all("case") if element.tag == "switch" else [element, *element.all("elseif")]
                branches = tuple(
                    (data.required_expression(case, "condition"), self._body(case.first("then") or case))
                    for case in cases
                )
                return bpel.If(**standard, branches=branches, otherwise=self._handler(element, "else", "otherwise"))
            case "while" | "repeatUntil":
                loop = bpel.While if element.tag == "while" else bpel.RepeatUntil
                return loop(
                    **standard, condition=data.required_expression(element, "condition"), body=self._body(element)
                )
            case "forEach":
                return self._for_each(element, standard)
            case "pick":
                return self._pick(element, standard)
            case _:
                return self.scope(element, standard)

    def _declare_links(self, flow: Element) -> dict[str, Link]:
        links: dict[str, Link] = {}
        for element in flow.within("links", "link"):
            name = data.required(element, "name")
            if name in links:
                self.log.error("SA00064", f"the link '{name}' is declared twice in one <flow>", element.position)
            links[name] = Link(position=element.position, name=name)
        return links

    def _for_each(self, element: Element, standard: StandardElements) -> bpel.ForEach:
        completion = next((child.consume() for child in element if child.tag == "completionCondition"), None)
        completion = completion and replace(completion, child_namespace=self.namespace)  # Some designers give it none.
        branches = completion.first("branches") if completion else None
        return bpel.ForEach(
            **standard,
            counter=data.required(element, "counterName"),
            parallel=element.flag("parallel"),
            first=data.required_expression(element, "startCounterValue"),
            last=data.required_expression(element, "finalCounterValue"),
            branches=data.expression(completion, "branches") if completion else None,
            successful_only=branches is not None and branches.flag("successfulBranchesOnly"),
            body=self.scoped_body(element),
        )

    def _pick(self, element: Element, standard: StandardElements) -> bpel.Pick:
        starts = self._starts(element)
        messages = tuple(
            (data.port(each, data.payload(each, "variable", "from"), starts), self._body(each))
            for each in element.all("onMessage")
        )
        alarms = tuple((data.timer(each), self._body(each)) for each in element.all("onAlarm"))
        if not messages and not alarms:
            self.log.error("missing-element", "<pick> needs an <onMessage>", element.position)
        return bpel.Pick(**standard, messages=messages, alarms=alarms, creates_instance=starts)

    def scope(self, element: Element, standard: StandardElements) -> Scope:
        exchanges = self._declared(element, "messageExchange")
        events = element.within("eventHandlers", "onEvent", "onMessage", "onAlarm")
        links = tuple(map(self._partner_link, self._declared(element, "partnerLink")))
        if element.tag == "process" and has_opaque_partner_link(element):
            # One partner link stands for all the opaque ones.
            links += (
                bpel.PartnerLink(position=element.position, name=OPAQUE, type=None, my_role=None, partner_role=None),
            )
        return Scope(
            **standard,
            body=self._body(element),
            variables=tuple(map(data.variable, element.within("variables", "variable"))),
            partner_links=links,
            correlation_sets=tuple(map(data.correlation_set, self._declared(element, "correlationSet"))),
            exchanges=tuple(data.required(exchange, "name") for exchange in exchanges),
            catches=self._catches(element.all("faultHandlers")),
            compensation=self._handler(element, "compensationHandler"),
            termination=self._handler(element, "terminationHandler"),
            events=tuple(map(self._event, events)),
            isolated=element.flag("isolated") or element.flag("variableAccessSerializable"),
            exit_on_standard_fault=self.exit_on_standard_fault,
        )

    def _declared(self, scope: Element, tag: str) -> list[Element]:
        """Returns a scope's declarations of one kind. Of several with one name, the last counts."""
        found: dict[str, Element] = {}
        for element in scope.within(f"{tag}s", tag):
            name = data.required(element, "name")
            if name in found and name != OPAQUE:
                found[name].ignore()
                what = f"the {tag} '{name}'"
                message, assumption = (
                    f"{what} is declared twice; the last one counts",
                    f"the last declaration of {what} counts",
                )
                self.log.leave_out("duplicate-name", message, assumption, element.position)
            found[name] = element
        return list(found.values())

    def _partner_link(self, element: Element) -> bpel.PartnerLink:
        link = data.partner_link(element)
        if (
            element.one_of("initializePartnerRole", "yes", "no", "true", "false") in ("no", "false")
            and link.partner_role
        ):
            self.log.assume(f"the partner link '{link.name}' has an endpoint whenever it is used", element.position)
        return link

    def _catches(self, holders: list[Element]) -> tuple[bpel.Catch, ...]:
        return tuple(
            bpel.Catch(
                position=element.position,
                fault=element.qname("faultName"),
                variable=data.name_in(element, "faultVariable"),
                type=data.data_type(element, "faultMessageType", "faultElement"),
                body=self._body(element),
            )
            for holder in holders
            for element in holder.all("catch", "catchAll")
        )

    def _event(self, element: Element) -> bpel.OnEvent | bpel.OnAlarm:
        at, body = element.position, self.scoped_body(element)
        if element.tag == "onAlarm":
            return bpel.OnAlarm(position=at, timer=data.timer(element, repeats=True), body=body)
        payload = data.payload(element, "variable", "from")
        declared = payload.variables if element.tag == "onEvent" else []  # 1.1's onMessage uses an outer variable.
        held = data.data_type(element) if element.tag == "onEvent" else None
        variables = tuple(bpel.Variable(position=at, name=name, type=held) for name in declared)
        return bpel.OnEvent(position=at, port=data.port(element, payload), variables=variables, body=body)

    def _activities(self, parent: Element) -> tuple[AnyActivity, ...]:
        """Reads the child activities of an element.

        A child in another namespace counts as one in a sequence or flow, or if the parent has no BPEL activity.
        """
        own = parent.all(*ACTIVITIES)
        if own and parent.tag not in ("sequence", "flow"):
            return tuple(map(self.activity, own))
        return tuple(
            self.activity(child)
            for child in parent
            if (child.tag in ACTIVITIES if child.namespace == self.namespace else can_be_activity(child))
        )

    def _body(self, parent: Element) -> AnyActivity:
        activities = self._activities(parent)
        if len(activities) == 1:
            return activities[0]
        if activities:
            message = f"<{parent.tag}> takes one activity; put them in a <sequence> or a <flow>"
            self.log.error("several-activities", message, activities[1].position)
        elif parent.tag == "process":
            self.log.error("missing-element", "the process has no activity", parent.position)
        else:
            self.log.tolerate(
                "missing-element", f"<{parent.tag}> has no activity", "it is taken as empty", parent.position
            )
        return bpel.Sequence(position=parent.position, tag=parent.tag, name=None, implied=True, activities=activities)

    def scoped_body(self, parent: Element) -> Scope:
        """Reads the element's activity as a scope, wrapping it in an implied one if it is not."""
        body = self._body(parent)
        if isinstance(body, Scope) and not body.implied:
            return body
        exits = self.exit_on_standard_fault
        return Scope(
            position=parent.position, tag=parent.tag, name=None, implied=True, body=body, exit_on_standard_fault=exits
        )

    def _handler(self, parent: Element, *tags: str) -> AnyActivity | None:
        holder = parent.first(*tags)
        return None if holder is None else self._body(holder)
