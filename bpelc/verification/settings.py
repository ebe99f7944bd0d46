"""The options of a job that say how to verify, and what a strategy is given to work with."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from bpelc.backends.engine import Engine, Limits
from bpelc.compiler.pipeline import Compilation

from .engines import EngineName, RunnerName


@dataclass(frozen=True)
class Settings:
    """The fields are the arguments of `bpelc.verify` with the same names.

    `assume` is None unless proofs are to be compositional, and may be empty then.
    """

    engine: EngineName = "auto"
    runner: RunnerName = "auto"
    refinements: int = 20
    fairness: bool = True
    assume: tuple[str, ...] | None = None
    jobs: int = 1
    progress: Callable[[str], None] = lambda _: None


@dataclass(frozen=True)
class Task:
    """A model, the engine that is to search it, and the limits and settings of that search."""

    compilation: Compilation
    engine: Engine
    limits: Limits
    settings: Settings

    def keeping_in(self, folder: str) -> "Task":
        """The same task, with the tool's files kept in a subfolder."""
        return replace(self, limits=self.limits.keeping_in(folder))
