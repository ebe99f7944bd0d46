"""Explicit-value analysis: a search of a network with data that computes every value that it can.

An input is a symbol, which can be copied, joined to strings and compared. Any other operation on it gives an unknown
value, and a guard that is unknown counts as true. So the search has every run of the network.

    id := input; a := concat(id, '-1'); b := concat(id, '-2')     ->     a == b is false, whatever the input is

A symbol is a surrogate code point, which XML does not allow, so a joined string is an ordinary Python string.
"""

import re
from collections.abc import Callable, Iterator
from itertools import takewhile
from operator import eq
from typing import Any

from bpelc.backends.engine import Limits, Search
from bpelc.compiler.ir.expressions import Fresh, leaves
from bpelc.compiler.ir.network import Network
from bpelc.compiler.ir.values import OPERATORS

from .concrete_runs import has_outgrown
from .graph import StateGraph
from .program import WITH_UNKNOWNS, Program, State

_SYMBOL = re.compile("[\ud800-\udfff]")
# Each input has two symbols: one for the value that is just arriving, and one for the latest that was stored.
_SYMBOLS = [(chr(code), chr(code + 1)) for code in range(0xD800, 0xE000, 2)]


def _is_symbolic(value: object) -> bool:
    return isinstance(value, str) and _SYMBOL.search(value) is not None


def _equal(left: Any, right: Any) -> bool | None:
    """Compares two values. Two joined strings differ if what is left after cancelling begins or ends differently."""
    if left is None or right is None:
        return None
    if left == right or not (_is_symbolic(left) or _is_symbolic(right)):
        return bool(left == right)
    if not (isinstance(left, str) and isinstance(right, str)):
        return None
    for _ in ("from the start", "from the end"):
        same = sum(takewhile(bool, map(eq, left, right)))
        left, right = left[same:], right[same:]
        if left and right and not _is_symbolic(left[0] + right[0]):
            return False
        left, right = left[::-1], right[::-1]
    return False if not (left and right) and _SYMBOL.sub("", left + right) else None


def _unless_symbolic(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: None if any(map(_is_symbolic, values)) else function(*values)


_WITH_SYMBOLS: dict[str, Callable[..., Any]] = {
    **WITH_UNKNOWNS,
    **{name: _unless_symbolic(WITH_UNKNOWNS[name]) for name in OPERATORS if name != "concat"},
    "==": _equal,
    "format": lambda number: number if _is_symbolic(number) else WITH_UNKNOWNS["format"](number),
}


def _stored(state: State, arriving: str, latest: str) -> State:
    """Makes an arriving value the latest of its input. What was made from the one before becomes unknown."""
    return tuple(
        each if not isinstance(each, str) else None if latest in each else each.replace(arriving, latest)
        for each in state
    )


def search_with_values(network: Network, limits: Limits) -> Search | None:
    """Returns a complete search, or None if there are too many states or a value grows too large."""
    transitions = network.transitions
    read = [
        {leaf for value in step.updates.values() for leaf in leaves(value) if isinstance(leaf, Fresh)}
        for step in transitions
    ]
    inputs = dict.fromkeys(fresh for each in read for fresh in each if fresh.sort != "bool")
    symbols = dict(zip(inputs, _SYMBOLS, strict=False))
    renamed = [[symbols[fresh] for fresh in each if fresh in symbols] for each in read]
    program = Program(network, lambda fresh: symbols[fresh][0] if fresh in symbols else None, _WITH_SYMBOLS)

    def successors(state: State) -> Iterator[tuple[int, State]]:
        for number, reached in program.successors(state):
            if has_outgrown(program, transitions[number], after := reached):
                raise OverflowError
            for pair in renamed[number]:
                after = _stored(after, *pair)
            yield number, after

    try:
        graph = StateGraph(program, limits, successors)
    except OverflowError:
        return None
    fired = {transitions[number] for number in graph.fired}
    return None if graph.cut_short else Search(states=len(graph.states), complete=True, fired=fired)
