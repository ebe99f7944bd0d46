"""Prints a finite network as a coloured net for CPN Tools: a top page for the composition, and a page per process.

A location becomes a place for plain tokens, and a variable a place with one token that holds its value. The markings
correspond one to one to the network's states.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from html import escape
from itertools import count
from textwrap import wrap

from bpelc.backends.listing import print_ir
from bpelc.backends.nets.layout import Point
from bpelc.backends.rendering import Identifiers, ascii_line, render
from bpelc.compiler.diagnostics import fatal
from bpelc.compiler.ir import network as ir
from bpelc.compiler.ir.expressions import (
    FALSE,
    TRUE,
    Const,
    Expr,
    Location,
    Variable,
    conjuncts,
    const,
    leaves,
    operands_of,
    or_,
    subexpressions,
)
from bpelc.compiler.passes.mirror_locations import mirror_locations

from .colours import Colours, ColourSet
from .pages import LINE, Arc, Direction, Label, Page, Place, Transition

TOP = "Composition"
AT_REST = f"{TOP}'at_rest"
_UNIT, _TOKEN = "UNIT", "()"
_MOST_ARRIVING = 3
_LARGEST_INTEGER = 2**30 - 1
_UNITS: dict[str, int | Fraction] = {
    "second": 1,
    "millisecond": Fraction(1, 1000),
    "microsecond": Fraction(1, 10**6),
    "minute": 60,
    "hour": 3600,
}
_KEYWORDS = {
    "abstype", "and", "andalso", "as", "case", "colset", "datatype", "do", "else", "empty", "end", "eqtype",
    "exception", "false", "fn", "fun", "functor", "handle", "if", "in", "include", "infix", "infixr", "let", "local",
    "nil", "nonfix", "of", "op", "open", "orelse", "raise", "rec", "ref", "sharing", "sig", "signature", "struct",
    "structure", "then", "true", "type", "val", "var", "where", "while", "with", "withtype",
}  # fmt: skip


@dataclass(frozen=True)
class ColouredNet:
    """A printed net.

    `text`: the `.cpn` file.
    `steps`: the network's transitions, by the names that CPN Tools gives them. The net also has `AT_REST`.
    `hash_place`: the name of a place that contains a hash of the model, by which a saved report is matched with its
    net.
    """

    text: str
    steps: Mapping[str, ir.Transition]
    hash_place: str


def print_cpn(network: ir.Network, timed: bool = False, arranged: bool = True) -> ColouredNet:
    """Prints a network as a coloured net.

    `timed`: give transitions the delays of their timers.
    `arranged`: compute a layout, which is needed only if a person is to see the net.
    """
    return _Printer(network, timed).net(arranged)


def _delay(step: ir.Transition) -> Fraction:
    return Fraction(sum(event.delay or 0 for event in step.events))


def _time_unit(network: ir.Network) -> str:
    """Returns a unit in which every delay is an integer that CPN Tools can hold."""
    delays = [_delay(each) for each in network.transitions]
    for name, seconds in _UNITS.items():
        if all((each / seconds).denominator == 1 and each / seconds <= _LARGEST_INTEGER for each in delays):
            return name
    at = max(network.transitions, key=_delay).position
    raise fatal("bad-duration", "this duration and the shortest have no common unit in the integers of CPN Tools", at)


class _Printer:
    def __init__(self, given: ir.Network, timed: bool) -> None:
        self._given, self._unit = given, _time_unit(given) if timed else None
        # A self-loop in the finished states, and in those at a bound that blocks. With it a marking is dead only in
        # a deadlock, and a report can tell whether the end is reachable.
        resting = or_(given.finished, *(each.enabled for each in given.transitions if each.bound and each.bound.blocks))
        rest = [
            ir.Transition("at rest", replace(each.activity, process=""), each.position, (), resting)
            for each in given.transitions[:1]
        ]
        leaving = dict.fromkeys(m.target.thread for each in given.transitions for m in each.moves if m.source is None)
        self._network, self._where = mirror_locations(replace(given, transitions=(*given.transitions, *rest)), leaving)
        self._colours = Colours(self._network, self._where)
        self._arriving = Counter(move.target for each in given.transitions for move in each.moves)
        self._top = Page(TOP)
        self._pages: dict[str, Page] = {"": self._top}
        self._page_names = Identifiers(reserved={TOP, *_KEYWORDS})
        self._names: dict[Page, Identifiers] = defaultdict(lambda: Identifiers(reserved=_KEYWORDS))
        self._placed: dict[tuple[Page, object], Place] = {}
        self._instances = {thread.component for thread in given.threads}
        self._several = len(self._instances) > 1
        self._inbound: set[tuple[Page, object]] = set()

    def _page(self, process: str) -> Page:
        if process not in self._pages:
            self._pages[process] = Page(self._page_names(process, process))
        return self._pages[process]

    # Places

    def _new_place(self, page: Page, thing: object) -> Place:
        colours, marking = _UNIT, f"1`{_TOKEN}"
        if isinstance(thing, Location):
            first = self._network.threads[thing.thread][0] is thing
            inside = self._network.places.get(thing)
            next_up = inside.label if inside and thing.name.startswith("sequence ") else thing.name
            name, marking = (f"{thing.thread.name} idle", marking) if first else (f"at {next_up}", "")
        elif isinstance(thing, Variable):
            own = self._colours.of(thing)
            assert own
            token_place = self._network.token_places.get(thing)
            name, colours = token_place.name if token_place else thing.name, own.name
            marking = f"1`{self._colours.constant(own, thing.initial.value)}"
        else:
            name = str(thing)
        page.places.append(Place(self._names[page](object(), name), (0, 0), Label(colours), Label(marking), thing))
        return page.places[-1]

    def _main_place(self, page: Page, thing: object) -> Place:
        """Returns the main place on a page for a location, a variable or a message of the environment."""
        if (page, thing) not in self._placed:
            self._placed[page, thing] = self._new_place(page, thing)
        return self._placed[page, thing]

    def _is_shared(self, thing: object) -> bool:
        """Tells whether a place lies between processes, or between a process and the environment."""
        if isinstance(thing, Variable):
            token_place = self._network.token_places.get(thing)
            return (
                token_place.shared if token_place else thing.component in self._network.owners.keys() - self._instances
            )
        return isinstance(thing, str)

    def _place_beside(self, page: Page, transition: Transition, thing: object) -> Place:
        """Returns a place for `thing` to draw beside the transition, normally a new member of its fusion set.

        A port cannot be in a fusion set, so a page has just one, beside the first transition that needs it.
        """
        if self._is_shared(thing):
            self._main_place(self._top, thing)
            if page is self._top or (page, thing) in self._placed:
                return self._main_place(page, thing)
            self._main_place(page, thing).is_port = True
        place = self._placed.get((page, thing)) if self._is_shared(thing) else None
        transition.beside.append(place or self._new_place(page, thing))
        return transition.beside[-1]

    # Transitions

    def _transition(self, step: ir.Transition) -> tuple[Page, Transition]:
        page = self._page(step.activity.process)
        name = step.note if page is self._top else f"{step.activity.label} {step.note}"
        made = Transition(self._names[page](step, name))
        page.transitions.append(made)
        if self._unit and (delay := _delay(step)):
            made.delay = Label(f"@+{delay / _UNITS[self._unit]}")
        names = self._add_data(page, made, step)
        for move in step.moves:
            self._add_move(page, made, step, move, names)
        for event in step.events:
            if event.message and not event.message.peers:  # The environment always has a message, and room for one.
                whose = f"{event.activity.process} " if self._several else ""
                thing = f"{whose}{replace(event.message, port_type=None, content=None).name}"
                made.arcs.append(Arc(self._place_beside(page, made, thing), "BOTHDIR", Label(_TOKEN)))
                self._inbound |= {(page, thing)} if event.is_inbound else set()
        return page, made

    def _add_move(
        self, page: Page, made: Transition, step: ir.Transition, move: ir.Move, names: Mapping[Variable, str]
    ) -> None:
        source, target, thread = move.source, move.target, move.target.thread
        if source is target:
            made.arcs.append(Arc(self._place_beside(page, made, target), "BOTHDIR", Label(_TOKEN)))
            return
        for number, place in enumerate(self._network.threads[thread]) if source is None else ():
            where = self._where[thread]
            there = f"{names[where]} = {self._colours.show(const(number), names, where)}"
            made.arcs.append(
                Arc(self._place_beside(page, made, place), "PtoT", Label(f"if {there} then 1`{_TOKEN} else empty"))
            )
        made.arcs += [Arc(self._main_place(page, source), "PtoT", Label(_TOKEN))] if source else []
        # An arc back to a thread's start, or one of many to where it goes after a fault, would clutter the drawing.
        # Such an arc goes to a fusion place beside the transition.
        far = self._network.threads[thread][0] is target or (
            not step.events and self._arriving[target] > _MOST_ARRIVING
        )
        made.arcs.append(
            Arc(
                self._place_beside(page, made, target) if far else self._main_place(page, target), "TtoP", Label(_TOKEN)
            )
        )

    def _add_data(self, page: Page, made: Transition, step: ir.Transition) -> dict[Variable, str]:
        """Adds the arcs and the guard for a transition's variables, and returns the ML text for each variable.

        If a variable is only compared with a constant, that constant is written on the arc and left out of the guard.
        """
        tests = list(conjuncts(step.guard))
        reads = Counter(leaf for expr in (*tests, *step.updates.values()) for leaf in leaves(expr))
        reads.update(self._where[move.target.thread] for move in step.moves if move.source is None)
        fixed = {found[0]: (test, found[1]) for test in tests if (found := _equation(test)) and reads[found[0]] == 1}
        names: dict[Variable, str] = {}
        taken: Counter[ColourSet] = Counter()
        for variable in (
            each
            for each in subexpressions([*tests, *step.updates, *step.updates.values()])
            if isinstance(each, Variable)
        ):
            colours = self._colours.of(variable)
            assert colours
            if variable in fixed:
                names[variable] = self._colours.constant(colours, fixed[variable][1].value)
            else:
                names[variable] = self._colours.variable(colours, taken[colours])
                taken[colours] += 1
        for variable, before in names.items():
            place = self._place_beside(page, made, variable)
            after = self._colours.show(step.updates.get(variable, variable), names, variable)
            arcs: dict[Direction, str] = {"BOTHDIR": before} if after == before else {"PtoT": before, "TtoP": after}
            made.arcs += (Arc(place, direction, Label(text)) for direction, text in arcs.items())
            self._inbound |= (
                {(page, variable)} if self._network.owners.get(variable.component) == step.activity.process else set()
            )
        asked = {test for test, _ in fixed.values()}
        if guard := ",\n".join(self._colours.show(each, names) for each in tests if each not in asked):
            made.guard = Label(f"[{guard}]")
        return names

    # The whole net

    def _substitutions(self) -> frozenset[Arc]:
        """Adds a substitution transition per process. Returns the arcs by which messages come to a process."""
        upward = set()
        for page in (each for each in self._pages.values() if each is not self._top):
            made = Transition(self._names[self._top](page, page.name), subpage=page)
            self._top.transitions.append(made)
            upward |= {
                arc for each in page.transitions for arc in each.arcs if (page, arc.place.group) in self._inbound
            }
            for port in (each for each in page.places if each.is_port):
                made.arcs.append(Arc(self._main_place(self._top, port.group), "BOTHDIR", Label("")))
                upward |= {made.arcs[-1]} if (page, port.group) in self._inbound else set()
        return frozenset(upward)

    def net(self, arranged: bool) -> ColouredNet:
        network = self._network
        for thread, places in network.threads.items():
            self._main_place(self._page(network.owners.get(thread.component, thread.component)), places[0])
        made = [self._transition(each) for each in network.transitions if each.guard != FALSE or each.activity.process]
        digest = hashlib.sha256(f"{self._unit}{print_ir(self._given)}".encode()).hexdigest()[:10]
        seal = self._new_place(self._top, f"model {digest}")
        upward = self._substitutions()
        for page in self._pages.values() if arranged else ():
            page.arrange(upward)
        steps = {
            f"{page.name}'{each.name}": step for (page, each), step in zip(made, self._given.transitions, strict=False)
        }
        return ColouredNet(self._text(), steps, f"{TOP}'{seal.name}")

    def _text(self) -> str:
        groups: dict[object, list[Place]] = defaultdict(list)
        for place in (each for page in self._pages.values() for each in page.places):
            groups[place.group] += [] if self._is_shared(place.group) else [place]
        fusions = {group: f"F{n}" for n, group in enumerate((g for g, own in groups.items() if own[1:]), 1)}
        numbers, ids = count(1), dict[object, str]()

        def id_of(thing: object = None) -> str:
            return ids.setdefault(object() if thing is None else thing, f"ID{next(numbers)}")

        def point(at: Point) -> str:
            return f'x="{round(at[0])}" y="{-round(at[1])}"'  # In CPN Tools, y points up.

        remarks = [f"{ascii_line(self._given.name)}, compiled by bpelc."]
        remarks += [f"Time is in {self._unit}s."] if self._unit else []
        remarks += (
            line for each in self._given.assumptions for line in wrap(f"It assumes that {ascii_line(each)}.", 90)
        )
        colours = self._colours
        return render(
            "cpn/net.jinja",
            timed=self._unit is not None,
            truth=colours.truth,
            sets=colours.sets,
            constants=lambda own: [colours.constant(own, value) for value in sorted(own.labels)],
            pages=list(self._pages.values()),
            fusions=fusions,
            members=groups,
            socket=lambda port: self._placed[self._top, port.group],
            remarks=remarks,
            remarks_at=(300, -40 - len(remarks) * LINE / 2),
            id=id_of,
            point=point,
            text=lambda lines: escape("\n".join(lines), quote=False),
        )


def _equation(test: Expr) -> tuple[Variable, Const] | None:
    """Returns the variable and the constant if the test says that they are equal, as `x`, `not x` and `x == c` do."""
    negated = operands_of(test, "not")
    left, right = operands_of(test, "==") or ((negated[0], FALSE) if negated else (test, TRUE))
    return (left, right) if isinstance(left, Variable) and isinstance(right, Const) else None
