"""Decides checks with SPIN.

One breadth-first search without a claim counts the states, finds deadlocks, and counts how often each transition
fires. (`pan`'s list of unreached statements cannot serve: it leaves out the options of a loop.) A check whose flag some
fired transition sets, or that a cut search left open, then gets a search of its own, whose trail is a shortest run.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

from bpelc.compiler.ir.expressions import FALSE
from bpelc.compiler.ir.network import Check, Network, Transition

from ..builtin.program import Program
from ..engine import OUT_OF_MEMORY, OUT_OF_TIME, Limits, Search, Trace
from ..runners.local import LocalRunner, TimedOutError, Workspace
from .output import Report, read_report, read_table, read_trail
from .promela import MODEL, Promela, print_promela

_SEARCH = "search.pml"
_COMPILERS = ("tcc", "gcc", "clang", "cc")  # Compiling costs more than searching, on almost every real process.
_FIRST_DEPTH = 1_000_000
_MOST_RETRIES = 3
_SURVEY_SHARE = 0.7  # Of the time; the rest is for shallow violations in a model that is too large to finish.
_REASONS = {
    "memory": OUT_OF_MEMORY,
    "depth": "SPIN's search went deeper than it has room for",
    "vector": "SPIN's state vector is larger than it has room for",
    "unclear": "SPIN's output was not understood; look at it with --keep",
}


class _FailedError(Exception):
    """A step gave no answer. The message says why."""


class Spin:
    name = "spin"

    def __init__(self, runner: LocalRunner) -> None:
        self._runner, self.runner = runner, runner.name

    @property
    def compiler(self) -> str | None:
        return next((name for name in _COMPILERS if self._runner.find(name)), None)

    def missing(self) -> str | None:
        if self._runner.find("spin") is None:
            return (
                "SPIN was not found; install it (Debian and Ubuntu: apt-get install spin tcc; macOS: brew install spin)"
            )
        return None if self.compiler else "SPIN needs a C compiler; install tcc or gcc"

    def describe(self) -> str:
        with self._runner.workspace() as workspace:
            version = workspace.run(["spin", "-V"], seconds=60)[1].partition(" --")[0].strip()
        return f"{version} at {self._runner.find('spin')}, compiling with {self._runner.find(self.compiler or 'cc')}"

    def cannot_decide(self, check: Check, network: Network) -> str | None:
        if check == Check.CAN_FINISH and network.repeats:
            return "SPIN cannot decide this branching property where there are loops; use --engine auto or builtin"
        return None

    def search(self, network: Network, checks: Collection[Check], limits: Limits) -> Search:
        with self._runner.workspace(limits.keep) as workspace:
            try:
                return _Job(workspace, self.compiler or "cc", network, limits).search(checks)
            except _FailedError as failure:
                return Search(cut=str(failure))


class _Job:
    def __init__(self, workspace: Workspace, compiler: str, network: Network, limits: Limits) -> None:
        self._workspace, self._compiler, self._network, self._limits = workspace, compiler, network, limits
        self._model: Promela = print_promela(network)
        self._vector, self._depth = self._model.vector_size, _FIRST_DEPTH
        self._built: dict[str, int] = {}

    def search(self, checks: Collection[Check]) -> Search:
        self._workspace.write(MODEL, self._model.text)
        self._workspace.write(_SEARCH, self._model.search)
        # Without -o1 -o2 -o3 SPIN hides variables and merges statements, and its counts are no longer the model's.
        self._must_run("spin", "-o1", "-o2", "-o3", f"-P{self._compiler} -E -xc", "-a", _SEARCH)
        search = self._survey()
        for check in checks:
            if check == Check.NO_DEAD_ACTIVITY or check in search.cleared or check in search.traces:
                continue
            try:
                search = self._settle(check, search)
            except _FailedError as failure:
                search = replace(search, cut=search.cut or str(failure))
        return search

    @cached_property
    def _options(self) -> dict[tuple[int, int], Transition]:
        table, transitions = read_table(self._must_run("./pan", "-d")), self._network.transitions
        if len({case for case, _ in table}) != len(transitions) + 1:
            raise _FailedError(_REASONS["unclear"])
        return dict(zip(table, transitions, strict=False))

    def _survey(self) -> Search:
        try:
            report = self._verify("pan", "-c0", share=_SURVEY_SHARE)
        except _FailedError as failure:
            return Search(cut=str(failure))
        fired = {transition for (case, _), transition in self._options.items() if case in report.executed}
        if not report.exhaustive or report.states is None or (report.states > 1 and not fired):
            return Search(report.states, cut=_REASONS[report.cut or "unclear"], fired=fired)
        breached = {breach.check for transition in fired for breach in transition.breaches}
        cleared = [check for check in self._model.claims if check not in breached]
        if report.errors == 0:
            cleared += [Check.DEADLOCK_FREE, *([] if self._network.repeats else [Check.CAN_FINISH])]
        return Search(report.states, complete=True, fired=fired, cleared=cleared)

    def _settle(self, check: Check, search: Search) -> Search:
        """Without loops, the end is out of reach exactly where a deadlock lies ahead.

        With them, a deadlock still shows it.
        """
        claim = self._model.claims.get(check)
        if claim and self._network.watched[check] == FALSE and not search.complete:
            raise _FailedError(search.cut)
        if claim is None and Check.DEADLOCK_FREE in search.cleared:
            return search
        report = self._verify("pan_claims", "-N", claim) if claim else self._verify("pan")
        settled = [check] if claim else [Check.DEADLOCK_FREE, Check.CAN_FINISH]
        if report.errors:
            found = dict.fromkeys(settled, self._trace(settled[0]))
            return replace(search, traces={**search.traces, **found})
        if report.exhaustive and not search.complete:
            return replace(search, cleared=[*search.cleared, *settled[: 1 if self._network.repeats else 2]])
        raise _FailedError(_REASONS[report.cut or "unclear"])

    def _trace(self, check: Check) -> Trace:
        """The trail as transitions. It counts only if it replays on the network and ends in the violation."""
        numbered = {number: transition for (_, number), transition in self._options.items()}
        trail = read_trail(self._workspace.take(f"{_SEARCH}.trail", f"{check}.trail"))
        trace = tuple(numbered[number] for number in trail if number in numbered)
        program = Program(self._network)
        state = program.replay(trace)
        if state is None or not (
            program.is_stuck(state) if check == Check.DEADLOCK_FREE else program.holds(check, state)
        ):
            raise _FailedError("SPIN's trail does not replay on the model; look at it with --keep")
        return trace

    def _verify(self, program: str, *flags: str, share: float = 1) -> Report:
        for _ in range(_MOST_RETRIES):
            self._build(program)
            seconds = self._limits.seconds_left * share
            report = read_report(
                self._run(f"./{program}", "-n", "-w20", f"-m{self._depth}", *flags, seconds=seconds)[1]
            )
            if report.cut == "vector":
                self._vector *= 4
            elif report.cut == "depth" and not report.errors:
                self._depth *= 30
            else:
                break
        return report

    def _build(self, program: str) -> None:
        if self._built.get(program) != self._vector:
            defines = [
                "SAFETY",
                "BFS",
                "NOREDUCE",
                f"VECTORSZ={self._vector}",
                f"MEMLIM={max(self._limits.memory >> 20, 1)}",
            ]
            defines += ["NOCLAIM", "PEG"] if program == "pan" else []
            self._must_run(self._compiler, "-w", *(f"-D{define}" for define in defines), "-o", program, "pan.c")
            self._built[program] = self._vector

    def _must_run(self, *command: str) -> str:
        status, output = self._run(*command, seconds=self._limits.seconds_left)
        if status != 0 or (command[0] == "spin" and "Error" in output):
            last = output.strip().rpartition("\n")[2][:200]
            raise _FailedError(f"{command[0]} failed ({last or f'status {status}'}); look at its output with --keep")
        return output

    def _run(self, *command: str, seconds: float) -> tuple[int, str]:
        try:
            return self._workspace.run(command, seconds)
        except TimedOutError:
            raise _FailedError(OUT_OF_TIME) from None
