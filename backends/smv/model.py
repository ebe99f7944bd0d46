"""Prints a finite network in the SMV language, for NuSMV or, with its agents, for MCTK 3.

The transition relation is one disjunct per step. A variable that named the last step would make the text shorter, but
MCTK, which multiplies sets of states with themselves, then runs out of time on a few thousand states.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

from bpelc.backends.listing import caption, where
from bpelc.backends.rendering import Identifiers, ModelNames, ascii_line, render
from bpelc.compiler.analysis.ranges import Ranges
from bpelc.compiler.ir.expressions import Const, Fresh, Location, Named, Thread, Variable, subexpressions
from bpelc.compiler.ir.network import Transition
from bpelc.compiler.ir.printer import Notation
from bpelc.compiler.passes.encodings.ctl import CtlQuestion, in_order_of_use
from bpelc.compiler.passes.encodings.ltl import FAIRNESS, fairness_classes
from bpelc.compiler.passes.encodings.pctl import DEADLOCK
from bpelc.compiler.syntax.formulas import Formula

Dialect = Literal["smv", "mctk"]
_TIGHTEST = 4
_UNARY = {"X": "X", "U": "F", "R": "G"}
_SPELT = {"SPEC": "Spec"}  # From these letters, wherever they stand, MCTK deletes all up to the next semicolon.


def _comment(text: str) -> str:
    return ascii_line(text).replace("SPEC", "Spec").replace("/", "|").replace(";", ",")


def unsupported_reason(dialect: Dialect, goal: Formula) -> str | None:
    """Returns why the dialect cannot express a formula, or None if it can."""
    if dialect == "smv" and goal.has("K"):
        return "NuSMV has no knowledge operator"
    return "MCTK has no group knowledge" if any(part.operator == "K" and part.text for part in goal.walk()) else None


def enabled(number: int) -> str:
    """Returns the name of the atom that is true where the transition with this index is enabled."""
    return f"can_{number + 1}"


class _Printer:
    def __init__(self, question: CtlQuestion, dialect: Dialect) -> None:
        self._question, self._network, self._dialect = question, question.network, dialect
        self._identifiers = Identifiers(_SPELT)
        self._name = ModelNames(self._network, self._identifiers)
        self._show = Notation(self._atom, ("!", "&", "|"), "(case {} : {}; TRUE : {}; esac)", "=", shown={})
        self._things = in_order_of_use(self._network)
        self._rank = {each: number for number, each in enumerate(self._things)}
        self._frames: dict[tuple[int, int], list[str]] = {}

    def _atom(self, atom: Const | Variable | Location | Fresh | Named) -> str:
        assert not isinstance(atom, Fresh), "a finite network has no inputs"
        if isinstance(atom, Const) and atom.sort == "bool":
            return "TRUE" if atom.value else "FALSE"
        return f"{self._name(atom.thread)} = {self._name(atom)}" if isinstance(atom, Location) else self._name(atom)

    def _proposition(self, name: str) -> str:
        return self._identifiers(("watched", name), f"is {name}")

    def _agent(self, process: str) -> str:
        return self._identifiers(("agent", process), f"agent {process}")

    def _formula(self, part: Formula) -> str:
        """Prints a formula in negation normal form."""
        if part.operator == "atom":
            return (
                "(stands_still)"
                if part == DEADLOCK
                else f"({self._proposition(part.text) if part.text in self._network.propositions else part.text})"
            )
        path = part.operands[0] if part.operator in ("A", "E") else part
        parts = list(map(self._formula, path.operands))
        match part.operator, path.operator, [each.operator for each in path.operands[:1]]:
            case "true" | "false", _, _:
                return part.operator.upper()
            case "not", _, _:
                return f"(!{parts[0]})"
            case "and" | "or", _, _:
                return f"({(' & ' if part.operator == 'and' else ' | ').join(parts)})"
            case "K", _, _:
                return f"({self._agent(part.agents[0])} K {parts[0]})"
            case (_, "X", _) | (_, "U", ["true"]) | (_, "R", ["false"]):
                return f"({part.operator}{_UNARY[path.operator]} {parts[-1]})"
            case _, "U", _:
                return f"({part.operator}[{parts[0]} U {parts[1]}])"
            case _:
                return f"(!({'E' if part.operator == 'A' else 'A'}[(!{parts[0]}) U (!{parts[1]})]))"

    def _variables(self) -> list[dict[str, str]]:
        threads, high = self._network.threads, Ranges(self._network).high

        def declared(each: Thread | Variable) -> dict[str, str]:
            if isinstance(each, Thread):
                places = list(map(self._name, threads[each]))
                return {"type": "{" + ", ".join(places) + "}", "initial": places[0], "about": ""}
            kind = f"0..{max(high[each], 1)}" if each in high else "boolean"
            return {"type": kind, "initial": self._show(each.initial), "about": _comment(each.about)}

        return [{"name": self._name(each), **declared(each)} for each in self._things]

    def _frame_condition(self, start: int, end: int) -> list[str]:
        """Returns the frame condition that the variables with indices in `range(start, end)` keep their values.

        A long range is split at a multiple of a power of two, so that transitions share the definitions of the parts.
        """
        if end - start < 2:
            return [f"next({self._name(each)}) = {self._name(each)}" for each in self._things[start:end]]
        if (start, end) not in self._frames:
            middle = (end - 1) & -(1 << ((start ^ (end - 1)).bit_length() - 1))
            self._frames[start, end] = [*self._frame_condition(start, middle), *self._frame_condition(middle, end)]
        return [f"same_{start + 1}_to_{end}"]

    def _step(self, step: Transition, fairness_class: int) -> dict[str, object]:
        writes: dict[Thread | Variable, str] = {move.target.thread: self._name(move.target) for move in step.moves}
        writes.update((variable, self._show(value, _TIGHTEST)) for variable, value in step.updates.items())
        gaps = pairwise((-1, *sorted(map(self._rank.__getitem__, writes)), len(self._things)))
        return {
            "comment": _comment(f"{where(step)} {caption(step)}"),
            "guard": self._show(step.enabled),
            "writes": [(self._name(each), value) for each, value in writes.items()],
            "same": [each for before, after in gaps for each in self._frame_condition(before + 1, after)],
            "fairness_class": fairness_class,
        }

    def text(self, titles: Sequence[str], remarks: Sequence[str]) -> str:
        network, question = self._network, self._question
        classes = fairness_classes(network) if question.fair else [None] * len(network.transitions)
        members: dict[object, list[int]] = defaultdict(list)
        for number, fairness_class in enumerate(classes, 1):
            members[fairness_class].append(number)
        numbers = {fairness_class: number for number, fairness_class in enumerate(members, 1)}
        steps = [
            self._step(step, numbers[fairness_class])
            for step, fairness_class in zip(network.transitions, classes, strict=True)
        ]
        all_same = self._frame_condition(0, len(self._things))
        agents = [
            {"name": self._agent(process), "sees": [self._name(each) for each in self._things if each in view.finite]}
            for process, view in (question.views.items() if self._dialect == "mctk" else ())
        ]
        shared = [each for each in subexpressions(network.expressions) if isinstance(each, Named)]
        return render(
            "smv/model.jinja",
            mctk=self._dialect == "mctk",
            title=_comment(network.name),
            remarks=list(map(_comment, remarks)),
            assumptions=[_comment(each) for each in (*([FAIRNESS] if question.fair else []), *network.assumptions)],
            variables=self._variables(),
            agents=agents,
            definitions=[
                *((self._name(each), self._show(each.body)) for each in shared),
                *((self._proposition(name), self._show(each)) for name, each in network.propositions.items()),
            ],
            steps=steps,
            all_same=all_same,
            frames=[(start + 1, end, parts) for (start, end), parts in self._frames.items()],
            class_members=list(members.values()) if question.fair else [],
            formulas=[
                (_comment(title), self._formula(each)) for title, each in zip(titles, question.formulas, strict=True)
            ],
            constants=sorted(self._name.constants.items()),
        )


def print_smv(
    question: CtlQuestion, dialect: Dialect, titles: Sequence[str] | None = None, remarks: Sequence[str] = ()
) -> str:
    """Prints a model with a `SPEC` for each formula. `titles` and `remarks` become comments."""
    return _Printer(question, dialect).text(titles or [""] * len(question.formulas), remarks)
