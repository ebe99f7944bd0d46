"""Executes a trace with given inputs. Unlike a symbolic replay, this is fast enough for many thousands of steps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from bpelc.compiler.abstraction.acceleration import DrivenStep
from bpelc.compiler.abstraction.replay import FeasibleRun
from bpelc.compiler.abstraction.run_inputs import inputs_by_step
from bpelc.compiler.ir.expressions import Const, Expr, Fresh, Variable, const
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.ir.values import Value, size_of

from .program import Program, State

MAX_VALUE_SIZE = 10_000


def has_outgrown(program: Program, step: Transition, after: State) -> bool:
    """Tells whether a step has written a value too large to go on with, as a loop that doubles a string does."""
    for variable in step.updates:
        if variable.data and (value := program.value(variable, after)) and size_of(value) > MAX_VALUE_SIZE:
            return True
    return False


def execute(network: Network, run: Sequence[DrivenStep]) -> FeasibleRun | None:
    """Returns the values along the run, or None unless the given inputs make each of its guards true."""
    given: Mapping[Fresh, Const] = {}
    numbers = {step: number for number, step in enumerate(dict.fromkeys(step for step, _ in run))}
    program = Program(replace(network, transitions=tuple(numbers)), lambda f: given[f].value if f in given else None)
    guards = [program.function(step.guard) for step in numbers]
    state, written = program.initial, list[dict[Variable, Expr]]()
    for step, given in run:  # noqa: B007 (The program reads `given`.)
        if not guards[numbers[step]](state) or (after := program.fire(numbers[step], state)) is None:
            return None
        if has_outgrown(program, step, state := after):
            return None
        values = ((variable, program.value(variable, state)) for variable in step.updates if variable.data)
        written.append({v: _stored(step.updates[v], value) for v, value in values if value is not None})
    inputs = [
        inputs_by_step([{each: each for each in own}], dict.fromkeys(own, "exact"), dict(own.items()))[0]
        for _, own in run
    ]
    unknowns = dict.fromkeys(fresh.name for _, own in run for fresh in own if fresh.kind == "unknown")
    return FeasibleRun(inputs, list(unknowns), written, {})


def _stored(update: Expr, value: Value) -> Const:
    """Keeps a constant as it is written, since its label tells a placeholder from a value."""
    return update if isinstance(update, Const) else const(value)


def look_alike(finite: Network, one: Sequence[Transition], other: Sequence[Transition]) -> bool:
    """Tells whether two traces end in the same state of an abstraction, and differ only by stuttering on the way.

    The traces consist of the origins of the abstraction's transitions.
    """
    program, numbers = Program(finite), {each.origin or each: n for n, each in enumerate(finite.transitions)}
    propositions = [program.function(each) for each in finite.predicates]

    def observed(trace: Sequence[Transition]) -> object:
        state = program.initial
        seen = [[each(state) for each in propositions]]
        for step in trace:
            if (after := program.fire(numbers[step], state)) is None:
                return None
            state = after
            if (now := [each(state) for each in propositions]) != seen[-1]:
                seen.append(now)
        return state, seen

    return (first := observed(one)) is not None and first == observed(other)
