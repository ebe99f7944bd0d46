"""`no-dead-activity`. An activity that runs in the abstraction may still be dead, so each needs a feasible run."""

from collections.abc import Callable, Collection

from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.random_walks import Walker
from bpelc.backends.engine import OUT_OF_TIME, Limits, Search, Trace
from bpelc.compiler.ir.network import Activity, Network
from bpelc.verification.conclusion import Conclusion
from bpelc.verification.counterexamples import place_of
from bpelc.verification.refiner import Refiner, Witness

_WALKS_IN_VAIN = 8
_WALK_LENGTH = 1500


class ActivityCoverage:
    """Collects the activities for which a feasible run is known. `graph` gives the current abstract state space.

    `unchecked`: why the model lacks runs of the processes, if it does.
    `dead`: the activities that the last conclusion says never run.
    """

    def __init__(self, network: Network, refiner: Refiner, graph: Callable[[], StateGraph], limits: Limits) -> None:
        self._network, self._refiner, self._graph, self.limits = network, refiner, graph, limits
        self._alive: set[Activity] = set()
        self.unchecked: str | None = None
        self.dead: Collection[Activity] = ()

    def confirm(self, trace: Trace, ending_alike_in: Network | None = None) -> Witness | None:
        """Finds a feasible run that follows an abstract trace, perhaps with more rounds. Its activities are alive.

        `ending_alike_in`: the abstraction, if the run must end in the same state of it, not just by the same step.
        """
        steps = [transition.origin or transition for transition in trace]
        found = self._refiner.confirm_ending(steps, ending_alike_in)
        self._alive.update(activity for step in set(found.steps if found else ()) for activity in step.starts)
        return found

    def add_alive(self, activities: set[Activity]) -> None:
        self._alive |= activities

    def covers(self, search: Search) -> bool:
        """Tells whether a feasible run is known for each activity that the search has started."""
        return self._with_copies(self._alive).issuperset(each for step in search.fired for each in step.starts)

    def conclude(self, search: Search) -> Conclusion | None:
        """Returns None if some activity has only spurious runs so far."""
        reached = {activity for transition in search.fired for activity in transition.starts}
        if not self._network.reads_data:
            self._alive |= reached
        self._walk_at_random(reached)
        unconfirmed = reached - self._alive
        for activity in self._network.activities:
            if activity in unconfirmed and activity not in self._alive:
                graph = self._graph()
                transitions = enumerate(graph.program.network.transitions)
                trace = graph.trace_through({number for number, each in transitions if activity in each.starts})
                if trace is None or self.limits.seconds_left <= 0:
                    return Conclusion("unknown", graph.cut_short or OUT_OF_TIME)
                if self.confirm(trace) is None:
                    unconfirmed -= {each for each in unconfirmed if activity in each.with_ancestors()}
        self._alive = self._with_copies(self._alive)
        if reached - self._alive:
            return None
        if self._alive.issuperset(self._network.activities) and (search.complete or not self.limits.lossy):
            return Conclusion("holds", assumes=self._refiner.unknown_values)
        return self.surely_dead(search, None)

    def surely_dead(self, search: Search, doubt: str | None) -> Conclusion:
        """Reports the activities that not even the abstraction reaches. `doubt` says why there may be more."""
        gap = self._why_incomplete(search)
        possible = self._network.transitions if gap else search.fired
        started = self._with_copies({activity for each in possible for activity in each.starts})
        self.dead = dead = dict.fromkeys(activity for activity in self._network.activities if activity not in started)
        if not dead:
            return Conclusion("unknown", doubt or gap)
        outermost = [str(activity) for activity in dead if activity.parent not in dead]
        listed = ", ".join(outermost[:4]) + (f" and {len(outermost) - 4} more" if outermost[4:] else "")
        more = f"; of others it is not known, since {doubt or gap}" if started - self._alive else ""
        return Conclusion("violated", f"{listed} can never run{more}", tuple(map(place_of, dead)))

    def _with_copies(self, activities: set[Activity]) -> set[Activity]:
        """Adds the copies in other calls of a subprocess: an activity is alive if it runs in any call."""
        originals = {each.original for each in activities} - {None}
        return activities | {each for each in self._network.activities if each.original in originals}

    def _walk_at_random(self, wanted: set[Activity]) -> None:
        """Random concrete runs meet most activities, and cost far less than a search and a replay for each."""
        walker = Walker(self._network, self._refiner.refinements) if wanted - self._alive else None
        in_vain = 0
        while walker and wanted - self._alive and in_vain < _WALKS_IN_VAIN and self.limits.seconds_left > 0:
            met = {activity for step, _ in walker.walk(_WALK_LENGTH) for activity in step.starts}
            in_vain = 0 if met - self._alive else in_vain + 1
            self._alive |= met

    def _why_incomplete(self, search: Search) -> str | None:
        """Why the search may have missed an activity. A bound that only delays a step hides none."""
        if self.unchecked or not search.complete:
            return self.unchecked or search.cut_short
        names = sorted({each.bound.name for each in search.fired if each.bound and each.bound.blocks})
        if names and ("compensations" in names or self._graph().can_block_at_bound):
            return f"a bound stops some runs; raise {' or '.join(names)} with --bound"
        return None
