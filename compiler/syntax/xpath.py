"""The syntax tree of an XPath expression."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Literal:
    value: str | Fraction


@dataclass(frozen=True)
class Reference:
    """`$name`, where the name may be `variable.part`."""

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
    """`name` is a local name, `*`, or a node test such as `text()`."""

    axis: str
    name: str
    predicates: tuple["Term", ...] = ()


@dataclass(frozen=True)
class Path:
    """Steps from a term or, without one, from the context node or its root."""

    start: "Term | None"
    steps: tuple[Step, ...]
    absolute: bool = False


@dataclass(frozen=True)
class Unreadable:
    """Text in another language, or no XPath at all, with the `$names` that occur in it."""

    names: tuple[str, ...]


Term = Literal | Reference | Call | Operation | Path | Unreadable


def parts_of(term: Term) -> tuple[Term, ...]:
    match term:
        case Call(arguments=inner) | Operation(operands=inner):
            return inner
        case Path(start=start, steps=steps):
            return (*([start] if start else []), *(predicate for step in steps for predicate in step.predicates))
        case Literal() | Reference() | Unreadable():
            return ()


def subterms(term: Term) -> Iterator[Term]:
    """The term and everything inside it."""
    yield term
    for part in parts_of(term):
        yield from subterms(part)


def string_arguments(call: Call) -> list[str] | None:
    """The arguments, if there are some and all are string literals, as BPEL's own functions demand."""
    texts = [a.value.strip() for a in call.arguments if isinstance(a, Literal) and isinstance(a.value, str)]
    return texts if texts and len(texts) == len(call.arguments) else None


def variable_named(term: Term) -> tuple[str, str | None] | None:
    """The variable and part that this very term reads, by `$v.part` or through one of BPEL's functions."""
    if isinstance(term, Reference):
        variable, _, part = term.name.partition(".")
        return variable, part or None
    if isinstance(term, Call) and (texts := string_arguments(term)):
        if term.name == "getVariableProperty":
            return texts[0], None
        if term.name == "getVariableData":
            return texts[0], texts[1] if len(texts) > 1 and texts[1] and not texts[1].startswith("/") else None
    return None


def link_named(term: Term) -> str | None:
    """The link whose status this very term reads, in a join condition."""
    if isinstance(term, Reference):
        return term.name
    if isinstance(term, Call) and term.name == "getLinkStatus" and (texts := string_arguments(term)):
        return texts[0]
    return None
