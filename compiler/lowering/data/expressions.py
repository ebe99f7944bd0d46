"""Translates XPath expressions. What the model cannot compute becomes an unknown value, and may raise a fault."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from bpelc.compiler.diagnostics import Position
from bpelc.compiler.ir import trees
from bpelc.compiler.ir.expressions import TRUE, ZERO, Expr, and_, const, ite, lt, not_, or_
from bpelc.compiler.ir.paths import path_of
from bpelc.compiler.ir.values import exact, rounded
from bpelc.compiler.lowering.declarations import Storage
from bpelc.compiler.reading.grammars.xpath_parser import parse_xpath
from bpelc.compiler.syntax import bpel, xpath
from bpelc.compiler.syntax.names import QName, resolve, suggestion
from bpelc.compiler.syntax.schema import split_key
from bpelc.compiler.syntax.stylesheet import stylesheet_call
from bpelc.compiler.syntax.wsdl import Alias

from . import library
from .evaluation import Evaluation
from .node_sets import NodeSet, Rest, compare_any, name_of, node_set, query_of, segments_of, sum_of
from .paths import Focus, PathWalk
from .queries import Query, QueryWriter, joined
from .step_names import StepNames
from .transforms import transform
from .xpath_values import Boolean, Nodes, Number, String, Unknown, XValue, to_boolean, to_number

_XPATH_FUNCTIONS = "http://www.w3.org/2005/xpath-functions"
_NEVER_FAULT = {"current-dateTime", "current-date", "current-time", "position", "last", "local-name", "name", "sum"}
_OF_CONTEXT_NODE = ("string", "number", "string-length", "normalize-space", "local-name", "namespace-uri")
_UPWARD = ("parent", "ancestor", "ancestor-or-self", "following", "following-sibling", "preceding", "preceding-sibling")
_Namespaces = Mapping[str | None, str] | None


def evaluate(evaluation: Evaluation, expression: bpel.Expression, local_names: bool = False) -> XValue:
    """Returns the value of an expression. With `local_names`, its steps match names in any namespace."""
    evaluation.position = expression.position
    if expression.term is None:
        return Unknown(evaluation.unknown("an opaque expression"))
    if not expression.text and not evaluation.ctx.process.tree.abstract:
        evaluation.fault_if(TRUE, "subLanguageExecutionFault", "the expression is empty")
    namespaces = None if local_names else expression.namespaces
    return Translator(evaluation, namespaces, expression.position, expression.text).value(expression.term)


def condition(evaluation: Evaluation, expression: bpel.Expression, local_names: bool = False) -> Expr:
    return to_boolean(evaluate(evaluation, expression, local_names))


def root_of(evaluation: Evaluation, tree: Expr, data: bpel.DataType | None, part: str | None) -> Nodes:
    """Returns the root of a value of the type `data`, or of one of its parts."""
    process = evaluation.ctx.process
    inner = process.part_type(data, part) if part else data
    shape = process.shape(inner)
    simple = inner is not None and inner.kind == "type" and shape is not None and not shape.children
    return Nodes(tree, path_of(part), shape, process.element_key(inner), simple=simple)


def require_one(evaluation: Evaluation, nodes: Nodes, what: str, none_is_fine: bool = False) -> None:
    """Raises `selectionFailure` where the model knows that a selection is not of exactly one node (section 8.4.1)."""
    if not nodes.shown:
        return
    if not none_is_fine:
        evaluation.fault_if(nodes["absent"], "selectionFailure", f"{what} finds no {nodes.shown}")
    if isinstance(nodes, NodeSet):
        several = and_(nodes.counted, lt(const(1), nodes.size))
        evaluation.fault_if(several, "selectionFailure", f"{what} finds more than one {nodes.shown}")
    if not none_is_fine:
        may_be_invalid = nodes.schema_known and not evaluation.ctx.lowering.explore_all_faults
        doubt = TRUE if may_be_invalid else not_(nodes["counted"])
        thing = "a path that no schema vouches for"
        evaluation.may_fault(thing, "selectionFailure", named_only=nodes.schema_known, where=doubt)


def has_part(evaluation: Evaluation, storage: Storage, part: str | None, position: Position) -> bool:
    """Whether a variable has this part. If the WSDL says that it does not, the expression is in error."""
    if part is None or part in storage.flags:
        return True
    if storage.all_parts_known:
        cause = f"the variable {storage.name} has no part '{part}'{suggestion(part, filter(None, storage.flags))}"
        evaluation.ctx.lowering.log.add("unknown-part", "warning", cause, position)
        evaluation.fault_if(TRUE, "subLanguageExecutionFault", cause.partition(";")[0])
    else:
        evaluation.may_fault("an XPath path that the model cannot follow", "selectionFailure")
    return False


def property_in(evaluation: Evaluation, tree: Expr, data: bpel.DataType | None, name: QName) -> Nodes | None:
    """Returns where a property lies in a value, if the model can tell."""
    process = evaluation.ctx.process
    alias = process.alias_of(name, data)
    if alias is None or (alias.part and (shape := process.shape(data)) and alias.part not in shape.children):
        return None
    nodes = by_alias(evaluation, root_of(evaluation, tree, data, alias.part), alias, name)
    typed = process.property_shape(name)
    return nodes and replace(nodes, shape=typed if typed and typed.text else nodes.shape, simple=True)


def by_alias(evaluation: Evaluation, root: Nodes, alias: Alias, name: QName, is_target: bool = False) -> Nodes | None:
    translator = Translator(evaluation, alias.namespaces, alias.position, f"the property {name}", is_target=is_target)
    return translator.query(root, alias.query, f"the {alias.part or 'value'} of {alias.carrier}")


def read_property(evaluation: Evaluation, storage: Storage, name: QName) -> XValue:
    alias = evaluation.ctx.process.alias_of(name, storage.type)
    tree = evaluation.read(storage, alias.part if alias else None, whole=False)
    if (nodes := property_in(evaluation, tree, storage.type, name)) is None:
        return Unknown(evaluation.unknown(f"the property {name}"))
    require_one(evaluation, nodes, f"the alias of the property {name}")
    return nodes


def xpath_query(arguments: list[str], part: str | None) -> xpath.Term | None:
    """Returns the query among the arguments of `getVariableData`."""
    text = arguments[-1] if len(arguments) > (2 if part else 1) else ""
    return parse_xpath(text) if text else None


def flattened(term: xpath.Term) -> tuple[xpath.Term, tuple[xpath.Step, ...]]:
    """Returns where a path starts, and all its steps. A relative path starts from itself, with no steps."""
    steps: tuple[xpath.Step, ...] = ()
    while isinstance(term, xpath.Path) and term.start:
        steps, term = term.steps + steps, term.start
    if isinstance(term, xpath.Path):
        return replace(term, steps=()), term.steps + steps
    return term, steps


@dataclass(frozen=True)
class Translator:
    """Translates the terms of one expression or query.

    `text`: names its unknown values.
    `focus`: the context, inside a predicate.
    `is_target`: its paths say where a copy writes.
    """

    evaluation: Evaluation
    namespaces: _Namespaces
    position: Position
    text: str
    focus: Focus | None = None
    is_target: bool = False

    def value(self, term: xpath.Term) -> XValue:
        match term:
            case xpath.Literal(value=str(text)):
                return String(const(text))
            case xpath.Literal(value=number):
                return Number(const(rounded(exact(Fraction(number)))))
            case xpath.Reference():
                return self._variable(term)
            case xpath.Call():
                return self._call(term)
            case xpath.Operation():
                return self._operation(term)
            case xpath.Unreadable():
                self.evaluation.may_fault("an expression that the model cannot read", "subLanguageExecutionFault")
                return self._unknown()
            case xpath.Path():
                return self._path(term)

    @property
    def _label(self) -> str:
        return self.text if len(self.text) <= 60 else f"{self.text[:57]}..."

    def _unknown(self) -> Unknown:
        return Unknown(self.evaluation.unknown(self._label))

    def _opaque(self, query: Query | None) -> Expr:
        return self.evaluation.result_of(query, self._label)

    @property
    def _names(self) -> StepNames:
        return StepNames(self.evaluation.ctx, self.namespaces, self.position)

    # Variables and paths.

    def _variable(self, term: xpath.Reference | xpath.Call) -> XValue:
        name, part = xpath.referenced_variable(term) or ("", None)
        storage = self.evaluation.ctx.names.variable(name)
        if storage is None:
            return self._instance_id() if name.endswith(":pid") else self._unknown()
        texts = (xpath.string_arguments(term) or []) if isinstance(term, xpath.Call) else []
        if isinstance(term, xpath.Call) and term.name == "getVariableProperty":
            return read_property(self.evaluation, storage, resolve(texts[-1], self.namespaces or {}))
        value = self.selection(storage, part, xpath_query(texts, part))
        if isinstance(value, Nodes):  # BPEL4WS 1.1, section 14.1.
            require_one(self.evaluation, value, "getVariableData")
        return value

    def selection(self, storage: Storage, part: str | None, query: xpath.Term | None) -> XValue:
        """Reads a variable, one of its parts, or a query on either."""
        evaluation = self.evaluation
        tree = evaluation.read(storage, part, whole=False)
        if has_part(evaluation, storage, part, self.position):
            root, name = root_of(evaluation, tree, storage.type, part), ".".join(filter(None, (storage.name, part)))
            if not (part is None and query and storage.is_message) and (nodes := self.query(root, query, f"${name}")):
                return nodes
            evaluation.may_fault("an XPath path that the model cannot follow", "selectionFailure")
        return Unknown(evaluation.unknown(f"a query on {storage.name}"))

    def query(self, root: Nodes, term: xpath.Term | None, name: str, more: tuple[xpath.Step, ...] = ()) -> Nodes | None:
        """Returns what a query, and `more` steps after it, select in a part. It is None if the query is no path."""
        start, steps = flattened(term) if term else (xpath.Path(None, ()), ())
        if not isinstance(start, xpath.Path):
            return None
        if steps and steps[0].axis == "child" and self._names_the_root(root, steps[0], start.absolute):
            steps = (*([xpath.Step("self", "node()", steps[0].predicates)] if steps[0].predicates else []), *steps[1:])
        elif start.absolute and steps and steps[0].axis == "child" and (key := self._foreign_root(root, steps[0])):
            self._names.report_excluded(steps[0], key, f"the document of {name}", [root.key or ""])
            return Nodes(trees.NO_NODE, path_of(key), None, key, split_key(key)[1])
        elif start.absolute and steps[1:] and steps[0].axis == "descendant-or-self" and root.key:
            return None if self._names.matches(steps[1], root.key) else self.follow(root, (*steps, *more), name)
        return self.follow(root, (*steps, *more), name)

    def _names_the_root(self, root: Nodes, step: xpath.Step, absolute: bool) -> bool:
        """Whether the first step of a query stands for the part itself. Engines differ, so either reading is taken."""
        key = self._names.key(step, None, root.key)
        inside = root.shape is not None and key in root.shape.children
        if root.key is None or key is None:
            return absolute and not inside
        if key == root.key:
            return absolute or (root.shape is not None and not inside)
        return absolute and not inside and root.path[-1:] == path_of(key)

    def _foreign_root(self, root: Nodes, step: xpath.Step) -> str | None:
        """Returns the name in the first step of an absolute query, if it is neither the part's nor that of a child."""
        key = self._names.key(step, root.shape)
        return key if root.key and root.shape and key not in root.shape.children else None

    def follow(self, start: Nodes, steps: tuple[xpath.Step, ...], name: str, identity: object = None) -> Nodes:
        if not steps:
            return start
        climbs = start.shown and any(each.axis in _UPWARD for each in _all_steps(steps))
        reader = replace(self, is_target=False)
        walk = PathWalk(
            self.evaluation,
            self._names,
            QueryWriter(self._names.namespace, reader._bound, self._is_core),
            lambda: None if climbs else query_of(replace(start, simple=False), identity or name),
            lambda term, focus: replace(reader, focus=focus).value(term),
            steps,
            name,
            self.is_target,
        )
        nodes = walk.follow(start)
        if not nodes.schema_known:
            self.evaluation.ctx.net.assumptions["a path that no schema describes selects one node"] = None
        return nodes

    def _bound(self, term: xpath.Term) -> Query | None:
        value = self.value(term)
        return query_of(value, term)

    def _instance_id(self) -> XValue:
        """ODE's `$ode:pid` is unknown, but the same each time, which processes that correlate on it rely on."""
        instance = self.evaluation.ctx.instance
        if not instance.process.start_ports:
            return self._unknown()
        instance.identity = instance.identity or instance.store.tree("instance id")
        return Nodes(instance.identity, (), None)

    def _path(self, path: xpath.Path) -> XValue:
        first, steps = flattened(path)
        start: XValue | None
        if not isinstance(first, xpath.Path):
            start, name = self.value(first), _name_of(first)
        elif self.focus is None:
            return self._without_context(path)
        else:
            start, name = None if first.absolute else self.focus.node, "the item"
        if isinstance(start, Unknown):
            start = Nodes(start.source, (), None, schema_known=False)
            self.evaluation.may_fault("an XPath path that the model cannot follow", "selectionFailure")
        if isinstance(start, Nodes):
            return self.follow(start, steps, name, (first, start.shown))
        self.evaluation.may_fault("an XPath path that the model cannot follow", "selectionFailure")
        return self._unknown()

    def _without_context(self, path: xpath.Path) -> XValue:
        """An expression has no context node (section 8.2.4), so a path that starts from none is an error."""
        ctx, word = self.evaluation.ctx, path.steps[0].name if path.steps else "/"
        if ctx.process.tree.abstract or self.namespaces is None:
            self.evaluation.may_fault("an expression that the model cannot read", "subLanguageExecutionFault")
            return self._unknown()
        meant = (
            f"{word}()"
            if word in ("true", "false")
            else f"${word}"
            if ctx.names.variable(word.split(".")[0])
            else f"'{word}'"
        )
        cause = f"{word} is a path, and an expression has no context node"
        hint = f"; did you mean {meant}?" if len(path.steps) == 1 else "; start it with a variable"
        ctx.lowering.log.add("no-context-node", "warning", cause + hint, self.position)
        self.evaluation.fault_if(TRUE, "subLanguageExecutionFault", cause)
        return self._unknown()

    # Operators and functions.

    def _only_if(self, reached: Expr, term: xpath.Term) -> XValue:
        outer = self.evaluation.reached
        self.evaluation.reached = and_(outer, reached)
        value = self.value(term)
        self.evaluation.reached = outer
        return value

    def _operation(self, term: xpath.Operation) -> XValue:
        operator, operands = term.operator, term.operands
        first = self.value(operands[0])
        if operator in ("and", "or"):
            left = to_boolean(first)
            right = to_boolean(self._only_if(left if operator == "and" else not_(left), operands[1]))
            return Boolean(and_(left, right) if operator == "and" else or_(left, right))
        if operator == "if":
            test = to_boolean(first)
            branches = self._only_if(test, operands[1]), self._only_if(not_(test), operands[2])
            return library.choice(test, *branches) or self._unknown()
        if operator == "neg":
            return library.arithmetic("-", Number(ZERO), to_number(first))
        second = self.value(operands[1])
        if operator in ("+", "-", "*", "div", "idiv", "mod"):
            return library.arithmetic(operator, to_number(first), to_number(second))
        if operator == "|":
            return self._union(term, first, second)
        query = None
        if isinstance(first, NodeSet) or isinstance(second, NodeSet):
            query = joined(f"({{}}) {operator} ({{}})", query_of(first, operands[0]), query_of(second, operands[1]))
        return Boolean(compare_any(operator, (first, second), query, self._opaque))

    def _union(self, term: xpath.Operation, first: XValue, second: XValue) -> XValue:
        if not (isinstance(first, Nodes) and isinstance(second, Nodes)):
            return self._unknown()
        writer = QueryWriter(self._names.namespace, self._bound, self._is_core)
        query = None if xpath.uses_context(term) else writer.term(term)
        segments = [*segments_of(first), *segments_of(second)]
        keys = [{each.node.key for each in segments_of(side)} for side in (first, second)]
        if keys[0] & keys[1] or None in keys[0] | keys[1]:  # They may have nodes in common.
            other = Nodes(self._opaque(query), path_of("union"), None, shown="node", schema_known=False)
            most, least = (
                library.arithmetic("+", Number(first.count), Number(second.count)).value,
                _larger(first, second),
            )
            count = _between(least, other.siblings, most)
            segments = [Rest(other, ("?",), count, and_(first["counted"], second["counted"]))]
        anchor = first.anchor if isinstance(first, NodeSet) else first
        return node_set(segments, query, anchor, f"{first.shown} | {second.shown}", self._opaque)

    def _is_core(self, call: xpath.Call) -> bool:
        return not call.prefix or (self.namespaces or {}).get(call.prefix, "").startswith(_XPATH_FUNCTIONS)

    def _call(self, call: xpath.Call) -> XValue:
        if xpath.referenced_variable(call):
            return self._variable(call)
        if transformation := stylesheet_call(call):
            parameters = {name: self.value(each) for name, each in transformation.parameters}
            for each in transformation.other_arguments:
                self.value(each)
            return transform(self.evaluation, call.name, transformation, self.value(transformation.source), parameters)
        arguments, core = [self.value(argument) for argument in call.arguments], self._is_core(call)
        if core and self.focus and not arguments:
            if call.name in ("position", "last"):
                return Number(self.focus.position if call.name == "position" else self.focus.size)
            arguments = [self.focus.node] if self.focus.node and call.name in _OF_CONTEXT_NODE else []
        match call.name, arguments:
            case "sum", [Nodes() as nodes] if core:
                return sum_of(nodes, self._opaque)
            case "local-name" | "namespace-uri", [Nodes() as nodes] if core:
                return String(name_of(nodes, call.name, self._opaque))
        if core and (value := library.of_strings(call.name, arguments) or library.of_values(call.name, arguments)):
            return value
        if call.name not in _NEVER_FAULT and not (core and call.name in ("count", "exists", "empty")):
            self.evaluation.may_fault(f"the function {call.name}", "subLanguageExecutionFault")
        if call.name == "count":
            return Number(self._unknown()["count"])
        return Unknown(self.evaluation.unknown(f"{call.name}()"))


def _larger(first: Nodes, second: Nodes) -> Expr:
    return ite(lt(first.count, second.count), second.count, first.count)


def _between(least: Expr, number: Expr, most: Expr) -> Expr:
    return ite(lt(number, least), least, ite(lt(most, number), most, number))


def _all_steps(steps: tuple[xpath.Step, ...]) -> list[xpath.Step]:
    """Returns the steps, with those of the paths in their predicates."""
    return [
        step for each in xpath.subterms(xpath.Path(None, steps)) if isinstance(each, xpath.Path) for step in each.steps
    ]


def _name_of(term: xpath.Term) -> str:
    named = xpath.referenced_variable(term)
    return "$" + ".".join(filter(None, named)) if named else "the value"
