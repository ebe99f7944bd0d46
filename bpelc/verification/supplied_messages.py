"""Writes out each message that the environment supplies in a run, as XML that is valid by its schema.

The solver gives the values that the run depends on, and `compiler.instances` fills in the rest. The solver knows
nothing of correlation keys that no guard reads, so these are computed from the earlier messages of the run.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

from bpelc.compiler.abstraction.run_inputs import Input
from bpelc.compiler.instances import InstanceError, build_parts, message_text
from bpelc.compiler.ir import documents, trees
from bpelc.compiler.ir.expressions import TRUE, Const, Expr, Fresh, Leaf, Op, Rewriter, Variable, const, leaves, op
from bpelc.compiler.ir.messages import SuppliedMessage
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.ir.paths import TreePath, path_of
from bpelc.compiler.ir.sample_values import text_fits
from bpelc.compiler.ir.values import Value, is_numeral, parse_number, size_of
from bpelc.compiler.passes.slicing.slicer import Slicer
from bpelc.compiler.records import grouped
from bpelc.compiler.syntax.schema import Shape

_Facts = dict[tuple[TreePath, str], Value]
_MENTIONED = "mentioned"  # Any fact about a node makes it exist, unless other facts exclude it.
_DEEPEST_VALUE = 60
_LONGEST_VALUE = 10_000


def _supplied(transition: Transition) -> SuppliedMessage | None:
    return next((e.message.supplied for e in transition.events if e.message and e.message.supplied), None)


def messages_of(
    trace: Sequence[Transition], given: Sequence[Sequence[Input]]
) -> Iterator[tuple[str | None, Sequence[Input]]]:
    """Yields the message of each transition, and its inputs as that message has them.

    The message is None if the transition takes none from the environment, or if no valid one can be built.
    """
    state, built = _LoweredState(trace), dict[object, tuple[str, Expr] | None]()
    for transition, inputs in zip(trace, given, strict=True):
        found, contents = None, {}
        if message := _supplied(transition):
            facts = _facts(message, transition, inputs)
            values = [(key.path, state.text_if(key.initiated, key.text)) for key in message.keys]
            keys = dict(values) | {path: value for path, value in values if value is not None}
            if (case := (message, tuple(facts.items()), tuple(keys.items()))) not in built:
                built[case] = _build(message, facts, keys)
            contents = {message.tree: found[1]} if (found := built[case]) else {}
        state.fire(transition, contents)
        yield found[0] if found else None, [_as_built(each, contents) for each in inputs]


def _is_lower_bound(given: Input) -> bool:
    """The model does not know that a repeated group ties the counts of its elements, so a count may have to rise."""
    return given.use == "at least" and given.origin is not None and given.origin.aspect == "count"


def _as_built(given: Input, contents: Mapping[Fresh, Expr]) -> Input:
    if _is_lower_bound(given) and given.origin and (content := contents.get(given.origin.tree)):
        count = _observed(trees.observe(content, given.origin.path, "count"))
        return given._replace(value=count.value) if isinstance(count, Const) else given
    return given


def _facts(message: SuppliedMessage, transition: Transition, inputs: Iterable[Input]) -> _Facts:
    """Returns what the run needs of the message, and makes the nodes without a schema that the process reads."""
    facts: _Facts = {
        ((*message.path, *each.origin.path), "least" if _is_lower_bound(each) else each.origin.aspect): each.value
        for each in inputs
        if each.origin and each.origin.tree is message.tree
    }
    with_content = {path for path, aspect in facts if aspect in ("text", "number")}
    scalars = (leaf for each in transition.expressions for leaf in leaves(each) if isinstance(leaf, Fresh))
    untyped = (each.origin for each in scalars if each.origin and each.origin.tree is message.tree and not each.domain)
    read = {((*message.path, *each.path), each.aspect) for each in untyped if each.aspect in ("text", "number")}
    above = {path[:depth] for path, _ in (*read, *facts) for depth in range(len(path))}
    for path, aspect in sorted(read):
        if with_content.isdisjoint(path[:depth] for depth in range(len(path))):
            facts[path, _MENTIONED] = True
        if aspect == "number" and path not in above:
            _make_numeral(facts, path)
    return facts


def _make_numeral(facts: _Facts, path: TreePath) -> None:
    """The model takes a node without a schema for a number where the process uses it as one."""
    text, number = facts.get((path, "text")), facts.get((path, "number"))
    if text is None:
        facts.setdefault((path, "number"), 0)
    elif number is not None and not (is_numeral(str(text)) and parse_number(str(text)) == Fraction(number)):
        del facts[path, "text"]


def _build(message: SuppliedMessage, facts: _Facts, keys: Mapping[TreePath, str | None]) -> tuple[str, Expr] | None:
    """Returns the message as XML, and the value of its input tree. `keys` has None for a key that is still free."""
    for path, text in keys.items():
        facts = facts | {(path, _MENTIONED): True}
        if text is not None:
            shape = _shape_at(message, path)
            if shape and shape.text and not text_fits(text, shape.text):
                return None
            facts = {fact: value for fact, value in facts.items() if fact[0] != path or fact[1] in ("count", "least")}
            facts[path, "text"] = text
    try:
        parts = build_parts(message, facts)
        content: Expr = trees.NO_NODE
        for part, element in parts.items():
            content = trees.store(content, path_of(part.name), trees.document(const(documents.of_node(element))))
        return message_text(message, parts), trees.select(content, message.path)
    except InstanceError:
        return None


def _shape_at(message: SuppliedMessage, path: TreePath) -> Shape | None:
    shape = next((part.shape for part in message.parts if path[:1] == path_of(part.name)), None)
    for key, _ in path[1:]:
        shape = shape.children[key].shape if shape and key in shape.children else None
    return shape


class _LoweredState:
    """Follows, along a trace, the variables of the lowered network that correlation keys are computed from."""

    def __init__(self, trace: Sequence[Transition]) -> None:
        steps = dict.fromkeys(trace)
        writes = grouped((w for step in steps for each in step.effects for w in each.items()), lambda write: write[0])
        keys = (key for step in steps if (message := _supplied(step)) for key in message.keys)
        pending = [each for key in keys for each in (key.initiated, key.text)]
        self._values: dict[Leaf, Expr] = {}
        while pending:
            for leaf in leaves(pending.pop()):
                if isinstance(leaf, Variable) and leaf not in self._values:
                    self._values[leaf] = leaf.initial
                    pending += (value for _, value in writes[leaf])

    def text_if(self, condition: Expr, text: Expr) -> str | None:
        """Returns the text if the condition holds and the run determines it."""
        evaluate = self._evaluator({})
        value = evaluate(text) if evaluate(condition) == TRUE else None
        return str(value.value) if isinstance(value, Const) and value.label != "blank" else None

    def fire(self, transition: Transition, inputs: Mapping[Fresh, Expr]) -> None:
        for updates in transition.effects if self._values else ():
            evaluate = self._evaluator(inputs)
            values = {each: evaluate(value) for each, value in updates.items() if each in self._values}
            for variable, value in values.items():
                self._values[variable] = Fresh(variable.name, variable.sort, "unknown") if _is_large(value) else value

    def _evaluator(self, inputs: Mapping[Fresh, Expr]) -> Rewriter:
        def known(expr: Expr) -> Expr | None:
            if isinstance(expr, Op) and expr.operator == "observe":
                value = _observed(op("observe", tuple(map(evaluate, expr.operands)), expr.sort))
                return value if isinstance(value, Const) else Fresh("an observation", expr.sort, "unknown")
            if isinstance(expr, Variable):
                return self._values[expr]
            return inputs.get(expr) if isinstance(expr, Fresh) else None

        return (evaluate := Rewriter(known))


def _observed(observation: Expr) -> Expr:
    """Slicing knows what each operation on trees means, and folds an observation of known documents to a constant."""
    network = Network("", {}, (), (), TRUE, (), {}, {}, has_loops=False, propositions={"": observation})
    return Slicer(network).sliced().propositions[""]


def _is_large(value: Expr) -> bool:
    """A long loop can build ever larger values. They are given up, and count as unknown."""
    if isinstance(value, Const):
        return size_of(value.value) > _LONGEST_VALUE
    return isinstance(value, Op) and value.depth > _DEEPEST_VALUE
