"""Mirrors each `{ condition }` on data in a Boolean flag, so that a property can read it in every abstract state.

    x := input     ->     when input < 10: x := input, flag := true
                          when input >= 10: x := input, flag := false

When a scope ends and its variables are cleared, the flag keeps its value, so a property can still read it at the end.
"""

from collections.abc import Iterable

from bpelc.compiler.abstraction.precision import is_blank
from bpelc.compiler.ir.expressions import FALSE, TRUE, Const, Expr, Variable, and_, has_data, leaves, not_, substitution
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.records import replace


def track_conditions(network: Network, names: Iterable[str]) -> Network:
    """Replaces the named propositions of a sliced network by flags.

    Each condition remains a proposition under another name, so that the abstraction takes it as a predicate.
    """
    for name in names:
        condition = network.propositions[name]
        initial = substitution({variable: variable.initial for variable in network.variables})(condition)
        flag = Variable(name, "monitor", initial if isinstance(initial, Const) else FALSE)
        network = replace(
            network,
            variables=(*network.variables, flag),
            transitions=tuple(case for each in network.transitions for case in _cases(each, condition, flag)),
            propositions={**network.propositions, name: flag, f"predicate {name}": condition},
        )
    return network


def _cases(transition: Transition, condition: Expr, flag: Variable) -> list[Transition]:
    written = [(variable, value) for variable, value in transition.updates.items() if variable in leaves(condition)]
    if all(is_blank(value) if variable.data else value == variable.initial for variable, value in written):
        return [transition]
    after = substitution(dict(written))(condition)
    cases = [(after, TRUE), (not_(after), FALSE)] if has_data(after) else [(TRUE, after)]
    return [
        replace(transition, guard=and_(transition.guard, test), updates={**transition.updates, flag: value})
        for test, value in cases
    ]
