"""The syntax tree of an XPath expression."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Literal:
    value: str | Fraction


@dataclass(frozen=True)
class Reference:
    """A variable reference `$name`, where the name may be `variable.part`."""

    name: str


@dataclass(frozen=True)
class Call:
    prefix: str
    name: str
    arguments: tuple["Term", ...]


@dataclass(frozen=True)
class Operation:
    """A binary operator, `neg` with one operand, or `if` with three."""

    operator: str
    operands: tuple["Term", ...]


@dataclass(frozen=True)
class Step:
    """A location step. `name` is a local name, `*`, or a node test such as `text()`. `prefix` may be `*` too."""

    axis: str
    name: str
    predicates: tuple["Term", ...] = ()
    prefix: str = ""


@dataclass(frozen=True)
class Path:
    """A location path from the term `start` or, without one, from the context node or (if `absolute`) its root."""

    start: "Term | None"
    steps: tuple[Step, ...]
    absolute: bool = False


@dataclass(frozen=True)
class Unreadable:
    """An expression in another language, or one that does not parse, with the `$names` that occur in it."""

    names: tuple[str, ...]
    language: str | None = None  # Set if it is not XPath.


Term = Literal | Reference | Call | Operation | Path | Unreadable


def parts_of(term: Term) -> tuple[Term, ...]:
    """Returns the immediate subterms of a term."""
    match term:
        case Call(arguments=inner) | Operation(operands=inner):
            return inner
        case Path(start=start, steps=steps):
            return (*([start] if start else []), *(predicate for step in steps for predicate in step.predicates))
        case Literal() | Reference() | Unreadable():
            return ()


def subterms(term: Term) -> Iterator[Term]:
    """Yields the term and all terms inside it."""
    yield term
    for part in parts_of(term):
        yield from subterms(part)


def string_arguments(call: Call) -> list[str] | None:
    """Returns the arguments if there are some and all are string literals, as BPEL's own functions demand."""
    texts = [a.value.strip() for a in call.arguments if isinstance(a, Literal) and isinstance(a.value, str)]
    return texts if texts and len(texts) == len(call.arguments) else None


def referenced_variable(term: Term) -> tuple[str, str | None] | None:
    """Returns the variable and part if the term is `$v.part` or a call of a BPEL function that reads a variable."""
    if isinstance(term, Reference):
        variable, _, part = term.name.partition(".")
        return variable, part or None
    if isinstance(term, Call) and (texts := string_arguments(term)):
        if term.name == "getVariableProperty":
            return texts[0], None
        if term.name == "getVariableData":
            return texts[0], texts[1] if len(texts) > 1 and texts[1] and not texts[1].startswith("/") else None
    return None


def referenced_link(term: Term) -> str | None:
    """Returns the name of the link if the term, in a join condition, is `$link` or a call of getLinkStatus."""
    if isinstance(term, Reference):
        return term.name
    if isinstance(term, Call) and term.name == "getLinkStatus" and (texts := string_arguments(term)):
        return texts[0]
    return None


_OF_CONTEXT_NODE = ("string", "number", "string-length", "normalize-space", "name", "local-name", "namespace-uri")


def uses_context(term: Term, *functions: str) -> bool:
    """Returns whether a term depends on the context node or its position. With `functions`: whether it calls one.

    A predicate inside it has a context of its own, and does not count.
    """
    if isinstance(term, Path):
        return uses_context(term.start, *functions) if term.start else not functions
    if isinstance(term, Call) and not term.arguments:
        return term.name in (functions or ("position", *_OF_CONTEXT_NODE))
    return any(uses_context(each, *functions) for each in parts_of(term))
