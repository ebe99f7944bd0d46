"""Runs an outline by the text of WS-BPEL 2.0, as a second opinion on the lowering, with which it shares nothing.

A state is a term for what is left to do, and a `World`. A term's `steps` are all that it can do next. One that raises a
fault hands back the rest of itself, and whoever catches the fault asks for that to be `terminated`.
"""

from dataclasses import dataclass, replace
from functools import cache
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

EXIT = "exit"
_MOST = 1000
_LOOPS = ("twice", "serial", "parallel")


class Outline:
    """Which activity has a control dependency on which (section 12.5.2)."""

    def __init__(self, root):
        nodes, after = list(root.walk()), {}
        sources = {link: node for node in nodes for link in node.sources}
        for node in nodes:
            inner = [*node.children, *node.handlers.values()]
            after.setdefault(("start", node), set()).update(("end", sources[link]) for link in node.targets)
            after["end", node] = {("start", node), *(("end", each) for each in node.children)}
            for each in inner:
                after["start", each] = {("start", node)}
            for earlier, later in pairwise(node.children if node.kind == "sequence" else ()):
                after["start", later].add(("end", earlier))
        self._before = {}
        for point in TopologicalSorter(after).static_order():
            self._before[point] = after[point].union(*(self._before[each] for each in after[point]))
        self.awaited = {
            link: {each for _, other in self._before["end", node] for each in other.targets}
            for link, node in sources.items()
        }

    def depends(self, later, earlier):
        ends = {("end", each) for each in earlier.walk()}
        return any(ends & self._before["start", each] for each in later.walk())


class Place(NamedTuple):
    """The instance of the scope around, the one that a compensate here undoes, and the rounds of the loops around."""

    outline: Outline
    scope: object = None
    undoes: object = None
    caught: str | None = None
    rounds: tuple = ()
    loops: tuple = ()
    links: tuple = ()


class Installed(NamedTuple):
    node: object
    place: Place

    def waits_for(self, other):
        """A later round of a loop depends on an earlier one. Within a round, the outline decides."""
        for mine, theirs in zip(
            (*self.place.loops, (self.node, 0)), (*other.place.loops, (other.node, 0)), strict=False
        ):
            if mine[0] is not theirs[0]:
                return self.place.outline.depends(theirs[0], mine[0])
            if mine[1] != theirs[1]:
                return mine[0].kind != "parallel" and mine[1] < theirs[1]
        return False


class World(NamedTuple):
    installed: tuple = ()
    links: frozenset = frozenset()

    def status(self, link, place):
        return next((value for key, value in self.links if key == (link, place.rounds)), None)

    def setting(self, link, place, value):
        return self._replace(links=self.links | {((link, place.rounds), value)})


class Step(NamedTuple):
    """`rest` is None where nothing is left."""

    rest: object
    world: World
    word: str = ""
    fault: str | None = None


def terminated(term):
    return term and term.terminated()


def sourced(term):
    """The links that it may still set."""
    return term.sourced() if term else set()


@cache
def links_from(node):
    return {link for each in node.walk() for link in each.sources}


@dataclass(frozen=True)
class Ready:
    """An activity that has not begun. Unless it has `joined`, it waits for its links, and sets its own afterwards."""

    node: object
    place: Place
    joined: bool = False

    def terminated(self):
        return None

    def sourced(self):
        return links_from(self.node)

    def steps(self, world):
        node, place = self.node, self.place
        if not self.joined and (node.targets or node.sources):
            statuses = [world.status(link, place) for link in node.targets]
            if None in statuses:
                return []
            if not statuses or (all if node.needs_all else any)(statuses):
                return [Step(Then(replace(self, joined=True), SetsLinks(node, place)), world)]
            return [Step(None, world, fault=None if node.suppresses else "joinFailure")]
        match node.kind:
            case "empty":
                return [Step(None, world, node.name)]
            case "throw" | "rethrow" | "exit":
                return [Step(None, world, fault={"throw": node.name, "rethrow": place.caught, "exit": EXIT}[node.kind])]
            case "if":
                return [Step(Ready(each, place), world) for each in node.children]
        return [Step(self._begun(), world)]

    def _begun(self):
        node, place = self.node, self.place._replace(links=(*self.place.links, *self.node.links))
        parts = [Ready(each, place) for each in node.children]
        if node.kind in _LOOPS:
            loops = [(*place.loops, (node, n)) for n in (0, 1)]
            parts = [Ready(*node.children, place._replace(rounds=(*place.rounds, n), loops=loops[n])) for n in (0, 1)]
        match node.kind:
            case "compensate":
                return Undoing(place.undoes, node.name)
            case "scope":
                return Scope.begun(node, place)
            case "flow" | "parallel":
                return Beside(tuple(parts), tuple(node.links), place, node.first)
        term = None
        for part in reversed(parts):
            term = Then(part, term)
        return term


@dataclass(frozen=True)
class SetsLinks:
    node: object
    place: Place

    def terminated(self):
        return None

    def sourced(self):
        return set(self.node.sources)

    def steps(self, world):
        worlds = [world]
        for link, conditional in self.node.sources.items():
            values = (True, False) if conditional else (True,)
            worlds = [each.setting(link, self.place, value) for each in worlds for value in values]
        return [Step(None, each) for each in worlds]


@dataclass(frozen=True)
class Then:
    first: object
    second: object

    def terminated(self):
        return terminated(self.first)

    def sourced(self):
        return sourced(self.first) | sourced(self.second)

    def steps(self, world):
        for step in self.first.steps(world):
            yield step._replace(rest=Then(step.rest, self.second) if step.rest else self.second)


@dataclass(frozen=True)
class Beside:
    """A flow, or a parallel forEach, which may end with its `first` branch (section 11.7)."""

    branches: tuple
    links: tuple = ()
    place: Place | None = None
    first: bool = False

    def terminated(self):
        return Beside(tuple(map(terminated, self.branches)))

    def sourced(self):
        return set().union(*map(sourced, self.branches))

    def steps(self, world):
        if not any(self.branches):
            yield Step(None, world)
        if self.first and not all(self.branches):
            yield Step(self.terminated(), world)
        unset = {link for link in self.links if world.status(link, self.place) is None}
        for link in unset - self.sourced():  # Dead-path elimination (section 11.6.2).
            if all(self._is_settled(each, world) for each in self.place.outline.awaited[link]):
                yield Step(self, world.setting(link, self.place, False))
        for index, branch in enumerate(self.branches):
            for step in branch.steps(world) if branch else ():
                branches = (*self.branches[:index], step.rest, *self.branches[index + 1 :])
                yield step._replace(rest=replace(self, branches=branches))

    def _is_settled(self, link, world):
        """The links of a flow that is skipped never get a status."""
        if link not in self.place.links:
            return link not in self.sourced()
        return any(name == link and rounds == self.place.rounds[: len(rounds)] for (name, rounds), _ in world.links)


@dataclass(frozen=True)
class Handler:
    """A fault in it is passed on once the rest has been terminated. A `sheltered` one is not terminated from outside.

    That is, a fault or termination handler (section 12.6). A `mute` one passes no fault on. The links that are `held`
    are left to the handler that takes its fault.
    """

    body: object
    sheltered: bool = True
    mute: bool = False
    fault: str | None = None
    held: frozenset = frozenset()

    def terminated(self):
        return replace(self, body=self.body if self.sheltered else terminated(self.body), mute=True)

    def sourced(self):
        return sourced(self.body) | self.held

    def steps(self, world):
        if self.body is None:
            yield Step(None, world, fault=None if self.mute else self.fault)
        for step in self.body.steps(world) if self.body else ():
            if step.fault in (None, EXIT):
                yield step._replace(rest=replace(self, body=step.rest))
            else:
                stopping = replace(self, body=terminated(step.rest), fault=step.fault, held=frozenset(self.sourced()))
                yield Step(stopping, step.world)


@dataclass(frozen=True)
class Raises:
    fault: str

    def terminated(self):
        return None

    def sourced(self):
        return set()

    def steps(self, world):
        return [Step(None, world, fault=self.fault)]


@dataclass(frozen=True)
class Scope:
    """Its body is at work, or else being terminated: for its own `fault`, or because it was `stopped` from outside."""

    node: object
    place: Place
    body: object
    alarm: object
    armed: bool
    fault: str | None = None
    stopped: bool = False

    @classmethod
    def begun(cls, node, place):
        inside = place._replace(scope=(node, place.rounds), loops=())
        alarm = node.handlers.get("alarm")
        return cls(node, place, Ready(*node.children, inside), alarm and Ready(alarm, inside), armed=bool(alarm))

    def _stopping(self, **why):
        return replace(self, body=terminated(self.body), alarm=terminated(self.alarm), armed=False, **why)

    def terminated(self):
        return self._stopping(stopped=True)

    def sourced(self):
        if self.fault or self.stopped:
            return links_from(self.node) - set(self.node.sources)
        return sourced(self.body).union(*map(links_from, self.node.handlers.values()))

    def steps(self, world):
        if self.body is None and (self.alarm is None or self.armed):
            yield self._ended(world)
        for name in ("body", "alarm") if self.body or not self.armed else ():
            for step in getattr(self, name).steps(world) if getattr(self, name) else ():
                rest = replace(self, **{name: step.rest}, armed=self.armed and name == "body")
                if step.fault in (None, EXIT):
                    yield step._replace(rest=rest)
                else:
                    yield Step(rest._stopping(fault=step.fault), step.world)

    def _ended(self, world):
        node, fault = self.node, self.fault
        if not (fault or self.stopped):
            return Step(None, world._replace(installed=(*world.installed, Installed(node, self.place))))
        own = node.handlers.get(fault) or node.handlers.get("any") if fault else node.handlers.get("stop")
        body = handler_body(node, self.place, own, fault)
        if fault and not own:
            return Step(Handler(Then(body, Raises(fault)), mute=self.stopped, held=frozenset(self.sourced())), world)
        return Step(Handler(body, mute=self.stopped), world)


def handler_body(node, place, own, fault=None):
    """By default, each handler compensates (section 12.5.1)."""
    instance = (node, place.rounds)
    inside = place._replace(scope=None, undoes=instance, caught=fault, loops=())
    return Ready(own, inside) if own else Undoing(instance, None)


@dataclass(frozen=True)
class Undoing:
    """A fault in one handler, like termination, ends the others and uninstalls the rest (section 12.4.4.1)."""

    scope: object
    target: str | None
    running: tuple = ()
    cancelled: bool = False
    fault: str | None = None

    def terminated(self):
        return replace(self._cancelled(), fault=None)

    def _cancelled(self):
        return replace(self, running=tuple((each, terminated(term)) for each, term in self.running), cancelled=True)

    def sourced(self):
        return set()

    def steps(self, world):
        due = [e for e in world.installed if e.place.scope == self.scope and self.target in (None, e.node.name)]
        if not self.running and (self.cancelled or not due):
            left = tuple(each for each in world.installed if each not in due)
            yield Step(None, world._replace(installed=left), fault=self.fault)
        for each in [] if self.cancelled else due:
            if not any(map(each.waits_for, (*due, *(other for other, _ in self.running)))):
                handler = Handler(handler_body(*each, each.node.handlers.get("undo")), sheltered=False)
                left = tuple(other for other in world.installed if other != each)
                yield Step(replace(self, running=(*self.running, (each, handler))), world._replace(installed=left))
        for index, (each, term) in enumerate(self.running):
            for step in term.steps(world):
                still = [(each, step.rest)] if step.rest else []
                rest = replace(self, running=(*self.running[:index], *still, *self.running[index + 1 :]))
                if step.fault in (None, EXIT):
                    yield step._replace(rest=rest)
                else:
                    yield Step(replace(rest._cancelled(), fault=step.fault), step.world)


def runs_by_the_standard(root):
    """In the words of `processes.runs`. None if there are too many states or runs."""
    known = {}

    def endings(term, world):
        if (term, world) not in known:
            steps, found = list(term.steps(world)), set()
            for step in steps:
                if step.fault or not step.rest:
                    found.add((f"!{step.fault}",) if step.fault not in (None, EXIT) else ())
                else:
                    found |= {(step.word, *each) if step.word else each for each in endings(step.rest, step.world)}
            if max(len(known), len(found)) > _MOST:
                raise OverflowError
            known[term, world] = found if steps else {("STUCK",)}
        return known[term, world]

    try:
        return {" ".join(each) for each in endings(Ready(root, Place(Outline(root))), World())}
    except OverflowError:
        return None
