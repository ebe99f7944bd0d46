"""An interpreter for networks, which compiles each transition to a Python function.

The generated code is made of numbers and generated names, with no text from the source. The network may have data. A
value is then None where it is unknown, and a transition whose guard is unknown counts as enabled.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from bpelc.compiler.ir import documents
from bpelc.compiler.ir.expressions import Const, Expr, Fresh, Location, Named, Op, Variable, has_data, operands_of
from bpelc.compiler.ir.functions import Function, looked_up
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.ir.values import OPERATORS, Value

State = tuple[Any, ...]
_Step = Callable[[State], State | None]


def _unless_unknown(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: None if None in values else function(*values)


def _compute(function: Function, *values: Any) -> Any:
    if None in values:
        return None if function.documents is None else documents.UNKNOWN
    return function.run(*values)


_CALLS: dict[str, Callable[..., Any]] = {name: _compute for name in OPERATORS if name.startswith("call-")}
WITH_UNKNOWNS: dict[str, Callable[..., Any]] = {
    **{name: _unless_unknown(function) for name, (_, function) in OPERATORS.items()},
    **_CALLS,
    "not": _unless_unknown(lambda value: not value),
    "and": lambda *values: False if False in values else None if None in values else True,
    "or": lambda *values: True if True in values else None if None in values else False,
    "ite": lambda test, then, otherwise: (
        (then if then == otherwise else None) if test is None else then if test else otherwise
    ),
}


class Program:
    """An executable network. A state is a tuple of each thread's location number, then each variable's value.

    `choose`: supplies the value of an input (a `Fresh`), or None to leave it unknown.
    `operators`: what each operator computes from data.
    `look_up`: likewise supplies the value of a lookup, given its function and its arguments.
    `slot`: the index in a state of each thread and variable.
    """

    def __init__(
        self,
        network: Network,
        choose: Callable[[Fresh], Value | None] = lambda _: None,
        operators: Mapping[str, Callable[..., Any]] = WITH_UNKNOWNS,
        look_up: Callable[..., Value | None] = lambda *_: None,
    ) -> None:
        self.network, self._operators = network, operators
        self.slot = {thing: index for index, thing in enumerate((*network.threads, *network.variables))}
        self._number = {place: number for places in network.threads.values() for number, place in enumerate(places)}
        self._globals: dict[str, Any] = {"choose": choose, "look_up": look_up}
        self._symbols: dict[object, str] = {}
        self._locals: dict[Expr, str] = {}  # The data operations that the function being written has computed.
        self.initial: State = (*(0 for _ in network.threads), *(v.initial.value for v in network.variables))
        exec("\n".join(self._function(n, each) for n, each in enumerate(network.transitions)), self._globals)
        self._steps: list[_Step] = [self._globals[f"t{number}"] for number in range(len(network.transitions))]
        self._from: list[list[list[tuple[int, _Step]]]] = [[[] for _ in places] for places in network.threads.values()]
        self._anywhere: list[tuple[int, _Step]] = []
        for number, transition in enumerate(network.transitions):
            first = next(iter(transition.sources), None)
            group = self._from[self.slot[first.thread]][self._number[first]] if first else self._anywhere
            group.append((number, self._steps[number]))
        self.finished = self.function(network.finished)

    def _symbol(self, key: object, value: object) -> str:
        name = self._symbols.setdefault(key, f"g{len(self._symbols)}")
        self._globals[name] = value
        return name

    def _code(self, expr: Expr) -> str:
        match expr:
            case Const(value=value):
                return repr(value) if isinstance(value, int) else self._symbol(expr, value)
            case Variable():
                return f"s[{self.slot[expr]}]"
            case Location():
                return f"(s[{self.slot[expr.thread]}] == {self._number[expr]})"
            case Fresh():
                return f"choose({self._symbol(expr, expr)})"
            case Named():
                return self._call(expr)
            case Op() if expr in self._locals:
                return self._locals[expr]
            case Op() if has_data(expr):
                operands = ", ".join(self._call(each) if _is_deep(each) else self._code(each) for each in expr.operands)
                called = "look_up" if looked_up(expr) else self._symbol(expr.operator, self._operators[expr.operator])
                name = self._locals[expr] = f"x{len(self._locals)}"
                return f"({name} := {called}({operands}))"
            case Op(operator="ite"):
                cases, rest = [], expr
                while choice := operands_of(rest, "ite"):  # A chain needs no nesting, which Python limits.
                    cases.append(f"{self._code(choice[1])} if {self._code(choice[0])} else ")
                    rest = choice[2]  # type: ignore[assignment]
                return f"({''.join(cases)}{self._code(rest)})"
            case Op(operator="not"):
                return f"(not {self._code(expr.operands[0])})"
            case Op():
                return f"({f' {expr.operator} '.join(map(self._code, expr.operands))})"

    def _call(self, expr: Expr) -> str:
        if expr not in self._symbols:
            self._symbol(expr, self.function(expr.body if isinstance(expr, Named) else expr))
        return f"{self._symbols[expr]}(s)"

    def _function(self, number: int, transition: Transition) -> str:
        self._locals = {}
        guard = self._code(transition.enabled)
        lines = [f"def t{number}(s):", f" if {guard} is not False:" if has_data(transition.guard) else f" if {guard}:"]
        lines.append("  n = list(s)")
        lines += [f"  n[{self.slot[move.target.thread]}] = {self._number[move.target]}" for move in transition.moves]
        lines += [f"  n[{self.slot[variable]}] = {self._code(value)}" for variable, value in transition.updates.items()]
        return "\n".join([*lines, "  return tuple(n)"])

    def function(self, expr: Expr) -> Callable[[State], Any]:
        """Compiles an expression to a function of the state."""
        outer, self._locals = self._locals, {}
        function: Callable[[State], Any] = eval(f"lambda s: {self._code(expr)}", self._globals)
        self._locals = outer
        return function

    def successors(self, state: State) -> Iterator[tuple[int, State]]:
        """Yields each enabled transition's index in the network, with the state that it leads to."""
        for group in (*(table[place] for table, place in zip(self._from, state, strict=False)), self._anywhere):
            for number, step in group:
                if (after := step(state)) is not None:
                    yield number, after

    def fire(self, number: int, state: State) -> State | None:
        """Returns the state after the transition with this index, or None if it is not enabled."""
        return self._steps[number](state)

    def replay(self, trace: Sequence[Transition], state: State | None = None) -> State | None:
        """Returns the state that a trace leads to, or None if one of its transitions is not enabled."""
        numbers = {transition: number for number, transition in enumerate(self.network.transitions)}
        state = self.initial if state is None else state
        for transition in trace:
            if (state := self.fire(numbers[transition], state)) is None:
                return None
        return state

    def holds(self, proposition: str, state: State) -> bool:
        return bool(self.function(self.network.propositions[proposition])(state))

    def is_stuck(self, state: State) -> bool:
        """Tells whether the state is a deadlock: it is not finished, and no transition is enabled."""
        return not self.finished(state) and next(self.successors(state), None) is None

    def locations(self, state: State) -> list[Location]:
        return [places[number] for places, number in zip(self.network.threads.values(), state, strict=False)]

    def value(self, variable: Variable, state: State) -> Any:
        return state[self.slot[variable]]


def _is_deep(expr: Expr) -> bool:
    """Tells whether a nested data operation needs a function of its own, since Python limits nesting."""
    return isinstance(expr, Op) and expr.depth % 30 == 0
