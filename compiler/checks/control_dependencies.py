"""The control dependency graph of a process: the order that nesting, sequences and links impose on activities."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from bpelc.compiler.diagnostics import Log
from bpelc.compiler.syntax import bpel
from bpelc.compiler.syntax.bpel import AnyActivity, Link, Scope, children, descendants

from .declarations import enclosed_scopes

# A node of the graph: an activity's start (False) or end (True), or a link getting its status.
Point = tuple[AnyActivity, bool] | Link


class ControlGraph:
    """The graph of control dependencies. Building it logs violations of the rules for links (section 11.6.1)."""

    def __init__(self, process: bpel.Process, log: Log) -> None:
        self._log = log
        self._after: dict[Point, list[Point]] = defaultdict(list)
        self._before: dict[Point, list[Point]] = defaultdict(list)
        self._parent: dict[AnyActivity, AnyActivity] = {}
        self._leaving: dict[AnyActivity, list[Link]] = defaultdict(list)
        self._entering: dict[AnyActivity, list[Link]] = defaultdict(list)
        self._flow: dict[Link, bpel.Flow] = {}
        ends: dict[tuple[Link, str], list[AnyActivity]] = defaultdict(list)
        for activity in descendants(process.scope):
            self._add(activity)
            for source in activity.sources:
                ends[source.link, "source"].append(activity)
            for link in activity.targets:
                ends[link, "target"].append(activity)
        for link in self._flow:
            self._check_ends(link, ends[link, "source"], ends[link, "target"])
        self.has_cycle = False
        self._check_cycles()

    def leaving(self, activity: AnyActivity) -> list[Link]:
        """Returns the links declared outside the activity whose source is the activity or inside it."""
        return self._leaving.get(activity, [])

    def entering(self, activity: AnyActivity) -> list[Link]:
        """Returns the links declared outside the activity whose target is the activity or inside it."""
        return self._entering.get(activity, [])

    def link_dependencies(self, link: Link) -> list[Link]:
        """Returns the nearest links that this link's source depends on, among those of its flow or an outer one."""
        flows = {self._flow[link], *self.ancestors(self._flow[link])}
        found, seen, stack = [], set[Point](), list(self._before[link])
        while stack:
            point = stack.pop()
            if point in seen or point == (self._flow[link], False):
                continue
            seen.add(point)
            if isinstance(point, Link) and self._flow[point] in flows:
                found.append(point)
            else:
                stack += self._before[point]
        return found

    def precedes(self, activity: AnyActivity, link: Link) -> bool:
        """Returns whether the link can only get its status after the activity has started."""
        return link in self.following([(activity, False)])

    def following(self, points: Iterable[Point]) -> set[Point]:
        """Returns all the points that depend, directly or not, on one of the given points."""
        seen, stack = set[Point](), [each for point in points for each in self._after[point]]
        while stack:
            if (point := stack.pop()) not in seen:
                seen.add(point)
                stack += self._after[point]
        return seen

    def later_peers(self, owner: AnyActivity, peers: list[AnyActivity]) -> dict[AnyActivity, list[AnyActivity]]:
        """Maps each peer to the nearest other peers that depend on it (section 12.5.2).

        `peers` are activities in `owner`, none of which contains another.
        """
        inside = set(peers)
        later: dict[AnyActivity, list[AnyActivity]] = {peer: [] for peer in peers}
        for peer in peers:
            seen = set[Point]()
            stack: list[Point] = [(peer, True), *self.leaving(peer)]
            while stack:
                point = stack.pop()
                if point in seen or point == (owner, True):
                    continue
                seen.add(point)
                around = () if isinstance(point, Link) else (point[0], *self.ancestors(point[0]))
                other = next((activity for activity in around if activity in inside), peer)
                if other is peer:
                    stack += self._after[point]
                elif other not in later[peer]:
                    later[peer].append(other)
        return later

    def check_peer_order(self, process: bpel.Process) -> None:
        """Reports peer scopes that depend on each other, and so have no default compensation order."""
        for owner in descendants(process.scope) if self._flow and not self.has_cycle else ():
            if isinstance(owner, Scope):
                try:
                    TopologicalSorter(self.later_peers(owner, list(enclosed_scopes(owner)))).prepare()
                except CycleError as error:
                    scopes: list[Scope] = error.args[1][:-1]
                    names = " and ".join(f"'{scope.label}'" for scope in scopes)
                    message = f"links make the scopes {names} depend on each other, so neither can be compensated first"
                    self._log.error("SA00082", message, scopes[0].position)

    def ancestors(self, activity: AnyActivity) -> Iterator[AnyActivity]:
        while activity in self._parent:
            activity = self._parent[activity]
            yield activity

    def _edge(self, first: Point, second: Point) -> None:
        self._after[first].append(second)
        self._before[second].append(first)

    def _add(self, activity: AnyActivity) -> None:
        self._edge((activity, False), (activity, True))
        for child in children(activity):
            self._parent[child] = activity
            self._edge((activity, False), (child, False))
            if not (isinstance(activity, Scope) and child is activity.compensation):
                self._edge((child, True), (activity, True))
        if isinstance(activity, bpel.Sequence):
            for first, second in pairwise(activity.activities):
                self._edge((first, True), (second, False))
        elif isinstance(activity, bpel.Flow):
            self._flow.update(dict.fromkeys(activity.links, activity))
        for source in activity.sources:
            self._edge((activity, True), source.link)
        for link in activity.targets:
            self._edge(link, (activity, False))

    def _check_ends(self, link: Link, sources: list[AnyActivity], targets: list[AnyActivity]) -> None:
        if not sources and not targets:
            self._log.tolerate("SA00066", f"the link '{link.name}' is never used", "it is left out", link.position)
            return
        for role, ends, crossed in (("source", sources, self._leaving), ("target", targets, self._entering)):
            if len(ends) != 1:
                message = f"the link '{link.name}' needs exactly one {role}, and has {len(ends)}"
                self._log.error("SA00066", message, ends[1].position if ends else link.position)
                continue
            activity = ends[0]
            while activity is not self._flow[link]:
                crossed[activity].append(link)
                self._check_crossing(link, activity, ends[0], inward=role == "target")
                activity = self._parent[activity]

    def _check_crossing(self, link: Link, activity: AnyActivity, end: AnyActivity, inward: bool) -> None:
        parent = self._parent[activity]
        barrier = None
        if isinstance(parent, bpel.While | bpel.RepeatUntil | bpel.ForEach):
            barrier = ("SA00070", f"cross the boundary of a <{parent.tag}>")
        elif isinstance(parent, Scope) and activity is not parent.body:
            if activity is parent.compensation or any(activity is event.body for event in parent.events):
                barrier = ("SA00070", "cross the boundary of a compensation or event handler")
            elif inward:
                barrier = ("SA00071", "lead into a fault or termination handler")
            elif parent in self.ancestors(self._target_of(link)):
                barrier = ("SA00071", "lead from a handler back into the handler's own scope")
        if barrier:
            self._log.error(barrier[0], f"the link '{link.name}' must not {barrier[1]}", end.position)

    def _target_of(self, link: Link) -> AnyActivity:
        return next((point[0] for point in self._after[link] if not isinstance(point, Link)), self._flow[link])

    def _check_cycles(self) -> None:
        try:
            TopologicalSorter(self._before if self._flow else {}).prepare()
        except CycleError as error:
            self.has_cycle = True
            links = [point for point in error.args[1][:-1] if isinstance(point, Link)]
            names = ", ".join(f"'{link.name}'" for link in links)
            message = f"an activity would wait for itself: there is a control cycle through the link {names}"
            self._log.error("SA00072", message.replace("link", "links", len(links) > 1), links[0].position)
