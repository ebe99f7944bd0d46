"""The knowledge operator of epistemic logic, on an abstract state graph.

A process knows a fact if the fact holds in all reachable states that the process cannot tell from the current one.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from functools import cache, cached_property, reduce
from operator import or_
from typing import TypeVar

from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.engine import Limits
from bpelc.compiler.abstraction.theory import Theory
from bpelc.compiler.passes.observations import View
from bpelc.compiler.syntax.formulas import Formula

from .indistinguishability import Indistinguishability

S = TypeVar("S")


def views_of(goal: Formula, views: Mapping[str, View]) -> list[View]:
    """Returns the views that must each know the fact: one per agent, or their union for distributed knowledge."""
    own = [views[agent] for agent in goal.agents]
    return [reduce(or_, own)] if goal.text == "distributed" else own


def group_knows(
    goal: Formula, views: Mapping[str, View], holds: S, knows: Callable[[View, S], S], both: Callable[[S, S], S]
) -> S:
    """Returns the states in which the agents of `goal` know a fact, for any representation of state sets.

    Common knowledge is the greatest fixed point of "everybody knows both the fact and this set".

    `holds`: the states in which the fact is true.
    `knows`: gives the states in which one view knows a set.
    `both`: intersects two sets.
    """
    found = reduce(both, (knows(view, holds) for view in views_of(goal, views)))
    while goal.text == "common":
        fewer = reduce(both, (knows(view, both(holds, found)) for view in views_of(goal, views)))
        if fewer == found:
            break
        found = fewer
    return found


class Knowledge:
    """Evaluates knowledge operators on a completely explored graph."""

    def __init__(self, graph: StateGraph, views: Mapping[str, View], theory: Theory, limits: Limits) -> None:
        self._graph, self.views, self._theory, self._limits = graph, views, theory, limits
        self._all = set(range(len(graph.states)))
        self.looks = cache(self._looks)

    def _looks(self, view: View) -> list[Hashable]:
        """Returns, for each state, the finite part of what the view observes."""
        slots = [self._graph.program.slot[each] for each in view.finite]
        return [tuple(state[each] for each in slots) for state in self._graph.states]

    @cached_property
    def _indistinguishability(self) -> Indistinguishability:
        return Indistinguishability(self._graph, self._theory, self._limits)

    @staticmethod
    def _told_apart(
        states: set[int], others: set[int], looks: list[Hashable], constants: Mapping[int, tuple[object, ...]] | None
    ) -> set[int]:
        """Returns the `states` that differ from all `others` in the finite observation or in a constant."""
        shown: dict[Hashable, set[tuple[object, ...]]] = defaultdict(set)
        for state in others if constants is None else others & constants.keys():
            shown[looks[state]].add(constants[state] if constants else ())

        @cache
        def stands_out(look: Hashable, own: tuple[object, ...]) -> bool:
            pairs = (zip(own, each, strict=False) for each in shown[look])
            return all(any(None not in (a, b) and a != b for a, b in each) for each in pairs)

        return {state for state in states if stands_out(looks[state], (constants or {}).get(state, ()))}

    def states(self, goal: Formula, holds: set[int], surely: bool) -> set[int]:
        """Returns the states in which the knowledge formula `goal` holds `surely`, or else possibly.

        `holds` are the states in which its operand holds in the same sense.
        """

        def knows(view: View, fact: set[int]) -> set[int]:
            looks, failing = self.looks(view), self._all - fact
            if not failing or not (view.data or (self._theory.network.reads_data and not surely)):
                return self._told_apart(fact, failing, looks, None)
            if surely:
                return self._told_apart(fact, failing, looks, self._indistinguishability.constants(view.data))
            return self._all - self._indistinguishability.indistinguishable_from(failing, looks.__getitem__, view.data)

        return group_knows(goal, self.views, holds, knows, set.__and__)
