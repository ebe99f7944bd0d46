"""Generates, compiles and runs SPIN's verifier `pan` for one model.

Compiling costs more than searching on almost every real process. So the first verifier is built by the fastest compiler
and gets little memory. If the search outgrows that, the next is optimised. If it outgrows all the memory, the last can
store its states in a minimised automaton (`-DMA`), which is slow but loses none.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

from bpelc.backends.engine import OUT_OF_MEMORY, CheckerError, Lasso, LimitError, Limits
from bpelc.backends.runners.runner import Workspace
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.syntax.formulas import Formula

from .output import CYCLE, Report, read_report, read_table, read_trail
from .promela import MODEL, print_promela

_SEARCH = "search.pml"
_FIRST_DEPTH = 100_000
_MOST_TRIES = 7
_FIRST_MEMORY = 32 << 20  # Some 200,000 states.
# The compiler's flag for a model of up to so many transitions. With more, optimising costs more than it saves.
_OPTIMISATIONS = ((400, "-O2"), (1500, "-O1"))
REASONS = {
    "memory": f"{OUT_OF_MEMORY}, or look for violations with --bitstate",
    "depth": "SPIN's search went deeper than it has room for",
    "vector": "SPIN's state vector is larger than it has room for",
    "lossy": "a bitstate search found no violation, but it may have overlooked states",
    "unclear": "SPIN's output was not understood; look at it with --keep",
}


def no_verdict(report: Report) -> CheckerError:
    """Returns the error that says why a search which found no violation does not prove that there is none."""
    cut = report.cut_short or "unclear"
    return (CheckerError if cut == "unclear" else LimitError)(REASONS[cut])


@dataclass(frozen=True)
class Compilers:
    """The C compiler that compiles fastest, and one that optimises if there is one."""

    quickest: str
    optimising: str | None


@dataclass(frozen=True)
class _Build:
    """The settings of one build of `pan`.

    `table`: the base-2 logarithm of the hash table's size (`-w`).
    `vector`: the room for a state in bytes (`VECTORSZ`).
    `storage`: a preprocessor definition that selects how states are stored, such as `BITSTATE`.
    """

    compiler: tuple[str, ...]
    memory: int
    table: int
    vector: int
    storage: str | None = None


class Verifier:
    """`pan` for one network, rebuilt with larger limits when a search needs them."""

    def __init__(
        self,
        workspace: Workspace,
        compilers: Compilers,
        network: Network,
        limits: Limits,
        formulas: Mapping[str, Formula] | None = None,
    ) -> None:
        self._workspace, self._compilers, self._network, self._limits = workspace, compilers, network, limits
        self.model, self._is_for_ltl, self._depth = print_promela(network, formulas), bool(formulas), _FIRST_DEPTH
        room = _FIRST_MEMORY + 4 * len(network.transitions) * self.model.vector_size
        self._wanted = _Build((compilers.quickest,), min(room, limits.memory), 16, 1024 + self.model.vector_size)
        if limits.lossy:  # The table is of bits, and gets up to half of the memory.
            self._wanted = replace(self._full_build, storage="BITSTATE", table=(4 * limits.memory).bit_length() - 1)
        self._built: _Build | None = None
        self._overflow_state_size: int | None = None  # The size of a state, once a search has run out of memory.
        workspace.write(MODEL, self.model.text)
        workspace.write(_SEARCH, self.model.search)
        # Without -o1 -o2 -o3 SPIN hides variables and merges statements, and its counts are no longer the model's.
        self._must_run("spin", "-o1", "-o2", "-o3", f"-P{compilers.quickest} -E -xc", "-a", _SEARCH)

    @property
    def _full_build(self) -> _Build:
        """The build for a large search: all the memory, and an optimising compiler if that pays."""
        level = next((flag for most, flag in _OPTIMISATIONS if len(self._network.transitions) <= most), None)
        optimising, memory = self._compilers.optimising, self._limits.memory
        compiler = (optimising, level) if optimising and level else self._wanted.compiler
        states = memory // (self.model.vector_size + 64)
        return replace(self._wanted, compiler=compiler, memory=memory, table=max(states.bit_length() - 2, 10))

    def compress(self) -> bool:
        """Switches later searches to the minimised automaton.

        Returns False, and changes nothing, if no search has run out of memory or a special storage is already in use.
        """
        if self._overflow_state_size is None or self._wanted.storage:
            return False
        self._wanted = replace(self._full_build, storage=f"MA={self._overflow_state_size + 8}", table=10)
        return True

    def verify(self, *flags: str, watching: int | None = None, share: float = 1) -> Report:
        """Runs `pan`, and runs it again with larger limits if it lacked depth, memory or room for a state.

        `watching`: the number of the check to assert, from `Promela.claims`.
        `share`: the fraction of the remaining time that a run may take.
        """
        environment = {} if watching is None else {"WATCH": str(watching)}
        for _ in range(_MOST_TRIES):
            build = self._build()
            command = ("./pan", "-n", f"-w{build.table}", f"-m{self._depth}", *flags)
            report = read_report(self._workspace.run(command, self._limits.seconds_left * share, environment)[1])
            if report.cut_short == "vector":
                self._wanted = replace(build, vector=4 * build.vector)
            elif report.cut_short == "depth" and not report.errors:
                self._depth *= 15
            elif report.cut_short == "memory" and build.memory < self._limits.memory:
                self._wanted = self._full_build
            else:
                break
        self._overflow_state_size = report.vector if report.cut_short == "memory" else self._overflow_state_size
        return (
            replace(report, cut_short=report.cut_short or "lossy", exhaustive=False) if self._limits.lossy else report
        )

    def fired(self, report: Report) -> set[Transition]:
        """Returns the network's transitions that were executed in a search."""
        return {transition for (case, _), transition in self._options.items() if case in report.executed}

    def lasso(self, keep_as: str) -> Lasso:
        """Returns the trail of the latest search. With `--keep` it is saved under the name `keep_as`."""
        numbered = {number: transition for (_, number), transition in self._options.items()}
        trail = read_trail(self._workspace.take(f"{_SEARCH}.trail", f"{keep_as}.trail"))
        if trail is None:
            raise CheckerError(REASONS["unclear"])
        start = trail.index(CYCLE) if CYCLE in trail else len(trail)
        stem, loop = (tuple(numbered[n] for n in part if n in numbered) for part in (trail[:start], trail[start:]))
        return Lasso(stem, loop if CYCLE in trail else None)

    @cached_property
    def _options(self) -> dict[tuple[int, int], Transition]:
        """Maps each loop option's case number and number in trails to its transition."""
        listing = self._must_run("./pan", "-d")
        first, *others = (read_table(listing, process) for process in self.model.processes)
        table = [*first[:-1], *chain.from_iterable(others), *first[-1:]]
        if len({case for case, _ in table}) != len(self._network.transitions) + 1:
            raise CheckerError(REASONS["unclear"])
        return dict(zip(table, self._network.transitions, strict=False))

    def _build(self) -> _Build:
        if (build := self._wanted) != self._built:
            kind: Sequence[str] = () if self._is_for_ltl else ("SAFETY", "NOCLAIM", "PEG")
            order = [build.storage] if build.storage else [] if self._is_for_ltl else ["BFS"]
            room = [f"VECTORSZ={build.vector}", f"MEMLIM={max(build.memory >> 20, 1)}"]
            defines = (f"-D{each}" for each in (*kind, *order, "NOREDUCE", *room))
            self._must_run(*build.compiler, "-w", *defines, "-o", "pan", "pan.c")
            self._built = build
        return build

    def _must_run(self, *command: str) -> str:
        status, output = self._workspace.run(command, self._limits.seconds_left)
        if status != 0 or (command[0] == "spin" and ", Error: " in output):
            last = output.strip().rpartition("\n")[2][:200]
            raise CheckerError(f"{command[0]} failed ({last or f'status {status}'}); look at its output with --keep")
        return output
