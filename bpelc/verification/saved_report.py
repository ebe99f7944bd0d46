"""`--from-report`: verdicts from a state space report that a user has saved in CPN Tools.

A report has no runs. Where a verdict needs one (a violation, a live activity with data, a loop that data must let
end) or higher bounds, the built-in engine has to find it, and the result names both.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from bpelc.backends.cpn.model import AT_REST, print_cpn
from bpelc.backends.cpn.report import Report, read_report
from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.ir.network import Check, Network, Transition
from bpelc.results import Result

from .conclusion import bounds_met
from .loop import decide
from .settings import Task
from .strategies.checks import ChecksStrategy

_PARTIAL = "the report is partial, which proves nothing; let CPN Tools calculate the full state space"
_NO_PROPERTY = "a state space report says nothing of a property; use --engine cpn"
_NOT_REAL = "the report shows a violation, but the net is an abstraction and no input drives it; use --engine cpn"


class SavedReport:
    """`networks` are the models that the report may be about, each with the checks that it was compiled for."""

    def __init__(self, file: str, networks: Iterable[tuple[Network, Sequence[Check]]]) -> None:
        self._report: Report = read_report(file)
        for network, self._checks in networks:
            net = print_cpn(network, arranged=False)
            if net.hash_place in self._report.places:
                for name, line in self._report.transitions.items():
                    if name != AT_REST and name not in net.steps:
                        message = f"the compiled net has no transition {name}; make the report of the unchanged net"
                        raise fatal("wrong-report", message, Position(file, line))
                self._fired: list[Transition] = [
                    step for name, step in net.steps.items() if name not in self._report.dead
                ]
                return
        message = (
            "this report is of another net; compile with --target cpn and the same options as here, without --timed"
        )
        raise fatal("wrong-report", message, Position(file))

    def unknown(self, name: str, reason: str = _NO_PROPERTY) -> Result:
        return Result(str(name), "unknown", "cpn", "report", self._report.nodes, reason=reason)

    def _is_clear(self, check: Check, network: Network) -> bool:
        if check == Check.DEADLOCK_FREE:
            return not self._report.has_dead_markings
        if check == Check.CAN_FINISH:
            return AT_REST in self._report.live
        if check == Check.NO_DEAD_ACTIVITY:
            return {activity for step in self._fired for activity in step.starts}.issuperset(network.activities)
        return not any(violation.check == check for step in self._fired for violation in step.violations)

    def decide(self, task: Task, checks: Sequence[Check]) -> Iterator[Result]:
        """The task's engine finds the runs that the report lacks."""
        network, doubted = task.compilation.symbolic, []
        is_whole = not (bounds_met(self._fired) or task.compilation.never_started)
        for check in checks:
            some_run = check == Check.NO_DEAD_ACTIVITY or (check == Check.CAN_FINISH and network.has_loops)
            if not self._report.full or check not in self._checks:
                yield self.unknown(
                    check, _PARTIAL if check in self._checks else "the net was compiled without this check"
                )
            elif self._is_clear(check, network) and is_whole and not (some_run and network.reads_data):
                assumes = (*network.assumptions, *task.compilation.sources.assumptions_for(check))
                found = {"bounds": tuple(map(str, network.start_bounds)), "assumes": assumes}
                yield replace(self.unknown(check), verdict="holds", reason=None, **found)  # type: ignore[arg-type]
            else:
                doubted.append(check)
        for result in decide(ChecksStrategy(task, doubted)):
            if result.verdict == "holds" and not self._is_clear(Check(result.name), network):
                yield self.unknown(result.name, _NOT_REAL)
            else:
                yield replace(result, engine="cpn+builtin", runner="report", states=self._report.nodes)
