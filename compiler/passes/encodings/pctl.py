"""Prepares a finite network for PCTL model checking: every query is reduced to an unbounded `hold U goal`.

    G f  ->  1 - (true U !f)          f U<=3 g  ->  (f & steps < 3) U g, with a counter of steps

A transition that only marks a bound would let a scheduler stand still for ever, so it becomes a proposition.
"""

from collections import defaultdict
from dataclasses import dataclass

from bpelc.compiler.ir.expressions import ZERO, Expr, Variable, const, ite, lt, or_, plus
from bpelc.compiler.ir.network import Bound, Network
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.formulas import Direction, Formula, Query, atom, formula, query_formula

DEADLOCK = atom("deadlock")
"""True where no step is enabled. It is not among a network's propositions: checkers have it built in."""
FINISHED = atom("finished")
AT_BOUND = atom("at a bound")
BLOCKED_BY_BOUND = atom("held up")
"""True where a bound that blocks is reached."""
STOPPED = formula("and", DEADLOCK, BLOCKED_BY_BOUND)
_IN_TIME = atom("steps left")


@dataclass(frozen=True)
class Objective:
    """A PCTL query reduced to the probability of `hold U goal`, or to an expected cost.

    `cost`: the name of the cost to sum until the goal is reached, or None for a probability.
    `complement`: the query's value is 1 minus the probability.
    """

    hold: Formula
    goal: Formula
    cost: str | None = None
    complement: bool = False

    def question(self, direction: Direction) -> Formula:
        """Returns the query for the minimum or maximum of `hold U goal` itself, ignoring `complement`."""
        path = formula("F", self.goal) if self.hold.operator == "true" else formula("U", self.hold, self.goal)
        return query_formula(Query(direction, cost=self.cost), path)

    def inner_direction(self, direction: Direction) -> Direction:
        """Returns the direction in which to optimise `hold U goal` to get this optimum of the objective."""
        return direction if not self.complement else "min" if direction == "max" else "max"


def max_probability(goal: Formula) -> Formula:
    """Returns the query `Pmax=? [ F goal ]`."""
    return Objective(formula("true"), goal).question("max")


def objective_of(asked: Formula, network: Network) -> Objective:
    """Returns the objective of a `P` or `cost` query. A step-bounded one needs a network from `count_steps`."""
    assert asked.query
    path, cost = asked.operands[0], asked.query.cost
    hold, goal = path.operands[0] if path.operator == "U" else formula("true"), path.operands[-1]
    if path.operator == "X":
        return Objective(_IN_TIME, formula("and", goal, formula("or", formula("not", _IN_TIME), DEADLOCK)))
    if path.text:
        hold = formula("and", hold, _IN_TIME)
    if path.operator == "G":
        return Objective(hold, goal.operands[0] if goal.operator == "not" else formula("not", goal), complement=True)
    return Objective(hold, goal, cost if cost != "" else next(iter(network.costs)))


def step_limit(path: Formula) -> int | None:
    """Returns the step bound of a path formula, which is 1 for `X`, or None if it has none."""
    return 1 if path.operator == "X" else int(path.text) if path.operator in ("F", "G", "U") and path.text else None


def count_steps(network: Network, limit: int | None) -> Network:
    """Adds a counter of steps up to `limit`, and the proposition that the limit is not yet reached."""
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


def bound_atom(bound: Bound) -> Formula:
    """Returns the atom that is true where this bound is reached, in a network from `bounds_to_propositions`."""
    return atom(f"meets {bound.name} {bound.limit}")


def bounds_in(network: Network) -> list[Bound]:
    return list(dict.fromkeys(each.bound for each in network.transitions if each.bound))


def bounds_to_propositions(network: Network) -> Network:
    """Replaces the transitions that mark bounds by propositions, and adds `FINISHED`. The states stay the same."""
    met: dict[str, list[Expr]] = defaultdict(list, {AT_BOUND.text: [], BLOCKED_BY_BOUND.text: []})
    for step in network.transitions:
        if bound := step.bound:
            for each in (bound_atom(bound), AT_BOUND, *([BLOCKED_BY_BOUND] if bound.blocks else [])):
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
