"""What stands in the IR for the things that a scope declares."""

from dataclasses import dataclass, field

from bpelc.compiler.ir.expressions import Expr, Location, Variable, and_, const, eq, or_
from bpelc.compiler.syntax import bpel
from bpelc.compiler.syntax.wsdl import Shape

UNSET = const(0, "link unset")
LINK_TRUE = const(1, "link true")
LINK_FALSE = const(2, "link false")
LINK_HELD = const(3, "link held")
LINK_DEAD = const(4, "link dead")


@dataclass(frozen=True, eq=False)
class Storage:
    """A BPEL variable: its value, and a flag for each part that says whether it has been initialised.

    A variable without parts has one flag, under the key None. `all_parts_known` is false if its message type is not
    at hand, so that only the parts that the process names have flags.
    """

    name: str
    type: bpel.DataType | None
    shape: Shape | None
    value: Variable
    flags: dict[str | None, Variable]
    all_parts_known: bool
    declaration: bpel.Variable | None = None

    @property
    def is_message(self) -> bool:
        return self.type is not None and self.type.kind == "message"

    @property
    def is_external(self) -> bool:
        return self.declaration is not None and self.declaration.external

    @property
    def variables(self) -> list[Variable]:
        return [self.value, *self.flags.values()]


@dataclass(frozen=True, eq=False)
class Exchange:
    """An open request: who waits for the reply, and whether `missingReply` has been raised for it already."""

    label: str
    caller: Variable
    reported: Variable


@dataclass(eq=False)
class Home:
    """One lowered scope, as the place where things live.

    `kept` is what its compensation handler gets to see; `transient` is cleared when the scope ends.
    `orphans` is set when a scope inside it ends abnormally with a request still open (section 12.2).
    """

    depth: int
    orphans: Variable
    may_have_orphans: bool = False
    kept: list[Variable] = field(default_factory=list)
    transient: list[Variable] = field(default_factory=list)
    exchanges: dict[tuple["PartnerLink", str, "MessageExchange"], Exchange] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class PartnerLink:
    """`peer` remembers who sent the last request, where several partners are wired to the link."""

    declaration: bpel.PartnerLink
    home: Home
    peer: Variable


@dataclass(frozen=True, eq=False)
class MessageExchange:
    home: Home


@dataclass(frozen=True, eq=False)
class CorrelationSet:
    declaration: bpel.CorrelationSet
    home: Home
    initiated: Variable
    values: Variable


@dataclass(eq=False)
class LinkStatus:
    """`gates` must all hold for the status to be seen. `around` is where the link's flow waits."""

    variable: Variable
    around: Location
    gates: list[Expr] = field(default_factory=list)
    can_be_dead: bool = False

    @property
    def known(self) -> Expr:
        return and_(or_(eq(self.variable, LINK_TRUE), eq(self.variable, LINK_FALSE)), *self.gates)


@dataclass(frozen=True, eq=False)
class Names:
    """The declarations of one scope or flow, and through `outer` all others in sight.

    The default message exchange has the name None.
    """

    outer: "Names | None" = None
    variables: dict[str, Storage] = field(default_factory=dict)
    partner_links: dict[str, PartnerLink] = field(default_factory=dict)
    correlation_sets: dict[str, CorrelationSet] = field(default_factory=dict)
    exchanges: dict[str | None, MessageExchange] = field(default_factory=dict)
    links: dict[bpel.Link, LinkStatus] = field(default_factory=dict)

    def _outward(self) -> "list[Names]":
        chain = [self]
        while chain[-1].outer:
            chain.append(chain[-1].outer)
        return chain

    def for_call(self, arguments: bpel.Arguments) -> "Names":
        """What a subprocess sees. The outermost names are empty, and the next are the process's."""
        variables = {name: found for name, given in arguments.variables.items() if (found := self.variable(given))}
        links = {name: self.partner_link(given) for name, given in arguments.partner_links.items()}
        return Names(self._outward()[-2], variables, links, exchanges={None: self.exchange(None)})

    def variable(self, name: str) -> Storage | None:
        return next((each.variables[name] for each in self._outward() if name in each.variables), None)

    def partner_link(self, name: str) -> PartnerLink:
        return next(each.partner_links[name] for each in self._outward() if name in each.partner_links)

    def correlation_set(self, name: str) -> CorrelationSet | None:
        return next((each.correlation_sets[name] for each in self._outward() if name in each.correlation_sets), None)

    def exchange(self, name: str | None) -> MessageExchange:
        return next(each.exchanges[name] for each in self._outward() if name in each.exchanges)

    def link(self, link: bpel.Link) -> LinkStatus:
        return next(each.links[link] for each in self._outward() if link in each.links)


@dataclass(eq=False)
class Isolation:
    """An isolated scope, with the variables and partner links that it reads and writes."""

    scope: bpel.Scope
    active: Variable
    reads: set[object] = field(default_factory=set)
    writes: set[object] = field(default_factory=set)

    def conflicts_with(self, other: "Isolation") -> bool:
        return other is not self and bool(self.writes & (other.reads | other.writes) or self.reads & other.writes)
