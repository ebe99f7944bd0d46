"""Name resolution: checks that every name in a process is declared, and that rethrow and compensate are in handlers."""

from collections.abc import Iterable
from dataclasses import dataclass

from bpelc.compiler.diagnostics import Log, Position
from bpelc.compiler.records import replace
from bpelc.compiler.syntax import bpel, xpath
from bpelc.compiler.syntax.names import OPAQUE, suggestion


def with_declarations(process: bpel.Process, log: Log) -> bpel.Process:
    """Checks the names in a process, and returns it with declarations added for omitted variables.

    Only an abstract process may omit them (section 13.1.3).
    """
    omitted: dict[str, Position] = {}
    _NameChecker(log, frozenset(), omitted if process.abstract else None).activity(process.scope)
    added = tuple(bpel.Variable(position=at, name=name, type=None) for name, at in omitted.items())
    return replace(process, scope=replace(process.scope, variables=process.scope.variables + added))


def enclosed_scopes(scope: bpel.Scope) -> list[bpel.Scope]:
    """Returns the scopes that this one immediately encloses, which its handlers can compensate (section 12.4.3)."""
    found, stack = [], [scope.body, *(event.body for event in scope.events)]
    while stack:
        activity = stack.pop()
        if isinstance(activity, bpel.Scope):
            found.append(activity)
        else:
            stack += bpel.children(activity)
    return found


@dataclass(frozen=True)
class _NameChecker:
    """Walks the syntax tree, and checks each use of a name against the declarations that are visible there.

    `names`: the visible declarations, as (kind, name) pairs.
    `omitted`: collects the undeclared variables of an abstract process. None for an executable one.
    `outermost`: the declarations of the process itself, which a subprocess also sees.
    `handled`: the scope whose fault, compensation or termination handler is being walked.
    `in_catch`: that handler is a fault handler.
    """

    log: Log
    names: frozenset[tuple[str, str]]
    omitted: dict[str, Position] | None
    outermost: frozenset[tuple[str, str]] | None = None
    handled: bpel.Scope | None = None
    in_catch: bool = False

    def declare(self, kind: str, names: Iterable[str]) -> "_NameChecker":
        added = {(kind, name) for name in names}
        return replace(self, names=self.names | added) if added else self

    def use(self, kind: str, name: str, position: Position) -> None:
        if (kind, name) not in self.names and kind == "variable" and self.omitted is not None:
            self.omitted.setdefault(name, position)
        elif (kind, name) not in self.names and (name != OPAQUE or kind == "partner link"):
            hint = suggestion(name, (known for of_kind, known in self.names if of_kind == kind))
            self.log.error(
                f"undeclared-{kind.replace(' ', '-')}", f"the {kind} '{name}' is not declared{hint}", position
            )

    def activity(self, activity: bpel.AnyActivity) -> None:
        for source in activity.sources:
            self.expression(source.condition)
        self.join(activity)
        if isinstance(activity, bpel.Scope):
            self.scope(activity)
            return
        self.uses(activity)
        inner = self.declare("variable", [activity.counter] if isinstance(activity, bpel.ForEach) else [])
        for child in bpel.children(activity):
            inner.activity(child)

    def uses(self, activity: bpel.AnyActivity) -> None:
        at, variables = activity.position, []
        for expression in bpel.expressions(activity):
            self.expression(expression)
        for side in (side for copy in bpel.copies(activity) for side in (copy.source, copy.target)):
            if isinstance(side, bpel.Selection):
                self.use("variable", side.variable, side.position)
                self.readable(side.query, side.position)
            elif isinstance(side, bpel.Endpoint):
                self.use("partner link", side.partner_link, side.position)
        if isinstance(activity, bpel.Receive | bpel.Reply | bpel.Invoke):
            self.port(activity.port)
        if isinstance(activity, bpel.Invoke):
            variables = activity.output.variables
        elif isinstance(activity, bpel.Pick):
            for port, _ in activity.messages:
                self.port(port)
        elif isinstance(activity, bpel.Validate):
            variables = list(activity.variables)
        elif isinstance(activity, bpel.Throw) and activity.variable:
            variables = [activity.variable]
        elif isinstance(activity, bpel.Rethrow) and not self.in_catch:
            self.log.error("SA00006", "<rethrow> can only stand in a fault handler", at)
        elif isinstance(activity, bpel.Compensate):
            self.compensate(activity)
        for name in variables:
            self.use("variable", name, at)

    def compensate(self, activity: bpel.Compensate) -> None:
        if self.handled is None:
            message = f"<{activity.tag}> can only stand in a fault, compensation or termination handler"
            self.log.error("SA00007" if activity.target else "SA00008", message, activity.position)
        elif activity.target and activity.target != OPAQUE:
            names = {scope.name for scope in enclosed_scopes(self.handled) if scope.name}
            if activity.target not in names:
                hint = suggestion(activity.target, names)
                message = f"'{activity.target}' is not a scope directly inside the one that has this handler{hint}"
                self.log.error("SA00077", message, activity.position)

    def scope(self, scope: bpel.Scope, port: bpel.Port | None = None) -> None:
        seen: set[str] = set()
        for variable in scope.variables:
            if variable.name in seen:
                self.log.tolerate(
                    "SA00023",
                    f"the variable '{variable.name}' is declared twice",
                    "the last one counts",
                    variable.position,
                )
                self.log.assume(f"the last declaration of the variable '{variable.name}' counts", variable.position)
            seen.add(variable.name)
        inner = (
            self._entering(scope)
            .declare("variable", seen)
            .declare("partner link", (link.name for link in scope.partner_links))
            .declare("correlation set", (each.name for each in scope.correlation_sets))
        )
        inner = replace(inner, outermost=inner.names) if self.outermost is None else inner
        inner.uses(scope)
        if port:
            inner.port(port)
        inner.activity(scope.body)
        for event in scope.events:
            if isinstance(event, bpel.OnEvent):
                inner.declare("variable", (each.name for each in event.variables)).scope(event.body, event.port)
            else:
                inner.scope(event.body)
        for catch in scope.catches:
            handler = replace(inner, handled=scope, in_catch=True)
            handler.declare("variable", [catch.variable] if catch.variable else []).activity(catch.body)
        for body in (scope.compensation, scope.termination):
            if body:
                replace(inner, handled=scope, in_catch=False).activity(body)

    def _entering(self, scope: bpel.Scope) -> "_NameChecker":
        """Returns the checker for the inside of a scope, which differs from this one if it is a subprocess."""
        if scope.arguments is None:
            return self
        inner = replace(self, names=self.outermost or frozenset())
        for kind, given in (("variable", scope.arguments.variables), ("partner link", scope.arguments.partner_links)):
            for name in given.values():
                self.use(kind, name, scope.position)
            inner = inner.declare(kind, given)
        return inner

    def port(self, port: bpel.Port) -> None:
        self.use("partner link", port.partner_link, port.position)
        for name in port.payload.variables:
            self.use("variable", name, port.position)
        for correlation in port.correlations:
            self.use("correlation set", correlation.set, correlation.position)

    def readable(self, term: xpath.Term | None, position: Position) -> None:
        """Reports text that should be XPath and is not. Another language is reported where it is named."""
        if isinstance(term, xpath.Unreadable) and term.language is None:
            message = "this cannot be read as XPath, so its value is taken as unknown"
            assumption = "an expression that cannot be read as XPath can have any value"
            self.log.leave_out("unreadable-expression", message, assumption, position)

    def expression(self, expression: bpel.Expression | None) -> None:
        if expression and expression.term:
            self.readable(expression.term, expression.position)
            for term in xpath.subterms(expression.term):
                # A name with a prefix, such as $ode:pid, is one of the engine's own variables.
                if (named := xpath.referenced_variable(term)) and ":" not in named[0]:
                    self.use("variable", named[0], expression.position)

    def join(self, activity: bpel.AnyActivity) -> None:
        if activity.targets and activity.join and activity.join.term:
            self.readable(activity.join.term, activity.join.position)
            incoming = {link.name for link in activity.targets}
            for name in filter(None, map(xpath.referenced_link, xpath.subterms(activity.join.term))):
                if name not in incoming:
                    message = f"'{name}' is not a link that leads to this activity{suggestion(name, incoming)}"
                    self.log.error("SA00073", message, activity.join.position)
