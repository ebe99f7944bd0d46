"""Describes a message that the environment supplies, so that a counterexample can show all of it."""

from dataclasses import dataclass

from bpelc.compiler.syntax.schema import Shape

from .expressions import Expr, Fresh
from .paths import TreePath


@dataclass(frozen=True)
class MessagePart:
    """`element` is the key of the part's element, or None if the part is declared by a type or not at all."""

    name: str
    element: str | None
    shape: Shape | None


@dataclass(frozen=True)
class CorrelationKey:
    """The node at `path` in a message holds a property of a correlation set.

    `initiated`: the condition that the set has its values before the message arrives.
    `text`: the property's value in the set. Both are expressions of the lowered network.
    """

    path: TreePath
    initiated: Expr
    text: Expr


@dataclass(frozen=True, eq=False)
class SuppliedMessage:
    """The layout of a request, an answer or the data of a fault.

    `tree`: the input that stands for the message, or for the node at `path` in it.
    `declared`: the `parts` come from a declaration. Otherwise they are those that the process mentions.
    """

    tree: Fresh
    path: TreePath
    parts: tuple[MessagePart, ...]
    declared: bool
    keys: tuple[CorrelationKey, ...] = ()
