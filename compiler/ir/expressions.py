"""IR expressions, used in guards, updates and state predicates.

Build them with the functions here (`and_`, `eq`, `apply`, ...), which do constant folding. The `leaves` of an
expression are the variables, locations and fresh values that it reads. An expression's sort is its type.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from operator import attrgetter, is_
from types import MethodType
from typing import Any, ClassVar, Literal, NamedTuple, cast
from weakref import ref

from bpelc.compiler.records import cached_property
from bpelc.compiler.syntax.schema import Shape, SimpleType

from .paths import TreePath
from .values import OPERATORS, Sort, Value, exact, format_number, is_numeral, parse_number


@dataclass(frozen=True, eq=False)
class Const:
    """A constant. For a member of an enumeration, `label` is the name to print; equality ignores it."""

    value: Value
    sort: Sort
    label: str | None = None
    leaves: ClassVar[frozenset["Leaf"]] = frozenset()

    def __eq__(self, other: object) -> bool:
        return self is other or (type(other) is Const and self.value == other.value and self.sort == other.sort)

    def __hash__(self) -> int:
        return hash(self.value)


class _OwnLeaf:
    """A base class for the expressions whose only leaf is the expression itself."""

    @cached_property
    def leaves(self) -> frozenset["Leaf"]:
        return frozenset([cast("Leaf", self)])


@dataclass(frozen=True, eq=False)
class Variable(_OwnLeaf):
    """A state variable: either finite (a flag, a counter or an enumeration) or a data variable.

    `component`: the component that it belongs to.
    `high`: the largest value of a counter, which counts from 0. Flags and enumerations have None.
    `data`: its domain is unbounded. A finite network has no such variable left.
    `about`: a description for people who read the model.
    """

    name: str
    component: str
    initial: Const
    high: int | None = None
    data: bool = False
    about: str = ""

    @property
    def sort(self) -> Sort:
        return self.initial.sort


@dataclass(frozen=True, eq=False)
class Thread:
    """A sequential thread of control, which is at exactly one location at a time.

    `parent`: a location of another thread. This thread leaves its first location only while that one is occupied.
    `mostly_sequential`: the thread mostly runs while the rest of its process waits. This is a hint, not a guarantee.
    """

    name: str
    component: str
    parent: "Location | None" = None
    mostly_sequential: bool = False


@dataclass(frozen=True, eq=False)
class Location(_OwnLeaf):
    """A control location of a thread, like a place of a Petri net. As an expression, true while the thread is there."""

    name: str
    thread: Thread
    sort: Sort = "bool"


@dataclass(frozen=True, eq=False)
class Fresh(_OwnLeaf):
    """A nondeterministic value, chosen anew each time that a transition fires.

    `kind`: "input" for a value from a partner, "unknown" for one that the model cannot compute.
    `shape`, `domain`: the schema type that the value fits, for a tree and for a scalar.
    `skeleton`: the tree is one that an engine builds, which has whatever its shape allows.
    `origin`: for a scalar that slicing has made of a tree, where in the tree it lies.
    """

    name: str
    sort: Sort
    kind: Literal["input", "unknown"]
    shape: Shape | None = None
    domain: SimpleType | None = None
    skeleton: bool = False
    origin: "Origin | None" = None


class Origin(NamedTuple):
    """An aspect of the node at a path in a tree. Beside those of `paths.Aspect`, there are `nil` and `choice N`."""

    tree: Fresh
    path: TreePath
    aspect: str


@dataclass(frozen=True, eq=False)
class Named:
    """A named subexpression that many guards share, so that printers can define it once, as a macro."""

    name: str
    body: "Expr"

    @property
    def sort(self) -> Sort:
        return self.body.sort

    @cached_property
    def leaves(self) -> frozenset["Leaf"]:
        return leaves(self.body)


@dataclass(frozen=True, eq=False)
class Op:
    """An operator applied to operands: `not`, `and`, `or`, `ite`, or an operator from `values` or `trees`.

    Operations are hash-consed: only `op` creates them, and it returns one object for equal operations. Comparing them
    by structure would take exponential time where an assign reads what it has just written.
    """

    operator: str
    operands: tuple["Expr", ...]
    sort: Sort

    @cached_property
    def leaves(self) -> frozenset["Leaf"]:
        first, *others = list(filter(None, map(leaves, self.operands))) or [Const.leaves]
        return first.union(*others) if others else first

    @cached_property
    def depth(self) -> int:
        return 1 + max((operand.depth for operand in self.operands if isinstance(operand, Op)), default=0)

    @cached_property
    def has_data(self) -> bool:
        return self.sort == "tree" or any(map(has_data, self.operands))


Leaf = Variable | Location | Fresh
Expr = Const | Leaf | Named | Op

TRUE = Const(True, "bool")
FALSE = Const(False, "bool")


# Not a WeakValueDictionary, whose methods are written in Python and took up to a tenth of the lowering's time.
_made: dict[object, ref[Op]] = {}


def op(operator: str, operands: tuple[Expr, ...], sort: Sort) -> Op:
    """Returns the unique `Op` with this operator and these operands, without constant folding."""
    key: tuple[object, ...] = (operator, operands)
    for operand in operands:
        if type(operand) is Const:
            key += (operand.label,)
    if (known := _made.get(key)) is None or (made := known()) is None:
        _made[key] = ref(made := Op(operator, operands, sort), MethodType(_made.pop, key))
    return made


def const(value: Value, label: str | None = None) -> Const:
    if isinstance(value, bool):
        return TRUE if value else FALSE
    return Const(value, "text") if isinstance(value, str) else Const(exact(value), "number", label)


ZERO = const(0)
ONE = const(1)
leaves: Callable[[Expr], frozenset[Leaf]] = attrgetter("leaves")


def subexpressions(roots: Iterable[Expr]) -> Iterator[Expr]:
    """Yields each distinct subexpression once, in post-order from left to right."""
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        expr, expanded = stack.pop()
        if expanded or isinstance(expr, Const):
            yield expr
        elif expr not in seen:
            seen.add(expr)
            inner = expr.operands if isinstance(expr, Op) else (expr.body,) if isinstance(expr, Named) else ()
            stack += [(expr, True), *((operand, False) for operand in reversed(inner))]


def is_data(leaf: Expr) -> bool:
    """Whether the leaf is a data variable or a fresh value."""
    return isinstance(leaf, Fresh) or (isinstance(leaf, Variable) and leaf.data)


def has_data(expr: Expr) -> bool:
    """Whether the expression reads data, or contains a tree that slicing has not yet replaced."""
    if isinstance(expr, Op):
        return expr.has_data
    return has_data(expr.body) if isinstance(expr, Named) else expr.sort == "tree" or is_data(expr)


def operands_of(expr: Expr, operator: str) -> tuple[Expr, ...] | None:
    """Returns the operands if `expr` applies this operator, and None otherwise."""
    return expr.operands if isinstance(expr, Op) and expr.operator == operator else None


def conjuncts(expr: Expr) -> tuple[Expr, ...]:
    return operands_of(expr, "and") or (() if expr == TRUE else (expr,))


def named(name: str, body: Expr) -> Expr:
    """Wraps an operation in `Named`. Any other expression is returned as it is."""
    return Named(name, body) if isinstance(body, Op) else body


def not_(expr: Expr) -> Expr:
    if isinstance(expr, Const):
        return const(not expr.value)
    negated = operands_of(expr, "not")
    return negated[0] if negated else op("not", (expr,), "bool")


def _junction(operator: str, neutral: Const, operands: Iterable[Expr]) -> Expr:
    kept: dict[Expr, None] = {}
    for operand in operands:
        if type(operand) is Const:
            if operand.value != neutral.value:
                return operand
        elif type(operand) is Op and operand.operator == operator:
            kept.update(dict.fromkeys(operand.operands))
        else:
            kept[operand] = None
    if len(kept) < 2:
        return next(iter(kept), neutral)
    for operand in kept:
        if type(operand) is Op and operand.operator == "not" and operand.operands[0] in kept:
            return not_(neutral)
    return op(operator, tuple(kept), "bool")


def and_(*operands: Expr) -> Expr:
    return _junction("and", TRUE, operands)


def or_(*operands: Expr) -> Expr:
    return _junction("or", FALSE, operands)


def ite(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    """Returns the expression "if `condition` then `then` else `otherwise`"."""
    if isinstance(condition, Const):
        return then if condition.value else otherwise
    if then == otherwise:
        return then
    if then.sort == "bool" and isinstance(then, Const):
        return or_(condition, otherwise) if then.value else and_(not_(condition), otherwise)
    if then.sort == "bool" and isinstance(otherwise, Const):
        return or_(not_(condition), then) if otherwise.value else and_(condition, then)
    return op("ite", (condition, then, otherwise), then.sort)


def eq(left: Expr, right: Expr) -> Expr:
    return apply("==", left, right)


def ne(left: Expr, right: Expr) -> Expr:
    return not_(eq(left, right))


def lt(left: Expr, right: Expr) -> Expr:
    return apply("<", left, right)


def le(left: Expr, right: Expr) -> Expr:
    return not_(lt(right, left))


def plus(expr: Expr, amount: int) -> Expr:
    return apply("+" if amount >= 0 else "-", expr, const(abs(amount)))


_CONNECTIVES: dict[str, Callable[..., Expr]] = {"not": not_, "and": and_, "or": or_, "ite": ite}


def apply(operator: str, *operands: Expr) -> Expr:
    """Applies a connective or an operator from `values`, with constant folding and simplification."""
    if operator in _CONNECTIVES:
        return _CONNECTIVES[operator](*operands)
    sort, function = OPERATORS[operator]
    values = [operand.value for operand in operands if isinstance(operand, Const)]
    if len(values) == len(operands):
        return const(function(*values))
    return _simplified(operator, operands) or op(operator, operands, sort)


def _simplified(operator: str, operands: tuple[Expr, ...]) -> Expr | None:
    first, last = operands[0], operands[-1]
    if operator.startswith(("call-", "lookup-")):
        return _of_function(operator, cast(Any, first).value, operands[1:])
    if operator in ("==", "<") and first == last:
        return const(operator == "==")
    if operator == "==" and isinstance(first, Const):
        return eq(last, first)
    if operator in ("+", "-") and last == ZERO:
        return first
    if operator == "concat" and const("") in operands:
        return last if first == const("") else first
    if operator == "==" and isinstance(last, Const) and last.sort == "bool":
        return first if last.value else not_(first)
    if (measured := operands_of(first, "string-length")) and (operator, last) in (("==", ZERO), ("<", ONE)):
        return eq(measured[0], const(""))
    if (measured := operands_of(last, "string-length")) and (operator, first) == ("<", ZERO):
        return not_(eq(measured[0], const("")))
    if (choice := operands_of(first, "ite")) and all(isinstance(other, Const) for other in operands[1:]):
        return ite(choice[0], *(apply(operator, branch, *operands[1:]) for branch in choice[1:]))
    if formatted := operands_of(first, "format"):
        return _of_formatted(operator, formatted[0], last)
    return None


def _of_function(operator: str, function: Any, arguments: tuple[Expr, ...]) -> Expr | None:
    """An unknown document gives an unknown one, and nothing is looked up in a variable that has no value yet."""
    if operator.startswith("lookup-"):
        return const(function.run()) if isinstance(arguments[0], Const) else None
    return const("") if const("") in arguments[: function.documents or 0] else None


def _of_formatted(operator: str, number: Expr, other: Expr) -> Expr | None:
    """Simplifies an operation on `format(number)`, so that a number converted to text can stay arithmetic."""
    if operator in ("parse", "numeral"):
        return number if operator == "parse" else TRUE
    if operator == "==" and (formatted := operands_of(other, "format")):
        return eq(number, formatted[0])
    if operator == "==" and isinstance(other, Const) and isinstance(text := other.value, str):
        canonical = is_numeral(text) and format_number(parse_number(text)) == text
        return eq(number, const(parse_number(text))) if canonical else FALSE
    return None


class Rewriter:
    """Rewrites expressions top-down, and folds constants.

    `replacement` returns what replaces a subexpression, or None to rewrite its operands instead. Results are memoised,
    so shared subexpressions stay shared across all calls of one rewriter.
    """

    def __init__(self, replacement: Callable[[Expr], Expr | None]) -> None:
        self._replacement = replacement
        self._done: dict[Expr, Expr] = {}

    def __call__(self, expr: Expr) -> Expr:
        if type(expr) is Const:
            return expr
        result = self._done.get(expr)
        if result is None:
            result = self._done[expr] = self._replacement(expr) or self._inside(expr)
        return result

    def _inside(self, expr: Expr) -> Expr:
        if type(expr) is Op:
            operands = tuple([self(each) for each in expr.operands])
            if all(map(is_, operands, expr.operands)):
                return expr
            if expr.operator in OPERATORS or expr.operator in _CONNECTIVES:
                return apply(expr.operator, *operands)
            return op(expr.operator, operands, expr.sort)
        if type(expr) is Named and (body := self(expr.body)) is not expr.body:
            return named(expr.name, body)
        return expr


def substitution(values: Mapping[Any, Expr]) -> Rewriter:
    """Returns a rewriter that replaces each key of `values` by its value."""
    return Rewriter(values.get)
