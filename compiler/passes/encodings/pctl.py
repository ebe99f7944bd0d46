"""Prepares a finite network for PCTL, where every question becomes one about an unbounded `hold U goal`.

    G f  ->  1 - (true U !f)          f U<=3 g  ->  (f & steps < 3) U g, with a counter of steps

A step that only marks a bound would let a scheduler stand still for ever, so it becomes a watched predicate.
"""

from collections import defaultdict
from dataclasses import dataclass

from bpelc.compiler.ir.expressions import ZERO, Expr, Variable, const, ite, lt, or_, plus
from bpelc.compiler.ir.network import Bound, Network
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.formulas import Direction, Formula, Query, asking, atom, formula

STILL = atom("deadlock")
"""True where no step is enabled. It is not watched: a checker knows it by itself."""
FINISHED = atom("finished")
AT_BOUND = atom("at a bound")
HELD_UP = atom("held up")
"""At a bound that blocks."""
STOPPED = formula("and", STILL, HELD_UP)
_IN_TIME = atom("steps left")


@dataclass(frozen=True)
class Objective:
    """The probability of `hold U goal` or, if it is a `complement`, of the opposite; or the `cost` until the goal."""

    hold: Formula
    goal: Formula
    cost: str | None = None
    complement: bool = False

    def question(self, direction: Direction) -> Formula:
        """About `hold U goal` itself."""
        path = formula("F", self.goal) if self.hold.operator == "true" else formula("U", self.hold, self.goal)
        return asking(Query(direction, cost=self.cost), path)

    def facing(self, direction: Direction) -> Direction:
        """The optimum of `hold U goal` that gives this optimum of the objective."""
        return direction if not self.complement else "min" if direction == "max" else "max"


def max_probability(goal: Formula) -> Formula:
    return Objective(formula("true"), goal).question("max")


def objective_of(asked: Formula, network: Network) -> Objective:
    """For a `P` or a `cost`. A limit on steps needs a network that has been through `count_steps`."""
    assert asked.query
    path, cost = asked.operands[0], asked.query.cost
    hold, goal = path.operands[0] if path.operator == "U" else formula("true"), path.operands[-1]
    if path.operator == "X":
        return Objective(_IN_TIME, formula("and", goal, formula("or", formula("not", _IN_TIME), STILL)))
    if path.text:
        hold = formula("and", hold, _IN_TIME)
    if path.operator == "G":
        return Objective(hold, goal.operands[0] if goal.operator == "not" else formula("not", goal), complement=True)
    return Objective(hold, goal, cost if cost != "" else next(iter(network.costs)))


def step_limit(path: Formula) -> int | None:
    return 1 if path.operator == "X" else int(path.text) if path.operator in ("F", "G", "U") and path.text else None


def count_steps(network: Network, limit: int | None) -> Network:
    if limit is None:
        return network
    steps = Variable("steps taken", "monitor", ZERO, max(limit, 1))
    in_time = lt(steps, const(limit))
    counted = {steps: ite(in_time, plus(steps, 1), steps)}
    return replace(
        network,
        variables=(*network.variables, steps),
        transitions=tuple(replace(each, updates={**each.updates, **counted}) for each in network.transitions),
        propositions={**network.propositions, _IN_TIME.text: in_time},
    )


def meeting(bound: Bound) -> Formula:
    return atom(f"meets {bound.name} {bound.limit}")


def bounds_in(network: Network) -> list[Bound]:
    return list(dict.fromkeys(each.bound for each in network.transitions if each.bound))


def watch_bounds(network: Network) -> Network:
    """The states stay the same."""
    met: dict[str, list[Expr]] = defaultdict(list, {AT_BOUND.text: [], HELD_UP.text: []})
    for step in network.transitions:
        if bound := step.bound:
            for each in (meeting(bound), AT_BOUND, *([HELD_UP] if bound.blocks else [])):
                met[each.text].append(step.enabled)
    return replace(
        network,
        transitions=tuple(each for each in network.transitions if not each.bound),
        propositions={
            **network.propositions,
            FINISHED.text: network.finished,
            **{name: or_(*each) for name, each in met.items()},
        },
    )
