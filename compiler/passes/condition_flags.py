"""Mirrors each `{ condition }` on data in a Boolean flag, so that a property can read it in every abstract state.

    x := input     ->     when input < 10: x := input, flag := true
                          when input >= 10: x := input, flag := false

When a scope ends and its variables are cleared, the flag keeps its value, so a property can still read it at the end.
If the variables have several copies, as in parallel branches, the flag follows the copy that was written last.
"""

from collections.abc import Iterable

from bpelc.compiler.abstraction.precision import is_blank
from bpelc.compiler.ir.expressions import (
    FALSE,
    TRUE,
    Const,
    Expr,
    Variable,
    and_,
    has_data,
    leaves,
    not_,
    or_,
    substitution,
)
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.records import replace
from bpelc.compiler.syntax.formulas import copy_propositions

_Copy = tuple[Expr, Expr]  # The condition on one copy of its variables, and whether those have values.


def track_conditions(network: Network, names: Iterable[str]) -> Network:
    """Replaces the named propositions of a sliced network by flags.

    Each condition remains a proposition under another name, so that the abstraction takes it as a predicate.
    """
    for name in names:
        condition, propositions = network.propositions[name], dict(network.propositions)
        copies: list[_Copy] = []
        while (keys := copy_propositions(name, len(copies)))[0] in propositions:
            copies.append((propositions[keys[0]], propositions.pop(keys[1])))
        copies = copies or [(condition, TRUE)]
        initial = substitution({variable: variable.initial for variable in network.variables})(condition)
        flag = Variable(name, "monitor", initial if isinstance(initial, Const) else FALSE)
        network = replace(
            network,
            variables=(*network.variables, flag),
            transitions=tuple(case for each in network.transitions for case in _cases(each, copies, flag)),
            propositions={**propositions, name: flag, f"predicate {name}": condition},
        )
    return network


def _cases(transition: Transition, copies: list[_Copy], flag: Variable) -> list[Transition]:
    """Splits a transition by what it makes of the condition.

    If it writes a variable that several copies share, each of those that have values can decide.
    """
    written = [each for each in copies if _assigns(transition, each[0])]
    if not written:
        return [transition]
    after = substitution(transition.updates)
    true = or_(*(after(holds) for holds, _ in written))
    false = or_(not_(true), *(after(and_(has_values, not_(holds))) for holds, has_values in written if written[1:]))
    cases = [(true, TRUE), (false, FALSE)] if has_data(true) or written[1:] else [(TRUE, true)]
    return [
        replace(transition, guard=and_(transition.guard, test), updates={**transition.updates, flag: value})
        for test, value in cases
    ]


def _assigns(transition: Transition, condition: Expr) -> bool:
    """Whether the transition writes a variable of the condition, other than to clear it."""
    written = ((variable, value) for variable, value in transition.updates.items() if variable in leaves(condition))
    return not all(is_blank(value) if variable.data else value == variable.initial for variable, value in written)
