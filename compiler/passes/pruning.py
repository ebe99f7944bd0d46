"""Dead code elimination: removes unreachable transitions and unread variables. It preserves every logic.

    at A, fault == none, initialized x: x.copy := 1     ->     at A

where no transition sets `fault`, every path to A sets `initialized x`, and nothing reads `x.copy`.
This pass always runs.
"""

from collections import defaultdict

from bpelc.compiler.analysis.constant_propagation import ConstantPropagation
from bpelc.compiler.analysis.value_sets import ValueSets
from bpelc.compiler.ir.expressions import TRUE, Expr, Leaf, Location, Named, Op, Rewriter, has_data, leaves
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.records import replace

_MOST_ROUNDS = 4  # A nest of scopes can yield one transition per round and level.


def prune_once(network: Network) -> Network:
    return drop_unread(_drop_impossible(ConstantPropagation(drop_unread(network)).propagate()))


def prune(network: Network) -> Network:
    """Repeats `prune_once` until no more transitions go, for a few rounds at most."""
    for _ in range(_MOST_ROUNDS):
        size, network = len(network.transitions), prune_once(network)
        if len(network.transitions) == size:
            break
    return network


def _drop_impossible(network: Network) -> Network:
    """Removes unreachable locations and transitions, and folds the expressions that have only one value."""
    sets = ValueSets(network)
    threads = {t: tuple(each for each in places if each in sets.reached) for t, places in network.threads.items()}
    parents = {thread.parent for thread, places in threads.items() if places[1:]}
    still = {thread for thread, places in threads.items() if not places[1:] and places[0] not in parents}

    def constant(expr: Expr) -> Expr | None:
        if isinstance(expr, Location) and expr.thread in still and expr in sets.reached:
            return TRUE
        if isinstance(expr, Named) or (isinstance(expr, Op) and expr.operator in ("and", "or", "not")):
            return None  # It folds once its operands are constants.
        values = () if has_data(expr) else sets.evaluate(expr)
        return next(iter(values)) if len(values) == 1 else None

    def trimmed(transition: Transition) -> Transition:
        moves = tuple(move for move in transition.moves if move.target.thread not in still or move.source)
        return transition if len(moves) == len(transition.moves) else replace(transition, moves=moves)

    transitions = tuple(trimmed(each) for each in network.transitions if each in sets.possible)
    moving = {move.target.thread for transition in transitions for move in transition.moves}
    kept = {thread: places for thread, places in threads.items() if thread not in still or thread in moving}
    return replace(network, threads=kept, transitions=transitions).rewritten(Rewriter(constant))


def drop_unread(network: Network) -> Network:
    """Removes the variables that no guard or proposition depends on, and the updates to them."""
    written: dict[Leaf, list[Expr]] = defaultdict(list)
    for transition in network.transitions:
        for variable, value in transition.updates.items():
            written[variable].append(value)
    needed: set[Leaf] = set()
    pending = [*network.predicates, *(transition.guard for transition in network.transitions)]
    while pending:
        for leaf in leaves(pending.pop()) - needed:
            needed.add(leaf)
            pending += written[leaf]

    def trimmed(step: Transition) -> Transition:
        updates = {v: value for v, value in step.updates.items() if v in needed and value is not v}
        return step if len(updates) == len(step.updates) else replace(step, updates=updates)

    variables = tuple(each for each in network.variables if each in needed)
    return replace(network, variables=variables, transitions=tuple(map(trimmed, network.transitions)))
