"""The abstract syntax tree of a process: WS-BPEL 2.0 (executable and abstract), the 2004 draft or BPEL4WS 1.1.

Nodes compare by identity. Inherited attributes are already resolved, and shorthands are desugared: a `switch` is an
`If`, and an invoke with inline handlers is an `Invoke` inside a `Scope`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeVar, dataclass_transform

from bpelc.compiler.diagnostics import Position

from .names import QName
from .wsdl import Interfaces
from .xpath import Term

T = TypeVar("T")


@dataclass_transform(frozen_default=True, eq_default=False, kw_only_default=True)
def node(cls: type[T]) -> type[T]:
    """Makes a class a syntax node: a frozen dataclass with keyword-only fields that compares by identity."""
    cls.__doc__ = cls.__doc__ or cls.__name__  # Keeps `dataclass` from generating one at every start-up.
    return dataclass(frozen=True, eq=False, repr=False, kw_only=True)(cls)


@node
class Node:
    position: Position


@node
class Expression(Node):
    """An expression as text and as a parsed `term`, which is None if the expression is opaque."""

    text: str
    term: Term | None
    namespaces: Mapping[str | None, str]


@node
class Link(Node):
    name: str


@node
class Source(Node):
    """An outgoing link of an activity, with its transition condition."""

    link: Link
    condition: Expression | None


@node
class Selection(Node):
    """A variable, or the part, query or property of one, on either side of a copy."""

    variable: str
    part: str | None = None
    query: Term | None = None
    property: QName | None = None
    namespaces: Mapping[str | None, str] = field(default_factory=dict)


@node
class Endpoint(Node):
    """The endpoint reference of a partner link's `myRole` or `partnerRole`, on either side of a copy."""

    partner_link: str
    role: str


@node
class XmlValue:
    """A literal: its `text` or, if it is an `element`, its content as a document (see `ir.documents`)."""

    text: str
    element: QName | None = None


@node
class Hidden(Node):
    """A side of a copy that is not modelled, because it is opaque or a vendor's extension.

    `writes`: the names of variables that the copy may change.
    """

    writes: tuple[str, ...] = ()


@node
class Copy(Node):
    """One copy of an assign, or the initialiser of a variable.

    `ignore_missing`: ignoreMissingFromData, or a vendor's equivalent.
    `insert_missing`: the vendors' insertMissingToData.
    `keep_name`: keepSrcElementName.
    `edits`: set for a vendor's operation whose exact effect is not modelled. It changes the content of the target
        (`inside`, as append does) or of the target's parent (`around`, as insertBefore and remove do).
    """

    source: Selection | Expression | Endpoint | XmlValue | Hidden
    target: Selection | Expression | Endpoint | Hidden
    ignore_missing: bool = False
    insert_missing: bool = False
    keep_name: bool = False
    edits: Literal["inside", "around"] | None = None


@dataclass(frozen=True)
class DataType:
    """A declared type: a WSDL message type, a schema element or a schema type."""

    kind: Literal["message", "element", "type"]
    name: QName


@node
class Variable(Node):
    """A variable declaration.

    `external`: the engine supplies the value, as for Apache ODE's external variables.
    `key`: the variable that an external one relates to. Writing the external one can give it a value too.
    """

    name: str
    type: DataType | None
    initial: Copy | None = None
    external: bool = False
    key: str | None = None


@node
class PartnerLink(Node):
    name: str
    type: QName | None
    my_role: str | None
    partner_role: str | None


@node
class CorrelationSet(Node):
    name: str
    properties: tuple[QName, ...]


@node
class Correlation(Node):
    set: str
    initiate: Literal["yes", "join", "no"]
    on_request: bool
    on_response: bool


@node
class Payload:
    """Where a message comes from or goes to: one variable, or a variable for each part."""

    variable: str | None = None
    parts: tuple[tuple[str, str], ...] = ()

    @property
    def variables(self) -> list[str]:
        return [self.variable] if self.variable else [variable for _, variable in self.parts]


@node
class Port(Node):
    """The attributes that all message activities share: partner link, operation, correlations and variables."""

    partner_link: str
    operation: str
    port_type: QName | None
    exchange: str | None
    correlations: tuple[Correlation, ...]
    payload: Payload


@node
class Activity(Node):
    """The base of all activities, with the standard attributes and standard elements.

    `tag`: the name of the XML element.
    `targets`, `join`: the incoming links and the join condition.
    `sources`: the outgoing links.
    `implied`: the reader added this node, which the source does not spell out.
    `original`: a key shared by all the inlined copies of one activity in a subprocess, else None.
    """

    tag: str
    name: str | None
    targets: tuple[Link, ...] = ()
    join: Expression | None = None
    sources: tuple[Source, ...] = ()
    suppress_join_failure: bool = False
    implied: bool = False
    original: object = None

    @property
    def label(self) -> str:
        return self.name or f"{self.tag} {self.position.line}"


@node
class Receive(Activity):
    port: Port
    creates_instance: bool


@node
class Reply(Activity):
    port: Port
    fault: QName | None


@node
class Invoke(Activity):
    port: Port
    output: Payload


@node
class Assign(Activity):
    copies: tuple[Copy, ...]
    validate: bool


@node
class Validate(Activity):
    variables: tuple[str, ...]


@node
class Throw(Activity):
    fault: QName
    variable: str | None


@node
class Rethrow(Activity):
    pass


@node
class Exit(Activity):
    pass


@node
class Timer(Node):
    """The `for`, `until` and `repeatEvery` of a wait or an alarm."""

    duration: Expression | None
    deadline: Expression | None
    interval: Expression | None

    @property
    def expressions(self) -> list[Expression]:
        return [expression for expression in (self.duration, self.deadline, self.interval) if expression]


@node
class Wait(Activity):
    timer: Timer


@node
class Empty(Activity):
    pass


@node
class Opaque(Activity):
    """An opaque activity or an unknown extension. It may write any variable whose name is in `mentions`."""

    mentions: tuple[str, ...]


@node
class Signal(Activity):
    """Oracle's signal or receiveSignal, between a master process and the detail processes that it starts.

    The role `expects` has no element of its own: it records that the detail which the master starts on `partner_link`
    is to send the signal.
    """

    role: Literal["tells details", "tells master", "awaits details", "awaits master", "expects"]
    signal: str
    partner_link: str | None = None


@node
class Compensate(Activity):
    """A compensateScope of the scope `target`, or a compensate if that is None."""

    target: str | None


@node
class Sequence(Activity):
    activities: tuple["AnyActivity", ...]


@node
class Flow(Activity):
    links: tuple[Link, ...]
    activities: tuple["AnyActivity", ...]


@node
class If(Activity):
    branches: tuple[tuple[Expression, "AnyActivity"], ...]
    otherwise: "AnyActivity | None"


@node
class While(Activity):
    condition: Expression
    body: "AnyActivity"


@node
class RepeatUntil(Activity):
    condition: Expression
    body: "AnyActivity"


@node
class ForEach(Activity):
    counter: str
    parallel: bool
    first: Expression
    last: Expression
    branches: Expression | None
    successful_only: bool
    body: "Scope"


@node
class Pick(Activity):
    messages: tuple[tuple[Port, "AnyActivity"], ...]
    alarms: tuple[tuple[Timer, "AnyActivity"], ...]
    creates_instance: bool


@node
class Catch(Node):
    """A fault handler: a catch or, with neither `fault` nor `variable`, a catchAll.

    If there is a `variable` but no `type`, as in BPEL4WS 1.1, the variable is declared in an enclosing scope.
    """

    fault: QName | None
    variable: str | None
    type: DataType | None
    body: "AnyActivity"

    @property
    def catches_all(self) -> bool:
        return self.fault is None and self.variable is None


@node
class OnEvent(Node):
    """An event handler for a message. `variables` are those that it declares implicitly in its scope."""

    port: Port
    variables: tuple[Variable, ...]
    body: "Scope"


@node
class OnAlarm(Node):
    timer: Timer
    body: "Scope"


@node
class Arguments:
    """The arguments of a subprocess call, as maps from names in the subprocess to names in the caller.

    Of the declarations outside it, a subprocess sees only these and those of the process itself.
    """

    variables: Mapping[str, str]
    partner_links: Mapping[str, str]


@node
class Scope(Activity):
    body: "AnyActivity"
    variables: tuple[Variable, ...] = ()
    partner_links: tuple[PartnerLink, ...] = ()
    correlation_sets: tuple[CorrelationSet, ...] = ()
    exchanges: tuple[str, ...] = ()
    catches: tuple[Catch, ...] = ()
    compensation: "AnyActivity | None" = None
    termination: "AnyActivity | None" = None
    events: tuple[OnEvent | OnAlarm, ...] = ()
    isolated: bool = False
    exit_on_standard_fault: bool = False
    arguments: Arguments | None = None


AnyActivity = (
    Receive | Reply | Invoke | Assign | Validate | Throw | Rethrow | Exit | Wait | Empty | Opaque | Compensate
    | Signal | Sequence | Flow | If | While | RepeatUntil | ForEach | Pick | Scope
)  # fmt: skip


@node
class Process(Node):
    """`forgives_missing_prefixes`: on its engine, a step without a prefix matches an element of any namespace."""

    name: str
    dialect: Literal["2.0", "2004", "1.1"]
    abstract: bool
    scope: Scope
    interfaces: Interfaces
    forgives_missing_prefixes: bool = False


def children(activity: Activity) -> list[AnyActivity]:
    """Returns the activities directly inside an activity, including the bodies of its handlers."""
    if isinstance(activity, Sequence | Flow):
        return list(activity.activities)
    if isinstance(activity, While | RepeatUntil | ForEach):
        return [activity.body]
    inner: list[AnyActivity | None] = []
    if isinstance(activity, If):
        inner = [*(body for _, body in activity.branches), activity.otherwise]
    elif isinstance(activity, Pick):
        inner = [body for _, body in (*activity.messages, *activity.alarms)]
    elif isinstance(activity, Scope):
        handlers = (*activity.events, *activity.catches)
        inner = [activity.body, *(handler.body for handler in handlers), activity.compensation, activity.termination]
    return [child for child in inner if child]


def descendants(activity: AnyActivity) -> Iterator[AnyActivity]:
    """Yields the activity and all activities inside it, in pre-order."""
    stack = [activity]
    while stack:
        yield (current := stack.pop())
        stack.extend(reversed(children(current)))


def inbound_ports(activity: Activity) -> list[Port]:
    """Returns the ports on which the activity itself, not one nested in it, waits for a request."""
    if isinstance(activity, Receive):
        return [activity.port]
    if isinstance(activity, Pick):
        return [port for port, _ in activity.messages]
    if isinstance(activity, Scope):
        return [event.port for event in activity.events if isinstance(event, OnEvent)]
    return []


def expressions(activity: Activity) -> list[Expression]:
    """Returns the expressions that the activity itself evaluates, except join and transition conditions."""
    found: list[object] = []
    if isinstance(activity, If):
        found = [condition for condition, _ in activity.branches]
    elif isinstance(activity, While | RepeatUntil):
        found = [activity.condition]
    elif isinstance(activity, ForEach):
        found = [activity.first, activity.last, activity.branches]
    elif isinstance(activity, Wait):
        found = [*activity.timer.expressions]
    elif isinstance(activity, Pick):
        found = [expression for timer, _ in activity.alarms for expression in timer.expressions]
    elif isinstance(activity, Scope):
        found = [each for event in activity.events if isinstance(event, OnAlarm) for each in event.timer.expressions]
    found += [side for copy in copies(activity) for side in (copy.source, copy.target)]
    return [expression for expression in found if isinstance(expression, Expression)]


def copies(activity: Activity) -> list[Copy]:
    """Returns the copies of an assign, or those that initialise a scope's variables."""
    if isinstance(activity, Scope):
        return [variable.initial for variable in activity.variables if variable.initial]
    return list(activity.copies) if isinstance(activity, Assign) else []
