"""The engine for SPIN, which decides the standard checks and LTL.

One breadth-first search without a never claim counts the states, finds deadlocks, and counts how often each transition
fires. (`pan`'s list of unreached statements cannot serve: it leaves out the options of a loop.) A check then gets a
search of its own if a transition that violates it has fired, or if the first search was incomplete. That search uses
the same verifier, and its trail is a shortest counterexample.
"""

from collections.abc import Collection
from dataclasses import replace

from bpelc.backends.builtin.program import Program
from bpelc.backends.engine import (
    CheckerError,
    Lasso,
    LassoSearch,
    Limits,
    Search,
    Trace,
    WithoutCtl,
    WithoutProbabilities,
)
from bpelc.backends.runners.runner import Runner, ask
from bpelc.compiler.ir.expressions import FALSE
from bpelc.compiler.ir.network import Check, Network
from bpelc.compiler.passes.encodings.ltl import Claim, encode_fairness, if_fair
from bpelc.compiler.syntax.formulas import Property

from .promela import unsupported_reason
from .verifiers import Compilers, Verifier, no_verdict

_COMPILERS = ("tcc", "gcc", "clang", "cc")  # The quickest first. All others optimise.
_EXPLORE_SHARE = 0.7  # The first search's share of the time. The rest finds shallow violations in a large model.
_NO_REPLAY = "SPIN's trail does not replay on the model; look at it with --keep"


class Spin(WithoutCtl, WithoutProbabilities):
    """The `Engine` that runs SPIN."""

    name = "spin"

    def __init__(self, runner: Runner) -> None:
        self._runner, self.runner = runner, runner.name

    @property
    def compiler(self) -> str | None:
        return next((name for name in _COMPILERS if self._runner.find(name)), None)

    @property
    def _compilers(self) -> Compilers:
        return Compilers(self.compiler or "cc", next(filter(self._runner.find, _COMPILERS[1:]), None))

    def missing(self) -> str | None:
        if self._runner.find("spin") is None:
            return self._runner.unavailable() or (
                "SPIN was not found; install it (Debian and Ubuntu: apt-get install spin tcc; macOS: brew install spin)"
            )
        return None if self.compiler else "SPIN needs a C compiler; install tcc or gcc"

    def describe(self) -> str:
        version = ask(self._runner, "spin", "-V").partition(" --")[0]
        return f"{version} at {self._runner.find('spin')}, compiling with {self._runner.find(self.compiler or 'cc')}"

    def unsupported_check(self, check: Check, network: Network) -> str | None:
        if check == Check.CAN_FINISH and network.has_loops:
            return "SPIN cannot decide this branching property where there are loops; use --engine auto or builtin"
        return None

    def unsupported_property(self, goal: Property) -> str | None:
        reason = unsupported_reason(goal)
        return reason and f"{reason}; use --engine auto"

    def search(self, network: Network, checks: Collection[Check], limits: Limits) -> Search:
        with self._runner.workspace(limits) as workspace:
            try:
                return _CheckSearches(Verifier(workspace, self._compilers, network, limits), network).search(checks)
            except CheckerError as failure:
                return Search(cut_short=str(failure), failed=failure.failed)

    def search_ltl(self, claim: Claim, limits: Limits) -> LassoSearch:
        network = encode_fairness(claim.network) if claim.fair else claim.network
        formulas = {"": if_fair(claim.formula) if claim.fair else claim.formula}
        with self._runner.workspace(limits) as workspace:
            try:
                verifier = Verifier(workspace, self._compilers, network, limits, formulas)
                report = verifier.verify("-a", "-N", verifier.model.formulas[0])
                if not report.errors and report.cut_short == "memory" and verifier.compress():
                    report = verifier.verify("-a", "-N", verifier.model.formulas[0])
                if report.errors:
                    return LassoSearch(report.states, lasso=_replayed(verifier.lasso("property"), network))
                if report.exhaustive:
                    return LassoSearch(report.states)
                reason = no_verdict(report)
                return LassoSearch(report.states, str(reason), failed=reason.failed)
            except CheckerError as failure:
                return LassoSearch(cut_short=str(failure), failed=failure.failed)


def _replayed(lasso: Lasso, network: Network) -> Lasso:
    """Returns the lasso if it replays on the network and its loop closes. Raises `CheckerError` otherwise."""
    program = Program(network)
    state = program.replay(lasso.stem)
    if state is None or program.replay(lasso.loop or (), state) != state:
        raise CheckerError(_NO_REPLAY)
    if lasso.loop == () and next(program.successors(state), None):
        raise CheckerError(_NO_REPLAY)
    return lasso


class _CheckSearches:
    """The searches that decide the standard checks on one network."""

    def __init__(self, verifier: Verifier, network: Network) -> None:
        self._verifier, self._model, self._network = verifier, verifier.model, network

    def search(self, checks: Collection[Check]) -> Search:
        """Decides the checks, and tries the open ones again with state compression if memory ran out.

        Compression can take all the time that is left, so shallow violations are looked for first.
        """
        first = self._round(checks)
        undecided = [each for each in checks if each not in first.cleared and each not in first.traces]
        if first.complete or not undecided or not self._verifier.compress():
            return first
        second = self._round(undecided)
        best = second if second.complete else first
        return replace(best, traces={**second.traces, **first.traces}, cleared=[*first.cleared, *second.cleared])

    def _round(self, checks: Collection[Check]) -> Search:
        search = self._explore_all()
        for check in checks:
            if check == Check.NO_DEAD_ACTIVITY or check in search.cleared or check in search.traces:
                continue
            try:
                search = self._decide(check, search)
            except CheckerError as failure:
                if search.cut_short is None or (failure.failed and not search.failed):
                    search = replace(search, cut_short=str(failure), failed=failure.failed)
        return search

    def _explore_all(self) -> Search:
        """Explores all states without stopping at errors, and clears the checks that nothing violates."""
        try:
            report = self._verifier.verify("-c0", share=_EXPLORE_SHARE)
        except CheckerError as failure:
            return Search(cut_short=str(failure), failed=failure.failed)
        fired = self._verifier.fired(report)
        if not report.exhaustive or report.states is None or (report.states > 1 and not fired):
            reason = no_verdict(report)
            return Search(report.states, cut_short=str(reason), fired=fired, failed=reason.failed)
        violated = {violation.check for transition in fired for violation in transition.violations}
        cleared = [check for check in self._model.claims if check not in violated]
        if report.errors == 0:
            cleared += [Check.DEADLOCK_FREE, *([] if self._network.has_loops else [Check.CAN_FINISH])]
        return Search(report.states, complete=True, fired=fired, cleared=cleared)

    def _decide(self, check: Check, search: Search) -> Search:
        """Runs a search for one check, and returns `search` with the result added.

        Without loops, `can-finish` is violated exactly if there is a deadlock. With loops, a deadlock still violates
        it.
        """
        claim = self._model.claims.get(check)
        if claim is not None and self._network.propositions[check] == FALSE and not search.complete:
            return search
        if claim is None and Check.DEADLOCK_FREE in search.cleared:
            return search
        report = self._verifier.verify() if claim is None else self._verifier.verify("-E", watching=claim)
        settled = [Check.DEADLOCK_FREE, Check.CAN_FINISH] if claim is None else [check]
        if report.errors:
            found = dict.fromkeys(settled, self._trace(settled[0]))
            return replace(search, traces={**search.traces, **found})
        if report.exhaustive and not search.complete:
            return replace(search, cleared=[*search.cleared, *settled[: 1 if self._network.has_loops else 2]])
        raise no_verdict(report)

    def _trace(self, check: Check) -> Trace:
        """Returns the latest trail as transitions.

        Raises `CheckerError` unless it replays and ends in the violation.
        """
        trace = self._verifier.lasso(check).stem
        program = Program(self._network)
        state = program.replay(trace)
        if state is None or not (
            program.is_stuck(state) if check == Check.DEADLOCK_FREE else program.holds(check, state)
        ):
            raise CheckerError(_NO_REPLAY)
        return trace
