"""Generates, compiles and runs SPIN's verifiers for one model."""

from collections.abc import Mapping
from functools import cached_property

from bpelc.compiler.formulas import Formula
from bpelc.compiler.ir.network import Network, Transition

from ..engine import OUT_OF_MEMORY, FailedError, Lasso, Limits
from ..runners.runner import Workspace
from .output import CYCLE, Report, read_report, read_table, read_trail
from .promela import MODEL, print_promela

_SEARCH = "search.pml"
_FIRST_DEPTH = 100_000
_MOST_RETRIES = 3
_DEFINES = {"pan": ["SAFETY", "BFS", "NOCLAIM", "PEG"], "pan_claims": ["SAFETY", "BFS"], "pan_ltl": []}
REASONS = {
    "memory": OUT_OF_MEMORY,
    "depth": "SPIN's search went deeper than it has room for",
    "vector": "SPIN's state vector is larger than it has room for",
    "unclear": "SPIN's output was not understood; look at it with --keep",
}


class Verifiers:
    def __init__(
        self,
        workspace: Workspace,
        compiler: str,
        network: Network,
        limits: Limits,
        formulas: Mapping[str, Formula] | None = None,
    ) -> None:
        self._workspace, self._compiler, self._network, self._limits = workspace, compiler, network, limits
        self.model = print_promela(network, formulas)
        self._vector, self._depth = self.model.vector_size, _FIRST_DEPTH
        self._built: dict[str, int] = {}
        workspace.write(MODEL, self.model.text)
        workspace.write(_SEARCH, self.model.search)
        # Without -o1 -o2 -o3 SPIN hides variables and merges statements, and its counts are no longer the model's.
        self._must_run("spin", "-o1", "-o2", "-o3", f"-P{compiler} -E -xc", "-a", _SEARCH)

    def verify(self, program: str, *flags: str, share: float = 1) -> Report:
        """A search that lacked room is tried again with more. It gets this `share` of the time that is left."""
        for _ in range(_MOST_RETRIES):
            self._build(program)
            command = (f"./{program}", "-n", "-w20", f"-m{self._depth}", *flags)
            report = read_report(self._workspace.run(command, self._limits.seconds_left * share)[1])
            if report.cut == "vector":
                self._vector *= 4
            elif report.cut == "depth" and not report.errors:
                self._depth *= 15
            else:
                break
        return report

    def fired(self, report: Report) -> set[Transition]:
        return {transition for (case, _), transition in self._options.items() if case in report.executed}

    def lasso(self, keep_as: str) -> Lasso:
        """The trail of the latest search."""
        numbered = {number: transition for (_, number), transition in self._options.items()}
        trail = read_trail(self._workspace.take(f"{_SEARCH}.trail", f"{keep_as}.trail"))
        if trail is None:
            raise FailedError(REASONS["unclear"])
        start = trail.index(CYCLE) if CYCLE in trail else len(trail)
        stem, loop = (tuple(numbered[n] for n in part if n in numbered) for part in (trail[:start], trail[start:]))
        return Lasso(stem, loop if CYCLE in trail else None)

    @cached_property
    def _options(self) -> dict[tuple[int, int], Transition]:
        table = read_table(self._must_run(f"./{next(iter(self._built))}", "-d"))
        if len({case for case, _ in table}) != len(self._network.transitions) + 1:
            raise FailedError(REASONS["unclear"])
        return dict(zip(table, self._network.transitions, strict=False))

    def _build(self, program: str) -> None:
        if self._built.get(program) != self._vector:
            room = [f"VECTORSZ={self._vector}", f"MEMLIM={max(self._limits.memory >> 20, 1)}"]
            defines = (f"-D{define}" for define in (*_DEFINES[program], "NOREDUCE", *room))
            self._must_run(self._compiler, "-w", *defines, "-o", program, "pan.c")
            self._built[program] = self._vector

    def _must_run(self, *command: str) -> str:
        status, output = self._workspace.run(command, self._limits.seconds_left)
        if status != 0 or (command[0] == "spin" and ", Error: " in output):
            last = output.strip().rpartition("\n")[2][:200]
            raise FailedError(f"{command[0]} failed ({last or f'status {status}'}); look at its output with --keep")
        return output
