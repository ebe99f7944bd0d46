"""Compiler options: the bounds, messaging semantics and reductions that a model is built with."""

from dataclasses import dataclass, field
from typing import Literal

PartnerFaults = Literal["none", "declared", "all"]
Messaging = Literal["async", "sync"]
Reduce = Literal["all", "none"]
MAX_BOUND = 10_000  # The model grows with most bounds, and the checkers count in 32 bits.


@dataclass(frozen=True)
class Bounds:
    """The limits that make a model finite."""

    queue: int = 2
    """Messages that wait for one operation."""
    instances: int = 1
    """Instances of one process at a time."""
    starts: int = 1
    """How often the environment starts a process."""
    branches: int = 2
    """Branches of a parallel forEach at a time."""
    handlers: int = 2
    """Instances of one event handler at a time."""
    compensations: int = 3
    """Installed compensation handlers of one scope in a loop."""
    tokens: int = 3
    """Tokens on one place of an input net."""


@dataclass(frozen=True)
class Options:
    """The settings of one compilation.

    `partner_faults`: which faults a partner may raise. With None, it raises those that it declares, and others that a
        handler would catch.
    """

    partner_faults: PartnerFaults | None = None
    messaging: Messaging = "async"
    reduce: Reduce = "all"
    bounds: Bounds = field(default_factory=Bounds)
