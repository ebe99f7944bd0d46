"""The symbol table, and the IR variables that represent BPEL variables, partner links, correlation sets and links."""

from dataclasses import dataclass, field

from bpelc.compiler.diagnostics import Position
from bpelc.compiler.ir.expressions import Expr, Location, Variable, and_, const, eq, or_
from bpelc.compiler.ir.network import Activity
from bpelc.compiler.syntax import bpel
from bpelc.compiler.syntax.schema import Shape

UNSET = const(0, "link unset")
LINK_TRUE = const(1, "link true")
LINK_FALSE = const(2, "link false")
LINK_HELD = const(3, "link held")  # True, but hidden until the source has evaluated all its transition conditions.
LINK_DEAD = const(4, "link dead")  # To become false once the links that its source depends on have a status.


@dataclass(frozen=True, eq=False)
class Storage:
    """The IR variables that represent one BPEL variable.

    `flags`: for each part, whether it is initialised. A variable without parts has one flag, under the key None.
    `all_parts_known`: false if the message type is not available. Then only the parts that the process names have
        flags.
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


@dataclass(frozen=True)
class DeclaredVariable:
    """One copy of a BPEL variable, with where it is declared.

    `declaration`: what all copies of it share, in other instances, parallel branches and calls of a subprocess.
    `owner`: the scope that declares it, or whose handler does.
    `names`: the declarations that are visible there.
    """

    storage: Storage
    declaration: tuple[Position, str]
    owner: Activity
    names: "Names"


@dataclass(frozen=True, eq=False)
class Exchange:
    """The state of a request that awaits its reply.

    `caller`: the code of the caller, or `NONE` if no request is open.
    `reported`: `missingReply` has already been raised for it.
    """

    label: str
    caller: Variable
    reported: Variable


@dataclass(eq=False)
class ScopeState:
    """The IR variables that belong to one lowered scope.

    `depth`: the scope's nesting depth.
    `orphans`: set when a scope inside it ends abnormally with a request still open (section 12.2).
    `kept`: the variables that its compensation handler sees.
    `transient`: the variables that are always reset when the scope ends.
    `exchanges`: the requests that must be answered before the scope ends.
    """

    depth: int
    orphans: Variable
    may_have_orphans: bool = False
    kept: list[Variable] = field(default_factory=list)
    transient: list[Variable] = field(default_factory=list)
    exchanges: dict[tuple["PartnerLink", str, "MessageExchange"], Exchange] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class PartnerLink:
    """A declared partner link. If several partners are wired to it, `peer` holds who sent the last request."""

    declaration: bpel.PartnerLink
    scope_state: ScopeState
    peer: Variable


@dataclass(frozen=True, eq=False)
class MessageExchange:
    scope_state: ScopeState


@dataclass(frozen=True, eq=False)
class CorrelationSet:
    """A declared correlation set. `values` is a tree with a child for each property."""

    declaration: bpel.CorrelationSet
    scope_state: ScopeState
    initiated: Variable
    values: Variable


@dataclass(eq=False)
class LinkStatus:
    """The status of one link of a flow.

    `around`: the location where the link's flow waits for its branches.
    `gates`: conditions that must all hold for the target to see the status.
    `can_be_dead`: some transition can give it the status `LINK_DEAD`.
    """

    variable: Variable
    around: Location
    gates: list[Expr] = field(default_factory=list)
    can_be_dead: bool = False

    @property
    def known(self) -> Expr:
        """The condition that the target sees the link as true or false."""
        return and_(or_(eq(self.variable, LINK_TRUE), eq(self.variable, LINK_FALSE)), *self.gates)


@dataclass(frozen=True, eq=False)
class Names:
    """A symbol table: the declarations of one scope or flow, and through `outer` those of the enclosing ones.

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
        """Returns the symbol table for a call of a subprocess: its arguments, inside the process's declarations.

        The outermost table is empty, and the next one is the process's.
        """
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
