"""Keeps the environment from repeating itself, to tell who is to blame for meeting a bound.

    while input says so: send     ->     while input says so, at most once: send

A bound that is still met afterwards is met by the processes' own doing. The steps that are limited are those by which a
partner, a timer or an input can cause repetition: in a loop, as the trigger of an event handler or a parallel branch,
or as the start of an instance. A loop that counts up to a number of its own is left alone, with all that is in it.
"""

from collections.abc import Hashable

from bpelc.compiler.abstraction.atoms import data_variables
from bpelc.compiler.abstraction.precision import computed_variables, reached_by_inputs
from bpelc.compiler.analysis.concurrency import Concurrency
from bpelc.compiler.ir.expressions import ZERO, Expr, Fresh, Variable, and_, const, leaves, lt, plus
from bpelc.compiler.ir.network import LOOPS, Activity, Network, Transition
from bpelc.compiler.records import grouped, replace


class Environment:
    """Says which transitions of a network with data depend on the environment.

    `chooses_starts`: it is up to the environment how often it starts a process. Else the user has said how often.
    """

    def __init__(self, symbolic: Network, chooses_starts: bool) -> None:
        self._chooses_starts = chooses_starts
        self._inputs, self._concurrency = reached_by_inputs(symbolic), Concurrency(symbolic)
        computed, tests = computed_variables(symbolic), grouped(symbolic.transitions, lambda each: each.activity)
        self._counted = {
            loop
            for loop, steps in tests.items()
            if loop.kind in LOOPS
            and any(data_variables(each.guard) & computed for each in steps)
            and not any(map(self.decides, steps))
        }

    def decides(self, step: Transition) -> bool:
        """Whether the step's guard reads an input, or something that comes from one."""
        return any(isinstance(each, Fresh) or each in self._inputs for each in leaves(step.guard))

    def causes(self, step: Transition) -> bool:
        """Whether it is up to a partner, a timer, chance or an input that the step is taken."""
        arrivals = (each.message for each in step.events if each.message and each.is_inbound)
        timed = any(each.kind == "alarm" for each in step.events)
        return timed or step.chance is not None or self.decides(step) or any(not each.peers for each in arrivals)

    def repeats_in(self, step: Transition) -> tuple[Activity | None, Hashable] | None:
        """For a step by which the environment causes repetition: the loop that repeats, and what copies of it share.

        The loop is the outermost that the environment drives, or None for a step that needs no loop to repeat.
        """
        if step.is_observer or not self.causes(step):
            return None
        loop = None
        for each in (each for each in step.activity.with_ancestors() if each.kind in LOOPS):
            if each in self._counted:
                break
            loop = each
        spawns = any(map(self._concurrency.is_idle, step.sources[:1])) and step.activity not in self._counted
        starts = any(each.creates_instance for each in step.events)
        if starts and not self._chooses_starts:
            return None
        if not (loop or spawns or starts or step.activity.kind == "transition") or loop in step.completes:
            return None
        # The branches of a pick may all be on one line.
        triggers = tuple((each.kind, each.subject) for each in step.events if each.kind in ("receives", "alarm"))
        return loop, (step.activity, step.position, step.note, triggers)


def limit_environment(finite: Network, environment: Environment, times: int = 1) -> Network:
    """Lets each repeating step of the environment be taken so many times, until its loop has ended."""
    keys = {step: key for step in finite.transitions if (key := environment.repeats_in(step.origin or step))}
    counters = {key: Variable(f"taken {n}", "monitor", ZERO) for n, key in enumerate(dict.fromkeys(keys.values()))}
    of_loop = grouped(counters, lambda key: key[0])

    def limited(step: Transition) -> Transition:
        marks: dict[Variable, Expr] = {counters[key]: ZERO for loop in step.completes for key in of_loop[loop]}
        guard = step.guard
        if step in keys:
            taken = counters[keys[step]]
            guard, marks[taken] = and_(guard, lt(taken, const(times))), plus(taken, 1)
        return replace(step, guard=guard, updates={**step.updates, **marks}) if marks else step

    steps = tuple(map(limited, finite.transitions))
    return replace(finite, variables=(*finite.variables, *counters.values()), transitions=steps)
