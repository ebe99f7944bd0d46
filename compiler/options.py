"""Compiler options: the bounds, messaging semantics and reductions that a model is built with."""

from dataclasses import dataclass, field, replace
from typing import Literal

PartnerFaults = Literal["none", "declared", "all"]
Messaging = Literal["async", "sync"]
Reduce = Literal["all", "none"]
MAX_BOUND = 10_000  # The model grows with most bounds, and the checkers count in 32 bits.


class _Automatic(int):
    """A bound that the user has not set. It is an `int`, since programs read the fields of `Bounds` as numbers."""


@dataclass(frozen=True)
class Bounds:
    """The limits that make a model finite. One that is given is fixed, and the others rise where they are met."""

    queue: int = _Automatic(2)
    """Messages that wait for one operation."""
    instances: int = _Automatic(1)
    """Instances of one process at a time."""
    starts: int = _Automatic(1)
    """How often the environment starts a process."""
    branches: int = _Automatic(2)
    """Branches of a parallel forEach at a time."""
    handlers: int = _Automatic(2)
    """Instances of one event handler at a time."""
    compensations: int = _Automatic(3)
    """Installed compensation handlers of one scope in a loop."""
    tokens: int = _Automatic(3)
    """Tokens on one place of an input net."""

    def is_set(self, name: str) -> bool:
        """Whether the user has set this bound."""
        return not isinstance(getattr(self, name), _Automatic)

    def raised(self, **limits: int) -> "Bounds":
        """Returns the bounds with these new limits, which still do not count as set."""
        return replace(self, **{name: _Automatic(limit) for name, limit in limits.items()})

    @property
    def environment_starts(self) -> int:
        """How often the environment starts a process: unless `starts` is set, up to once for each instance."""
        return int(self.instances if self.is_set("instances") and not self.is_set("starts") else self.starts)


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
