"""Translates XPath expressions to the IR. What the model cannot express becomes an unknown value, and may fault."""

from collections.abc import Callable

from bpelc.compiler.ir import trees
from bpelc.compiler.ir.expressions import FALSE, TRUE, ZERO, Expr, and_, apply, const, eq, ite, lt, not_, or_
from bpelc.compiler.lowering.declarations import Storage
from bpelc.compiler.reading.grammars.xpath_parser import parse_xpath
from bpelc.compiler.records import replace
from bpelc.compiler.syntax import bpel, xpath
from bpelc.compiler.syntax.names import QName, resolve

from . import paths
from .evaluation import Evaluation
from .xpath_values import Boolean, Nodes, Number, String, Unknown, XValue, compare, to_boolean, to_number, to_string

# Functions from strings to a value, with the number of their arguments.
_OF_STRINGS: dict[str, tuple[int, Callable[[Expr], XValue]]] = {
    "contains": (2, Boolean),
    "starts-with": (2, Boolean),
    "ends-with": (2, Boolean),
    "string-length": (1, Number),
    "substring-before": (2, String),
    "substring-after": (2, String),
    "normalize-space": (1, String),
    "translate": (3, String),
    "upper-case": (1, String),
    "lower-case": (1, String),
}
_XPATH_FUNCTIONS = "http://www.w3.org/2005/xpath-functions"
_NEVER_FAULT = {"current-dateTime", "current-date", "current-time", "position", "last", "local-name", "name", "sum"}
_XSLT_FAULTS = ("xsltInvalidSource", "xsltStylesheetNotFound")
_HALF = apply("/", const(1), const(2))


def evaluate(evaluation: Evaluation, expression: bpel.Expression) -> XValue:
    """Translates an expression, and records its reads and possible faults in the evaluation."""
    evaluation.position = expression.position
    if expression.term is None:
        return Unknown(evaluation.unknown("an opaque expression"))
    if not expression.text and not evaluation.ctx.process.tree.abstract:
        evaluation.fault_if(TRUE, "subLanguageExecutionFault", "the expression is empty")
    return _Translator(evaluation, expression).value(expression.term)


def condition(evaluation: Evaluation, expression: bpel.Expression) -> Expr:
    return to_boolean(evaluate(evaluation, expression))


def read_property(evaluation: Evaluation, storage: Storage, name: QName) -> XValue:
    process = evaluation.ctx.process
    alias = paths.alias_of(process, name, storage.type)
    tree = evaluation.read(storage, alias.part if alias else None, whole=False)
    return paths.property_in(process, tree, storage.type, name) or Unknown(evaluation.unknown(f"the property {name}"))


def read_selection(evaluation: Evaluation, storage: Storage, part: str | None, query: xpath.Term | None) -> XValue:
    root, data = paths.enter(evaluation.ctx.process, evaluation.read(storage, part, whole=False), storage.type, part)
    if (part is None and query and storage.is_message) or (part and part not in storage.flags):
        return _beyond_model(evaluation, f"a query on {storage.name}")
    nodes, whole = paths.query(root, data, query)
    return nodes if whole else _beyond_model(evaluation, f"a query on {storage.name}")


def _beyond_model(evaluation: Evaluation, what: str) -> Unknown:
    evaluation.may_fault("an XPath path that the model cannot follow", "selectionFailure")
    return Unknown(evaluation.unknown(what))


class _Translator:
    def __init__(self, evaluation: Evaluation, expression: bpel.Expression) -> None:
        self._evaluation, self._expression = evaluation, expression

    def value(self, term: xpath.Term) -> XValue:
        match term:
            case xpath.Literal(value=str(text)):
                return String(const(text))
            case xpath.Literal(value=number):
                return Number(const(number))
            case xpath.Reference():
                return self._variable(term)
            case xpath.Call():
                return self._call(term)
            case xpath.Operation():
                return self._operation(term.operator, term.operands)
            case xpath.Path(start=None) | xpath.Unreadable():
                self._evaluation.may_fault("an expression that the model cannot read", "subLanguageExecutionFault")
                return self._unknown()
            case xpath.Path():
                return self._path(term)

    def _unknown(self) -> Unknown:
        text = self._expression.text
        return Unknown(self._evaluation.unknown(text if len(text) <= 60 else f"{text[:57]}..."))

    def _variable(self, term: xpath.Reference | xpath.Call) -> XValue:
        name, part = xpath.referenced_variable(term) or ("", None)
        storage = self._evaluation.ctx.names.variable(name)
        if storage is None:
            return self._instance_id() if name.endswith(":pid") else self._unknown()
        texts = (xpath.string_arguments(term) or []) if isinstance(term, xpath.Call) else []
        if isinstance(term, xpath.Call) and term.name == "getVariableProperty":
            return read_property(self._evaluation, storage, resolve(texts[-1], self._expression.namespaces))
        return read_selection(self._evaluation, storage, part, xpath_query(texts, part))

    def _instance_id(self) -> XValue:
        """Returns ODE's `$ode:pid`: unknown, but constant per instance, which processes that correlate on it need."""
        instance = self._evaluation.ctx.instance
        if not instance.process.start_ports:
            return self._unknown()
        instance.identity = instance.identity or instance.store.tree("instance id")
        return Nodes(instance.identity, (), None)

    def _path(self, path: xpath.Path) -> XValue:
        assert path.start
        start = self.value(path.start)
        if isinstance(start, Nodes):
            nodes, whole = paths.follow(start, path.steps)
            if whole and not nodes.schema_known:
                self._evaluation.ctx.net.assumptions["a path that no schema describes selects one node"] = None
            if whole:
                return nodes
        for predicate in (predicate for step in path.steps for predicate in step.predicates):
            for term in xpath.subterms(predicate):
                if xpath.referenced_variable(term):
                    self.value(term)  # For the fault that reading the variable may raise.
        self._evaluation.may_fault("an XPath path that the model cannot follow", "selectionFailure")
        return self._unknown()

    def _only_if(self, reached: Expr, term: xpath.Term) -> XValue:
        """Translates a term that is evaluated, and so can fault, only if `reached` holds."""
        outer = self._evaluation.reached
        self._evaluation.reached = and_(outer, reached)
        value = self.value(term)
        self._evaluation.reached = outer
        return value

    def _operation(self, operator: str, operands: tuple[xpath.Term, ...]) -> XValue:
        first = self.value(operands[0])
        if operator in ("and", "or"):
            left = to_boolean(first)
            right = to_boolean(self._only_if(left if operator == "and" else not_(left), operands[1]))
            return Boolean(and_(left, right) if operator == "and" else or_(left, right))
        if operator == "if":
            test = to_boolean(first)
            return self._choice(test, self._only_if(test, operands[1]), self._only_if(not_(test), operands[2]))
        if operator == "neg":
            return self._arithmetic("-", Number(ZERO), to_number(first))
        second = self.value(operands[1])
        if operator in ("+", "-", "*", "div", "idiv", "mod"):
            return self._arithmetic(operator, to_number(first), to_number(second))
        if operator == "|":
            return self._unknown()
        if any(isinstance(side, Nodes) and side.repeated for side in (first, second)):
            return Boolean(self._unknown().truth)
        return Boolean(compare(operator, first, second))

    def _choice(self, test: Expr, then: XValue, otherwise: XValue) -> XValue:
        match then, otherwise:
            case Boolean(), Boolean():
                return Boolean(ite(test, then.value, otherwise.value))
            case String(), String():
                return String(ite(test, then.value, otherwise.value))
            case Number(), Number():
                return Number(ite(test, then.value, otherwise.value), ite(test, then.nan, otherwise.nan))
            case _:
                return self._unknown()

    def _arithmetic(self, operator: str, left: Number, right: Number) -> Number:
        nan = or_(left.nan, right.nan)
        if operator in ("+", "-", "*"):
            return Number(apply(operator, left.value, right.value), nan)
        by_zero, remainder = eq(right.value, ZERO), apply("mod", left.value, right.value)
        if operator == "mod":
            return Number(remainder, or_(nan, by_zero))
        dividend = left.value if operator == "div" else apply("-", left.value, remainder)
        infinite = self._unknown()["number"]  # No rational number stands for Infinity.
        quotient = ite(by_zero, infinite, apply("/", dividend, right.value))
        return Number(quotient, or_(nan, and_(by_zero, eq(left.value, ZERO))))

    def _call(self, call: xpath.Call) -> XValue:
        if xpath.referenced_variable(call):
            return self._variable(call)
        arguments = [self.value(argument) for argument in call.arguments]
        core = not call.prefix or self._expression.namespaces.get(call.prefix, "").startswith(_XPATH_FUNCTIONS)
        if core and (value := _of_strings(call.name, arguments) or _of_values(call.name, arguments)):
            return value
        if call.name not in _NEVER_FAULT and not (core and call.name in ("count", "exists", "empty")):
            faults = _XSLT_FAULTS if call.name == "doXslTransform" else ()
            self._evaluation.may_fault(f"the function {call.name}", "subLanguageExecutionFault", *faults)
        if call.name == "count":
            return Number(self._unknown()["count"])
        return Unknown(self._evaluation.unknown(f"{call.name}()"))


def xpath_query(arguments: list[str], part: str | None) -> xpath.Term | None:
    """Returns the parsed query among the arguments of `getVariableData`, if there is one."""
    text = arguments[-1] if len(arguments) > (2 if part else 1) else ""
    return parse_xpath(text) if text else None


def _of_strings(name: str, arguments: list[XValue]) -> XValue | None:
    strings = [to_string(argument) for argument in arguments]
    if name == "concat":
        joined: Expr = const("")
        for string in strings:
            joined = apply("concat", joined, string)
        return String(joined)
    if name == "substring" and len(arguments) in (2, 3):
        numbers = [to_number(argument) for argument in arguments[1:]]
        start, *length = (_rounded(number.value) for number in numbers)
        end = apply("+", start, length[0]) if length else apply("+", apply("string-length", strings[0]), const(1))
        return String(ite(or_(*(each.nan for each in numbers)), const(""), apply("substring", strings[0], start, end)))
    count, kind = _OF_STRINGS.get(name, (-1, String))
    return kind(apply(name, *strings)) if count == len(arguments) else None


def _rounded(number: Expr) -> Expr:
    return apply("floor", apply("+", number, _HALF))


def _of_values(name: str, arguments: list[XValue]) -> XValue | None:
    match name, arguments:
        case "true" | "false", []:
            return Boolean(TRUE if name == "true" else FALSE)
        case "not", [value]:
            return Boolean(not_(to_boolean(value)))
        case "boolean", [value]:
            return Boolean(to_boolean(value))
        case "string", [value]:
            return String(to_string(value))
        case "number", [value]:
            return to_number(value)
        case "count", [Nodes() as nodes]:
            return Number(_count(nodes))
        case "exists" | "empty", [Nodes() as nodes]:
            return Boolean(lt(ZERO, nodes.count) if name == "exists" else eq(nodes.count, ZERO))
        case "floor" | "ceiling" | "round" | "abs", [value]:
            number = to_number(value)
            negated = apply("-", ZERO, number.value)
            results = {
                "floor": apply("floor", number.value),
                "ceiling": apply("-", ZERO, apply("floor", negated)),
                "round": _rounded(number.value),
                "abs": ite(lt(number.value, ZERO), negated, number.value),
            }
            return Number(results[name], number.nan)
        case _:
            return None


def _count(nodes: Nodes) -> Expr:
    """Translates `count()`. A node that no schema describes is taken to be repeatable, since the process counts it."""
    may_repeat = not nodes.schema_known and trees.split_index(nodes.path[-1])[1] == 1
    return (replace(nodes, repeated=True) if may_repeat else nodes).count
